"""The check that aiokafka still has what `internals` relies on."""

import ast
import inspect
import os
import re
import shutil
import socket
import subprocess
from pathlib import Path
from pkgutil import resolve_name

import aiokafka
import pytest

from quadlog_eventlog.kafka import internals
from quadlog_eventlog.kafka.private_names import NAMES, check_aiokafka
from tests.support.command import QUADLOG

LISTED = {(owner, name) for owner, names in NAMES.items() for name in names.split()}
OUR_ATTRIBUTES = {"_work", "_fail", "_connection", "_refreshed", "failure", "on_fetch"}


def test_the_installed_aiokafka_has_every_name():
    check_aiokafka()


@pytest.mark.parametrize("renamed", ["_batch_ttl", "_.*"])
def test_a_rename_in_aiokafka_is_named_before_any_connection_is_made(tmp_path, renamed):
    names = {name for pair in LISTED for name in (pair[0].partition(":")[2], pair[1]) if re.fullmatch(renamed, name)}
    copy = shutil.copytree(Path(aiokafka.__file__).parent, tmp_path / "aiokafka")
    for file in copy.rglob("*.py"):
        file.write_text(re.sub(rf"\b({'|'.join(names)})\b", r"\1_renamed", file.read_text()))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [*QUADLOG, "status", f"kafka://127.0.0.1:{listener.getsockname()[1]}/kb"]
        done = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert done.returncode == 1
    assert f"aiokafka {aiokafka.__version__} lacks" in done.stderr and "Traceback" not in done.stderr
    expected = {
        f"{owner.partition(':')[2]}.{name}" for owner, name in LISTED if names & {name, owner.partition(":")[2]}
    }
    assert set(re.findall(r"\w+\._\w+", done.stderr)) == expected


def reached(source):
    """The attributes that code assigns or names in text, the private ones that it reads, and its private imports."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Attribute(attr=name, ctx=use) if name.startswith("_") or not isinstance(use, ast.Load):
                yield name
            case ast.Call(ast.Name("getattr" | "setattr" | "hasattr" | "delattr"), [_, ast.Constant(name), *_]):
                yield name
            case ast.ImportFrom(module, names) if module.startswith("aiokafka"):
                yield from (each.name for each in names if each.name.startswith("_"))


def subclasses():
    """Each of our classes that extends one of aiokafka's, with that one."""
    classes = [each for each in vars(internals).values() if inspect.isclass(each)]
    ours = [each for each in classes if each.__module__ == internals.__name__]
    return [(each, each.__base__) for each in ours if each.__base__.__module__.startswith("aiokafka")]


def test_the_list_has_every_name_that_the_code_reaches_for():
    found = {name for name in reached(inspect.getsource(internals)) if not name.startswith("__")}
    listed = {name for owner, each in LISTED for name in (owner.partition(":")[2], each)}
    assert found - listed == OUR_ATTRIBUTES


def test_the_list_has_every_method_that_the_code_overrides():
    listed = {(resolve_name(owner), name) for owner, name in LISTED}
    methods = {
        (base, name)
        for ours, base in subclasses()
        for name, value in vars(ours).items()
        if inspect.isfunction(value) and not name.startswith("__")
    }
    overridden = {(base, name) for base, name in methods if hasattr(base, name)}
    assert overridden and overridden <= listed
    assert {name for _, name in methods - overridden if name.startswith("_")} <= OUR_ATTRIBUTES


def test_aiokafka_uses_none_of_our_own_attributes():
    for _, base in subclasses():
        assert not OUR_ATTRIBUTES & {*reached(inspect.getsource(base)), *dir(base)}


def test_no_other_module_extends_a_client():
    for file in Path(internals.__file__).parent.glob("*.py"):
        if file.name != "internals.py":
            assert not re.search(r"^class \w+\((\w+\.)?(AIOKafka\w+|Admin|Consumer|Producer)\)", file.read_text(), re.M)
