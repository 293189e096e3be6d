"""Queued updates share their look-ups."""

import quadlog
from tests.support.examples import PREFIX, insert


def test_a_batch_shares_its_look_ups_and_each_event_sees_those_before_it(folder):
    with quadlog.open(folder) as db:
        insert(db, ":A owl:disjointWith :B . :p rdfs:domain :A . " + " ".join(f":n{n} a :A ." for n in range(60)))
    texts = [f":n{n} :p :n{n + 1}" for n in range(59)] + [":new :p :n0", ":new a :B", ":n0 a :B"]
    events = [quadlog.Event(body=quadlog.Update(text=f"{PREFIX} INSERT DATA {{ {text} }}")) for text in texts]
    with quadlog.open(folder) as db:
        db.submit_many(events[:1])
        statements = []
        db._engine.with_state(lambda state: state.ledger.db.set_trace_callback(statements.append))
        receipts = db.submit_many(events[1:])
        assert [receipt.status for receipt in receipts] == ["applied"] * 59 + ["rejected"] * 2
        assert len(statements) < len(events)
