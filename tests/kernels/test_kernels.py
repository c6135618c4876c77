"""Each kernel against NumPy, SciPy or mpmath, over its whole range."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import tailsum as ts
from tailsum.kernels import blocks, events, lines, moments, normal, random
from tailsum.sampling.factor import Factor

SEEDS = st.integers(0, 2**32)


def test_uniforms_are_numpys_sfc64_bit_for_bit():
    state = random.seed_lanes(np.random.SeedSequence(5))
    start, out = state.reshape(4, -1).copy(), np.empty(104 * random.LANES)
    random.fill_uniform(state, out)
    for lane in (0, 17, random.LANES - 1):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": start[:, lane].copy()}}
        expected = ((generator.random_raw(104) >> np.uint64(12)) + 0.5) / 2**52
        assert_array_equal(out[lane :: random.LANES], expected)


def test_normals_are_normal_and_independent():
    z = np.empty(2**22)
    random.fill_normal(random.seed_lanes(np.random.SeedSequence(1)), z)
    assert stats.kstest(z, "norm").pvalue > 1e-3
    assert stats.binomtest(int((abs(z) > 4).sum()), z.size, 2 * stats.norm.sf(4)).pvalue > 1e-3
    cells = np.bincount((special.ndtr(z) * 4096).astype(int))
    assert stats.chisquare(cells).pvalue > 1e-3
    for lag in (1, random.LANES, random.BATCH // 2):  # the last is a Box–Muller pair
        for values in (z, z * z):
            assert abs(np.corrcoef(values[:-lag], values[lag:])[0, 1]) < 4 / np.sqrt(z.size)


def test_exp_and_log():
    x = np.linspace(-708, 700, 200_001)
    assert_allclose(moments.scaled_values(x, 0.0), np.exp(x), rtol=1.5e-15)
    assert_array_equal(moments.scaled_values(np.array([-np.inf, -800]), 0.0), 0)
    y = np.stack([x, x[::-1], np.full(x.size, -np.inf)])
    assert_allclose(blocks.log_sum_exp(y), special.logsumexp(y, axis=0), rtol=1e-15, atol=1e-15)
    assert blocks.log_sum_exp(np.full((3, 1), -np.inf))[0] == -np.inf


def test_the_far_tail_of_the_normals():
    state, z, far = random.seed_lanes(np.random.SeedSequence(2)), np.empty(2**20), []
    for _ in range(100):
        random.fill_normal(state, z)
        far.extend(abs(z[abs(z) > 3.7]))
    assert stats.binomtest(len(far), 100 * z.size, 2 * stats.norm.sf(3.7)).pvalue > 1e-3
    assert stats.kstest(far, stats.truncnorm(3.7, np.inf).cdf).pvalue > 1e-3


def test_the_rough_sum_decides_as_the_exact_one_does():
    rng = np.random.default_rng(0)
    y, gap = rng.normal(0, 3, (7, 10**5)), rng.choice([-1, 1], 10**5) * np.logspace(-12, 2, 10**5)
    y += gap - special.logsumexp(y, axis=0)
    assert_array_equal(events.exceeds(y - 1, np.ones(7)), gap > 0)
    factor = Factor(ts.equicorrelated(0, 1, 0.4, d=7).root)
    z = np.linalg.solve(2 * factor.matrix, y - 1)
    assert_array_equal(factor.exceeds(z, np.ones(7), 2.0), gap > 0)


def test_log_ndtr():
    x = np.r_[np.linspace(-60, 37, 50_001), -np.logspace(2, 150, 200), -np.inf, np.inf]
    assert_allclose(normal.log_ndtr(x), special.log_ndtr(x), rtol=1e-12)


def test_ndtri_exp_against_mpmath():
    log_p = -np.logspace(-200, 12, 425)
    with mp.workdps(250):
        for target, z in zip(log_p, normal.ndtri_exp(log_p), strict=True):
            error = (mp.log(mp.ncdf(z)) - target) * mp.ncdf(z) / mp.npdf(z)
            assert abs(error) < 1e-14 * max(abs(z), 1)
    assert_array_equal(normal.ndtri_exp(np.array([-np.inf, 0])), [-np.inf, np.inf])


def test_inverse_cdf():
    u = np.r_[np.linspace(0, 1, 10_001)[1:-1], np.logspace(-299, -4, 500), 1 - 2.0**-53]
    z = u.copy()
    normal.ndtri_in_place(z)
    assert_allclose(z, special.ndtri(u), rtol=1e-14, atol=1e-15)


def test_truncated_normal_at_any_depth():
    upper = np.r_[np.linspace(-45, 9, 5000), -np.logspace(2, 5, 50)]
    u = np.random.default_rng(0).random(upper.size)
    z, log_mass = normal.truncated_normal(upper, u)
    assert_allclose(log_mass, special.log_ndtr(upper), rtol=1e-12)
    assert_allclose(z, special.ndtri_exp(np.log(u) + log_mass), rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize(
    ("low", "high"), [(-1, 2), (40, 40.01), (-50, -49), (38, np.inf), (-np.inf, np.inf)]
)
def test_log_between(low, high):
    with mp.workdps(600):
        expected = float(mp.log(mp.ncdf(high) - mp.ncdf(low)))
    ends = np.array([low, high], float)
    assert_allclose(normal.log_between(ends, ends[::-1].copy()), [expected, -np.inf], rtol=1e-12)


@given(SEEDS, st.integers(1, 8))
def test_roots_bound_the_sublevel_set(seed, d):
    rng = np.random.default_rng(seed)
    start = rng.normal(-3, 3, (d, 24))
    slope = rng.normal(0.5, 1, (d, 24)) * (rng.random((d, 24)) < 0.85)
    lower, upper = lines.lower_root(start, slope), lines.upper_root(start, slope)
    for a, b, low, high in zip(start.T, slope.T, lower, upper, strict=True):

        def f(t, a=a, b=b):
            return np.logaddexp.reduce(a + b * t)

        if high == -np.inf or low == np.inf:
            assert optimize.minimize_scalar(f, bounds=(-1e4, 1e4)).fun > -1e-9
            continue
        assert low <= high
        for end, rising in ((low, b < 0), (high, b > 0)):
            assert np.isfinite(end) == rising.any()
            assert abs(f(end)) < 1e-9 if rising.any() else f(np.sign(end) * 1e9) <= 0


def test_no_narrow_interval_is_leapt_over():
    """Each line is built to dip just below the level at a known t."""
    rng = np.random.default_rng(0)
    slope = rng.normal(size=(4, 200_000)) * np.exp(rng.normal(0, 1.5, (4, 200_000)))
    slope[0], slope[1] = np.abs(slope[0]), -np.abs(slope[1])
    start = special.log_softmax(rng.normal(0, 3, slope.shape), axis=0) - np.logspace(-7, 0, 200_000)
    lower, upper = lines.lower_root(start, slope), lines.upper_root(start, slope)
    assert ((lower < 0) & (upper > 0)).all()
    for end in (lower, upper):
        assert np.abs(special.logsumexp(start + slope * end, axis=0)).max() < 1e-8


@given(SEEDS, st.integers(2, 6))
def test_block_operations(seed, d):
    rng = np.random.default_rng(seed)
    y, slope, t = rng.normal(-2, 2, (d, 200)), rng.normal(size=(d, 200)), rng.normal(size=200)
    k = rng.integers(d, size=200)
    others = np.array([np.delete(y, i, axis=0) for i in range(d)])
    assert_array_equal(blocks.max_of_others(y), others.max(axis=1))
    room = (1 - np.exp(others).sum(axis=1)).clip(0)
    assert_allclose(np.exp(blocks.log_shortfall(y)), room, atol=1e-14)
    for indices in (k, np.sort(k)):
        assert_array_equal(blocks.columns(y, indices), y[:, indices])
    low, high = lines.leading_interval(y, slope, k)
    assert_array_equal((low < t) & (t < high), blocks.along(y, slope, t).argmax(axis=0) == k)


def test_of_two_equal_terms_only_the_first_leads():
    start, slope = np.zeros((2, 2)), np.ones((2, 2))
    low, high = lines.leading_interval(start, slope, np.arange(2))
    assert_array_equal(low < high, [True, False])
