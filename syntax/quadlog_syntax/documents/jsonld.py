"""JSON-LD. Its specification drops whatever is malformed without a word, so this module looks for it first."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pyoxigraph as ox

from quadlog_schemas.errors import InvalidSyntax
from quadlog_syntax.documents.contexts import ContextCosts
from quadlog_syntax.documents.inlining import Contexts, inline_contexts
from quadlog_syntax.documents.jsonplaces import DECODER, culprit, repeated_key
from quadlog_syntax.documents.parsing import explain, to_nquads
from quadlog_syntax.documents.problems import excerpt, listed, malformed, malformed_at

_DEPTH = 128
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"?|(?P<open>[\[{])|(?P<close>[\]}])', re.DOTALL)
_NO_SCHEME = re.compile(r'"@(?:id|type)"\s*+:[\s\[]*+"(?!_:|[A-Za-z][A-Za-z0-9+.-]*+:)([^"/:]*+:[^"]*+)"')
_LABEL = re.compile(rb'"(?<!\\")_:((?:[^"\\]++|\\.)*+)"')
_PLAIN_JSON = 'it is JSON, but gives no triples as JSON-LD. Add a "@context" that maps its keys to IRIs.'


def read_jsonld(
    data: bytes, name: str, base: str | None, limit: int, remote: Contexts
) -> tuple[str, dict[str, str], tuple[str, ...]]:
    """N-Quads, prefixes and warnings."""
    text = data.decode()
    document = _Document(text, name)
    tree = document.parse()
    costs = ContextCosts(name, len(data))
    costs.check(tree)
    has_content = _has_content(tree)
    del tree
    if lacks_context := remote.default is not None and '"@context"' not in text:
        context = f'{{"@context": "{remote.default}"'
        is_object = text.lstrip().startswith("{") and has_content
        text = text.replace("{", f"{context},", 1) if is_object else f'{context}, "@graph": {text}}}'
    if costs.has_remote or lacks_context:
        text = inline_contexts(text, name, base, remote, limit)
        data = text.encode()
        ContextCosts(name, len(data)).check(_Document(text, name).parse())

    def count(data: bytes, *, lenient: bool) -> int | str:
        data = _with_plain_labels(data)
        try:
            return sum(1 for _ in ox.parse(data, ox.RdfFormat.JSON_LD, base_iri=base, lenient=lenient))
        except SyntaxError as error:
            return error.msg

    def place(fails: Callable[[bytes], bool]) -> tuple[int, str]:
        index, value = culprit(text, fails)
        return text.count("\n", 0, index) + 1, value

    # Only when lenient does the parser pass on the invalid terms that it would otherwise drop.
    parser = ox.parse(data, ox.RdfFormat.JSON_LD, base_iri=base, lenient=True)
    try:
        quads = str(to_nquads(document.validated(parser), name, len(data), limit))
        # But it also resolves `my_ns:x`, which is no IRI reference, against the base. The strict parser drops that.
        strict = sum(1 for _ in ox.parse(_with_plain_labels(data), ox.RdfFormat.JSON_LD, base_iri=base))
    except SyntaxError as error:
        if error.lineno:
            raise explain(error, name) from None
        cause = error.msg
        line, value = place(lambda part: cause in (count(part, lenient=True), count(part, lenient=False)))
        raise explain(error, name, line, value) from None
    if strict != quads.count("\n"):
        raise document.refuse_reference(*place(lambda part: count(part, lenient=True) != count(part, lenient=False)))
    if has_content and not quads:
        raise malformed(name, _PLAIN_JSON)
    return quads, parser.prefixes, tuple(document.warnings())


def parse_json(text: str, name: str) -> Any:
    _Document(text, name).parse()
    return DECODER.decode(text)


def _with_plain_labels(data: bytes) -> bytes:
    """JSON-LD allows any blank node label, even an empty one, and the strict parser does not."""
    return _LABEL.sub(lambda label: b'"_:b%b"' % label[1].hex().encode(), data)


class _Repeating(dict[str, Any]):
    repeated: list[str]


def _repeats_in(value: Any) -> Iterator[str]:
    if isinstance(value, _Repeating):
        yield from value.repeated
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _repeats_in(each)


class _Document:
    def __init__(self, text: str, name: str) -> None:
        self._text = text
        self._name = name
        self._labels: dict[str, ox.BlankNode] = {}
        self._repeated: dict[str, None] = {}

    def parse(self) -> Any:
        depth = 0
        for token in _TOKEN.finditer(self._text):
            if token.lastgroup:
                depth += 1 if token.lastgroup == "open" else -1
                if depth > _DEPTH:
                    problem = f'the JSON nests deeper than the limit of {_DEPTH}. Refer to nodes by "@id" instead.'
                    raise malformed_at(self._name, problem, self._text, token.start())
        try:
            # Python refuses to convert a very long integer, and its value is of no use here.
            return json.loads(self._text, object_pairs_hook=self._object, parse_int=len)
        except json.JSONDecodeError as error:
            problem = f"the JSON is malformed: {error.msg.removesuffix(' at').removesuffix(' starting')}."
            if error.pos >= len(self._text.rstrip()) or error.msg.startswith("Unterminated"):
                problem += " The file may be truncated."
            raise malformed(self._name, problem, error.lineno, error.colno) from None

    def validated(self, quads: Iterable[ox.Quad]) -> Iterator[ox.Quad]:
        for quad in quads:
            subject, predicate = self._term(quad.subject), self._predicate(quad.predicate)
            yield ox.Quad(subject, predicate, self._term(quad.object), self._term(quad.graph_name))

    def refuse(self, problem: str, value: str) -> InvalidSyntax:
        """Points at the first string that is the value, or failing that ends as the value does."""
        for sought in (f'"{value}"', re.split(r"[/#:]", value)[-1] + '"'):
            if len(sought) > 1 and (index := self._text.find(sought)) >= 0:
                return malformed_at(self._name, problem, self._text, index)
        return malformed(self._name, problem)

    def refuse_reference(self, line: int, value: str) -> InvalidSyntax:
        remedy = 'is not a valid IRI. Correct it, or declare its prefix in the "@context".'
        if reference := _NO_SCHEME.search(value):
            return self.refuse(f"'{excerpt(reference[1])}' {remedy}", reference[1])
        return malformed(self._name, f"the value in {excerpt(' '.join(value[:400].split()), 120)} {remedy}", line)

    def _object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        """Oxigraph reads every value of a key that is repeated, so the tree has them all too."""
        members = dict(pairs)
        if len(members) < len(pairs):
            values: dict[str, list[Any]] = {}
            for key, value in pairs:
                values.setdefault(key, []).append(value)
            members = _Repeating({key: some if len(some) > 1 else some[0] for key, some in values.items()})
            members.repeated = [key for key, some in values.items() if len(some) > 1]
            self._repeated.update(dict.fromkeys(members.repeated))
            self._refuse_repeats(key for key in members.repeated if key[:1] == "@" and key != "@type")
        if self._repeated and "@context" in members:
            self._refuse_repeats(_repeats_in(members["@context"]))
        return members

    def _refuse_repeats(self, keys: Iterable[str]) -> None:
        for key in keys:
            problem = f'an object has the key "{excerpt(key)}" twice. Keep one, or put its values in one array.'
            raise malformed_at(self._name, problem, self._text, repeated_key(self._text, key))

    def warnings(self) -> Iterator[str]:
        if self._repeated:
            keys = listed([f'"{excerpt(key, 40)}"' for key in self._repeated])
            yield f"An object repeats a key: {keys}. All its values were read, where most programs read only the last."

    def _predicate(self, node: ox.NamedNode) -> ox.NamedNode:
        key = node.value
        if ":" in key:
            return self._iri(key)
        if '"@' not in self._text:
            raise malformed(self._name, _PLAIN_JSON)
        problem = (
            f'the key "{excerpt(key)}" has no IRI. Map it in the "@context": to an IRI, or to null to leave it out.'
        )
        raise self.refuse(problem, key)

    def _term(self, term: Any) -> Any:
        if type(term) is ox.BlankNode:
            # JSON-LD allows labels that N-Quads does not.
            return self._labels.setdefault(term.value, ox.BlankNode(f"b{len(self._labels)}"))
        if type(term) is ox.NamedNode:
            return self._iri(term.value)
        if type(term) is ox.Literal:
            return self._literal(term)
        return term

    def _iri(self, value: str) -> ox.NamedNode:
        try:
            return ox.NamedNode(value)
        except ValueError as error:
            remedy = "Correct it." if ":" in value else "If it is meant to be relative, give a base with --base IRI."
            problem = f"'{excerpt(value)}' is not a valid IRI: {excerpt(str(error))}. {remedy}"
            raise self.refuse(problem, value) from None

    def _literal(self, literal: ox.Literal) -> ox.Literal:
        tag = literal.language
        if tag is None:
            self._iri(literal.datatype.value)
            return literal
        try:
            return ox.Literal(literal.value, language=tag, direction=literal.direction)
        except ValueError:
            raise self.refuse(f"'{excerpt(tag)}' is not a language tag such as en or pt-BR.", tag) from None


def _has_content(value: Any) -> bool:
    """Whether there is anything but contexts, ids and empty brackets."""
    if isinstance(value, list):
        return any(map(_has_content, value))
    if isinstance(value, dict):
        return any(key not in ("@context", "@id") and _has_content(member) for key, member in value.items())
    return True
