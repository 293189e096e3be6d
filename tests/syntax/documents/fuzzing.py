"""Runs a check on mutated inputs: a seeded few in the suite, or coverage-guided under atheris for as long as asked."""

import random
import sys
import tempfile
from pathlib import Path


def mutants(seeds, fragments, count, seed=0):
    chance = random.Random(seed)
    for _ in range(count):
        data = bytearray(chance.choice(seeds))
        for _ in range(chance.randint(0, 3)):
            start = chance.randint(0, len(data))
            end = start + chance.choice([0, 0, 1, 1, 5, 40, len(data)])
            donor = chance.choice(seeds)
            cut = chance.randint(0, len(donor))
            data[start:end] = chance.choice([b"", chance.randbytes(1), donor[cut : cut + 30], chance.choice(fragments)])
        yield bytes(data)


def explore(check, seeds, fragments):
    """Takes libFuzzer's arguments from the command line, such as -max_total_time=600."""
    import atheris

    for name, module in list(sys.modules.items()):
        if name.startswith(("quadlog_syntax.documents.", "quadlog_syntax.rdfpatch")):
            for member in list(vars(module).values()):
                for function in list(vars(member).values()) if isinstance(member, type) else [member]:
                    if hasattr(function, "__code__") and function.__module__ == name:
                        atheris.instrument_func(function)
    corpus = Path(tempfile.mkdtemp(prefix="corpus-"))
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_bytes(seed)
    words = corpus.with_suffix(".dict")
    words.write_text("".join('"' + "".join(f"\\x{byte:02x}" for byte in word) + '"\n' for word in fragments))
    atheris.Setup([*sys.argv, f"-dict={words}", "-timeout=20", f"-artifact_prefix={corpus}-", str(corpus)], check)
    atheris.Fuzz()
