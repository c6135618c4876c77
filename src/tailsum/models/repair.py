"""Mends a correlation matrix that rounding has made indefinite."""

import numpy as np
from numpy.typing import ArrayLike

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.models import checks

_LEAST_EIGENVALUE = 1e-7  # so that methods which need a definite matrix accept the result


def nearest_correlation(matrix: ArrayLike) -> tuple[Floats, float]:
    """The nearest positive definite correlation matrix, and the largest change to an entry.

    Nearest is in the Frobenius norm, by Higham's alternating projections.
    """
    given = checks.numbers("matrix", matrix)
    if given.ndim != 2 or given.shape != given.T.shape or not np.allclose(given, given.T):
        raise InputError("matrix must be square and symmetric")
    current, correction = given.copy(), np.zeros_like(given)
    for _ in range(200):
        values, vectors = np.linalg.eigh(current - correction)
        definite = (vectors * values.clip(_LEAST_EIGENVALUE)) @ vectors.T
        correction += definite - current
        current = definite.copy()
        np.fill_diagonal(current, 1)
        if np.abs(np.diag(definite) - 1).max() < 1e-8:
            break
    scale = np.sqrt(np.diag(definite))
    repaired = (definite + definite.T) / 2 / np.outer(scale, scale)
    np.fill_diagonal(repaired, 1)
    return repaired, float(np.abs(repaired - given).max())
