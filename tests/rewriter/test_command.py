import io

import pytest

import quadlog
from quadlog.cli import run
from tests.rewriter.stores import document

UPDATE = "INSERT { ?x :studentOf ?y } WHERE { ?x :aCo ?y }"


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / "typing.ttl", tmp_path / "disjointness.ttl"]
    paths[0].write_bytes(document(":studentOf rdfs:domain :Student; rdfs:range :Professor ."))
    paths[1].write_bytes(document(":Professor owl:disjointWith :Student ."))
    return paths


def rewrite(files, *arguments):
    return run(["rewrite", *arguments, *(f"--ontology={path}" for path in files)])


def test_the_update_comes_as_text_in_a_file_or_on_standard_input(files, tmp_path, capsys, monkeypatch):
    (tmp_path / "update.ru").write_text(UPDATE)
    monkeypatch.setattr("sys.stdin", io.StringIO(UPDATE))
    for arguments in ([UPDATE], ["--file", str(tmp_path / "update.ru")], []):
        assert rewrite(files, *arguments, "--policy", "fainthearted", "--self-conflict", "reject") == 0
        assert capsys.readouterr().out == quadlog.rewrite(UPDATE, files, policy="fainthearted", self_conflict="reject")


def test_ask_gives_the_query_for_a_cautious_refusal(files, capsys):
    assert rewrite(files, UPDATE, "--ask") == 0
    assert capsys.readouterr().out == quadlog.rejection_ask(UPDATE, files)


def test_an_update_outside_the_fragment_is_bad_input(files, capsys):
    assert rewrite(files, "CLEAR ALL") == 2
    assert "the graph operation CLEAR" in capsys.readouterr().err
