"""Holding off Python's cycle collector during bulk work."""

import gc
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def uncollected(action: Callable[..., T], *arguments: object) -> T:
    """A large event makes millions of containers and no cycles, and the collector would scan them again and again."""
    if not gc.isenabled():
        return action(*arguments)
    gc.disable()
    try:
        return action(*arguments)
    finally:
        gc.enable()
