"""A query of a version gives the same answer while that is the present and once it is the past."""

import os
import random
from collections import Counter

import pyoxigraph as ox
import pytest

import quadlog
from quadlog_projector.query import views
from tests.support.examples import EX

QUERIES = int(os.environ.get("QUADLOG_EXAMPLES", "300"))
NODES, PREDICATES, GRAPHS = [":a", ":b", ":c", ":d"], [":p", ":q", ":r"], [":g", ":h"]
LITERALS = [
    *(
        "1",
        "01",
        '"1"^^xsd:int',
        "1.0",
        "1e0",
        "true",
        '"1"^^xsd:boolean',
        '"x"',
        '"x"^^xsd:string',
        '"x"@EN',
        '"x"@en',
    ),
    *('"2020-01-01T00:00:00Z"^^xsd:dateTime', '"2020-01-01T01:00:00+01:00"^^xsd:dateTime', "0e0", "-0e0"),
    *("<<( :a :p 01 )>>", "<<( :a :p 1 )>>", "<<( :b :q :c )>>"),
]
VARIABLES = ["?x", "?y", "?z"]


class Generator(random.Random):
    def data(self):
        def triple():
            value = self.choice([*NODES, "_:n"] if self.random() < 0.6 else LITERALS)
            return f"{self.choice([*NODES, '_:n'])} {self.choice(PREDICATES)} {value} ."

        named = "".join(f"GRAPH {graph} {{ {' '.join(triple() for _ in range(14))} }}" for graph in GRAPHS)
        return f"{' '.join(triple() for _ in range(25))} :r rdfs:subPropertyOf :q . {named}"

    def variable(self):
        return self.choice(VARIABLES)

    def constant(self):
        return self.choice(NODES if self.random() < 0.6 else [*LITERALS, ":absent"])

    def term(self):
        return self.variable() if self.random() < 0.7 else self.constant()

    def pattern(self):
        p, q = self.sample(PREDICATES, 2)
        paths = [f"{p}/{q}", f"{p}|^{q}", f"{p}*", f"{p}+", f"{p}?", f"!{p}", f"{p}*/^{q}?", f"({p}/{q}*)+"]
        verb = self.choices([p, self.choice(paths), "?v"], [7, 2, 1])[0]
        quoted = f"<<( {self.choice(['?s', ':a'])} :p {self.choice(['?y', '1'])} )>>"
        value = self.choices([self.term(), f"[ {q} {self.term()} ]", quoted], [12, 1, 1])[0]
        return f"{self.variable() if self.random() < 0.7 else self.choice(NODES)} {verb} {value} ."

    def condition(self, depth):
        x, c = self.variable(), self.constant()
        return self.choice(
            [
                *(f"({x} = {c})", f"({c} = {x})", f"({x} != {c})", f"(!({x} = {c}))", f"(!BOUND({x}))"),
                *(f"isLiteral({x} = {c})", f"STR({x} = {c})", f"xsd:string({x} = {c})", f"COALESCE({x} = {c}, true)"),
                *(f"sameTerm({x}, {c})", f"({x} = {c} || {self.variable()} = :b)", f"({x} NOT IN ({c}))"),
                *(f"{word} {self.group(depth)}" for word in ("EXISTS", "NOT EXISTS")),
                f"({x} = {c} || !EXISTS {self.group(depth)})",
            ]
        )

    def element(self, depth):
        kind = self.randrange(16) if depth else 15
        x, y = self.sample(VARIABLES, 2)
        if kind < 6:
            start = ["OPTIONAL", "OPTIONAL", "MINUS", "", f"GRAPH {self.choice([*GRAPHS, '?g', x])}", "LATERAL"][kind]
            return f"{start} {self.group(depth - 1)}"
        if kind == 6:
            return f"{self.group(depth - 1)} UNION {self.group(depth - 1)}"
        if kind in (7, 8):
            return f"FILTER {self.condition(depth - 1)}"
        if kind == 9:
            cells = [self.choice([self.constant(), self.constant(), "UNDEF"]) for _ in range(4)]
            return "VALUES ({} {}) {{ ({} {}) ({} {}) }}".format(x, y, *cells)
        if kind == 10:
            return f"BIND({self.choice([self.constant(), y, f'EXISTS {self.group(0)}'])} AS {x})"
        if kind == 11:
            inner = self.group(depth - 1)
            return self.choice([f"{{ SELECT {x} {inner} }}", f"{{ SELECT {x} (COUNT(*) AS ?n) {inner} GROUP BY {x} }}"])
        return self.pattern()

    def group(self, depth):
        return f"{{ {' '.join(self.element(depth) for _ in range(self.choices(range(4), [1, 8, 8, 4])[0]))} }}"

    def query(self):
        dataset = self.choices(["", "FROM :g", "FROM :g FROM NAMED :h", "FROM <urn:quadlog:default>"], [9, 1, 1, 1])[0]
        form = self.choices(["SELECT *", "ASK", "CONSTRUCT { ?x :to ?y }", "DESCRIBE ?x"], [20, 1, 1, 1])[0]
        after = f"VALUES ?x {{ {self.constant()} }}" if self.random() < 0.1 else ""
        parameters = {"x": ox.NamedNode(EX + "a")} if self.random() < 0.1 else None
        return f"{form} {dataset} WHERE {self.group(2)} {after}", parameters


def answer(db, query, parameters=None, **view):
    try:
        results = db.query(query, parameters=parameters, **view)
        return results if isinstance(results, bool) else Counter(tuple(map(str, row)) for row in results)
    except quadlog.InvalidRequest:
        return None


def opened(folder, mode):
    db = quadlog.open(folder, mode=mode)
    db.configure(prefixes={"": EX})
    return db


def answers(folder, queries, way, **view):
    """From slices wherever they can serve, from a whole view that is built, or from a copy that is moved back."""
    with pytest.MonkeyPatch.context() as patch, quadlog.open(folder) as db:
        if way == "sliced":  # A whole view, once built, would serve every later query.
            store_for = views.Views.store_for
            patch.setattr(views.Views, "store_for", lambda self, *asked: self._whole.clear() or store_for(self, *asked))
        else:
            patch.setattr(views, "slice_for", lambda *_: None)
        if way == "moved":
            patch.setattr(views, "_ROWS_WORTH_CLONING", 0)
            patch.setattr(views.Views, "_is_near", lambda *_: True)
        return [answer(db, *query, **view) for query in queries]


def assert_same(queries, expected, found):
    assert sum(map(bool, expected)) > len(queries) / 6
    wrong = [query for query, one, other in zip(queries, expected, found, strict=True) if one != other]
    assert not wrong, "\n".join(map(str, sorted(wrong, key=lambda query: len(query[0]))[:8]))


@pytest.mark.parametrize("mode", ["plain", "rdfs"])
def test_random_queries_agree_on_the_present_and_on_each_store_of_the_past(folder, mode):
    generator = Generator(mode)
    queries = [generator.query() for _ in range(QUERIES)]
    with opened(folder, mode) as db:
        db.update(f"INSERT DATA {{ {generator.data()} }} ; CREATE GRAPH :empty")
        version = db.update("DELETE WHERE { :d :q ?o }").version
        present = [answer(db, *query) for query in queries]
        db.update(f"DROP GRAPH :h ; DELETE WHERE {{ :a ?p ?o }} ; INSERT DATA {{ {generator.data()} }}")
    for way in ("sliced", "built", "moved"):
        assert_same(queries, present, answers(folder, queries, way, at=version))


@pytest.mark.parametrize(
    ("mode", "view"),
    [
        ("plain", {"sources": [EX + "g", "urn:quadlog:default"]}),
        ("rdfs", {"sources": [EX + "g", "urn:quadlog:default"]}),
        ("rdfs", {"inferred": False}),
        ("rdfs", {"tripleset": EX + "set"}),
        ("plain", {"default_graphs": [EX + "g", EX + "h"], "named_graphs": [EX + "g"]}),
    ],
)
def test_random_queries_agree_on_a_slice_and_the_whole_of_a_view(folder, mode, view):
    generator = Generator(f"{mode} {view}")
    queries = [generator.query() for _ in range(QUERIES // 3)]
    with opened(folder, mode) as db:
        db.update(f"INSERT DATA {{ {generator.data()} }}", tripleset=EX + "set")
        db.update(f"INSERT DATA {{ {generator.data()} }}")
    assert_same(queries, answers(folder, queries, "built", **view), answers(folder, queries, "sliced", **view))


@pytest.mark.parametrize("condition", ["isLiteral(?o = :b)", "STR(:b = ?o)", "xsd:string(?o = :b)"])
def test_a_functions_argument_does_not_narrow_the_past(folder, condition):
    with opened(folder, "rdfs") as db:
        version = db.update("INSERT DATA { :a :p :b, :c }").version
        db.update("DROP ALL")
        assert answer(db, f"SELECT ?o {{ :a :p ?o FILTER {condition} }}", at=version).total() == 2


def test_from_the_default_source_stays_that_among_trusted_sources(folder):
    with opened(folder, "plain") as db:
        db.update("INSERT DATA { :a :p 1 GRAPH :g { :a :p 2 } }")
        query = "SELECT ?o FROM <urn:quadlog:default> { :a :p ?o }"
        assert answer(db, query, sources=[EX + "g", "urn:quadlog:default"]) == answer(db, query)
