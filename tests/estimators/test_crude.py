"""Plain Monte Carlo on every kind of model, against laws that are known in closed form."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import tailsum as ts
from tailsum.experiments.fingerprints.fingerprint import covered
from tailsum.models import Problem
from tailsum.simulation.order_statistics import Window
from tailsum.simulation.outcome import join
from tailsum.simulation.task import Task
from tailsum.solve import workers
from tailsum.solve.methods import running
from tailsum.solve.methods.preparing import prepare
from tailsum.solve.methods.summarising import summarise

from truths import assert_estimates

GH = ts.GeneralisedHyperbolic
CRUDE = {"method": "crude", "n": 2**18, "rng": 1}
DAILY = ts.LogEllipticalSum([0], [[0.0126**2]], GH.variance_gamma(1 / 252, 2 / 252))
#: 2·exp(Z/2) − exp(−Z/2) − 3, which rises with Z.
SPREAD = ts.LogNormalSum([0, 0, 0], np.outer([0.5, -0.5, 0], [0.5, -0.5, 0]), [2, -1, -3])
#: 0 with probability 0.7, and otherwise lognormal.
RISK = ts.CompoundSum(ts.equicorrelated(0, 0.5), 0.3)
GAP = ts.CompoundSum(ts.equicorrelated([0, np.log(100)], [0.2, 0.01]), [1, 0.005])


def spread_at(z):
    return 2 * np.exp(z / 2) - np.exp(-z / 2) - 3


def call_at(z, strike):
    d1 = (0.3 * z - np.log(strike)) / 0.2 + 0.1
    return np.exp(0.3 * z) * special.ndtr(d1) - strike * special.ndtr(d1 - 0.2)


def skewed_quantile(u):
    """Of −exp(Y), where Y is normal inverse Gaussian; by interpolation in its cdf."""
    y = np.linspace(-8, 5, 52_001)
    density = stats.norminvgauss(np.sqrt(4.36), -0.6, scale=0.5).pdf(y)
    return -np.exp(np.interp(1 - u, integrate.cumulative_trapezoid(density, y, initial=0), y))


#: Models with their quantile functions, from which every other truth follows.
LAWS = {
    "long and short": (SPREAD, lambda u: spread_at(special.ndtri(u))),
    "skewed and short": (
        ts.LogEllipticalSum([0], [[0.25]], GH.nig(1, 4), -1, skew=-0.3),
        skewed_quantile,
    ),
    "call spread": (
        ts.CallPortfolio(ts.LogNormalSum(0, np.full((2, 2), 0.09), [1, -1]), [1, 1.2], 0.2, 1),
        lambda u: call_at(special.ndtri(u), 1) - call_at(special.ndtri(u), 1.2),
    ),
    "short Kou without jumps": (
        ts.KouSum([2], 0.02, [[0.04]], weights=-1),
        lambda u: -2 * np.exp(-0.2 * special.ndtri(u)),
    ),
    "mostly occurs": (
        ts.CompoundSum(ts.equicorrelated(0, 0.5, weights=-1), 0.99),
        lambda u: -stats.lognorm(0.5).isf(np.minimum(u / 0.99, 1)),
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_every_quantity_on_both_tails(name):
    model, quantile = LAWS[name]
    low, high = quantile(np.array([0.05, 0.95]))
    u = 0.05 * (np.arange(200_000) + 0.5) / 200_000
    left, right = quantile(u).mean(), quantile(1 - u).mean()
    for result, truth in (
        (ts.cdf(model, low, **CRUDE), 0.05),
        (ts.sf(model, high, **CRUDE), 0.05),
        (ts.ppf(model, 0.05, **CRUDE), low),
        (ts.isf(model, 0.05, **CRUDE), high),
        (ts.stop_loss(model, high, **CRUDE), 0.05 * (right - high)),
        (ts.stop_loss(model, low, tail="left", **CRUDE), 0.05 * (low - left)),
        (ts.expected_shortfall(model, 0.95, **CRUDE), right),
        (ts.expected_shortfall(model, 0.95, tail="left", **CRUDE), left),
    ):
        assert_estimates(result, truth, most=0.025)
        assert not result.warnings and result.interval()[0] < result.value < result.interval()[1]


def test_the_error_bars_from_ranks_are_calibrated():
    z = special.ndtri(0.02)
    beyond = integrate.quad(lambda t: spread_at(t) * stats.norm.pdf(t), -12, z)[0] / 0.02
    for ask, truth in (
        (lambda **k: ts.ppf(SPREAD, 0.02, **k), spread_at(z)),
        (lambda **k: ts.expected_shortfall(SPREAD, 0.98, tail="left", **k), beyond),
    ):
        runs = [ask(method="crude", n=20_000, rng=seed) for seed in range(200)]
        scores = np.array([(run.value - truth) / run.error for run in runs])
        assert 0.8 < scores.std() < 1.2 and abs(scores.mean()) < 0.3
        assert sum(bool(run.warnings) for run in runs) <= 10


def test_levels_within_an_atom():
    for result in (
        ts.ppf(RISK, 0.5, **CRUDE),
        ts.ppf(RISK, 1e-9, **CRUDE),
        ts.expected_shortfall(RISK, 0.6, tail="left", **CRUDE),
    ):
        assert (result.value, result.error, result.warnings) == (0, 0, ())
    # The mean of the quantiles above 0.6 holds all of E S, and a part of the atom.
    assert_estimates(ts.expected_shortfall(RISK, 0.6, **CRUDE), 0.3 * np.exp(0.125) / 0.4, 0.005)
    assert_estimates(ts.ppf(RISK, 0.85, **CRUDE), 1.0, most=0.005)


def test_an_atom_between_gains_and_losses():
    model = ts.CompoundSum(ts.equicorrelated(0, [0.5, 0.5], weights=[1, -1]), rates=0.5)
    for function, truth in ((ts.cdf, (1 + np.exp(-1)) / 2), (ts.sf, (1 - np.exp(-1)) / 2)):
        result = function(model, 0, **CRUDE)
        assert_estimates(result, truth, most=0.004)
        assert not result.warnings
    assert ts.ppf(model, 0.5, **CRUDE).interval() == (0, 0)


def test_a_quantile_at_a_gap_covers_both_edges_or_warns():
    for seed in range(20):
        result = ts.isf(GAP, 0.005, method="crude", rng=seed)
        assert abs(result.value - 81.18) < 5 * result.error and "lopsided" in result.warnings[0]


def test_a_search_is_checked_by_ranks():
    jump = {"own_rates": 2.5, "own_means": 0.3, "own_variances": 1e-4, "horizon": 1 / 252}
    model = ts.KouSum([100], 0, [[4e-4]], **jump)  # it jumps with probability 0.0099
    runs = [ts.ppf(model, 0.99, method="crude", n=50_000, rng=seed) for seed in range(10)]
    assert all(run.warnings for run in runs)
    assert not ts.ppf(model, 0.9, method="crude", n=50_000, rng=1).warnings


def test_quantiles_of_a_law_that_is_nearly_one_point():
    clock = stats.gamma(1 / 252, scale=252)

    def cdf(x):
        def given(s):
            return (
                np.exp(s) * clock.pdf(np.exp(s)) * special.ndtr(np.log(x) / 0.0126 / np.exp(s / 2))
            )

        return integrate.quad(given, -15, 10, limit=200)[0]

    truth = optimize.brentq(lambda x: cdf(x) - 0.003, 0.8, 0.999)
    assert_estimates(ts.ppf(DAILY, 0.003, **CRUDE), truth, most=0.005)


def test_terms_beyond_the_range_of_a_double_keep_their_order():
    model = ts.LogEllipticalSum([0, 0], np.eye(2), GH.student_t(0.1), [1, -1])
    assert_estimates(ts.sf(model, 0, **CRUDE), 0.5, most=0.003)
    assert "end of the range" in ts.isf(model, 0.01, **CRUDE).warnings[0]


HEAVY = ts.LogEllipticalSum([0], [[1]], GH.variance_gamma(1, 3))
HEDGE = ts.LogNormalSum([0, 0.3, 0.3, 0], np.ones((4, 4)), [1, 1, -1, -1])
CRASH = {"own_rates": 1e-4, "own_means": -0.5, "horizon": 1 / 252}


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda **k: ts.isf(SPREAD, 3e-5, **k), "lie beyond this quantile"),
        (lambda **k: ts.isf(SPREAD, 1e-9, **k), "lie beyond this quantile"),
        (lambda **k: ts.expected_shortfall(SPREAD, 1 - 1e-9, **k), "No hits"),
        (lambda **k: ts.cdf(SPREAD, -1e3, **k), "No hits"),
        (lambda **k: ts.stop_loss(HEAVY, 1, **k), "infinite variance"),
        (
            lambda **k: ts.expected_shortfall(HEAVY.holding([-1]), 0.9, tail="left", **k),
            "infinite variance",
        ),
        (
            lambda **k: ts.stop_loss(ts.KouSum([1], 0, [[1]], own_rates=1, own_means=0.6), 1, **k),
            "infinite variance",
        ),
        (lambda **k: ts.sf(HEDGE, 0, **k), "within rounding"),
        (lambda **k: ts.cdf(DAILY, 1, **k), "within rounding"),
        (
            lambda **k: ts.stop_loss(
                ts.CompoundSum(ts.equicorrelated([0, 20], 0.3), [1, 1e-8]), 1, **k
            ),
            "too rare",
        ),
        (lambda **k: ts.stop_loss(ts.equicorrelated([0, -45], [0.3, 10]), 1, **k), "too rare"),
        (
            lambda **k: ts.stop_loss(ts.KouSum([1], 0, [[1e-8]], **CRASH), 1, tail="left", **k),
            "too rare",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::tailsum.InputWarning")
def test_what_cannot_be_trusted_has_a_warning(ask, message):
    assert any(message in warning for warning in ask(**CRUDE).warnings)


def test_sound_answers_beside_those_have_none():
    many = ts.CompoundSum(ts.equicorrelated(0, 0.5, d=2000), 2e-4)
    negligible = ts.CompoundSum(ts.equicorrelated([0, 5], 0.3), [1, 1e-9])
    for result in (
        ts.stop_loss(HEAVY, 1, tail="left", **CRUDE),
        ts.stop_loss(DAILY, 1, tail="left", **CRUDE),
        ts.stop_loss(many, 1, method="crude", n=20_000, rng=1),
        ts.stop_loss(negligible, 1, **CRUDE),
    ):
        assert not result.warnings


@pytest.mark.parametrize(("level", "side"), [(0.5, 1), (0.001, -1), (0.9, 1), (0.2, 1)])
def test_a_window_agrees_with_the_whole_sample(level, side):
    rng = np.random.default_rng(1)
    sample = rng.normal(1, 2, 400_000) * (rng.random(400_000) < 0.6)
    window, rank = Window(level, side), round(level * sample.size)
    for part in np.split(sample, 20):
        window.add(part)
    ordered = np.sort(sample)
    assert [window.value_at(rank + k) for k in (-80, 0, 80)] == list(ordered[rank - 81 :: 80][:3])
    excess, tally = (
        np.maximum(side * (sample - ordered[rank]), 0),
        window.excess_over(ordered[rank]),
    )
    assert (tally.n, tally.hits) == (sample.size, np.count_nonzero(excess))
    assert np.exp(tally.log_mean) == pytest.approx(excess.mean(), rel=1e-12)
    assert tally.cv == pytest.approx(excess.std(ddof=1) / excess.mean(), rel=1e-12)
    assert window._values.size < 10_000


def test_ranks_do_not_depend_on_shards_or_workers(monkeypatch):
    task = Task(Problem(SPREAD, "expected_shortfall", 0.9), "crude", 200_000, 1)
    parts = [prepare(task).run(task, chunks) for chunks in (range(1), range(1, 4))]
    monkeypatch.setattr(workers, "_WORTH_A_PROCESS", 0)
    results = running.run(task), running.run(task, workers=2), summarise(task, join(*parts))
    assert len({(result.value, result.error, result.n) for result in results}) == 1


def test_ranks_run_to_a_tolerance():
    result = ts.ppf(SPREAD, 0.01, method="crude", rtol=5e-4, rng=1)
    assert_estimates(result, spread_at(special.ndtri(0.01)), most=5e-4)


def test_plain_draws_share_nothing_with_the_engine():
    seen = covered("tailsum.estimators.crude", "tailsum.simulation.plain_draws")
    assert "tailsum.sampling.plain" in seen
    assert not [name for name in seen if name.startswith(("tailsum.engine", "tailsum.reference"))]
