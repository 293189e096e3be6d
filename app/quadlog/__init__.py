"""quadlog: an event-sourced RDF database. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from quadlog.public import *  # noqa: F403
else:
    # The command and the child processes pass through here too, and need only a part.
    def __getattr__(name: str) -> object:
        public = import_module("quadlog.public")
        globals().update({each: getattr(public, each) for each in ("__all__", *public.__all__)})
        if name not in globals():
            raise AttributeError(f"module 'quadlog' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
