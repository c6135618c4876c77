"""The tables of a cross-check, from one row for each call."""

from typing import Any

import pandas as pd

from checking.families import drawn
from checking.questions import MISS

#: The largest share of the sound answers that may warn.
MOST_WARNINGS = 0.03
#: Models with at most so many terms have their times counted apart.
_FEW_TERMS = 50
_COLUMNS = "seed family function call outcome seconds error judge z sampled intervals covered"
_COLUMNS += " warning finite entry found truth"


def table_of(rows: list[dict[str, Any]]) -> pd.DataFrame:
    calls = pd.DataFrame(rows, columns=_COLUMNS.split())
    calls["warned"] = calls.warning.notna() & (calls.warning != "")
    calls["silent_miss"] = (calls.z > MISS) & ~calls.warned
    calls["sound"] = (calls.z <= MISS) & calls.finite.eq(True)
    calls["failed"] = calls.silent_miss | calls.outcome.isin(["crashed", "stopped"])
    return calls


def passed(calls: pd.DataFrame) -> bool:
    return not calls.failed.any() and calls.warned[calls.sound].mean() < MOST_WARNINGS


def _coverage(calls: pd.DataFrame) -> str:
    count = calls.intervals.sum()
    return f"{calls.covered.sum() / count:.1%} of {count:,.0f}" if count else ""


def _row(name: str, calls: pd.DataFrame) -> str:
    quiet = calls[~calls.warned]
    cells = [
        name,
        f"{calls.seed.nunique():,}",
        f"{calls.z.count():,}",
        f"{calls.silent_miss.sum()}",
        f"{quiet.z.max():.1f}",
        f"{calls.warned[calls.sound].mean():.1%}",
        _coverage(quiet[quiet.sampled.eq(True)]),
        _coverage(quiet[quiet.sampled.eq(False)]),
    ]
    return f"| {' | '.join(cells)} |"


def text(calls: pd.DataFrame) -> str:
    outcomes = calls.outcome.value_counts()
    counts = (f"{outcomes.get(k, 0):,} {k}" for k in ("answered", "refused", "crashed", "stopped"))
    lines = [f"{len(calls):,} calls: {', '.join(counts)}."]
    lines += [f"{((calls.z > MISS) & calls.warned).sum()} answers missed with a warning."]
    for key in ("family", "function", "judge"):
        lines += [
            "",
            f"| {key} | models | answers judged | silent misses | largest silent error | sound, "
            "but warn | 95% intervals that hold | deterministic errors that hold |",
            "| --- |" + " ---: |" * 7,
            *(_row(name, group) for name, group in calls.groupby(key, sort=False)),
            *([_row("all", calls)] if key == "family" else []),
        ]
    terms = {seed: drawn(seed)[1].d for seed in calls.seed.unique().tolist()}
    small = calls.seconds[calls.seed.map(terms) <= _FEW_TERMS]
    lines += [
        "",
        f"Of {small.size:,} calls on up to {_FEW_TERMS} terms, {(small <= 1).mean():.1%} took at "
        f"most 1 s, and {(small > 10).sum()} over 10 s.",
        f"The median call took {1000 * calls.seconds.median():.0f} ms. The slowest:",
    ]
    for call in calls.nlargest(8, "seconds").itertuples():
        lines.append(f"- {call.seconds:.1f} s, seed {call.seed}, {call.family}: {call.call:.120}")
    for call in calls[calls.failed | (calls.outcome == "refused")].itertuples():
        what = f"{call.outcome}: {call.error}"
        if call.silent_miss:
            what = f"entry {call.entry:.0f} missed by {call.z:.3g}: "
            what += f"{call.found}, but by {call.judge} {call.truth}"
        lines += ["", f"Seed {call.seed}, {call.family}: {call.call}", f"    {what}"]
    return "\n".join(lines)
