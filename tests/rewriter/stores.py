"""A bare materialised store, and the database that it is compared with."""

import pyoxigraph as ox

import quadlog

PROLOGUE = """PREFIX : <http://example.org/>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
"""
SETTINGS = [
    {"policy": policy, "self_conflict": self_conflict}
    for policy in ("cautious", "brave", "fainthearted")
    for self_conflict in ("reject", "skip")
]

_MATERIALISE = f"""{PROLOGUE}
INSERT {{ ?x ?q ?y }} WHERE {{ ?p rdfs:subPropertyOf+ ?q . ?x ?p ?y }};
INSERT {{ ?x a ?c }} WHERE {{ ?p rdfs:domain ?c . ?x ?p ?y }};
INSERT {{ ?y a ?c }} WHERE {{ ?p rdfs:range ?c . ?x ?p ?y }};
INSERT {{ ?x a ?d }} WHERE {{ ?c rdfs:subClassOf+ ?d . ?x a ?c }};
DELETE {{ ?x a ?c }} WHERE {{ ?x a ?c FILTER(isBlank(?c)) }}
"""
_CLASH = f"""{PROLOGUE} ASK {{
    {{ ?c owl:disjointWith ?d }}
    UNION {{ ?g owl:members/rdf:rest*/rdf:first ?c, ?d FILTER(?c != ?d) }}
    ?x a ?c, ?d
}}"""
_FACTS = f"""{PROLOGUE} CONSTRUCT {{ ?s ?p ?o }} WHERE {{
    ?s ?p ?o FILTER(STRSTARTS(STR(?p), STR(:)) || (sameTerm(?p, rdf:type) && STRSTARTS(STR(?o), STR(:))))
}}"""
_RDF = "PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>\n"


def document(turtle):
    return (PROLOGUE + turtle).encode()


def materialised(ontology, facts):
    store = ox.Store()
    store.load(document(f"{ontology} {facts}"), ox.RdfFormat.TURTLE)
    store.update(_MATERIALISE)
    return store


def has_clash(store):
    return bool(store.query(_RDF + _CLASH))


def facts_of(store):
    """The facts in our example namespace of a store or a database, with canonical blank node labels."""
    dataset = ox.Dataset(ox.Quad(*triple) for triple in store.query(_RDF + _FACTS))
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))


def after(update, ontology, facts):
    store = materialised(ontology, facts)
    store.update(update)
    return facts_of(store)


def decided(db, update, ontology, facts, **options):
    """The projector's receipt, and the facts that it leaves."""
    db.update(f"{PROLOGUE} DROP ALL; INSERT DATA {{ {ontology} {facts} }}")
    try:
        receipt = db.update(update, **options)
    except quadlog.Rejected as rejected:
        receipt = rejected.receipt
    return receipt, facts_of(db)


def assert_agrees(db, update, ontology, facts, **options):
    """The rewriting and its ASK do on a bare store what the projector does. Gives the receipt."""
    update = PROLOGUE + update
    receipt, expected = decided(db, update, ontology, facts, **options)
    rewritten = quadlog.rewrite(update, document(ontology), **options)
    assert after(rewritten, ontology, facts) == expected, f"{options}\n{rewritten}"
    ask = quadlog.rejection_ask(update, document(ontology), **options)
    assert bool(materialised(ontology, facts).query(ask)) == (receipt.status == "rejected"), f"{options}\n{ask}"
    return receipt
