"""The workers' structured log.

It goes through the standard `logging` module, so it is silent below warnings until an application says otherwise.
"""

import logging

import structlog

logger: structlog.stdlib.BoundLogger = structlog.wrap_logger(
    logging.getLogger("quadlog"), wrapper_class=structlog.stdlib.BoundLogger
)
