"""Probabilities, densities and stop-losses: the mean of a payoff at given thresholds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.integrand import Integrand, parity, payoff_at_zero
from tailsum.engine.integrator import Band, Integrator
from tailsum.estimate import Estimate
from tailsum.models.quantities import Payoff
from tailsum.solve.answers import Answers, BandOutcome, concluded
from tailsum.solve.bands import band_by_band
from tailsum.solve.refine import Readout, to_tolerance

#: The relative rounding error of the constant terms' total. It counts where x is close to that.
_OFFSET_ROUNDING = 4e-16


def at_thresholds(
    integrator: Integrator, offset: float, payoff: Payoff, right: bool, log_thresholds: Floats
) -> Iterator[Answers]:
    """The payoff on one side of thresholds in any order, as far as the integrator serves them.

    The thresholds are those of the sum less its `offset`. The integrator chooses the side that it
    integrates, which is usually the less likely one.
    """
    distinct, where = np.unique(log_thresholds, return_inverse=True)
    sides = integrator.sides(payoff, right, distinct)
    for side in sorted({bool(sides[0]), bool(sides[-1])}):
        members = np.flatnonzero(sides == side)
        integrand = Integrand(side, (payoff,), distinct[members])
        several = members.size > 1
        betas = integrator.betas_at(side, integrand.log_thresholds) if several else np.zeros(1)
        solve = partial(_one_band, integrator, offset, integrand, right, betas)
        for answers in band_by_band(betas, integrator.widest_band, solve):
            yield answers.within(members).repeated(where)


def _one_band(
    integrator: Integrator,
    offset: float,
    integrand: Integrand,
    right: bool,
    betas: Floats,
    members: Indices,
) -> BandOutcome:
    integrand = integrand.at(integrand.log_thresholds[members])
    (payoff,), log_thresholds = integrand.payoffs, integrand.log_thresholds
    run = integrator.start(Band(integrand, abs(betas[members[-1]] - betas[members[0]])))
    if run is None:
        return BandOutcome()

    def read() -> Readout[Estimate]:
        integrated = run.at(payoff, log_thresholds)
        found = as_asked(integrator, integrand, right, integrated)
        if not offset:
            return Readout(found, found.error)
        # The offset's rounding moves the threshold. No refinement can lower that error.
        log_scales = integrator.scale.log_slope(log_thresholds)
        log_move = np.log(_OFFSET_ROUNDING * abs(offset)) - log_scales
        bias_bound = integrated.bias_bound + run.steepness * np.exp(log_move)
        rounded = as_asked(integrator, integrand, right, replace(integrated, bias_bound=bias_bound))
        return Readout(rounded, found.error)

    if (reading := to_tolerance(run, read, integrator.rtol)) is None:
        return BandOutcome()
    unmet = ~(reading.found.error <= (integrator.rtol or np.inf))
    return concluded(run, Answers(members, reading.found, unmet), reading.met(run, integrator.rtol))


def as_asked(
    integrator: Integrator, integrand: Integrand, right: bool, found: Estimate
) -> Estimate:
    """From what was integrated, with one payoff, to the side `right` under the model's whole law.

    The other side follows by parity. An atom that the integrator left out is then added.
    """
    (payoff,), log_atom = integrand.payoffs, integrator.log_atom
    turned = right != integrand.right and payoff != "density"
    if not turned and log_atom == -np.inf:
        return found
    x = integrator.scale.values(integrand.log_thresholds)
    if turned:
        found = found.added_to(*parity(payoff, integrand.right, x, integrator.mean))
    if log_atom > -np.inf:
        found = found.times(integrator.log_outside_atom)
        if (of_the_atom := payoff_at_zero(payoff, right, x)).any():
            with np.errstate(divide="ignore", invalid="ignore"):
                found = found.plus(1.0, np.log(of_the_atom) + log_atom)
    return found
