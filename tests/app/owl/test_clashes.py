"""Open clashes, as users are told of them."""

import pytest

import quadlog
from tests.app.owl.staff import BORN, sources
from tests.support.command import cli
from tests.support.examples import EX, insert, update


def test_a_clash_has_its_owners_its_words_and_its_first_version(either):
    insert(either, ":cy :born 1971", "web")
    [clash] = either.clashes()
    assert (clash.rule, clash.because) == ("prp-fp", ":born has at most one value")
    assert [side[:2] for side in clash.sides] == [BORN, BORN]
    assert clash.graphs == ((f"<{EX}hr>",), (f"<{EX}crm>", f"<{EX}web>"))
    assert clash.owners == [sources("crm", "hr", "onto"), sources("hr", "onto", "web")]
    assert clash.owned_since == (4, 5)
    assert (clash.since, clash.opened_by.user, clash.opened_by.clashes_opened) == (4, "rita", 1)
    assert either.clashes(sources=[":hr", ":onto", ":web"])[0].owners == [sources("hr", "onto", "web")]
    assert either.clashes(sources=[":hr", ":crm"]) == either.clashes(sources=[]) == either.clashes(at=3) == []
    assert update(either, "DELETE DATA { :cy :born 1970 }").clashes_closed == 1
    assert (either.clashes(), either.clashes(at=5)) == ([], [clash])
    with pytest.raises(quadlog.UnknownVersion):
        either.clashes(at=99)


def test_rdfs_mode_lists_its_clashes_too(db):
    insert(db, ":A owl:disjointWith :B . :p rdfs:domain :B", "onto")
    insert(db, ":x a :A ; :p 1", policy="tolerant")
    [clash] = db.clashes()
    assert (clash.rule, clash.owners) == ("cax-dw", [{EX + "onto", "urn:quadlog:default"}])


def test_one_command_says_which_sources_contradict_each_other_and_since_when(closed):
    first, *rest = cli("clashes", closed).out.splitlines()
    assert first.startswith(":crm, :hr, :onto contradict each other in 1 clash, since version 4 by rita, ")
    assert rest == [
        "  :born has at most one value (prp-fp), open since version 4",
        "    :cy :born 1970  in :hr",
        "    :cy :born 1971  in :crm",
        "1 clash is open.",
    ]
    assert "… and 1 more" in cli("clashes", closed, "-n", 0).out
    assert cli("clashes", closed, "--json").json()[0]["owners"] == [sorted(sources("crm", "hr", "onto"))]
    for narrowed in (["--at", 3], ["--sources", "{:hr, :onto}"]):
        assert cli("clashes", closed, *narrowed).out == "No clash is open.\n"


def test_a_source_that_joins_a_clash_later_contradicts_only_since_then(closed):
    cli("update", closed, "INSERT DATA { GRAPH :web { :cy :born 1971 } }")
    told = cli("clashes", closed).out
    assert ":crm, :hr, :onto contradict each other in 1 clash, since version 4" in told
    assert ":hr, :onto, :web contradict each other in 1 clash, since version 5" in told


def test_receipts_the_log_and_records_tell_of_clashes(closed):
    told = cli("update", closed, "INSERT DATA { :cy :born 1972 }", "--policy", "tolerant").out
    assert "+1 stated, 2 clashes opened.\nTolerated a clash: :cy :born 1972 and :cy :born 1970 cannot both" in told
    assert "2 clashes closed" in cli("update", closed, "DELETE DATA { :cy :born 1972 }").out
    assert "opened a clash: :cy :born 1970 and :cy :born 1971  (prp-fp)" in cli("show", closed, 4).out
    assert "closed a clash: :cy :born 1970 and :cy :born 1972  (prp-fp)" in cli("show", closed, 6).out
    assert "1 clash opened" in cli("log", closed).out


def test_a_filtered_feed_has_the_clashes_about_what_it_follows(either):
    insert(either, ":cyril :age 6", "hr")
    insert(either, ":age a owl:FunctionalProperty", "onto", policy="tolerant")

    def opened(**filters):
        records = either.changes(**filters)
        return [record.version for record in records for operation in record.operations for _ in operation.opened]

    assert opened() == [4, 6]
    assert opened(subject=EX + "cyril") == opened(predicate=EX + "age") == [6]
    assert opened(graph=EX + "crm") == [4]
    assert opened(subject=EX + "uni") == opened(graph=EX + "nowhere") == []


def test_a_revert_closes_a_clash_and_its_revert_opens_it_again(either):
    assert either.revert(4).clashes_closed == 1
    assert not either.query("ASK { :lab :partOf :uni }")
    assert either.revert(5).clashes_opened == 1
    assert [clash.since for clash in either.clashes()] == [6]
    assert not either.diff(4, 6, inferred=True)
    assert either.verify().ok
