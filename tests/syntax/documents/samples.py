"""One small graph in every syntax."""

import pyoxigraph as ox

TURTLE = '''@prefix : <http://example.org/> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .

# A café and its owner.
:cafe a :Place ;
    :name "Café Zoë"@fr ;
    :seats "012"^^xsd:int ;
    :motto """Open early,
open late""" ;
    :owner [ :name "Zoë" ] .
'''
TRIG = TURTLE.replace(":cafe a", "{ :cafe a") + "}\n"
N_TRIPLES = """<http://example.org/cafe> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <http://example.org/Place> .
<http://example.org/cafe> <http://example.org/name> "Café Zoë"@fr .
<http://example.org/cafe> <http://example.org/seats> "012"^^<http://www.w3.org/2001/XMLSchema#int> .
<http://example.org/cafe> <http://example.org/motto> "Open early,\\nopen late" .
<http://example.org/cafe> <http://example.org/owner> _:b0 .
_:b0 <http://example.org/name> "Zoë" .
"""
N_QUADS = N_TRIPLES.replace(" .\n", " <http://example.org/g> .\n")
RDF_XML = """<?xml version="1.0"?>
<!DOCTYPE rdf:RDF [
    <!ENTITY ex "http://example.org/" >
    <!ENTITY xsd "http://www.w3.org/2001/XMLSchema#" >
]>
<rdf:RDF xmlns="&ex;" xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
    <Place rdf:about="&ex;cafe">
        <name xml:lang="fr">Café Zoë</name>
        <seats rdf:datatype="&xsd;int">012</seats>
        <motto>Open early,
open late</motto>
        <owner rdf:parseType="Resource"><name>Zoë</name></owner>
    </Place>
</rdf:RDF>
"""
JSON_LD = """{
  "@context": {"@vocab": "http://example.org/", "xsd": "http://www.w3.org/2001/XMLSchema#"},
  "@id": "http://example.org/cafe",
  "@type": "Place",
  "name": {"@value": "Café Zoë", "@language": "fr"},
  "seats": {"@value": "012", "@type": "xsd:int"},
  "motto": "Open early,\\nopen late",
  "owner": {"name": "Zoë"}
}
"""
PATCH = "TX .\n" + "".join(f"A {line}\n" for line in N_TRIPLES.splitlines()) + "TC .\n"
UPDATE = 'PREFIX : <http://example.org/>\nINSERT DATA { :cafe :motto """Café early,\nopen late""" }\n'

BY_EXTENSION = {
    "ttl": TURTLE,
    "trig": TRIG,
    "nt": N_TRIPLES,
    "nq": N_QUADS,
    "rdf": RDF_XML,
    "jsonld": JSON_LD,
    "rdfp": PATCH,
    "ru": UPDATE,
}


def canonical(quads):
    """Equal for isomorphic data, given as N-Quads or as pyoxigraph quads."""
    dataset = ox.Dataset(ox.parse(quads, ox.RdfFormat.N_QUADS) if isinstance(quads, str) else quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))
