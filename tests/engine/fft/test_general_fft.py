"""The FFT for any margin, count and sign, with a factor and with atoms. Its bounds must hold."""

import itertools

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import tailsum as ts
from tailsum.engine.fft.integrator import Fft
from tailsum.engine.fft.lattice import common_unit
from tailsum.engine.forms import form_of
from tailsum.models import Problem
from tailsum.solve import dispatch
from tailsum.solve.integrating import results

#: A trapezoid rule over a normal factor that is far finer than the FFT's.
FACTOR = np.linspace(-12, 12, 1201)
WEIGHTS = stats.norm.pdf(FACTOR) * (FACTOR[1] - FACTOR[0])


def by_fft(model, name, x, rtol=1e-3):
    """Values and errors by the FFT alone. It is an ArithmeticError if that declines."""
    problems = [Problem(model, name, float(point)) for point in x]
    found = dict(results(problems, [Fft(form_of(model), rtol, seconds=5)]))
    assert not any(result.warnings for result in found.values())
    return np.array([(found[i].value, found[i].error) for i in range(len(x))]).T


def assert_holds(model, name, x, truth, rtol=1e-3, slack=1e-11):
    values, errors = by_fft(model, name, x, rtol)
    assert (np.abs(values - truth) <= errors + slack * np.abs(truth)).all(), (values, errors, truth)
    return errors


@pytest.fixture
def only_fft(monkeypatch):
    def integrators(model, budget, key):
        return [Fft(form_of(model), budget.rtol, seconds=5)]

    monkeypatch.setattr(dispatch, "integrators", integrators)


def gamma_excess(shape, x):
    return shape * special.gammaincc(shape + 1, x) - x * special.gammaincc(shape, x)


@pytest.mark.parametrize("shapes", [[0.2, 0.3, 0.1], [0.5, 2, 7, 40], [3.0] * 400])
@pytest.mark.parametrize("sign", [1, -1])
def test_gammas_add_up_to_a_gamma_in_both_tails(shapes, sign):
    model = ts.CopulaSum([stats.gamma(a) for a in shapes], weights=[sign] * len(shapes))
    law, p = stats.gamma(sum(shapes)), np.array([1e-18, 1e-6, 0.3])
    above, below = ("sf", "cdf")[::sign]
    assert_holds(model, above, sign * law.isf(p), p)
    assert_holds(model, below, sign * law.ppf(p), p)
    assert_holds(model, "pdf", sign * law.isf(p), law.pdf(law.isf(p)))
    assert_holds(model, "isf" if sign > 0 else "ppf", p, sign * law.isf(p))
    assert_holds(model, "ppf" if sign > 0 else "isf", p, sign * law.ppf(p))
    if sign > 0:
        assert_holds(model, "stop_loss", law.isf(p), gamma_excess(sum(shapes), law.isf(p)))


@pytest.mark.parametrize("correlation", [0, 0.3])
def test_normal_flows_of_both_signs(correlation, only_fft):
    means, sds, weights = np.array([[5, -2, 0, 1], [1, 2, 0.5, 3], [1, 1, -2, -1]])
    model = ts.CopulaSum(stats.norm(means, sds), correlation, weights=weights)
    cov = np.outer(weights * sds, weights * sds) * (correlation + (1 - correlation) * np.eye(4))
    law, p = stats.norm(weights @ means, cov.sum() ** 0.5), np.array([1e-16, 0.01, 0.6])
    assert_holds(model, "sf", law.isf(p), p)
    assert_holds(model, "cdf", law.ppf(p), p)
    assert_holds(model, "pdf", law.ppf(p), law.pdf(law.ppf(p)))
    assert_holds(model, "ppf", p, law.ppf(p))
    beyond = law.var() * law.pdf(law.ppf(0.99)) / 0.01
    assert_holds(model, "expected_shortfall", [0.99], law.mean() + beyond)
    for tail, side in (("right", 1), ("left", -1)):
        found = ts.contributions(model, 0.99, tail=tail)
        truth = weights * means + side * beyond * cov.sum(axis=1) / cov.sum()
        assert (np.abs(found.value - truth) <= found.error).all()
        assert found.error.max() < 2e-3 * np.abs(truth).sum()


def test_bernoulli_poisson_and_negative_binomial_counts_in_one_model(only_fft):
    """Given the counts, exponential sizes add up to a gamma."""
    sizes, k = ts.CopulaSum([stats.expon()] * 4), np.arange(600)
    model = ts.CompoundSum(
        sizes, [0.3, None, None, None], [None, 2, 3, 0.5], dispersion=[0, 0, 0.4, 2]
    )
    laws = [stats.bernoulli(0.3), stats.poisson(2)]
    laws += [stats.nbinom(1 / c, 1 / (1 + c * r)) for r, c in ((3, 0.4), (0.5, 2))]

    def total(masses):
        counts = masses[0]
        for own in masses[1:]:
            counts = np.convolve(counts, own)[: k.size]
        return counts

    masses, x = [law.pmf(k) for law in laws], np.array([[1e-3], [4], [30], [180]])
    counts = total(masses)
    assert_holds(model, "sf", x[:, 0], special.gammaincc(k[1:], x) @ counts[1:])
    assert_holds(model, "cdf", x[:, 0], counts[0] + special.gammainc(k[1:], x) @ counts[1:])
    assert_holds(model, "stop_loss", x[:, 0], gamma_excess(k[1:], x) @ counts[1:])

    found, var = ts.contributions(model, 0.999), ts.ppf(model, 0.999, rtol=1e-7).value
    weighted = [total([*masses[:i], k * masses[i], *masses[i + 1 :]]) for i in range(4)]
    truth = np.array(weighted) @ special.gammaincc(k + 1, var) / 0.001
    assert (np.abs(found.value - truth) <= found.error + 1e-5 * truth).all()


def enumerated(amounts, chances, correlation=0.0):
    """Every outcome of fixed amounts: which occur, the sum and the probability."""
    occurs = np.array(list(itertools.product([0, 1], repeat=len(amounts))))
    scores = (special.ndtri(chances) + correlation**0.5 * FACTOR[:, None]) / (
        1 - correlation
    ) ** 0.5
    logs = special.log_ndtr(scores) @ occurs.T + special.log_ndtr(-scores) @ (1 - occurs).T
    return occurs, (occurs @ amounts).round(9), WEIGHTS @ np.exp(logs)


def least_reaching(sums, masses, q):
    order = np.argsort(sums)
    return sums[order][np.searchsorted(masses[order].cumsum(), np.array(q) * (1 - 1e-12))]


@settings(max_examples=25, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    terms=st.lists(
        st.tuples(st.integers(-9, 30).filter(bool), st.floats(1e-4, 0.9)), min_size=2, max_size=7
    ),
    unit=st.sampled_from([1, 0.1, 2500]),
    correlation=st.sampled_from([0, 0, 0.25]),
    q=st.floats(0.01, 0.9999),
)
def test_fixed_amounts_are_exact_at_their_atoms(terms, unit, correlation, q):
    multiples, chances = np.transpose(terms)
    sizes = ts.CopulaSum(list(unit * multiples))
    model = ts.CompoundSum(sizes, chances, occurrence_correlation=correlation)
    _, sums, masses = enumerated(unit * multiples, chances, correlation)
    atoms = np.unique(sums)
    x = atoms[[0, atoms.size // 2 - 1, -2]]
    assert_holds(model, "sf", x, (sums > x[:, None]) @ masses)
    assert_holds(model, "cdf", x, (sums <= x[:, None]) @ masses)
    assert_holds(
        model, "stop_loss", x[1:] + unit / 3, (sums - x[1:, None] - unit / 3).clip(0) @ masses
    )
    assert not assert_holds(model, "ppf", [q], least_reaching(sums, masses, [q])).any()


def test_a_level_that_equals_an_atoms_cdf_gives_that_atom():
    model = ts.CompoundSum(ts.CopulaSum([1, 2, 4]), 0.5)
    assert by_fft(model, "ppf", np.arange(1, 8) / 8)[0].tolist() == list(range(7))
    assert by_fft(model, "isf", np.arange(1, 8) / 8)[0].tolist() == list(range(7))[::-1]


@pytest.mark.parametrize("correlation", [0, 0.3])
@pytest.mark.parametrize("tail", ["right", "left"])
def test_contributions_at_an_atom(correlation, tail, only_fft):
    amounts, chances = np.array([1, 2, 3, 3, 5, -4.0]), np.array([0.3, 0.2, 0.5, 0.1, 0.05, 0.2])
    model = ts.CompoundSum(ts.CopulaSum(list(amounts)), chances, occurrence_correlation=correlation)
    (occurs, sums, masses), side = (
        enumerated(amounts, chances, correlation),
        (tail == "right") * 2 - 1,
    )
    var = least_reaching(sums, masses, 0.5 + 0.4 * side)
    at, beyond = masses * (sums == var), masses * (side * (sums - var) > 0)
    at_var = at @ (occurs * amounts) / at.sum()
    shortfall = (beyond @ (occurs * amounts) + (0.1 - beyond.sum()) * at_var) / 0.1
    for measure, truth in (("var", at_var), ("expected_shortfall", shortfall)):
        found = ts.contributions(model, 0.9, measure=measure, tail=tail)
        assert found.value == pytest.approx(truth, abs=1e-7)


def test_a_concentrated_loan_book_against_binomials():
    """After Huang, Oosterlee and van der Weide: 1,000 loans of 1 and one of 100."""
    model = ts.CompoundSum(ts.CopulaSum([1] * 1000 + [100]), 0.00332, occurrence_correlation=0.2)
    p = special.ndtr((special.ndtri(0.00332) + 0.2**0.5 * FACTOR) / 0.8**0.5)
    small = stats.binom.pmf(np.arange(1101)[:, None], 1000, p)
    with_large = np.roll(small @ (WEIGHTS * p), 100)
    masses, x = small @ (WEIGHTS * (1 - p)) + with_large, np.array([0, 3, 170, 1050])
    assert_holds(model, "sf", x, [masses[k + 1 :].sum() for k in x])
    var = ts.ppf(model, 0.9999)
    assert (var.value, var.error, var.route) == ((masses.cumsum() < 0.9999).sum(), 0, "fft")
    large = ts.contributions(model, 0.9999, measure="var").value[-1]
    assert large == pytest.approx(100 * with_large[int(var.value)] / masses[int(var.value)], 1e-5)


def test_amounts_without_a_unit_against_convolution_in_whole_numbers(only_fft):
    """The truth has the amounts up to 1e-7 lower, which changes no tail between whole numbers."""
    rng = np.random.default_rng(1)
    whole, chances = rng.integers(1000, 10_000, 120), rng.uniform(0.2, 0.5, 120)
    model = ts.CompoundSum(ts.CopulaSum(list(whole + 1e-7 * rng.random(120))), chances)
    masses = np.zeros(whole.sum() + 1)
    masses[0] = 1
    for amount, p in zip(whole, chances, strict=True):
        masses = (1 - p) * masses + p * np.roll(masses, amount)
    tails = masses[::-1].cumsum()[::-1]
    x = np.array([(tails > p).sum() for p in (0.1, 1e-4, 1e-15)])
    assert_holds(model, "sf", x - 0.5, tails[x])
    assert assert_holds(model, "isf", [0.1, 1e-4, 1e-15], x - 1.0).all()
    assert ts.contributions(model, 0.999, measure="var").route == "fft"


@pytest.mark.parametrize("odd_ones", [0, 1])
def test_it_declines_lumps_that_it_cannot_put_on_nodes(odd_ones):
    """A few unrelated amounts; and many that nearly share a unit, which coarse cells would hide."""
    amounts = np.sqrt([2, 3, 5])
    if odd_ones:
        amounts = 1 + 1e-9 * np.random.default_rng(1).random(3000)
    model = ts.CompoundSum(ts.CopulaSum(list(amounts)), 0.4)
    with pytest.raises(ArithmeticError):
        list(
            results(
                [Problem(model, "ppf" if not odd_ones else "sf", 1250.0 if odd_ones else 0.7)],
                [Fft(form_of(model), 1e-3, seconds=0.05)],
            )
        )


@pytest.mark.parametrize("dispersion", [0, 0.25])
def test_claims_in_a_layer_against_panjers_recursion(dispersion):
    law, rate, limit, deductible = stats.lomax(2.5, scale=60), 4, 100, 10
    sizes = ts.CopulaSum([ts.layer(law, deductible, limit)])
    model = ts.CompoundSum(sizes, rates=rate, dispersion=dispersion)
    odds = dispersion * rate
    a, b = odds / (1 + odds), rate * (1 - dispersion) / (1 + odds)

    def panjer(step):
        """P(S ≤ x) at the nodes, with each size rounded to the nearest."""
        edges = law.cdf(deductible + np.arange(step / 2, limit, step))
        f, g = np.diff(edges, prepend=0, append=1), np.zeros(round(900 / step))
        g[0] = (1 + odds * (1 - f[0])) ** (-1 / dispersion) if odds else np.exp(rate * (f[0] - 1))
        for k in range(1, g.size):
            j = np.arange(1, min(k + 1, f.size))
            g[k] = ((a + b * j / k) * f[j]) @ g[k - j] / (1 - a * f[0])
        return g.cumsum()

    # These are edges of cells, where the error is of the second order in the step.
    x, cells = np.array([30.5, 250.5, 820.5]), np.array([30, 250, 820])
    coarse, fine = panjer(1)[cells], panjer(1 / 3)[3 * cells + 1]
    assert_holds(model, "sf", x, 1 - (fine + (fine - coarse) / 8), slack=1e-7)

    thinned = rate * law.sf(deductible)
    nothing = (1 + dispersion * thinned) ** (-1 / dispersion) if odds else np.exp(-thinned)
    assert_holds(model, "cdf", [0], nothing)
    one_full = nothing * rate * law.sf(deductible + limit) / (1 + dispersion * thinned)
    (below, at), errors = by_fft(model, "cdf", [limit * (1 - 1e-9), limit])
    assert abs(at - below - one_full) <= errors.sum() < one_full / 10
    values, errors = by_fft(model, "ppf", [nothing / 2, (below + at) / 2])
    assert values.tolist() == [0, limit] and not errors.any()


def test_contributions_with_a_fixed_amount_beside_a_density(only_fft):
    """Given S = x, the amount has occurred with odds that the exponential's density gives."""
    model = ts.CompoundSum(ts.CopulaSum([2, stats.expon()]), [0.3, 0.5])
    assert ts.contributions(model, 0.75, measure="var").value == pytest.approx([2, 0], abs=1e-7)
    found, x = ts.contributions(model, 0.99, measure="var"), ts.ppf(model, 0.99, rtol=1e-7).value
    amount = 2 * 0.3 * np.exp(2) / (0.3 * np.exp(2) + 0.7)
    assert (np.abs(found.value - [amount, x - amount]) <= found.error).all()


def test_a_jump_of_the_density_is_not_smoothed_over():
    model = ts.CompoundSum(ts.CopulaSum([stats.uniform(1, 1), stats.uniform(3, 2)]), [0.5, 0.2])
    assert_holds(model, "pdf", [1.01, 1.99, 3.5], [0.4, 0.4, 0.05])
    assert_holds(model, "cdf", [1.0, 2.0, 2.001], [0.4, 0.8, 0.8])
    with pytest.raises(ArithmeticError):
        list(results([Problem(model, "pdf", 2 - 1e-9)], [Fft(form_of(model), 1e-3, seconds=0.02)]))


def test_a_pareto_term_with_a_short_exponential_one():
    model, x = ts.CopulaSum([stats.lomax(1.5), stats.expon()], weights=[1, -1]), [-30, 0, 5, 300]

    def mixed(f):
        cuts = [(max(-point, 0), point) for point in x]
        return [
            integrate.quad(lambda e, s=s: f(s + e) * np.exp(-e), c, c + 60, epsabs=0)[0]
            for c, s in cuts
        ]

    assert_holds(model, "cdf", x[:1], mixed(stats.lomax(1.5).cdf)[:1], slack=1e-8)
    assert_holds(model, "sf", x[1:], mixed(stats.lomax(1.5).sf)[1:], slack=1e-8)
    assert_holds(model, "stop_loss", x[1:], mixed(lambda s: 2 / (1 + s) ** 0.5)[1:], slack=1e-8)


@pytest.mark.parametrize("name", ["sf", "cdf", "pdf", "stop_loss"])
def test_one_factor_of_lognormal_sizes_against_quadrature(name):
    model, x = ts.equicorrelated([0, 0.5, -1], [0.5, 0.8, 1.2], 0.3), [0.06, 3, 4000]
    assert_holds(model, name, x, getattr(ts, name)(model, x, method="quadrature").value, slack=1e-8)


@pytest.mark.parametrize("wrt", ["mean", "sd"])
def test_sensitivities_under_a_factor_against_differences(wrt, only_fft):
    parameters = {"mean": np.array([0, 0.5, -1]), "sd": np.array([0.5, 0.8, 0.6])}

    def tail(move):
        model = ts.equicorrelated(**parameters | {wrt: parameters[wrt] + move}, correlation=0.3)
        return ts.sf(model, 15, method="quadrature").value

    truth = [(tail(move) - tail(-move)) / 2e-4 for move in 1e-4 * np.eye(3)]
    model = ts.equicorrelated(**parameters, correlation=0.3)
    found = ts.sensitivities(model, "sf", 15, wrt=wrt)
    assert (np.abs(found.value - truth) <= found.error + 1e-5 * np.abs(truth)).all()


def test_one_factor_is_found_in_a_matrix_and_two_are_not():
    loadings = np.array([0.8, -0.5, 0.3, 0, 0.6])
    one = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    structure = Fft.structure(form_of(ts.LogNormalSum(np.zeros(5), one)))
    assert np.abs(structure.sizes.common) == pytest.approx(np.abs(loadings))
    one[3, 4] = one[4, 3] = 0.01
    assert Fft.structure(form_of(ts.LogNormalSum(np.zeros(5), one))) is None


def test_the_common_unit():
    assert common_unit(np.array([0.3, 0.45, 1.05]), 1e-4) == pytest.approx(0.15)
    assert common_unit(np.array([0.3, 0.45, 1.05]), 0.2) == common_unit(np.sqrt([1, 2]), 1e-4) == 0


def test_tables_that_are_too_coarse_for_a_deep_tail_are_made_again():
    """Their error grows with the depth and the count. Given the count, the sum is a gamma."""
    model = ts.CompoundSum(ts.CopulaSum([stats.gamma(0.3)]), rates=20, dispersion=0.8)
    k = np.arange(1, 8000)
    counts = stats.nbinom(1 / 0.8, 1 / (1 + 0.8 * 20)).pmf(k)
    assert_holds(model, "sf", [600], [counts @ stats.gamma(0.3 * k).sf(600)], rtol=1e-4)
