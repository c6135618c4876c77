"""A second opinion on random models, from truths that share nothing with the engine.

    python benchmarks/crosscheck.py [--first SEED] [--models COUNT] [--workers N] [--csv FILE]

Each seed gives a model and its questions, which go to the default method with an `rtol` of 0.001 or
0.01. To save time, nine models in ten, but no book of calls, get a work limit of 2¹⁸ replications;
its warnings count like any other. The truths start from the public parameters: plain draws in the
body, quadrature for up to three terms as far out as 1e-15, and identities (permute, scale, negate,
split a term, put–call parity, shares that add up).

It fails if a call crashes or must be stopped, if an answer without a warning is off by more than 6
standard errors, or if 3% of the sound answers warn. To look into seed 7, its model is
`checking.families.drawn(7)[1].model()`, and the report prints the call.
"""

import argparse
import os
import sys

from checking import report, watchdog


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--models", type=int, default=2200)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--patience", type=float, default=240, help="seconds until a call hangs")
    parser.add_argument("--csv", help="where to write a row for each call")
    arguments = parser.parse_args()

    seeds, rows = range(arguments.first, arguments.first + arguments.models), []
    examined = watchdog.examined(seeds, arguments.workers, arguments.patience)
    for done, calls in enumerate(examined, 1):
        rows += calls
        if done % 20 == 0 or done == len(seeds):
            print(f"{done:,} of {len(seeds):,} models", file=sys.stderr, flush=True)
            if arguments.csv:
                report.table_of(rows).to_csv(arguments.csv, index=False)
    table = report.table_of(rows)
    print(report.text(table))
    sys.exit(0 if report.passed(table) else 1)


if __name__ == "__main__":
    main()
