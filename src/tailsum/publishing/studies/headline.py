"""The sentences at the top of a study's report."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from tailsum.experiments.profile import MEASURES
from tailsum.publishing.studies.breakdown import Breakdown
from tailsum.publishing.studies.cells import (
    Naming,
    amount,
    distance,
    odds,
    percent,
    percentile_name,
    share,
)

#: Pieces of text that are in turn plain and bold.
Paragraph = list[str]

_NO_SHORTFALL = "There is no expected shortfall, as the most extreme outcomes have no average: "
_FAT_LOGS = (
    "the logs have such fat tails that a term's mean is infinite, as under any Student t law. "
    "Normal logs have a shortfall. So do lognormal terms under a t copula (copula_df), and "
    "variance gamma or normal inverse Gaussian logs (radial) of a moderate spread."
)
_FAT_MARGIN = (
    "a term's mean is infinite. A Pareto term has a finite mean if its shape is above 1, and so "
    "has any term with a limit."
)


def headline(
    runs: pd.DataFrame, layout: Mapping[str, Any], naming: Naming, splits: Iterable[Breakdown]
) -> list[Paragraph]:
    """The mean or today's value, and for each tail its figures at the level of the contributions.

    `runs` are the settled profile, less the shortfalls that do not exist.
    """
    risk_from, paragraphs, label = layout["risk_from"], [], naming.label
    if label.split()[0].islower():  # but "pH" stays as it is
        label = label[0].upper() + label[1:]
    if risk_from:
        words = "today it is" if risk_from == "today" else "the mean is"
        origin = naming.in_words(amount(runs.origin.iloc[0]))
        paragraphs.append([f"{label}: {words} ", origin, "."])
    elif not layout["has_mean"]:
        paragraphs.append([f"{label}: it has no finite mean."])
    diversified = {split.tail: split for split in splits if split.has_alone}
    for tail in layout["tails"]:
        at_level = runs[(runs.label == f"{tail} table") & (runs.x == layout["level"])]
        found = {row.quantity: row for row in at_level.itertuples()}
        quantile, shortfall = map(found.get, MEASURES[tail])
        as_losses = risk_from == "today" and tail == "left"
        paragraph = (_losses if as_losses else _values)(quantile, shortfall, naming, risk_from)
        if shortfall is None:
            why = _FAT_MARGIN if layout["kind"] == "copula" else _FAT_LOGS
            paragraph[-1] += f" {_NO_SHORTFALL}{why}"
        paragraphs.append(paragraph)
        if tail in diversified and risk_from:
            paragraphs += _diversification(diversified[tail], naming)
    return paragraphs


def _said(value: float, row: Any, naming: Naming) -> str:
    return naming.in_words(amount(value, row.error, bool(row.warnings)))


def _losses(quantile: Any, shortfall: Any, naming: Naming, risk_from: str) -> Paragraph:
    def loss(row: Any) -> str:
        return _said(-distance(row.value, row.origin), row, naming)

    chance = odds(1 - quantile.x)
    paragraph = [f"The VaR at {percent(quantile.x)} is ", loss(quantile)]
    paragraph += [f": a greater loss from today has a chance of at most {chance}."]
    if shortfall is not None:
        paragraph[-1] += f" In the worst {chance} of outcomes the loss averages "
        paragraph += [loss(shortfall), ", which is the expected shortfall."]
    return paragraph


def _values(quantile: Any, shortfall: Any, naming: Naming, risk_from: str) -> Paragraph:
    def with_distance(row: Any) -> Paragraph:
        apart, value = distance(row.value, row.origin), _said(row.value, row, naming)
        if not math.isfinite(apart):
            return [value, "."]
        origin = "today's value" if risk_from == "today" else "the mean"
        side = "below" if apart < 0 else "above"
        return [value, ", which is ", _said(abs(apart), row, naming), f" {side} {origin}."]

    chance, upper = odds(1 - quantile.x), quantile.tail == "right"
    paragraph = [f"{percentile_name(quantile.percentile)} is ", *with_distance(quantile)]
    paragraph[-1] += (
        f" A {'higher' if upper else 'lower'} outcome has a chance of at most {chance}."
    )
    if shortfall is not None:
        paragraph[-1] += (
            f" The expected shortfall, the mean of the {'highest' if upper else 'lowest'} {chance} "
            "of outcomes, is "
        )
        paragraph += with_distance(shortfall)
    return paragraph


def _diversification(split: Breakdown, naming: Naming) -> list[Paragraph]:
    total = split.total
    benefit, error, warned = total.benefit
    if total.alone <= 0 < benefit or abs(benefit) <= 2 * error:
        start = f"For {split.measure}, the benefit of diversification is "
        return [[start, naming.in_words(amount(benefit, error, warned)), "."]]
    alone = naming.in_words(amount(total.alone, total.alone_error, total.alone_warned))
    start = f"For {split.measure}, the {split.noun}s' stand-alone risks add up to {alone}. "
    size = naming.in_words(amount(abs(benefit), error, warned))
    if benefit > 0:
        part = share(benefit, total.alone, total.alone_error).text
        return [[f"{start}Diversification takes off ", size, f", or {part}." if part else "."]]
    why = ": a percentile can miss losses that are rare in each and common in their sum."
    return [[f"{start}Together their risk is greater by ", size, why]]
