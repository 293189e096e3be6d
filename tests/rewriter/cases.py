"""Random ontologies, facts and updates, over so few names that clashes are common."""

from typing import NamedTuple

from tests.rewriter.stores import has_clash, materialised

CLASSES = [":A", ":B", ":C", ":D", ":E"]
PROPERTIES = [":p", ":q", ":r"]
INDIVIDUALS = [":a", ":b", ":c", ":d", ":e"]
# The last is a name that the rewriter would otherwise make up.
VARIABLES = ["?x", "?y", "?x", "?y", "?x_1"]
CLAUSES = [
    "?x :k ?y",
    "?x :k ?y . ?y :k ?x_1",
    "?x :k ?y, _:other",
    "?x :k [ :k ?y ]",
    "?x ^:k ?y",
    "?x :k+ ?y",
    "?x :k ?y FILTER(?x != ?y && ?y != :a)",
    "?x :k ?y OPTIONAL { ?y :k ?x_1 }",
    "?x :k ?y MINUS { ?y a :A }",
    "?x :k ?y FILTER NOT EXISTS { ?y :k ?x }",
    "?x :k ?y BIND(IF(isIRI(?y), ?x, 1) AS ?x_1)",
    "{ ?x :k ?y } UNION { ?x_1 :k ?x }",
    "{ ?x :k ?y } UNION { ?x_1 a :B }",
    "{ ?x a :A } UNION { ?x_1 :k ?y } UNION { ?x :p ?y }",
    "VALUES (?x ?y) { (:a :b) (:c UNDEF) (UNDEF :d) (:e 'text') (:a :b) }",
    "SELECT ?x (COUNT(*) AS ?y) WHERE { ?x :k ?x_1 } GROUP BY ?x",
]


class Case(NamedTuple):
    ontology: str
    facts: str
    update: str


def case(random):
    ontology = _ontology(random)
    return Case(ontology, _facts(random, ontology), _update(random))


def _ontology(random):
    def some(most, subjects, predicate, objects):
        return [f"{random.choice(subjects)} {predicate} {random.choice(objects)} ." for _ in range(most)]

    axioms = [
        *some(random.randint(0, 2), CLASSES, "rdfs:subClassOf", CLASSES),
        *some(random.randint(0, 2), PROPERTIES, "rdfs:subPropertyOf", PROPERTIES),
        *some(random.randint(1, 2), PROPERTIES, "rdfs:domain", CLASSES),
        *some(random.randint(1, 2), PROPERTIES, "rdfs:range", CLASSES),
        *some(random.randint(1, 2), CLASSES, "owl:disjointWith", CLASSES),
    ]
    if random.random() < 0.6:
        axioms.append(f"[] a owl:AllDisjointClasses; owl:members ({' '.join(random.sample(CLASSES, 3))}) .")
    return "\n".join(axioms)


def _facts(random, ontology):
    nodes = [*INDIVIDUALS, "_:n"]
    facts = [f"{random.choice(nodes)} :k {random.choice([*nodes, '7'])} ." for _ in range(random.randint(2, 6))]
    for _ in range(8):
        fact = _triple(random, nodes, [*nodes, "7"])
        if not has_clash(materialised(ontology, " ".join([*facts, fact]))):
            facts.append(fact)
    return "\n".join(facts)


def _triple(random, subjects, objects):
    if random.random() < 0.5:
        return f"{random.choice(subjects)} a {random.choice(CLASSES)} ."
    return f"{random.choice(subjects)} {random.choice(PROPERTIES)} {random.choice(objects)} ."


def _template(random, least, nodes):
    return " ".join(_triple(random, nodes, [*nodes, "7"]) for _ in range(random.randint(least, least + 2)))


def _update(random):
    form = random.randrange(20)
    if form == 19:
        return f"DELETE DATA {{ {_template(random, 2, INDIVIDUALS)} }}"
    if form == 18:
        return f"DELETE WHERE {{ {_triple(random, ['?x'], ['?y'])} }}"
    if form == 17:
        return f"INSERT DATA {{ {_template(random, 2, [*INDIVIDUALS, '_:new'])} }}"
    nodes = VARIABLES + INDIVIDUALS[: random.choice([0, 0, 1, 3])]
    new = random.choice([[], [], ["_:new", "_:new"]])
    return (
        f"DELETE {{ {_template(random, 0, nodes)} }} INSERT {{ {_template(random, 1, nodes + new)} }} "
        f"WHERE {{ {random.choice(CLAUSES)} }}"
    )
