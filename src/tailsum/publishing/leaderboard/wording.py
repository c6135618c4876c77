"""The contest in words and in tables for readers. Every number in them is computed."""

import math

import pandas as pd

from tailsum import notation
from tailsum.experiments.shards.timing import TARGETS
from tailsum.publishing.leaderboard.standings import (
    ENGINE_ENTRIES,
    EVERYTHING,
    FINER,
    PAPERS,
    Standings,
    method_name,
)
from tailsum.publishing.leaderboard.truths import AGREE_WITHIN
from tailsum.publishing.sheet import Sheet

#: Ends a time that is extrapolated.
MARK = "*"
PROFILE_CAPTION = (
    "Performance profiles, in the manner of Dolan and Moré: the share of the problems on which a "
    "method needs at most τ times the CPU time of the quickest. Higher is better. The methods with "
    "the highest curves are named, and the others are grey. A solid curve counts only measured "
    "times, and the dotted one above it the extrapolated times too, as the grey ones do."
)


def percent(target: float) -> str:
    return f"{100 * target:g}%"


def factor(gain: float) -> str:
    """To two digits, and with commas up to a million."""
    if not math.isfinite(gain):
        return "–" if math.isnan(gain) else "∞"
    return f"{float(f'{gain:.2g}'):,.0f}" if 1e3 <= gain < 9.9e5 else notation.significant(gain, 2)


def subject(challenger: str) -> str:
    return ENGINE_ENTRIES.get(challenger, method_name(challenger))


def rules(standings: Standings) -> str:
    """What is measured, on what."""
    layout, seeds = standings.layout, standings.layout["seeds"]
    text = (
        f"The measure is the CPU time of one call, with its set-up, whose true relative error is "
        f"{', '.join(map(percent, TARGETS[:-1]))} or {percent(TARGETS[-1])}, on "
        f"{len(standings.problems)} distinct problem{'s' * (len(standings.problems) > 1)}. "
        f"The error is the root mean square over "
        f"{seeds} seed{'s' * (seeds > 1)}. A method counts in its quickest variant: its version, "
        "the order of the terms, and the tail that it estimates. Smooth methods run on Sobol "
        "points."
    )
    if "auto" in layout["methods"]:
        text += (
            " The default call has the target as its tolerance and finds its own sample size; "
            "every other method is given the least that will do, from 128 up."
        )
    if layout["limit"]:
        text += (
            f" Beyond about {notation.short(layout['limit'])} seconds of drawing, or up to ten "
            "times that near the last target, times are extrapolated."
        )
    return text


def truths(standings: Standings) -> str:
    """How far the true values can be trusted."""
    problems = standings.problems
    twice, text = problems.dropna(subset="standard_errors_apart"), ""
    if len(twice):
        apart = twice.standard_errors_apart.abs()
        rougher = twice[["first_rel_error", "second_rel_error"]].max(axis=1)
        text = (
            f"{len(twice)} problems have true values from two methods, which agree within "
            f"{AGREE_WITHIN} standard errors on {(apart <= AGREE_WITHIN).sum()} of them and are at "
            f"most {apart.max():.1f} apart. The rougher of the two has a relative error of "
            f"{rougher.median():.0e} in the median, and {rougher.max():.0e} at worst. "
        )
    alone = problems.first_method.isin(ENGINE_ENTRIES) & (FINER * problems.rel_error <= TARGETS[-1])
    alone &= ~(FINER * problems.second_rel_error.astype(float) <= TARGETS[-1])
    if alone.any():
        text += (
            f"On {alone.sum()} problems only the value from tailsum's own engine is fine enough to "
            f"judge {percent(TARGETS[-1])}. "
        )
    for target in TARGETS:
        if rough := int((~(FINER * problems.rel_error <= target)).sum()):
            text += (
                f"The figures for {percent(target)} leave out {rough} of the problems, where the "
                "truth is too rough. "
            )
    return text.strip() or f"Every true value is at least {FINER} times finer than the last target."


def summary(standings: Standings) -> list[str]:
    """A sentence for each challenger, group of rivals and large set of problems, at 0.1%."""
    gains, target = standings.gains, TARGETS[1]
    if gains.empty:
        return ["No problem has both a fine enough true value and a method that approaches it."]
    sets = list(standings.sets)
    if PAPERS in sets:
        sets = [title for title in sets[sets.index(PAPERS) :] if title != EVERYTHING]
    rows = gains[gains.challenger.isin(standings.layout["challengers"]) & (gains.target == target)]
    sentences = []
    for row in rows[rows.problems_of.isin(sets)].itertuples():
        which = {PAPERS: "problems of the papers", "Multifactor": "multifactor problems"}
        problems = which.get(row.problems_of, f"problems of {row.problems_of}")
        problems = problems.replace("problems", "problem") if row.problems == 1 else problems
        text = (
            f"To a true error of {percent(target)} on the {row.problems} {problems}, "
            f"{subject(row.challenger)} is {_quicker(row.median_gain)} than {row.against} in the "
            f"median, and {_quicker(row.geometric_mean_gain)} in the geometric mean. "
        )
        least = row.least_finite_gain
        worst = f", by up to {factor(1 / least)} times" if least < 1 else ""
        text += f"It is slower on {row.lost}{worst}." if row.lost else "It is slower on none."
        for count, words in (
            (row.only_the_rival_arrives, "it never gets there"),
            (row.no_rival_arrives, "no rival gets there"),
        ):
            text += f" The mean leaves out {count} on which {words}." if count else ""
        if row.extrapolated:
            text += f" Its time or the rival's is extrapolated on {row.extrapolated}"
            hoped = _quicker(row.geometric_mean_gain_if_rivals_converge_at_best)
            if hoped != _quicker(row.geometric_mean_gain):
                text += (
                    "; if the rivals' errors on Sobol points fell like 1/n there, it would be "
                    f"{hoped} in the geometric mean"
                )
            text += "."
        sentences.append(text)
    return sentences


def _quicker(gain: float) -> str:
    if not 0 < gain < math.inf:
        return {0: "far slower", math.inf: "far quicker"}.get(gain, "not comparable")
    times = factor(max(gain, 1 / gain))
    return (
        "no quicker" if times == "1.0" else f"{times} times {'quicker' if gain > 1 else 'slower'}"
    )


def gains_caption(standings: Standings) -> str:
    return (
        f"The gain of {subject(standings.challengers[0])} on each problem: the rival's CPU time "
        "over its own. Left of 1 it loses. A bar marks the median, and a hollow point an "
        "extrapolated time. A triangle on the edge stands for a gain beyond the axis."
    )


def gain_sheets(standings: Standings, owner: str) -> list[Sheet]:
    """A table for each challenger and group."""
    sheets: list[Sheet] = []
    pairs = (
        standings.gains.groupby(["challenger", "against"], sort=False)
        if len(standings.gains)
        else ()
    )
    for (challenger, group), rows in pairs:
        shown = {
            ("Problems of", ""): rows.problems_of.mask(rows.problems_of.duplicated(), ""),
            ("Error", ""): rows.target.map(percent),
            ("Problems", "all"): rows.problems.map(str),
            ("Problems", "lost"): rows.lost.map(str),
            ("Problems", "extrap."): rows.extrapolated.map(str),
            ("Gain", "median"): rows.median_gain.map(factor),
            ("Gain", "mean"): rows.geometric_mean_gain.map(factor),
            ("Gain", "least"): rows.least_gain.map(factor),
        }
        caption = (
            f"The gain of {subject(challenger)} on {group}: the rival's CPU time over its own."
        )
        footnote = (
            "A gain below 1 is a loss. The mean is geometric. “extrap.” counts the problems on "
            "which either time is extrapolated."
        )
        if (rows.only_the_rival_arrives + rows.no_rival_arrives).any():
            footnote += " The mean leaves out those on which only one side approaches the target."
        label = f"tab:{owner}:gains-{len(sheets) + 1}"
        sheets.append(Sheet(caption, label, pd.DataFrame(shown), rows, footnote))
    return sheets


def ranking_sheet(standings: Standings, owner: str) -> Sheet:
    """Every method, by the median ratio of its time to the quickest's at 0.1%."""
    ratios = standings.ratios()
    ratios["measured"] = ~ratios.extrapolated.astype(bool) & (ratios.ratio < math.inf)
    served = ratios.groupby("method").problem.nunique()
    medians = ratios.pivot_table(
        "ratio", "method", "target", aggfunc=lambda r: r.quantile(0.5, "lower")
    )
    medians = medians.reindex(index=served.index, columns=TARGETS)
    order = medians.sort_values([TARGETS[1], TARGETS[0]], kind="stable").index
    shown = {("Method", ""): order.map(method_name), ("Problems", ""): served[order].map(str)}
    for target in TARGETS:
        own = ratios[ratios.target == target].groupby("method")
        guessed = own.measured.mean().reindex(order) <= 0.5
        marks = guessed.map({True: MARK, False: ""}).where(medians[target][order] < math.inf, "")
        shown["Median time ÷ quickest", percent(target)] = (
            medians[target][order].map(factor) + marks
        )
    for target in TARGETS:
        wins = ratios[(ratios.target == target) & (ratios.ratio == 1)].groupby("method")
        counts = wins.extrapolated.agg(
            lambda guessed: f"{len(guessed)}" + MARK * bool(guessed.any())
        )
        shown["Quickest on", percent(target)] = counts.reindex(order, fill_value="0")
    caption = "Every method, on the problems that it serves, against the quickest on each problem."
    footnote = (
        f"{MARK} marks a median of mostly extrapolated times, and a count with any. ∞: within the "
        "time allowed there were no hits, or the error did not fall."
    )
    table = pd.DataFrame({key: list(values) for key, values in shown.items()})
    return Sheet(caption, f"tab:{owner}:ranking", table, medians, footnote)


def problem_table(standings: Standings) -> pd.DataFrame:
    """For each problem and target, the first challenger's milliseconds and the quickest rival's."""
    widest = max(standings.rival_groups, key=lambda group: len(standings.rival_groups[group]))
    duels = standings.duels(standings.challengers[0], widest)
    table = pd.DataFrame({"Problem": standings.problems.title})
    for target in TARGETS:
        own = duels[duels.target == target].set_index("problem")
        table[f"{percent(target)}: ms"] = _milliseconds(own.own_seconds, own.own_extrapolated)
        rival = (
            _milliseconds(own.seconds, own.extrapolated)
            + " "
            + own.method.map(method_name).astype(str)
        )
        table[f"{percent(target)}: quickest rival"] = rival.where(own.seconds < math.inf, "none")
    return table.fillna("–")


def _milliseconds(seconds: pd.Series, extrapolated: pd.Series) -> pd.Series:
    cells = [
        factor(1e3 * s) + MARK * guessed for s, guessed in zip(seconds, extrapolated, strict=True)
    ]
    return pd.Series(cells, seconds.index, dtype=str)
