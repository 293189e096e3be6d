"""`surface.py FOLDER URL` lists what a program may rely on, as sentences, by looking at the installed quadlog.

`offers` may only grow from release to release. `demands` has what each call requires, and may only shrink.
"""

import dis
import enum
import inspect
import json
import sys
import typing
from contextlib import suppress
from importlib.metadata import distribution

import httpx
import pydantic
import typer.core

import quadlog

PROTOCOLS = {"__enter__", "__exit__", "__aenter__", "__aexit__", "__iter__", "__await__", "__bool__", "__len__"}
offers, demands, visited = set(), {}, set()


def shown(value):
    if isinstance(value, enum.Enum):
        return repr(value.value)
    return "a model" if isinstance(value, pydantic.BaseModel) else "a function" if callable(value) else repr(value)


def is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("quadlog")


def function(name, value, *, bound=False):
    offers.add(f"{name} can be called")
    required = demands[name] = []
    parameters = list(inspect.signature(value).parameters.values())[bound:]
    for index, each in enumerate(parameters):
        if each.kind is each.VAR_KEYWORD:
            options = filter(typing.is_typeddict, typing.get_args(each.annotation))
            offers.update(f"{name} takes {key}=" for option in options for key in option.__annotations__)
        elif each.kind is each.VAR_POSITIONAL:
            offers.add(f"{name} takes any number of arguments from place {index}")
        else:
            if each.kind is not each.KEYWORD_ONLY:
                offers.add(f"{name} takes {each.name} in place {index}")
            if each.kind is not each.POSITIONAL_ONLY:
                offers.add(f"{name} takes {each.name}=")
            if each.default is each.empty:
                required.append(each.name)
            else:
                offers.add(f"{name} has {each.name}={shown(each.default)} by default")
    annotation(name, inspect.signature(value).return_annotation)


def annotation(name, hint):
    """Values that are handed out are public, whether or not their classes are exported."""
    if typing.get_origin(hint) is typing.Literal:
        offers.update(f"{name} may be {value!r}" for value in typing.get_args(hint))
    elif is_ours(hint) and issubclass(hint, pydantic.BaseModel | enum.Enum | tuple):
        cls(hint.__name__, hint)
    else:
        for argument in typing.get_args(hint):
            annotation(name, argument)


def cls(name, kind):
    if name in visited:
        return
    visited.add(name)
    public = {getattr(quadlog, each): each for each in quadlog.__all__}
    bases = [public.get(base) or base.__name__ for base in kind.__mro__[1:] if base in public or not is_ours(base)]
    offers.update(f"{name} is a {base}" for base in bases if base not in ("ABC", "Generic"))
    if issubclass(kind, enum.Enum):
        offers.update(f"{name}.{each.name} is {each.value!r}" for each in kind)
    elif issubclass(kind, pydantic.BaseModel):
        kind.model_rebuild()
        demands[name] = [field for field, info in kind.model_fields.items() if info.is_required()]
        for field, info in kind.model_fields.items():
            offers.add(f"{name} has {field}")
            if not info.is_required() and info.default_factory is None:
                offers.add(f"{name}.{field} is {shown(info.default)} by default")
            annotation(f"{name}.{field}", info.annotation)
    elif issubclass(kind, tuple):
        offers.add(f"{name} unpacks as {kind._fields}")
    elif inspect.isfunction(kind.__init__) and (issubclass(kind, Exception) or hasattr(kind, "__aenter__")):
        function(name, kind.__init__, bound=True)  # Users make errors and producers. The rest are made for them.
    members(name, kind)


def members(name, kind):
    for base in filter(is_ours, kind.__mro__):
        for member in vars(base):
            if member in PROTOCOLS or not member.startswith(("_", "model_")):
                offers.add(f"{name} has {member}")
                if inspect.isfunction(value := inspect.getattr_static(kind, member)) and member not in PROTOCOLS:
                    function(f"{name}.{member}", value, bound=True)
        if inspect.isfunction(start := vars(base).get("__init__")) and issubclass(kind, Exception):
            stored = (step.argval for step in dis.get_instructions(start) if step.opname == "STORE_ATTR")
            offers.update(f"{name} has {member}" for member in stored if member[0] != "_")


def python(folder, url):
    for name in quadlog.__all__:
        offers.add(f"quadlog has {name}")
        value = getattr(quadlog, name)
        cls(name, value) if inspect.isclass(value) else function(name, value)
    with quadlog.open(folder) as local, quadlog.connect(url) as remote:
        for name, db in (("open()", local), ("connect()", remote)):
            for path, value in ((name, db), (f"{name}.history", db.history)):
                members(path, type(value))
                offers.update(f"{path} has {member}" for member in vars(value) if member[0] != "_")
    for point in distribution("quadlog").entry_points.select(group="rdf.plugins.store"):
        function(f"rdflib's store {point.name}", point.load().__init__, bound=True)
        members(f"rdflib's store {point.name}", point.load())


def command(*words):
    """Asks for its help, and looks at what would have been described."""
    asked = []
    for kind in (typer.core.TyperCommand, typer.core.TyperGroup):
        kind.format_help = lambda self, context, _: asked.append((self, context))
    sys.argv = ["quadlog", *words, "--help"]
    with suppress(SystemExit):
        distribution("quadlog").entry_points["quadlog"].load()()
    ((found, context),) = asked
    name = " ".join(["$ quadlog", *words])
    offers.add(f"{name} can be run")
    arguments = [each for each in found.params if each.param_type_name == "argument"]
    demands[name] = []
    for each in found.params:
        labels = [f"argument {arguments.index(each)}"] if each in arguments else [*each.opts, *each.secondary_opts]
        demands[name] += labels[:1] * each.required
        for label in labels:
            offers.add(f"{name} takes {label}" + " with no value" * getattr(each, "is_flag", False))
            facts = [f"may be {shown(choice)}" for choice in each.type_descriptor.choices or ()]
            facts += ["may be repeated"] * (each.multiple or each.nargs == -1)
            facts += [f"is also ${each.envvar}"] * bool(each.envvar)
            facts += [f"is {shown(each.default)} by default"] * (not each.required)
            offers.update(f"{name} {label} {fact}" for fact in facts)
    for word in found.list_commands(context) if hasattr(found, "list_commands") else ():
        command(*words, word)


def routes(url):
    document = httpx.get(f"{url}/openapi.json", trust_env=False, timeout=120).json()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            name = f"{method.upper()} {path}"
            offers.add(f"{name} can be requested")
            offers.update(f"{name} takes {media}" for media in operation.get("requestBody", {}).get("content", ()))
            offers.update(f"{name} gives {media}" for media in operation["responses"].get("200", {}).get("content", ()))
            demands[name] = [each["name"] for each in operation.get("parameters", ()) if each.get("required")]
            for each in operation.get("parameters", ()):
                offers.add(f"{name} takes {each['name']} in its {each['in']}")
                offers.update(f"{name} {each['name']} may be {value!r}" for value in each["schema"].get("enum", ()))
                if "default" in each["schema"]:
                    offers.add(f"{name} has {each['name']}={each['schema']['default']!r} by default")
    for name, schema in document["components"]["schemas"].items():
        offers.update(f"The JSON of {name} has {field}" for field in schema.get("properties", ()))


if __name__ == "__main__":
    folder, url = sys.argv[1:]
    output, sys.stdout = sys.stdout, sys.stderr
    python(folder, url)
    routes(url)
    command()
    json.dump({"offers": sorted(offers), "demands": demands}, output)
