"""`story.py COMMAND` writes or reads the databases that standard input lists, each as its folder, mode and log."""

import asyncio
import json
import sys
from contextlib import suppress

import pyoxigraph as ox

import quadlog

EX = "http://example.org/"
ONTOLOGY = """
@prefix : <http://example.org/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
:Boat a rdfs:Class . :Pier a rdfs:Class . :Ferry a rdfs:Class ; rdfs:subClassOf :Boat .
:Boat owl:disjointWith :Pier . :tows rdfs:domain :Boat ; rdfs:subPropertyOf :meets .
"""
NOTES = f'@prefix : <{EX}> . :tern :note 01, 1.50, "é"@fr, [ :stops (1 2) ] .'
EVERYTHING = "SELECT ?s ?p ?o ?g { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"


def tell(db):
    """Every type of event and of operation, with each status that the mode can give."""
    db.load(ONTOLOGY.encode(), EX + "onto", format="turtle", time="2020-01-01", user="olga", message="The ontology")
    db.load(NOTES.encode(), EX + "notes", format="turtle", metadata=f"<> <{EX}ticket> 7 .")
    fleet = "INSERT DATA { GRAPH :fleet { :tern a :Ferry . :tug a :Boat ; :tows :tern } }"
    db.update(fleet, id="fleet", tripleset=EX + "new")
    db.update("CLEAR ALL", id="fleet")
    for policy in ("cautious", "fainthearted", "brave"):
        with suppress(quadlog.Rejected):
            db.update("INSERT { ?x a :Pier } WHERE { VALUES ?x { :tug :east } }", policy=policy)
    with suppress(quadlog.Rejected):
        db.update("CLEAR ALL", if_version=0)
    db.tag(EX + "checked", pattern="?s a :Pier")
    db.untag(EX + "checked", pattern=":east a :Pier")
    with suppress(quadlog.Rejected):
        db.materialise(quadlog.graphset(EX + "fleet", EX + "onto"), EX + "derived")
    db.name("v1")
    db.update("DELETE DATA { GRAPH :fleet { :tern a :Ferry } }", inferences="keep")
    db.update("INSERT { [] :at ?now ; :by ?who } WHERE { BIND(NOW() AS ?now) }", parameters={"who": "Ida"})
    db.update("INSERT { :tern :id ?id } WHERE { BIND(UUID() AS ?id) }")
    db.update("DELETE { ?x :by ?who } INSERT { ?x :signed ?who } WHERE { ?x :by ?who }")
    db.load(NOTES.replace("1.50", "2").encode(), EX + "notes", format="turtle", replace=True)
    db.patch([ox.Quad(ox.NamedNode(EX + "tern"), ox.NamedNode(EX + "text"), ox.Literal("long " * 2000))])
    db.update("CREATE GRAPH :empty ; COPY :notes TO :a ; ADD :a TO :b ; MOVE :b TO :c ; CLEAR GRAPH :a ; DROP GRAPH :c")
    db.revert(db.version)
    db.restore("v1")
    db.configure(limits={"seconds": 30}, prefixes={"ex": EX})


def as_json(record):
    return record.model_dump(mode="json", exclude_none=True)


def quads(db, **view):
    return sorted(map(str, db.export(**view)))


def summary(db):
    """All that the database says of each version."""
    versions = [
        {
            "record": as_json(record),
            "held": quads(db, at=record.version),
            "closure": quads(db, at=record.version, inferred=True),
            "answer": sorted(" ".join(map(str, row)) for row in db.query(EVERYTHING, at=record.version)),
            "graphs": sorted(db.graphs(record.version)),
            "tags": {name: quads(db, at=record.version, tripleset=name) for name in db.triplesets(record.version)},
        }
        for record in db.changes(-1)
    ]
    return {
        "id": db.id,
        "mode": str(db.mode),
        "names": db.names(),
        "prefixes": db.prefixes,
        "limits": as_json(db.limits),
        "versions": versions,
        "present": sorted(" ".join(map(str, row)) for row in db.query(EVERYTHING)),
    }


def write(folder, mode, log):
    with quadlog.open(folder, mode, log=log) as db:
        tell(db)
        return summary(db)


async def produce_and_subscribe(url):
    """Some projector must be running."""
    async with quadlog.Producer(url) as producer:
        receipts = [await producer.update(f"INSERT DATA {{ <{EX}a> <{EX}b> 1 }}", id="twice") for _ in range(2)]
        try:
            await producer.update("CLEAR ALL", if_version=0)
        except quadlog.Rejected as rejection:
            receipts.append(rejection.receipt)
    records = [record async for record in quadlog.subscribe(url, -1, follow=False)]
    return {"receipts": list(map(as_json, receipts)), "records": list(map(as_json, records))}


def follow(folder, mode, log):
    return asyncio.run(produce_and_subscribe(log or folder))


def connect(url, mode, log):
    with quadlog.connect(url) as db:
        tell(db)
        return summary(db) | {"problems": db.verify().problems, "log": len(list(db.log()))}


if __name__ == "__main__":
    command = {"write": write, "follow": follow, "connect": connect}[sys.argv[1]]
    json.dump([command(*database) for database in json.load(sys.stdin)], sys.stdout)
