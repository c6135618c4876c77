"""The kinds of input that people in this field bring, each with its right outcome."""

import itertools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import tailsum as ts
from tailsum.experiments.specs.settings import Settings
from tailsum.experiments.studies import load_study

from command import refusal, rows, tailsum, value, write
from truths import assert_estimates, two_terms

E = ts.equicorrelated


def test_a_cdf_on_a_grid():
    model, x = E([0, 0.1], 0.3, 0.5, weights=[0.4, 0.6]), np.linspace(0.3, 3, 200)
    result = ts.cdf(model, x, rtol=1e-8)
    assert (np.diff(result.value) > 0).all()
    truth = [two_terms(model.location, model.cov, "cdf", point) for point in x[::40]]
    assert_allclose(result.value[::40], truth, rtol=1e-7)


def test_terms_of_very_different_size():
    model, x = E([9.5, 2], [0.35, 0.2]), np.geomspace(5e3, 1e9, 30)
    for method in ("auto", "conditional_qmc"):
        cdf, sf = (f(model, x, method=method, rng=1) for f in (ts.cdf, ts.sf))
        assert cdf.value.max() == cdf.value[-1] == 1 and not cdf.warnings + sf.warnings
        error = np.hypot(cdf.value * cdf.rel_error, sf.value * sf.rel_error)
        assert error.max() < 1e-4 and np.median(error) < 1e-9
        sampled = 0 if method == "auto" else 4.5 * error  # two independent runs
        assert np.all(abs(cdf.value + sf.value - 1) <= 1e-9 + sampled)


def test_decibels(tmp_path):
    by_hand = ts.sf(E(np.log(0.1), 0.8 * np.log(10), 0.4, d=6), 1000, method="quadrature").value
    model = ts.from_decibels(-10, 8, 0.4, d=6)
    assert ts.sf(model, 10**3, rtol=1e-8).value == pytest.approx(by_hand)
    parts = write(tmp_path / "parts.csv", "mean,sd\n" + "-10,8\n" * 6)
    options = ("--components", parts, "--correlation", 0.4, "--db", "--rtol", 1e-8)
    assert value("sf", 30, *options) == pytest.approx(by_hand)
    assert float(rows("isf", by_hand, *options)[0]["value_db"]) == pytest.approx(30)


def test_moments_of_the_terms_themselves(tmp_path):
    parts = write(tmp_path / "parts.csv", "mean,sd\n100,30\n")
    law = stats.lognorm(np.sqrt(np.log(1.09)), scale=100 / np.sqrt(1.09))
    assert (law.mean(), law.std()) == pytest.approx((100, 30))
    assert value("sf", 200, "--components", parts, "--moments") == pytest.approx(law.sf(200))


def test_a_portfolio_in_both_tails(tmp_path):
    correlation = [[1, 0.6, -0.2], [0.6, 1, 0.3], [-0.2, 0.3, 1]]
    prices, holdings, volatilities = np.array([[50, 20, 100], [10, 30, 4], [0.3, 0.45, 0.1]])
    model = ts.black_scholes_portfolio(prices, holdings, volatilities, correlation, 0.5)
    shocks = np.random.default_rng(0).multivariate_normal([0] * 3, correlation, 4 * 10**6)
    values = np.exp(volatilities * shocks * 0.5**0.5 - volatilities**2 / 4) @ (prices * holdings)
    low, high = np.quantile(values, [0.001, 0.999])
    found = [f(model, 0.001, rng=1).value for f in (ts.ppf, ts.isf)]
    found += [ts.expected_shortfall(model, 0.999, tail=t, rng=1).value for t in ("left", "right")]
    # Four standard errors of the sampled figures are 0.3% on the left and 0.7% on the right.
    assert_allclose(
        found, [low, high, values[values < low].mean(), values[values > high].mean()], rtol=7e-3
    )

    parts = write(tmp_path / "p.csv", "price,holding,volatility\n50,10,30%\n20,30,45%\n100,4,10%\n")
    matrix = write(tmp_path / "c.csv", "1\n0.6,1\n-0.2,0.3,1\n")
    options = ("--components", parts, "--correlation", matrix, "--horizon", 0.5)
    assert value("ppf", "0.1%", *options) == pytest.approx(found[0], rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "conditional_qmc"])
def test_degenerate_models(method):
    def sf(model, x):
        return ts.sf(model, x, method=method, rng=1)

    # Seven equal terms at ρ = 1 are one term of weight seven.
    correlation = np.eye(10)
    correlation[:7, :7] = 1
    merged = ts.sf(E(0, 0.5, weights=[7, 1, 1, 1]), 40, method="quadrature").value
    assert_estimates(sf(E(0, 0.5, correlation), 40), merged, most=1e-3)
    one = stats.lognorm(0.7)
    assert_estimates(sf(E([0, np.log(2)], [0.7, 0]), 9), one.sf(7), most=1e-8)
    assert_estimates(sf(E([0, 5], [0.7, 3], 0.5, weights=[1, 0]), 7), one.sf(7), most=1e-8)
    assert_estimates(sf(E(0, 0.7), 7), one.sf(7), most=1e-8)
    with pytest.raises(ValueError, match=r"needs a positive definite covariance.*conditional_qmc"):
        ts.sf(E(0, 0.5, correlation), 40, method="modified_ak")


def test_an_impossible_common_correlation(tmp_path):
    parts = write(tmp_path / "parts.csv", "mean,sd\n" + "0,1\n" * 5)
    assert "-0.25" in refusal("sf", 9, "--components", parts, "--correlation", "-0.5")


def test_a_rounded_matrix_is_repaired_only_on_request(tmp_path):
    rounded = np.array([[1, 0.9, 0.62], [0.9, 1, 0.21], [0.62, 0.21, 1]])
    parts = write(tmp_path / "parts.csv", "mean,sd\n" + "0,1\n" * 3)
    np.savetxt(matrix := tmp_path / "corr.csv", rounded, delimiter=",")
    words = ("sf", 30, "--components", parts, "--correlation", matrix)
    assert (
        f"eigenvalue of the correlation matrix is {np.linalg.eigvalsh(rounded)[0]:.3g}"
        in refusal(*words)
    )
    repaired, change = ts.nearest_correlation(rounded)
    assert (
        np.linalg.eigvalsh(repaired)[0] > 0 and change == np.abs(repaired - rounded).max() < 0.005
    )
    done = tailsum(*words, "--repair")
    assert done.status == 0 and f"largest change to a correlation is {change:.3g}" in done.err


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("keep", [np.tril, np.triu, np.asarray])
def test_labels_in_any_order_and_either_triangle(tmp_path, order, keep):
    names, full = np.array(["a", "b", "c"]), np.array([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]])
    parts = write(tmp_path / "parts.csv", "name,mean,sd\na,0,1\nb,0,1\nc,0,1\n")
    labels, cells = np.char.upper(names[list(order)]), keep(full[np.ix_(order, order)])
    lines = [["", *labels]] + [
        [n, *(c or "" for c in r)] for n, r in zip(labels, cells, strict=True)
    ]
    matrix = write(tmp_path / "corr.csv", "\n".join(",".join(map(str, line)) for line in lines))
    assert_array_equal(ts.read_model(parts, matrix).cov, full)


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_a_probability_below_the_smallest_double(tmp_path, form):
    z = -stats.Normal().ilogcdf(np.log(2.5) - 400 * np.log(10))
    assert ts.sf(E(0, 1), np.exp(z)).log_value == pytest.approx(np.log(2.5) - 400 * np.log(10))
    parts = write(tmp_path / "parts.csv", "mean,sd\n0,1\n")
    done = tailsum("sf", np.exp(z), "--components", parts, "--format", form)
    assert float(re.search(r"([\d.]+)e-400", done.out)[1]) == pytest.approx(2.5)


@pytest.mark.parametrize("method", ["auto", "crude"])
def test_thresholds_at_the_ends_and_nan(tmp_path, method):
    model, x = E(0, 1, d=2), [-np.inf, -1, 0, np.inf]
    assert_array_equal(ts.sf(model, x, method=method).value, [1, 1, 1, 0])
    assert_array_equal(ts.cdf(model, x, method=method).value, [0, 0, 0, 1])
    assert_array_equal(ts.pdf(model, x).value, 0)
    with pytest.raises(ValueError, match=r"x\[1\] is NaN"):
        ts.sf(model, [1, np.nan], method=method)
    parts = write(tmp_path / "parts.csv", "mean,sd\n0,1\n")
    assert [row["value"] for row in rows("sf", -1, "inf", "--components", parts)] == ["1.0", "0.0"]
    assert "'nan'" in refusal("sf", "nan", "--components", parts)
    assert "row 2, column 2" in refusal("sf", 1, "--components", write(parts, "mean,sd\n0,NaN\n"))


@pytest.mark.parametrize(
    "method", ["conditional_qmc", "crude", "cross_entropy", "modified_ak", "polar"]
)
@pytest.mark.parametrize("x", [1e4, 1e7])
def test_runs_at_a_large_sd_agree_or_warn(method, x):
    model = E(0, 3, 0.3, d=5)
    truth = ts.sf(model, x, method="quadrature").value
    for seed in range(8):
        result = ts.sf(model, x, method=method, n=20_000, rng=seed)
        low, high = result.interval(0.9999)
        assert result.warnings or low <= truth <= high
        assert method != "conditional_qmc" or result.rel_error < 0.005


def study(tmp_path, text):
    return load_study(write(tmp_path / "study.yaml", text), Settings(scale=1, seed=0))


def test_numbers_as_typed_and_misspelt_keys(tmp_path):
    text = "model: {mean: 0, sd: 25%, weights: 1_000_000}\nquantities: {sf: [1e6, 010]}\nn: 1e6"
    cells = study(tmp_path, text).cells
    parts = write(tmp_path / "parts.csv", "mean,sd,weight\n0,25%,1_000_000\n")
    assert [cell.x for cell in cells] == [1e6, 10]
    assert cells[0].task.problem.model == ts.read_model(parts) == E(0, 0.25, weights=1e6)
    for right, wrong in (("weights", "wieghts"), ("quantities", "quantitys"), ("sf", "sff")):
        with pytest.raises(ValueError, match=f"study.yaml.*'{wrong}'; did you mean '{right}'"):
            study(tmp_path, text.replace(right, wrong))
    assert "did you mean 'weight'" in refusal(
        "sf", 1, "--components", write(parts, "mean,sd,wieght\n0,1,1")
    )
