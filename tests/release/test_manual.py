"""The examples of the release's README and manual, on today's code. Those of one page run in order, in one folder."""

import re
import shlex
import subprocess
from pathlib import Path

import quadlog
from tests.docs.test_examples import BLOCK, parse, run_console
from tests.release.installation import TODAY
from tests.support.command import cli


def run_page(name, text):
    """Gives the number of blocks that it ran."""
    count = 0
    for file, language, block in BLOCK.findall(text):
        if file:
            Path(file).write_text(block)
        elif language == "python":
            exec(compile(block, name, "exec"), {})
        elif language == "console":
            run_console(block)
        elif language == "sh":
            for line in re.findall(r"^quadlog (.*)", block, re.MULTILINE):
                parse(shlex.split(line, comments=True))
        count += not file and language in ("python", "console")
    return count


def test_each_page_that_needs_no_server(release, tmp_path, monkeypatch):
    count = 0
    for page in [release.source / "README.md", *sorted((release.source / "docs").glob("*.md"))]:
        if page.name not in ("http.md", "rewriting.md"):
            (tmp_path / page.stem).mkdir()
            monkeypatch.chdir(tmp_path / page.stem)
            count += run_page(page.name, page.read_text())
    assert count > 20


def test_the_servers_page(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("demo", "--into", "harbour")
    Path("ships.ttl").write_text("<urn:tern> a <urn:Ferry> .")
    with TODAY.serving("harbour") as url:
        text = (release.source / "docs" / "http.md").read_text().replace("localhost:7878", url.removeprefix("http://"))
        assert run_page("http.md", text) == 2
        # A stream never ends, and the database is younger than the date that one example asks for.
        requests = [
            line for line in re.findall(r"^curl (.*)", text, re.MULTILINE) if not re.search("-N |Datetime", line)
        ]
        assert len(requests) == 3
        for line in requests:
            subprocess.run(["curl", "--fail", "--noproxy", "*", *shlex.split(line)], check=True, capture_output=True)
        with quadlog.connect(url) as db:
            assert db.query("ASK { :skua a :Vessel . :petrel a :Vessel . :tern a :Ferry . <urn:tern> a <urn:Ferry> }")


def test_the_rewriting_page(release):
    text = (release.source / "docs" / "rewriting.md").read_text()
    ontology, output = (re.search(f"```{kind}\n(.*?)```", text, re.DOTALL)[1] for kind in ("turtle", "sparql"))
    update = re.search("quadlog rewrite '(.*?)'", text)[1]
    assert quadlog.rewrite(update, ontology.encode(), policy="brave") == output
