"""How a sum reaches x by many terms together: the θ at which exp(θ·S) tilts its mean to x."""

from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import MAX_EXPONENT, SMALL, TINY
from tailsum.engine.form import Form
from tailsum.engine.margins.base import Convexity
from tailsum.engine.occurrence import Occurrence

#: The limits on a tilt, which keep the tilted means within the range of a double.
TILT_LIMITS = -100.0, 30.0
#: The search for the tilt takes so many rounds. In each it tries a coarse grid, in the reciprocal
#: of the sum's sd, and then so many points between two of its neighbours.
_ROUNDS, _COARSE_GRID, _FINE_POINTS = 4, np.r_[0, np.geomspace(1e-4, 1e4, 25)], 12
#: In that search a term counts with its mean, but with at most exp of this times its median.
_MEAN_OVER_MEDIAN = 0.5
#: Other margins are tilted on these normal scores, and need fewer rounds.
_SCORES, _QUADRATURE_ROUNDS = 2 * np.sinh(np.linspace(-3, 3, 41)), 2
#: θ is then bisected so many times, in its log.
_BISECTIONS = 12
#: The other terms shift a term's score by at most this.
_LARGEST_SHIFT = 8.0


class SaddlePoint(NamedTuple):
    """The slopes of the terms that occur, up to a factor; the tilts of their counts; log P."""

    slopes: Floats
    tilts: Floats
    log_probability: float


def saddle_point(form: Form, x: float, side: float) -> SaddlePoint:
    """It is rough, and takes the counts for independent."""
    lognormal = form.margins.convexity is Convexity.LOG_LINEAR and form.latent.variance.all()
    return (_of_lognormals if lognormal else _by_quadrature)(form, x, side)


def sizes_at(form: Form, scores: Floats) -> tuple[Floats, Floats]:
    """The terms' sizes at normal scores of shape (d, points), and their slopes in those scores."""
    latent, sd = form.latent, np.sqrt(form.latent.variance)[:, None]
    y = latent.location[:, None] + sd * form.margins.latent_at(scores)
    sizes, slopes = form.margins.values(y)
    return sizes, slopes * sd / form.margins.scores(y)[1]


def _counts(form: Form) -> Occurrence:
    assert form.occurrence is not None
    return form.occurrence


def _of_lognormals(form: Form, x: float, side: float) -> SaddlePoint:
    """Each round takes S as linear in Y at the last sizes, and finds θ on a grid."""
    latent, occurrence, signs = form.latent, _counts(form), form.margins.signs[:, None]
    variance, moved = latent.variance[:, None], np.zeros((latent.d, 1))
    centre = latent.location[:, None] + np.minimum(variance / 2, _MEAN_OVER_MEDIAN)
    for _ in range(_ROUNDS):
        sizes = signs * np.exp(centre + moved - (centre + moved).max()).clip(SMALL)
        sd_of_sum = np.sqrt(occurrence.means @ (sizes**2 * (1 + variance))[:, 0])
        thetas = side * _COARSE_GRID / sd_of_sum
        for _ in range(2):
            tilts = occurrence.limited((thetas * sizes).clip(*TILT_LIMITS))
            means, log_totals = occurrence.tilted(tilts)
            # Given that a term occurs, it moves by its covariance with itself and the others.
            expected = means * sizes
            others = latent.times(latent.transposed_times(expected)) - variance * expected
            moves = thetas * (others + variance * sizes)
            tilted_sizes = np.exp((centre + moves).clip(max=MAX_EXPONENT))
            totals = (signs * means * tilted_sizes).sum(axis=0)
            reached = np.flatnonzero(side * (totals - x) >= 0)
            k = reached[0] if reached.size else thetas.size - 1
            theta = thetas[k]
            thetas = np.linspace(thetas[max(k - 1, 0)], theta, _FINE_POINTS)
        moved = (moved + moves[:, k, None]) / 2
    # The probability is about exp(−Kullback–Leibler divergence) of the tilted law.
    each_occurrence = tilts[:, k] + theta * sizes[:, 0] * moves[:, k] / 2
    divergence = means[:, k] @ each_occurrence - log_totals[k]
    return SaddlePoint(np.abs(sizes[:, 0]), tilts[:, k], -float(divergence))


def _by_quadrature(form: Form, x: float, side: float) -> SaddlePoint:
    """Each size is tilted on a grid of scores, which the terms that it is correlated with shift.

    A size counts only as far as the event needs it, so that a heavy tail can be tilted too.
    """
    latent, occurrence, signs = form.latent, _counts(form), form.margins.signs[:, None]
    sd, log_weights = np.sqrt(latent.variance) + TINY, np.log(np.gradient(_SCORES)) - _SCORES**2 / 2
    log_weights -= np.logaddexp.reduce(log_weights)
    toward = side * form.margins.signs
    typical = np.exp(form.log_scales.clip(max=MAX_EXPONENT))
    most, pulls = abs(x) + occurrence.means @ typical + typical.max(), np.zeros(latent.d)
    sd_of_sum = typical.max() * np.sqrt(1 + occurrence.means @ (typical / typical.max()) ** 2)
    for _ in range(_QUADRATURE_ROUNDS if latent.loadings.size else 1):
        low, high = np.log(_COARSE_GRID[[1, -1]] / sd_of_sum)
        for _ in range(_BISECTIONS):
            theta = side * np.exp((low + high) / 2)
            # Only shifts towards the event count, which keeps the mean monotone in θ.
            shifts = toward * (toward * theta * pulls).clip(0, _LARGEST_SHIFT)
            sizes, slopes = sizes_at(form, _SCORES + shifts[:, None])
            terms = side * np.minimum(side * signs * sizes, most)
            log_masses = log_weights + theta * terms
            top = log_masses.max(axis=1, keepdims=True)
            masses = np.exp(log_masses - top)
            log_mgf = np.log(totals := masses.sum(axis=1)) + top[:, 0]
            tilts = occurrence.limited(log_mgf[:, None].clip(*TILT_LIMITS))
            means, log_totals = occurrence.tilted(tilts)
            mean = means[:, 0] @ ((masses * terms).sum(axis=1) / totals)
            low, high = (
                (low, (low + high) / 2) if side * (mean - x) > 0 else ((low + high) / 2, high)
            )
        mean_slopes = (masses * slopes * (np.abs(terms) < most)).sum(axis=1) / totals
        expected = (means[:, 0] * signs[:, 0] * mean_slopes / sd)[:, None]
        pulls = latent.times(latent.transposed_times(expected))[:, 0] / sd - sd * expected[:, 0]
    excess = np.where(occurrence.sure, log_mgf - tilts[:, 0], 0).sum()  # that a limit cut off
    divergence = theta * mean - log_totals[0] - excess
    divergence += theta * (sd * expected[:, 0]) @ shifts / 2
    in_y = mean_slopes / sd * (latent.variance > 0)
    return SaddlePoint((in_y / (in_y.max() + TINY)).clip(SMALL), tilts[:, 0], -max(divergence, 0))
