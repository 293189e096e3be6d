"""Each row of docs/standard.md. One that fails with the standard's answer has been mended, and leaves the page."""

import re

import pytest

import quadlog
from tests.support.shared import ROOT

ROWS = [
    [cell.strip().strip("`").replace("\\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
    for line in (ROOT / "docs" / "standard.md").read_text().splitlines()
    if line.startswith("| ") and not line.startswith("| Case")
]
WORDS = {"error": [None], "no rows": [], "refused": "refused"}


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    with quadlog.open(tmp_path_factory.mktemp("standard") / "kb", mode="plain") as db:
        db.configure(prefixes={"": "http://example.org/"})
        db.update("INSERT DATA { :a :p :b ; :q :b }")
        yield db


def answer(db, text):
    try:
        return [row["v"] for row in db.query(text if text.startswith("SELECT") else f"SELECT ({text} AS ?v) {{}}")]
    except quadlog.InvalidRequest:
        return "refused"


@pytest.mark.parametrize(("case", "text", "standard", "ours"), ROWS, ids=[row[0] for row in ROWS])
def test_a_listed_difference_is_still_there(db, case, text, standard, ours):
    standard, ours = (WORDS[cell] if cell in WORDS else answer(db, cell) for cell in (standard, ours))
    found = answer(db, text)
    assert found != standard, f"This is mended, so take it off the page: {case}"
    assert found == ours
