"""Products with the root of a covariance, without the dense product where structure allows."""

from collections.abc import Iterator

import numpy as np

from tailsum._types import Floats
from tailsum.interrupts import interruptible_if_large
from tailsum.kernels.blocks import accumulate, add_to_rows, semiseparable_product
from tailsum.kernels.events import exceeds, semiseparable_exceeds
from tailsum.models import LogEllipticalSum

_PANEL = 16
_STEPS = 8  # rows whose running means share one matrix product


class Factor:
    """A matrix A that turns standard normals z into A·z.

    The Cholesky factor of a diagonal, one-factor or Brownian covariance has rank one below its
    diagonal. That is recognised here, and then a product costs O(d) a replication.
    """

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self.rank = matrix.shape[1]
        self._parts = _semiseparable_parts(matrix)
        # Panels of rows, each cut where its zeros begin, spare up to half of a triangular product.
        height = max(_PANEL, len(matrix) // 8)
        self._panels = []
        for top in range(0, len(matrix), height):
            rows = slice(top, top + height)
            width = np.flatnonzero(matrix[rows].any(axis=0)).max(initial=0) + 1
            self._panels.append((rows, np.ascontiguousarray(matrix[rows, :width])))

    @classmethod
    def of(cls, model: LogEllipticalSum) -> "Factor":
        """For the root of a model's matrix. Finding that of a large one can take many seconds."""
        return interruptible_if_large(model.sd.size, lambda: cls(model.root))

    def apply(self, z: Floats, shift: Floats, scale: float = 1.0) -> Floats:
        """shift + scale·A·z for a block z."""
        if self._parts is not None:
            return semiseparable_product(z, shift, scale, *self._parts)
        y = self._product(z, scale)
        add_to_rows(y, shift)
        return y

    def exceeds(self, z: Floats, shift: Floats, scale: float = 1.0) -> np.ndarray:
        """Whether the exponentials of `apply` add up to more than 1."""
        if self._parts is not None:
            return semiseparable_exceeds(z, shift, scale, *self._parts)
        return exceeds(self._product(z, scale), shift)

    def _product(self, z: Floats, scale: float) -> Floats:
        y = np.empty((len(self.matrix), z.shape[1]))
        for rows, panel in self._panels:
            np.matmul(panel if scale == 1 else scale * panel, z[: panel.shape[1]], out=y[rows])
        return y

    def running_means(self, z: Floats) -> Iterator[Floats]:
        """Σ_{k<i} Aᵢₖ·zₖ for i = 0, 1, …, while the caller fills in z row by row."""
        if self._parts is None:
            for top in range(0, len(self.matrix), _STEPS):
                for i, mean in enumerate(self.matrix[top : top + _STEPS, :top] @ z[:top], top):
                    if i > top:
                        mean += self.matrix[i, top:i] @ z[top:i]
                    yield mean
            return
        running, (_, left, right) = np.zeros(z.shape[1]), self._parts
        yield np.zeros(z.shape[1])
        for i in range(1, len(self.matrix)):
            yield accumulate(running, right[i - 1], z[i - 1], left[i])


class ThinFactor:
    """A = [loadings, diag(√specific)], with the products of `Factor` that plain draws need."""

    def __init__(self, loadings: Floats, specific: Floats) -> None:
        self._loadings, self._own = np.ascontiguousarray(loadings), np.sqrt(specific)[:, None]
        self.rank = sum(loadings.shape)

    def apply(self, z: Floats, shift: Floats) -> Floats:
        k = self._loadings.shape[1]
        y = self._loadings @ z[:k]
        y += self._own * z[k:]
        add_to_rows(y, shift)
        return y

    def exceeds(self, z: Floats, shift: Floats) -> np.ndarray:
        return exceeds(self.apply(z, np.zeros(shift.size)), shift)


def _semiseparable_parts(matrix: Floats) -> tuple[Floats, Floats, Floats] | None:
    if matrix.shape[0] != matrix.shape[1] or np.triu(matrix, 1).any():
        return None
    below = np.tril(matrix, -1)
    right = below[-1].copy()
    norms = np.cumsum(right**2) - right**2
    left = below @ right / np.where(norms > 0, norms, 1.0)
    misfit = np.abs(np.tril(np.outer(left, right), -1) - below).max(axis=1)
    if (misfit > 1e-13 * np.linalg.norm(matrix, axis=1)).any():
        return None
    return np.diag(matrix).copy(), left, right


def symmetric_root(cov: Floats) -> Floats:
    """A root of any positive semi-definite matrix."""

    def root() -> Floats:
        values, vectors = np.linalg.eigh(cov)
        return (vectors * np.sqrt(values.clip(0))) @ vectors.T

    return interruptible_if_large(len(cov), root)
