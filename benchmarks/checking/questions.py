"""What is asked of one model, and how each answer is judged."""

import math
import time
import traceback
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

import tailsum as ts

from checking import quadrature
from checking.answers import Question, known_answers
from checking.copula_laws import CopulaLaw
from checking.exact import exact_truths
from checking.families import drawn
from checking.laws import Law
from checking.sampling import Draws
from checking.truth import Known, Truth

BODY, FAR = (0.4, 0.1, 0.02, 0.003), (1e-4, 1e-6, 1e-6, 1e-9, 1e-15)
#: An answer misses if it is off by more standard errors than this, its truth's included.
MISS = 6.0
#: How many are asked of the questions that a truth can judge.
_ASKED = 3
#: One time in five, these are asked about a curve that has the threshold among its points.
_AT_THRESHOLDS = ("sf", "cdf", "pdf", "stop_loss")
#: One model in `_UNLIMITED` has the default work limit, of half a minute a run. The others get
#: `_WORK_LIMIT` replications, except books of calls, for which that would be far more work.
_UNLIMITED, _WORK_LIMIT = 10, 2**18

#: A threshold is moved off an atom by this share of it.
_OFF_THE_ATOM = 3e-7

#: The truth at a threshold, on the right or not; None if it would take too long.
Truths = Callable[[float, bool], Truth | None]
#: Takes an event ("calling", "answered" or "judged") and what is known of it.
Log = Callable[[str, dict[str, Any]], None]


def far_truths(law: Law | CopulaLaw) -> Truths | None:
    """Those that need no sampling, if the law has any."""
    if isinstance(law, CopulaLaw):
        exact = exact_truths(law)
        return exact and exact.truth
    return partial(quadrature.truth, law) if quadrature.serves(law) else None


class Examination:
    """The questions to the model of one seed. They follow from that seed, too."""

    def __init__(self, seed: int, log: Log) -> None:
        self._rng, self._log = np.random.default_rng([seed, 1]), log
        self.family, self.law = drawn(seed)
        self._settings = {"rtol": [1e-3, 1e-3, 0.01][self._rng.integers(3)]}
        if seed % _UNLIMITED and self.law.calls is None:
            self._settings["n"] = _WORK_LIMIT

    def run(self) -> None:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # of doubtful inputs, and of the truths' overflows
            self._model, exact = self.law.model(), far_truths(self.law)
            self._ends()
            self._tail(
                self._rng.choice(BODY), exact if exact and self._rng.random() < 0.6 else None
            )
            if exact:
                self._tail(self._rng.choice(FAR), exact)
            if not exact or self._rng.random() < 0.3:
                self._identities(self._rng.choice(BODY[2:] + FAR))

    @cached_property
    def _draws(self) -> Draws:
        return Draws(self.law, self._rng)

    def _ask(self, question: Question, model: Any = None) -> Any:
        """The result, or None after an error."""
        name, arguments, keywords = question
        keywords = keywords | self._settings | {"rng": int(self._rng.integers(2**31))}
        shown = [repr(np.asarray(a).tolist()) for a in arguments]
        shown += [f"{key}={value!r}" for key, value in keywords.items()]
        self._log("calling", {"function": name, "call": f"{name}(model, {', '.join(shown)})"})
        began, result, outcome, error = time.process_time(), None, "answered", ""
        try:
            with warnings.catch_warnings(), np.errstate(all="warn", under="ignore"):
                warnings.simplefilter("error", RuntimeWarning)
                result = getattr(ts, name)(model or self._model, *arguments, **keywords)
        except Exception as raised:
            outcome = "refused" if isinstance(raised, ts.InputError) else "crashed"
            place = traceback.extract_tb(raised.__traceback__)[-1]
            error = f"{raised!r} in {place.name}"
        if result is not None and np.isnan(result.value).any() and not result.warnings:
            outcome, error, result = "crashed", "NaN without a warning", None
        seconds = time.process_time() - began
        self._log("answered", {"outcome": outcome, "seconds": seconds, "error": error})
        return result

    def _judge(
        self,
        judge: str,
        result: Any,
        truth: Known,
        found: Known | None = None,
        coverage: bool = True,
    ) -> None:
        """`found` stands for the result, if that is judged on another scale."""
        value, error = found or (result.value, result.error)
        gap = np.where(value == truth.value, 0, np.abs(value - truth.value))
        z = np.atleast_1d(gap / (np.hypot(error, truth.error) + 1e-14 * np.abs(value) + 1e-300))
        known = np.isfinite(truth.value) & np.isfinite(truth.error) & np.ones(z.size, bool)
        if not known.any():
            return
        z = np.where(np.isnan(z), 0 if result.warnings else np.inf, z)
        # Only a truth much finer than the answer can judge its interval.
        sharp = known & (truth.error < error / 3) & (error < np.inf)
        sharp &= coverage and judge != "identity"
        sampled = bool(np.any(result.n))
        record = {"judge": judge, "z": float(z[known].max()), "sampled": sampled}
        record |= {"intervals": int(sharp.sum())}
        reach = result.relative_half_width() / result.rel_error if sampled and sharp.any() else 1
        record |= {"covered": int((z <= reach)[sharp].sum())}
        record |= {"warning": " ".join(result.warnings), "finite": bool(np.all(error < np.inf))}
        k = int(np.where(known, z, -1).argmax())
        for key, pair in (("found", (value, error)), ("truth", truth)):
            record[key] = "{:.12g} ± {:.2g}".format(*(np.broadcast_to(v, z.shape)[k] for v in pair))
        self._log("judged", record | {"entry": k})

    def _ends(self) -> None:
        """Probabilities of 0 and 1: no draw may lie beyond them. Only a failure is recorded."""
        if result := self._ask(("ppf", ([0.0, 1.0],), {})):
            draws, (low, high) = Draws(self.law, self._rng, 2000), result.value
            if np.any((draws.sums < low - draws.rounding) | (draws.sums > high + draws.rounding)):
                self._judge("identity", result, Known(0.0, 0.0), Known(1.0, 0.0))

    def _tail(self, level: float, exact: Truths | None) -> None:
        """Finds a threshold, and asks about it all that its truth can judge."""
        right = bool(self._rng.integers(2))
        quantile = self._ask(("isf" if right else "ppf", (level,), {}))
        if quantile is None or not (quantile.value == 0 or 1e-200 < abs(quantile.value) < 1e200):
            return
        x, judge = quantile.value, "quadrature" if exact else "sampling"

        def truth_at(x: float) -> Truth | None:
            return (exact or self._draws.truth)(x, right)

        if (truth := truth_at(x)) is None:
            return
        self._judge_quantile(judge, quantile, level, right, truth, truth_at)
        astray = not 0.5 < truth.probability.value / level < 2 or x == 0
        if astray and not self.law.has_atoms:  # it is where nothing occurs, or was judged wrong
            return
        known = known_answers(self.law, x, right, truth)
        for k in self._rng.permutation(len(known))[:_ASKED]:
            question, answer = known[k]
            in_a_curve = question[0] in _AT_THRESHOLDS and not self._rng.integers(5)
            if in_a_curve:
                width = truth.excess.value / (truth.probability.value or math.inf)
                width = width if 0 < width < abs(x) else abs(x) / 20
                question = question[0], (x + width * np.linspace(-0.4, 0.7, 12),), question[2]
            if result := self._ask(question):
                self._judge(judge, result[4] if in_a_curve else result, answer)

    def _judge_quantile(
        self,
        judge: str,
        quantile: Any,
        level: float,
        right: bool,
        truth: Truth,
        truth_at: Callable[[float], Truth | None],
    ) -> None:
        """By its tail, whose error is how far it moves over one error of the quantile."""
        chance = truth.probability
        moves = truth.density.value * quantile.error
        if abs(chance.value - level) < MISS * math.hypot(moves, chance.error):
            self._judge(judge, quantile, chance, Known(level, moves))
            return
        # The tail may jump or bend. So it is followed for one error, and then the whole way.
        towards = 1 if (chance.value > level) == right else -1
        for errors in (1, MISS):
            step = errors * quantile.error + 1e-13 * abs(quantile.value) + 1e-300
            step += 3 * self.law.resolution(quantile.value)
            if step == math.inf or (end := truth_at(quantile.value + towards * step)) is None:
                return
            moves = abs(end.probability.value - chance.value) / errors
            if moves >= abs(chance.value - level):
                break
        chance = Known(chance.value, max(chance.error, end.probability.error))
        self._judge(judge, quantile, chance, Known(level, moves), coverage=False)

    def _identities(self, level: float) -> None:
        """The same question of the same sum, stated in another way; and shares that add up."""
        rng, law, right = self._rng, self.law, bool(self._rng.integers(2))
        quantile = self._ask(("isf" if right else "ppf", (level,), {}))
        if quantile is None or quantile.warnings or not 1e-200 < abs(quantile.value) < 1e200:
            return
        tails = [{"tail": "left"}, {"tail": "right"}]
        shared = rng.random() < 0.3 and level > 1e-8 and (quantile.error or law.has_atoms)
        if shared and (shares := self._ask(("contributions", (1 - level, "var"), tails[right]))):
            slack = quantile.error + 1e-9 * np.abs(shares.value).sum()
            total = Known(shares.value.sum(), shares.error.sum())
            self._judge("identity", shares, Known(quantile.value, slack), total)

        order, factor, how = rng.permutation(law.d), 1.0, rng.choice(["split", "negate", "permute"])
        other: Law | CopulaLaw | None = law.split(int(order[0]), 0.3) if how == "split" else None
        if other is None:
            factor = -1.0 if how == "negate" else 2.0 ** rng.integers(-30, 30)
            other = law.take(order).scaled(factor)
        name = rng.choice(["tail", "tail", "pdf", "stop_loss", "shortfall", "by sd"])
        without_sd = other.d > law.d or isinstance(law, CopulaLaw)
        if (name == "by sd" and without_sd) or (name == "pdf" and law.discrete):
            name = "tail"

        def question(x: float, right: bool) -> Question:
            own = "sf" if right else "cdf"
            return {
                "tail": (own, (x,), {}),
                "pdf": ("pdf", (x,), {}),
                "stop_loss": ("stop_loss", (x,), tails[right]),
                "shortfall": ("expected_shortfall", (1 - max(level, 1e-9),), tails[right]),
                "by sd": ("sensitivities", (own, x, "sd"), {}),
            }[name]

        if not (quantile.error or law.has_atoms):  # where nothing occurs, or a constant
            return
        # An atom belongs to the left tail, so negation would not keep it on its side.
        inwards = (-1 if right else 1) * _OFF_THE_ATOM * abs(quantile.value)
        x = quantile.value + inwards * law.has_atoms
        first = self._ask(question(x, right))
        second = self._ask(question(factor * x, right == bool(factor > 0)), other.model())
        if first and second and not first.warnings:
            power = {"pdf": 1 / abs(factor), "stop_loss": abs(factor), "shortfall": factor}
            value, error = (
                (first.value[order], first.error[order])
                if name == "by sd"
                else (power.get(name, 1) * first.value, abs(power.get(name, 1)) * first.error)
            )
            slip = 1e-9 + law.conditioning() * (1 - 2 * math.log(level))
            self._judge("identity", second, Known(value, error + slip * np.abs(value).max()))
