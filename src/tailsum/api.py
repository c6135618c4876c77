"""The public functions, named as in `scipy.stats`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, TypeVar

from numpy.typing import ArrayLike

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.models import Model, Quantity, checks
from tailsum.models.quantities import QUANTITIES, name_of
from tailsum.result import Numbers, Result
from tailsum.simulation.plain_draws import plain_terms
from tailsum.simulation.task import root_seed
from tailsum.solve.attribution.entries import Entries, Groups, means_by_term
from tailsum.solve.attribution.questions import by_term, shares
from tailsum.solve.keywords import DEFAULT_RTOL, Keywords, Rng, Sampler
from tailsum.solve.questions import answer, checked_model
from tailsum.solve.report import measured_from
from tailsum.solve.scenarios import scenarios

if TYPE_CHECKING:
    from tailsum.frozen import Distribution

Tail = Literal["right", "left"]
_Function = TypeVar("_Function", bound=Callable[..., object])

_KEYWORDS = """method : str or type, default "auto"
        The quickest reliable method, or one by name, such as "quadrature" or "crude". An estimator
        of your own is given as its class, or as "package.module:Class".
    rtol : float, optional
        Run until `rel_error` is at most this; 1e-3 by default for "auto" and "conditional_qmc".
        A quantile or shortfall of terms of both signs can be near 0. Its error is then held to
        `rtol` times the tail's width, probability/density, so `rel_error` may be larger.
    n : int, optional
        Alone, the number of replications: 100,000 by default for the published methods, and rounded
        up for Sobol points. With `rtol`, the work limit, by default about half a minute's worth.
    rng : int, numpy.random.Generator or None
        The same seed gives the same numbers.
    sampler : {"random", "sobol", "shifted_sobol"}, optional
        The points that drive a smooth method that is named.
    workers : int, default 1
        Processes for long runs; -1 uses every core that the process may use. The numbers do not
        depend on it.
    progress : bool, default False
        Show a progress bar on standard error.
    **options
        Options of the method, such as `theta`.

    Returns
    -------
    Result
        The value, its error and any warnings; arrays for an array."""


def _documented(function: _Function) -> _Function:
    """Fill in the keywords that all the functions share."""
    text = function.__doc__ or ""
    keywords = _KEYWORDS if "    {keywords}" in text else _KEYWORDS.replace("\n    ", "\n")
    function.__doc__ = text.replace("{keywords}", keywords)
    return function


def _on_tail(tail: Tail, right: Quantity, left: Quantity) -> Quantity:
    return left if checks.one_of("tail", tail, ("right", "left")) == "left" else right


@_documented
def sf(
    model: Model,
    x: ArrayLike,
    *,
    method: str | type = "auto",
    rtol: float | None = None,
    n: float | None = None,
    rng: Rng = None,
    sampler: Sampler | None = None,
    workers: int = 1,
    progress: bool = False,
    **options: float | str,
) -> Result[Numbers]:
    """P(S > x).

    Parameters
    ----------
    model : Model
    x : float or array_like
        The threshold.
    {keywords}

    Examples
    --------
    >>> import tailsum as ts
    >>> model = ts.equicorrelated(mean=0, sd=0.5, correlation=0.3, d=4)
    >>> print(f"{ts.sf(model, 20, rng=1).value:.3g}")
    5.23e-06
    """
    keywords = Keywords(method, rtol, n, rng, sampler, workers, progress, options)
    return answer(model, "sf", "x", x, keywords)


@_documented
def cdf(
    model: Model,
    x: ArrayLike,
    *,
    method: str | type = "auto",
    rtol: float | None = None,
    n: float | None = None,
    rng: Rng = None,
    sampler: Sampler | None = None,
    workers: int = 1,
    progress: bool = False,
    **options: float | str,
) -> Result[Numbers]:
    """P(S ≤ x).

    Parameters
    ----------
    model : Model
    x : float or array_like
        The threshold.
    {keywords}

    Examples
    --------
    >>> import tailsum as ts
    >>> model = ts.equicorrelated(mean=0, sd=0.5, correlation=0.3, d=4)
    >>> print(f"{ts.cdf(model, 1, rng=1).value:.3g}")
    1.5e-05
    """
    keywords = Keywords(method, rtol, n, rng, sampler, workers, progress, options)
    return answer(model, "cdf", "x", x, keywords)


@_documented
def pdf(
    model: Model,
    x: ArrayLike,
    *,
    method: str | type = "auto",
    rtol: float | None = None,
    n: float | None = None,
    rng: Rng = None,
    sampler: Sampler | None = None,
    workers: int = 1,
    progress: bool = False,
    **options: float | str,
) -> Result[Numbers]:
    """The density of S at x.

    Parameters
    ----------
    model : Model
    x : float or array_like
        Where to take it.
    {keywords}

    Examples
    --------
    >>> import tailsum as ts
    >>> model = ts.equicorrelated(mean=0, sd=0.5, correlation=0.3, d=4)
    >>> print(f"{ts.pdf(model, 4, rng=1).value:.3g}")
    0.282
    """
    keywords = Keywords(method, rtol, n, rng, sampler, workers, progress, options)
    return answer(model, "pdf", "x", x, keywords)


@_documented
def ppf(
    model: Model,
    q: ArrayLike,
    *,
    method: str | type = "auto",
    rtol: float | None = None,
    n: float | None = None,
    rng: Rng = None,
    sampler: Sampler | None = None,
    workers: int = 1,
    progress: bool = False,
    **options: float | str,
) -> Result[Numbers]:
    """The x with P(S ≤ x) = q.

    If S is the value of a portfolio, its VaR at the confidence 1 − q is today's value less this.

    Parameters
    ----------
    model : Model
    q : float or array_like
        A probability from 0 to 1.
    {keywords}

    Examples
    --------
    >>> import tailsum as ts
    >>> model = ts.equicorrelated(mean=0, sd=0.5, correlation=0.3, d=4)
    >>> print(f"{ts.ppf(model, 0.01, rng=1).value:.3g}")
    1.9
    """
    keywords = Keywords(method, rtol, n, rng, sampler, workers, progress, options)
    return answer(model, "ppf", "q", q, keywords)


@_documented
def isf(
    model: Model,
    q: ArrayLike,
    *,
    method: str | type = "auto",
    rtol: float | None = None,
    n: float | None = None,
    rng: Rng = None,
    sampler: Sampler | None = None,
    workers: int = 1,
    progress: bool = False,
    **options: float | str,
) -> Result[Numbers]:
    """The x with P(S > x) = q: the VaR of a loss S.

    Parameters
    ----------
    model : Model
    q : float or array_like
        A probability from 0 to 1, such as 0.001 for the VaR at 99.9%.
    {keywords}

    Examples
    --------
    >>> import tailsum as ts
    >>> model = ts.equicorrelated(mean=0, sd=0.5, correlation=0.3, d=4)
    >>> print(f"{ts.isf(model, 0.001, rng=1).value:.3g}")
    12.6
    """
    keywords = Keywords(method, rtol, n, rng, sampler, workers, progress, options)
    return answer(model, "isf", "q", q, keywords)


@_documented
def stop_loss(
    model: Model,
    strike: ArrayLike,
    *,
    tail: Tail = "right",
    method: str | type = "auto",
    rtol: float | None = None,
    n: float | None = None,
    rng: Rng = None,
    sampler: Sampler | None = None,
    workers: int = 1,
    progress: bool = False,
    **options: float | str,
) -> Result[Numbers]:
    """E (S − strike)⁺, or E (strike − S)⁺ with tail="left".

    Discounted, these are the prices of Asian and basket calls and puts.

    Parameters
    ----------
    model : Model
    strike : float or array_like
        The threshold.
    tail : {"right", "left"}, default "right"
    {keywords}

    Examples
    --------
    >>> import tailsum as ts
    >>> model = ts.equicorrelated(mean=0, sd=0.5, correlation=0.3, d=4)
    >>> print(f"{ts.stop_loss(model, 5, rng=1).value:.3g}")
    0.452
    """
    keywords = Keywords(method, rtol, n, rng, sampler, workers, progress, options)
    return answer(model, _on_tail(tail, "stop_loss", "stop_loss_left"), "strike", strike, keywords)


@_documented
def expected_shortfall(
    model: Model,
    level: ArrayLike,
    *,
    tail: Tail = "right",
    method: str | type = "auto",
    rtol: float | None = None,
    n: float | None = None,
    rng: Rng = None,
    sampler: Sampler | None = None,
    workers: int = 1,
    progress: bool = False,
    **options: float | str,
) -> Result[Numbers]:
    """E[S | S > ppf(level)], or E[S | S < ppf(1 − level)] with tail="left".

    Parameters
    ----------
    model : Model
    level : float or array_like
        Between 0 and 1, such as 0.975.
    tail : {"right", "left"}, default "right"
    {keywords}

    Examples
    --------
    >>> import tailsum as ts
    >>> model = ts.equicorrelated(mean=0, sd=0.5, correlation=0.3, d=4)
    >>> print(f"{ts.expected_shortfall(model, 0.975, rng=1).value:.3g}")
    9.72
    """
    keywords = Keywords(method, rtol, n, rng, sampler, workers, progress, options)
    return answer(
        model,
        _on_tail(tail, "expected_shortfall", "expected_shortfall_left"),
        "level",
        level,
        keywords,
    )


def distribution(model: Model, rtol: float = DEFAULT_RTOL, rng: Rng = None) -> "Distribution":
    """The law of S, with the methods of a frozen distribution of `scipy.stats`.

    It builds its curve as far as it is asked and keeps it, so further questions in that range take
    microseconds. Its answers are plain numbers, and a result's warnings become Python warnings.

    Parameters
    ----------
    model : Model
    rtol : float, default 1e-3
        The relative error of the density, and of the smaller of the two tail probabilities.
    rng : int, numpy.random.Generator or None
        The same seed and the same questions give the same numbers.

    Returns
    -------
    Distribution
        With `cdf`, `sf`, `pdf`, `ppf`, `isf`, `rvs`, `mean`, `std`, `var`, `median`, `interval`,
        `support` and `plot`.

    Examples
    --------
    >>> import tailsum as ts
    >>> law = ts.distribution(ts.equicorrelated(mean=0, sd=0.5, correlation=0.3, d=4), rng=1)
    >>> print(f"{law.isf(0.001):.3g}, {law.sf(law.isf(0.001)):.3g}")
    12.6, 0.001
    """
    from tailsum.frozen import Distribution  # it imports SciPy, which the engine does without

    rtol = checks.scalar("rtol", rtol, "positive")
    return Distribution(checked_model(model), rtol, root_seed(rng))


def sample(
    model: Model,
    size: int,
    *,
    above: float | None = None,
    below: float | None = None,
    rng: Rng = None,
) -> Floats:
    """Draws of the weighted terms. Each row adds up to a draw of S.

    Plain draws are exact and independent. Those beyond a rare threshold are resampled from a
    weighted pool, with a warning if that is too small.

    Parameters
    ----------
    model : Model
    size : int
        The number of draws.
    above, below : float, optional
        Draw scenarios given that S > `above`, or given that S ≤ `below`.
    rng : int, numpy.random.Generator or None
        The same seed and size give the same draws. A Generator gives new ones at each call.

    Returns
    -------
    (size, d) array
        Column i is term i with its weight and sign. In a `CallPortfolio` that is the value of the
        calls held, and in a `CompoundSum` the total of the term's occurrences, or 0 without any.

    Examples
    --------
    >>> import tailsum as ts
    >>> model = ts.from_moments(mean=[10, 4], sd=[2, 1], correlation=0.3, weights=[1, -1])
    >>> ts.sample(model, 100_000, rng=1).mean(axis=0).round(1).tolist()
    [10.0, -4.0]
    >>> bool(ts.sample(model, 1000, above=25, rng=1).sum(axis=1).min() > 25)
    True
    """
    model, size, seed = checked_model(model), checks.count("size", size, 0), root_seed(rng)
    if above is not None and below is not None:
        raise InputError("give above or below, not both")
    if above is not None:
        return scenarios(model, size, True, checks.scalar("above", above), seed)
    if below is not None:
        return scenarios(model, size, False, checks.scalar("below", below), seed)
    return plain_terms(model, size, seed)


def contributions(
    model: Model,
    level: float,
    measure: Literal["expected_shortfall", "var"] = "expected_shortfall",
    tail: Tail = "right",
    *,
    centred: bool = False,
    groups: Groups = None,
    method: str | type = "auto",
    rtol: float | None = None,
    n: float | None = None,
    rng: Rng = None,
    sampler: Sampler | None = None,
    workers: int = 1,
    progress: bool = False,
) -> Result[Floats]:
    """Each term's Euler share of the expected shortfall or of the VaR. They add up to it.

    The share is E[wᵢXᵢ | S beyond the quantile], or E[wᵢXᵢ | S = the quantile].

    Parameters
    ----------
    model : Model
    level : float
        Between 0 and 1, such as 0.999. The quantile is ppf(level), or with tail="left" isf(level).
    measure : {"expected_shortfall", "var"}, default "expected_shortfall"
    tail : {"right", "left"}, default "right"
    centred : bool, default False
        Take each term's mean from its share. The shares then add up to the VaR or the shortfall
        less E S, which is a capital or a contingency, and a term that is certain has none.
    groups : list, dict or Series, optional
        A label for each term: in their order, or by their names. The result then has an entry for
        each label, with its own error.
    method, rtol, n, rng, sampler, workers, progress
        As in `sf`, but only the engine serves, on its own points. It runs until each error is
        within `rtol` of the sum of the entries' sizes, and within ten times that of the largest.

    Returns
    -------
    Result
        With an entry for each term or group, by position or by name.

    Examples
    --------
    >>> import tailsum as ts
    >>> model = ts.equicorrelated(mean=0, sd=[0.5, 1], correlation=0.3, names=["tame", "wild"])
    >>> print(f"{ts.contributions(model, 0.99, rng=1)['wild'].value:.3g}")
    15.2
    """
    keywords = Keywords(method, rtol, n, rng, sampler, workers, progress, {})
    of_var = checks.one_of("measure", measure, ("expected_shortfall", "var")) == "var"
    right, model = checks.one_of("tail", tail, ("right", "left")) == "right", checked_model(model)
    entries = Entries.of(model, groups, means_by_term(model) if centred else None)
    found = shares(model, level, of_var, right, entries, keywords).values
    if entries.origins is None:
        return found
    return measured_from(found, entries.totals(entries.origins))


def sensitivities(
    model: Model,
    quantity: Literal["sf", "cdf", "pdf", "isf", "ppf", "stop_loss", "expected_shortfall"],
    x: float,
    wrt: Literal["mean", "sd", "weights"] = "mean",
    tail: Tail = "right",
    *,
    method: str | type = "auto",
    rtol: float | None = None,
    n: float | None = None,
    rng: Rng = None,
    sampler: Sampler | None = None,
    workers: int = 1,
    progress: bool = False,
) -> Result[Floats]:
    """The derivatives of a quantity with respect to one parameter of every term, from one run.

    Parameters
    ----------
    model : Model
    quantity : str
        A function's name: "sf", "cdf", "pdf", "isf", "ppf", "stop_loss" or "expected_shortfall".
    x : float
        Its threshold, probability, strike or level.
    wrt : {"mean", "sd", "weights"}, default "mean"
        Each log's mean; each log's sd at fixed correlations, which in a `LogEllipticalSum` is the
        root of the diagonal of `cov`; or each weight.
    tail : {"right", "left"}, default "right"
        For "stop_loss" and "expected_shortfall".
    method, rtol, n, rng, sampler, workers, progress
        As in `contributions`.

    Returns
    -------
    Result
        With an entry for each term, by position or by name.

    Examples
    --------
    The delta of a spread option in each price:

    >>> import tailsum as ts
    >>> model = ts.black_scholes_portfolio([110, 100], [1, -1], [0.25, 0.15], 0.5, horizon=1)
    >>> by_log_price = ts.sensitivities(model, "stop_loss", 5, rng=1).value
    >>> (by_log_price / [110, 100]).round(2).tolist()
    [0.61, -0.53]
    """
    keywords = Keywords(method, rtol, n, rng, sampler, workers, progress, {})
    # The quantities with an excess have a function for both tails, named after the right one.
    functions = [q for q, (payoff, right, _) in QUANTITIES.items() if right or payoff != "excess"]
    checks.one_of("quantity", quantity, functions)
    payoff, _, at_level = QUANTITIES[quantity]
    checks.one_of("wrt", wrt, ("mean", "sd", "weights"))
    if tail == "left" and payoff != "excess":
        raise InputError(f"tail is only for stop_loss and expected_shortfall, not for {quantity}")
    asked = _on_tail(tail, quantity, name_of("excess", False, at_level))
    return by_term(model, asked, "x", x, wrt, Entries.of(checked_model(model)), keywords).values
