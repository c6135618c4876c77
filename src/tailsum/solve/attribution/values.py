"""Runs an integrator on the terms' effects, and gives each entry's value an honest error."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from tailsum._types import Floats
from tailsum.engine.effects import Effects, EffectsRun, Moments, Values, total_size
from tailsum.engine.floats import TIE, TINY
from tailsum.engine.integrator import GivesWay, Integrator
from tailsum.estimate import CLOSED_FORM, FEW, Estimate
from tailsum.models import CompoundSum
from tailsum.solve.answers import Answers
from tailsum.solve.attribution.formulas import Derivatives, Request
from tailsum.solve.diagnostics import ROUNDED
from tailsum.solve.refine import Readout, to_tolerance

#: Slopes in x are taken over at most this many nats of the tail. A central difference is off by the
#: square of its step, so the step is also kept to `_STEP_FACTOR` times the root of the tolerance.
_LONGEST_STEP, _STEP_FACTOR = 0.01, 1 / 3
#: The tolerance that sets the step if a number of replications is given instead.
_STEP_RTOL = 1e-4
#: The relative rounding error of the formulas.
_ROUNDING = 1e-9
#: The factor on the error of a term whose variance rests on few lines, and so is mostly too low.
_WIDER = 3.0
#: A term that may not occur gets at least this relative error, or what one line can add if less.
_UNMET_COMBINATIONS = 0.05
#: A term is rare in a run if it occurs on fewer lines than this, unless it is made to.
_OFTEN = 100
#: A value is lost in its noise if its relative error is above this.
_LOST_IN_NOISE = 0.25
#: Values that are measured from origins may all be near 0, as at a median. The tolerance is then a
#: fraction of this share of the random terms' own values.
_LEAST_SHARE = 0.01
_NO_HITS = "No replication hit the event, so these values are unknown."


def values_by_term(request: Request, integrators: Iterable[Integrator]) -> Answers:
    """One row for each entry, by the first of the integrators that does not decline."""
    model, entries = request.problem.model, request.entries
    rows = np.arange(len(entries.names))
    low, high = model.ranges.sum(axis=1)
    tie = TIE * abs(request.x) * model.has_atoms
    if not low + tie < request.x < high - tie or (request.in_atom and not request.needs_beyond):
        # On one side of x there is nothing, so the moments there are 0.
        at, on_top = np.zeros((2, model.signs.size + 1, 1)), bool(request.x >= high - tie)
        if request.problem.definition.at_level and not request.in_atom:
            at[..., 0] = np.r_[model.signs * model.ranges[int(on_top)], 1]  # all are at their ends
        formula = Derivatives(request, right=on_top)
        values, errors, log_unit = formula(Moments(np.arange(2.0), at, 0 * at[0], 0.0))
        return Answers.met(rows, Estimate.of_values(values[:, 0], errors, log_unit, CLOSED_FORM))

    for integrator in integrators:
        with suppress(GivesWay):
            if (found := _values_by(integrator, request)) is not None:
                return found
    raise ArithmeticError("no integrator gave the terms' values")


def _values_by(integrator: Integrator, request: Request) -> Answers | None:
    """None if the integrator declines."""
    effects, rtol = _effects(request, integrator), integrator.rtol
    if (run := integrator.start_effects(effects)) is None:
        return None
    formula = Derivatives(request, effects.right)
    reading = to_tolerance(run, partial(_read, request, run, formula), rtol)
    must_answer = run.must_answer and not integrator.tentative
    if reading is None or not (must_answer or reading.met(run, rtol).all()):
        return None
    estimate = _estimate(request, effects, run, formula, reading.found, rtol)
    if integrator.tentative and (estimate.warnings or estimate.effective_size[0] < FEW):
        return None
    rows = np.arange(len(request.entries.names))
    unmet = bool(rtol and run.moments.hit and not reading.errors[0] <= rtol)
    return Answers(rows, estimate, np.full(rows.size, unmet))


def _effects(request: Request, integrator: Integrator) -> Effects:
    """The moments that the formula needs, on the side that the integrator prefers."""
    meaning, right, at = request.problem.definition, request.right, np.array([request.x])
    if not request.needs_beyond or math.isfinite(integrator.mean):  # parity needs a mean
        payoff = meaning.payoff if meaning.is_stop_loss else "probability"
        right = bool(integrator.sides(payoff, right, integrator.scale.of(at))[0])
    step = min(_LONGEST_STEP, _STEP_FACTOR * math.sqrt(integrator.rtol or _STEP_RTOL))
    steps: tuple[float, ...] = (0.0, step) if meaning.is_quantile else (0.0,)
    steps = (-step, step) if meaning.payoff == "density" else steps
    needs_at = not meaning.is_stop_loss
    wanted = request.parameter, needs_at, request.needs_beyond
    return Effects(request.x, right, *wanted, steps, request.at_atom)


def _read(request: Request, run: EffectsRun, formula: Derivatives) -> Readout[Values]:
    found, entries = run.apply(formula), request.entries
    doubted = np.zeros(request.problem.model.d)
    doubted[request.problem.model.active] = run.effective_sizes[:-1] < FEW
    if entries.of_terms is not None:  # a group is doubted by the share that such terms have in it
        sizes = _sizes_of_terms(run, formula) + TINY
        doubted = entries.totals(doubted * sizes) / entries.totals(sizes)
    found.errors[:] *= 1 + (_WIDER - 1) * doubted
    unit = total_size(found.values)
    if entries.origins is not None:
        random = found.values - entries.totals(request.problem.model.constants)
        distances = found.values - entries.totals(entries.origins)
        unit = min(unit, max(total_size(distances), _LEAST_SHARE * total_size(random)))
    return Readout(found, np.array([found.errors.max() / unit if run.moments.hit else math.inf]))


def _sizes_of_terms(run: EffectsRun, formula: Derivatives) -> Floats:
    return np.abs(formula.of_terms(run.moments).values[:, 0])


def _estimate(
    request: Request,
    effects: Effects,
    run: EffectsRun,
    formula: Derivatives,
    found: Values,
    rtol: float,
) -> Estimate:
    """The values, with every error that the run's own does not include."""
    model, values, warnings = request.problem.model, found.values, run.warnings()
    (event_bias, term_biases), entries = run.bias_bounds(), request.entries
    sizes = np.abs(values) if entries.of_terms is None else _sizes_of_terms(run, formula)
    biases = np.full(model.d, _ROUNDING)
    biases[model.active] += term_biases
    own_errors = np.hypot(found.errors, formula(run.moments).errors)
    if run.n and request.problem.definition.payoff == "density":
        biases += effects.steps[-1] ** 2
    of_the_event = event_bias * np.minimum(entries.totals(sizes), _spread(request, run, formula))
    errors = np.hypot(own_errors, of_the_event + entries.totals(biases * sizes))
    errors = np.hypot(errors, formula.parity_errors(run.moments, event_bias))
    if run.n:
        errors = np.maximum(errors, _undrawn(request, run, formula, sizes, errors, rtol))

    random = entries.totals(model.active * 1.0) > 0
    if entries.origins is not None:  # a constant must cancel against its origin, exactly
        values, errors = np.where(random, values, entries.totals(model.constants)), errors * random

    rounded = (term_biases * sizes[model.active]).max() / total_size(sizes)
    if max(event_bias, float(rounded)) > (rtol or math.inf):
        warnings += (ROUNDED,)
    if not run.moments.hit:
        errors[random], warnings = math.inf, (*warnings, _NO_HITS)
    return replace(
        Estimate.of_values(values, errors, found.log_unit, run.route),
        effective_size=np.full(values.size, run.effective_sizes[-1]),  # that of the event
        n=run.n,
        dof=run.dof,
        warnings=warnings,
    )


def _spread(request: Request, run: EffectsRun, formula: Derivatives) -> float:
    """How far all the terms lie from their origins together; infinite without origins.

    A bias of the event shifts weight between outcomes. So it moves a term by a share of how much
    the outcomes differ, however large the part that they have in common.
    """
    if request.entries.origins is None:
        return math.inf
    return float(np.abs(formula.of_terms(run.moments).values[:, 0] - request.entries.origins).sum())


def _undrawn(
    request: Request,
    run: EffectsRun,
    formula: Derivatives,
    sizes_of_terms: Floats,
    errors: Floats,
    rtol: float,
) -> Floats:
    """What lines that were not drawn may add to a minor term: at most what one line can add.

    That is all that is known of a term whose value is lost in its noise: it may owe most of it to
    its own jump, which is nothing to the sum and so is seldom drawn. And if terms may not occur, a
    part of any value can rest on a combination of them that no line has met. A rare term may not
    have been met at all beside the one that jumps, where it has its usual size.
    """
    model, totals = request.problem.model, request.entries.totals
    sizes, random = totals(sizes_of_terms), totals(model.active * 1.0) > 0
    one_line = total_size(sizes) * min(1 / run.n, rtol or 1)
    unknown = errors > _LOST_IN_NOISE * sizes
    if not isinstance(model, CompoundSum):
        return np.where(unknown, one_line, 0.0)
    rare = model.counts * run.n < _OFTEN
    with np.errstate(invalid="ignore"):  # a term's mean may be infinite
        usual_sizes = totals(np.where(rare, formula.if_independent(run.moments), 0))
    unmet = np.fmax(_UNMET_COMBINATIONS * sizes, usual_sizes)
    return np.where(unknown | (sizes == 0), one_line, np.minimum(one_line, unmet)) * random
