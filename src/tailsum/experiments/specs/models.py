"""Models as written in config files. Each builds its model and describes it for a caption."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from tailsum._types import Floats
from tailsum.experiments.specs.copulas import Copula
from tailsum.experiments.specs.schema import Labelled, Number, Positive, Whole
from tailsum.experiments.specs.terms import Percentiles, Terms
from tailsum.experiments.specs.written import Correlated, Written, in_words
from tailsum.models import (
    CallPortfolio,
    KouSum,
    LogEllipticalSum,
    constructors,
)
from tailsum.models.checks import collected_notes
from tailsum.models.labels import Arguments
from tailsum.notation import short


class Portfolio(Correlated):
    """The arguments of `black_scholes_portfolio`."""

    kind: Literal["portfolio"]
    prices: Labelled
    holdings: Labelled
    volatilities: Labelled
    horizon: Positive
    drift: Labelled = 0.0

    def _terms(self) -> LogEllipticalSum:
        return constructors.black_scholes_portfolio(**self._arguments())

    def positions(self) -> Floats:
        """What each holding is worth today."""
        with collected_notes(repeat=False):  # building the model gives them
            model = self._terms()
        return Arguments(model.names, model.d, prices=self.prices).vector("prices") * model.weights

    def _terms_in_words(self) -> str:
        positions = self.positions()
        return (
            f"a Black–Scholes portfolio of {positions.size} assets, worth {positions.sum():,.2f} "
            f"today, at horizon {short(self.horizon)}, with volatilities "
            f"{in_words(self.volatilities)}, drift {in_words(self.drift)} and {self._dependence()}"
        )


class PathAverage(Written):
    """The arguments of `black_scholes_average`."""

    kind: Literal["path_average"]
    spot: Positive
    volatility: Number
    rate: Number
    maturity: Positive
    steps: Whole
    include_spot: bool = False

    def _construct(self) -> LogEllipticalSum:
        return constructors.black_scholes_average(**self.model_dump(exclude={"kind"}))

    def describe(self) -> str:
        return (
            f"the average of a Black–Scholes price at {self.steps} dates"
            f"{' and today' * self.include_spot}, with spot {self.spot:g}, volatility "
            f"{self.volatility:g}, rate {self.rate:g} and maturity {self.maturity:.4g}"
        )


class Calls(Written):
    """The arguments of `CallPortfolio`."""

    kind: Literal["calls"]
    underlying: "Underlying"
    strikes: Labelled
    volatilities: Labelled
    maturities: Labelled
    rate: Number = 0.0

    def _construct(self) -> CallPortfolio:
        underlying: Any = self.underlying._construct()  # the class checks its kind
        return CallPortfolio(underlying, **self.model_dump(exclude={"kind", "underlying"}))

    def describe(self) -> str:
        return (
            f"calls with strike {in_words(self.strikes)}, volatility {in_words(self.volatilities)} "
            f"and maturity {in_words(self.maturities)} on {self.underlying.describe()}"
        )


class Kou(Written):
    """The arguments of `KouSum`."""

    kind: Literal["kou"]
    prices: Labelled
    drift: Labelled
    cov: Labelled
    common_rate: Number = 0.0
    common_mean: Labelled = 0.0
    common_cov: Labelled = None
    own_rates: Labelled = 0.0
    own_means: Labelled = 0.0
    own_variances: Labelled = 0.0
    horizon: Positive = 1.0
    weights: Labelled = None
    names: list[str] | None = None

    def _construct(self) -> KouSum:
        return KouSum(**self.model_dump(exclude={"kind"}))

    def describe(self) -> str:
        model = self._construct()
        return (
            f"a Kou model of {model.d} assets at horizon {self.horizon:g}, with prices "
            f"{in_words(self.prices)}, drift {in_words(self.drift)} and covariance "
            f"{in_words(self.cov)}; common jumps at rate {self.common_rate:g} with mean "
            f"{in_words(self.common_mean)} and covariance {in_words(model.common_cov)}; own jumps "
            f"at rates {in_words(self.own_rates)} with means {in_words(self.own_means)} and "
            f"variances {in_words(self.own_variances)}"
        )


def _with_kind(data: Any) -> Any:
    """Without a `kind`, the keys tell it."""
    if not isinstance(data, dict):
        return data
    telling = {"margins": "copula", "low": "percentiles", "high": "percentiles", "cv": "moments"}
    return {"kind": next((telling[key] for key in telling if key in data), "lognormal")} | data


Underlying = Annotated[
    Terms | Percentiles | Portfolio, Field(discriminator="kind"), BeforeValidator(_with_kind)
]
ModelSpec = Annotated[
    Terms | Percentiles | Portfolio | Copula | PathAverage | Calls | Kou,
    Field(discriminator="kind"),
    BeforeValidator(_with_kind),
]
