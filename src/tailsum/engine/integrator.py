"""The one interface between the solver and every way of integrating.

An `Integrator` knows one law. Given a `Band` of neighbouring thresholds or levels, it starts a
`Run`. The solver reads the run, and has it refined until the error is within the tolerance. What an
integrator declines goes to the next one.

Distances into a tail are given as the *reliability index* β of structural reliability: a tail of
probability p has β = Φ⁻¹(1 − p). For Gaussian logs, β is nearly linear in the log threshold.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from tailsum._types import Floats
from tailsum.engine.effects import Effects, EffectsRun
from tailsum.engine.integrand import Integrand
from tailsum.engine.scale import ThresholdScale
from tailsum.estimate import Estimate
from tailsum.models.quantities import Payoff


class Band(NamedTuple):
    """What one run is to serve.

    Attributes
    ----------
    integrand : Integrand
        Its thresholds are those that are asked for. For quantiles, they are the two ends of the
        range in which those are sought, and the first payoff is the probability.
    span : float
        About how far β varies between the first threshold and the last.
    log_p : (quantiles,) array, optional
        The log tail probabilities whose quantiles are sought.
    spent : float
        The nominal seconds that earlier runs took in search of the same quantiles.
    """

    integrand: Integrand
    span: float
    log_p: Floats | None = None
    spent: float = 0.0

    @property
    def several(self) -> bool:
        """Whether it holds more than one question, and so can be split."""
        return (self.integrand.log_thresholds if self.log_p is None else self.log_p).size > 1


class TooWide(Exception):
    """No one run can serve this band, so the solver is to halve it."""


class GivesWay(Exception):
    """A tentative integrator has found the work too long, so the next is to take what is left."""


class Roots(NamedTuple):
    """Where a run's tail has the wanted probabilities. Every array has an entry for each.

    Attributes
    ----------
    log_thresholds : array
    tail : Estimate
        The tail probabilities there, for the sake of their errors.
    slopes, curvatures : arrays
        The first two derivatives of the log tail in the log threshold.
    off_aim : float
        How many nats of the tail lie between the first root and the threshold for which the run's
        proposal was tuned.
    """

    log_thresholds: Floats
    tail: Estimate
    slopes: Floats
    curvatures: Floats
    off_aim: float = 0.0


class Verdict(NamedTuple):
    """What a finished run says of its rows. A row that is neither kept nor retried is declined.

    Attributes
    ----------
    kept : (rows,) bool array
        The rows that are answered.
    retried : (rows,) bool array
        The rows that another run of the same integrator may answer.
    at_limit : bool
        Whether the work limit ended the run.
    warnings : tuple of str
    """

    kept: np.ndarray
    retried: np.ndarray
    at_limit: bool = False
    warnings: tuple[str, ...] = ()


class Refinable(Protocol):
    """What the loop to a tolerance needs of a run."""

    @property
    def trusted(self) -> np.ndarray | bool:
        """Whether the errors that were last read can be believed; in all, or for each row."""

    def refine(self, errors: Floats, roots: Roots | None) -> bool:
        """Become more precise, given each row's relative error. False if it can do no better."""


class Run(ABC):
    """One integrator's work on one band. It is `Refinable`.

    Attributes
    ----------
    n : int
        The replications behind its estimates; 0 for a deterministic rule.
    spent : float
        Its nominal seconds so far.
    steepness : float
        Roughly the size of the log payoff's slope in the log threshold.
    has_steps : bool
        Whether its tail may be a staircase, as when terms may not occur.
    """

    n: int = 0
    spent: float = 0.0
    steepness: float
    has_steps: bool = False

    @abstractmethod
    def at(self, payoff: Payoff, log_thresholds: Floats) -> Estimate:
        """One of its payoffs: at the band's thresholds or, for quantiles, anywhere in its range."""

    @abstractmethod
    def invert(self, log_p: Floats) -> Roots | None:
        """Where its tail has these log probabilities; None if its range does not hold them all."""

    def known_tails(self) -> tuple[Floats, Floats]:
        """Rising log thresholds and the log tail at each. They say where else to look for roots."""
        return np.empty(0), np.empty(0)

    def brackets(self, log_p: Floats) -> bool:
        """Whether all these log probabilities lie within its known tails. It must know some."""
        least, greatest = sorted(self.known_tails()[1][[0, -1]])
        return bool(least <= log_p.min() and log_p.max() <= greatest)

    @property
    @abstractmethod
    def trusted(self) -> np.ndarray | bool: ...

    @abstractmethod
    def refine(self, errors: Floats, roots: Roots | None) -> bool:
        """With `roots`, it may give up the rest of its range and close in on them."""

    @abstractmethod
    def verdict(self, met: np.ndarray, answers: Estimate) -> Verdict:
        """Given the rows that have `met` the tolerance, and the answers that were read."""


class Integrator(ABC):
    """A way to integrate payoffs under the law of a sum, less its offset.

    Attributes
    ----------
    scale : ThresholdScale
    mean : float
        Of the law that it integrates.
    log_atom : float
        If this is above −∞, it integrates the law given that the sum is not 0, and the solver adds
        an atom of this log probability.
    rtol : float
        The tolerance; 0 if the number of replications is given instead.
    widest_band : float
        The greatest range of β that one run can serve.
    tentative : bool
        Whether it is tried only in the hope of a quick answer. It may then raise `GivesWay`, and
        its answers count only if they meet the tolerance without a warning.
    """

    scale: ThresholdScale
    mean: float
    rtol: float
    log_atom: float = -np.inf
    widest_band: float = np.inf
    tentative: bool = False

    @property
    def log_outside_atom(self) -> float:
        """log(1 − the atom's probability): the weight of the law that it integrates."""
        return float(np.log(-np.expm1(self.log_atom)))

    def sides(self, payoff: Payoff, right: bool, log_thresholds: Floats) -> np.ndarray:
        """For each threshold, whether to integrate on its right. `right` is what was asked."""
        return np.full(log_thresholds.size, right)

    def betas_at(self, right: bool, log_thresholds: Floats) -> Floats:
        """Roughly the β of rising thresholds. It is needed only to keep within `widest_band`."""
        return np.zeros(log_thresholds.size)

    @abstractmethod
    def guess(self, right: bool, betas: Floats) -> Floats:
        """Roughly the log thresholds at which the tail on one side has these rising β."""

    @abstractmethod
    def start(self, band: Band) -> Run | None:
        """A first, short run; or None, to decline the band. It may raise `TooWide`."""

    def start_effects(self, effects: Effects) -> EffectsRun | None:
        """The same for the terms' effects, from which contributions and sensitivities follow."""
        return None
