"""Random histories over so few names that events keep running into each other. A seed gives the same one each time."""

import os
from collections import Counter
from functools import cache
from random import Random
from typing import NamedTuple

from tests.projector.owl.axioms import Axioms
from tests.projector.owl.maker import Maker, event_of, label_of
from tests.projector.owl.model import Model
from tests.projector.semantics.events import Configure, Event

FLAVOURS = ["equality off", "equality on", "equality switched", "rdfs"]
_CARDINALITIES = ["prp-fp", "cls-maxc2", "cls-maxqc3", "cls-maxqc4"]
_FEATURED = {
    "equality off": [
        "prp-trp", "prp-spo2", "cls-int1", "cls-svf1", "cls-avf", "cls-hv1", "cls-hv2", "cls-svf2",
        *(f"clash by {name}" for name in [*_CARDINALITIES, "cls-maxc1", "cls-maxqc1", "cls-maxqc2", "cls-com"]),
        *(f"clash by {name}" for name in ["cax-adc", "prp-adp", "prp-asyp", "prp-npa1", "prp-npa2", "cls-nothing2"]),
    ],
    "equality on": [*_CARDINALITIES, "prp-ifp", "prp-key", "clash by eq-diff2", "clash by eq-diff3", None, None],
}  # fmt: skip
"""Rules that chance alone seldom fires. The histories of a flavour take turns to start with one."""


def seeds(count):
    """QUADLOG_EXAMPLES sets the number of histories for a longer run, and QUADLOG_SEED the first of them."""
    first = int(os.environ.get("QUADLOG_SEED", 0))
    return range(first, first + int(os.environ.get("QUADLOG_EXAMPLES", count)))


class Step(NamedTuple):
    event: Event
    status: str
    after: Model
    closure: dict
    clashes: dict

    @classmethod
    def of(cls, model, event):
        status, after = model.after(event)
        return cls(event, status, after, after.closure(), after.clashes())


def mode_of(flavour):
    return "rdfs" if flavour == "rdfs" else "owl"


def steps_of(events, mode):
    steps = []
    for event in events:
        steps.append(Step.of(steps[-1].after if steps else Model(mode), event))
    return steps


@cache
def history(flavour, seed, length=16):
    """Events with what the model makes of each. The first few bring a schema and facts."""
    random, model = Random(f"{flavour} {seed}"), Model(mode_of(flavour), seen=Counter())
    axioms, steps, featured = Axioms(random), [], _FEATURED.get(flavour, [None])
    if flavour == "equality on" or (flavour == "equality switched" and random.random() < 0.5):
        steps.append(Step.of(model, event_of(Configure(equality=True))))
    for index in range(length):
        model = steps[-1].after if steps else model
        maker = Maker(random, axioms, model, flavour)
        steps.append(
            Step.of(model, maker.opening(index, featured[seed % len(featured)]) if index < 3 else maker.event())
        )
        _note(model, steps[-1])
    return steps


def _note(before, step):
    seen, everything = before.seen, step.after.everything()
    held = {quad.triple for quad in step.after.held}
    seen[step.status] += 1
    seen.update({each.rule.name for t, found in everything.derivations.items() if t not in held for each in found})
    seen.update({label_of(each.rule) for found in everything.clashes.values() for each in found})
    hidden = [quad for quad in everything.quads if quad not in step.closure]
    seen.update({"hidden type" if quad.p == "a" else "hidden edge" for quad in hidden})
    seen["clash closes"] += bool(before.everything().clashes.keys() - step.clashes.keys())
    seen["clash with several owners"] += any(len(owners) > 1 for owners in step.clashes.values())
    seen["several minimal graphsets"] += any(len(everything.graphsets[t]) > 1 for t in everything.triples - held)
    if len(step.event.operations) == 1 and set(step.after.held) < set(before.held):
        old = before.everything()
        seen["a delete mends an axiom"] += bool(everything.triples - old.triples)
        seen["a larger graphset returns"] += any(quad.triple in old.triples for quad in everything.quads - old.quads)
