"""The law of each log term given all the others."""

import numpy as np
from scipy.linalg import solve_triangular

from tailsum._types import Floats
from tailsum.models import LogEllipticalSum


class GivenOthers:
    """Yₖ given the rest is normal, with mean Yₖ − (Σ⁻¹(Y − μ))ₖ/Σ⁻¹ₖₖ and variance 1/Σ⁻¹ₖₖ."""

    def __init__(self, model: LogEllipticalSum) -> None:
        inverse = solve_triangular(model.root, np.eye(model.sd.size), lower=True)
        self.sd = 1 / np.linalg.norm(inverse, axis=0)[:, None]
        self._residual = None if model.independent else self.sd * inverse.T

    def score(self, level: Floats, y: Floats, z: Floats) -> Floats:
        """How many conditional standard deviations `level` is above the mean, at y = μ + L·z."""
        score = level - y
        score *= 1 / self.sd
        score += z if self._residual is None else self._residual @ z
        return score
