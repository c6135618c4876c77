"""What the engine asks of the mixing variables V, which make the latent vector non-Gaussian.

    Y = location + drift·V + A·(scales(V)·z),    with z standard normal and independent of V.

In a far tail, the likely values of V are not its usual ones. So V is drawn by importance sampling,
and its law must say where V lies given the event. It is told only a tangent plane of the event,
whose probability given V is a normal tail. Its answers decide the variance and never the mean, as
long as the weights are exact and the proposal reaches every value of V.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

from tailsum._types import Floats
from tailsum.sampling.points import Points


class Tangents(NamedTuple):
    """Half-spaces, one a column, of the form  driftᵀ·V + loadingsᵀ·(scales(V)·z) > gap.

    Attributes
    ----------
    drift : (variables, events) array
    loadings : (rank, events) array
    gaps : (events,) array
    """

    drift: Floats
    loadings: Floats
    gaps: Floats


class Event(NamedTuple):
    """What a proposal for V is to be fitted to.

    Attributes
    ----------
    tangent : Tangents
        One half-space, which touches the event at a design point.
    unbounded : bool
        Whether the payoff grows with the sum. The proposal then needs a heavier tail.
    convex_sum : bool
        Whether S is convex in Y. If not, the event may have parts that no tangent shows.
    log_payoffs : callable
        From values of V, shape (variables, points), to rough logs of the true payoffs' means given
        them, shape (rows, points). Each point costs a few dozen lines.
    """

    tangent: Tangents
    unbounded: bool
    convex_sum: bool
    log_payoffs: Callable[[Floats], Floats]


class MixingDraws(NamedTuple):
    """Draws of V, whose importance weight is exp(log_ratio + log_control).

    Attributes
    ----------
    values : (variables, points) array
    log_ratio : (points,) array
    log_control : (points,) array, optional
        A part of the log weight whose exp has mean 1. It serves as a control variate.
    """

    values: Floats
    log_ratio: Floats
    log_control: Floats | float = 0.0


class MixingProposal(Protocol):
    """An importance sampler for V."""

    dimension: int  # the coordinates that one draw takes from the points
    nanoseconds: float  # the nominal cost of one draw

    def draw(self, points: Points) -> MixingDraws: ...


class MixingLaw(ABC):
    """The law of V, and how V enters Y.

    Attributes
    ----------
    drift : (d, variables) array
    typical : (variables, 1) array
        A usual value of V.
    """

    drift: Floats
    typical: Floats

    @abstractmethod
    def scales(self, values: Floats) -> Floats:
        """The factor on each normal, shape (rank, points); or one for them all, (1, points)."""

    @abstractmethod
    def given_events(self, tangents: Tangents) -> tuple[Floats, Floats]:
        """Roughly where V lies given each half-space, and how likely that half-space is.

        Returns
        -------
        values : (variables, events) array
        log_probabilities : (events,) array
        """

    @abstractmethod
    def proposal(self, event: Event) -> MixingProposal:
        """An importance sampler for V whose density is near that of V times the payoff."""

    def covering(self, tangents: Tangents) -> MixingProposal:
        """One that suits several half-spaces alike. Only terms that may not occur need this."""
        raise NotImplementedError(f"under {type(self).__name__} every term must occur once")

    def fitted_to(self, values: Floats, weights: Floats) -> MixingProposal:
        """One that is near a weighted sample of V. It too is only for terms that may not occur."""
        raise NotImplementedError(f"under {type(self).__name__} every term must occur once")

    def with_drift(self, drift: Floats) -> Self:
        """The same variables for other coordinates of Y. They must scale all normals alike."""
        other = copy.copy(self)
        other.drift = drift
        return other

    def centre(self, values: Floats) -> Floats:
        """What is left of Y − location if the sd of each Yᵢ is taken to 0.

        A sensitivity to the sd stretches Y about this. Shape (d, points), or (d, 1).
        """
        return self.drift @ values
