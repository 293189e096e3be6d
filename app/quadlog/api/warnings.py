"""The warning about a query's unused parameters."""

import inspect
import warnings

from quadlog_schemas.errors import UnusedParameter


def warn_caller(warning: str | None) -> None:
    """It is shown at the line that called quadlog, so Python repeats it for each such line."""
    if warning:
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "quadlog":
            frame, level = frame.f_back, level + 1
        warnings.warn(warning, UnusedParameter, stacklevel=level)
