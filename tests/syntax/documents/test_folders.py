"""Loading several files: lists, folders, zip archives and imports."""

import io
import shutil
import zipfile
from pathlib import Path

import pytest

import quadlog
from tests.support.command import cli

EX = "http://example.org/"
OWL = f"PREFIX : <{EX}> PREFIX owl: <http://www.w3.org/2002/07/owl#>\n"
RELEASE = {
    "release/a.ttl": f"{OWL} :a :p [] .",
    "release/deep/é b.json": f'{{"@id": "{EX}b", "{EX}p": 2}}',
    "release/README.md": "Read me.",
    "release/catalog-v001.xml": '<catalog xmlns="urn:catalog"/>',
    "release/package.json": '{"name": "release"}',
    "release/wipe.ru": "DROP ALL",
    "release/.git/old.ttl": "not Turtle",
    "release/__MACOSX/a.ttl": "not Turtle",
}
CLASHING = {"1.ttl": f"{OWL} :A owl:disjointWith :B .", "2.ttl": f"{OWL} :x a :A, :B .", "3.ttl": f"{OWL} :y a :A ."}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return data.getvalue()


def graphs_of(db):
    return {quad.subject.value.removeprefix(EX): quad.graph_name.value for quad in db.export()}


@pytest.mark.parametrize("kind", ["folder", "zip", "bytes"])
def test_the_rdf_files_of_a_folder_or_an_archive_are_loaded(any_db, write, kind):
    write(RELEASE)
    archive = Path(shutil.make_archive("archive", "zip", "release"))
    source = {"folder": "release", "zip": archive, "bytes": archive.read_bytes()}[kind]
    loaded = any_db.load(source, ":", graph_per_file=True)
    assert graphs_of(any_db) == {"a": f"{EX}a.ttl", "b": f"{EX}deep/%C3%A9%20b.json"}
    assert isinstance(loaded, quadlog.Receipt)
    assert (loaded.version, loaded.added.stated) == (2, 2)
    assert [(Path(name).name, each.version) for name, each in loaded.files] == [("a.ttl", 1), ("é b.json", 2)]
    (warning,) = loaded.warnings
    assert all(name in warning for name in ("README.md", "catalog-v001.xml", "package.json", "wipe.ru"))


def test_one_file_gives_a_plain_receipt(any_db, write):
    write(RELEASE)
    assert type(any_db.load("release/a.ttl", graph_per_file=True, follow_imports=True)) is quadlog.Receipt
    assert graphs_of(any_db) == {"a": Path("release/a.ttl").absolute().as_uri()}


def test_each_files_graph_can_be_replaced(folder, write):
    write(RELEASE)
    cli("init", folder)
    command = "load", folder, "release", "--graph", f"{EX}files", "--graph-per-file", "--replace"
    assert "wipe.ru" in cli(*command).err
    write({"release/a.ttl": f"{OWL} :c :p 3 ."})
    assert [each["removed"]["stated"] for each in cli(*command, "--json").json_lines()] == [1, 0]
    with quadlog.open(folder) as db:
        assert graphs_of(db) == {"c": f"{EX}files/a.ttl", "b": f"{EX}files/deep/%C3%A9%20b.json"}


def test_a_rejection_names_its_file_and_those_not_loaded(any_db, write):
    write(CLASHING)
    with pytest.raises(quadlog.Rejected, match=r"(?s)Stopped at 2\.ttl.*Not loaded: 3\.ttl") as caught:
        any_db.load(list(CLASHING))
    assert (caught.value.file, caught.value.not_loaded) == ("2.ttl", ["3.ttl"])
    assert [quad.subject.value for quad in any_db.export()] == [f"{EX}A"]


@pytest.mark.parametrize(("second", "code"), [(CLASHING["2.ttl"], 3), ("<a:s> oops", 2), ("INSERT DATA { oops }", 2)])
def test_the_command_does_too(folder, write, second, code):
    write(CLASHING | {"2.ttl": second})
    cli("init", folder)
    said = cli("load", folder, *CLASHING, code=code).err
    assert "Stopped at 2.ttl, file 2 of 3. Those before it are loaded. Not loaded: 3.ttl." in said


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([], {}, "nothing to load"),
        ("notes", {}, "no RDF file.*todo.txt"),
        ("release", {"replace": True}, "--graph-per-file"),
        ("release", {"replace_all": True, "graph_per_file": True}, "takes one file"),
        ("release", {"id": "x"}, "take one file"),
        (["release", "a.ttl"], {"graph": EX, "graph_per_file": True}, "the same graph"),
        (b"<a:s> <a:p> 1 .", {"graph_per_file": True}, "needs the path"),
        (zipped({"a.ttl": "DROP ALL"}), {}, "a.ttl: it is a SPARQL update"),
        (zipped(CLASHING)[:-30], {}, "truncated or damaged"),
        (zipped(CLASHING, zipfile.ZIP_STORED).replace(b":A owl", b":C owl"), {}, "1.ttl: the zip archive is damaged"),
        (zipped(CLASHING, zipfile.ZIP_BZIP2), {}, "Deflate"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_loaded_logs_nothing(db, write, source, options, message):
    write(RELEASE | {"notes/todo.txt": "", "a.ttl": ""})
    with pytest.raises(quadlog.InvalidRequest, match=message):
        db.load(source, **options)
    assert db.version == 0


def test_an_archive_that_expands_too_far_is_refused(db):
    with pytest.raises(quadlog.InvalidRequest, match="bomb"):
        db.load(zipped({"a.ttl": b" " * (120 << 20)}))


def test_a_link_back_to_the_folder_is_followed_once(db, write):
    write({"data/a.ttl": f"{OWL} :a :p [] ."})
    Path("data/again").symlink_to(".")
    assert db.load("data").added.stated == 1


IMPORTING = {
    "o/a.ttl": f"{OWL} :a a owl:Ontology ; owl:imports :b-2, <{EX}published/d.ttl>, :absent .",
    "o/b.ttl": f"{OWL} :b a owl:Ontology ; owl:versionIRI :b-2 ; owl:imports <{EX}c#> .",
    "o/c.ttl": f"{OWL} :c a owl:Ontology ; owl:imports :b, <e.ttl> .",
    "o/d.ttl": f"{OWL} :x :p 1 .",
    "o/e.ttl": f"{OWL} :y :p 1 .",
}


def test_imports_are_loaded_first_and_only_the_absent_one_is_remarked_on(any_db, write):
    write(IMPORTING)
    loaded = any_db.load("o", follow_imports=True)
    assert [Path(name).stem for name, _ in loaded.files] == list("ecbda")
    (warning,) = loaded.warnings
    assert warning.startswith(f"o/a.ttl: The document imports <{EX}absent>, which")


def test_the_command_follows_imports(folder, write):
    write(IMPORTING)
    cli("init", folder)
    said = cli("load", folder, "-", "o/b.ttl", "o/c.ttl", "--follow-imports", stdin=IMPORTING["o/a.ttl"].encode()).out
    assert [line for line in said.split("\n") if line.endswith(":")] == ["o/c.ttl:", "o/b.ttl:", "standard input:"]


def test_a_load_of_several_files_counts_the_clashes_of_all(any_db, write):
    write(CLASHING)
    loaded = any_db.load(list(CLASHING), policy="tolerant")
    assert [each.clashes_opened for _, each in loaded.files] == [0, 1, 0]
    assert loaded.clashes_opened == 1
