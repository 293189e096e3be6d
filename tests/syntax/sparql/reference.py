"""Random graph patterns, each as text and as a function that evaluates it by the standard's definitions."""

from collections.abc import Callable
from typing import NamedTuple

NODES = [":a", ":b", ":g"]
PREDICATES = [":p", ":q"]
VARIABLES = ["?x", "?y", "?z", "?g"]
DATASET = {
    None: {(":a", ":p", ":b"), (":b", ":p", ":g"), (":a", ":q", ":a"), (":g", ":q", ":b"), (":b", ":q", "1")},
    ":g": {(":a", ":p", ":b"), (":a", ":p", ":g"), (":g", ":q", ":a"), (":b", ":q", "1")},
    ":h": {(":a", ":p", ":a"), (":b", ":p", ":g")},
    ":b": {(":b", ":q", ":b")},
}
PREFIXES = {"": "http://e/"}
TRIG = " ".join(f"{g or ''} {{ {' . '.join(map(' '.join, sorted(triples)))} }}" for g, triples in DATASET.items())


class Part(NamedTuple):
    text: str
    variables: frozenset
    solve: Callable
    """For a group: from the active graph to solutions. For an element: also from the solutions before it."""


def join(left, right):
    return [a | b for a in left for b in right if all(b.get(name, value) == value for name, value in a.items())]


def short(node):
    return node.value.replace(PREFIXES[""], ":")


def bag(rows):
    return sorted(sorted(row.items()) for row in rows)


def bag_of(results):
    return bag({str(name): short(row[name]) for name in results.variables if row[name] is not None} for row in results)


class Generator:
    """A parameter is bound in each group that names it in a pattern, before each MINUS, and in each expression."""

    def __init__(self, random, parameters=None):
        self.random = random
        self.parameters = parameters or {}
        self.names = 0

    def fresh(self):
        self.names += 1
        return f"?v{self.names}"

    def bound(self, variables):
        return [{name: value for name, value in self.parameters.items() if name in variables}]

    def group(self, depth):
        kinds = [self.triple] * 4 + [self.values, self.bind]
        if depth:
            kinds += [self.optional, self.minus, self.minus, self.union, self.graph, self.graph, self.subquery]
        parts, variables = [], frozenset()
        for _ in range(self.random.choice([1, 2, 2, 3])):
            parts.append(self.random.choice(kinds)(depth - 1))
            variables |= parts[-1].variables
        text, keep = self.random.choice([self.no_filter] * 4 + [self.is_bound, self.same, self.exists])()

        def solve(graph):
            rows = [{}]
            for part in parts:
                rows = part.solve(graph, rows)
            return [row for row in rows if keep(graph, row | self.parameters)]

        return Part(f"{{ {' '.join(part.text for part in parts)} {text} }}", variables, solve)

    def no_filter(self):
        return "", lambda graph, row: True

    def is_bound(self):
        name, sign = self.random.choice(VARIABLES), self.random.choice(["", "!"])
        return f"FILTER({sign}BOUND({name}))", lambda graph, row: (name in row) != bool(sign)

    def same(self):
        name, value = self.random.choice(VARIABLES), self.random.choice(NODES)
        return f"FILTER(!sameTerm({name}, {value}))", lambda graph, row: row.get(name, value) != value

    def exists(self):
        inner, sign = self.triple(0), self.random.choice(["", "NOT"])
        return f"FILTER {sign} EXISTS {{ {inner.text} }}", lambda g, row: bool(inner.solve(g, [row])) != bool(sign)

    def triple(self, depth):
        choose = self.random.choice
        pattern = choose(VARIABLES * 2 + NODES[:1]), choose(PREDICATES * 4 + ["?z"]), choose(VARIABLES * 2 + NODES[1:2])
        variables = frozenset(term for term in pattern if term[0] == "?")

        def solve(graph, rows):
            found = []
            for triple in DATASET[graph]:
                row = {}
                pairs = zip(pattern, triple, strict=True)
                if all((row.setdefault(term, value) if term[0] == "?" else term) == value for term, value in pairs):
                    found.append(row)
            return join(rows, join(found, self.bound(variables)))

        return Part(" ".join(pattern) + " .", variables, solve)

    def values(self, depth):
        name, values = self.random.choice(VARIABLES), self.random.sample(NODES, 2)
        table = join([{name: value} for value in values], self.bound({name}))
        return Part(f"VALUES {name} {{ {' '.join(values)} }}", frozenset({name}), lambda graph, rows: join(rows, table))

    def bind(self, depth):
        old, new = self.random.choice(VARIABLES), self.fresh()

        def solve(graph, rows):
            return [row | {new: value} if (value := (row | self.parameters).get(old)) else row for row in rows]

        return Part(f"BIND({old} AS {new})", frozenset({new}), solve)

    def optional(self, depth):
        inner = self.group(depth)

        def solve(graph, rows):
            right = inner.solve(graph)
            return [each for row in rows for each in join([row], right) or [row]]

        # The subquery keeps the group's filter from becoming the condition of the OPTIONAL.
        text = f"{{ SELECT * {inner.text} }}" if "FILTER" in inner.text else inner.text
        return Part(f"OPTIONAL {text}", inner.variables, solve)

    def minus(self, depth):
        inner = self.group(depth)

        def solve(graph, rows):
            right = inner.solve(graph)
            rows = join(rows, self.bound(inner.variables))
            return [row for row in rows if not join([row], [each for each in right if each.keys() & row.keys()])]

        return Part(f"MINUS {inner.text}", frozenset(self.bound(inner.variables)[0]), solve)

    def union(self, depth):
        a, b = self.group(depth), self.group(depth)
        text = f"{a.text} UNION {b.text}"
        return Part(text, a.variables | b.variables, lambda graph, rows: join(rows, a.solve(graph) + b.solve(graph)))

    def graph(self, depth):
        name, inner = self.random.choice(["?g", "?g", "?g", "?z", ":g", ":absent"]), self.group(depth)

        def solve(graph, rows):
            if name[0] != "?":
                return join(rows, inner.solve(name)) if name in DATASET else []
            found = [row for each in DATASET if each for row in join(inner.solve(each), [{name: each}])]
            return join(rows, join(found, self.bound({name})))

        return Part(f"GRAPH {name} {inner.text}", inner.variables | ({name} & {*VARIABLES}), solve)

    def subquery(self, depth):
        inner, name, count = self.group(depth), self.random.choice(VARIABLES), self.fresh()

        def keys(graph):
            return [row.get(name) for row in join(inner.solve(graph), self.bound({name}))]

        def row(key):
            return {name: key} if key else {}

        head, tail, variables, select = self.random.choice(
            [
                ("*", "", inner.variables, inner.solve),
                (name, "", {name}, lambda graph: list(map(row, keys(graph)))),
                (f"DISTINCT {name}", "", {name}, lambda graph: list(map(row, set(keys(graph))))),
                (f"(COUNT(*) AS {count})", "", {count}, lambda graph: [{count: str(len(inner.solve(graph)))}]),
                (
                    f"{name} (COUNT(*) AS {count})",
                    f"GROUP BY {name}",
                    {name, count},
                    lambda graph: [row(key) | {count: str(keys(graph).count(key))} for key in set(keys(graph))],
                ),
            ]
        )
        text = f"{{ SELECT {head} {inner.text} {tail} }}"
        return Part(text, frozenset(variables), lambda graph, rows: join(rows, select(graph)))
