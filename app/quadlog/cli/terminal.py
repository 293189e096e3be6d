"""The terminal: consoles, tables, progress and the workers' log. Users' text is never read as markup or escapes."""

import asyncio
import json
import logging
import re
import signal
import sys
import time
from collections.abc import Callable, Coroutine, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python
from rich.text import Text

from quadlog_eventlog.long_json import rendered
from quadlog_projector.storage.logger import logger
from quadlog_schemas.progress import LoadProgress, watching

if TYPE_CHECKING:  # They are slow to import, and a pipe needs neither.
    from rich.console import Console
    from rich.table import Table

_LINE_SECONDS = 10
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, highlight=False, markup=False, emoji=False)


def is_terminal() -> bool:
    return sys.stdout.isatty()


def text(content: object, style: str = "") -> Text:
    return Text(_CONTROL.sub(lambda found: f"\\u{ord(found[0]):04X}", str(content)), style)


def say(content: object, style: str = "", *, stderr: bool = False) -> None:
    line = content if isinstance(content, Text) else text(content, style)
    stream = sys.stderr if stderr else sys.stdout
    if stream.isatty():
        console(stderr=stderr).print(line, soft_wrap=True)
    else:
        stream.write(line.plain + "\n")


def remark(content: object) -> None:
    """Beside the result, and so not in a pipe."""
    say(content, "dim", stderr=True)


def complain(message: str) -> None:
    first, _, rest = message.partition("\n")
    say(text(first, "bold red") + text(f"\n{rest}" if rest else "", "not bold default"), stderr=True)


def say_json(value: Any) -> None:
    def render(mark: Callable[[object], str]) -> bytes:
        is_model = isinstance(value, BaseModel)
        plain = value.model_dump(mode="json", fallback=mark, warnings=False) if is_model else to_jsonable_python(value)
        return json.dumps(plain, ensure_ascii=False).encode(errors="surrogatepass")

    sys.stdout.writelines(piece.decode(errors="surrogatepass") for piece in rendered(render))
    print()


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In a pipe, lines of tab-separated cells."""
    if not is_terminal():
        print("\t".join(headers))
        for row in rows:
            print("\t".join(re.sub(r"[\t\n]", " ", text(cell).plain) for cell in row))
        return
    console().print(grid(headers, rows))


def grid(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> "Table":
    from rich import box
    from rich.table import Table

    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in headers:
        made.add_column(text(header), overflow="fold")
    for row in rows:
        made.add_row(*(cell if isinstance(cell, Text) else text(cell) for cell in row))
    return made


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, which pulses until it is told how far the work has got."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(text(description).plain, total=None)

        def advance(done: int, total: int) -> None:
            if len(bar.columns) == len(columns):
                bar.columns = (*columns, MofNCompleteColumn())
            bar.update(task, completed=done, total=total)

        yield advance


@contextmanager
def writing(description: str) -> Iterator[None]:
    """A bar for each phase of a write in turn. Off a terminal, a long one gives a line now and then."""
    if not sys.stderr.isatty():
        due = time.monotonic() + _LINE_SECONDS

        def tell(step: LoadProgress) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + _LINE_SECONDS
                remark(f"{description}: {phase_text(step)}")

        with watching(tell):
            yield
        return
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), BarColumn(12), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console(stderr=True), transient=True, redirect_stdout=False) as bar:
        title = text(description).plain
        task = bar.add_task(title, total=None)

        def show(step: LoadProgress) -> None:
            # A task that is complete would stop its clock, and `update` cannot take a total away.
            bar.tasks[0].total = None if step.total is None else max(step.total, step.done) + 1
            bar.update(task, completed=step.done, description=f"{phase_text(step)} · {title}")

        with watching(show):
            yield


def phase_text(step: LoadProgress) -> str:
    def amount(number: float) -> str:
        return f"{number / 1e6:,.0f} MB" if step.unit == "bytes" else f"{number:,.0f} quads"

    if step.phase == "waiting":
        return "waiting for the projector"
    parts = [f"{step.phase} " + (f"{min(step.done / step.total, 1):.0%}" if step.total else amount(step.done))]
    if step.rate:
        parts.append(f"{amount(step.rate)}/s")
    if step.seconds_left is not None:
        parts.append(f"{timedelta(seconds=round(step.seconds_left))} left")
    return ", ".join(parts)


def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """SIGTERM and Ctrl-C cancel the work, and let it tidy up."""

    async def run() -> None:
        task = asyncio.ensure_future(work)
        for number in (signal.SIGTERM, signal.SIGINT):
            with suppress(RuntimeError, ValueError):  # Only the main thread gets signals.
                asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(run())


def configure_logging(level: str, *, as_json: bool = False) -> None:
    handler, standard = logging.StreamHandler(sys.stderr), logging.getLogger("quadlog")
    standard.handlers, standard.propagate = [handler], False
    standard.setLevel(level.upper())
    logger.prepare = prepare = cache(partial(_format_log, handler, as_json))
    handler.addFilter(lambda _: prepare() is None)  # For lines that do not come through `logger`.


def _format_log(handler: logging.Handler, as_json: bool) -> None:
    import structlog

    stamps: list[structlog.typing.Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper("iso", utc=True),
    ]
    structlog.configure(processors=[*stamps, structlog.stdlib.ProcessorFormatter.wrap_for_formatter])
    renderer = (
        structlog.processors.JSONRenderer() if as_json else structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty())
    )
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processor=renderer, foreign_pre_chain=stamps))
