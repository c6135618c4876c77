"""The questions that people ask most, against plain Monte Carlo and against QuantLib.

    python benchmarks/everyday.py [words that a row must contain]

T0 is the CPU time in which blocked NumPy draws 100,000 sums from the same model, using its factors
or its independence; under other laws and with short positions, from the plain lognormal one. For
many terms it is scaled up from fewer draws. Our time includes building the model, which no earlier
call has seen. Both are medians on one thread, at the default tolerance. The portfolios are a
market, seven sectors and specific risk, over a month.

The baskets need `pip install ".[benchmarks]"`. Each side gets its cheapest setting whose price is
within 1e-6 of the truth, relatively; ours must also say so in its estimated error.
"""

import itertools
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import any_margins
import corners
import numpy as np
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

import tailsum as ts

DRAWS = 100_000
SEEDS = itertools.count()


class Book(NamedTuple):
    """Logs with this mean, loadings and specific variances."""

    mean: np.ndarray
    loadings: np.ndarray
    specific: np.ndarray
    dense: np.ndarray | None
    chances: np.ndarray | None = None

    def model(self) -> Any:
        if self.dense is not None:
            return ts.LogNormalSum(self.mean, self.dense)
        sizes = ts.LogNormalSum(self.mean, ts.FactorCovariance(self.loadings, self.specific))
        return sizes if self.chances is None else ts.CompoundSum(sizes, self.chances)

    def numpy_seconds(self) -> float:
        d, k = self.loadings.shape
        rng, rows = np.random.Generator(np.random.SFC64(0)), max(2**15 // d, 256)
        began = time.process_time()
        root = None if self.dense is None else np.linalg.cholesky(self.dense).T.copy()
        z, sizes, sd = np.empty((rows, d)), np.exp(self.mean), np.sqrt(self.specific)
        set_up, blocks = time.process_time() - began, max(min(DRAWS, 10**7 // d) // rows, 1)
        for _ in range(blocks):
            if self.chances is not None:  # sizes are drawn only for the terms that occur
                row, term = np.nonzero(rng.random((rows, d), np.float32) < self.chances)
                logs = self.mean[term] + sd[term] * rng.standard_normal(term.size)
                np.bincount(row, np.exp(logs), rows)
                continue
            rng.standard_normal(out=z)
            y = np.multiply(z, sd, out=z) if root is None else z @ root
            if root is None and k:
                y += rng.standard_normal((rows, k)) @ self.loadings.T
            np.exp(y, out=y) @ sizes
        return set_up + (time.process_time() - began - set_up) * DRAWS / (blocks * rows)


def portfolio(d: int, dense: bool = True) -> Book:
    rng, loadings = np.random.default_rng(next(SEEDS)), np.zeros((d, 8))
    loadings[:, 0] = 0.16 * rng.uniform(0.6, 1.4, d)
    loadings[np.arange(d), 1 + np.arange(d) % 7] = rng.uniform(0.06, 0.16, d)
    loadings, specific = loadings / np.sqrt(12), rng.uniform(0.12, 0.35, d) ** 2 / 12
    matrix = loadings @ loadings.T + np.diag(specific) if dense else None
    return Book(rng.normal(10, 0.7, d), loadings, specific, matrix)


def independent(d: int) -> Book:
    rng = np.random.default_rng(next(SEEDS))
    return Book(rng.normal(0, 1, d), np.zeros((d, 0)), rng.uniform(0.3, 1.5, d) ** 2, None)


def loans(d: int) -> Book:
    rng = np.random.default_rng(next(SEEDS))
    variances, chances = rng.uniform(0.2, 0.6, d) ** 2, np.exp(rng.uniform(-6, -2, d))
    return Book(rng.normal(10, 1, d), np.zeros((d, 0)), variances, None, chances)


def jumps(book: Book) -> ts.KouSum:
    """Two common jumps a year and four of each stock's own, mostly down."""
    common = {"common_rate": 2, "common_mean": -0.03, "common_cov": 0.3 * book.dense}
    own = {"own_rates": 4, "own_means": -0.01, "own_variances": 0.05**2}
    return ts.KouSum(np.exp(book.mean), 0, 12 * book.dense, horizon=1 / 12, **common, **own)


GH = ts.GeneralisedHyperbolic
LAWS: dict[str, Callable[[Book], Any]] = {
    "Student t": lambda b: ts.LogEllipticalSum(b.mean, b.dense / 2, GH.student_t(4)),
    "Variance-Gamma": lambda b: ts.LogEllipticalSum(b.mean, b.dense, GH.variance_gamma(1, 2)),
    "skewed NIG": lambda b: ts.LogEllipticalSum(b.mean, b.dense, GH.nig(1, 1), skew=-0.02),
    "Kou": jumps,
    "half short": lambda b: ts.LogNormalSum(b.mean, b.dense, (-1.0) ** np.arange(b.mean.size)),
}


def spread(book: Book, depths: Any) -> np.ndarray:
    """Thresholds about so many standard deviations from the middle of a portfolio."""
    sizes = np.exp(book.mean)
    w = sizes / sizes.sum()
    sd = np.sqrt(((w @ book.loadings) ** 2).sum() + w**2 @ book.specific)
    return sizes.sum() * np.exp(sd * np.asarray(depths))


CURVE, PERCENTILES = np.linspace(-4, 4, 200), np.arange(1, 100) / 100
Question = Callable[[Book], ts.Result]
#: Each row's name, its model and its question.
ROWS: list[tuple[str, Callable[[], Book], Question]] = [
    ("20 stocks: one cdf", lambda: portfolio(20), lambda b: ts.cdf(b.model(), spread(b, -2.3))),
    ("20 stocks: VaR", lambda: portfolio(20), lambda b: ts.ppf(b.model(), 0.01)),
    (
        "20 stocks: shortfall",
        lambda: portfolio(20),
        lambda b: ts.expected_shortfall(b.model(), 0.975, tail="left"),
    ),
    (
        "20 stocks: 200-point cdf",
        lambda: portfolio(20),
        lambda b: ts.cdf(b.model(), spread(b, CURVE)),
    ),
    (
        "20 stocks: 200-point density",
        lambda: portfolio(20),
        lambda b: ts.pdf(b.model(), spread(b, CURVE)),
    ),
    (
        "20 stocks: 99 percentiles",
        lambda: portfolio(20),
        lambda b: ts.ppf(b.model(), PERCENTILES),
    ),
    *(
        (
            f"{d:,} assets, dense: VaR",
            lambda d=d: portfolio(d),
            lambda b: ts.ppf(b.model(), 0.01),
        )
        for d in (50, 500, 2000)
    ),
    (
        "10,000 assets, 8 factors: VaR",
        lambda: portfolio(10_000, dense=False),
        lambda b: ts.ppf(b.model(), 0.01),
    ),
    (
        "500 independent terms: 3 quantiles",
        lambda: independent(500),
        lambda b: ts.ppf(b.model(), [0.5, 0.95, 0.999]),
    ),
    ("2,000 loans: 99.9% VaR", lambda: loans(2000), lambda b: ts.isf(b.model(), 1e-3)),
]


def seconds(call: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.process_time()
    value = call(*arguments)
    return time.process_time() - began, value


def against_numpy(make: Callable[[], Book], question: Question) -> tuple[float, float, str]:
    """Our seconds and T0. The first model is not timed: it loads the code and measures memory."""
    tracemalloc.start()
    question(first := make())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    books = [make() for _ in range(5 if first.mean.size <= 500 else 1)]
    runs = [seconds(question, book) for book in books]
    assert not any(result.warnings for _, result in runs)
    remark = f"{peak / 1e6:.0f} MB of arrays" if first.mean.size > 5000 else ""
    return median(t for t, _ in runs), median(book.numpy_seconds() for book in books), remark


def in_a_tail(law: Callable[[Book], Any], tail: str) -> tuple[float, float, str]:
    """The slowest of five quantities at two levels, T0, and which that was beside their median."""
    quantile, probability = (ts.isf, ts.sf) if tail == "right" else (ts.ppf, ts.cdf)
    times, books = {}, [portfolio(20) for _ in range(3)]
    for level in (1e-2, 1e-6):
        runs = defaultdict(list)
        for book in books:
            x = quantile(law(book), level, rtol=0.05).value
            for name, function, at in (
                ("quantile", quantile, level),
                ("probability", probability, x),
                ("density", ts.pdf, x),
                ("stop-loss", partial(ts.stop_loss, tail=tail), x),
                ("shortfall", partial(ts.expected_shortfall, tail=tail), 1 - level),
            ):
                spent, result = seconds(lambda f=function, b=book, at=at: f(law(b), at))
                if np.isfinite(result.value):
                    runs[f"{name} at {level:g}"].append(spent)
        times |= {name: median(spent) for name, spent in runs.items()}
    t0, slowest = median(book.numpy_seconds() for book in books), max(times, key=times.__getitem__)
    return times[slowest], t0, f"{slowest}; median {median(times.values()) / t0:.2g}"


def _built(make: Callable[[int], Book], law: Callable[[Book], Any] = Book.model) -> Any:
    return lambda d: partial(law, make(d))


def _register(book: Book) -> ts.CompoundSum:
    sizes = ts.equicorrelated(book.mean, 3 * np.sqrt(book.specific), correlation=0.3)
    return ts.CompoundSum(sizes, book.chances)


#: For each kind of term: what builds a new model of d of them, the tail, and the values of d.
TERMS: dict[str, tuple[Any, str, tuple[int, ...]]] = {
    "assets": (_built(portfolio), "left", (3, 20, 200, 2000)),
    **{
        f"assets, {kind}": (_built(portfolio, law), "left", (3, 20, 200))
        for kind, law in LAWS.items()
    },
    "independent terms": (_built(independent), "right", (3, 20, 200, 2000)),
    "loans": (_built(loans), "right", (3, 20, 200, 2000)),
    "Poisson losses": (
        _built(independent, lambda b: ts.CompoundSum(b.model(), rates=2)),
        "right",
        (3, 20, 200, 2000),
    ),
    "correlated risks": (_built(loans, _register), "right", (3, 20)),
}


def _anew(build: Callable[..., Any], *arguments: Any) -> Callable[[Book], Any]:
    """Builds the same model afresh for each call with one book, which gives only T0."""

    def law(book: Book) -> Any:
        any_margins.RNG = np.random.default_rng(abs(hash(book.mean[0])))
        return build(*arguments)

    return law


#: For each kind of model: its book, what builds the model from that, and the tail.
SCENARIOS: dict[str, tuple[Callable[[], Book], Callable[[Book], Any], str]] = {
    "20 stocks": (lambda: portfolio(20), Book.model, "left"),
    "20 stocks, Student t, right tail": (lambda: portfolio(20), LAWS["Student t"], "right"),
    "20 stocks, Kou": (lambda: portfolio(20), jumps, "left"),
    "200 independent terms": (lambda: independent(200), Book.model, "right"),
    "2,000 independent loans": (lambda: loans(2000), Book.model, "right"),
    "20 correlated risks": (lambda: loans(20), _register, "right"),
    "30 correlated PERT items": (lambda: portfolio(30), _anew(any_margins.project), "right"),
    "8 lines, t copula": (
        lambda: portfolio(8),
        _anew(any_margins.lines_of_business, True),
        "right",
    ),
    "1,000 loans": (lambda: independent(1000), _anew(any_margins.loan_book), "right"),
}


def scenarios(make: Callable[[], Book], law: Any, tail: str) -> tuple[float, float, str]:
    quantile, side = (ts.isf, "above") if tail == "right" else (ts.ppf, "below")
    books, times = [make() for _ in range(5)], []
    for book in books:
        beyond = {side: quantile(law(book), 1e-6, rtol=0.05).value}
        times.append(seconds(lambda b=book, x=beyond: ts.sample(law(b), 1000, **x))[0])
    return median(times), median(book.numpy_seconds() for book in books), ""


def event_table_scenarios() -> tuple[float, float, str]:
    """Here T0 draws only the events that occur, and none of the columns of a scenario."""
    began, table = time.process_time(), any_margins.event_table()
    building = time.process_time() - began
    x = ts.isf(table, 1e-6, rtol=0.05).value
    ours = building + seconds(lambda: ts.sample(table, 1000, above=x))[0]
    rng, rates, sd = np.random.default_rng(0), table.counts, table.sd

    def plain() -> np.ndarray:
        events = np.repeat(np.arange(table.d), rng.poisson(DRAWS * rates))
        losses = np.exp(table.sizes.mean[events] + sd[events] * rng.standard_normal(events.size))
        return np.bincount(rng.integers(DRAWS, size=events.size), losses, DRAWS)

    began = time.process_time()
    plain()
    sparse = time.process_time() - began
    return ours, sparse, f"{ours / independent(table.d).numpy_seconds():.2g} of a T0 of all terms"


def follow_up() -> tuple[float, float, str]:
    """New levels within the range that a distribution has been asked before."""
    rng, model = np.random.default_rng(0), portfolio(20).model()
    law, levels = ts.distribution(model), rng.uniform(0.001, 0.999, (50, 200))
    ts.ppf(model, [0.001, 0.999])
    first = seconds(lambda: law.ppf([0.001, 0.999]))[0]
    ours = seconds(lambda: [law.ppf(q) for q in levels])[0] / len(levels)
    afresh = median(seconds(lambda q=q: ts.ppf(model, q))[0] for q in levels[:5])
    return ours, afresh, f"after {1e3 * first:.0f} ms for the first question"


def for_each_term(builder: Any, tail: str, sizes: tuple[int, ...]) -> tuple[float, float, str]:
    """Of five questions at each d, the one whose d values cost the most beside its plain answer."""
    quantile, probability = (ts.isf, ts.sf) if tail == "right" else (ts.ppf, ts.cdf)
    pairs = {
        "VaR shares": (
            lambda m, x: ts.contributions(m, 0.99, "var", tail),
            lambda m, x: quantile(m, 0.01),
        ),
        "shortfall shares": (
            lambda m, x: ts.contributions(m, 0.975, tail=tail),
            lambda m, x: ts.expected_shortfall(m, 0.975, tail=tail),
        ),
        "tail by weight": (
            lambda m, x: ts.sensitivities(m, probability.__name__, x, "weights"),
            probability,
        ),
        "stop-loss by sd": (
            lambda m, x: ts.sensitivities(m, "stop_loss", x, "sd", tail),
            lambda m, x: ts.stop_loss(m, x, tail=tail),
        ),
        "VaR by sd": (
            lambda m, x: ts.sensitivities(m, quantile.__name__, 0.01, "sd"),
            lambda m, x: quantile(m, 0.01),
        ),
    }
    found = {}
    for d in sizes:
        builds = [builder(d) for _ in range(7 if d < 100 else 3 if d < 1000 else 1)]
        cases = [(build, quantile(build(), 0.01, rtol=0.01).value) for build in builds]
        for name, pair in pairs.items():
            found[f"{name} at d = {d:,}"] = [
                median(seconds(lambda b=b, x=x, f=f: f(b(), x))[0] for b, x in cases) for f in pair
            ]
    ratios = {name: ours / plain for name, (ours, plain) in found.items()}
    worst = max(ratios, key=ratios.__getitem__)
    return *found[worst], f"{worst}; median {median(ratios.values()):.2g}"


def poisson(rate: float) -> tuple[float, float, str]:
    """The 99.9% VaR of lognormal(0, 2) losses, by us and by the least FFT that is as close.

    The FFT rounds to the nearest cell, damps the wrap-around and interpolates. It is told the
    range. If 2²⁰ cells fall short of our error, their time counts all the same.
    """

    def ours(rtol: float | None = None) -> float:
        return ts.isf(ts.CompoundSum(ts.equicorrelated(0, 2), rates=rate), 1e-3, rtol=rtol).value

    def theirs(cells: int) -> float:
        edges, damping = (
            (np.arange(cells) + 0.5) * 2 * truth / cells,
            np.exp(-15 * np.arange(cells) / cells),
        )
        masses = np.diff(ndtr(np.log(edges) / 2), prepend=0)
        law = np.fft.irfft(np.exp(rate * (np.fft.rfft(masses * damping) - 1))) / damping
        return float(np.interp(0.999, np.cumsum(law[: 3 * cells // 4]), edges[: 3 * cells // 4]))

    truth = ours(1e-8)
    errors = {2**k: abs(theirs(2**k) / truth - 1) for k in range(6, 21)}
    errors = {n: max(e for m, e in errors.items() if m >= n) for n in errors}  # luck does not count
    error, spent = abs(ours() / truth - 1), median(seconds(ours)[0] for _ in range(9))
    equal, rough = (
        median(
            seconds(theirs, next((n for n in errors if errors[n] <= e), 2**20))[0] for _ in range(5)
        )
        for e in (error, 1e-3)
    )
    return spent, equal, f"error {error:.0e}; {spent / rough:.2g} if 1e-3 will do"


def basket(d: int) -> tuple[float, float]:
    """The seconds of tailsum and of QuantLib's Choi engine for a one-year call at the money."""
    import QuantLib as ql

    rng = np.random.default_rng(next(SEEDS))
    root = np.column_stack([rng.uniform(0.5, 1, d), rng.normal(0, 0.3, (d, d))])
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    correlation = np.where(np.eye(d, dtype=bool), 1.0, root @ root.T)
    prices, volatilities = rng.uniform(80, 120, d), rng.uniform(0.15, 0.45, d)

    def ours(rtol: float) -> float:
        model = ts.black_scholes_portfolio(prices, 1 / d, volatilities, correlation, 1)
        return ts.stop_loss(model, 100, rtol=rtol).value

    def theirs(fineness: float) -> float:
        today, days = ql.Date(1, 1, 2026), ql.Actual365Fixed()
        ql.Settings.instance().evaluationDate = today
        flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, days))
        surfaces = (ql.BlackConstantVol(today, ql.NullCalendar(), v, days) for v in volatilities)
        processes = [
            ql.BlackScholesMertonProcess(
                ql.QuoteHandle(ql.SimpleQuote(price)),
                flat,
                flat,
                ql.BlackVolTermStructureHandle(surface),
            )
            for price, surface in zip(prices, surfaces, strict=True)
        ]
        payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100), d)
        option = ql.BasketOption(payoff, ql.EuropeanExercise(today + 365))
        option.setPricingEngine(
            ql.ChoiBasketEngine(processes, ql.Matrix(correlation.tolist()), fineness)
        )
        return option.NPV()

    truth = ours(1e-9)
    assert abs(ours(1e-6) / truth - 1) <= 1e-6
    for fineness in itertools.count(2.0):  # beyond a second, the time counts although it fell short
        spent, price = seconds(theirs, fineness)
        if abs(price / truth - 1) <= 1e-6 or spent > 1:
            break
    repeats = range(5 if spent < 0.1 else 1)
    return (
        median(seconds(ours, 1e-6)[0] for _ in range(5)),
        median(seconds(theirs, fineness)[0] for _ in repeats),
    )


def command_line() -> tuple[float, float]:
    """The CPU seconds of a warm `tailsum isf` on a small file, and of importing scipy.stats."""

    def spent(*arguments: str) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    with tempfile.TemporaryDirectory() as folder:
        parts = Path(folder, "parts.csv")
        parts.write_text("mean,sd\n" + "".join(f"{k / 5},{0.3 + k / 20}\n" for k in range(8)))
        question = (
            "-m",
            "tailsum",
            "isf",
            "0.1%",
            "--components",
            str(parts),
            "--correlation",
            "0.3",
        )
        runs = [(spent(*question), spent("-c", "import scipy.stats")) for _ in range(6)][1:]
    return median(ours for ours, _ in runs), median(theirs for _, theirs in runs)


def rows(words: list[str]) -> Iterator[tuple[str, str, float, float, str]]:
    """Each row's name, baseline, our seconds, the baseline's seconds and a remark."""

    def wanted(name: str) -> bool:
        return all(word in name for word in words)

    for name, make, question in ROWS:
        if wanted(name):
            yield name, "T0", *against_numpy(make, question)
    for name, (d, build, pose) in corners.ROWS.items():
        if wanted(name):
            t0 = median(independent(d).numpy_seconds() for _ in range(3))
            yield name, "T0", corners.timed(build, pose), t0, ""
    for volatility, strike in itertools.product((0.1, 0.3, 0.6), (100, 130)):
        if wanted(name := f"Asian call to 1e-5, volatility {volatility:.0%}, strike {strike}"):
            yield name, "PyFENG", *corners.asian_call(volatility, strike)
    if wanted(name := "20 stocks: 200 further quantiles of a `distribution`"):
        yield name, "`ppf`", *follow_up()
    for kind, (make, law, tail) in SCENARIOS.items():
        if wanted(name := f"1,000 scenarios beyond 1e-6: {kind}"):
            yield name, "T0", *scenarios(make, law, tail)
    if wanted(name := "1,000 scenarios beyond 1e-6: 100,000 events with rates"):
        yield name, "T0 of what occurs", *event_table_scenarios()
    for (kind, law), tail in itertools.product(LAWS.items(), ("left", "right")):
        if wanted(name := f"20 stocks, {kind}: {tail} tail"):
            yield name, "T0", *in_a_tail(law, tail)
    for rate in (0.1, 10, 1000):
        if wanted(name := f"Poisson({rate:,g}) losses: 99.9% VaR"):
            yield name, "FFT", *poisson(rate)
    for kind, (builder, tail, sizes) in TERMS.items():
        if wanted(name := f"a value for each of {sizes[0]} to {sizes[-1]:,} {kind}"):
            yield name, "the plain question", *for_each_term(builder, tail, sizes)
    for name, (d, question) in any_margins.ROWS.items():
        if wanted(name):
            ours, remark = any_margins.timed(question, d)
            plain = portfolio(d) if d < 100 else portfolio(d, False) if d < 5000 else independent(d)
            if d == 1000:  # one factor, as the loans have
                plain = plain._replace(loadings=plain.loadings[:, :1])
            yield name, "T0", ours, median(plain.numpy_seconds() for _ in range(5)), remark
    for x in any_margins.GLASSERMAN_LI_TAILS:
        if wanted(name := f"Glasserman and Li's 21 factors: P(L > {x:,}) to 1%"):
            yield name, "their two steps", *any_margins.against_two_steps(x)
    if wanted(name := "negative binomial claims in a layer: 99.5% VaR"):
        yield name, "FFT", *any_margins.against_plain_fft()
    for d in (4, 7, 9):
        if wanted(name := f"basket call to 1e-6, {d} assets"):
            runs = sorted((basket(d) for _ in range(3)), key=lambda run: run[0] / run[1])
            ratios = " to ".join(f"{ours / theirs:.2g}" for ours, theirs in runs[::2])
            yield name, "QuantLib", *runs[1], f"{ratios} over three baskets"
    if wanted(name := "a warm `tailsum isf`"):
        yield name, "`import scipy.stats`", *command_line(), ""


def main() -> None:
    print("| question | ms | baseline | its ms | ratio | |")
    print("| --- | ---: | --- | ---: | ---: | --- |")
    with threadpool_limits(1):
        for name, baseline, ours, theirs, remark in rows(sys.argv[1:]):
            ms = [f"{float(f'{1e3 * t:.2g}'):,g}" for t in (ours, theirs)]
            cells = name, ms[0], baseline, ms[1], f"{ours / theirs:.2g}", remark
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
