"""Models whose fields are described by the docstrings beneath them."""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, ConfigDict


class Documented(BaseModel):
    """pydantic's `use_attribute_docstrings` seeks each class's source anew, which slows every command's start."""

    model_config = ConfigDict(defer_build=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        for base in cls.__mro__[: cls.__mro__.index(Documented)]:
            for name, text in _docstrings(base.__module__).get(base.__qualname__, {}).items():
                if (field := cls.model_fields.get(name)) and field.description is None:
                    field.description = text


@cache
def _docstrings(module: str) -> dict[str, dict[str, str]]:
    try:
        tree = ast.parse(inspect.getsource(sys.modules[module]))
    except (KeyError, OSError, TypeError):  # It has no source.
        return {}
    found: dict[str, dict[str, str]] = {}
    for cls in (each for each in tree.body if isinstance(each, ast.ClassDef)):
        for pair in pairwise(cls.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found.setdefault(cls.name, {})[name] = inspect.cleandoc(text)
    return found
