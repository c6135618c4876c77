"""Shows that a change to the code moves no answer and slows nothing down.

    python benchmarks/gate.py record before.csv     # on the old code
    python benchmarks/gate.py record after.csv      # on the new code
    python benchmarks/gate.py compare before.csv after.csv

The questions are those of `everyday.py` on up to 500 terms, the papers' problems, some for the
named methods, and those of the cross-check on its first models. All are seeded. The comparison
fails if an answer has moved beyond its error bar. It also says how many are the same to 1e-9, as
all are if only the structure of the code has changed, and gives the ratio of the CPU times in each
group.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import everyday
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import tailsum as ts
from tailsum.experiments.plan import Plan

from checking.questions import Examination

FUNCTIONS = "sf cdf pdf ppf isf stop_loss expected_shortfall contributions sensitivities".split()
#: Two independent runs may differ by this many of their joint standard errors.
ERRORS = 5.0
#: Models with large variances: the number of terms, the range of their sds, and their correlation.
WIDE = [
    (6, (1, 6), 0.2),
    (12, (2, 3), 0.1),
    (20, (1, 10), 0.3),
    (40, (1, 3), 0.05),
    (150, (1, 1), 0.1),
]


def groups(models: int) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Each group's name, and what asks some of its questions."""
    for name, _, make, question in everyday.ROWS:
        if (book := make()).mean.size <= 500:
            yield name, partial(question, book)
    for name, law in everyday.LAWS.items():
        yield name, partial(both_tails, law(everyday.portfolio(20)))
    for name, (build, tail, _) in everyday.TERMS.items():
        yield f"each term, {name}", partial(each_term, build(20)(), tail)
    papers = Plan(Path(__file__).parents[1], {}).papers.values()
    for problem, paper in {one.problem: p.name for p in papers for one in p.posed}.items():
        yield paper, partial(by_the_engine, problem)
    for d, sd, correlation in WIDE:
        model = ts.equicorrelated(0, np.linspace(*sd, d), correlation)
        yield "wide terms", partial(body_and_tails, model)
    loans = everyday.loans(200).model()
    yield "200 loans", lambda: (ts.isf(loans, 1e-3), ts.contributions(loans, 0.999))
    pair = ts.equicorrelated([0, 0.5], [0.5, 1], 0.3)
    for method in ("quadrature", "crude", "conditional_qmc"):
        yield method, partial(left_tail_by, pair, method)
    for seed in range(1, 1 + models):
        examination = Examination(seed, lambda event, facts: None)
        yield f"cross-check, {examination.family}", examination.run


def both_tails(model: Any) -> None:
    for tail, quantile, probability in (("left", ts.ppf, ts.cdf), ("right", ts.isf, ts.sf)):
        x = quantile(model, 0.01).value
        probability(model, x), ts.pdf(model, x), ts.expected_shortfall(model, 0.99, tail=tail)


def body_and_tails(model: Any) -> None:
    for level in (1e-8, 0.1, 0.9, 0.999):
        x = ts.ppf(model, level, method="conditional_qmc", rtol=0.05).value
        for function in (ts.cdf if level < 0.5 else ts.sf, ts.pdf, ts.stop_loss):
            function(model, float(f"{x:.1g}"), method="conditional_qmc", rtol=3e-3)


def each_term(model: Any, tail: str) -> None:
    x = (ts.isf if tail == "right" else ts.ppf)(model, 0.01).value
    ts.contributions(model, 0.99, "var", tail), ts.contributions(model, 0.975, tail=tail)
    ts.sensitivities(model, "stop_loss", x, "sd", tail)


def by_the_engine(problem: Any) -> None:
    getattr(ts, problem.quantity)(problem.model, problem.threshold, method="conditional_qmc")


def left_tail_by(model: Any, method: str) -> None:
    options = {"method": method} | ({"sampler": "random"} if method == "conditional_qmc" else {})
    ts.cdf(model, ts.ppf(model, 0.01, **options).value, **options)
    ts.expected_shortfall(model, 0.99, tail="left", rtol=0.01, **options)


def record(models: int) -> pd.DataFrame:
    """A row for each number that was returned. A call's seconds are shared among its rows."""
    rows: list[dict[str, Any]] = []

    def logged(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        ask = partial(function, *arguments, **({"rng": 1} | keywords))
        began, result = time.process_time(), ask()
        if (seconds := time.process_time() - began) < 0.1:  # again, with the code loaded
            began, result = time.process_time(), ask()
            seconds = time.process_time() - began
        values, errors = np.ravel(result.value), np.ravel(result.error)
        call = {"group": group, "step": step, "function": function.__name__}
        call |= {"warnings": len(result.warnings), "seconds": seconds / values.size}
        # The threshold or level of each entry. A value for each term has one for them all.
        asked = np.broadcast_to([part._x for part in result._parts or [result]], values.size)
        entries = zip(asked, values, errors, strict=True)
        rows.extend(call | {"asked": x, "value": v, "error": e} for x, v, e in entries)
        return result

    wrapped = {name: partial(logged, getattr(ts, name)) for name in FUNCTIONS}
    with threadpool_limits(1), mock.patch.multiple(ts, **wrapped):
        for step, (group, ask) in enumerate(groups(models)):  # noqa: B007, `logged` reads them
            ask()
    table = pd.DataFrame(rows)
    return table.assign(place=table.groupby(["step", "function"]).cumcount())


def compare(before: pd.DataFrame, after: pd.DataFrame) -> bool:
    both = before.merge(after, on=["group", "step", "function", "place"], suffixes=("", "_after"))
    times = both.groupby("group", sort=False)[["seconds", "seconds_after"]].sum()
    # A later question can be an earlier answer, and is then another question if that has changed.
    both = both[np.isclose(both.asked, both.asked_after, rtol=1e-13, atol=0)]
    same = np.isclose(both.value, both.value_after, rtol=1e-9, atol=0, equal_nan=True)
    same &= np.isclose(both.error, both.error_after, rtol=1e-3, atol=0, equal_nan=True)
    same &= both.warnings == both.warnings_after
    gaps = (both.value - both.value_after).abs()
    moved = ~same & ~(gaps <= ERRORS * np.hypot(both.error, both.error_after))
    print(times.assign(ratio=times.seconds_after / times.seconds).round(3).to_string())
    print(f"\nOf {len(before):,} answers, {len(both):,} were asked again.")
    print(f"{same.sum():,} are the same, and {moved.sum():,} have moved beyond their error bars.")
    if not same.all():
        print(both[moved if moved.any() else ~same].head(20).to_string())
    return not moved.any()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("files", nargs="+")
    parser.add_argument("--models", type=int, default=110, help="of the cross-check")
    arguments = parser.parse_args()
    if len(arguments.files) != (1 if arguments.action == "record" else 2):
        parser.error("record takes one file, and compare takes two")
    if arguments.action == "record":
        record(arguments.models).to_csv(arguments.files[0], index=False)
    elif not compare(*map(pd.read_csv, arguments.files)):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
