"""Group graph patterns, and the clause that Oxigraph gets."""

from collections import defaultdict

from quadlog_schemas.terms import Term, is_iri, variables_in
from quadlog_syntax.sparql import scopes
from quadlog_syntax.sparql.algebra import Clause, Group, Nested, Values
from quadlog_syntax.sparql.arithmetic import mend_arithmetic
from quadlog_syntax.sparql.edits import Edits, glued
from quadlog_syntax.sparql.expressions import Expressions
from quadlog_syntax.sparql.scopes import GraphBlock, Projection, Scope
from quadlog_syntax.sparql.triple_terms import Binder, Quoted, mend_triple_terms, quoted_in

_ELEMENTS = frozenset({"{", "}", "OPTIONAL", "MINUS", "LATERAL", "GRAPH", "FILTER", "BIND", "VALUES", "SERVICE"})


class Patterns(Expressions):
    lists_graphs = False
    _in_minus = _in_exists = False

    def start_clause(self) -> int:
        self.recording = True
        self.random = self.lists_graphs = False
        self._is_basic = True
        self.size, self.graph, self.found = 0, None, []
        self.labels, self.iris, self.rewritten = {}, set(), {}
        self.edits, self.formulas, self.binders = Edits(), [], defaultdict(list)
        self.projection = Projection(self.at)
        self._projections = [self.projection]
        self._blocks: list[GraphBlock] = []
        self._quoted: dict[int, tuple[Scope, list[int], set[Quoted]]] = {}
        return self.at

    def end_clause(self, start: int, group: Group) -> Clause:
        self.recording = False
        words = [self.rewritten.get(index, self.tokens[index]) for index in range(start, self.at)]
        for scope, run, quoted in self._quoted.values():
            mend_triple_terms(scope, run, quoted, self.binders, self.edits)
        for projection in self._projections:
            scopes.mend_projection(projection, self.edits)
        called: set[Term] = set()
        for first, last in self.formulas:
            called |= mend_arithmetic(words[first - start : last - start + 1], first, self.edits)
        text, unedited = "\n".join(self.edits.apply(words, start)), "\n".join(glued(words))
        return Clause(
            text,
            unedited,
            group,
            self.base,
            self.random,
            self.lists_graphs,
            frozenset(self.iris | called),
            self.text,
            self.offsets[start : self.at],
            self._is_basic and text == unedited and not (group.nested or self.lists_graphs),
        )

    def group(self) -> Group:
        return self.scope().group

    def scope(self, *, is_template: bool = False) -> Scope:
        scope = Scope(self.at, graph=self.graph)
        self.open("{")
        self.count()
        if self.keyword() == "SELECT":
            self._subquery(scope)
        continues, parameters = False, set[Term]()
        while (word := self.keyword()) != "}":
            if word in _ELEMENTS:
                self._element(word, scope, parameters)
                self.take(".")
                scope.is_basic &= word == "FILTER"
                continues = False
                continue
            if word.startswith("SERVICE") and ":" not in word:
                self.refuse_service()
            if not continues:
                scope.runs.append([self.at, self.at])
            self._statement_in(scope, parameters, is_template)
            continues = True
            if not self.take(".") and self.keyword() not in _ELEMENTS:
                self.unexpected("'.' or '}'")
        scope.end = self.at
        self.close("}")
        self._check_tied(scope)
        scopes.bind(scope, parameters, self.parameters, self.edits)
        return scope

    def _statement_in(self, scope: Scope, parameters: set[Term], is_template: bool) -> None:
        start, patterns, run = self.at, scope.group.patterns, scope.runs[-1]
        before, outer, self.found, self.matching = len(patterns), self.found, patterns, not is_template
        self.same_subject()
        self.found, self.matching, run[1] = outer, False, self.at - 1
        if is_template:
            return
        written = self._mention(scope, range(start, self.at), parameters)
        for s, p, o, _ in patterns[before:]:
            quoted = [each for each in quoted_in(s) + quoted_in(o) if each.variable in written]
            if quoted:
                self._quoted.setdefault(run[0], (scope, run, set()))[2].update(quoted)
            for term, is_resource in ((s, isinstance(p, str)), (o, False)):
                if term[0] == "?":
                    self.binders[term].append(Binder(start, scope, is_resource))
                elif term.startswith("<<"):
                    for variable in set(variables_in(term)) - {each.variable for each in quoted_in(term)}:
                        self.binders[variable].append(Binder(start, scope, is_resource=False))

    def _mention(self, scope: Scope, places: range, parameters: set[Term]) -> set[Term]:
        """Bring the variables at these places into scope. MINUS compares variables, so in it parameters are too."""
        written = {variable for at in places if (variable := self.variable_at(at))}
        scope.variables |= written - self.parameters.keys()
        if self._in_minus:
            parameters |= written & self.parameters.keys()
        return written

    def _subquery(self, scope: Scope) -> None:
        outer, self.projection = self.projection, Projection(self.at)
        self._projections.append(self.projection)
        if self._blocks:
            self._blocks[-1].subqueries.append(self.projection)
        around = Group()
        self.scan(around)
        self.modifiers(around, self.scope())
        scope.group.nested.append(Nested("select", around))
        scope.variables, scope.is_subquery = set(self.projection.variables), True
        self.projection = outer

    def modifiers(self, around: Group, where: Scope | None) -> None:
        """What follows the group of a query or a subquery."""
        projection, variables = self.projection, set[Term]()
        if where:
            around.nested.append(Nested("join", where.group))
        self.scan(around)
        if self.take("VALUES"):
            variables.update(self._values(None, projection.parameters).variables)
        if where:
            if projection.star is not None and projection is self._projections[0]:
                projection.parameters |= self.used_parameters
            scopes.bind(where, projection.parameters, self.parameters, self.edits)
            if projection.star is not None:
                projection.variables = where.variables | variables

    def exists(self, group: Group) -> None:
        outer = self._in_exists, self.in_bracket
        self._in_exists, self.in_bracket = True, False
        group.nested.append(Nested("exists", self.group(), group.bound()))
        self._in_exists, self.in_bracket = outer

    def _element(self, word: str, scope: Scope, parameters: set[Term]) -> None:
        group = scope.group
        self._is_basic &= word == "GRAPH"
        if word == "{":
            arms = [self.scope()]
            while self.take("UNION"):
                arms.append(self.scope())
            self._join(scope, arms)
            return
        if word == "SERVICE":
            self.refuse_service()
        self.at += 1
        self.count(word in ("FILTER", "BIND"))  # Each deepens Oxigraph's tree, with or without an operator.
        if word == "GRAPH":
            self._graph(scope, parameters)
        elif word == "VALUES":
            group.values.append(self._values(scope, parameters))
            scope.variables.update(group.values[-1].variables)
            scope.has_graphless_part = True
        elif word == "FILTER":
            self._filter(group)
        elif word == "BIND":
            self._bind(scope)
        elif word == "MINUS":
            self._minus(scope)
        else:
            self._check_tied(scope)
            inner = self.scope()
            inner.before = group.patterns.copy()
            group.nested.append(Nested("optional", inner.group, group.bound()))
            scope.variables |= inner.variables

    def _check_tied(self, scope: Scope) -> None:
        if self._blocks and scope.has_graphless_part and not scope.runs:
            self._blocks[-1].is_loose = True

    def _join(self, scope: Scope, arms: list[Scope]) -> None:
        group, first = scope.group, arms[0].group
        scope.variables.update(*(arm.variables for arm in arms))
        if len(arms) == 1 and not first.nested and not first.equalities:
            group.patterns += first.patterns
            group.values += first.values
        else:
            group.nested += [Nested("join", arm.group) for arm in arms]

    def _graph(self, scope: Scope, parameters: set[Term]) -> None:
        self.matching = True
        outer, name = self.graph, self.graph_name()
        self.graph, self.matching = name, False
        self._mention(scope, range(self.at - 1, self.at), parameters)
        self.binders[name].append(Binder(self.at, None, is_resource=True))
        self._blocks.append(GraphBlock(name))
        body = self.scope()
        self.graph, scope.has_graphless_part = outer, True
        only_triples = body.runs and body.runs[0][0] == body.start + 1 and body.runs[0][1] >= body.end - 2
        sees_name = name[0] == "?" and any(self.variable_at(at) == name for at in range(body.start, body.end))
        self.lists_graphs |= not any(g == name and isinstance(p, str) for _, p, _, g in body.group.patterns)
        self.lists_graphs |= scopes.mend_graph(
            self._blocks.pop(), body, self.edits, sees_name=sees_name and not only_triples
        )
        self._join(scope, [body])

    def _minus(self, scope: Scope) -> None:
        outer, self._in_minus = self._in_minus, True
        right = self.scope()
        self._in_minus = outer
        if parameters := right.variables & self.parameters.keys():
            self.edits.before[right.start - 1] += scopes.values_of(parameters, self.parameters)
            scope.variables |= parameters
            scope.has_graphless_part = True
        self._check_tied(scope)
        bound, graphs = scope.group.bound(), {block.name for block in self._blocks if block.name[0] == "?"}
        if (graphs or self._in_exists) and not (bound & right.group.bound()) - graphs:
            scopes.mend_minus(scope, right, self.edits)
        scope.group.nested.append(Nested("minus", right.group, bound))

    def graph_name(self) -> Term:
        start = self.at
        name = self.fitted(self.atom)
        if name is None or name[0] == '"' or name.startswith("<<"):
            self.at = start
            self.unexpected("the IRI of a graph, or a variable")
        return name

    def _filter(self, group: Group) -> None:
        self.take("NOT")
        if self.take("EXISTS"):
            self.exists(group)
            return
        if self.tokens[self.at] != "(":
            self.operand(group)
            if self.tokens[self.at - 1] != ")":
                self.bracketed(group)  # A function's arguments, which need not be true for it to be.
            return
        words = self.bracketed(group)
        if len(words) == 3 and words[1] == "=":
            constant, variable = sorted(words[::2])
            if variable[0] == "?" and constant[-1] == ">" and is_iri(constant):
                group.equalities.append((variable, constant))

    def _bind(self, scope: Scope) -> None:
        self._check_tied(scope)
        words = self.bracketed(scope.group)
        if words and words[-1][0] == "?":
            scope.variables.add(words[-1])
        if len(words) == 3 and words[0][0] in '<"' and len(words[0]) > 2 and words[2][0] == "?":
            scope.group.values.append(Values([words[2]], [[words[0]]]))

    def _values(self, scope: Scope | None, parameters: set[Term]) -> Values:
        self.count()
        several = self.take("(")
        variables: list[Term] = []
        while self.variable_at(self.at) and (several or not variables):
            variables.append(self.name(self.at, parameters))
            self.at += 1
        if several:
            self.expect(")")
        elif not variables:
            self.unexpected("a variable")
        self.open("{")
        rows = []
        while self.tokens[self.at] != "}":
            if several:
                self.expect("(")
            rows.append([self._value() for _ in variables])
            if several:
                self.expect(")")
        self.close("}")
        for variable, column in zip(variables, zip(*rows, strict=True), strict=False):
            if not all(term is None or is_iri(term) for term in column):
                self.binders[variable].append(Binder(self.at, scope if all(column) else None, is_resource=False))
        return Values(variables, rows)

    def _value(self) -> Term | None:
        if self.take("UNDEF"):
            return None
        start = self.at
        term = self.triple_term() if self.tokens[start] == "<<(" else self.atom()
        if term is None or term[0] == "?":
            self.at = start
            self.unexpected("an IRI, a literal or UNDEF")
        return term
