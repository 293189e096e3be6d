"""What the release stored opens whole, and its readers can follow what is stored today."""

import json
import shutil
from pathlib import Path

import pytest

import quadlog
from tests.release.installation import TODAY
from tests.release.programs import story
from tests.support.kafka import fresh_url

MODES = ["plain", "rdfs", "strict"]


def as_far_as(found, known):
    """Without the fields that the release lacked. A version's quads, tags and graphs are always compared whole."""
    versions = [
        ours | {"record": only(ours["record"], theirs["record"])}
        for ours, theirs in zip(found["versions"], known["versions"], strict=True)
    ]
    return found | {"versions": versions, "limits": only(found["limits"], known["limits"])}


def only(found, known):
    if isinstance(found, dict) and isinstance(known, dict):
        return {name: only(found[name], known[name]) for name in known if name in found}
    if isinstance(found, list) and isinstance(known, list) and len(found) == len(known):
        return list(map(only, found, known))
    return found


@pytest.fixture(scope="module", params=["embedded", "kafka"])
def written(request, release, tmp_path_factory):
    """For each mode, a folder that the release wrote, its log, and what the release saw there."""
    place = tmp_path_factory.mktemp(request.param)
    broker = request.getfixturevalue("broker") if request.param == "kafka" else None
    databases = [(str(place / mode), mode, broker and fresh_url(broker)) for mode in MODES]
    summaries = release.run("story", "write", given=databases)
    return {mode: (Path(folder), log, seen) for (folder, mode, log), seen in zip(databases, summaries, strict=True)}


@pytest.mark.parametrize("mode", MODES)
def test_the_releases_database_is_the_same_verifies_and_takes_writes(written, mode, tmp_path):
    folder, log, seen = written[mode]
    records = [version["record"] for version in seen["versions"]]
    assert {each["request"] for each in records} == {
        "settings",
        "load",
        "update",
        "patch",
        "tag",
        "materialise",
        "name",
    }
    assert {each["status"] for each in records} == {"applied", "rejected"} | ({"partial"} if mode != "plain" else set())
    if not log:
        (tmp_path / "bare").mkdir()
        for file in filter(Path.is_file, folder.iterdir()):
            shutil.copy(file, tmp_path / "bare")
    with quadlog.open(tmp_path / "bare", log=log, create=False, replica=True) as rebuilt:
        assert as_far_as(story.summary(rebuilt), seen) == seen
    with quadlog.open(folder, create=False) as db:
        assert as_far_as(story.summary(db), seen) == seen
        assert db.update("CLEAR ALL", id="fleet").version == 3
        receipt = db.update("INSERT { GRAPH :fleet { :skua a ?kind } } WHERE { GRAPH :fleet { :tern a ?kind } }")
        assert (receipt.version, receipt.added.stated) == (len(records), 1)
        assert db.query("ASK { :skua a :Boat }") is (mode != "plain")
        assert db.verify() == quadlog.Verification(
            version=receipt.version, random=tuple(each["version"] for each in records if each["random"])
        )


def test_the_story_has_every_type_of_operation_that_the_release_had(written, release):
    seen = written["rdfs"][2]["versions"]
    found = {operation["type"] for version in seen for operation in version["record"]["operations"]}
    schema = json.loads((release.source / "docs" / "schemas" / "record.json").read_text())
    assert found == set(schema["$defs"]["Operation"]["properties"]["type"]["enum"])


def test_the_releases_producer_and_subscriber_work_with_todays_projector(release, folder, log):
    with quadlog.open(folder, log=log) as db:
        story.tell(db)
        before = db.version
        (seen,) = release.run("story", "follow", given=[(str(folder), None, log)])
        assert seen["records"] == only([story.as_json(record) for record in db.changes(-1)], seen["records"])
    outcomes = [(receipt["version"] - before, receipt["status"]) for receipt in seen["receipts"]]
    assert outcomes == [(1, "applied"), (1, "applied"), (2, "rejected")]


def test_the_releases_client_works_with_todays_server(release, folder):
    with TODAY.serving(folder) as url:
        (seen,) = release.run("story", "connect", given=[(url, None, None)])
    assert (seen.pop("problems"), seen.pop("log")) == ([], len(seen["versions"]))
    with quadlog.open(folder) as db:
        assert as_far_as(story.summary(db), seen) == seen


def test_the_releases_child_processes_run_its_own_code(release, folder, tmp_path):
    event = {"body": {"type": "update", "text": "INSERT { <urn:a> <urn:b> ?n } WHERE { BIND(1 + 1 AS ?n) }"}}
    release.run("decide", folder, "rdfs", given=[event], RELEASE_TRACE=str(tmp_path / "trace"))
    origins = (tmp_path / "trace").read_text().splitlines()
    assert len(origins) >= 2
    assert set(origins) == {str(release.packages / "quadlog" / "__init__.py")}


@pytest.mark.parametrize("mode", MODES)
def test_the_releases_database_moves_to_owl_mode(written, mode, tmp_path):
    with quadlog.open(written[mode][0], create=False) as db:
        found = db.replay(tmp_path / "owl", mode="owl")
        versions = [(each.version, each.time, each.user) for each in db.log()]
    assert [each for each in found.divergences if each.now == "rejected" and each.was != "rejected"] == []
    with quadlog.open(tmp_path / "owl", create=False) as moved:
        assert [(each.version, each.time, each.user) for each in moved.log()] == versions
        assert (moved.mode, moved.verify().problems) == ("owl", ())
