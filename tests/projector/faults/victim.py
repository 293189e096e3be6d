"""A process that writes until it dies: `python victim.py FOLDER NAME [STEP before|after COUNT]`.

It prints each acknowledged event's id and version. Given a step, it kills itself the COUNTth time that it gets there.
Every event moves the counter on and leaves two marks, so a lost, doubled or half-applied one shows.
"""

import inspect
import itertools
import os
import pkgutil
import signal
import sys

import quadlog
from quadlog_projector.state import snapshots, state
from quadlog_projector.storage import store

PREFIX = "PREFIX : <http://example.org/> "
MARK = "INSERT DATA { GRAPH :left { :event :marked ?id } } ; "
STEPS = [
    "INSERT DATA { GRAPH :lab { [] a :Neuron ; :feeds [] } } ; ",
    "DELETE { GRAPH :lab { ?x :feeds ?y } } INSERT { :tick :at ?t } WHERE { ?x :feeds ?y BIND(NOW() AS ?t) } ; ",
    "MOVE SILENT :lab TO :old ; ",
    "",
    "",
]
COUNT = "INSERT DATA { GRAPH :right { :event :marked ?id } }"


def die_at(step, when, count):
    owner, _, name = step.rpartition(".")
    target = pkgutil.resolve_name(owner)
    original, calls = getattr(target, name), itertools.count(1)

    def check(now):
        if now == when and next(calls) == count:
            os.kill(os.getpid(), signal.SIGKILL)

    def plain(*arguments, **options):
        check("before")
        result = original(*arguments, **options)
        check("after")
        return result

    async def waiting(*arguments, **options):
        check("before")
        result = await original(*arguments, **options)
        check("after")
        return result

    setattr(target, name, waiting if inspect.iscoroutinefunction(original) else plain)


def main(folder, name, *fault):
    # So that a short life meets every step.
    store._PENDING, state._CHECKPOINT_WORK, snapshots.LEAST_WORK = 20, 60, 150
    if fault:
        die_at(fault[0], fault[1], int(fault[2]))
    print("starting", flush=True)
    with quadlog.open(folder) as db:
        for n in range(2000):
            id = f"{name}-{n}"
            receipt = db.update(PREFIX + MARK + STEPS[n % len(STEPS)] + COUNT, id=id, parameters={"id": id})
            os.write(1, f"{id} {receipt.version}\n".encode())
            if n % 7 == 6:
                db.graphs()


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except quadlog.Error as error:
        sys.exit(f"{type(error).__name__}: {error}")
