"""The right tail when one term carries the sum: `modified_ak`, reshaped for Sobol points.

Stratum k integrates P(S > γ, Xₖ is the largest) exactly along Xₖ. That is nearly constant, except
on the rare lines where a second term is large too. So the few coordinates that move the likeliest
second terms come first and get stretched tails, and the stretching's weight multiplies only the
departure from the stratum's usual value.
"""

import numpy as np
from scipy.linalg import qr
from scipy.special import log_ndtr

from tailsum._types import Floats
from tailsum.estimators._cqmc.allotment import Allotment
from tailsum.estimators._cqmc.stretch import stretch
from tailsum.estimators._crossing import log_leading_excess
from tailsum.estimators.base import Signed
from tailsum.kernels.normal import log_between
from tailsum.sampling.points import Points

_STRETCHED = 4


class Jumps:
    """One stratum for each term; the covariance must be definite."""

    cost = 1.8

    def __init__(self, centre: Floats, root: Floats, pilot: Points) -> None:
        d, sd = centre.size, np.linalg.norm(root, axis=1)
        self.centre, self.dimension, self.rows = centre[:, None], d, 1 if d > 4 else d
        self._slopes, self._across = root @ root.T / sd, []
        for k, slope in enumerate(self._slopes.T):
            across = root @ qr(root[k, :, None])[0][:, 1:]
            spread = np.linalg.norm(across, axis=1) + 1e-300
            # How likely each other term is to be large too, given that term k is at the threshold.
            level = (np.log(0.2) - centre + slope * centre[k] / sd[k]) / spread
            likelihood = np.exp(np.maximum(log_ndtr(-level.clip(max=1e3)) / 4, -25)) / spread
            likelihood[k] = 0
            self._across.append(across @ qr((likelihood[:, None] * across).T, pivoting=True)[0])

        self._log_unit = float(np.logaddexp.reduce(log_ndtr(centre / sd)))
        samples = [self._sample(k, pilot.normal(d - 1)) for k in range(d)]
        self._usual = np.array([np.median(value) for value, _ in samples])
        noise = [np.std((v - c) * w) for (v, w), c in zip(samples, self._usual, strict=True)]
        wanted = np.sqrt(np.array(noise) + 1e-300)
        self._allotment = Allotment(wanted / wanted.sum() + 0.05 / d)

    def _sample(self, k: int, normals: Floats) -> tuple[Floats, Floats]:
        """The stratum's probabilities on these lines, in the unit, and the lines' weights."""
        weight = np.exp(stretch(normals[:_STRETCHED]))
        start = self._across[k] @ normals + self.centre
        slope = np.repeat(self._slopes[:, k, None], weight.size, axis=1)
        falls = bool(slope[:, 0].min() < 0)
        log_value = log_leading_excess(start, slope, np.full(weight.size, k), log_between, falls)
        return np.exp(np.minimum(log_value - self._log_unit, 300)), weight

    def draw(self, points: Points) -> Signed:
        choice, normals = points.uniform(1)[0], points.normal(self.dimension - 1)
        values = np.full(points.size, self._usual.sum())
        for k, share, lanes in self._allotment.split(choice):
            value, weight = self._sample(k, normals.take(lanes, axis=1))
            values[lanes] += (value - self._usual[k]) * weight / share
        return Signed(np.log(np.abs(values) + 1e-300) + self._log_unit, np.sign(values))
