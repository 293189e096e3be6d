"""Update requests."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Literal, cast

import pyoxigraph as ox

from quadlog_schemas import graphsets
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Update
from quadlog_schemas.settings import Limits
from quadlog_schemas.terms import Term, iri, parse_term, variables_in
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.sparql.algebra import Manage, Modify, Request, Template
from quadlog_syntax.sparql.patterns import Patterns
from quadlog_syntax.sparql.tokens import END

_MANAGE = ("LOAD", "CLEAR", "CREATE", "DROP", "ADD", "COPY", "MOVE")
_SAFE_DEPTH = 12
"""Deeper than this, a mistake can make Oxigraph's parser backtrack for hours, so only the projector's sandbox tries."""


def parse_update(update: Update, limits: Limits, prefixes: Mapping[str, str] | None = None) -> Request:
    """Raises InvalidRequest. It does not look inside expressions; `check_update` does.

    `prefixes` stand in for the update's own.
    """
    parameters = {f"?{name}": parse_term(value) for name, value in update.parameters.items()}
    if update.base is not None:
        iri(update.base)
    parser = _UpdateParser(update.text, update.base, prefixes or update.prefixes, parameters, limits)
    operations = parser.operations()
    if unused := parameters.keys() - parser.used_parameters:
        raise InvalidRequest(f"The update has no variable {min(unused)}, but a parameter of that name was given.")
    if update.using or update.using_named:
        _set_dataset(operations, update)
    return Request(operations, parser.declared, parser.borrowed, parser.deepest)


def check_update(request: Request) -> None:
    """Have Oxigraph parse each WHERE clause, without evaluating it. Raises InvalidSyntax."""
    if request.depth > _SAFE_DEPTH:
        return
    for operation in request.operations:
        if isinstance(operation, Modify) and (where := operation.where):
            parse = partial(_parse_only, base=where.base)
            try:
                parse(where.text)
            except SyntaxError as error:
                raise where.explain(error, parse) from None


def _parse_only(where: str, base: str | None) -> None:
    # The whole text is parsed first, and then its first operation fails, so the second never runs.
    with suppress(RuntimeError):
        ox.Store().update(f"DROP GRAPH <a:absent>; DELETE {{}} WHERE {where}", base_iri=base)


def _set_dataset(operations: list[Modify | Manage], update: Update) -> None:
    for operation in operations:
        if isinstance(operation, Modify) and operation.where:
            if operation.default_graphs is not None:
                raise InvalidRequest("An update with USING or WITH cannot be given other graphs to use as well.")
            operation.default_graphs = list(dict.fromkeys(map(iri, update.using)))
            operation.named_graphs = list(dict.fromkeys(map(iri, update.using_named)))


class _UpdateParser(Patterns):
    in_update = True

    def operations(self) -> list[Modify | Manage]:
        self._data_labels: set[str] = set()
        operations: list[Modify | Manage] = []
        while True:
            self.prologue()
            word = self.keyword()
            if word == END:
                return operations
            operations.append(self._manage(word) if word in _MANAGE else self._modify(word))
            if not self.take(";") and self.tokens[self.at] != END:
                self.unexpected("';' or the end of the update")

    def _manage(self, word: str) -> Manage:
        self.at += 1
        silent = self.take("SILENT")
        kind = cast(Literal["load", "clear", "create", "drop", "add", "copy", "move"], word.lower())
        if kind == "load":
            source = self.iri()
            return Manage(kind, silent, self._graph_reference() if self.take("INTO") else None, source)
        if kind in ("add", "copy", "move"):
            source = self._graph_or_default()
            self.expect("TO")
            return Manage(kind, silent, self._graph_or_default(), source)
        if kind != "create" and (scope := self.keyword()) in ("DEFAULT", "NAMED", "ALL"):
            self.at += 1
            return Manage(kind, silent, DEFAULT if scope == "DEFAULT" else scope)
        return Manage(kind, silent, self._graph_reference())

    def _graph_reference(self) -> Term:
        self.expect("GRAPH")
        return graphsets.writable(self.iri())

    def _graph_or_default(self) -> Term:
        if self.take("DEFAULT"):
            return DEFAULT
        self.take("GRAPH")
        return graphsets.writable(self.iri())

    def _modify(self, word: str) -> Modify:
        if word in ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE"):
            self.fail(f"{word} starts a query, and this must be an update")
        if word in ("INSERT", "DELETE"):
            self.at += 1
            if self.take("DATA"):
                return self._data(word)
            if word == "DELETE" and self.take("WHERE"):
                start = self.at
                delete = self._deletes(None)
                self.at = start
                return Modify("delete", delete, [], self.end_clause(self.start_clause(), self.group()))
            self.at -= 1
        elif word != "WITH":
            self.unexpected("INSERT, DELETE, LOAD or another update operation")
        return self._delete_insert()

    def _data(self, word: str) -> Modify:
        start, before = self.at, self.blank_nodes
        self.in_data = True
        quads = self._deletes(None) if word == "DELETE" else self._templates(None)
        self.in_data = False
        for s, p, o, g in quads:
            if s[0] == "?" or p[0] == "?" or (g and g[0] == "?") or (o[0] in "?<" and variables_in(o)):
                at = next(i for i in range(start, self.at) if self._is_free_variable(self.tokens[i]))
                self.fail(f"{word} DATA cannot hold a variable; use {word} {{ … }} WHERE {{ … }}", at)
            if s[0] == '"' or s.startswith("<<"):
                self.fail(f"{s} cannot be the subject of a triple", start)
        if word == "DELETE":
            return Modify("delete", quads, [])
        if reused := self._data_labels & self.labels.keys():
            self.fail(f"{min(reused)} is used in an earlier operation", self.tokens.index(min(reused), start))
        self._data_labels.update(self.labels)
        return Modify("insert", [], quads, has_blank_nodes=self.blank_nodes != before)

    def _is_free_variable(self, token: str) -> bool:
        return token[0] in "?$" and "?" + token[1:] not in self.parameters

    def _delete_insert(self) -> Modify:
        graph = graphsets.writable(self.iri()) if self.take("WITH") else None
        delete = self._deletes(graph) if self.take("DELETE") else None
        before = self.blank_nodes
        insert = self._templates(graph) if self.take("INSERT") else None
        if delete is None and insert is None:
            self.unexpected("DELETE or INSERT")
        operation = Modify(
            "insert" if delete is None else "delete" if insert is None else "modify",
            delete or [],
            insert or [],
            default_graphs=[graph] if graph else None,
            has_blank_nodes=self.blank_nodes != before,
        )
        if self.keyword() == "USING":
            default: dict[Term, None] = {}
            named: dict[Term, None] = {}
            while self.take("USING"):
                (named if self.take("NAMED") else default).setdefault(self.iri())
            operation.default_graphs, operation.named_graphs = list(default), list(named)
        self.expect("WHERE")
        operation.where = self.end_clause(self.start_clause(), self.group())
        return operation

    def _deletes(self, graph: Term | None) -> list[Template]:
        start, before = self.at, self.blank_nodes
        templates = self._templates(graph)
        if self.blank_nodes != before:
            at = next((i for i in range(start, self.at) if self.tokens[i][0] in "_[("), start)
            self.fail("DELETE cannot hold a blank node; match it with a variable in WHERE", at)
        return templates

    def _templates(self, graph: Term | None) -> list[Template]:
        self.found, self.labels = [], {}
        self.open("{")
        while self.tokens[self.at] != "}":
            if self.take("GRAPH"):
                self.graph = graphsets.writable(self.graph_name())
                self.open("{")
                while self.tokens[self.at] != "}":
                    self._statement(may_open_graph=False)
                self.close("}")
                self.take(".")
            else:
                self.graph = graph
                self._statement(may_open_graph=True)
        self.close("}")
        return cast(list[Template], self.found)

    def _statement(self, *, may_open_graph: bool) -> None:
        self.same_subject()
        if not self.take(".") and self.tokens[self.at] != "}" and not (may_open_graph and self.keyword() == "GRAPH"):
            self.unexpected("'.' or '}'")
