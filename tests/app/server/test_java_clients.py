"""Jena and RDF4J with their default settings. Each runs once, and the history says what each of its writes stored."""

import subprocess
from pathlib import Path

from tests.app.server.servers import TOKEN_SETTINGS, WRITE, Client, serving
from tests.support.jena import classpath

MANY = 5000


def run(program, artifact, *arguments):
    source = Path(__file__).with_name("java") / program
    command = ["java", "-XX:TieredStopAtLevel=1", "-Dfile.encoding=UTF-8", "-cp", classpath(artifact), source]
    done = subprocess.run([*command, *arguments], capture_output=True, encoding="utf-8", timeout=240)
    assert done.returncode == 0, done.stdout + done.stderr[:3000]
    return dict(line.split("\t") for line in done.stdout.splitlines())


def stored(server):
    """For each version after the first, the graph and the value of every quad."""

    def at(version):
        lines = server.get("/store", params={"at": version, "format": "nquads"}).raise_for_status().text.splitlines()
        quads = (line.removesuffix(" .").split(" ") for line in lines)
        return {"".join(f"{g[7:-1]} " for g in graph) + o.strip('"') for _, _, o, *graph in quads}

    return [at(version) for version in range(1, server.version + 1)]


def test_jenas_rdf_connection(tmp_path):
    (tmp_path / "many.ttl").write_text("".join(f'<urn:x:a> <urn:x:p> "{n}" .\n' for n in range(MANY)))
    with serving(tmp_path / "open") as server, serving(tmp_path / "guarded", **TOKEN_SETTINGS) as guarded:
        said = run("JenaClient.java", "jena-rdfconnection", server.url, guarded.url, WRITE, tmp_path)
        assert stored(server) == [
            {"Tärn"},
            {"Tärn", "g one"},
            {"Tärn", "g one", *(f"g {n}" for n in range(MANY))},
            {"Tärn", "g two"},
            {"three", "g two"},
            {"three"},
            {"three", "old four"},
            {"three", "old four", "five"},
            *[{"six", "new seven"}] * 3,
        ]
        assert server.get("/graphs").json() == ["urn:x:new"]
        with Client(guarded.url, WRITE) as reader:
            assert stored(reader) == [{"java"}, {"java", "jena"}]
    assert (said["fetch"], said["fetch the default"], said["fetchDataset"]) == (str(MANY + 1), "[three]", "[seven]")
    assert (said["query"], said["query the past"], said["fetch the past"]) == ("[three, two]", "[three, two]", "[two]")
    failures = {step: outcome[:3] for step, outcome in said.items() if " | " in outcome}
    assert failures == {
        "fetch what is gone": "404",
        "rejected update": "409",
        "rejected put": "409",
        "update the past": "403",
        "fetch from the console": "406",
    }
    assert "disjoint" in said["rejected update"]
    assert "disjoint" in said["rejected put"]


def test_rdf4js_sparql_repository(tmp_path):
    with serving(tmp_path / "open") as server, serving(tmp_path / "guarded", **TOKEN_SETTINGS) as guarded:
        said = run("Rdf4jClient.java", "rdf4j-repository-sparql", server.url, guarded.url, WRITE)
        assert stored(server) == [{"Tärn"}, {"Tärn", "g one"}, {"g one"}, *[{"g two", "three"}] * 2]
        with Client(guarded.url, WRITE) as reader:
            assert stored(reader) == [{"rdf4j"}]
    assert said["read"] == "[three, two]"
    assert "disjoint" in said["rejected"]
