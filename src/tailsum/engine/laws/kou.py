"""Kou's jump diffusion. Its clocks are the total of the common jumps' τ, and of each asset's own.

An exponential tilt of the logs tilts each clock on its own: by κ, its jumps come 1/(1 − κ) times as
often, and are as many times as long. That fails a rare jump, which it would leave rare and make far
too long. So the proposal sets apart whether a clock runs at all, and how long it then runs.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tailsum._types import Floats
from tailsum.engine.bands import Modal, Planner
from tailsum.engine.terms import Drawn, Law, Mixing, Profile, Terms
from tailsum.errors import InputError
from tailsum.interrupts import interruptible_if_large
from tailsum.kernels.jump_clocks import running_clocks, saddlepoints
from tailsum.models import KouSum
from tailsum.sampling.points import Points

#: However rare they are, the clocks' chances to run add up to this at least; so much of it is
#: spread evenly. Their chances to stand still add up to that at least.
_LEAST_RUNNING, _EVEN, _LEAST_STILL = 0.5, 0.25, 1 / 32
#: Chances are multiples of this, or powers of two below it.
_GRAIN = 1 / 32
#: With short positions, each clock is tried with its root this far above the usual. What has less
#: than e^−that of the largest mass that is found so does not matter.
_LONG_RUNS, _NEGLIGIBLE = np.array([2.5, 3.5, 4.5, 5.5, 7.0, 9.0]), 10.0
#: A draw takes time in proportion to the jumps.
_MOST_JUMPS = 100_000
#: A clock with fewer jumps than this is tilted by at least that.
_RARE, _LONGER = 0.05, 0.5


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
        tilts = np.where(self._rates < _RARE, tilts.clip(_LONGER), tilts)

        rates = self._rates / (1 - saddle)
        claims = np.sqrt(rates * pull)
        floors = _LEAST_RUNNING * ((1 - _EVEN) * claims / claims.sum() + _EVEN / claims.size)
        chances = np.clip(-np.expm1(-rates), floors, 1 - _LEAST_STILL / rates.size)
        usual = _Tilted(self._rates, tilts, _on_the_grid(chances))
        if terms.convex:
            return usual
        typical = self._rates / (1 - saddle) ** 2
        rivals = [usual.with_long(k, time) for k, time in self._long_runs(usual, typical, profile)]
        return _Either(usual, rivals) if rivals else usual

    def _long_runs(
        self, usual: "_Tilted", typical: Floats, profile: Profile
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


def _on_the_grid(chances: Floats) -> Floats:
    """Near chances that cut a Sobol set between two of its cells, and so add no error there."""
    less = np.minimum(chances, 1 - chances)
    grain = np.minimum(2.0 ** np.floor(np.log2(less)), _GRAIN)
    less = np.round(less / grain) * grain
    return np.where(chances < 0.5, less, 1 - less)


class _Tilted:
    """Each clock runs with its chance, and then follows its tilted law given that it runs."""

    def __init__(self, rates: Floats, tilts: Floats, chances: Floats) -> None:
        self._own_rates, self._tilts, self._chances = rates, tilts, chances
        self._rates, self.dimension = rates / (1 - tilts), rates.size
        self.nanoseconds = 150 + 15 * float(self._rates.sum())
        #: The longest time that each clock is drawn at all often.
        self.reach = (np.sqrt(self._rates) + 2) ** 2 / (1 - tilts)
        log_still = -rates - np.log1p(-chances)
        log_running = self._rates - rates + np.log(-np.expm1(-self._rates) / chances)
        self._log_all_still, self._log_gains = log_still.sum(), log_running - log_still
        # The clocks that are changed the most get the first coordinates.
        change = np.maximum(self._rates, chances) * (tilts / (1 - tilts)) ** 2 + 1e-3 * chances
        self._coordinates = np.argsort(np.argsort(-change))

    def with_long(self, k: int, time: float) -> "_Tilted":
        """The same, but clock k runs for about this time."""
        tilts, chances = self._tilts.copy(), self._chances.copy()
        tilts[k] = 1 - max(np.sqrt(self._own_rates[k] / time), 1 / time)
        chances[k] = max(chances[k], 1 - _GRAIN)
        return _Tilted(self._own_rates, tilts, chances)

    def clocks(self, u: Floats) -> Floats:
        tails = (1 - u[self._coordinates]) / self._chances[:, None]
        return running_clocks(self._rates, np.ascontiguousarray(tails)) / (1 - self._tilts)[:, None]

    def log_ratio(self, clocks: Floats) -> Floats:
        """The law's density over this one's."""
        return self._log_all_still + self._log_gains @ (clocks > 0) - self._tilts @ clocks

    def draw(self, points: Points) -> Drawn:
        clocks = self.clocks(points.uniform(self.dimension))
        return Drawn(clocks, self.log_ratio(clocks))


class _Either:
    """Half of the points come from the usual proposal, and the rest from its rivals."""

    def __init__(self, usual: _Tilted, rivals: list[_Tilted]) -> None:
        self._proposals = [usual, *rivals]
        self._shares = np.r_[0.5, np.full(len(rivals), 0.5 / len(rivals))]
        self.dimension = 1 + usual.dimension
        self.nanoseconds = max(proposal.nanoseconds for proposal in self._proposals)

    def draw(self, points: Points) -> Drawn:
        chosen, u = points.choice(self._shares), points.uniform(self.dimension - 1)
        clocks = np.empty(u.shape)
        for k, proposal in enumerate(self._proposals):
            clocks[:, chosen == k] = proposal.clocks(u[:, chosen == k])
        log_densities = [-proposal.log_ratio(clocks) for proposal in self._proposals]
        return Drawn(clocks, -np.logaddexp.reduce(log_densities + np.log(self._shares)[:, None]))
