"""Runs a history on a database. Where that departs from the model, it finds and prints a short history that does."""

import os
import traceback
from dataclasses import asdict, replace
from typing import NamedTuple

import pytest

import quadlog
from tests.projector.owl.histories import steps_of
from tests.projector.owl.model import DEFAULTS
from tests.projector.semantics.events import Configure, Load, Manage, Modify, Patch, Transfer
from tests.projector.semantics.notation import EX

ATTEMPTS = 300 if os.environ.get("QUADLOG_SHRINK") else 30
"""How many shorter histories are tried after a failure."""


class Failure(NamedTuple):
    steps: list
    """Up to the one that fails."""
    message: str


class Trial:
    """One database, which is emptied for each history."""

    def __init__(self, folders, mode):
        self.folders, self.mode, self.db = folders, mode, None

    def close(self):
        db, self.db = self.db, None
        if db is not None:
            db.close()

    def check(self, steps, checker, title):
        if failure := self._failure(steps, checker):
            pytest.fail(_report(self._shortest(failure, checker), f"{title}, in {self.mode} mode"), pytrace=False)

    def _failure(self, steps, checker):
        if self.db is None:
            self.db = quadlog.open(self.folders.mktemp(self.mode) / "kb", mode=self.mode)
        self.db.update("DROP ALL")
        self.db.configure(**DEFAULTS[steps[0].after.mode], **({"equality": False} if self.mode == "owl" else {}))
        check = checker(self.db).check
        for index, step in enumerate(steps):
            try:
                check(step)
            except Exception as error:
                message = str(error) if isinstance(error, AssertionError) and str(error) else traceback.format_exc()
                if not isinstance(error, AssertionError):
                    self.close()  # Its worker may have stopped.
                return Failure(steps[: index + 1], message)
        return None

    def _shortest(self, failure, checker):
        mode, tried = failure.steps[0].after.mode, set()
        while True:
            for events in _shorter(tuple(step.event for step in failure.steps)):
                if events in tried:
                    continue
                tried.add(events)
                if len(tried) > ATTEMPTS:
                    return failure
                try:
                    steps = steps_of(events, mode)
                except NotImplementedError:
                    continue
                if found := self._failure(steps, checker):
                    failure = found
                    break
            else:
                return failure


def _without(items, size):
    for start in reversed(range(0, len(items), size)):
        yield items[:start] + items[start + size :]


def _shorter(events):
    """Histories that lack some events, operations or quads. Those that lack most come first."""
    for size in (8, 4, 2, 1):
        yield from ((*rest, events[-1]) for rest in _without(events[:-1], size))
    for size in (16, 8, 4, 2, 1):
        for index, event in enumerate(events):
            for operations in _shorter_operations(event.operations, size):
                yield (*events[:index], replace(event, operations=operations), *events[index + 1 :])


def _shorter_operations(operations, size):
    yield from filter(None, _without(operations, 1))
    for index, operation in enumerate(operations):
        parts = {name: part for name, part in vars(operation).items() if isinstance(part, tuple)}
        for name, part in parts.items():
            for rest in _without(part, size):
                if any((parts | {name: rest}).values()):
                    yield (*operations[:index], replace(operation, **{name: rest}), *operations[index + 1 :])


def _listed(verb, quads):
    return f"{verb} {{ {'; '.join(map(repr, quads))} }} " if quads else ""


def _show_operation(operation):
    match operation:
        case Modify(delete, insert, where):
            where = "" if where is None else f"where {{ {where.replace(EX, '')} }}"
            return _listed("delete", delete) + _listed("insert", insert) + where
        case Patch(remove, add):
            return "patch " + _listed("remove", remove) + _listed("add", add)
        case Load(graph, triples, replacing):
            return _listed(f"{'replace' if replacing else 'load'} {graph}", triples)
        case Manage() | Transfer():
            return operation.sparql().replace(EX, "")
        case Configure():
            return f"configure {_settings(asdict(operation))}"


def _settings(values):
    return " ".join(f"{name}={value}" for name, value in values.items() if value is not None)


def _report(failure, title):
    lines = [f"{title}, cut down to:"]
    for number, step in enumerate(failure.steps, 1):
        options = _settings(vars(step.event) | {"operations": None})
        text = " ;\n    ".join(_show_operation(operation).strip() for operation in step.event.operations)
        lines += [f"{number:2}. {text}", f"      [{options or 'no options'}] -> {step.status}"]
    held = sorted(f"{quad}{' (kept)' * (kind == 'kept')}" for quad, kind in failure.steps[-1].after.held.items())
    return "\n".join([*lines, f"The model then holds: {'; '.join(held)}", f"After the last, {failure.message}"])
