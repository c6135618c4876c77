"""Mends a correlation matrix that rounding has made indefinite."""

import numpy as np
from numpy.typing import ArrayLike

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.interrupts import interruptible_if_large
from tailsum.models import checks
from tailsum.models.labels import Arguments, LabelledMatrix

_LEAST_EIGENVALUE = 1e-7  # so that methods which need a definite matrix accept the result


def nearest_correlation(matrix: ArrayLike) -> tuple[Floats, float]:
    """The nearest positive definite correlation matrix, and the largest change to an entry.

    Nearest is in the Frobenius norm, by Higham's alternating projections. The result is an array.
    That of a DataFrame keeps the labels as `names`, so the constructors still align it.
    """
    aligned = Arguments(None, None, matrix=matrix)
    checks.fits_a_matrix(aligned.d)
    given = checks.numbers("matrix", aligned["matrix"], names=aligned.names)
    if (
        given.ndim != 2
        or given.shape != given.T.shape
        or not np.allclose(given, given.T, atol=1e-6)
    ):
        raise InputError("matrix must be square and symmetric")
    current, correction = given.copy(), np.zeros_like(given)
    for _ in range(200):
        values, vectors = interruptible_if_large(aligned.d, np.linalg.eigh, current - correction)
        definite = (vectors * values.clip(_LEAST_EIGENVALUE)) @ vectors.T
        correction += definite - current
        current = definite.copy()
        np.fill_diagonal(current, 1)
        if np.abs(np.diag(definite) - 1).max() < 1e-8:
            break
    scale = np.sqrt(np.diag(definite))
    repaired = (definite + definite.T) / 2 / np.outer(scale, scale)
    np.fill_diagonal(repaired, 1)
    change = float(np.abs(repaired - given).max())
    if aligned.names is None:
        return repaired, change
    labelled = repaired.view(LabelledMatrix)
    labelled.names = aligned.names
    return labelled, change
