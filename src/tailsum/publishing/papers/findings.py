"""The report's prose. Every number in it is computed from the results."""

import math
from collections import Counter
from typing import Any, NamedTuple

import pandas as pd

from tailsum import notation
from tailsum.publishing.papers import reprints, verdicts
from tailsum.publishing.papers.replication import Replication
from tailsum.publishing.papers.tables import source_of_truths

#: A rerun is wrong beyond FAR standard errors, and sound within NEAR if it is this PRECISE.
FAR, NEAR, PRECISE = 5, 3, 0.02


class Finding(NamedTuple):
    """A statement about one table. `anchor` is where the report shows that table."""

    title: str
    anchor: str
    text: str


def share(holds: pd.Series) -> str:
    """How many of these are true."""
    return f"{holds.sum()} of {len(holds)}" + (f" ({holds.mean():.0%})" if len(holds) else "")


def headline(replication: Replication) -> str:
    """How many printed estimates hold."""
    count = Counter(filter(None, replication.distinct.standing))
    repeated = (replication.estimates.standing != "").sum() - count.total()
    return (
        (f"Leaving out {repeated} reprints, the" if repeated else "The")
        + f" papers print {count.total()} estimates. "
        f"Of these, {count['agrees']} agree with the true value and {count['imprecise']} are "
        f"too imprecise to judge. The rest differ: {count['baseline']} belong to baselines that "
        f"the papers themselves show failing, and {count['differs']} are given as sound results."
    )


def rule(replication: Replication) -> str:
    """How the verdicts are reached."""
    return (
        f"{source_of_truths(replication.estimates)} A printed estimate differs if it is further "
        f"from the truth than {verdicts.STANDARD_ERRORS} standard errors plus one unit of its last "
        "digit. That error is the printed one, or else the rerun's, together with the truth's. "
        "Otherwise it "
        f"agrees, unless that margin is over {verdicts.WIDEST_MARGIN:.0%} of the truth: then it is "
        "too imprecise to judge. A table that has the problems of another, and mostly its digits "
        "for both values and errors, is a reprint and counts once. The texts used appear to be "
        "preprints or manuscripts, and the journal versions may differ."
    )


def off_by(log10_ratio: float) -> str:
    """Printed against true, in words."""
    size = log10_ratio * math.log(10)
    if abs(size) < math.log(2):
        return f"{100 * abs(math.expm1(size)):.2g}% too {'high' if size > 0 else 'low'}"
    return f"{notation.from_log(abs(size), 2)} times too {'large' if size > 0 else 'small'}"


def _worst(rows: pd.DataFrame) -> Any:
    return rows.loc[rows.log10_ratio.abs().idxmax()]


def discrepancies(replication: Replication, standing: str) -> list[Finding]:
    """A finding for each table with printed estimates of this standing, the worst first."""
    found, printed = [], replication.distinct.query("standing != ''")
    tables = {table.anchor: table for table in replication.artefacts}
    for anchor, wrong in printed[printed.standing == standing].groupby("anchor"):
        table, worst, labels = tables[anchor], _worst(wrong), sorted(set(wrong.label))
        peers = ((printed.anchor == anchor) & printed.label.isin(labels)).sum()
        place = f"{table.layout['symbol']} = {notation.short(worst.threshold)}"
        which = f"{len(wrong)} of the {peers} printed values" if peers > 1 else "The printed value"
        text = (
            f"{which} for “{'” and “'.join(labels)}” {'differ' if len(wrong) > 1 else 'differs'}. "
            f"At {place} the paper prints {worst.printed_estimate} and the truth is "
            f"{notation.from_log(worst.true_log_value, 4)}: {off_by(worst.log10_ratio)}."
        )
        if worst.printed_distance < FAR:
            text += f" At {worst.printed_distance:.1f} printed standard errors, this may be chance."
        if standing == "differs":
            text = f"{text} {table.layout['finding']}".strip()
        title = replication.title(table)
        title += "".join(f" (also {replication.title(t)})" for t in replication.repeats(table))
        found.append((abs(worst.log10_ratio), Finding(title, anchor, text)))
    return [finding for _, finding in sorted(found, reverse=True)]


def imprecise(replication: Replication) -> str:
    """What it means that an estimate cannot be judged."""
    rows = replication.distinct.query("standing == 'imprecise'")
    if rows.empty:
        return "Every printed estimate is precise enough to judge."
    worst = _worst(rows)
    (table,) = (table for table in replication.artefacts if table.anchor == worst.anchor)
    return (
        f"The {len(rows)} estimates that are too imprecise to judge are within their own wide "
        f"margins, which shows little. The furthest, “{worst.label}” in "
        f"{replication.title(table)}, is {off_by(worst.log10_ratio)}."
    )


def irreproducible(replication: Replication) -> list[Finding]:
    """Tables whose printed numbers are right, but cannot come from the method as described."""
    tables, found = {table.anchor: table for table in replication.artefacts}, []
    right = replication.estimates.query("standing == 'agrees' and no_hits and n >= printed_n")
    for anchor, missed in right[right.printed_rel_error < PRECISE].groupby("anchor"):
        text = (
            f"{' and '.join(sorted(set(missed.label)))}, run as printed, has no hit in "
            f"{missed.n.min():,} replications in {len(missed)} rows where the paper prints a "
            "correct and precise value."
        )
        shown = replication.originals.get(tables[anchor], tables[anchor])
        found.append(Finding(replication.title(tables[anchor]), shown.anchor, text))
    return found


def error_bars(replication: Replication) -> str:
    """How the printed CVs and relative errors compare with the rerun's."""
    verdict = replication.distinct.query("error_verdict != ''").error_verdict
    return (
        f"Of the distinct printed CVs and relative errors, {share(verdict == 'similar')} are "
        f"within a factor of {verdicts.SIMILAR:g} of the rerun's. For "
        f"{(verdict == 'unstable').sum()} of the others the rerun carries a warning, so that no "
        f"two runs are expected to match; {(verdict == 'unlike').sum()} differ although the rerun "
        "looks sound."
    )


def warning_rates(replication: Replication) -> str:
    """How well the warnings tell wrong estimates from sound ones. Each simulation counts once."""
    runs = replication.estimates.drop_duplicates(reprints.SIMULATION).query("n > 0")
    warned = runs.warnings != ""
    wrong = warned[(runs.distance > FAR) & ~runs.no_hits]
    near = warned[runs.distance <= NEAR]
    sound = warned[(runs.distance <= NEAR) & (runs.rel_error < PRECISE)]
    return (
        f"The warnings do not use the true values. Of the rerun estimates that are more than "
        f"{FAR} standard errors from the truth, {share(wrong)} carry one. Of those within {NEAR} "
        f"standard errors, {share(near)} do; and of those that also have a relative error under "
        f"{PRECISE:.0%}, {share(sound)}. Another {runs.no_hits.sum()} reruns simply had no hit, "
        "which is always flagged; they are in none of these groups."
    )
