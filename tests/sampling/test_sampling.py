"""Points, covariance factors and radial laws."""

import hashlib

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import tailsum as ts
from tailsum.models import Problem
from tailsum.sampling import points as points_module
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import SobolPoints
from tailsum.sampling.radius import Radius
from tailsum.simulation.task import Task

from examples import market_and_sectors, ten_terms
from truths import over_mixing

GH = ts.GeneralisedHyperbolic


def sobol_set(block, scramble=True, seed=0):
    points, blocks = SobolPoints(seed, 6, scramble=scramble), []
    for _ in range(1024 // block):
        points.next_block(block)
        blocks.append(np.vstack([points.uniform(2), points.uniform(4)]))
    return np.hstack(blocks)


@pytest.mark.parametrize(("change", "shared"), [(1e-15, True), (1e-6, False)])
def test_tasks_share_a_stream_but_not_a_key_when_they_differ_by_rounding(change, shared):
    def task(mean, x):
        return Task(Problem(ts.LogNormalSum([mean], [[1]]), "sf", x), "crude", 100, 1)

    usual = task(1, 2)
    for other in (task(1 - change, 2), task(1, 2 + 2 * change)):
        assert other.key != usual.key
        assert (other.chunk_seed(0).entropy == usual.chunk_seed(0).entropy) == shared


def test_a_scrambled_set_is_a_net_whatever_the_blocks():
    u = sobol_set(128)
    assert_array_equal(u, sobol_set(1024))
    assert_array_equal(np.sort((u * 1024).astype(int)), np.tile(np.arange(1024), (6, 1)))
    assert (np.histogram2d(u[0], u[1], 32, [(0, 1)] * 2)[0] == 1).all()


def test_sets_side_by_side_are_the_sets_alone():
    def points(sets):
        source = SobolPoints(5, 3, sets)
        source.next_block(16 * len(sets))
        return source.uniform(3)

    assert_array_equal(points(range(2, 5)), np.hstack([points(range(s, s + 1)) for s in (2, 3, 4)]))


def test_scipys_private_table_gives_the_released_direction_numbers():
    """Every seeded Sobol result depends on them. Run this before raising the bound on SciPy."""
    numbers = points_module._direction_numbers().astype("<i8")
    assert hashlib.sha256(numbers.tobytes()).hexdigest().startswith("c7eb52c6a103d384")


def test_a_scipy_without_the_table_is_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(points_module, "_SCIPY_TABLE", "moved.npz")
    with pytest.raises(ImportError, match=r"this SciPy .*moved\.npz.*pip check"):
        points_module._scipy_table()


def test_the_direction_numbers_are_scipys_up_to_the_last_coordinate():
    source = SobolPoints(0, 21_201, scramble=False)
    source.next_block(64)
    u = source.uniform(21_201)
    gray = np.arange(64) ^ (np.arange(64) >> 1)
    assert_array_equal(
        ((u - u[:, :1]) % 1).T[gray], stats.qmc.Sobol(21_201, scramble=False).random(64)
    )


def test_a_shifted_set_is_scipys_moved_round_the_torus():
    u = sobol_set(256, scramble=False)
    plain = stats.qmc.Sobol(6, scramble=False).random(1024)
    assert set(map(tuple, ((u - u[:, :1]) % 1).T)) == set(map(tuple, plain))


@pytest.mark.parametrize("scramble", [True, False])
def test_each_point_is_uniform(scramble):
    values = [sobol_set(1024, scramble, seed)[:, 77] for seed in range(300)]
    assert stats.kstest(np.ravel(values), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("model", "structured"),
    [
        (ten_terms(0), True),
        (ten_terms(0.9), True),
        (ten_terms(-0.1), True),
        (ts.black_scholes_average(50, 0.3, 0, 1, 12), True),
        (market_and_sectors(40), False),
    ],
)
def test_factor_products(model, structured):
    factor, z = Factor(model.root), np.random.default_rng(0).normal(size=(model.d, 9))
    assert (factor._parts is not None) == structured
    expected = model.mean[:, None] + 2 * model.root @ z
    assert_allclose(factor.apply(z, model.mean, 2.0), expected, atol=1e-12)
    means = [np.broadcast_to(mean, 9).copy() for mean in factor.running_means(z)]
    assert_allclose(means, np.tril(model.root, -1) @ z, atol=1e-12)


@pytest.mark.parametrize("d", [1, 2, 10, 1000])
def test_gaussian_radius_in_both_tails(d):
    r = np.array([1e-3, 0.5, 1, 2]) * np.sqrt(d) + [0, 0, 0, 38]
    law = Radius(None, d)
    below = [float(mp.log(mp.gammainc(d / 2, 0, x * x / 2, regularized=True))) for x in r]
    above = [float(mp.log(mp.gammainc(d / 2, x * x / 2, regularized=True))) for x in r]
    assert_allclose(law.log_between(np.zeros(4), r), below, rtol=1e-9, atol=1e-8)
    assert_allclose(law.log_between(r, np.full(4, np.inf)), above, rtol=2e-8, atol=1e-8)


@pytest.mark.parametrize("d", [1, 10, 400])
@pytest.mark.parametrize(
    "law", [GH.variance_gamma(2, 4), GH.nig(1, 2), GH.hyperbolic(2, 1), GH.student_t(5)], ids=repr
)
def test_generalised_hyperbolic_radius(law, d):
    r = np.array([0.5, 1, 3]) * np.sqrt(d)
    if d == 400:  # χ² is too sharp for the mixing grid, so integrate over χ² instead
        chi2 = stats.chi2(d).ppf((np.arange(2000) + 0.5) / 2000)
        log_tau = np.linspace(-14, 14, 200_001)
        mass = np.exp(
            law.lam * log_tau - (law.chi / np.exp(log_tau) + law.psi * np.exp(log_tau)) / 2
        )
        tail = 1 - (np.cumsum(mass) - mass / 2) / mass.sum()
        expected = [np.interp(np.log(x * x / chi2), log_tau, tail).mean() for x in r]
    else:
        expected = [over_mixing(law, lambda tau, x=x: stats.chi2(d).sf(x * x / tau)) for x in r]
    found = np.exp(Radius(law, d).log_between(r, np.full(3, np.inf)))
    assert_allclose(found, expected, rtol=2e-3 if d == 400 else 1e-6)


def test_sobol_points_may_have_more_coordinates_than_the_table():
    sets, each, d = 256, 4, 21_300
    source = SobolPoints(3, d, range(sets))
    source.next_block(sets * each)
    u = np.vstack([source.uniform(21_000), source.uniform(300)])
    assert u.shape == (d, sets * each) and (np.sort(u[-1, :each] * each // 1) == range(each)).all()
    first_points = u[:, ::each] - 0.5  # of each set, so they are independent
    products = first_points[:99] * first_points[21_201:]  # these rows share direction numbers
    assert abs(products.mean()) < 4 / 12 / np.sqrt(products.size)
