"""Fingerprints of whole stores, which do not depend on order or numbering. They compare only within one process."""

from collections.abc import Iterable
from sqlite3 import Connection

from quadlog_projector.history.layout import last_tick
from quadlog_projector.state.state import State

Digest = tuple[int, int]
"""How many items there are, and the sum of their hashes."""

_QUAD = ", ".join(f"(SELECT text FROM terms WHERE id = {column})" for column in "spog")


def digest(items: Iterable[object]) -> Digest:
    count = total = 0
    for item in items:
        count += 1
        total += hash(repr(item))
    return count, total


def of_state(state: State) -> dict[str, Digest]:
    state.flush()
    db = state.ledger.db
    with state.store.reading() as (store, _):
        quads, graphs = store.quads_for_pattern(None, None, None, None), store.named_graphs()
    return {
        "quads": digest(db.execute(f"SELECT {_QUAD}, kind FROM quads")),
        "tags": digest(db.execute(f"SELECT {_QUAD}, tripleset FROM tags")),
        "graphs": digest(db.execute("SELECT name FROM graphs")),
        "clashes": digest(db.execute("SELECT sides, rule FROM clashes")),
        "event ids": digest(db.execute("SELECT event_id FROM receipts")),
        "names": digest(db.execute("SELECT name, version FROM names")),
        "queryable quads": digest(map(str, quads)),
        "queryable graphs": digest(map(str, graphs)),
    }


def of_history(db: Connection, version: int) -> dict[str, Digest]:
    def rows(columns: str, table: str) -> Digest:
        query = f"SELECT {columns}, since, iif(until > ?1, NULL, until) FROM {table} WHERE since <= ?1"
        return digest(db.execute(query, (last_tick(version),)))

    return {
        "intervals": rows(f"{_QUAD}, kind", "quads"),
        "tags": rows(f"{_QUAD}, (SELECT text FROM terms WHERE id = tripleset)", "tags"),
        "graphs": rows("(SELECT text FROM terms WHERE id = g)", "graphs"),
        "hidden quads": rows(_QUAD, "hidden"),
        "clashes": rows("sides, rule", "clashes"),
        "versions": digest(
            db.execute("SELECT version, time, user, status, counts FROM versions WHERE version <= ?", (version,))
        ),
    }
