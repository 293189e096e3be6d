"""Following an event that has been sent: the projector's progress, and what Ctrl-C left of it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context

from quadlog_projector.storage import progress
from quadlog_schemas.events import Event, Load
from quadlog_schemas.progress import Outgoing, is_watched, report

_SECONDS = 0.1


@contextmanager
def following_the_projector() -> Iterator[None]:
    """Pass on what a projector in this process reports meanwhile."""
    if not is_watched():
        yield
        return
    ended, before = threading.Event(), progress.latest()

    def follow() -> None:
        seen, is_last = before, False
        while not is_last:
            is_last = ended.wait(_SECONDS)
            if (latest := progress.latest()) is not seen and latest:
                report(*(seen := latest))

    thread = threading.Thread(target=copy_context().run, args=(follow,), name="quadlog-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def fate_of(event: Event) -> str:
    """For a caller that stops waiting. A large load that is not yet in the log is withdrawn."""
    quads = event.body.text_of("quads") if isinstance(event.body, Load) else None
    if isinstance(quads, Outgoing) and quads.withdraw():
        return "Interrupted before the document was logged, so none of it is loaded."
    return (
        f"Interrupted after event {event.id} was sent. It takes effect whole or not at all. "
        f"To see which, run `quadlog log DB --id {event.id}`. Sending it again with that id is safe."
    )
