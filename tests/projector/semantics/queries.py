"""Random SPARQL queries over the vocabulary of the random histories."""

from tests.projector.semantics.histories import CLASSES, INDIVIDUALS, LITERALS, PROPERTIES, SOURCES
from tests.projector.semantics.notation import sparql_term

VARIABLES = ["?a", "?b", "?c"]


def query(random):
    where = _Maker(random).group(2)
    graphs = [sparql_term(name) for name in random.sample([*SOURCES[1:], "1,2"], 3)]
    dataset = random.choice(
        [*[""] * 9, f"FROM {graphs[0]}", f"FROM {graphs[0]} FROM NAMED {graphs[1]} FROM NAMED {graphs[2]}"]
    )
    return random.choice(
        [
            *[f"SELECT * {dataset} WHERE {where}"] * 7,
            f"SELECT ?a (COUNT(*) AS ?n) {dataset} WHERE {where} GROUP BY ?a",
            f"ASK {dataset} {where}",
            f"CONSTRUCT {{ ?a {sparql_term('p')} ?b }} {dataset} WHERE {where}",
        ]
    )


class _Maker:
    def __init__(self, random):
        self.random, self.pick = random, random.choice

    def term(self, names):
        return sparql_term(self.pick(VARIABLES if self.random.random() < 0.7 else names))

    def link(self):
        return sparql_term(self.pick([*PROPERTIES, "a", "sc"]))

    def path(self):
        a, b = self.link(), self.link()
        return self.pick(
            [f"{a}*", f"{a}+", f"{a}?", f"^{a}", f"{a}/{b}", f"{a}/{b}*", f"({a}|^{b})+", f"!{a}", f"!({a}|^{b})"]
        )

    def pattern(self):
        subject, anything = self.term(INDIVIDUALS), self.term([*INDIVIDUALS, *CLASSES, *LITERALS])
        return self.pick(
            [
                *[f"{subject} a {self.term(CLASSES)} ."] * 3,
                *[f"{subject} {sparql_term(self.pick(PROPERTIES))} {self.term([*INDIVIDUALS, *LITERALS])} ."] * 2,
                *[f"{subject} {self.path()} {anything} ."] * 2,
                f"{subject} {self.pick(['?p', *VARIABLES])} {anything} .",
                f"{subject} ?p {anything} .",
                f"{self.term(CLASSES)} {sparql_term('sc')} {self.term(CLASSES)} .",
                f"{subject} a [ {sparql_term('sc')} {self.term(CLASSES)} ] .",
            ]
        )

    def group(self, depth):
        first = self.pattern() if self.random.random() < 0.7 else self.part(depth)
        return f"{{ {first} {' '.join(self.part(depth) for _ in range(self.random.randint(0, max(depth, 1))))} }}"

    def part(self, depth):
        if depth == 0:
            return self.pattern()
        inner, variable = self.group(depth - 1), self.pick(VARIABLES)
        values = " ".join(map(sparql_term, self.random.sample([*INDIVIDUALS, *CLASSES[:2], LITERALS[2]], 2)))
        return self.pick(
            [
                self.pattern(),
                self.pattern(),
                inner,
                f"OPTIONAL {inner}",
                f"MINUS {inner}",
                f"FILTER NOT EXISTS {inner}",
                f"FILTER (EXISTS {inner} || {variable} = {self.term(INDIVIDUALS)})",
                f"{inner} UNION {self.group(depth - 1)}",
                f"GRAPH ?g {inner}",
                f"GRAPH {sparql_term(self.pick([*SOURCES, '1,2']))} {inner}",
                f"VALUES {variable} {{ {values} {self.pick(['', 'UNDEF'])} }}",
                f"{{ SELECT {self.pick(['', 'DISTINCT'])} {variable} {inner} }}",
                f"{{ SELECT {variable} (COUNT(*) AS ?count) {inner} GROUP BY {variable} }}",
                f"{{ SELECT {variable} {inner} ORDER BY STR({variable}) LIMIT 2 }}",
            ]
        )
