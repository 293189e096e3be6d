"""The projector's end of the sandbox: it keeps a copy of the store in step, and turns a death into a verdict."""

import shutil
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from quadlog_projector.semantics.ledger import Rejection
from quadlog_projector.state.questions import Question
from quadlog_projector.storage.child import Child
from quadlog_projector.storage.isolated import framed, read_message
from quadlog_projector.storage.piles import Pile
from quadlog_projector.storage.store import store_fault
from quadlog_projector.storage.writes import Writes
from quadlog_schemas.errors import Fault, Unavailable
from quadlog_schemas.settings import Limits
from quadlog_schemas.terms import Term
from quadlog_syntax.functions import TagTest

_BACKLOG = 20_000
"""Past this many writes, a new copy of the store is cheaper than bringing the old one up to date."""
_ATTEMPTS = 3


class Answer(NamedTuple):
    rows: list[tuple[Term | None, ...]]
    sources: list[Term]
    seconds: float
    earlier: Pile[tuple[Term | None, ...]] | None = None
    """If there are more rows than a page, all those before `rows`."""


class _Died(Exception):
    def __init__(self, process: Child, evaluating: bool) -> None:
        self.cause, self.code = process.death(), process.returncode
        self.evaluating = evaluating


class Sandbox:
    def __init__(self, folder: Path, clone: Callable[[Path], Writes]) -> None:
        """`clone` copies the store to a path, and gives the writes that the copy still lacks."""
        self._folder = folder
        self._clone = clone
        self._process: Child | None = None
        self._backlog: Writes | None = None
        """What the copy lacks, or None if there is no copy."""
        self._stopping = False

    def note(self, writes: Writes) -> None:
        if self._backlog is not None:
            if len(self._backlog) + len(writes) > _BACKLOG:
                self._backlog = None
            else:
                self._backlog.then(writes)

    def drop_copy(self) -> None:
        self._backlog = None

    @property
    def has_copy(self) -> bool:
        return self._backlog is not None

    def ask(self, question: Question, is_tagged: TagTest, limits: Limits) -> Answer:
        """Raises Rejection if the clause is to blame, SyntaxError if it does not parse, and else Fault."""
        deaths: list[_Died] = []
        while len(deaths) < _ATTEMPTS:
            try:
                return self._attempt(question, is_tagged, limits)
            except _Died as death:
                if self._stopping:
                    raise Unavailable("The projector is stopping.") from None
                if death.cause == "time":
                    raise _past_limit(f"took more than {limits.seconds:g} s", "seconds") from None
                if death.cause == "memory" and death.evaluating:
                    raise _past_limit(f"needed more than {limits.memory_bytes >> 20:,} MiB", "memory_bytes") from None
                deaths.append(death)
        # Something else may have killed it once. Only a death at the same point each time is the event's doing.
        if all(death.evaluating and death.cause == "crash" for death in deaths):
            raise Rejection(f"The WHERE clause crashed the SPARQL engine {_ATTEMPTS} times. Make it simpler.")
        if all(death.evaluating and death.cause == "kill" for death in deaths):
            raise Rejection(
                f"The system killed the evaluation of the WHERE clause {_ATTEMPTS} times, as it does when memory "
                "runs out. Make the clause more selective."
            )
        raise Fault(f"The projector's sandbox process keeps dying, last with exit code {deaths[-1].code}.")

    def _attempt(self, question: Question, is_tagged: TagTest, limits: Limits) -> Answer:
        process = self._process = self._process or self._start()
        folder = None
        if self._backlog is None:
            shutil.rmtree(self._folder, ignore_errors=True)
            # The sandbox of a projector that was killed lives on for a moment, and may still be writing to its copy.
            self._folder.mkdir(parents=True, exist_ok=True)
            folder = self._folder / uuid.uuid4().hex
            self._backlog = self._clone(folder)
        writes, self._backlog = self._backlog, Writes()
        evaluating, earlier = False, Pile[tuple[Term | None, ...]]()
        try:
            kind, value = self._exchange(process, (folder and str(folder), writes, question))
            if evaluating := kind == "started":
                kind, value = self._exchange(process)
            while kind in ("tagged?", "page"):
                if kind == "page":
                    earlier.add(value)
                kind, value = self._exchange(process, *([is_tagged(*value)] if kind == "tagged?" else ()))
        except (EOFError, ConnectionError):
            death = _Died(process, evaluating)
            self._end()
            raise death from None
        if kind == "answer":
            return Answer(*value)._replace(earlier=earlier) if earlier else Answer(*value)
        if kind == "syntax":
            raise SyntaxError(value)
        if kind == "too many":
            raise _past_limit(f"has more than {limits.bindings:,} solutions", "bindings")
        if kind == "too long":
            raise _past_limit(f"gives more than {limits.largest_record:,} bytes of values", "record_bytes")
        if kind == "error":
            raise Rejection(f"The WHERE clause cannot be evaluated: {value}.")
        self._end()
        raise store_fault(self._folder.parent, OSError(value))

    def _exchange(self, process: Child, *request: object) -> Any:
        for part in request:
            process.socket.sendall(framed(part))
        return read_message(self._replies)

    def _start(self) -> Child:
        if self._stopping:
            raise Unavailable("The projector is stopping.")
        process = Child("quadlog_projector.state.sandbox_process", quiet=True)
        self._replies = process.socket.makefile("rb")
        return process

    def interrupt(self) -> None:
        """From any thread: give up the current evaluation, leaving its event undecided."""
        self._stopping = True
        if process := self._process:
            process.kill()

    def _end(self) -> None:
        self._backlog = None
        if process := self._process:
            self._process = None
            process.kill()
            with process, process.socket:
                self._replies.close()

    def close(self) -> None:
        self._end()
        shutil.rmtree(self._folder, ignore_errors=True)


def _past_limit(what: str, limit: str) -> Rejection:
    return Rejection(
        f"The WHERE clause {what}, which is the limit `{limit}`. Make it more selective, or raise the limit."
    )
