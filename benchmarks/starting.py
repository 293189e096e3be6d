"""What a command costs before it does any work."""

import os
import resource
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import quadlog
from benchmarks.harness import Figure, Size, medians, scratch


def _processor_seconds(bytecode: Path, *arguments: str) -> float:
    """With compiled modules at hand, as after an installation."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(bytecode)}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], env=environment, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def start(size: Size) -> Iterator[Figure]:
    with scratch() as folder:
        with quadlog.open(folder / "kb") as db:
            db.update("INSERT DATA { <urn:a> <urn:b> 1 }")
        run = partial(_processor_seconds, folder / "bytecode")
        works = [
            partial(run, "-c", "import rdflib"),
            partial(run, "-m", "quadlog", "--version"),
            partial(run, "-m", "quadlog", "query", str(folder / "kb"), "SELECT * { ?s ?p ?o }"),
        ]
        medians(1, *works)
        rdflib, version, query = medians(3 * size.repeats, *works)
    yield Figure("`quadlog --version`, processor time", version, "`import rdflib`", rdflib, "s", 1)
    yield Figure("A small `quadlog query`, processor time", query, "`import rdflib`", rdflib, "s", 3)
