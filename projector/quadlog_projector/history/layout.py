"""The history index's tables.

Time is counted in ticks, two for each operation: its removals, then its additions. A row is part of the database at
tick t if `since <= t` and `until` is null or above t. Rows are only appended and closed, so what a past tick holds
never changes, and readers need no transaction.
"""

import sqlite3
from pathlib import Path

from quadlog_projector.storage.tables import TERMS_SCHEMA, connect

FORMAT = 1
FILE_NAME = "index.sqlite"
SCHEMA = f"""{TERMS_SCHEMA}
CREATE TABLE quads (id INTEGER PRIMARY KEY, s INT, p INT, o INT, g INT, kind INT, since INT, until INT);
CREATE INDEX by_subject ON quads (s, p, o);
CREATE INDEX by_predicate ON quads (p, o);
CREATE INDEX by_graph ON quads (g);
CREATE INDEX by_until ON quads (until) WHERE until IS NOT NULL;
CREATE TABLE tags (s INT, p INT, o INT, g INT, tripleset INT, since INT, until INT);
CREATE INDEX tags_by_quad ON tags (s, p, o);
CREATE INDEX tags_by_tripleset ON tags (tripleset);
CREATE INDEX tags_by_since ON tags (since);
CREATE INDEX tags_by_until ON tags (until) WHERE until IS NOT NULL;
CREATE TABLE graphs (g INT, since INT, until INT);
CREATE INDEX graphs_by_name ON graphs (g);
CREATE INDEX graphs_by_since ON graphs (since);
CREATE INDEX graphs_by_until ON graphs (until) WHERE until IS NOT NULL;
CREATE TABLE versions (
    version INTEGER PRIMARY KEY,
    time INT,      -- Microseconds since 1970. It never falls, so a time is found by bisection.
    position INT,  -- Of the record in the changes log.
    last_row INT,  -- Rows are in order of `since`, so this stands in for an index on it.
    user TEXT,
    status TEXT,
    counts TEXT,   -- JSON, as `ChangeRecord.counts` lists them.
    summary BLOB   -- The record as JSON, without its quads.
);
CREATE TABLE names (name TEXT PRIMARY KEY, version INT) WITHOUT ROWID;
"""
ADDED_TABLES = """
CREATE TABLE IF NOT EXISTS hidden (s INT, p INT, o INT, g INT, since INT, until INT);
CREATE INDEX IF NOT EXISTS hidden_by_subject ON hidden (s, p, o);
CREATE INDEX IF NOT EXISTS hidden_by_predicate ON hidden (p, o);
CREATE INDEX IF NOT EXISTS hidden_by_graph ON hidden (g);
CREATE TABLE IF NOT EXISTS clashes (sides TEXT, rule TEXT, since INT, until INT);  -- The sides are JSON.
CREATE INDEX IF NOT EXISTS open_clashes ON clashes (sides) WHERE until IS NULL;
CREATE TABLE IF NOT EXISTS equality (version INTEGER PRIMARY KEY, is_on INT);
"""
"""An index of format 1 may lack them, and then has nothing that belongs in them."""

TICK_BITS = 24
LIVE = "since <= :tick AND (until IS NULL OR until > :tick)"


def open_file(folder: Path, cache_mib: int) -> sqlite3.Connection:
    db = connect(folder / FILE_NAME, SCHEMA, FORMAT, ADDED_TABLES, cache_mib=cache_mib)
    db.execute("PRAGMA temp_store = FILE")  # What a statement sorts or sets aside may be as large as a version.
    return db


def tick(version: int, operation: int, *, adding: bool) -> int:
    return (version << TICK_BITS) + 2 * operation + adding


def last_tick(version: int) -> int:
    return ((version + 1) << TICK_BITS) - 1


def version_of(tick: int) -> int:
    return tick >> TICK_BITS


def operation_of(tick: int) -> int:
    return (tick & ((1 << TICK_BITS) - 1)) // 2
