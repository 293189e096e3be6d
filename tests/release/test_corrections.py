"""Events that the release decided wrongly: `verify` tells them from damage."""

import json
import shutil
import sqlite3
import zlib
from contextlib import closing

import httpx
import pytest

import quadlog
from tests.release.installation import TODAY
from tests.release.programs.decide import decide
from tests.support.command import cli

EX = "http://example.org/"
INTEGER = "<http://www.w3.org/2001/XMLSchema#integer>"
UPDATES = [
    "INSERT DATA { GRAPH :shop { :tea :price 07 } }",
    "DELETE { GRAPH :shop { ?x :price ?n } } INSERT { GRAPH :shop { ?x :cost ?n } } WHERE { ?x :price ?n }",
    "DELETE DATA { GRAPH :shop { :tea :cost 7 } } ; INSERT DATA { GRAPH :shop { :tea :cost 7 } }",
    "INSERT { :tea :costs ?text } WHERE { :tea :cost ?n BIND(STR(?n) AS ?text) }",
]
EVENTS = [
    {"body": {"type": "settings", "prefixes": {"": EX}}},
    *({"body": {"type": "update", "text": text, "prefixes": {"": EX}}} for text in UPDATES),
]
CORRECTION = {
    "version": 3,
    "revision": 1,
    "was": "applied",
    "now": "applied",
    "reason": None,
    "difference": {
        "start": 3,
        "end": 3,
        "lost": {"stated": f'<{EX}tea> <{EX}cost> "7"^^{INTEGER} <{EX}shop> .\n', "kept": "", "inferred": ""},
        "gained": {"stated": f'<{EX}tea> <{EX}cost> "07"^^{INTEGER} <{EX}shop> .\n', "kept": "", "inferred": ""},
    },
}


@pytest.fixture(scope="module")
def written(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("corrected") / "kb"
    release.run("decide", folder, "rdfs", given=EVENTS)
    return folder


@pytest.fixture
def old(written, folder):
    return shutil.copytree(written, folder)


def corrections_in(db):
    found = db.verify()
    assert (found.ok, found.problems) == (True, ())
    return [each.model_dump(mode="json") for each in found.corrections]


def test_a_wrong_result_is_one_correction_and_stays_as_recorded(release, folder, log):
    release.run("decide", folder, "rdfs", *filter(None, [log]), given=EVENTS)
    with quadlog.open(folder) as db:
        for text in UPDATES[:2]:
            db.update(text)
        assert corrections_in(db) == [CORRECTION]
        assert [quad.object.value for quad in db.export(at=3)] == ["7"]
        assert "07" in [quad.object.value for quad in db.export()]


def test_a_lost_price_is_a_correction_and_later_versions_are_checked_without_it(release, folder):
    texts = [
        "INSERT DATA { :tea :price 10.00 }",
        "DELETE { ?x :price ?old } INSERT { ?x :price ?new } WHERE { ?x :price ?old BIND(?old / 1.19 * 1.07 AS ?new) }",
        "INSERT { :tea a :Unpriced } WHERE { FILTER NOT EXISTS { :tea :price ?any } }",
    ]
    events = [{"body": {"type": "update", "text": text, "prefixes": {"": EX}}} for text in texts]
    outcomes = release.run("decide", folder, "rdfs", given=events)
    assert [bool(each["operations"][0]["added"]) for each in outcomes] == [True, False, True]
    with quadlog.open(folder) as db:
        found = db.verify()
    (correction,) = found.corrections
    (price,) = correction.difference.added
    assert (found.ok, correction.version, correction.difference.removed) == (True, 2, [])
    assert float(price.object.value) == pytest.approx(10 / 1.19 * 1.07)


def test_the_command_line_shows_it_and_succeeds(old):
    assert cli("verify", old).out.splitlines()[:3] == [
        "Correction: version 3 was applied by earlier rules. Today's would give another result.",
        "  - :tea :cost 7 :shop (stated)",
        "  + :tea :cost 07 :shop (stated)",
    ]
    found = cli("verify", old, "--json").json()
    assert (found["ok"], found["problems"], found["corrections"]) == (True, [], [CORRECTION])


def test_a_server_reports_it(old):
    with TODAY.serving(old) as url, quadlog.connect(url) as db:
        assert httpx.post(f"{url}/verify", trust_env=False, timeout=120).json()["corrections"] == [CORRECTION]
        assert corrections_in(db) == [CORRECTION]


def test_a_copy_keeps_each_records_revision(old, tmp_path, log):
    quadlog.copy_log(old, log or tmp_path / "between")
    quadlog.copy_log(log or tmp_path / "between", tmp_path / "copy")
    with quadlog.open(tmp_path / "copy") as db:
        assert corrections_in(db) == [CORRECTION]


def test_a_replay_keeps_the_revision_and_recomputing_applies_the_correction(old, tmp_path):
    with quadlog.open(old) as db:
        db.replay(tmp_path / "same")
        assert db.replay(tmp_path / "mended", recompute=True).divergences[0].version == 3
    with quadlog.open(tmp_path / "same") as same, quadlog.open(tmp_path / "mended") as mended:
        assert (corrections_in(same), corrections_in(mended)) == ([CORRECTION], [])
        assert [quad.object.value for quad in mended.export(at=3)] == ["07"]


def rewrite_log(folder, change):
    """Alter the changes log as docs/formats.md describes it, checksums and all."""
    with closing(sqlite3.connect(folder / "log.sqlite")) as log, log:
        for position, headers, body in log.execute("SELECT position, headers, body FROM changes").fetchall():
            headers, body = change(json.loads(headers), body)
            headers = json.dumps(headers).encode()
            row = headers, len(body), zlib.crc32(headers + body), body, position
            log.execute("UPDATE changes SET headers = ?, size = ?, checksum = ?, body = ? WHERE position = ?", row)


def test_the_same_difference_in_a_record_of_today_is_damage(folder, tmp_path):
    decide(folder, "rdfs", EVENTS[:3])
    rewrite_log(folder, lambda headers, body: (headers, body.replace(b'cost> \\"07', b'cost> \\"7')))
    quadlog.copy_log(folder, tmp_path / "copy")
    with quadlog.open(tmp_path / "copy") as db:
        found = db.verify()
    assert (found.ok, found.corrections, len(found.problems)) == (False, (), 1)
    assert found.problems[0].startswith("Version 3 is not what its event gives.")


@pytest.mark.parametrize(("revision", "advice"), [("999", "Upgrade quadlog"), ("two", "which is no revision")])
def test_a_revision_that_this_release_does_not_know_is_a_problem(old, revision, advice):
    rewrite_log(old, lambda headers, body: (headers | {"quadlog-revision": revision}, body))
    with quadlog.open(old) as db:
        found = db.verify()
    assert (found.corrections, [advice in problem for problem in found.problems]) == ((), [True])
