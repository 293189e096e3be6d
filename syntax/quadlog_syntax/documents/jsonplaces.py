"""Finding the place in a JSON document of a fault that the JSON-LD parser reports with none."""

import itertools
import json
import re
from collections.abc import Callable
from typing import Any

STRING = r'"(?:[^"\\]++|\\.)*+"?'
_KEY_OR_BRACE = re.compile(rf"({STRING})(\s*+:)?|[{{}}]", re.DOTALL)
_GAP = re.compile(r"[\s,:]*+")
_TRIES = 200
DECODER = json.JSONDecoder(parse_int=lambda digits: int(digits[:20]))
"""Python refuses to convert a very long integer."""


def repeated_key(text: str, key: str) -> int:
    """Where an object first has this key again, or 0."""
    has_key: list[bool] = []
    for token in _KEY_OR_BRACE.finditer(text):
        if token[0] == "{":
            has_key.append(False)
        elif token[0] == "}":
            has_key.pop()
        elif token[2] and json.loads(token[1]) == key:
            if has_key[-1]:
                return token.start()
            has_key[-1] = True
    return 0


def culprit(text: str, fails: Callable[[bytes], bool]) -> tuple[int, str]:
    """The start and the text of the smallest member that `fails` by itself, in the contexts that are around it."""
    root = [DECODER.decode(text)]
    tries = iter(range(_TRIES))

    def fails_with(container: Any, steps: list[Any], members: dict[Any, Any]) -> bool:
        if isinstance(container, list):
            container[:] = [members[step] for step in steps]
        else:
            container.clear()
            container.update({step: members[step] for step in ("@context", *steps) if step in members})
        return next(tries, None) is not None and fails(json.dumps(root[0]).encode())

    node = root[0]
    start = position = _skip(text, 0)
    while isinstance(node, dict | list) and node:
        members = dict(node) if isinstance(node, dict) else dict(enumerate(node))
        steps = list(members)
        if "@context" in members and fails_with(node, [], members):
            steps = ["@context"]
        while len(steps) > 1:
            halves = steps[: len(steps) // 2], steps[len(steps) // 2 :]
            steps = next((half for half in halves if fails_with(node, half, members)), [])
        if not steps:
            break
        start, position = _member(text, position, steps[0])
        node = members[steps[0]]
    return start, text[start : DECODER.raw_decode(text, position)[1]]


def _member(text: str, container: int, step: str | int) -> tuple[int, int]:
    """Where the last member with this key, or the item with this index, starts, and where its value does."""
    found, position = (container, container), _skip(text, container + 1)
    for index in itertools.count():
        if text[position] in "]}":
            break
        key, value = index, position
        if text[container] == "{":
            key, end = DECODER.raw_decode(text, position)
            value = _skip(text, end)
        if key == step:
            found = position, value
        position = _skip(text, DECODER.raw_decode(text, value)[1])
    return found


def _skip(text: str, position: int) -> int:
    gap = _GAP.match(text, position)
    return gap.end() if gap else position
