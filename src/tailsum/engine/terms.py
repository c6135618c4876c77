"""The random terms of a model, as the engine reads them, and what a law must tell it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np

from tailsum._types import Floats
from tailsum.engine.axis import Axis
from tailsum.kernels.calls import log_calls
from tailsum.models.factors import SMALL
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points


class Drawn(NamedTuple):
    """Clocks, one a row; the log of their law's density over the proposal's, in two parts.

    The second part has mean 1 under the proposal, and serves as a control variate.
    """

    clocks: Floats
    log_ratio: Floats
    log_weight: Floats | float = 0.0


class Mixing(Protocol):
    """A proposal for the clocks."""

    dimension: int
    nanoseconds: float  # the nominal cost of a draw

    def draw(self, points: Points) -> Drawn: ...


#: The log of each row of an ask, given each column of clocks, from a few lines.
Profile = Callable[[Floats], Floats]


class Law(ABC):
    """Variables that are not Gaussian, here called *clocks*. Given them, the logs are

        y = location + drift·clocks + A·(scales·z).

    A law finds its tilt from the event wᵀ(y − location) > gap, the tangent of the true one.

    Attributes
    ----------
    drift : (d, clocks) array
    usual : (clocks, 1) array
        Typical values.
    """

    drift: Floats
    usual: Floats

    def centre(self, clocks: Floats) -> Floats:
        """What is left of y − location if a log's sd is taken to 0."""
        return self.drift @ clocks

    @abstractmethod
    def scales(self, clocks: Floats) -> Floats:
        """Of each normal, or in one row of them all, for each column of clocks."""

    @abstractmethod
    def likely(self, terms: "Terms", w: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        """For each column of w: typical clocks given the event, and about its log probability."""

    @abstractmethod
    def mixing(
        self, terms: "Terms", w: Floats, gap: float, grows: bool, profile: Profile
    ) -> Mixing:
        """A proposal for one event. The payoff `grows` with the sum, or is bounded."""


@dataclass(frozen=True, eq=False)
class Terms:
    """S = offset + Σ signᵢ·exp(yᵢ), with y = location + A·z unless there is a `law`.

    A is `loadings`, followed by diag(`specific`) if that is given. `mean` is that of S − offset,
    and may be infinite or NaN. With `calls`, a row of log strikes and one of volatilities, each
    exp(yᵢ) is replaced by a call on it.
    """

    location: Floats
    signs: Floats
    loadings: Floats
    specific: Floats | None
    offset: float
    mean: float
    law: Law | None = None
    calls: Floats | None = None
    inherited_axis: Axis | None = None  # terms derived from others keep their levels

    @property
    def plain(self) -> bool:
        """Whether these are positive lognormal terms."""
        return self.convex and self.law is None and self.calls is None

    def log_sizes(self, y: Floats) -> tuple[Floats, Floats]:
        """The log of each term's size at a block of y, and its derivative."""
        return (y, np.ones((1, 1))) if self.calls is None else log_calls(y, self.calls)

    @property
    def d(self) -> int:
        return self.location.size

    @cached_property
    def rank(self) -> int:
        return self.loadings.shape[1] + (0 if self.specific is None else self.d)

    @cached_property
    def variance(self) -> Floats:
        return self.variances(np.ones((1, 1)))[:, 0]

    @cached_property
    def axis(self) -> Axis:
        if self.inherited_axis is not None:
            return self.inherited_axis
        positive = self.signs > 0
        if positive.all() or not positive.any():
            return Axis(int(self.signs[0]))
        return Axis(0, min(np.logaddexp.reduce(self.location[s]) for s in (positive, ~positive)))

    @property
    def convex(self) -> bool:
        """Whether all terms are positive, so that the left side of any level is convex."""
        return self.axis.sign > 0

    @property
    def definite(self) -> bool:
        if self.specific is None:
            return self.rank >= self.d
        return self.loadings.shape[1] >= self.d or bool(self.specific.all())

    @property
    def operations(self) -> int:
        """Multiplications in one product A·z."""
        return self.loadings.size

    @cached_property
    def matrix(self) -> Floats:
        """A itself. It is for small ranks."""
        own = self.specific
        return self.loadings if own is None else np.hstack([self.loadings, np.diag(own)])

    @cached_property
    def _factor(self) -> Factor:
        return Factor(self.loadings)

    def given(self, clocks: Floats) -> Self:
        """The Gaussian terms at one column of clocks."""
        if self.law is None:
            return self
        scales, k = (
            np.broadcast_to(self.law.scales(clocks)[:, 0], self.rank),
            self.loadings.shape[1],
        )
        return replace(
            self,
            location=self.location + self.law.drift @ clocks[:, 0],
            loadings=self.loadings * scales[:k],
            specific=None if self.specific is None else self.specific * scales[k:],
            law=None,
            inherited_axis=self.axis,
        )

    def times(self, z: Floats) -> Floats:
        """A·z for a block z."""
        if self.specific is not None:
            return self.loadings @ z[: -self.d] + self.specific[:, None] * z[-self.d :]
        if self.d <= SMALL or z.shape[1] < 64:
            return self.loadings @ z
        return self._factor.apply(z, np.zeros(self.d))

    def back(self, w: Floats) -> Floats:
        """Aᵀ·w for a block w."""
        common = self.loadings.T @ w
        return common if self.specific is None else np.vstack([common, self.specific[:, None] * w])

    def variances(self, scales: Floats) -> Floats:
        """Of the logs, for each column of scales."""
        squares, k = scales * scales, self.loadings.shape[1]
        if len(scales) == 1:
            own = 0 if self.specific is None else self.specific**2
            return np.outer(np.einsum("ij,ij->i", self.loadings, self.loadings) + own, squares)
        common = self.loadings**2 @ squares[:k]
        return (
            common if self.specific is None else common + self.specific[:, None] ** 2 * squares[k:]
        )

    def weighted_squares(self, weights: Floats) -> Floats:
        """The diagonal of Aᵀ·diag(weights)·A."""
        common = weights @ self.loadings**2
        return common if self.specific is None else np.r_[common, weights * self.specific**2]

    def direction(self, w: Floats) -> Floats:
        """The unit vector along Aᵀw. Where the weights cancel, any direction will do."""
        u = self.back(w[:, None])[:, 0]
        u[0] += 1e-12 * np.sqrt(self.variance.min())
        return u / np.sqrt(u @ u)
