"""Each term's share of a VaR or a shortfall, as sorted bars."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from tailsum.models.description_text import printable
from tailsum.publishing.style import GREY, literal

MOST_BARS = 15
_LONGEST_NAME = 32


def draw(
    axes: Axes,
    names: Sequence[str],
    values: ArrayLike,
    errors: ArrayLike,
    meaning: str = "contribution",
) -> None:
    """Bars with the largest on top, and whiskers of two of the standard `errors` each way.

    Of many terms, those nearest to 0 share a last bar. Their errors are added, since they come from
    one run and may be correlated. A value that is not finite gets a word in place of a bar.
    """
    values, errors = np.asarray(values, float), np.asarray(errors, float)
    by_size = np.argsort(-np.abs(values), kind="stable")
    kept, rest = np.split(by_size, [MOST_BARS - (values.size > MOST_BARS)])
    kept = kept[np.argsort(-values[kept], kind="stable")]
    bars = [(_label(names[i]), values[i], errors[i], f"C{int(values[i] < 0)}") for i in kept]
    if rest.size:
        together = sum(values[rest].tolist())
        bars.append((f"the other {rest.size:,}", together, errors[rest].sum(), GREY))
    for row, (_, value, error, colour) in enumerate(bars):
        if np.isfinite(value) and np.isfinite(error):
            axes.barh(row, value, 0.7, xerr=2 * error, color=colour, capsize=2)
        else:
            axes.text(0, row, " infinite" if np.isinf(value) else " unknown", va="center")
    axes.set_yticks(range(len(bars)), [bar[0] for bar in bars])
    axes.set(ylim=(len(bars) - 0.4, -0.6), xlabel=f"{meaning}, ± two standard errors")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.grid(visible=False, axis="y")
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=6)
    if not axes.patches:
        axes.set(xticks=[], xlim=(0, 1), xlabel="")


def _label(name: str) -> str:
    """Long names lose their middle, since they often differ only at the end."""
    if len(name := printable(name)) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 11]}…{name[-10:]}"
    return literal(name)
