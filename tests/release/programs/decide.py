"""`decide.py FOLDER MODE [LOG]` decides the events on standard input, and says what became of each."""

import json
import sys

import quadlog


def lines(texts):
    return {name: sorted(text.splitlines()) for name, text in texts.items() if text}


def outcome(record):
    operations = [
        {
            "removed": lines(dict(operation.removed)),
            "added": lines(dict(operation.added)),
            "untagged": lines(operation.untagged),
            "tagged": lines(operation.tagged),
            "created": sorted(operation.created),
            "dropped": sorted(operation.dropped),
        }
        for operation in record.operations
    ]
    return {"status": str(record.status), "skipped": record.skipped, "operations": operations}


def decide(folder, mode, events, log=None):
    with quadlog.open(folder, mode, log=log) as db:
        start = db.version
        db.submit_many([quadlog.Event.model_validate(event) for event in events])
        return [outcome(record) for record in db.changes(start)]


if __name__ == "__main__":
    folder, mode, *log = sys.argv[1:]
    json.dump(decide(folder, mode, json.load(sys.stdin), *log), sys.stdout)
