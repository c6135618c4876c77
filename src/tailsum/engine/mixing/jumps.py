"""The mixing variables of Kou's jump diffusion: one *jump time* for each source of jumps.

A jump is asymmetric Laplace, which is a normal variable whose mean and variance both grow with an
exponential time. So a source's jumps add up to a normal variable, given the total of their times.
That total is compound Poisson, and is 0 if the source does not jump.

This module states the law, and fits the proposals of `jump_proposals` to an event.
"""

from collections.abc import Iterator

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import LOG_ZERO, SMALL
from tailsum.engine.mixing.base import Event, MixingLaw, MixingProposal, Tangents
from tailsum.engine.mixing.jump_proposals import MixedTimes, TiltedTimes
from tailsum.errors import InputError
from tailsum.kernels.jump_times import saddlepoints

#: The limit on the expected jumps of one source, as a draw takes time in proportion to them.
_MOST_JUMPS = 100_000
#: Under the proposal, the sources' chances to jump add up to at least this, however rare the jumps.
_LEAST_JUMPING = 0.5
#: The share of `_LEAST_JUMPING` that is spread evenly, so that no source is left unsampled.
_EVEN = 0.25
#: The sources' chances not to jump add up to at least this, for the same reason.
_LEAST_STILL = 1 / 32
#: A jump is rare if fewer than `_RARE_RATE` are expected. Its κ is then at least `_RARE_TILT`.
_RARE_RATE, _RARE_TILT = 0.05, 0.5
#: If the sum is not convex, each time is tried at these excesses of √time over √rate, which are
#: about 3.5 to 13 standard deviations.
_LONG_TIMES = np.array([2.5, 3.5, 4.5, 5.5, 7.0, 9.0])
#: A long time gets no proposal if its log mass is this far below the largest.
_NEGLIGIBLE = 10.0
#: Stands for the variance of a diffusion that has none, so that the saddle point exists.
_LEAST_VARIANCE = 1e-30


class JumpTimes(MixingLaw):
    """Independent jump times.

    Parameters
    ----------
    rates : (sources,) array
        The expected number of jumps within the horizon.
    drift : (d, sources) array
        The mean of one jump.
    shares : (rank, sources) array
        The variance that a unit of each time adds to each normal. Without jumps, a normal has what
        its row lacks of 1.
    """

    def __init__(self, rates: Floats, drift: Floats, shares: Floats) -> None:
        if rates.max() > _MOST_JUMPS:
            raise InputError(
                f"{rates.max():.3g} jumps of one kind are expected within the horizon, and the "
                f"limit is {_MOST_JUMPS:,}; so many add up to a diffusion, so put their variance "
                "into cov"
            )
        self._rates, self.drift, self.typical = rates, drift, rates[:, None]
        self._shares, self._diffusion = shares, 1 - shares.sum(axis=1)

    def centre(self, values: Floats) -> Floats:
        """The sd of a Kou term includes the randomness of its jumps' number, so the mean stays."""
        return self.drift @ self.typical

    def scales(self, values: Floats) -> Floats:
        variances = self._shares @ values
        variances += self._diffusion[:, None]
        return np.sqrt(variances, out=variances)

    def _cumulants(self, tangents: Tangents) -> tuple[Floats, Floats, Floats]:
        """Along each tangent: a unit of each time's mean and variance, and the diffusion's."""
        squares = tangents.loadings**2
        return tangents.drift, self._shares.T @ squares, self._diffusion @ squares + _LEAST_VARIANCE

    def given_events(self, tangents: Tangents) -> tuple[Floats, Floats]:
        tilts, log_tails = saddlepoints(self._rates, *self._cumulants(tangents), tangents.gaps, 0.0)
        return self.typical / (1 - tilts) ** 2, log_tails

    def proposal(self, event: Event) -> MixingProposal:
        cumulants, gaps = self._cumulants(event.tangent), event.tangent.gaps
        # A payoff that grows with the sum needs a tilt of at least 1 to keep its variance finite.
        saddle = saddlepoints(self._rates, *cumulants, gaps, event.unbounded)[0][:, 0]
        means, variances, diffusion = (part[..., 0] for part in cumulants)

        # No jump need be longer than one that reaches the gap alone. That is at the tilt `pole`,
        # which gives κ = 1, and under which a unit of time moves the sum by `speed`.
        speed = np.sqrt(means * means + 2 * variances) + SMALL
        pole = 2 / np.maximum(means + speed, SMALL)
        time_alone = np.maximum(gaps[0] - diffusion * pole, 0) / speed
        enough = np.maximum(1 - 1 / (2 + time_alone), (means + variances / 2) * event.unbounded)
        tilts = np.minimum(saddle, enough)
        # A rare jump is drawn longer than it is, so that its weight falls in the far tail.
        tilts = np.where(self._rates < _RARE_RATE, tilts.clip(_RARE_TILT), tilts)

        rates = self._rates / (1 - saddle)
        claims = np.sqrt(rates * speed)
        floors = _LEAST_JUMPING * ((1 - _EVEN) * claims / claims.sum() + _EVEN / claims.size)
        chances = np.clip(-np.expm1(-rates), floors, 1 - _LEAST_STILL / rates.size)
        usual = TiltedTimes(self._rates, tilts, chances)
        if event.convex_sum:
            return usual
        likely = self._rates / (1 - saddle) ** 2
        rivals = [usual.with_long(k, time) for k, time in self._long_times(usual, likely, event)]
        return MixedTimes(usual, rivals) if rivals else usual

    def _long_times(
        self, usual: TiltedTimes, likely: Floats, event: Event
    ) -> Iterator[tuple[int, float]]:
        """Each source that reaches the event with a far longer time than `usual` draws; that time.

        No tangent shows these. A crash can take both sides of a short book to 0, for example.
        """
        roots, count = np.sqrt(self._rates), self._rates.size
        times = (roots[:, None] + _LONG_TIMES) ** 2
        values = np.repeat(likely[:, None], 1 + times.size, axis=1)  # column 0 stays as it is
        sources = np.repeat(np.arange(count), _LONG_TIMES.size)
        values[sources, 1 + np.arange(times.size)] = times.ravel()
        # The root of a time is about normal, with variance 1/2. A rare source must first jump at
        # all.
        log_chances = -((np.sqrt(values) - roots[:, None]) ** 2)
        log_chances += np.log(self._rates.clip(max=1))[:, None] * (values > 1)
        log_mass = event.log_payoffs(values).clip(LOG_ZERO) + log_chances.sum(axis=0)
        relative = (log_mass[:, 1:] - log_mass.max(axis=1, keepdims=True)).max(axis=0)
        relative = np.where(times > usual.reach[:, None], relative.reshape(times.shape), -np.inf)
        for k in np.flatnonzero(relative.max(axis=1) > -_NEGLIGIBLE):
            yield int(k), float(times[k, relative[k].argmax()])
