"""Draws of the terms, given that their sum is beyond a threshold.

A common event is drawn exactly, by keeping the plain draws that fall in it. A rare one is resampled
from a pool of weighted lines or, if the terms are many and independent, kept from tilted draws. The
event's probability is first asked of the solver: that chooses the route, and checks its weights.
"""

import math
from contextlib import suppress

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import Budget
from tailsum.engine.floats import TIE
from tailsum.engine.form import Form
from tailsum.engine.forms import form_of
from tailsum.engine.line_sampling.occurrences.mixture import TooLargeForLines
from tailsum.engine.line_sampling.pool import LinePool
from tailsum.engine.tilting.rejection import TiltedRejection
from tailsum.errors import InputError
from tailsum.models import Model, checks
from tailsum.result import Result
from tailsum.simulation.plain_draws import empty_draws, plain_terms
from tailsum.simulation.task import root_seed
from tailsum.simulation.threads import one_thread
from tailsum.solve.keywords import Keywords
from tailsum.solve.questions import answer

#: The tolerance of the event's probability.
_ROUGH = 0.03
#: Plain draws serve an event with at least this probability, or if no more of them are needed.
_COMMON, _FEW_DRAWS = 0.02, 1e5
#: For dependent terms too many for lines, they may hold so many values in all: some minutes' work.
_MOST_VALUES = 3e10
#: Plain draws are made about so many values at a time.
_BATCH_VALUES = 2**22
#: Independent terms are tilted if a line would have more slots than this for their occurrences. At
#: 1,500 slots tilting was over ten times as quick.
_MANY_SLOTS = 500
#: Below this log probability lines go first, as tilting cannot reach so far into a single term.
_TILTING_REACH = -600.0
#: The pool's effective size is to be this many times the number of scenarios, and at least this.
_POOL_FACTOR, _LEAST_POOL = 4, 2000
#: The margins' tables are as fine as for an answer with this tolerance.
_TABLE_RTOL = 1e-5
#: The pool and the solver disagree if their probabilities are this many standard errors apart.
_DISAGREE = 6
#: Scenarios that rounding has put on the wrong side are drawn again, at most so many times.
_REDRAWS = 20
#: Lines need the log of the threshold. For "above 0", it is moved up to where this share of the
#: event is lost.
_NEGLIGIBLE = 1e-9


def scenarios(model: Model, size: int, right: bool, x: float, seed: int) -> Floats:
    """Given S > x if `right`, and otherwise given S ≤ x. Shape (size, d)."""
    keywords = Keywords("auto", _ROUGH, None, seed, None, 1, False, {}).checked()
    chance = answer(model, "sf" if right else "cdf", "x", x, keywords)
    event = f"S is {'above' if right else 'at most'} {x:g}"
    if chance.log_value == -math.inf:
        cause = "no outcome was found in which" if chance.rel_error else "it is impossible that"
        low, high = model.support
        raise InputError(f"{cause} {event}; the range of S is {low:g} to {high:g}")
    terms, generator = empty_draws(size, model.d), np.random.default_rng(seed)
    if not size:
        return terms
    if chance.value >= _COMMON or size <= _FEW_DRAWS * chance.value:
        return _by_rejection(model, right, x, chance.value, terms, generator)
    form = form_of(model).within(_TABLE_RTOL)
    independent = TiltedRejection.serves(form)
    prefer_tilting = independent and chance.log_value > _TILTING_REACH and _has_many_slots(form)
    with one_thread():
        if form.latent.d <= checks.MAX_DEPENDENT and not prefer_tilting:
            # The slots grow with the rarity of the event, so only the plan tells if they all fit.
            with suppress(TooLargeForLines):
                return _by_resampling(model, form, right, x, chance, terms, generator, keywords)
        if independent:
            return _by_tilting(model, form, right, x, chance, terms, generator)
    if size * model.d > _MOST_VALUES * chance.value:
        raise InputError(
            f"the chance that {event} is {chance.value:.2g}, too small to find {size:,} scenarios "
            "among plain draws; and weighted sampling of so many terms and possible occurrences "
            "needs them all to be independent"
        )
    return _by_rejection(model, right, x, chance.value, terms, generator)


def _has_many_slots(form: Form) -> bool:
    counts = form.occurrence
    if counts is None or form.latent.d > _MANY_SLOTS:  # each term has at least one
        return form.latent.d > _MANY_SLOTS
    return counts.slots(counts.means[:, None]).terms.size > _MANY_SLOTS


def _in_event(model: Model, right: bool, x: float, terms: Floats) -> np.ndarray:
    """As for probabilities, a sum that is at an atom but for rounding is not above it."""
    if model.has_atoms:
        x += TIE * abs(x - model.offset) + model.offset_rounding
    with np.errstate(invalid="ignore"):
        sums = terms.sum(axis=1)
    return sums > x if right else sums <= x


def _by_rejection(
    model: Model, right: bool, x: float, p: float, terms: Floats, generator: np.random.Generator
) -> Floats:
    filled, drawn, size = 0, 0, len(terms)
    while filled < size:
        if drawn * p > 10 * (filled + 10):  # ten times fewer hits than p predicts is no bad luck
            raise _lost_in_rounding()
        # A fifth more than are expected to be needed, so that one batch mostly suffices.
        count = min(math.ceil(1.2 * (size - filled + 3) / p), max(_BATCH_VALUES // model.d, 1))
        draws = plain_terms(model, count, root_seed(generator))
        kept = draws[_in_event(model, right, x, draws)][: size - filled]
        terms[filled : filled + len(kept)] = kept
        filled, drawn = filled + len(kept), drawn + count
    return terms


def _by_tilting(
    model: Model,
    form: Form,
    right: bool,
    x: float,
    chance: Result,
    terms: Floats,
    generator: np.random.Generator,
) -> Floats:
    """Tilting takes the event side·S > threshold, for the random terms alone."""
    side, threshold = 1 if right else -1, float(model.less_offset(np.array(x)))
    if model.has_atoms:
        unit = 0 if form.margins.common_sign else math.exp(form.scale.log_unit)
        threshold += TIE * (abs(threshold) + unit)
    threshold = threshold if right else math.nextafter(-threshold, -math.inf)  # S may equal x
    sampler = TiltedRejection(form, side, threshold, chance.log_value)
    terms[:] = 0
    sampler.fill(terms, np.flatnonzero(model.active), generator)
    if model.constants.any():
        terms += model.constants
    if not model.has_atoms and not _in_event(model, right, x, terms).all():
        raise _lost_in_rounding()
    _warn(chance, sampler.warnings, sampler.log_probability, sampler.effective_size)
    return terms


def _by_resampling(
    model: Model,
    form: Form,
    right: bool,
    x: float,
    chance: Result,
    terms: Floats,
    generator: np.random.Generator,
    keywords: Keywords,
) -> Floats:
    """Lines leave out the atom at which no term occurs. If the event holds it, it is mixed in."""
    terms[:], size = model.constants + 0.0, len(terms)
    threshold = float(model.less_offset(np.array(x)))
    log_atom = form.log_atom if (threshold < 0) == right else -math.inf
    if threshold == 0 and form.scale.sign:  # all terms lie on one side of x
        if log_atom > -math.inf:
            return terms
        level = chance.value * (1 - _NEGLIGIBLE)
        threshold = answer(model, "isf", "q", level, keywords).value - model.offset
    wanted, budget = max(_POOL_FACTOR * size, _LEAST_POOL), Budget(_ROUGH)
    pool = LinePool(form, right, threshold, wanted, budget, keywords.key)
    log_total = np.logaddexp(pool.log_probability + form.log_some, log_atom)
    if log_total == -math.inf:
        raise _lost_in_rounding()
    waiting = np.flatnonzero(generator.random(size) >= math.exp(log_atom - log_total))
    for _ in range(_REDRAWS):
        if not waiting.size:
            break
        rows = np.tile(model.constants + 0.0, (waiting.size, 1))
        rows[:, model.active] += pool.scenarios(waiting.size, generator)
        waiting = generator.permutation(waiting)
        terms[waiting] = rows
        waiting = waiting[~_in_event(model, right, x, rows)]
    if waiting.size:
        raise _lost_in_rounding()
    doubts = pool.warnings
    if pool.effective_size < max(size, _LEAST_POOL / _POOL_FACTOR):
        doubts += (
            f"The {size:,} scenarios were resampled from a pool with an effective size of only "
            f"{pool.effective_size:,.0f}, so many are alike and their law is rough.",
        )
    _warn(chance, doubts, log_total, pool.effective_size)
    return terms


def _warn(chance: Result, doubts: tuple[str, ...], log_total: float, effective_size: float) -> None:
    """Of a route's own `doubts`, and if its weights add up to less than the event's `chance`."""
    error = math.hypot(chance.rel_error, max(effective_size, 1) ** -0.5)
    if log_total < chance.log_value - _DISAGREE * error:
        doubts += (
            f"The scenarios cover only about {math.exp(log_total - chance.log_value):.0%} of the "
            "event's probability, so some ways in which it happens are missing.",
        )
    for warning in dict.fromkeys(chance.warnings + doubts):
        checks.note(warning, UserWarning)


def _lost_in_rounding() -> InputError:
    return InputError(
        "no scenarios beyond this threshold can be drawn: the terms' rounding errors hide on which "
        "side of it their sum is, as under an exact hedge or at the very end of the range"
    )
