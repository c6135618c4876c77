"""Models built to fool a short first run into a confident, wrong answer."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import tailsum as ts
from tailsum.engine.line_sampling import probes, strata
from tailsum.engine.line_sampling.design_points import Search

from examples import ten_terms

E = ts.equicorrelated


def blocks(means, *parts):
    return ts.LogNormalSum(means, block_diag(*(E(0, sd, rho, d=d).cov for d, sd, rho in parts)))


TAME_AND_WILD = blocks(np.r_[np.zeros(30), -6], (30, 0.1, 0.3), (1, 2.5, 0))
MANY_TAME = blocks(np.r_[np.zeros(120), -2], (120, 0.2, 0.3), (1, 1.5, 0))
LIGHT_SECTOR = blocks(np.r_[np.zeros(15), np.full(15, -4)], (15, 0.2, 0.7), (15, 1.3, 0.4))


@pytest.mark.parametrize(
    ("model", "name", "x"),
    [
        (TAME_AND_WILD, "sf", 36),  # the wild term makes a fifth of this tail
        (TAME_AND_WILD, "sf", 39),
        (TAME_AND_WILD, "stop_loss", 33),
        (TAME_AND_WILD, "pdf", 38),
        (blocks([0, 0, -9], (2, 0.2, 0.5), (1, 3, 0)), "sf", 3.2),
        (MANY_TAME, "sf", 200),
        (LIGHT_SECTOR, "sf", 32),
        (E(0, 0.25, d=30), "sf", 53),  # where "all rise" and "one jumps" change places
        (ten_terms(0), "pdf", 25_000),
        (ten_terms(0), "pdf", 1e9),  # the third heaviest term adds millionths
        (ten_terms(0), "stop_loss", 25_000),
    ],
)
def test_short_runs_have_honest_error_bars(model, name, x):
    function = getattr(ts, name)
    truth = function(model, x, method="quadrature")
    runs = [function(model, x, method="conditional_qmc", rtol=0.02, rng=s) for s in range(24)]
    assert max(run.rel_error for run in runs) <= 0.02
    z = np.array([(r.value / truth.value - 1) / (r.rel_error + truth.rel_error) for r in runs])
    assert abs(z.mean()) < 1 and np.abs(z).max() < 5.5


def test_without_the_search_and_the_probes_the_first_trap_would_work(monkeypatch):
    truth = ts.sf(TAME_AND_WILD, 39, method="quadrature").value
    monkeypatch.setattr(Search, "all_points", lambda _, central: (central, 0.0))
    monkeypatch.setattr(probes, "are_needed", lambda _: False)
    monkeypatch.setattr(strata, "usual_stretches", lambda _: np.zeros(0))
    runs = [ts.sf(TAME_AND_WILD, 39, method="conditional_qmc", n=256, rng=s) for s in range(40)]
    assert np.mean([(truth / run.value - 1) / run.rel_error > 10 for run in runs]) > 0.1


def test_no_bound_is_claimed_beside_a_small_wild_term():
    """Its jumps lie beyond the nodes of a grid that seems to have converged."""
    model = blocks([0, 0, 0, -9], (3, 0.15, 0.3), (1, 3, 0))
    found, truth = (
        ts.stop_loss(model, 3.1, method=method, rng=1) for method in ("auto", "quadrature")
    )
    assert found.n > 0 and abs(found.value - truth.value) <= 4.5 * found.error
