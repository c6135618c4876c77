"""What all models in config files share: an identity, and the words for a caption."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from pydantic import model_serializer, model_validator

from tailsum.experiments.specs.schema import Labelled, Number, Spec
from tailsum.models import CompoundSum, LogEllipticalSum, Model
from tailsum.models.constructors import with_student_t
from tailsum.models.covariance import CorrelationOf, from_loadings
from tailsum.models.labels import Arguments
from tailsum.notation import short
from tailsum.readers.model_files import check_student_t
from tailsum.simulation.task import digest

#: Keys that are no part of a model's identity while they are unset.
_UNLESS_SET = "names factors correlation_of repair meanlog sdlog median gsd cv".split()
_UNLESS_SET += "student_t skew probabilities rates autocorrelation".split()
#: A table's columns go by these names too.
_SINGULAR = {"probability": "probabilities", "rate": "rates"}


def in_words(values: Any) -> str:
    """A number, vector or matrix, briefly. Of a mapping, whose order means nothing, its range."""
    array = np.asarray(Arguments(None, None, values=values)["values"], dtype=float)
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
    probabilities: Labelled = None
    rates: Labelled = None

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
    def _terms(self) -> LogEllipticalSum:
        """The sum without `student_t`, if every term occurs once."""

    @abstractmethod
    def _terms_in_words(self) -> str: ...

    def _construct(self) -> Model:
        counts = self.model_dump(include={"probabilities", "rates"}, exclude_none=True)
        if self.student_t is None:
            return CompoundSum(self._terms(), **counts) if counts else self._terms()
        check_student_t(self.model_dump(include={"kind"}) | self._options() | counts)
        return with_student_t(self._terms(), self.student_t)

    def describe(self) -> str:
        text = self._terms_in_words()
        if self.student_t is not None:
            law = f"the logs are jointly Student t with {self.student_t:g} degrees of freedom"
            return f"{text.replace('lognormal ', '')}; {law}"
        if self.probabilities is not None:
            return f"{text}; they occur with probabilities {in_words(self.probabilities)}"
        if self.rates is not None:
            return (
                f"{text}; each occurs a Poisson number of times, with mean {in_words(self.rates)}"
            )
        return text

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
        others = {"kind", "factors", "student_t", "probabilities", "rates", *omitted}
        written = self.model_dump(exclude=others, exclude_none=True)
        return written | self._options() | {"correlation": self._correlation()}

    def _dependence(self) -> str:
        if self.factors is not None:
            k = self._correlation().loadings.shape[1]
            return f"{k} common factor{'s' * (k != 1)} of the {self.correlation_of or 'logs'}"
        correlation = Arguments(None, None, correlation=self.correlation)["correlation"]
        of = f" of the {self.correlation_of}" if self.correlation_of else ""
        if np.ndim(correlation):
            pairs = np.asarray(correlation)[np.triu_indices(len(correlation), 1)]
            return f"correlations{of} {in_words(pairs)}" if pairs.size else "no correlation"
        return f"common correlation{of} {short(correlation)}" if correlation else "no correlation"
