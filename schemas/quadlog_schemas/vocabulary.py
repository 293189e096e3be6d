"""The IRIs that quadlog gives a meaning, as terms."""

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"
XSD = "http://www.w3.org/2001/XMLSchema#"
QL = "urn:quadlog:"
UPD = "urn:quadlog:upd:"
PROV = "http://www.w3.org/ns/prov#"

PREFIXES = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD, "ql": QL}
"""Known without being declared."""
HISTORY_PREFIXES = {"upd": UPD, "prov": PROV}

TYPE = f"<{RDF}type>"
PROPERTY = f"<{RDF}Property>"
FIRST = f"<{RDF}first>"
REST = f"<{RDF}rest>"
NIL = f"<{RDF}nil>"
REIFIES = f"<{RDF}reifies>"
CLASS = f"<{RDFS}Class>"
LITERAL = f"<{RDFS}Literal>"
SUBCLASS = f"<{RDFS}subClassOf>"
SUBPROPERTY = f"<{RDFS}subPropertyOf>"
DOMAIN = f"<{RDFS}domain>"
RANGE = f"<{RDFS}range>"
DISJOINT = f"<{OWL}disjointWith>"
ALL_DISJOINT = f"<{OWL}AllDisjointClasses>"
MEMBERS = f"<{OWL}members>"
THING = f"<{OWL}Thing>"
NOTHING = f"<{OWL}Nothing>"
SAME_AS = f"<{OWL}sameAs>"

DEFAULT = f"<{QL}default>"
"""The source of what is written with no graph. In plain mode it stands for the default graph."""
EVENT = f"<{QL}event>"
"""In an event's metadata, the event itself."""
TRIPLESET = f"<{QL}tripleset>"

SCHEMA_PREDICATES = frozenset({SUBCLASS, SUBPROPERTY, DOMAIN, RANGE, DISJOINT})
