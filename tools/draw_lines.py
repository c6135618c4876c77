"""Draws docs/lines.png, the picture of line sampling in docs/estimator.md.

    python tools/draw_lines.py

The design point, the lines and their crossings are the engine's own, for two lognormal terms.
"""

from pathlib import Path

import numpy as np

import tailsum as ts
from tailsum.engine.forms import form_of
from tailsum.engine.integrand import Integrand
from tailsum.engine.line_sampling.design_points import Search
from tailsum.engine.line_sampling.lines import LineBlock
from tailsum.engine.line_sampling.proposal import laplace_proposal
from tailsum.engine.margins.base import Lines
from tailsum.publishing.style import GREY, new_figure

BLUE, ORANGE = "C0", "C1"
X, FAR = 7.0, 9.0
form = form_of(ts.equicorrelated(0, [0.55, 0.65], 0.35))
latent, log_x = form.latent, np.log([X])

point = Search(form, True, "probability", corrected=False).central(log_x)
weights, beta = point.weights[:, 0], point.t[0]
proposal = laplace_proposal(latent, weights, weights, beta / point.rate[0])
u, across = proposal.direction, proposal.normals(np.array([[-1.35, -0.8, -0.35, 0.3, 0.75, 1.4]]))
start = latent.location[:, None] + latent.times(across)
slope = np.repeat(proposal.slope[:, None], across.shape[1], axis=1)
block = LineBlock(form, Lines(start, slope, False, beta))
(crossing,) = block.crossings(Integrand(True, ("probability",), log_x))

with new_figure(Path(__file__).parents[1] / "docs/lines.png", size=(5.6, 4.4)) as figure:
    axes = figure.subplots()
    z = np.array(np.meshgrid(*2 * [np.linspace(-3, 7, 400)]))
    sums = np.exp(latent.location[:, None, None] + np.tensordot(latent.matrix, z, 1)).sum(axis=0)
    axes.contourf(*z, sums, [X, np.inf], colors=[ORANGE], alpha=0.12)
    axes.contour(*z, sums, [X], colors=[ORANGE], linewidths=1.2)
    axes.contour(*z, np.hypot(*z), [beta], colors=[GREY], linewidths=0.7, linestyles=":")
    for v, t in zip(across.T, crossing.t[0], strict=True):
        axes.plot(*(v[:, None] + np.outer(u, [-FAR, t])), color=BLUE, linewidth=0.6)
        axes.plot(*(v[:, None] + np.outer(u, [t, FAR])), color=BLUE, linewidth=2.2)
        axes.plot(*v, "o", color=BLUE)
    axes.annotate("", beta * u, (0, 0), arrowprops={"arrowstyle": "->", "shrinkA": 0})
    axes.plot(*(beta * u), "*", color="black", markersize=11)

    def label(text: str, at: np.ndarray, place: tuple[float, float], colour: str = "black") -> None:
        pointer = {"arrowstyle": "-", "color": colour, "linewidth": 0.6}
        axes.annotate(text, at, place, color=colour, arrowprops=pointer)

    highest, lowest = across[1].argmax(), across[1].argmin()
    label("design point,\nat the distance β", beta * u, (4.3, 0.6))
    label("v is sampled", across[:, highest], (-2.7, 2.6), BLUE)
    inside = across[:, lowest] + (crossing.t[0, lowest] + 0.6) * u
    label("the mass beyond\nthe crossing is exact", inside, (3.6, -1.2), BLUE)
    axes.text(-1.9, 4.5, "the event S > x", color=ORANGE)
    axes.text(*(0.5 * beta * u + (0.08, -0.25)), "u")
    axes.set(xlim=(-3, 7), ylim=(-3, 5), aspect="equal", xlabel="$z_1$", ylabel="$z_2$")
    axes.grid(False)
