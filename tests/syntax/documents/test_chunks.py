"""A document gives the same quads, or the same error, wherever its chunks are cut."""

import bz2
import gzip
import lzma

import pyoxigraph as ox
import pytest

from quadlog_schemas import lines
from quadlog_schemas.errors import InvalidRequest
from quadlog_syntax import rdfpatch
from quadlog_syntax.documents import data, formats, read_document

TURTLE = '@prefix : <http://a/> .\n# <<( "\n' + "".join(f':s{n} :p """é{n}\n€ "" <<(""", {n} .\n' for n in range(70))
XML = (
    '\n<?xml version="1.0"?>\n<!DOCTYPE r [<!ENTITY a "http://a/">]>\n'
    '<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:a="http://a/">\n%s</r:RDF>\n'
)
NODES = "".join(
    f'<r:Description r:about="&a;s{n}" a:p="é\n{n}\t."><a:q>€{n}</a:q></r:Description>\n' for n in range(30)
)
TAGGED = TURTLE + ":s :p :o {| <urn:quadlog:tripleset> :seen |} .\n:s :q :o .\n"
ROWS = "".join(f'A <a:s> <a:p> """é{n}\n{"long " * 20}""" @en .\n' for n in range(30))
PATCH = f"{ROWS}TX .\nD <a:s> <a:p> 1 .\nA <a:s> <a:p> 2 .\nTA .\nTX .\nA <a:s> <a:p> 3 .\nD <a:s> <a:p> 3 .\nTC .\n"
GOOD = {
    "turtle": TURTLE.encode(),
    "crlf": TURTLE.replace("\n", "\r\n").encode(),
    "cr": TURTLE.replace("\n", "\r").encode(),
    "marked": TURTLE.encode("utf-8-sig"),
    "utf-16": TURTLE.encode("utf-16"),
    "gzip": gzip.compress(TURTLE.encode()[:99]) + b"\0" * 9 + gzip.compress(TURTLE.encode()[99:]),
    "bzip2": bz2.compress(TURTLE.encode()[:99]) + bz2.compress(TURTLE.encode()[99:]),
    "xz": lzma.compress(TURTLE.encode()),
    "comments": ("# INSERT DATA {}\n" * 99 + TURTLE).encode(),
    "tags": TAGGED.encode(),
    "xml": (XML % NODES).encode(),
    "latin xml": (XML % NODES).replace("€", "").replace('"1.0"', '"1.0" encoding="latin1"').encode("latin1"),
}
BAD = {
    "syntax": ((TURTLE + ":s :p .").encode(), "line 143, column 7"),
    "byte": (TURTLE.encode() + b':s :p "\xc3\xa9\xff" .', "line 143, column 9: the byte 0xFF"),
    "nesting": ((TURTLE + ":s :p " + "<<( :s :p " * 65).encode(), "line 143: triple terms nest"),
    "bases": ((TURTLE + "BASE <http://a/>\n" + f"BASE <{'b' * 600}/>\n" * 2).encode(), "line 145: a base"),
    "patch row": ((PATCH + "A <a:s> 1 .").encode(), "line 69, column 9"),
    "cut patch": ((PATCH + " TX .\n" + ROWS).encode(), "line 69, column 2: this transaction"),
    "cut gzip": (gzip.compress(TURTLE.encode())[:-3], "truncated"),
    "cut xml": ((XML % NODES).encode()[:-9], "line 65, column 1: the XML ends"),
    "xml iri": ((XML % (NODES + '<r:Description r:about="a b" a:p=""/>')).encode(), "line 65"),
}


@pytest.fixture(params=[1, 7, 200])
def shrink(request, monkeypatch):
    def apply():
        monkeypatch.setattr(data, "CHUNK", request.param)
        monkeypatch.setattr(data, "IN_MEMORY", 50)
        monkeypatch.setattr(formats, "_OPENING", 100)
        monkeypatch.setattr(rdfpatch, "_AHEAD", 10)
        monkeypatch.setattr(lines, "PIECE", 300)

    return apply


@pytest.mark.parametrize("document", GOOD.values(), ids=GOOD)
def test_the_quads_are_the_same(document, shrink):
    whole = read_document(document)
    shrink()
    cut = read_document(document)
    assert isinstance(cut.text_of("quads"), lines.Spool)
    assert cut.text_of("quads").count == whole.quads.count("\n") >= 60
    assert cut == whole


@pytest.mark.parametrize(("document", "problem"), BAD.values(), ids=BAD)
def test_an_error_has_the_same_place(document, problem, shrink):
    with pytest.raises(InvalidRequest, match=problem) as whole:
        read_document(document)
    shrink()
    with pytest.raises(InvalidRequest) as cut:
        read_document(document)
    assert str(cut.value) == str(whole.value)


def test_a_patch_has_the_same_effect(shrink):
    whole = read_document(PATCH.encode())
    shrink()
    cut = read_document(PATCH.encode())
    assert isinstance(cut.text_of("add"), lines.Spool)
    assert (cut.add, cut.remove) == (whole.add, whole.remove)
    assert (cut.add.count("\n"), cut.remove.count("\n")) == (30, 1)


def test_node_ids_that_are_no_labels_stay_apart(shrink):
    shrink()
    nodes = "".join(f'<r:Description r:nodeID="{id}" a:p="_:x. "/>' for id in ("n", "n.", "n._"))
    quads = list(ox.parse(read_document((XML % (NODES + nodes)).encode()).quads, ox.RdfFormat.N_QUADS))[-3:]
    assert len({quad.subject for quad in quads}) == 3
    assert {quad.object.value for quad in quads} == {"_:x. "}
