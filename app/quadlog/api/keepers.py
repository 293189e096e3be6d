"""Threads that keep Oxigraph's iterators.

Oxigraph aborts the process if an iterator is used on any thread but the one that made it, and leaks the store if it is
dropped there. So each is made, read and dropped by a keeper, and only its items, which may go anywhere, come out.
"""

import os
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeAlias

from quadlog.api.forks import check_process
from quadlog_schemas.errors import Unavailable

_Kept: TypeAlias = dict[object, Any]
_Job: TypeAlias = tuple[Callable[[_Kept], Any], SimpleQueue[Any]]

_KEEPERS = 64
"""Past so many unfinished iterators, they share keepers."""
_IDLE_SECONDS = 1.0
_BATCH = 2048
_BATCH_SECONDS = 0.01


class _Keeper:
    def __init__(self, pool: "_Pool") -> None:
        self.jobs: SimpleQueue[_Job] = SimpleQueue()
        self.is_busy = False
        self.cursors: set[object] = set()
        self._pool = pool
        self.thread = threading.Thread(target=self._serve, name="quadlog-results", daemon=True)
        self.thread.start()

    def _serve(self) -> None:
        # At exit and after a fork, another thread clears this one's attributes and thread-locals, but not its frame.
        kept: _Kept = {}
        while True:
            try:
                self._do(*self.jobs.get(timeout=_IDLE_SECONDS), kept)
            except Empty:
                if self._pool.retire(self):
                    return

    def _do(self, action: Callable[[_Kept], Any], replies: SimpleQueue[Any], kept: _Kept) -> None:
        self.is_busy = True
        try:
            reply = action(kept)
        except BaseException as error:
            reply = without_locals(error)
        self.is_busy = False
        replies.put(reply)


def without_locals(error: BaseException) -> BaseException:
    """A traceback's frames could carry an iterator to the thread that gets the error."""
    cause: BaseException | None = error
    while cause:
        traceback.clear_frames(cause.__traceback__)
        cause = cause.__context__
    return error


class _Pool:
    def __init__(self) -> None:
        self.reset()
        os.register_at_fork(after_in_child=self.reset)

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._keepers: list[_Keeper] = []

    def take(self, key: object) -> _Keeper:
        with self._lock:
            keeper = next((each for each in self._keepers if not each.cursors), None)
            if keeper is None and len(self._keepers) >= _KEEPERS:
                waiting = [each for each in self._keepers if not each.is_busy]
                keeper = min(waiting, key=lambda each: len(each.cursors), default=None)
            if keeper is None:
                try:
                    self._keepers.append(keeper := _Keeper(self))
                except RuntimeError as error:
                    raise Unavailable(f"The query needs a thread, and Python gave none: {error}.") from None
            keeper.cursors.add(key)
            return keeper

    def retire(self, keeper: _Keeper) -> bool:
        with self._lock:
            if not keeper.cursors:
                self._keepers.remove(keeper)
            return not keeper.cursors


_pool = _Pool()


class Cursor:
    """A place for one iterator on a keeper. Any thread may use it, one at a time, and any may drop it."""

    def __init__(self) -> None:
        self.items: deque[Any] = deque()
        """Those that were read and are not yet taken."""
        self._is_open = False
        self._process = os.getpid()
        self._key = object()
        self._size = 1
        self._reading: SimpleQueue[Any] | None = None
        self._keeper = _pool.take(self._key)
        self._is_open = True

    def open(self, make: Callable[[], Any], describe: Callable[[Any], Any]) -> Any:
        """Keep what `make` gives, and give its description."""
        key = self._key
        return outcome(self._send(lambda kept: describe(kept.setdefault(key, make()))).get())

    @property
    def is_unread(self) -> bool:
        return self._size == 1

    def spend(self, action: Callable[[Any], Any], replies: SimpleQueue[Any]) -> None:
        """Have the keeper use up the iterator itself. What the action gives or raises goes to `replies`."""
        key, self._size = self._key, _BATCH
        self._send(lambda kept: action(kept[key]), replies)
        self._release()

    def fill(self) -> bool:
        """Wait until there is an item or the end, and say whether there is an item."""
        while not self.items and self._is_open:
            check_process(self._process)
            if self._reading is None:
                self._reading = self._send(self._reader(self._size))
                self._size = min(8 * self._size, _BATCH)
            try:
                # The next item may be long in coming, and must not hold up those before it.
                reply = self._reading.get(timeout=2 * _BATCH_SECONDS)
            except Empty:
                continue
            if isinstance(reply, BaseException) and self.items:
                self._reading.put(reply)
                break
            self._reading = None
            if outcome(reply):
                self._is_open = False
        return bool(self.items)

    def _reader(self, size: int) -> Callable[[_Kept], bool]:
        key, keeper, append = self._key, self._keeper, self.items.append

        def read(kept: _Kept) -> bool:
            clock = time.monotonic
            deadline = clock() + _BATCH_SECONDS
            for count, item in enumerate(kept[key], 1):
                append(item)
                if count == size or clock() > deadline:
                    return False
            _drop(keeper, key, kept)
            return True

        return read

    def _send(self, action: Callable[[_Kept], Any], replies: SimpleQueue[Any] | None = None) -> SimpleQueue[Any]:
        check_process(self._process)
        if sys.is_finalizing():
            raise Unavailable("Python is exiting, so no more results can be read.")
        replies = replies or SimpleQueue()
        self._keeper.jobs.put((action, replies))
        return replies

    def _release(self) -> SimpleQueue[Any]:
        key, keeper, self._is_open = self._key, self._keeper, False
        return self._send(lambda kept: _drop(keeper, key, kept))

    def __del__(self, is_exiting: Callable[[], bool] = sys.is_finalizing) -> None:
        if self._is_open and self._key in self._keeper.cursors and not is_exiting() and self._process == os.getpid():
            may_wait = not self._keeper.is_busy and threading.get_ident() != self._keeper.thread.ident
            dropped = self._release()
            if may_wait:  # The iterator holds its store open, and the caller may be about to open that again.
                with suppress(Empty):
                    dropped.get(timeout=_IDLE_SECONDS)


def _drop(keeper: _Keeper, key: object, kept: _Kept) -> None:
    kept.pop(key, None)
    keeper.cursors.discard(key)


def outcome(reply: Any) -> Any:
    if isinstance(reply, BaseException):
        raise reply
    return reply
