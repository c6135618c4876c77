"""Sums in config files that are given by two parameters of each term."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.experiments.specs.schema import Labelled, Number, Numbers, Positive, Spec, Whole
from tailsum.experiments.specs.written import Correlated, in_words, with_weights
from tailsum.models import (
    GeneralisedHyperbolic,
    LogEllipticalSum,
    checks,
    constructors,
)
from tailsum.models.covariance import Verified, split_covariance, symmetric
from tailsum.models.labels import Arguments

#: Other keys for the size and the spread of a term, with the kinds of model that take them.
_LOGS = ("lognormal", "elliptical")
_OTHER_KEYS = dict.fromkeys(("meanlog", "median", "sdlog", "gsd"), _LOGS) | {"cv": ("moments",)}


class Radial(Spec):
    """Either `df` for Student t, or the three parameters of the generalised hyperbolic law."""

    df: Positive | None = None
    lam: Number | None = None
    chi: Number | None = None
    psi: Number | None = None

    def build(self) -> GeneralisedHyperbolic:
        if self.df is not None and (self.lam, self.chi, self.psi) == (None, None, None):
            return GeneralisedHyperbolic.student_t(self.df)
        if self.df is not None or self.lam is None or self.chi is None or self.psi is None:
            raise ValueError("radial needs either df, or all of lam, chi and psi")
        return GeneralisedHyperbolic(self.lam, self.chi, self.psi)


class Terms(Correlated):
    """Terms given by their logs, their levels in decibels or their own moments.

    With `autocorrelation` r, terms i and j have the correlation r^|i − j|.
    """

    kind: Literal["lognormal", "elliptical", "decibels", "moments"] = "lognormal"
    d: Whole | None = None
    mean: Labelled = None
    meanlog: Labelled = None
    median: Labelled = None
    sd: Labelled = None
    sdlog: Labelled = None
    gsd: Labelled = None
    cv: Labelled = None
    variance: Labelled = None
    cov: Labelled = None
    autocorrelation: Annotated[Number, Field(ge=-1, le=1)] | None = None
    weights: Labelled = None
    radial: Radial | None = None
    skew: Labelled = None

    def _one_of(self, *keys: str) -> str:
        if len(given := [key for key in keys if getattr(self, key) is not None]) != 1:
            raise ValueError(f"give exactly one of {', '.join(keys[:-1])} and {keys[-1]}")
        return given[0]

    @property
    def _keys(self) -> tuple[str, str]:
        """The keys that give the terms' sizes and their spreads."""
        size = self._one_of("mean", "meanlog", "median")
        return size, self._one_of("sd", "variance", "cov", "sdlog", "gsd", "cv")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        size, spread = self._keys
        for key in (size, spread):
            if self.kind not in _OTHER_KEYS.get(key, [self.kind]):
                raise ValueError(f"{key} does not go with 'kind: {self.kind}'")
        if (size == "median") != (spread == "gsd") and (size, spread) != ("median", "sdlog"):
            raise ValueError(f"{size} does not go with {spread}; median and gsd do")
        if (size, spread) == ("mean", "sdlog"):
            raise ValueError("sdlog goes with meanlog or median, not with mean")
        for key in self.model_fields_set & {"correlation", "correlation_of", "factors"}:
            if self.cov is not None:
                raise ValueError(f"give cov or {key}, not both")
        for key in self.model_fields_set & {"correlation", "factors", "cov"}:
            if self.autocorrelation is not None:
                raise ValueError(f"give autocorrelation or {key}, not both")
        if (self.kind == "elliptical") != (self.radial is not None):
            raise ValueError("'kind: elliptical' and 'radial' go together")
        if self.radial is None and self.skew is not None:
            raise ValueError("skew needs 'kind: elliptical' and 'radial'")
        if self.radial is not None and self.student_t is not None:
            raise ValueError("give radial or student_t, not both")
        return self

    def _terms(self) -> LogEllipticalSum:
        size, spread = self._keys
        written = {key: getattr(self, key) for key in (size, spread, "weights", "skew")}
        given = Arguments(self.names, self.d, **written, correlation=self._correlation())
        mean = np.log(given.vector(size, "positive")) if size == "median" else given.vector(size)
        sd, correlation = _spreads(given, spread, mean)
        if self.autocorrelation is not None:
            positions = np.arange(checks.count("d", given.d, 1, checks.MAX_DENSE))
            correlation = self.autocorrelation ** np.abs(positions[:, None] - positions)
        construct: Any = {
            "decibels": constructors.from_decibels,
            "moments": constructors.from_moments,
        }.get(self.kind, constructors.equicorrelated)
        options = self._options() | {"weights": given["weights"], "names": given.names}
        model = construct(mean, sd, correlation, **options)
        if self.radial is None:
            return model
        law = model.mean, Verified(model._cov), self.radial.build(), model.weights
        return LogEllipticalSum(*law, skew=given["skew"], names=model.names)

    def _dependence(self) -> str:
        if self.autocorrelation is None:
            return super()._dependence()
        return f"autoregressive correlations, {self.autocorrelation:g} between neighbours"

    def _terms_in_words(self) -> str:
        size, spread = self._keys
        whose = {"decibels": "whose levels in dB have", "moments": "that themselves have"}
        have = "that have" if size != "mean" else whose.get(self.kind, "whose logs have")
        text = f"{self._terms().d} lognormal terms {have} {size} "
        text += in_words(getattr(self, size))
        if self.cov is not None:
            text += f" and covariance {in_words(self.cov)}"
        else:
            text += f", {spread} {in_words(getattr(self, spread))} and {self._dependence()}"
        text += with_weights(self.weights)
        if self.radial is not None:
            law = self.radial.build()
            text = text.replace("lognormal", "log-elliptical") + (
                f", before scaling by √τ with τ ~ GIG({law.lam:g}, {law.chi:g}, {law.psi:g})"
            )
        if self.skew is not None:
            text += f" and adding τ times the skew {in_words(self.skew)}"
        return text


def _spreads(given: Arguments, key: str, mean: Floats) -> tuple[Floats, Any]:
    """The arguments `sd` and `correlation`, from whichever key gives the spreads."""
    if key == "cov":
        cov = checks.numbers(key, given[key], names=given.names)
        return split_covariance(symmetric(key, cov, given.d, given.names))
    values = given.vector(key, "non-negative")
    if key == "gsd" and values.min() < 1:
        place = given.place(key, values.argmin())
        raise InputError(f"{place} is {values.min():g}; a geometric sd is a factor of at least 1")
    to_sd: dict[str, Any] = {"variance": np.sqrt, "gsd": np.log, "cv": lambda cv: cv * abs(mean)}
    return to_sd.get(key, np.asarray)(values), given["correlation"]


class Percentiles(Correlated):
    """The arguments of `from_percentiles`. A central `interval` may stand for the levels."""

    kind: Literal["percentiles"]
    d: Whole | None = None
    low: Labelled
    high: Labelled
    levels: Numbers | None = None
    interval: Annotated[Positive, Field(lt=1)] = 0.9
    weights: Labelled = None

    @property
    def _levels(self) -> list[float]:
        if self.levels and "interval" in self.model_fields_set:
            raise InputError("give levels or interval, not both")
        return self.levels or [(1 - self.interval) / 2, (1 + self.interval) / 2]

    def _terms(self) -> LogEllipticalSum:
        arguments = self._arguments("interval")
        arguments["levels"] = self._levels
        return constructors.from_percentiles(**arguments)

    def _terms_in_words(self) -> str:
        below, above = (f"{100 * level:.6g}%" for level in self._levels)
        return (
            f"{self._terms().d} lognormal terms with {below} quantiles {in_words(self.low)}, "
            f"{above} quantiles {in_words(self.high)} and {self._dependence()}"
            f"{with_weights(self.weights)}"
        )
