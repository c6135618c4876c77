"""The law of one occurrence of each term, cut into cells of its normal score.

A tilt changes only the probabilities of the cells. Within a cell, a size keeps its own law, so the
cells decide how efficient a proposal is, and cause no bias.
"""

import math

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import TINY
from tailsum.engine.form import Form

#: The scores are cut off where all that lies beyond has this share of the event's probability, and
#: at the latest where a normal tail would underflow.
_NEGLIGIBLE, _LAST_SCORE = 1e-9, 36.0
#: A cell's width in the score is about this, over the event's reliability index. The log weights of
#: a nearly normal sum then have a standard deviation of about 0.3.
_WIDTH_BY_INDEX, _WIDEST = 1.2, 0.25
#: All terms together have at most so many cells, or 100 MB for each table.
_MOST_CELLS = 12_000_000
#: Sizes are cut off here, so that their sums and differences stay finite.
_LARGEST = 1e290


class Cells:
    """The terms of a form, times `side`, for an event with the log probability `log_p`.

    Attributes
    ----------
    counts : (d,) array
        The mean number of occurrences of each term.
    repeated : (d,) bool array
        Whether a term can occur more than once.
    dispersions : (d,) array
        The κ for which a count of mean r has the variance r·(1 + κ·r): −1 for a term that occurs at
        most once, 0 for a Poisson count, and more for a negative binomial one.
    masses : (cells,) array
        The probability of each cell, which is the same for all terms.
    edges : (d, cells + 1) array
        The values at the cells' ends, in rising order.
    upper_shares : (d, cells) array
        If this share of a cell's mass moves to its upper end and the rest to its lower one, its
        mean stays. That can only raise E exp(θ·value), by the Edmundson–Madansky inequality.
    heights : (d, cells) array
        What ranks the occurrences: a cell's upper end, less the term's median if it mostly occurs
        just once. A term that is always large is no big jump.
    """

    def __init__(self, form: Form, side: int, log_p: float) -> None:
        from scipy.special import ndtr, ndtri_exp  # slow to import

        d, occurrence = form.latent.d, form.occurrence
        self._form, self._signs = form, side * form.margins.signs
        self.counts = occurrence.means if occurrence else np.ones(d)
        self.repeated = occurrence.repeated if occurrence else np.zeros(d, bool)
        self.dispersions = np.where(self.repeated, occurrence.dispersions if occurrence else 0, -1)

        log_beyond = log_p + math.log(_NEGLIGIBLE / max(self.counts.sum(), 1))
        reach = min(-ndtri_exp(log_beyond), _LAST_SCORE)
        width = min(_WIDTH_BY_INDEX / max(-ndtri_exp(log_p), 1), _WIDEST)
        each_side = min(math.ceil(reach / width), _MOST_CELLS // (2 * d))
        if not form.latent.variance.any():
            each_side = 1
        scores = np.arange(-each_side, each_side + 1) * (reach / each_side)
        tails = ndtr(-np.abs(scores))
        self.masses, self._outer_tails = np.abs(np.diff(tails)), np.minimum(tails[:-1], tails[1:])
        self._score_signs = np.sign(scores[:-1] + scores[1:])

        self.edges = np.maximum.accumulate(self._values(None, scores[None]), axis=1)
        above_lower_end = self._cell_means(scores) - self.edges[:, :-1]
        widths = np.diff(self.edges, axis=1)
        self.upper_shares = above_lower_end.clip(0, widths) / (widths + TINY)
        usual = ~self.repeated & (self.counts > 0.5)
        self.heights = self.edges[:, 1:] - (usual * self.edges[:, each_side])[:, None]

    def draw(self, terms: Indices, cells: Indices, generator: np.random.Generator) -> Floats:
        """A value of each of the `terms`, given that it lies in its entry of `cells`."""
        from scipy.special import ndtri

        tails = self._outer_tails[cells] + generator.random(cells.size) * self.masses[cells]
        scores = -self._score_signs[cells] * ndtri(tails)
        return self._values(terms, scores[:, None])[:, 0]

    def _values(self, terms: Indices | None, scores: Floats) -> Floats:
        """Of some terms or of all, with a row for each. They rise with the `scores`."""
        latent, margins = self._form.latent, self._form.margins
        rows = slice(None) if terms is None else terms
        assert latent.specific is not None
        signs = self._signs[rows, None]
        y = latent.location[rows, None] + signs * latent.specific[rows, None] * scores
        sizes = (margins if terms is None else margins.take(terms)).values(y)[0]
        return signs * sizes.clip(-_LARGEST, _LARGEST)

    def _cell_means(self, scores: Floats) -> Floats:
        """By Gauss–Legendre's rule with two nodes. Its error adds up over all the terms."""
        middles, offset = (scores[:-1] + scores[1:]) / 2, (scores[1] - scores[0]) / math.sqrt(12)
        lower, upper = (self._values(None, middles[None] + step) for step in (-offset, offset))
        density_ratio = np.exp(2 * middles * offset)  # of the lower node to the upper one
        return lower + (upper - lower) / (1 + density_ratio)
