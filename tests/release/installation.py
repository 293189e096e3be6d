"""An installed quadlog, today's or the release's, whose code runs in processes of its own."""

import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import httpx

from tests.support.command import eventually
from tests.support.kafka_local import free_port
from tests.support.shared import ROOT, missing

COMMIT = "0b0233a"
PROGRAMS = Path(__file__).with_name("programs")

# Python runs this in each process that inherits the path, after it has added the checkout's folders.
_SITECUSTOMIZE = """
import importlib.util, os, sys
sys.path[:] = [each for each in sys.path if each not in {checkout!r}]
if trace := os.environ.get("RELEASE_TRACE"):
    with open(trace, "a") as file:
        print(importlib.util.find_spec("quadlog").origin, file=file)
"""


class Installation(NamedTuple):
    source: Path
    packages: Path | None = None
    """Where it is installed, if not in this environment."""

    def environment(self, **more):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("QUADLOG_")}
        return inherited | ({"PYTHONPATH": str(self.packages)} if self.packages else {}) | more

    def run(self, program, *arguments, given=None, **variables):
        """Run one of `programs`, which reads `given` and answers in JSON."""
        done = subprocess.run(
            [sys.executable, "-P", PROGRAMS / f"{program}.py", *map(str, arguments)],
            input=json.dumps(given),
            env=self.environment(**variables),
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    @contextmanager
    def serving(self, folder):
        """Gives the URL."""
        port = free_port()
        url = f"http://127.0.0.1:{port}"
        command = [sys.executable, "-P", "-m", "quadlog", "serve", folder, "--port", str(port), "--query-workers", "1"]

        def is_ready():
            assert server.poll() is None, "the server stopped"
            with suppress(httpx.TransportError):
                return httpx.get(f"{url}/ready", trust_env=False, verify=False).is_success

        with subprocess.Popen(command, env=self.environment()) as server:
            try:
                eventually(is_ready)
                yield url
            finally:
                server.terminate()


TODAY = Installation(ROOT)


def install_release(folder):
    """Build its wheel from the git history, and unpack that. It shares this environment's dependencies."""
    source, packages = folder / "source", folder / "packages"
    try:
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        missing(f"git cannot give commit {COMMIT}, as in a shallow clone")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(source)
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=source, capture_output=True, check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(packages)
    checkout = [each for each in sys.path if Path(each).is_relative_to(ROOT) and not each.startswith(sys.prefix)]
    (packages / "sitecustomize.py").write_text(_SITECUSTOMIZE.format(checkout=checkout))
    compileall.compile_dir(packages, quiet=1)
    return Installation(source, packages)
