"""The package as users get it. Its dependencies are borrowed from this environment, and its own code is not."""

import os
import subprocess
import sys
import sysconfig

import pytest

from quadlog_schemas.json_schema import schemas
from tests.support.shared import ROOT, missing

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_installed_package_runs_the_demo_outside_the_checkout(origin, tmp_path):
    if origin == "wheel":
        subprocess.run([*PIP, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, ROOT], check=True)
        (source,) = tmp_path.glob("quadlog-*.whl")
    else:
        if not (ROOT / ".git").exists():
            missing("this is not a git checkout")
        source = f"git+{ROOT.as_uri()}"
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", "--no-deps", "--no-build-isolation", "--target", site, source], check=True)
    packages = {path.name for path in site.iterdir() if path.suffix != ".dist-info"}
    assert packages == {
        "bin",
        "quadlog",
        "quadlog_eventlog",
        "quadlog_producers",
        "quadlog_projector",
        "quadlog_rewriter",
        "quadlog_schemas",
        "quadlog_syntax",
    }

    # Without `site`, the editable install's .pth file is not read.
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(site), sysconfig.get_path("purelib")])}
    for arguments, expected in (
        (["demo"], "kept in version 7"),
        (["history", "unused", "--vocabulary"], "upd:prevVersion"),
    ):
        command = [sys.executable, "-S", site / "bin" / "quadlog", *arguments]
        assert (
            expected
            in subprocess.run(
                command, cwd=site.parent, env=environment, capture_output=True, text=True, check=True
            ).stdout
        )


def test_the_published_json_schemas_are_those_of_the_models():
    assert {path.name: path.read_text() for path in (ROOT / "docs" / "schemas").iterdir()} == schemas()
