"""A margin from the figures that a row of a table, or an entry of a config file, states.

Each distribution has a few *forms*: sets of figures that determine it, such as a mean and an sd.
The first form whose figures are all there is used. A spread of 0 gives a fixed amount.
"""

import math
import re
from collections.abc import Callable, Mapping
from functools import cache
from statistics import NormalDist
from typing import Any

from tailsum.errors import InputError, suggest
from tailsum.models.margins import Layer, Parameterised, unfrozen_pert

Figures = Mapping[str, float]
Form = tuple[str, ...]
Law = Parameterised | float

_SPELLINGS = {
    "lognormal": "lognorm lnorm logn ln",
    "normal": "norm gaussian gauss",
    "gamma": "",
    "pert": "betapert",
    "triangular": "triangle triang tri",
    "uniform": "unif rectangular",
    "pareto": "lomax paretoii pareto2 paretotypeii",
    "fixed": "const constant deterministic",
}
DISTRIBUTIONS = tuple(_SPELLINGS)
_NAMES = {word: name for name, words in _SPELLINGS.items() for word in (name, *words.split())}

LAYER = ("deductible", "limit")
_MOMENTS = (("mean", "sd"), ("mean", "cv"))
_LOGS = (("meanlog", "sdlog"), ("median", "gsd"), ("median", "sdlog"))
_INTERVAL, _SHAPE, _ENDS = ("low", "high"), ("shape", "scale"), ("min", "max")
_THREE_POINTS = (("min", "mode", "max"), ("low", "mode", "high"))
#: In order of preference. Where `low` and `high` serve, two percentiles do too, last of all.
_FORMS: dict[str, tuple[Form, ...]] = {
    "lognormal": (*_MOMENTS, *_LOGS, _INTERVAL),
    "normal": (*_MOMENTS, _INTERVAL),
    "gamma": (_SHAPE, *_MOMENTS, _INTERVAL),
    "pareto": (_SHAPE, *_MOMENTS, _INTERVAL),
    "uniform": (_ENDS, *_MOMENTS, _INTERVAL),
    "pert": _THREE_POINTS,
    "triangular": _THREE_POINTS,
    "fixed": (("ead", "lgd"), ("amount",)),
}
#: The keys that can describe a term, apart from percentiles such as p10.
KEYS = tuple(dict.fromkeys(key for forms in _FORMS.values() for form in forms for key in form))
#: Beside a complete form, these would truncate or change the law, and not merely describe it.
_NEVER_SPARE = frozenset(("min", "max", "amount", "ead", "lgd", *_SHAPE))

#: What a figure must be, whatever the distribution.
RULES: dict[str, tuple[Callable[[float], bool], str]] = {
    "sd": (lambda x: x >= 0, "a standard deviation cannot be negative"),
    "sdlog": (lambda x: x >= 0, "a standard deviation cannot be negative"),
    "cv": (lambda x: x >= 0, "a coefficient of variation cannot be negative"),
    "gsd": (lambda x: x >= 1, "a geometric sd is a factor of at least 1, the exp of the log's sd"),
    "shape": (lambda x: x > 0, "it must be positive"),
    "scale": (lambda x: x > 0, "it must be positive"),
    "lgd": (lambda x: 0 <= x <= 1, "it must be from 0 to 1, or a percentage such as 45%"),
    "deductible": (lambda x: x >= 0, "it cannot be negative"),
    "limit": (lambda x: x > 0, "it must be positive; for no limit, leave it out"),
}
#: The logs of the shapes between which one is sought that fits two percentiles.
_LOG_SHAPES = {"gamma": (-4.0, 28.0), "pareto": (-3.0, 28.0)}


class Misstated(InputError):
    """A fault in the figure under `key`, which lets a reader name its cell."""

    def __init__(self, problem: str, key: str) -> None:
        super().__init__(problem)
        self.key = key


@cache
def distribution_named(word: str) -> str | None:
    """Which of `DISTRIBUTIONS` a word such as "Log-Normal" or "const" means."""
    return _NAMES.get(re.sub(r"[\s_-]|distribution$", "", word.lower()))


@cache
def level_of(key: str) -> float | None:
    """The probability below a percentile such as "p2.5", or the "median"."""
    found = re.fullmatch(r"p(\d\d?(?:\.\d+)?)", "p50" if key == "median" else key)
    return float(f"{found[1]}e-2") or None if found else None


def implied_distribution(figures: Figures) -> str:
    """What a term is that does not say."""
    keys = figures.keys() - LAYER
    if "mode" in keys or (keys and keys <= {*_ENDS}):
        return "pert"
    return "fixed" if keys & {"amount", "ead", "lgd"} else "lognormal"


def stated_margin(name: str, figures: Figures, interval: float = 0.9) -> tuple[Any, Form]:
    """A margin for `CopulaSum`, and the keys that determined its law.

    `name` is one of `DISTRIBUTIONS`. A mean and an sd are the term's own. `interval` is the
    probability between `low` and `high`, unless they are the ends of a three-point estimate.
    """
    _check_rules(figures)
    if name == "fixed" and not figures.keys() & {"ead", "lgd"}:
        form = tuple(key for key in figures if key not in LAYER)
        return _in_its_layer(_one_value(figures, form), figures), form
    form = _form(name, tuple(figures))
    try:
        law = _law(name, form, figures, interval)
    except OverflowError:
        law = math.inf
    parameters = (*law.shapes, law.loc, law.scale) if isinstance(law, Parameterised) else (law,)
    if not math.isfinite(sum(parameters)) or (parameters[1:] and not parameters[-1]):
        raise Misstated(f"{_quoted(form, figures)}, which is beyond the range of a double", form[0])
    return _in_its_layer(law, figures), form


def scipy_margin(name: str, figures: Figures) -> Any:
    """A continuous distribution of `scipy.stats` by its name and its parameters, or None.

    Nothing is imported or called by that name: it only picks one of SciPy's own distributions.
    """
    from scipy import stats  # slow to import

    if not isinstance(distribution := vars(stats).get(name), stats.rv_continuous):
        return None
    shapes = (distribution.shapes or "").replace(",", " ").split()
    known, given = [*shapes, "loc", "scale"], figures.keys() - LAYER
    if distribution_named(name) and not ({*shapes} & given if shapes else {*known} & given):
        return None  # such as gamma, which may also have a mean and an sd
    for key in sorted(given - {*known}):
        raise Misstated(f"unknown key '{key}' for SciPy's {name}; {suggest(key, known)}", key)
    for key in (key for key in shapes if key not in given):
        raise Misstated(f"SciPy's {name} needs {' and '.join(shapes)}", key)
    _check_rules(figures)
    place = figures.get("loc", 0.0), figures.get("scale", 1.0)
    return _in_its_layer(Parameterised(distribution, (*map(figures.get, shapes),), *place), figures)


def _check_rules(figures: Figures) -> None:
    for key, value in figures.items():
        if key in RULES and not RULES[key][0](value):
            raise Misstated(f"{key} is {value:g}; {RULES[key][1]}", key)


def _in_its_layer(law: Law, figures: Figures) -> Law | Layer:
    deductible, limit = figures.get("deductible", 0.0), figures.get("limit", math.inf)
    return Layer(law, deductible, limit) if deductible or limit < math.inf else law


def _quoted(keys: Form, figures: Figures) -> str:
    return ", ".join(f"{key} is {figures[key]:.10g}" for key in keys)


@cache
def _form(name: str, keys: Form) -> Form:
    """The first form of this distribution that these keys complete."""
    forms = _FORMS[name]
    percentiles = sorted((level, key) for key in keys if (level := level_of(key)))
    if _INTERVAL in forms and percentiles and percentiles[0][0] < percentiles[-1][0]:
        forms = (*forms, (percentiles[0][1], percentiles[-1][1]))
    for form in (form for form in forms if {*form} <= {*keys}):
        for key in (key for key in keys if key in _NEVER_SPARE and key not in form):
            problem = f"a {name} term that has {' and '.join(form)} takes no {key}"
            raise Misstated(problem + "; to cap it, give a limit" * (key == "max"), key)
        return form
    nearest = max(forms, key=lambda form: len({*form} & {*keys}))
    missing = next(key for key in nearest if key not in keys)
    choices = ", ".join(map("/".join, _FORMS[name]))
    choices += ", or two percentiles such as p10/p90" * (_INTERVAL in forms)
    uniform = "; for equal chances from min to max, say that its distribution is uniform"
    hint = uniform * (name == "pert" and missing == "mode")
    raise Misstated(f"there is no {missing}; a {name} term needs one of {choices}{hint}", missing)


def _one_value(figures: Figures, keys: Form) -> float:
    """A fixed amount may stand under any heading for a value, or under several."""
    no_spread = {"sd": 0, "cv": 0, "sdlog": 0, "gsd": 1}
    values = [key for key in keys if key not in (*no_spread, *_SHAPE, "meanlog")]
    if not values:
        raise Misstated("there is no amount; a fixed term needs one", "amount")
    for key in keys:
        if figures[key] != (figures[values[0]] if key in values else no_spread.get(key)):
            quoted = _quoted((values[0], key), figures)
            raise Misstated(f"{quoted}; a fixed term has one value and no spread", key)
    return figures[values[0]]


def _law(name: str, form: Form, figures: Figures, interval: float) -> Law:
    from scipy import stats  # slow to import

    values = [figures[key] for key in form]
    first, second = values[0], values[-1]
    if name == "fixed":
        return first * second
    if form == _SHAPE:
        return Parameterised(stats.gamma if name == "gamma" else stats.lomax, (first,), 0.0, second)
    positive = name in ("lognormal", "gamma", "pareto") and form[0] != "meanlog"
    if positive and first <= 0 and (first or second):
        raise Misstated(
            f"{form[0]} is {first:g}, but a {name} term is positive; for a credit, give its size "
            "and a negative weight",
            form[0],
        )
    if form in _MOMENTS:
        sd = second if form[1] == "sd" else second * abs(first)
        return _from_moments(name, first, sd, form[1]) if sd else first
    if form in _LOGS:
        median = math.exp(first) if form[0] == "meanlog" else first
        sd = math.log(second) if form[1] == "gsd" else second
        return Parameterised(stats.lognorm, (sd,), 0.0, median) if sd else median
    if values != sorted(values):
        order = " ≤ ".join(form)
        raise Misstated(f"{_quoted(form, figures)}, but it must be that {order}", form[1])
    if first == second:
        return first
    if name == "pert":
        return unfrozen_pert(*values)
    if name == "triangular":
        peak = (values[1] - first) / (second - first)
        return Parameterised(stats.triang, (peak,), first, second - first)
    if form == _ENDS:
        return Parameterised(stats.uniform, (), first, second - first)
    below = level_of(form[0]) or (1 - interval) / 2
    above = level_of(form[1]) or (1 + interval) / 2
    return _from_percentiles(name, (first, second), (below, above), form[1])


def _from_moments(name: str, mean: float, sd: float, key: str) -> Parameterised:
    from scipy import stats  # slow to import

    if name == "normal":
        return Parameterised(stats.norm, (), mean, sd)
    if name == "uniform":
        return Parameterised(stats.uniform, (), mean - math.sqrt(3) * sd, math.sqrt(12) * sd)
    squared_cv = (sd / mean) ** 2
    if name == "lognormal":
        log_sd, median = math.sqrt(math.log1p(squared_cv)), mean / math.sqrt(1 + squared_cv)
        return Parameterised(stats.lognorm, (log_sd,), 0.0, median)
    if name == "gamma":
        return Parameterised(stats.gamma, ((mean / sd) ** 2,), 0.0, mean * squared_cv)
    if squared_cv <= 1:
        raise Misstated(
            f"the sd is {sd / mean:.4g} times the mean, but that of a pareto term, which starts at "
            "0 (Lomax), always exceeds its mean",
            key,
        )
    shape = 2 * squared_cv / (squared_cv - 1)
    return Parameterised(stats.lomax, (shape,), 0.0, mean * (shape - 1))


def _from_percentiles(
    name: str, values: tuple[float, float], levels: tuple[float, float], key: str
) -> Parameterised:
    from scipy import optimize, special, stats  # slow to import

    low, high = values
    if name in ("normal", "lognormal", "uniform"):
        below, above = levels if name == "uniform" else map(NormalDist().inv_cdf, levels)
        if name == "lognormal":
            log_sd = math.log(high / low) / (above - below)
            return Parameterised(stats.lognorm, (log_sd,), 0.0, low * math.exp(-below * log_sd))
        scale = (high - low) / (above - below)
        distribution = stats.norm if name == "normal" else stats.uniform
        return Parameterised(distribution, (), low - below * scale, scale)

    # The ratio of two quantiles is free of the scale, and falls as the shape rises.
    def quantile(log_shape: float, level: float) -> float:
        if name == "gamma":
            return max(float(special.gammaincinv(math.exp(log_shape), level)), 1e-300)
        return math.expm1(-math.log1p(-level) * math.exp(-log_shape))

    def log_ratio(log_shape: float) -> float:
        return math.log(quantile(log_shape, levels[1]) / quantile(log_shape, levels[0]))

    wanted, (most, least) = math.log(high / low), map(log_ratio, _LOG_SHAPES[name])
    if not least < wanted < most:
        bound = f"above {math.exp(least):.6g}" if wanted <= least else f"below {math.exp(most):.3g}"
        raise Misstated(
            f"{key} is {high / low:.6g} times the lower value; for a {name} term, which starts "
            f"at 0, that ratio must be {bound}",
            key,
        )
    log_shape = optimize.brentq(lambda u: log_ratio(u) - wanted, *_LOG_SHAPES[name])
    distribution = stats.gamma if name == "gamma" else stats.lomax
    return Parameterised(
        distribution, (math.exp(log_shape),), 0.0, high / quantile(log_shape, levels[1])
    )
