"""A process that dies in a large event: `python large_victim.py FOLDER load|drop|open STEP before|after COUNT`."""

import sys

from victim import die_at

import quadlog
from quadlog_projector.storage import piles

QUADS = 200
DOCUMENT = "".join(f"<urn:cell:{n}> <http://example.org/feeds> _:organ{n % 9} .\n" for n in range(QUADS)).encode()

if __name__ == "__main__":
    folder, work, step, when, count = sys.argv[1:]
    piles.PAGE = 25
    die_at(step, when, int(count))
    with quadlog.open(folder) as db:
        if work == "load":
            db.load(DOCUMENT, "urn:large", format="nt")
        elif work == "drop":
            db.update("DROP GRAPH <urn:large>")
