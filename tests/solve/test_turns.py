"""Which integrator answers, where several could. The truths are quadrature and closed forms."""

import numpy as np
import pytest
from scipy import stats

import tailsum as ts
from tailsum.engine.fft import narrow
from tailsum.solve import fft_turns


def assert_agrees(found, truth, route, rtol):
    assert (found.route, found.warnings) == (route, ()) and found.rel_error <= rtol
    assert abs(found.value - truth) <= (4 if found.n else 1) * found.error


@pytest.mark.parametrize(("rtol", "route"), [(0.01, "line sampling"), (1e-4, "fft")])
def test_sampling_gives_way_to_the_fft_only_if_it_would_take_longer(rtol, route):
    model = ts.equicorrelated(0, 1, 0.5, d=60)
    truth = ts.sf(model, 1800, method="quadrature").value
    assert_agrees(ts.sf(model, 1800, rtol=rtol, rng=1), truth, route, rtol)


def test_an_fft_that_is_out_of_time_gets_its_second_turn(monkeypatch):
    monkeypatch.setattr(fft_turns, "_FIRST_TURN", 1e-9)
    monkeypatch.setattr(fft_turns, "_SECOND_TURN", 1e-9)
    counts, law = ts.CompoundSum(ts.CopulaSum([1]), rates=30), stats.poisson(30)
    assert_agrees(ts.sf(counts, 50, rng=1), law.sf(50), "fft", 1e-3)
    assert ts.contributions(counts, 0.99, "var", rng=1).value[0] == pytest.approx(law.ppf(0.99))


@pytest.mark.parametrize(("volatility", "strike"), [(0.1, 115), (0.3, 100), (0.8, 70)])
def test_an_average_over_many_dates_is_put_on_a_grid(volatility, strike):
    average = ts.black_scholes_average(100, volatility, 0.05, 1, 40)
    truth = ts.stop_loss(average, strike, method="quadrature").value
    assert_agrees(ts.stop_loss(average, strike, rtol=1e-4, rng=1), truth, "sparse grid", 1e-4)


def test_packs_of_narrow_terms_have_the_spectrum_of_their_product():
    rng, circle, width = np.random.default_rng(0), 4096, 1000
    cells, starts = rng.integers(1, 200, 300), rng.integers(0, 800, 300)
    columns = np.arange(width) - starts[:, None]
    masses = rng.random((300, width)) ** 20 * (columns >= 0) * (columns < cells[:, None])
    masses[np.arange(300), starts] += 100  # so that the product does not vanish
    masses /= masses.sum(axis=1, keepdims=True)
    may_pack = np.arange(300) % 7 > 0
    packs, in_a_pack = narrow.packed(masses, may_pack, circle)
    assert (in_a_pack == may_pack & (cells <= 64)).mean() > 0.98 and len(packs) < 20
    product = np.fft.rfft(masses[in_a_pack], circle).prod(axis=0)
    assert np.fft.rfft(packs).prod(axis=0) == pytest.approx(product, abs=1e-13)


@pytest.mark.parametrize("side", [1, -1])
def test_hundreds_of_narrow_terms_of_both_signs(side):
    """Normal terms are packed, and their sum is normal."""
    rng = np.random.default_rng(1)
    means, sds = rng.normal(0.5, 1, 200), rng.lognormal(-1, 1, 200)
    model = ts.CopulaSum([stats.norm(*own) for own in zip(means, sds, strict=True)])
    x = means.sum() + side * 5 * np.linalg.norm(sds)
    found = (ts.sf if side > 0 else ts.cdf)(model, x, rtol=1e-4, rng=1)
    assert_agrees(found, stats.norm.sf(5), "fft", 1e-4)
