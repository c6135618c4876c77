"""Whether a margin is too heavy for the sample mean of an excess to have an error bar."""

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.models import CopulaSum

HEAVY_MARGIN = (
    "A term has an infinite variance in this tail, or as good as one, so this method has no "
    "reliable error bar, and mostly falls short of the true value."
)
#: If a tail's variance is finite, p·quantile² tends to 0. It is compared at these probabilities p.
_NEARER, _FARTHER = 1e-6, 1e-12


def too_heavy(sizes: CopulaSum, possible: np.ndarray, side: int) -> bool:
    """Whether the quantiles of any possible term grow as those of an infinite variance do."""
    terms, levels = np.flatnonzero(possible), np.array([0.5, _NEARER, _FARTHER])
    right = sizes.weights[terms] * side > 0
    unbounded = np.isinf(
        np.where(right, sizes.marginals.greatest[terms], sizes.marginals.least[terms])
    )
    median, *far = tail_quantiles(sizes, terms[unbounded], levels, side).T
    with np.errstate(all="ignore"):
        nearer, farther = levels[1:, None] * (far - median) ** 2
        return bool(((nearer > 0) & (farther >= nearer / 2)).any())


def tail_quantiles(sizes: CopulaSum, terms: Indices, tails: Floats, side: int) -> Floats:
    """The weighted terms with the probabilities `tails` beyond them on a side, a row for each."""
    weights = sizes.weights[terms, None]
    return weights * sizes.marginals.quantiles(tails, weights * side > 0, terms)
