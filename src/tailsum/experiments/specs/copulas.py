"""Sums in config files whose terms have any margins, under a Gaussian or Student t copula."""

from collections import Counter
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, TypeAdapter, ValidationError, model_validator

from tailsum.errors import InputError, located, suggest
from tailsum.experiments.specs.schema import Labelled, Number, Whole
from tailsum.experiments.specs.written import Correlated, with_weights
from tailsum.models import CopulaSum, checks
from tailsum.models.description_margins import distribution_names
from tailsum.models.margins import Layer, Parameterised
from tailsum.models.stated_margins import (
    DISTRIBUTIONS,
    KEYS,
    LAYER,
    distribution_named,
    implied_distribution,
    level_of,
    scipy_margin,
    stated_margin,
)
from tailsum.notation import short

#: A caption spells out at most this many different margins, and otherwise counts their kinds.
_MOST_SPELT_OUT = 4
_NUMBER: TypeAdapter[float] = TypeAdapter(Number)


def _entries(written: Any) -> Any:
    """A list or a mapping of margins, with numbers in place of text."""
    if isinstance(written, list):
        return [_entry(f"margin {i}", entry) for i, entry in enumerate(written, 1)]
    if not isinstance(written, dict) or isinstance(written.get("distribution"), str):
        raise ValueError("give a list of margins, or a mapping from the terms' names to margins")
    return {str(name): _entry(f"{name!r:.60}", entry) for name, entry in written.items()}


def _entry(place: str, entry: Any) -> Any:
    if isinstance(entry, float | Parameterised | Layer):  # from a table of components
        return entry
    try:
        if not isinstance(entry, dict):
            return float(_NUMBER.validate_python(entry))
        return {
            str(key): str(value) if key == "distribution" else float(_NUMBER.validate_python(value))
            for key, value in entry.items()
        }
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise ValueError(f"{place}: {problem}") from None


def _margin(entry: Any) -> Any:
    """What `CopulaSum` takes for one entry."""
    if not isinstance(entry, dict):
        return entry
    figures = {key: value for key, value in entry.items() if key != "distribution"}
    word = entry.get("distribution") or implied_distribution(figures)
    if (margin := scipy_margin(word, figures)) is not None:
        return margin
    if (name := distribution_named(word)) is None:
        raise InputError(
            f"the distribution is {word!r:.40}; it must be {', '.join(DISTRIBUTIONS)}, or the "
            "name of a continuous distribution of scipy.stats"
        )
    known = ("distribution", *KEYS, *LAYER, "interval")
    for key in (key for key in figures if key not in known and not level_of(key)):
        raise InputError(f"unknown key '{key}'; {suggest(key, known)}")
    if name == "lognormal" and {"mean", "sd"} <= figures.keys():
        raise InputError(
            "the mean and sd of a lognormal term could be its own or its log's; write mean and cv, "
            "or meanlog and sdlog"
        )
    if not 0 < (interval := figures.pop("interval", 0.9)) < 1:
        raise InputError(f"interval is {interval:g}; it must be between 0 and 1, such as 90%")
    margin, form = stated_margin(name, figures, interval)
    used = {"distribution", *form, *LAYER, *["interval"] * (form == ("low", "high"))}
    for key in (key for key in entry if key not in used):
        raise InputError(f"{' and '.join(form)} determine this term, so leave out {key}")
    return margin


class Copula(Correlated):
    """The arguments of `CopulaSum`. With `d`, a list of one margin stands for all terms."""

    kind: Literal["copula"]
    margins: Annotated[Any, BeforeValidator(_entries)]
    d: Whole | None = None
    weights: Labelled = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        """`df`, as `CopulaSum` calls it, is the `copula_df` of every other kind."""
        if isinstance(data, dict) and "df" in data:
            if "copula_df" in data:
                raise ValueError("give df or copula_df, not both")
            data = {"copula_df" if key == "df" else key: value for key, value in data.items()}
        return super()._known_keys(data)  # type: ignore[operator]

    def _terms(self) -> CopulaSum:
        named = isinstance(self.margins, dict)
        margins: Any = {}
        for key, entry in self.margins.items() if named else enumerate(self.margins):
            with located(f"margins[{key!r:.60}]"):
                margins[key] = _margin(entry)
        if not named:
            copies = self.d if self.d is not None and len(margins) == 1 else 1
            margins = [*margins.values()] * checks.count("d", copies, 1, checks.MAX_DIMENSION)
        if self.d not in (None, len(margins)):
            raise InputError(f"d is {self.d}, but there are {len(margins)} margins")
        given = {"df": self.copula_df, "weights": self.weights, "names": self.names}
        return CopulaSum(margins, self._correlation(), **given, **self._options())

    def _terms_in_words(self) -> str:
        model = self._terms()
        entries = self.margins.values() if isinstance(self.margins, dict) else self.margins
        few = len(entries) <= _MOST_SPELT_OUT
        if few and not any(isinstance(entry, Parameterised | Layer) for entry in entries):
            kinds = "each " * (len(entries) < model.d) + "; ".join(map(_entry_in_words, entries))
        else:
            counts = Counter(distribution_names(model.marginals)).most_common()
            kinds = ", ".join(f"{count:,} {name}" for name, count in counts)
            kinds = kinds if counts[1:] else f"all {counts[0][0]}"
        text = f"{model.d:,} term{'s' * (model.d > 1)} ({kinds})"
        if model.sd.size > 1:
            text += f" with {self._dependence()}"
            gaussian = model.df is None and model.copula and not model.copula.independent
            text += " under a Gaussian copula" * bool(gaussian)
        return text + with_weights(self.weights)


def _entry_in_words(entry: Any) -> str:
    """Such as "gamma with mean 180, sd 60"."""
    if not isinstance(entry, dict):
        return f"fixed at {short(entry)}"
    figures = {key: value for key, value in entry.items() if key != "distribution"}
    name = entry.get("distribution") or implied_distribution(figures)
    listed = ", ".join(f"{key} {short(value)}" for key, value in figures.items())
    return name.replace("pert", "PERT") + f" with {listed}" * bool(figures)
