"""RDF/XML's literals, and documents with no <rdf:RDF>."""

import pyoxigraph as ox
import pytest

from quadlog_schemas.errors import InvalidSyntax
from quadlog_schemas.vocabulary import RDF
from quadlog_syntax.documents import read_document

BARE = b'<Quay xmlns="http://example.org/"><berths>4</berths></Quay>'


def document(content, kind="Literal", attributes=""):
    return f"""<r:RDF xmlns:r="{RDF}" xmlns:a="urn:z:" xmlns:b="urn:y:" xmlns:unused="urn:u:">
        <r:Description r:about="a:s"><a:p r:parseType="{kind}" {attributes}>{content}</a:p>
        <a:q>after</a:q></r:Description></r:RDF>""".encode()


@pytest.mark.parametrize(
    ("content", "canonical"),
    [
        ("", ""),
        ("x<sup>2</sup><br/>", "x<sup>2</sup><br></br>"),
        ("<a:i><a:j/></a:i><a:k/>", '<a:i xmlns:a="urn:z:"><a:j></a:j></a:i><a:k xmlns:a="urn:z:"></a:k>'),
        ('<i a:x="1" b:x="2" z="3"/>', '<i xmlns:a="urn:z:" xmlns:b="urn:y:" z="3" b:x="2" a:x="1"></i>'),
        ('<i xmlns="urn:d:" xmlns:c="urn:c:"><j xmlns=""/></i>', '<i xmlns="urn:d:"><j xmlns=""></j></i>'),
        ("<i xml:lang='en' t='\"&#10;'/>", '<i t="&quot;&#xA;" xml:lang="en"></i>'),
        ('"it\'s" &amp; <![CDATA[<>]]>&#13;', '"it\'s" &amp; &lt;&gt;&#xD;'),
        ("<!-- note --><?go now?>", "<!-- note --><?go now?>"),
        ('<i r:parseType="Literal">x</i>', f'<i xmlns:r="{RDF}" r:parseType="Literal">x</i>'),
    ],
)
@pytest.mark.parametrize("kind", ["Literal", "Unheard"])
def test_an_xml_literal_is_canonical(content, canonical, kind):
    objects = [quad.object for quad in ox.parse(read_document(document(content, kind)).quads, ox.RdfFormat.N_QUADS)]
    assert objects == [ox.Literal(canonical, datatype=ox.NamedNode(f"{RDF}XMLLiteral")), ox.Literal("after")]


@pytest.mark.parametrize(
    ("data", "message"),
    [(document("<c:i/>"), "prefix c:"), (document("", attributes='r:resource="a:o"'), "both r:parseType and r:res")],
)
def test_a_bad_xml_literal_is_refused_with_its_line(data, message):
    with pytest.raises(InvalidSyntax, match=f"line 2.*{message}"):
        read_document(data)


@pytest.mark.parametrize("hint", [{"format": "rdfxml"}, {"format": "application/rdf+xml"}, {"name": "quay.rdf.gz"}])
def test_what_is_called_rdfxml_needs_no_rdf_root(hint):
    assert read_document(BARE, **hint).quads == (
        f'_:b0 <{RDF}type> <http://example.org/Quay> .\n_:b0 <http://example.org/berths> "4" .\n'
    )


def test_nor_does_what_uses_the_rdf_namespace():
    data = f'<Quay xmlns="a:"><in xmlns:r="{RDF}" r:resource="a:port"/></Quay>'
    assert "_:b0 <a:in> <a:port> ." in read_document(data.encode()).quads


@pytest.mark.parametrize("hint", [{}, {"format": "application/xml"}, {"name": "quay.xml"}])
def test_other_xml_is_not_taken_for_rdf(hint):
    with pytest.raises(InvalidSyntax, match="--format rdfxml"):
        read_document(BARE, **hint)
