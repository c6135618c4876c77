"""The distribution of sums of dependent risks: lognormal, log-elliptical or of any margin.

Only the names in `__all__` are public. They are imported on first use, so that light jobs and
`--help` do not load the compiled kernels.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tailsum.api import (
        cdf,
        contributions,
        distribution,
        expected_shortfall,
        isf,
        pdf,
        ppf,
        sample,
        sensitivities,
        sf,
        stop_loss,
    )
    from tailsum.errors import InputError, InputWarning
    from tailsum.models import (
        CallPortfolio,
        CompoundSum,
        CopulaSum,
        FactorCovariance,
        GeneralisedHyperbolic,
        KouSum,
        LogEllipticalSum,
        LogNormalSum,
    )
    from tailsum.models.constructors import (
        black_scholes_average,
        black_scholes_portfolio,
        equicorrelated,
        from_decibels,
        from_moments,
        from_percentiles,
    )
    from tailsum.models.margins import layer, pert
    from tailsum.models.repair import nearest_correlation
    from tailsum.readers.model_files import read_model
    from tailsum.result import Result
    from tailsum.simulation.rejection import sample_below

__all__ = [
    "CallPortfolio",
    "CompoundSum",
    "CopulaSum",
    "FactorCovariance",
    "GeneralisedHyperbolic",
    "InputError",
    "InputWarning",
    "KouSum",
    "LogEllipticalSum",
    "LogNormalSum",
    "Result",
    "black_scholes_average",
    "black_scholes_portfolio",
    "cdf",
    "contributions",
    "distribution",
    "equicorrelated",
    "expected_shortfall",
    "from_decibels",
    "from_moments",
    "from_percentiles",
    "isf",
    "layer",
    "nearest_correlation",
    "pdf",
    "pert",
    "ppf",
    "read_model",
    "sample",
    "sample_below",
    "sensitivities",
    "sf",
    "stop_loss",
]

# Lightest first: the search stops at the first module that has the name.
_HOMES = (
    "errors",
    "result",
    "models",
    "models.constructors",
    "models.margins",
    "models.repair",
    "readers.model_files",
    "api",
    "simulation.rejection",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            module = importlib.import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                globals()[name] = getattr(module, name)
                return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
