"""One picture of printed ÷ true for all tables."""

from collections.abc import Mapping

import numpy as np

from tailsum.notation import short_authors
from tailsum.publishing.frames import write_csv
from tailsum.publishing.papers.replication import Replication
from tailsum.publishing.style import GREY, literal, new_figure

_LOOKS = {
    "agrees": ("agrees", "o", "C0"),
    "imprecise": ("too imprecise to judge", "s", "C4"),
    "baseline": ("a baseline that the paper shows failing", "x", GREY),
    "differs": ("given as sound, and differs", "D", "C1"),
}
_TICKS = {-100: "$10^{-100}$", -10: "$10^{-10}$", -2: "0.01", -0.30103: "0.5", 0: "1"}
_TICKS |= {0.30103: "2", 1: "10"}


def _stretch(log10_ratio: object) -> np.ndarray:
    """Linear in the log near a ratio of 1, and logarithmic in it far away."""
    return np.arcsinh(np.asarray(log10_ratio) / 0.1)


def draw_overview(replication: Replication, outputs: Mapping[str, str]) -> None:
    """Write to the paths under "pdf", "png" and "csv". Only the last has the reprints."""
    printed = replication.estimates.query("standing != ''")
    distinct = printed[printed.reprint_of == ""]
    tables = [table for table in replication.artefacts if table.anchor in set(distinct.anchor)]
    height = distinct.anchor.map({table.anchor: row for row, table in enumerate(tables)})
    with new_figure(outputs["pdf"], outputs["png"], size=(7.4, 1.4 + 0.18 * len(tables))) as figure:
        axes = figure.subplots()
        axes.axvline(0, color="black", linewidth=0.6)
        for standing, (label, marker, colour) in _LOOKS.items():
            chosen = distinct.standing == standing
            x, y = _stretch(distinct.log10_ratio[chosen]), height[chosen]
            axes.plot(x, y, marker, color=colour, alpha=0.75, label=f"{label} ({chosen.sum()})")
        for row in range(1, len(tables)):
            if tables[row].owner != tables[row - 1].owner:
                axes.axhline(row - 0.5, color=GREY, linewidth=0.5)
        authors = {name: short_authors(heading[0]) for name, heading in replication.papers.items()}
        names = [literal(f"{authors[table.owner]}, {table.title}") for table in tables]
        axes.set_yticks(range(len(tables)), names, fontsize="small")
        axes.set_xticks(_stretch(list(_TICKS)), list(_TICKS.values()))
        axes.set(xlabel="printed ÷ true (the scale is stretched near 1)", ylim=(len(tables), -1))
        figure.legend(loc="outside upper center", ncols=2)
    columns = "paper table quantity threshold method log10_ratio standing reprint_of".split()
    names_in_file = {"log10_ratio": "log10_printed_over_true"}
    write_csv(outputs["csv"], printed[columns].rename(columns=names_in_file))
