"""One step of a sampler that spends a budget on the logit scale."""

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import OUT_VECTOR, REAL, VECTOR, kernel
from tailsum.kernels.elementary import exp, larger, log, smaller


@kernel(VECTOR, VECTOR, REAL, VECTOR, OUT_VECTOR, OUT_VECTOR)
def logit_step(
    xi: Floats, m: Floats, sd: float, law: Floats, log_room: Floats, log_ratio: Floats
) -> Floats:
    """Take the fraction 1/(1 + e⁻ᵛ) of the room, and return z with log fraction = m + sd·z.

    v = b·m + c₀ − c₁/p² − c₂/p + c₃·p + c₄·p², where p − 1/p = ξ and `law` is (b, c₀, …, c₄). The
    log of φ(z)·dz over φ(ξ)·dξ is added to `log_ratio`, and `log_room` is reduced, both in place.
    """
    b, c0, c1, c2, c3, c4 = law[0], law[1], law[2], law[3], law[4], law[5]
    v, work = np.empty(xi.size), np.empty(xi.size)
    for j in range(xi.size):
        root = np.sqrt(xi[j] * xi[j] + 4)
        p, q = (root + xi[j]) / 2, (root - xi[j]) / 2
        v[j] = b * m[j] + c0 - q * (c2 + c1 * q) + p * (c3 + c4 * p)
        work[j] = (q * (c2 + 2 * c1 * q) + p * (c3 + 2 * c4 * p)) / (root * sd)
    for j in range(xi.size):
        log_ratio[j] += log(work[j]) + xi[j] * xi[j] / 2
    for j in range(xi.size):
        work[j] = 1 + exp(-abs(v[j]))
    for j in range(xi.size):
        work[j] = log(work[j])
    for j in range(xi.size):
        log_left = -larger(v[j], 0.0) - work[j]
        z = (smaller(v[j], 0.0) - work[j] - m[j]) * (1 / sd)
        log_room[j] += log_left
        log_ratio[j] += log_left - z * z / 2
        v[j] = z
    return v
