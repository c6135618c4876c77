"""A model's description as text, for `tailsum summary` and for a study's page."""

import math
from collections.abc import Callable

from tailsum.models.description import Description

#: A smaller chance that nothing occurs is not worth a sentence.
_SELDOM = 1e-6


def term_rows(model: Description, in_db: bool) -> list[list[str]]:
    """A header, a row for each term, and one for the sum."""
    terms, figure = model.terms, _figures(model.heavy)
    columns = {"name": [printable(term.name) for term in terms]}
    if model.distributions:
        columns["distribution"] = [*model.distributions]
    if any(term.weight != 1 for term in terms):
        columns["weight"] = [figure(term.weight) for term in terms]
    for key, counts in model.counts.items():
        columns[key] = ["" if count is None else figure(count) for count in counts]
    columns["mean"] = [figure(term.mean) for term in terms]
    columns["sd"] = [figure(term.sd) for term in terms]
    if {*model.distributions} != {"fixed"}:
        columns["median"] = [figure(term.median) for term in terms]
        columns["90% interval"] = [
            "" if math.isnan(term.low) else f"{figure(term.low)} to {figure(term.high)}"
            for term in terms
        ]
    if any(
        term.sd and math.isfinite(end) for term, end in zip(terms, model.greatest, strict=False)
    ):
        columns["bound"] = [figure(end) if math.isfinite(end) else "" for end in model.greatest]
    if in_db:
        columns["median (dB)"] = [_decibels(term.median) for term in terms]
        columns["90% interval (dB)"] = [f"{_decibels(t.low)} to {_decibels(t.high)}" for t in terms]
    mean = "undefined" if model.heavy and math.isnan(model.mean) else figure(model.mean)
    total = {"name": "the sum", "mean": mean, "sd": figure(model.sd)}
    rows = map(list, zip(*columns.values(), strict=True))
    return [[*columns], *rows, [total.get(key, "") for key in columns]]


def remarks(model: Description) -> list[str]:
    """Sentences on the weights, the occurrences, the sum's range and the dependence."""
    figure = _figures(False)
    lines = ["Each term's figures include its weight."] * any(t.weight != 1 for t in model.terms)
    if model.counts:
        lines.append("Each term's figures are for one occurrence; the sum's allow for how often.")
    if "dispersion" in model.counts:
        lines.append("A count with rate r and dispersion c has the variance r·(1 + c·r).")
    if model.nothing >= _SELDOM:
        chance = figure(model.nothing)
        lines.append(f"With probability {chance}, none of the uncertain terms occurs.")
    if 0 < model.support[1] - model.support[0] < math.inf:
        lines.append("The sum lies between {} and {}.".format(*map(figure, model.support)))
    if math.isnan(model.sd) and (model.distributions or model.counts):
        lines.append("The sum's sd is not worked out for this model.")
    if model.occurrence_range:
        lines.append(f"Correlation of the occurrences: {_span(model.occurrence_range)}.")
    return lines + _dependence(model)


def _dependence(model: Description) -> list[str]:
    lines = []
    if law := model.radial:
        name = f"generalised hyperbolic (lam {law.lam:g}, chi {law.chi:g}, psi {law.psi:g})"
        if law.psi == 0:
            name = f"Student t with {-2 * law.lam:g} degrees of freedom"
        lines.append(f"The logs are {name}. They share one random scale.")
    if model.copula_df:
        lines.append(
            f"The copula is Student t with {model.copula_df:g} degrees of freedom, so even "
            "uncorrelated terms tend to be extreme together."
        )
    spans = {of: _span(ends) for of, ends in model.ranges.items()}
    all_fixed = {*model.distributions} == {"fixed"} and bool(model.counts and model.terms[1:])
    if not lines and ({*spans.values()} == {"0"} or all_fixed):
        if model.occurrence_range:
            return [] if all_fixed else ["The sizes are independent."]
        return ["The terms are independent."]
    if spans:
        if model.distributions and not model.copula_df:
            lines.append("The copula is Gaussian.")
        each = "; ".join(f"of the {of} {span}" for of, span in spans.items())
        whose = " between sizes" if model.counts else ""
        signs = ", before any minus sign" * any(term.weight < 0 for term in model.terms)
        lines.append(f"Correlations{whose}{signs}: {each}.")
    if " to " in spans.get("logs", spans.get("copula", "")):
        least, most = (" and ".join(map(printable, pair)) for pair in model.extremes)
        lines.append(f"Least correlated: {least}. Most correlated: {most}.")
    return lines


def _span(ends: tuple[float, float]) -> str:
    return " to ".join(dict.fromkeys(f"{round(end, 4) + 0.0:g}" for end in ends))


def printable(name: str) -> str:
    """`name` on one line, and without the codes that would drive a terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else repr(c)[1:-1] for c in name)


def _figures(heavy: bool) -> Callable[[float], str]:
    """How to write a figure. One that is not known is left blank."""
    ends = ("-infinite", "infinite") if heavy else ("below -1e308", "over 1e308")

    def figure(value: float) -> str:
        if not math.isfinite(value):
            return "" if math.isnan(value) else ends[value > 0]
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"

    return figure


def _decibels(power: float) -> str:
    """Of its size, if the power is subtracted."""
    return f"{round(10 * math.log10(abs(power)), 2) + 0.0:g}" if power else "-inf"
