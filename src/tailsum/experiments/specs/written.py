"""What all models in config files share: an identity, and the words for a caption."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from pydantic import model_serializer, model_validator

from tailsum.experiments.specs.schema import Labelled, Number, Spec, WithGaps
from tailsum.models import Model
from tailsum.models.assembly import OPTIONS, Sizes, assemble, check_fat_tails
from tailsum.models.checks import collected_notes
from tailsum.models.covariance import CorrelationOf, from_loadings
from tailsum.models.labels import Arguments
from tailsum.notation import short
from tailsum.simulation.task import digest

#: Keys that are no part of a model's identity while they are unset.
_UNLESS_SET = "names factors correlation_of repair meanlog sdlog median gsd cv".split()
_UNLESS_SET += ["skew", "autocorrelation", *OPTIONS]
#: A table's columns go by these names too.
_SINGULAR = {"probability": "probabilities", "rate": "rates"}


def in_words(values: Any) -> str:
    """A number, vector or matrix, briefly. Of a mapping, whose order means nothing, its range."""
    array = np.asarray(Arguments(None, None, values=values)["values"], dtype=float)
    array = array[~np.isnan(array)] if np.isnan(array).any() else array  # a term without a value
    if np.ptp(array) == 0:
        return short(array.flat[0])
    long = array.size > 16 and (array.ndim > 1 or not np.allclose(np.diff(array, 2), 0))
    if long or isinstance(values, dict):
        return f"between {short(array.min())} and {short(array.max())}"
    if array.ndim > 1:
        return f"({'; '.join(', '.join(map(short, row)) for row in array)})"
    if array.size > 4 and np.allclose(np.diff(array, 2), 0):
        return f"{short(array[0])} to {short(array[-1])} in even steps"
    return f"({', '.join(map(short, array))})"


def with_weights(weights: Any) -> str:
    return "" if weights is None else f", with weights {in_words(weights)}"


def _correlation_in_words(correlation: Any, loadings: Any, of: str) -> str:
    if loadings is not None:
        k = from_loadings(loadings).loadings.shape[1]
        return f"{k} common factor{'s' * (k != 1)}{of}"
    correlation = Arguments(None, None, correlation=correlation)["correlation"]
    if np.ndim(correlation):
        pairs = np.asarray(correlation)[np.triu_indices(len(correlation), 1)]
        return f"correlations{of} {in_words(pairs)}" if pairs.size else "no correlation"
    return f"common correlation{of} {short(correlation)}" if correlation else "no correlation"


def _is_given(counts: Any) -> bool:
    """Whether any term has a value."""
    values = counts.values() if isinstance(counts, dict) else np.ravel(np.array(counts, object))
    return any(value is not None for value in values)


class Written(Spec):
    def build(self, written: Any = None) -> Model:
        """The model, named after its inputs: this spec, or what was `written` if that differs."""
        model = self._construct()
        # A digest sorts the keys of a mapping, but their order is that of the terms.
        order = [model.names] if model.names else []
        return model._named(digest(written or self.model_dump(), *order))

    @abstractmethod
    def _construct(self) -> Model: ...

    @model_serializer(mode="wrap")
    def _without_unset(self, dump: Any) -> dict[str, Any]:
        unset = {*_UNLESS_SET} - self.model_fields_set
        return {key: value for key, value in dump(self).items() if key not in unset}


class Correlated(Written):
    """The keys of every constructor that takes a correlation, and those that change its law."""

    correlation: Labelled = 0.0
    factors: Labelled = None
    correlation_of: CorrelationOf | None = None
    repair: bool = False
    names: list[str] | None = None
    student_t: Number | None = None
    copula_df: Number | None = None
    probabilities: WithGaps = None
    rates: WithGaps = None
    dispersion: WithGaps = None
    occurrence_correlation: Labelled = None
    occurrence_factors: Labelled = None

    @model_validator(mode="before")
    @classmethod
    def _in_the_plural(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if data.get("kind") == "portfolio" and "rate" in data:
            raise ValueError("a portfolio has no key 'rate'; its rate of return is 'drift'")
        for one, many in _SINGULAR.items():
            if one in data and many in data:
                raise ValueError(f"{many} are given twice, once as '{one}'")
        return {_SINGULAR.get(key, key): value for key, value in data.items()}

    @abstractmethod
    def _terms(self) -> Sizes:
        """The sum before any of the `OPTIONS`, so that every term occurs once."""

    @abstractmethod
    def _terms_in_words(self) -> str: ...

    def _construct(self) -> Model:
        options = {key: value for key in OPTIONS if (value := getattr(self, key)) is not None}
        stated = {"kind": getattr(self, "kind", ""), "correlation": self.correlation}
        check_fat_tails(stated | self._options() | options)

        def sizes_with(correlation: Any) -> Sizes:
            changed = self.factors is None and correlation is not self.correlation
            return self.model_copy(update={"correlation": correlation} if changed else {})._terms()

        return assemble(sizes_with, self._correlation(), options)

    def describe(self) -> str:
        text = self._terms_in_words()
        if self.student_t is not None:
            law = f"the logs are jointly Student t with {self.student_t:g} degrees of freedom"
            return f"{text.replace('lognormal ', '')}; {law}"
        if self.copula_df is not None:
            text += f", under a t copula with {self.copula_df:g} degrees of freedom"
        return "; ".join([text, *self._occurrences_in_words()])

    def _occurrences_in_words(self) -> list[str]:
        if self.probabilities is None and self.rates is None:
            return []
        with collected_notes(repeat=False):  # building the model gives them
            model: Any = self._construct()
        with_rate, clauses = np.count_nonzero(model.has_rate), []
        if _is_given(self.probabilities):
            who = "those without a rate" if with_rate else "they"
            clauses.append(f"{who} occur with probabilities {in_words(self.probabilities)}")
        if model.occurrence_copula is not None:
            joined = _correlation_in_words(self.occurrence_correlation, self.occurrence_factors, "")
            clauses.append(f"whether they occur follows a Gaussian copula with {joined}")
        if with_rate:
            who = "each" if with_rate == model.d else "a term with a rate"
            law = "negative binomial" if model.dispersion.any() else "Poisson"
            text = f"{who} occurs a {law} number of times, with mean {in_words(self.rates)}"
            if model.dispersion.any():
                text += f" and dispersion {in_words(model.dispersion[model.has_rate])}"
            alone = with_rate < model.d
            clauses.append(text + ", independently of the others" * bool(alone))
        return clauses

    @model_validator(mode="after")
    def _one_dependence(self) -> Self:
        if self.factors is not None and "correlation" in self.model_fields_set:
            raise ValueError("give factors or correlation, not both")
        return self

    def _correlation(self) -> Any:
        return self.correlation if self.factors is None else from_loadings(self.factors)

    def _options(self) -> dict[str, Any]:
        """Loadings are those of the logs, unless the file says otherwise."""
        options = self.model_dump(include={"correlation_of", "repair"}, exclude_none=True)
        return options if self.factors is None else {"correlation_of": "logs"} | options

    def _arguments(self, *omitted: str) -> dict[str, Any]:
        """The keys as a constructor takes them."""
        others = {"kind", "factors", *OPTIONS, *omitted}
        written = self.model_dump(exclude=others, exclude_none=True)
        return written | self._options() | {"correlation": self._correlation()}

    def _dependence(self) -> str:
        lognormal = getattr(self, "kind", "") != "copula"
        of = self.correlation_of or ("logs" if self.factors is not None and lognormal else "")
        return _correlation_in_words(self.correlation, self.factors, of and f" of the {of}")
