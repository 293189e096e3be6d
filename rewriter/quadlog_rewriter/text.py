"""Writing SPARQL that a person can read."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

from quadlog_schemas.terms import Term, Triple
from quadlog_schemas.vocabulary import TYPE

Lines: TypeAlias = list[str]
"""The inside of a group or a template."""

_WIDTH = 72
_LOCAL_NAME = re.compile(r"(\w([\w.\-]*[\w\-])?)?", re.ASCII)
_STARTS_LINE = frozenset({"OPTIONAL", "MINUS", "FILTER", "BIND", "VALUES"})


class Names:
    """Abbreviates IRIs, and makes variables and blank node labels that the request does not have."""

    def __init__(self, prefixes: Mapping[str, str], taken: Iterable[str]) -> None:
        self._namespaces = sorted(prefixes.items(), key=lambda item: -len(item[1]))
        self._used: dict[str, str] = {}
        self._taken = set(taken)
        self._counts = Counter[str]()

    def fresh(self, like: str) -> str:
        stem = re.sub(r"(?<=[^?:])_[0-9]+$", "", like)
        while True:
            self._counts[stem] += 1
            if (name := f"{stem}_{self._counts[stem]}") not in self._taken:
                return name

    def term(self, term: Term) -> str:
        """Any token that is not an IRI or a typed literal comes back as it is."""
        if term[-1] != ">" or term[0] not in '<"':
            return term
        if term[0] == '"':
            text, _, datatype = term.rpartition("^^")
            return f"{text}^^{self.term(datatype)}"
        for prefix, namespace in self._namespaces:
            if term.startswith(namespace, 1) and _LOCAL_NAME.fullmatch(term, 1 + len(namespace), len(term) - 1):
                self._used[prefix] = namespace
                return f"{prefix}:{term[1 + len(namespace) : -1]}"
        return term

    def triple(self, triple: Triple) -> str:
        s, p, o = triple
        return f"{self.term(s)} {'a' if p == TYPE else self.term(p)} {self.term(o)} ."

    def values(self, variable: Term, terms: Iterable[Term]) -> Lines:
        words = [self.term(term) for term in terms]
        return block(f"VALUES {variable}", [" ".join(words[at : at + 6]) for at in range(0, len(words), 6)])

    def document(self, body: Lines) -> str:
        """The body, under declarations of the prefixes that were used."""
        prologue = [f"PREFIX {prefix}: <{namespace}>" for prefix, namespace in sorted(self._used.items())]
        return "\n".join([*prologue, *([""] if prologue else []), *body, ""])


def block(head: str, lines: Lines, tail: str = "") -> Lines:
    if len(lines) < 2 and len(head) + sum(map(len, lines)) <= _WIDTH:
        return [" ".join(filter(None, [head, "{", *(line.removesuffix(" .") for line in lines), "}", tail]))]
    return [f"{head} {{".lstrip(), *(f"  {line}" for line in lines), f"}} {tail}".rstrip()]


def union(arms: Sequence[Lines]) -> Lines:
    """A single arm is not put in braces, so use `group` on one whose filters must keep their scope."""
    if len(arms) == 1:
        return arms[0]
    return [line for index, arm in enumerate(arms) for line in block("UNION" if index else "", arm)]


def group(lines: Lines) -> Lines:
    return block("", lines)


def any_solution(flag: Term, pattern: Lines) -> Lines:
    """A subquery that binds the flag to true once if the pattern matches, and else has no solution."""
    return block(f"SELECT (true AS {flag}) WHERE", pattern, "LIMIT 1")


def lay_out(tokens: Iterator[str]) -> Lines:
    """Read as far as the brace that closes the present group."""
    lines: Lines = []
    line = previous = ""
    for token in tokens:
        if token == "}":
            break
        if token == "{":
            *done, line = block(line, lay_out(tokens))
            lines += done
            continue
        if line and token.removesuffix("(").upper() in _STARTS_LINE:
            lines.append(line)
            line = ""
        # rdflib reads a path's modifier only if no space comes before it.
        is_modifier = token in ("?", "*", "+") and (previous in (")", "a") or ":" in previous)
        line += token if not line or line[-1] == "(" or token in (")", ",") or is_modifier else f" {token}"
        previous = token
        if token == ".":
            lines.append(line)
            line = ""
    return [*lines, line] if line else lines
