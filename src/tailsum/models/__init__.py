"""Laws of the sum S: parameters and their validation, with no estimation and no compiled code."""

from tailsum.models.base import Model
from tailsum.models.calls import CallPortfolio
from tailsum.models.compound import CompoundSum
from tailsum.models.copula import CopulaSum
from tailsum.models.elliptical import LogEllipticalSum, LogNormalSum
from tailsum.models.factors import FactorCovariance
from tailsum.models.kou import KouSum
from tailsum.models.problem import Problem
from tailsum.models.quantities import Quantity
from tailsum.models.radial import GeneralisedHyperbolic

__all__ = [
    "CallPortfolio",
    "CompoundSum",
    "CopulaSum",
    "FactorCovariance",
    "GeneralisedHyperbolic",
    "KouSum",
    "LogEllipticalSum",
    "LogNormalSum",
    "Model",
    "Problem",
    "Quantity",
]
