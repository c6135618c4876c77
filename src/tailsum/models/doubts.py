"""Input that is valid but hardly meant. Each doubt names its likely cause, and changes nothing."""

import numpy as np

from tailsum._types import Floats
from tailsum.models import checks
from tailsum.models.checks import Names

#: exp(40) is 2e17, more than any amount of money in any currency.
_LARGE_LOG = 40.0
#: With this sd of its log, a term's 90% interval spans seven powers of ten.
_WIDE_LOG = 5.0
#: Above this sd of its log, a term's mean is over 1e21 times its median.
_ABSURD_LOG = 10.0
#: Few assets reach a volatility of 300%, or a rate of growth of 100%.
_MOST = {"volatility": 3.0, "rate": 1.0}
#: A horizon this long counts days, and then the log of a price does not spread this far.
_DAYS, _WIDE_PRICE = 30.0, 1.5


def about_logs(mean: Floats, sd: Floats, names: Names) -> None:
    """Whether the means and sds of the logs look like those of something else."""
    if abs(mean).max() <= _LARGE_LOG and sd.max() <= _WIDE_LOG:
        return
    causes = {
        "describe the term itself, use --moments (from_moments)": (mean > _LARGE_LOG)
        | ((mean > sd) & (sd > _WIDE_LOG)),
        "are in decibels, use --db (from_decibels)": (mean < -_LARGE_LOG) & (sd > 2),
        "describe the term itself, use --moments (from_moments); if the sd is a percentage, "
        "divide it by 100": sd > _ABSURD_LOG,
    }
    for cause, doubtful in causes.items():
        if doubtful.any():
            i = int(doubtful.argmax())
            checks.note(
                f"the log of {checks.term(i, names)} has mean {mean[i]:g} and sd {sd[i]:g}, which "
                f"is implausible. If these {cause}"
            )
            return


def about_fractions(key: str, values: Floats | float, kind: str, names: Names = None) -> None:
    """Whether a "volatility" or a "rate" looks like a percentage without its sign."""
    flat = np.atleast_1d(values)
    if abs(value := flat[i := int(abs(flat).argmax())]) > _MOST[kind]:
        place = checks.place(key, (i,) * np.ndim(values), names)
        checks.note(
            f"{place} is {value:g}, which means {100 * value:,.0f}%. For {value:g}%, "
            f"write {value / 100:g}"
        )


def about_horizon(key: str, horizon: float, volatility: float) -> None:
    """Whether the time is in days, although the volatility is a year's."""
    if horizon >= _DAYS and _WIDE_PRICE / horizon**0.5 < volatility <= _MOST["volatility"]:
        checks.note(
            f"{key} is {horizon:g}, in the time unit of a volatility of {100 * volatility:.3g}%. "
            f"For {horizon:g} trading days with a yearly volatility, write {horizon:g}/252"
        )


def about_var(level: float) -> tuple[str, ...]:
    """A warning on contributions to a VaR, if `level` looks like the probability of the tail."""
    return _about_level(
        level,
        "A VaR at the level {share} lies on the far side of the median from this tail. For the "
        "edge of the worst {share}, ask for the level {rest}.",
    )


def about_shortfall(level: float) -> tuple[str, ...]:
    """A result's warning, if `level` looks like the probability of the tail."""
    return _about_level(
        level,
        "A level of {share} averages over {rest} of all outcomes. For the worst {share}, ask for "
        "the level {rest}.",
    )


def _about_level(level: float, warning: str) -> tuple[str, ...]:
    """The warning for a level below 50%, with that level as `share` and 1 − level as `rest`."""
    if level >= 0.5:
        return ()
    return (warning.format(share=f"{100 * level:.10g}%", rest=f"{100 - 100 * level:.10g}%"),)
