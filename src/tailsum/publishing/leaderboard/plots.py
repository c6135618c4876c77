"""The contest's two figures: the performance profiles, and the gains by paper."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator, PercentFormatter

from tailsum.experiments.shards.timing import TARGETS
from tailsum.notation import quantity_at
from tailsum.publishing.leaderboard.standings import EVERYTHING, PAPERS, Standings, method_name
from tailsum.publishing.leaderboard.wording import percent, subject
from tailsum.publishing.style import GREY, literal, new_figure

#: The profiles end at this ratio, and name so many methods for each quantity.
_LARGEST_RATIO, _NAMED = 1e4, 6
#: The range of the gains that are drawn in their place.
_LEAST_GAIN, _LARGEST_GAIN = 0.03, 1e4
_WIDTH = 7.4  # inches


def draw_profiles(standings: Standings, *paths: str | Path) -> None:
    """A row of panels for each quantity, since the methods that serve them differ."""
    ratios = standings.ratios().join(standings.problems.quantity, on="problem")
    quantities = ratios.groupby("quantity", sort=False)
    rows = max(len(quantities), 1)
    with new_figure(*paths, size=(_WIDTH, 0.5 + 1.9 * rows)) as figure:
        grid = figure.subplots(rows, len(TARGETS), squeeze=False, sharex=True, sharey=True)
        colours: dict[str, int] = {}
        for panels, (quantity, own) in zip(grid, quantities, strict=False):
            named = _coloured(_leaders(own, standings.challengers), colours)
            for axes, target in zip(panels, TARGETS, strict=True):
                _draw_profile(axes, own[own.target == target], named)
            keys = [
                Line2D([], [], color=f"C{k}", label=literal(method_name(m)))
                for m, k in named.items()
            ]
            panels[-1].legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5))
            panels[0].set_ylabel(f"{quantity_at(quantity, 'γ')}\n{own.problem.nunique()} problems")
        for axes, target in zip(grid[0], TARGETS, strict=True):
            axes.set_title(f"to a true error of {percent(target)}")
        grid[-1, len(TARGETS) // 2].set_xlabel("τ: CPU time over that of the quickest method")


def _leaders(ratios: pd.DataFrame, challengers: list[str]) -> list[str]:
    """The challengers, then the methods with the largest area under their profiles."""
    area = (
        np.log(_LARGEST_RATIO / ratios.ratio.clip(upper=_LARGEST_RATIO))
        .groupby(ratios.method)
        .sum()
    )
    others = area.sort_values(ascending=False, kind="stable").index
    named = [method for method in dict.fromkeys([*challengers, *others]) if method in area]
    return named[: max(_NAMED, len(challengers))]


def _coloured(methods: list[str], earlier: dict[str, int]) -> dict[str, int]:
    """The index of each one's colour. It stays that of the `earlier` rows wherever it is free."""
    own: dict[str, int] = {}
    for method in sorted(methods, key=lambda method: method not in earlier):
        free = [k for k in range(len(methods) + 1) if k not in own.values()]
        never_used = [k for k in free if k not in earlier.values()]
        own[method] = earlier[method] if earlier.get(method) in free else (never_used or free)[0]
    earlier |= own
    return {method: own[method] for method in methods}


def _draw_profile(axes: Axes, ratios: pd.DataFrame, named: dict[str, int]) -> None:
    count = ratios.problem.nunique()
    for method, own in ratios.groupby("method"):
        own = own[own.ratio < _LARGEST_RATIO].sort_values("ratio")
        if method not in named:
            _draw_curve(axes, own.ratio, count, color=GREY, lw=0.5, alpha=0.4)
            continue
        look = {"color": f"C{named[method]}", "zorder": 9 - list(named).index(method) / 10}
        _draw_curve(axes, own.ratio, count, ls=":", **look)
        _draw_curve(axes, own.ratio[~own.extrapolated.astype(bool)], count, **look)
    if not count:
        axes.text(0.5, 0.5, "no truth is\nfine enough", ha="center", transform=axes.transAxes)
    axes.set(xscale="log", xlim=(0.9, _LARGEST_RATIO), ylim=(0, 1.02))
    axes.set_xticks([1, 10, 100, 1000], ["1", "10", "100", "1000"])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_curve(axes: Axes, ratios: pd.Series, count: int, **look: Any) -> None:
    """A step up at each of the sorted ratios, of one in `count` problems."""
    x = np.array([1, *ratios, _LARGEST_RATIO])
    axes.step(x, np.minimum(np.arange(x.size), len(ratios)) / count, where="post", **look)


def draw_gains(standings: Standings, *paths: str | Path) -> None:
    """A row of panels for each group, and in each panel a strip of points for each paper."""
    sets = {t: indices for t, indices in standings.sets.items() if t not in (PAPERS, EVERYTHING)}
    groups, challenger = list(standings.rival_groups), standings.challengers[0]
    with new_figure(*paths, size=(_WIDTH, len(groups) * (1.0 + 0.3 * len(sets)))) as figure:
        parts = figure.subfigures(len(groups), squeeze=False)[:, 0]
        for part, group in zip(parts, groups, strict=True):
            panels = part.subplots(1, len(TARGETS), sharex=True, sharey=True)
            duels = standings.duels(challenger, group)
            for axes, target in zip(panels, TARGETS, strict=True):
                own = duels[duels.target == target]
                for row, indices in enumerate(sets.values()):
                    _draw_strip(axes, row, own[own.problem.isin(indices)])
                axes.axvline(1, color=GREY, linewidth=0.8, zorder=1)
                axes.set_title(f"to a true error of {percent(target)}")
            axes.set(xscale="log", xlim=(_LEAST_GAIN / 1.5, _LARGEST_GAIN * 1.5))
            axes.set_xticks([0.1, 1, 10, 100, 1000], ["0.1", "1", "10", "100", "$10^3$"])
            axes.xaxis.set_minor_locator(NullLocator())
            axes.set_yticks(range(len(sets)), map(literal, sets))
            axes.set_ylim(len(sets) - 0.5, -0.5)
            ratio = f"CPU time of {group} ÷ that of {subject(challenger)}"
            panels[len(TARGETS) // 2].set_xlabel(literal(ratio))


def _draw_strip(axes: Axes, row: int, duels: pd.DataFrame) -> None:
    """The problems keep their order from top to bottom, which also spreads the points."""
    if duels.empty:
        return
    heights = row + (np.linspace(-0.28, 0.28, len(duels)) if len(duels) > 1 else np.zeros(1))
    points = duels.assign(
        x=duels.gain.clip(_LEAST_GAIN, _LARGEST_GAIN),
        y=heights,
        colour=np.where(duels.gain < 1, "C1", "C0"),
        marker=np.select([duels.gain < _LEAST_GAIN, duels.gain > _LARGEST_GAIN], ["<", ">"], "o"),
        hollow=duels.extrapolated | duels.own_extrapolated,
    )
    for (colour, marker, hollow), own in points.groupby(["colour", "marker", "hollow"]):
        face = "none" if hollow else colour
        axes.plot(own.x, own.y, marker, color=colour, mfc=face, ms=2.6, mew=0.6, alpha=0.8)
    median = min(max(float(duels.gain.median()), _LEAST_GAIN), _LARGEST_GAIN)
    if not math.isnan(median):
        axes.plot([median] * 2, [row - 0.4, row + 0.4], color="black", linewidth=1.2)
