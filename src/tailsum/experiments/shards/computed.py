"""The data of figures that are not made of estimates."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from tailsum.estimators.asymptotic import log_terms
from tailsum.experiments import storage
from tailsum.models import LogEllipticalSum
from tailsum.models.constructors import equicorrelated
from tailsum.simulation.rejection import sample_below

Rows = list[dict[str, Any]]


def compute(kind: str, arguments: Mapping[str, Any], output: str | Path) -> None:
    """Store the rows of a figure of this kind."""
    function: Any = {"conditional_path": conditional_path, "second_order": second_order}[kind]
    storage.save(output, "results", function(**arguments))


def conditional_path(
    model: LogEllipticalSum, maturity: float, threshold: float, n: int, seed: int
) -> Rows:
    """One exact path given a low average, the 5% and 95% points of `n`, and the acceptance rate."""
    terms, rate = sample_below(model, threshold, n, rng=seed, return_rate=True)
    prices = terms / model.weights
    steps = int(model.active.sum())
    times = np.linspace(0, maturity, steps + 1)[-model.d :]
    low, high = np.quantile(prices, [0.05, 0.95], axis=0)
    return [
        {"time": t, "price": price, "price_05": a, "price_95": b, "acceptance_rate": rate}
        for t, price, a, b in np.column_stack([times, prices[0], low, high]).tolist()
    ]


def second_order(d: int, levels: list[float], correlations: list[float]) -> Rows:
    """r(ρ) of Botev and L'Ecuyer, §2.2, at the γ where d·Φ̄(log γ) is each level."""
    rows = []
    for rho in correlations:
        model = equicorrelated(0, 1, rho, d=d)
        for level in levels:
            first, second = log_terms(model, -ndtri(level / d))
            rows.append({"level": level, "rho": rho, "ratio": float(np.exp(second - first))})
    return rows
