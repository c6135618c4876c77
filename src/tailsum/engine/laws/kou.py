"""Kou's jump diffusion. Its clocks are the total of the common jumps' τ, and of each asset's own.

This module states the law, and fits the proposals of `kou_proposals` to an event.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tailsum._types import Floats
from tailsum.engine.bands import Modal, Planner
from tailsum.engine.laws.kou_proposals import MixedClocks, TiltedClocks, on_the_grid
from tailsum.engine.terms import Law, Mixing, Profile, Terms
from tailsum.errors import InputError
from tailsum.interrupts import interruptible_if_large
from tailsum.kernels.jump_clocks import saddlepoints
from tailsum.models import KouSum

#: Under the proposal, the clocks' chances to run add up to at least this, however rare the jumps.
_LEAST_RUNNING = 0.5
#: The share of `_LEAST_RUNNING` that is spread evenly, so that no clock is left unsampled.
_EVEN = 0.25
#: The clocks' chances to stand still add up to at least this, for the same reason.
_LEAST_STILL = 1 / 32
#: With short positions each clock is tried at these excesses of √time over √rate, which are about
#: 3.5 to 13 standard deviations.
_LONG_RUNS = np.array([2.5, 3.5, 4.5, 5.5, 7.0, 9.0])
#: A long run gets no proposal if its log mass is this far below the largest.
_NEGLIGIBLE = 10.0
#: The limit on the expected jumps of one kind, as a draw takes time in proportion to them.
_MOST_JUMPS = 100_000
#: A jump is rare if fewer than `_RARE_RATE` are expected. Its κ is then at least `_RARE_TILT`.
_RARE_RATE, _RARE_TILT = 0.05, 0.5


def planner(model: KouSum) -> Planner:
    eigh = partial(interruptible_if_large, model.d, np.linalg.eigh)
    # One basis makes both the diffusion and the common jumps diagonal.
    steady, common = model.cov * model.horizon, model.common_cov * (model.common_rate > 0)
    sd = np.sqrt(np.diag(steady + common))[:, None]
    values, vectors = eigh((steady + common) / sd / sd.T)
    kept = values > 1e-14 * values.max()
    whiten = vectors[:, kept] / np.sqrt(values[kept]) / sd
    jumping, rotation = eigh(whiten.T @ common @ whiten)
    loadings = sd * vectors[:, kept] * np.sqrt(values[kept]) @ rotation

    own = np.sqrt(model.own_variances * (model.own_rates > 0))
    shares = np.zeros((jumping.size + model.d * own.any(), 1 + model.d))
    shares[: jumping.size, 0] = jumping.clip(0, 1)
    shares[jumping.size :, 1:] = np.eye(model.d)[: model.d * own.any()]
    rates = model.horizon * np.r_[model.common_rate, model.own_rates]
    if rates.max() > _MOST_JUMPS:
        raise InputError(
            f"{rates.max():.3g} jumps of one kind are expected within the horizon, and the limit "
            f"is {_MOST_JUMPS:,}; so many add up to a diffusion, so put their variance into cov"
        )
    drift, runs = np.column_stack([model.common_mean, np.diag(model.own_means)]), rates > 0
    law = _Jumps(rates[runs], drift[:, runs], shares[:, runs]) if runs.any() else None
    specific = own if own.any() else None
    mean = model.expectation()
    return Modal(Terms(model.location, model.signs, loadings, specific, 0.0, mean, law))


class _Jumps(Law):
    """`shares` says how much of each normal's variance runs on each clock. The rest is steady."""

    def __init__(self, rates: Floats, drift: Floats, shares: Floats) -> None:
        self._rates, self.drift, self.usual = rates, drift, rates[:, None]
        self._shares, self._steady = shares, 1 - shares.sum(axis=1)

    def centre(self, clocks: Floats) -> Floats:
        return self.drift @ self.usual

    def scales(self, clocks: Floats) -> Floats:
        variances = self._shares @ clocks
        variances += self._steady[:, None]
        return np.sqrt(variances, out=variances)

    def _tangent(self, terms: Terms, w: Floats) -> tuple[Floats, Floats, Floats]:
        """Of wᵀy: the mean and variance for a unit of each clock, and the steady variance."""
        squares = terms.back(w) ** 2
        return self.drift.T @ w, self._shares.T @ squares, self._steady @ squares + 1e-30

    def likely(self, terms: Terms, w: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        tilts, log_tails = saddlepoints(self._rates, *self._tangent(terms, w), gaps, 0.0)
        return self.usual / (1 - tilts) ** 2, log_tails

    def mixing(self, terms: Terms, w: Floats, gap: float, grows: bool, profile: Profile) -> Mixing:
        tangent = self._tangent(terms, w[:, None])
        # A payoff that grows with the sum needs a tilt of at least 1 to keep its variance finite.
        saddle = saddlepoints(self._rates, *tangent, np.array([gap]), grows)[0][:, 0]
        means, variances, steady = (part[..., 0] for part in tangent)

        # No jump need be longer than one that reaches the gap alone. That is at the tilt `pole`,
        # which gives κ = 1, and under which a unit of the clock moves the sum by `pull`.
        pull = np.sqrt(means * means + 2 * variances) + 1e-100
        pole = 2 / np.maximum(means + pull, 1e-100)
        alone = np.maximum(gap - steady * pole, 0) / pull
        enough = np.maximum(1 - 1 / (2 + alone), (means + variances / 2) * grows)
        tilts = np.minimum(saddle, enough)
        # A rare jump is drawn longer than it is, so that its weight falls in the far tail.
        tilts = np.where(self._rates < _RARE_RATE, tilts.clip(_RARE_TILT), tilts)

        rates = self._rates / (1 - saddle)
        claims = np.sqrt(rates * pull)
        floors = _LEAST_RUNNING * ((1 - _EVEN) * claims / claims.sum() + _EVEN / claims.size)
        chances = np.clip(-np.expm1(-rates), floors, 1 - _LEAST_STILL / rates.size)
        usual = TiltedClocks(self._rates, tilts, on_the_grid(chances))
        if terms.convex:
            return usual
        typical = self._rates / (1 - saddle) ** 2
        rivals = [usual.with_long(k, time) for k, time in self._long_runs(usual, typical, profile)]
        return MixedClocks(usual, rivals) if rivals else usual

    def _long_runs(
        self, usual: TiltedClocks, typical: Floats, profile: Profile
    ) -> Iterator[tuple[int, float]]:
        """Each clock that reaches the event if it runs far longer than `usual` draws it; how long.

        No tangent shows these. A crash can take both sides of a short book to 0, for example.
        """
        roots, count = np.sqrt(self._rates), self._rates.size
        times = (roots[:, None] + _LONG_RUNS) ** 2
        clocks = np.repeat(typical[:, None], 1 + times.size, axis=1)
        clocks[np.repeat(np.arange(count), _LONG_RUNS.size), 1 + np.arange(times.size)] = (
            times.ravel()
        )
        # The root of a clock is about normal, with variance 1/2. A rare one must first run at all.
        log_chances = -((np.sqrt(clocks) - roots[:, None]) ** 2)
        log_chances += np.log(self._rates.clip(max=1))[:, None] * (clocks > 1)
        log_mass = profile(clocks).clip(-1e15) + log_chances.sum(axis=0)
        gains = (log_mass[:, 1:] - log_mass.max(axis=1, keepdims=True)).max(axis=0)
        gains = np.where(times > usual.reach[:, None], gains.reshape(times.shape), -np.inf)
        for k in np.flatnonzero(gains.max(axis=1) > -_NEGLIGIBLE):
            yield int(k), float(times[k, gains[k].argmax()])
