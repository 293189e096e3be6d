"""The SPARQL 1.1 Service Description."""

import pyoxigraph as ox
from starlette.requests import Request
from starlette.responses import Response

from quadlog.server.negotiation import TRIPLES, choose
from quadlog.server.served import served_by
from quadlog_schemas.settings import Mode
from quadlog_schemas.vocabulary import QL
from quadlog_syntax.documents import rdf_format

_PREFIXES = {"sd": "http://www.w3.org/ns/sparql-service-description#", "formats": "http://www.w3.org/ns/formats/"}
_RDF = "formats:Turtle, formats:N-Triples, formats:RDF_XML, formats:JSON-LD, formats:N-Quads, formats:TriG"
_RESULTS = ", ".join(f"formats:SPARQL_Results_{name}" for name in ("JSON", "XML", "CSV", "TSV"))


def description(request: Request, endpoint: str, *, of_history: bool, takes_updates: bool) -> Response:
    mode = served_by(request).mode
    # Its reasoning is a part of RDFS that no standard regime names, so it names its own.
    reasons = mode is not Mode.PLAIN and not of_history
    regime = f"<{QL}entailment:{mode}>" if reasons else "<http://www.w3.org/ns/entailment/Simple>"
    turtle = "".join(f"PREFIX {prefix}: <{iri}>\n" for prefix, iri in _PREFIXES.items()) + (
        f"""
        <#service> a sd:Service ;
            sd:endpoint <> ;
            sd:supportedLanguage sd:SPARQL11Query {", sd:SPARQL11Update" if takes_updates else ""} ;
            sd:resultFormat {_RESULTS}, {_RDF} ;
            sd:feature sd:EmptyGraphs {", sd:UnionDefaultGraph" if reasons else ""} ;
            sd:defaultEntailmentRegime {regime} ;
            sd:defaultDataset [ a sd:Dataset ; sd:defaultGraph [ a sd:Graph ] ] .
        """
    )
    media_type = choose(TRIPLES, request.headers.get("accept", ""), request.query_params.getlist("format"))
    triples = ox.parse(turtle, ox.RdfFormat.TURTLE, base_iri=endpoint)
    body = ox.serialize(triples, format=rdf_format(media_type), prefixes=_PREFIXES)
    return Response(body, headers={"Vary": "Accept"}, media_type=media_type)
