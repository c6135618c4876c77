"""The moments of the terms' effects along a block of lines, where they have closed forms."""

from functools import partial

import numpy as np

from tailsum._types import Floats
from tailsum.engine.cubature.sobol_sets import Roughness
from tailsum.engine.effects import Effects
from tailsum.engine.floats import FAR, LOG_ZERO, MAX_EXPONENT
from tailsum.engine.integrand import Integrand
from tailsum.engine.line_sampling import rounding
from tailsum.engine.line_sampling.lines import LineBlock, Piece, log_mass_of, log_total
from tailsum.engine.line_sampling.strata import LineStratum
from tailsum.engine.margins.base import Convexity
from tailsum.sampling.points import Points

#: A line of effects takes about this many times the work and the memory of a plain one.
_COST_FACTOR = 2
#: A window that has less than this share of a line's tail holds no atom.
_LOST_IN_ROUNDING = 1e-7


class EffectsStratum:
    """A `Stratum` that integrates the effects along the lines of another.

    Its rows come in groups of d + 1, as in `Moments`: one group `at` each threshold, and then one
    `beyond` the first. Rows are logs, but the effects of an sd have both signs, and so can the size
    of a term. If they are `signed`, each group is followed by another, with the negative parts.

    With `in_window`, the thresholds are three: x, with one on each side. In place of a density, the
    first group `at` x has the outcomes between the outer two, and any second those above x, or at
    an atom the same.

    With `by_stein`, the effects of an sd beyond x use Stein's identity. It needs exponential terms.
    """

    def __init__(
        self, lines: LineStratum, effects: Effects, by_stein: bool, signed: bool, in_window: bool
    ) -> None:
        self._lines, self._effects, self._by_stein = lines, effects, by_stein
        self._signed, self._in_window = signed, in_window
        self.dimension, self.rows = lines.dimension, _COST_FACTOR * lines.rows

    def seconds(self, integrand: Integrand) -> float:
        return _COST_FACTOR * self._lines.seconds(integrand)

    def roughness(self, integrand: Integrand) -> Roughness:
        return self._lines.roughness(integrand)

    def draw(self, points: Points, integrand: Integrand) -> tuple[Floats, Floats]:
        block, log_ratio, log_control = self._lines.sample(points)
        return self._integrals(integrand, block) + log_ratio, log_control

    def rounding_errors(self, integrand: Integrand, d: int) -> Floats:
        """Relative, for each term. They can be far above that of the event."""
        # The effects of the mean stand for all, since those of the sd may cancel to 0.
        effects = self._effects
        effects = effects._replace(parameter="mean") if effects.parameter == "sd" else effects
        by_mean = EffectsStratum(self._lines, effects, False, False, self._in_window)
        errors = rounding.relative_error(self._lines, partial(by_mean._integrals, integrand))
        return errors.reshape(-1, d + 1).max(axis=0)[:-1]

    def _integrals(self, integrand: Integrand, block: LineBlock) -> Floats:
        crossings, groups = block.crossings(integrand), []
        if self._in_window:
            return self._in_windows(block, block.pieces(crossings, integrand.right), integrand)
        densities = [block.log_density(crossing) for crossing in crossings]
        log_scales = block.form.scale.log_slope(integrand.log_thresholds)
        for k, log_density in enumerate(log_total(densities) if self._effects.at else ()):
            log_unit = log_density.clip(LOG_ZERO) + log_scales[k]
            total = np.zeros(block.lines.start.shape)
            for crossing, density in zip(crossings, densities, strict=True):
                total += self._at(block, crossing.t[k], density[k] - log_unit)
            groups += self._as_logs(block, total, log_unit, log_density)
        if self._effects.beyond:
            pieces = block.pieces(crossings, integrand.right)
            log_mass = log_mass_of(pieces)[0]
            log_unit = log_mass.clip(LOG_ZERO) + log_scales[0]
            if self._by_stein:
                edges = [(c.t[0], f[0]) for c, f in zip(crossings, densities, strict=True)]
                total = _by_stein(block, pieces, edges, integrand.side, log_unit)
            else:
                total = self._beyond(block, pieces, log_unit)
            groups += self._as_logs(block, total, log_unit, log_mass)
        return np.vstack(groups)

    def _in_windows(self, block: LineBlock, pieces: list[Piece], integrand: Integrand) -> Floats:
        """Each is the difference of the moments beyond two thresholds."""
        log_masses = log_mass_of(pieces)
        log_unit = log_masses.max(axis=0).clip(LOG_ZERO)
        masses, groups = np.exp(log_masses - log_unit), []
        log_unit_of_sizes = log_unit + block.form.scale.log_slope(integrand.log_thresholds)[1]
        beyond = [self._beyond(block, pieces, log_unit_of_sizes, k) for k in range(3)]
        for first in (0, 0 if self._effects.at_atom else 1)[: len(self._effects.steps)]:
            mass = np.abs(masses[first] - masses[2])
            mass *= mass > _LOST_IN_ROUNDING
            inside = integrand.side * (beyond[first] - beyond[2]) * (mass > 0)
            with np.errstate(divide="ignore"):
                groups += self._as_logs(block, inside, log_unit_of_sizes, np.log(mass) + log_unit)
        if self._effects.beyond:
            groups += self._as_logs(block, beyond[1], log_unit_of_sizes, log_masses[1])
        return np.vstack(groups)

    def _at(self, block: LineBlock, t: Floats, log_weight: Floats) -> Floats:
        """The effects at one t of each line, times a weight. Shape (d, lines)."""
        y, parameter = _latent_at(block, t, log_weight), self._effects.parameter
        if block.form.margins.convexity is Convexity.GENERAL:
            return block.form.margins.values(y)[0] * np.exp(log_weight.clip(max=MAX_EXPONENT))
        logs, elasticities = block.form.margins.log_sizes(y)
        sizes = np.exp((logs + log_weight).clip(max=MAX_EXPONENT))
        if parameter == "size":
            return sizes
        sizes *= elasticities
        return sizes if parameter == "mean" else sizes * (y - _centre(block))

    def _beyond(
        self, block: LineBlock, pieces: list[Piece], log_unit: Floats, k: int = 0
    ) -> Floats:
        """Beyond threshold k."""
        if self._effects.parameter == "size":
            return block.partial_means(pieces, k, log_unit)
        centre = _centre(block) if self._effects.parameter == "sd" else None
        slopes = partial(block.form.margins.partial_slopes, block.lines, centre=centre)
        return np.sum([slopes(segment) for segment in block.segments(pieces, k, log_unit)], axis=0)

    def _as_logs(
        self, block: LineBlock, effects: Floats, log_unit: Floats, log_constant: Floats
    ) -> list[Floats]:
        if block.first_slots is not None and block.first_slots.size < len(effects):
            effects = np.add.reduceat(effects, block.first_slots)
        with np.errstate(divide="ignore"):
            logs = [np.log(np.maximum(effects, 0)) + log_unit, log_constant]
            if self._signed:
                nothing = np.full(log_unit.size, -np.inf)
                logs += [np.log(np.maximum(-effects, 0)) + log_unit, nothing]
        return logs


def _by_stein(
    block: LineBlock,
    pieces: list[Piece],
    edges: list[tuple[Floats, Floats]],
    side: float,
    log_unit: Floats,
) -> Floats:
    """The effects of the sd beyond x. `edges` has the t and the log density of each crossing.

    Given the mixing variables, Y has a normal part N with covariance C, and for Xᵢ = exp(Yᵢ)

        E[Xᵢ·Nᵢ; S > x] = Cᵢᵢ·E[Xᵢ; S > x] + E[Xᵢ·(C·∇S)ᵢ·δ(S − x)].

    This holds over all the lines together, not on each.
    """
    latent, signs, values = block.form.latent, block.form.margins.signs, block.mixing_values
    means = block.partial_means(pieces, 0, log_unit)
    if latent.mixing is None or values is None:
        scales, total = np.ones((1, 1)), latent.variance[:, None] * means
    else:
        scales, drift = latent.mixing.scales(values), latent.mixing.drift @ values
        total = (latent.variances(scales) + drift - latent.mixing.centre(values)) * means
    for t, log_density in edges:
        half = (log_density - log_unit) / 2  # of the weight, for each of the two factors X
        sizes = np.exp((_latent_at(block, t, half) + half).clip(max=MAX_EXPONENT / 2))
        gradient_in_z = scales**2 * latent.transposed_times(signs[:, None] * sizes)
        total += side * sizes * latent.times(gradient_in_z)
    return total


def _latent_at(block: LineBlock, t: Floats, log_weight: Floats) -> Floats:
    """Y at one t of each line. Where the weight is 0, t may be infinite, and any Y will do."""
    finite_t = np.where(log_weight > -np.inf, t, 0).clip(-FAR, FAR)
    return block.lines.start + block.lines.slope * finite_t


def _centre(block: LineBlock) -> Floats:
    """The point about which a change of the sd stretches Y."""
    latent, values = block.form.latent, block.mixing_values
    if latent.mixing is None or values is None:
        return latent.location[:, None]
    return latent.location[:, None] + latent.mixing.centre(values)
