"""The report's prose. Every number in it is computed from the results."""

import math
from collections import Counter
from typing import NamedTuple

from tailsum import notation
from tailsum.publishing import replication as rates
from tailsum.publishing import verdicts
from tailsum.publishing.replication import Replication, Share
from tailsum.publishing.verdicts import Comparison

_BORDERLINE = 5


class Finding(NamedTuple):
    """A statement about one table. `anchor` is where the report shows that table."""

    title: str
    anchor: str
    text: str


def headline(replication: Replication) -> str:
    """How many printed estimates hold."""
    count = Counter(c.standing for c in replication.comparisons if c.standing)
    return (
        f"The papers print {count.total()} estimates, and {count['agrees']} agree with the true "
        f"value. Of the rest, {count['baseline']} belong to baselines that the papers themselves "
        f"show failing, and {count['differs']} are given as sound results."
    )


def rule(replication: Replication) -> str:
    """How the verdicts are reached."""
    worst = max(c.truth.rel_error for c in replication.comparisons)
    return (
        f"True values come from deterministic quadrature, with relative errors of at most "
        f"{worst:.0e}. A printed estimate agrees if it is within {verdicts.STANDARD_ERRORS} "
        "printed standard errors of the truth, plus one unit of its last digit; where no error is "
        "printed, the rerun's is used. The texts used appear to be preprints or manuscripts, and "
        "the journal versions may differ."
    )


def off_by(comparison: Comparison) -> str:
    """Printed against true, in words."""
    size = comparison.log10_ratio * math.log(10)
    if abs(size) < math.log(2):
        return f"{100 * abs(math.expm1(size)):.2g}% too {'high' if size > 0 else 'low'}"
    return f"{notation.from_log(abs(size), 2)} times too {'large' if size > 0 else 'small'}"


def discrepancies(replication: Replication, standing: str) -> list[Finding]:
    """A finding for each table with printed estimates of this standing, the worst first."""
    found = []
    for table in replication.artefacts:
        printed = [c for c in replication.of_table(table) if c.standing]
        if not (wrong := [c for c in printed if c.standing == standing]):
            continue
        worst, labels = max(wrong, key=lambda c: abs(c.log10_ratio)), {c.rerun.label for c in wrong}
        peers = sum(c.rerun.label in labels for c in printed)
        place = f"{table.layout['symbol']} = {notation.short(worst.rerun.threshold)}"
        which = f"{len(wrong)} of the {peers} printed values" if peers > 1 else "The printed value"
        text = (
            f"{which} for “{'” and “'.join(sorted(labels))}” "
            f"{'differ' if wrong[1:] else 'differs'}. At {place} the paper prints "
            f"{worst.printed_estimate} and the truth is "
            f"{notation.from_log(worst.truth.log_value, 4)}: {off_by(worst)}."
        )
        if worst.printed_distance < _BORDERLINE:
            text += f" At {worst.printed_distance:.1f} printed standard errors, this may be chance."
        if standing == "differs":
            text = f"{text} {table.layout['finding']}".strip()
        finding = Finding(replication.title(table), table.anchor, text)
        found.append((abs(worst.log10_ratio), finding))
    return [finding for _, finding in sorted(found, reverse=True)]


def irreproducible(replication: Replication) -> list[Finding]:
    """Tables whose printed numbers are right, but cannot come from the method as described."""
    found = []
    for table in replication.artefacts:
        right = [c for c in replication.of_table(table) if c.standing == "agrees"]
        missed = [
            c for c in right if c.rerun.no_hits and (c.printed_rel_error or 1) < rates.PRECISE
        ]
        if missed and missed[0].rerun.n >= table.layout["n"]:
            labels = " and ".join(sorted({c.rerun.label for c in missed}))
            text = (
                f"{labels}, run as printed, has no hit in {missed[0].rerun.n:,} replications in "
                f"{len(missed)} rows where the paper prints a correct and precise value."
            )
            found.append(Finding(replication.title(table), table.anchor, text))
    return found


def error_bars(replication: Replication) -> str:
    """How the printed CVs and relative errors compare with the rerun's."""
    count = Counter(c.error_verdict for c in replication.comparisons if c.error_verdict)
    return (
        f"Of the printed CVs and relative errors, {Share(count['similar'], count.total())} are "
        f"within a factor of {verdicts.SIMILAR:g} of the rerun's. For {count['unstable']} of the "
        "others the rerun carries a warning, so that no two runs are expected to match; "
        f"{count['unlike']} differ although the rerun looks sound."
    )


def warning_rates(replication: Replication) -> str:
    """How well the warnings tell wrong estimates from sound ones."""
    wrong, sound = replication.warning_rates()
    return (
        f"The warnings do not use the true values. Of the rerun estimates that are more than "
        f"{rates.FAR} standard errors from the truth or have no hits, {wrong} carry one. Of the "
        f"sound ones, within {rates.NEAR} standard errors and with a relative error under "
        f"{rates.PRECISE:.0%}, {sound} do."
    )
