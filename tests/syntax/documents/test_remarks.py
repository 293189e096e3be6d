"""What a load says beside its counts, and graphs named by a file's own prefix."""

import pytest

from tests.app.server.servers import serving
from tests.support.command import cli

EX = "http://example.org/"
OWL = f"PREFIX : <{EX}> PREFIX owl: <http://www.w3.org/2002/07/owl#>\n"


@pytest.mark.parametrize("replace", [False, True])
def test_a_prefix_that_is_bound_differently(any_db, replace):
    assert not any_db.load(b"PREFIX s: <http://s.example/> s:a s:b 1 .").warnings
    assert not any_db.load(b"PREFIX s: <http://s.example/> s:a s:b 2 .").warnings
    (warning,) = any_db.load(b"PREFIX s: <https://s.example/> s:a s:b 3 .", EX, replace=replace).warnings
    assert "s: is <https://s.example/> in the document, but stays <http://s.example/>" in warning
    assert any_db.prefixes["s"] == "http://s.example/"


def test_a_standard_prefix_that_is_mistyped(db):
    (warning,) = db.load(b"PREFIX owl: <https://www.w3.org/2002/07/owl#> <a:s> a owl:Class .").warnings
    assert "usually <http://www.w3.org/2002/07/owl#>" in warning


@pytest.mark.parametrize("replace", [False, True])
def test_an_import_that_is_absent(any_db, replace):
    any_db.load(f"{OWL} :one a owl:Ontology ; owl:versionIRI :v2 .".encode(), EX + "graph")
    text = f'{OWL} :top owl:imports <{EX}one#>, :v2, :graph, :absent ; :says "<a:s> <{OWL[-33:-2]}imports> <a:o>" .'
    (warning,) = any_db.load(text.encode(), ":top", replace=replace).warnings
    assert f"imports <{EX}absent>, which the database does not have" in warning


def test_an_import_of_what_sparql_loads(db, write, tmp_path):
    write({"top.ttl": f"{OWL} :top owl:imports :absent ."})
    assert f"<{EX}absent>" in db.update(f"LOAD <{(tmp_path / 'top.ttl').as_uri()}>").warnings[0]


def test_a_graph_that_gets_nothing(any_db):
    assert not any_db.load(f"{OWL} :g {{ :a :b 1 }} :a :b 2 .".encode(), ":mine").warnings
    assert not any_db.load(f"{OWL} :mine {{ :a :b 3 }}".encode(), ":mine").warnings
    named = f"{OWL} :g {{ :a :b 4 }}".encode()
    assert "No triple went to :mine" in any_db.load(named, ":mine").warnings[0]
    assert "left that graph empty" in any_db.load(named, ":mine", replace=True).warnings[0]
    assert not list(any_db.export(graph=":mine"))


def test_the_graph_store_gives_the_same_warnings(folder):
    with serving(folder) as client:
        client.post("/store?default", content="PREFIX : <a:> :a :b 1 .")
        prefix, imports = client.post("/store?default", content=f"{OWL} :a owl:imports :b .").json()["warnings"]
    assert "stays <a:>" in prefix
    assert f"<{EX}b>" in imports


def test_a_graph_may_use_the_files_prefix_unless_the_database_has_it(any_db):
    any_db.load(b"PREFIX hr: <http://hr.example/> hr:a hr:b 1 .", "hr:staff")
    any_db.load(b"PREFIX hr: <http://other.example/> hr:a hr:b 1 .", "hr:pay")
    assert sorted(any_db.graphs()) == ["http://hr.example/pay", "http://hr.example/staff"]


def test_so_may_the_commands_and_one_that_nobody_declares_is_refused(folder, write):
    write({"hr.ttl": f"{OWL} :a :b 1 .", "bare.nt": "<a:s> <a:p> <a:o> ."})
    cli("init", folder)
    assert "<:hr>" not in cli("load", folder, "bare.nt", "--graph", ":hr", code=2).err
    assert "ex: is not known" in cli("load", folder, "hr.ttl", "--graph", "ex:hr", code=2).err
    cli("load", folder, "hr.ttl", "bare.nt", "--graph", ":hr")
    assert cli("export", folder, "--format", "nquads").out.count(f"<{EX}hr> .") == 2


@pytest.mark.parametrize("replace", [False, True])
def test_a_repeated_property_of_json_ld_keeps_all_its_values(any_db, replace):
    (warning,) = any_db.load(b'{"@id": "a:s", "a:p": "one", "a:q": "two", "a:p": "three"}', replace=replace).warnings
    assert '"a:p"' in warning
    assert {quad.object.value for quad in any_db.export()} == {"one", "two", "three"}


def test_the_files_of_a_form_are_named(folder):
    first = "file", ("a.ttl", "PREFIX s: <a:> s:s s:p 1 .", "text/turtle")
    with serving(folder) as client:
        refused = client.post("/store?default", files=[first, ("file", ("b.ttl", "\n<a:s> oops", "text/turtle"))])
        assert (refused.status_code, client.get("/store?default").text) == (400, "")
        assert "b.ttl, line 2" in refused.text
        assert "none is loaded" in refused.text
        second = "file", ("b.ttl", "PREFIX s: <b:> s:s s:p 1 .", "text/turtle")
        (warning,) = client.post("/store?default", files=[first, second]).json()["warnings"]
        assert "s: is <b:> in b.ttl" in warning
