"""`load(replace=True)`, on small cases and on the real histories of two ontologies."""

import csv
import gzip
import random

import pyoxigraph as ox
import pytest

import quadlog
from quadlog_eventlog.codec import encode_event
from tests.support.examples import EX, SCHEMA, held, insert, update
from tests.support.jena import apply_patches
from tests.support.shared import shared_data

GRAPH = EX + "g"


def turtle(text):
    return f"@prefix : <{EX}> . {text}".encode()


def test_only_the_difference_is_logged(db, monkeypatch):
    db.load(turtle(":a :p 1, 2 ; :list (1 2 3) ."), GRAPH)
    logged = []
    monkeypatch.setattr(
        "quadlog.runtime.services.encode_event", lambda event, limit: logged.append(event) or encode_event(event)
    )
    receipt = db.load(turtle(":a :list (1 2 3) ; :p 2, 3 ."), GRAPH, replace=True)
    assert (receipt.added.stated, receipt.removed.stated) == (1, 1)
    assert [(event.body.add.count("\n"), event.body.remove.count("\n")) for event in logged] == [(1, 1)]


def test_replace_is_exact_and_touches_one_source(db):
    insert(db, SCHEMA, "onto")
    insert(db, ":n a :Neuron", "other")
    db.load(turtle(":n a :Neuron ."), GRAPH)
    db.load(turtle(":m a :Organ ."), GRAPH, replace=True)
    assert [quad for quad in held(db) if " a " in quad] == [":m a :Organ @:g", ":n a :Neuron @:other"]


def test_a_file_that_contradicts_its_own_unchanged_part_is_not_called_applied(db):
    insert(db, SCHEMA, "onto")
    db.load(turtle(":n a :Neuron ."), GRAPH)
    receipt = db.load(turtle(":n a :Neuron, :Organ . :m a :Organ ."), GRAPH, replace=True, policy="brave")
    assert (receipt.status, held(db, graph=GRAPH)) == ("partial", [":m a :Organ @:g", ":n a :Neuron @:g"])


def test_an_empty_file_wipes_a_graph_only_when_told_and_says_so(db):
    insert(db, ":a :p 1", "g")
    with pytest.raises(quadlog.InvalidRequest, match="--allow-empty"):
        db.load(b"# nothing\n", GRAPH, replace=True)
    assert db.version == 1
    assert "all 1 quads of the graph were removed" in db.load(b"", GRAPH, replace=True, allow_empty=True).warnings[0]
    assert held(db) == []


def test_a_write_between_the_difference_and_its_event_is_not_missed(db, monkeypatch):
    insert(db, ":a :p 1", "g")
    submit = db.submit

    def overtaken(event, **options):
        monkeypatch.undo()
        update(db, "INSERT DATA { GRAPH :g { :a :p 2 } }")
        return submit(event, **options)

    monkeypatch.setattr(db, "submit", overtaken)
    db.load(turtle(":a :p 3 ."), GRAPH, replace=True)
    assert held(db) == [":a :p 3 @:g"]


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def test_schema_org_release_by_release(db):
    folder = shared_data("schemaorg")
    releases = table(folder / "releases.tsv")
    for release in releases:
        db.load(folder / release["file"], GRAPH, replace=True, time=release["date"])
    assert len(releases) == db.version == 52
    for version, release in enumerate(releases, 1):
        file = ox.parse(gzip.decompress((folder / release["file"]).read_bytes()), ox.RdfFormat.N_TRIPLES)
        assert {quad.triple for quad in db.export(at=version)} == {quad.triple for quad in file}, release
        difference = db.diff(version - 1, version)
        assert (len(difference.added), len(difference.removed)) == (int(release["added"]), int(release["removed"]))


def canonical(quads):
    dataset = ox.Dataset(ox.Quad(*quad.triple) for quad in quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


def test_gist_version_by_version(db):
    folder, shuffler, refused = shared_data("gist"), random.Random(1), []
    for row in table(folder / "versions.tsv"):
        path, before = folder / row["file"], db.version
        try:
            db.load(path, GRAPH, replace=True)
        except quadlog.InvalidSyntax as error:
            assert f"line {error.line}" in str(error)
            assert db.version == before
            refused.append(row["file"][:3])
            continue
        quads = list(
            ox.parse(
                gzip.decompress(path.read_bytes()), ox.RdfFormat.TURTLE, base_iri=path.as_uri(), rename_blank_nodes=True
            )
        )
        assert canonical(db.export(graph=GRAPH)) == canonical(quads), row
        shuffler.shuffle(quads)
        db.load(ox.serialize(quads, format=ox.RdfFormat.N_TRIPLES), GRAPH, replace=True)
        assert db.show().counts() == [0] * 6, row
    assert (refused, db.version) == (["064", "093"], 2 * 109)


def test_jena_applies_our_patches_and_arrives_at_our_export(db, tmp_path):
    insert(db, SCHEMA + ':n a :Neuron ; :says "tab\\t \\"é\\" 😀"@en, 01, [ :inner (1.50) ]', "g")
    update(db, "DELETE DATA { :n a :Neuron } ; INSERT DATA { :m :feeds [] }")
    update(db, "MOVE :g TO :h")
    for inferred in (False, True):
        paths = [tmp_path / f"{version}.rdfp" for version in range(db.version)]
        for version, path in enumerate(paths):
            path.write_text(db.diff(version, version + 1, inferred=inferred).to_patch())
        theirs, ours = (
            ox.Dataset(ox.parse(apply_patches(paths), ox.RdfFormat.N_QUADS)),
            ox.Dataset(db.export(inferred=inferred)),
        )
        for dataset in (theirs, ours):
            dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
        assert set(theirs) == set(ours)


def test_our_patches_make_a_copy_with_the_same_blank_nodes(db, tmp_path):
    insert(db, ":a :p [ :q 1 ], 2", "g")
    update(db, "DELETE WHERE { ?b :q ?o }")
    with quadlog.open(tmp_path / "copy") as copy:
        for version in (1, 2):
            copy.load(db.diff(version - 1, version).to_patch().encode())
        assert held(copy) == held(db)


def test_each_patch_file_of_jena_and_rdf_delta_loads(db):
    paths = [path for path in sorted(shared_data("rdfpatch").rglob("*.rdfp")) if "_bad_" not in path.name]
    assert [db.load(path).status for path in paths] == ["applied"] * 9
    assert len(held(db)) == 6
