"""Random sizes, signs and correlations, from which all the families are built."""

import math

import numpy as np
from numpy.random import Generator


def between(rng: Generator, low: float, high: float, size: int | None = None) -> np.ndarray:
    """Evenly on a log scale."""
    return np.exp(rng.uniform(math.log(low), math.log(high), size))


def term_count(rng: Generator, most: int = 24) -> int:
    """Mostly so few that quadrature can judge the far tails."""
    return int(rng.choice([1, 2, 2, 2, 3, 3, 0, 0]) or between(rng, 4, most))


def correlation_root(rng: Generator, d: int) -> np.ndarray:
    """Of independent, equally correlated, nearly singular or arbitrary terms."""
    kind = rng.choice(["none", "equal", "equal", "extreme", "any", "any"])
    if kind == "none" or d == 1:
        return np.eye(d)
    if kind == "any":
        return unit_rows(rng.normal(size=(d, d + 1)) + rng.uniform(0, 1.5) * np.eye(1, d + 1))
    rho, near = rng.uniform(-1 / (d - 1) / 2, 0.95), 1 - between(rng, 1e-6, 1e-2)
    if kind == "extreme":
        rho = near * rng.choice([1, -1 / (d - 1)])
    return np.linalg.cholesky(rho + (1 - rho) * np.eye(d))


def unit_rows(root: np.ndarray) -> np.ndarray:
    return root / np.linalg.norm(root, axis=1, keepdims=True)


def random_signs(rng: Generator, d: int, chance: float) -> np.ndarray:
    """All positive, or with this chance of any sign."""
    return rng.choice([-1.0, 1.0], d) if rng.random() < chance else np.ones(d)
