"""Several proposals for what occurs, of which each line draws from one."""

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.floats import TINY
from tailsum.engine.occurrence import Occurrence
from tailsum.kernels.normal import log_ndtr, ndtri_exp
from tailsum.sampling.points import Points


class CountProposals:
    """Proposal k tilts independent counts by exp(aₖᵀN), and shifts the normals of correlated ones.

    Parameters
    ----------
    occurrence : Occurrence
    tilts : (d, proposals) array
        The aₖ. Those of correlated counts are not used.
    shifts : (rank, proposals) array, optional
        The means of the normals behind the correlated counts.

    Attributes
    ----------
    means : (d, proposals) array
        Of the counts.
    slots : Slots
    dimension : int
        The coordinates that a draw takes.
    operations : int
        The multiplications in its matrix products, for nominal costs.
    """

    def __init__(self, occurrence: Occurrence, tilts: Floats, shifts: Floats | None = None) -> None:
        self._latent, self._thresholds = occurrence.latent, occurrence.thresholds[:, None]
        self._correlated = np.isfinite(occurrence.thresholds) & (self._latent is not None)
        tilts = tilts * ~self._correlated[:, None]
        self.means, self._log_totals = occurrence.tilted(tilts)
        self.dimension, self.operations = len(tilts), 0
        if self._latent is not None:
            self._shifts = (
                np.zeros((self._latent.rank, tilts.shape[1])) if shifts is None else shifts
            )
            self._centres = self._latent.times(self._shifts)
            chances = np.exp(log_ndtr(self._centres - self._thresholds)) + TINY
            self.means = np.where(self._correlated[:, None], chances, self.means)
            self._log_totals = self._log_totals + (self._shifts**2).sum(axis=0) / 2
            self.dimension += self._latent.rank
            self.operations = 3 * self._latent.operations
        self.slots = occurrence.slots(self.means)
        self._tilts = tilts[self.slots.terms].T

    def draw(self, points: Points, proposal: Indices, forced: Indices) -> tuple[Floats, Floats]:
        """Each line under its `proposal`, with one occurrence of the term `forced`, if not −1.

        Returns
        -------
        occurs : (slots, lines) array
            1 where a slot is filled, and otherwise 0.
        log_ratios : (proposals, lines) array
            Of each proposal's density over the model's, without any forcing.
        """
        (term, chances, if_forced), latent = self.slots, self._latent
        z = np.empty(0) if latent is None else points.normal(latent.rank)
        uniforms = points.uniform(len(self.means))
        chances = np.where(term[:, None] == forced, if_forced[:, proposal], chances[:, proposal])
        occurs = np.ascontiguousarray(uniforms[term] < chances, float)
        log_ratios = -self._log_totals[:, None]
        if latent is not None:
            z += self._shifts[:, proposal]
            u, lines = latent.times(z), np.flatnonzero((forced >= 0) & self._correlated[forced])
            if lines.size:  # the forced term's Uᵢ is drawn again above its threshold
                own, k = forced[lines], proposal[lines]
                beyond = -ndtri_exp(np.log(uniforms[own, lines]) + np.log(self.means[own, k]))
                moves = latent.unit_vectors(own) * (self._centres[own, k] + beyond - u[own, lines])
                z[:, lines] += (in_z := latent.transposed_times(moves))
                u[:, lines] += latent.times(in_z)
            occurs[self._correlated[term]] = (u > self._thresholds)[self._correlated]
            log_ratios = log_ratios + self._shifts.T @ z
        return occurs, log_ratios + self._tilts @ occurs
