"""A second opinion on random models, from truths that share nothing with the engine.

    python benchmarks/crosscheck.py [--first SEED] [--models COUNT] [--families NAME ...]
                                    [--seeds SEED ...] [--workers N] [--csv FILE]

Each seed gives a model and its questions, which go to the default method with an `rtol` of 0.001 or
0.01. To save time, nine models in ten, but no book of calls, get a work limit of 2¹⁸ replications;
its warnings count like any other. The truths start from the public parameters: plain draws in the
body; as far out as 1e-15, quadrature for a few terms, tables of all outcomes and closed forms; and
identities (permute, scale, negate, split a term, put–call parity, shares that add up).

`--families` takes the names in the report, or "lognormals" or "copulas" for a whole group.

It fails if a call crashes or must be stopped, if an answer without a warning is off by more than 6
standard errors, or if 3% of the sound answers warn. To look into seed 7, run `--seeds 7`. Its model
is `checking.families.drawn(7)[1].model()`, and the report prints the call.
"""

import argparse
import os
import sys

from checking import report, watchdog
from checking.families import COPULA_FAMILIES, FAMILIES, LOGNORMAL_FAMILIES, seeds_of

_GROUPS = {"lognormals": LOGNORMAL_FAMILIES, "copulas": COPULA_FAMILIES}
_MODELS_A_FAMILY = 200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument(
        "--models", type=int, help=f"in all; by default {_MODELS_A_FAMILY} a family"
    )
    names = [*_GROUPS, *FAMILIES]
    parser.add_argument(
        "--families",
        nargs="+",
        choices=names,
        default=_GROUPS,
        metavar="NAME",
        help=", ".join(names),
    )
    parser.add_argument("--seeds", nargs="+", type=int, help="just these models")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--patience", type=float, default=240, help="seconds until a call hangs")
    parser.add_argument("--csv", help="where to write a row for each call")
    arguments = parser.parse_args()

    families = list({own: None for name in arguments.families for own in _GROUPS.get(name, [name])})
    models = arguments.models or _MODELS_A_FAMILY * len(families)
    seeds, rows = arguments.seeds or seeds_of(families, arguments.first, models), []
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
