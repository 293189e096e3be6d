"""`python -m benchmarks [--full] [CASE…]` prints a Markdown table."""

import argparse
from pathlib import Path

from benchmarks import disjointness, dumps, editing, loading, reasoning, serving, starting, travelling, updating
from benchmarks.harness import FULL, QUICK

CASES = {
    case.__name__: case
    for case in (
        loading.load,
        loading.scaling,
        dumps.bulk,
        dumps.streaming,
        reasoning.owl,
        loading.queries,
        loading.graphsets,
        updating.rates,
        editing.edits,
        editing.fresh,
        updating.flight,
        updating.subscriber,
        serving.http,
        starting.start,
        updating.long_logs,
        updating.degree,
        updating.axioms,
        reasoning.hierarchy,
        travelling.past,
        disjointness.large,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--full", action="store_true", help="50 universities, 100,000 versions, 20 million triples")
    parser.add_argument("--universities", type=int, help="another size for the case `large`")
    parser.add_argument("--triples", type=int, help="another size for the cases `bulk` and `streaming`")
    parser.add_argument("--nodes", type=int, help="another size for the case `hierarchy`")
    parser.add_argument("--chart", type=Path, help="draw the figures in this file too")
    options = parser.parse_args()
    if unknown := set(options.cases) - CASES.keys():
        parser.error(f"there is no case {min(unknown)}")
    size = FULL if options.full else QUICK
    chosen = {"universities": options.universities, "nodes": options.nodes}
    chosen |= {"streamed": options.triples, "bulk": options.triples}
    size = size._replace(**{name: value for name, value in chosen.items() if value})
    print("| Work | quadlog | Beside | Its figure | Cost ratio | Target |\n|---|---|---|---|---|---|")
    figures = []
    for name in options.cases or CASES:
        for figure in CASES[name](size):
            figures.append(figure)
            print(f"| {' | '.join(figure.row())} |", flush=True)
    if options.chart:
        from benchmarks import chart  # matplotlib is slow to import, and each worker process would.

        chart.draw(figures, options.chart)


if __name__ == "__main__":
    main()
