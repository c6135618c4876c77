"""Chooses among the candidate samplers by pilot runs.

The first candidate has run already, and often that was the answer. A rival is built only when the
work still to do is several times what the rival costs to try.
"""

from collections.abc import Callable, Iterator

import numpy as np

from tailsum.engine.integrand import Integrand
from tailsum.engine.line_sampling.samplers import Candidate, Sampler
from tailsum.engine.line_sampling.trials import Trial, Trials
from tailsum.estimate import FEW

#: The points needed grow as this power of the error to be gained. It is 2 for random points, and 1
#: for Sobol points at their best.
POWER = 1.5
#: A rival is tried if the work ahead is `_WORTH` times its cost. That is its set-up, and at least
#: `_LEAST_SECONDS` for its pilot.
_WORTH, _LEAST_SECONDS = 4, 2e-3
#: A pilot takes this share of the work ahead, but at most so many nominal seconds.
_PILOT_SHARE, _LONGEST_PILOT = 1 / 32, 0.25
#: An earlier run serves as a pilot if it has over this share of a pilot's points.
_REUSABLE = 1 / 4
#: If one sampler needs this many times the points of another, the two need no runs of like size.
_CLEAR = 30
#: Two estimates disagree if they are this many joint standard errors, plus rounding, apart.
_DISAGREE, _ROUNDING = 5, 1e-9
#: The work of a sampler counts this many times if its error rests on few points.
_UNSURE = 4.0


class PilotSelection:
    def __init__(self, trials: Trials, rivals: Iterator[Candidate]) -> None:
        self._trials, self._unlisted = trials, rivals
        self._waiting: list[Candidate] = []

    def best(self, best: Trial, integrand: Integrand, needed: Callable[[Trial], float]) -> Trial:
        """A run of the best sampler, after trying each rival that the work ahead is worth.

        `best` is the last run so far. `needed` says how many points a run's sampler needs in all.
        """
        trials = self._trials

        def seconds_ahead() -> float:
            return needed(best) * best.sampler.seconds(integrand)

        def pilot(sampler: Sampler, last: Trial | None) -> Trial:
            n = min(_PILOT_SHARE * seconds_ahead(), _LONGEST_PILOT) / sampler.seconds(integrand)
            n = max(n, trials.first_size(sampler, integrand))
            if last and last.n > _REUSABLE * n and last.integrand is integrand:
                return last
            return trials.run(sampler, integrand, n, last)

        trials.budget.announce(seconds_ahead())
        if seconds_ahead() > _WORTH * _LEAST_SECONDS:  # even listing the rivals takes a search
            self._waiting += sorted(self._unlisted, key=lambda candidate: candidate.seconds)
        while self._waiting and seconds_ahead() > _WORTH * (
            self._waiting[0].seconds + _LEAST_SECONDS
        ):
            rival = pilot(self._waiting.pop(0).build(), None)
            if best.integrand is not integrand or 1 / _CLEAR < _points_ratio(rival, best) < _CLEAR:
                best = pilot(best.sampler, best)
            best = rival if _beats(rival, best, integrand) else best
        return best


def _points_ratio(trial: Trial, other: Trial) -> float:
    """The points that one sampler needs for some error, over those that the other needs."""
    return trial.n / other.n * (trial.error / other.error) ** POWER


def _beats(rival: Trial, best: Trial, integrand: Integrand) -> bool:
    """The less work for the same error wins, unless one clearly misses part of the event."""
    a, b = rival.estimate, best.estimate
    if not np.isfinite(a.log_size + b.log_size).all():
        return bool(np.isfinite(a.log_size).sum() > np.isfinite(b.log_size).sum())
    if rival.sampler.right == best.sampler.right:
        # Of two that disagree, the one that found more on the side that it sampled is right.
        same_side = rival.sampler.right == integrand.right or "density" in integrand.payoffs
        more = (a.log_size - b.log_size) * (1 if same_side else -1)
        gaps = more / (_DISAGREE * np.hypot(a.error, b.error) + _ROUNDING)
        if np.abs(gaps).max() > 1:
            return bool(gaps[np.abs(gaps).argmax()] > 0)
    cost_ratio = rival.sampler.seconds(integrand) / best.sampler.seconds(integrand)
    rival_doubt, best_doubt = (_UNSURE if e.effective_size.min() < FEW else 1.0 for e in (a, b))
    return _points_ratio(rival, best) * cost_ratio * rival_doubt < best_doubt
