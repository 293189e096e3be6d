"""The manual's examples. Those of one page run in order, in one folder."""

import re
import shlex

import pytest
import typer
import yaml

import quadlog
from quadlog.cli import application
from tests.support.command import cli
from tests.support.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
# These need a server or show their output apart, and the tests of their own parts run them.
RUN_ELSEWHERE = {"http.md", "rewriting.md"}


def run_console(text):
    """Each expected line must come, in order. `…` stands for anything."""
    for example in text.split("$ quadlog ")[1:]:
        command, *expected = example.splitlines()
        done = cli(*shlex.split(command), code=None)
        assert done.code == 0 or expected, done
        lines = iter((done.out + done.err).splitlines())
        for line in expected:
            pattern = ".*".join(map(re.escape, line.split("…")))
            assert any(re.fullmatch(pattern, each.rstrip()) for each in lines), (command, line, done)


def parse(arguments):
    """Raises unless quadlog has the command, and the command takes the arguments."""
    command, context = typer.main.get_command(application()), None
    while hasattr(command, "commands"):
        at = next(index for index, word in enumerate(arguments) if word in command.commands)
        context = command.make_context("quadlog", arguments[: at + 1], parent=context)
        command, arguments = command.commands[arguments[at]], arguments[at + 1 :]
    return command.make_context("quadlog", arguments, parent=context).params


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    for file, language, block in BLOCK.findall(text):
        if file:
            (tmp_path / file).write_text(block)
        elif language == "python" and page.name not in RUN_ELSEWHERE:
            exec(compile(block, page.name, "exec"), {})
        elif language == "console" and page.name not in RUN_ELSEWHERE:
            run_console(block)
        elif language == "sh":
            for line in re.findall(r"^quadlog (.*)", block, re.MULTILINE):
                parse(shlex.split(line, comments=True))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", each).lower().replace(" ", "-") for each in headings], anchor


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


def test_the_limits_page_lists_every_limit():
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "limits.md").read_text(), re.MULTILINE)
    assert listed == list(quadlog.Limits.model_fields)


def test_the_compose_files_commands_and_variables_are_ones_that_quadlog_takes(monkeypatch):
    services = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
    assert services.pop("kafka")["environment"]["KAFKA_PROCESS_ROLES"] == "broker,controller"
    for service in services.values():
        for name, value in service["environment"].items():
            monkeypatch.setenv(name, value)
        assert parse(service["command"])["log"] == "kafka://kafka:19092/kb"
    assert len(services) == 4
    assert re.search(r"^USER [1-9]", (ROOT / "docker" / "Dockerfile").read_text(), re.MULTILINE)
    with pytest.raises(Exception, match="No such option"):
        parse(["worker", "projector", "kb", "--colour"])
