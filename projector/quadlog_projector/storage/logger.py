"""The workers' structured log.

It goes through the standard `logging` module, so it is silent below warnings until an application says otherwise.
"""

import logging
from collections.abc import Callable
from functools import partialmethod


class _Logger:
    """structlog is slow to import, and most commands log nothing, so it waits for the first line."""

    prepare: Callable[[], None] | None = None
    """Called before each line, to configure structlog."""

    def _log(self, level: int, event: str, **fields: object) -> None:
        if (standard := logging.getLogger("quadlog")).isEnabledFor(level):
            import structlog

            if self.prepare:
                self.prepare()
            structlog.wrap_logger(standard, wrapper_class=structlog.stdlib.BoundLogger).log(level, event, **fields)

    debug = partialmethod(_log, logging.DEBUG)
    info = partialmethod(_log, logging.INFO)
    warning = partialmethod(_log, logging.WARNING)
    error = partialmethod(_log, logging.ERROR)


logger = _Logger()
