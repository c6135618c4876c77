"""Each public model, stated as a `Form`. This is all that the engine knows of their kinds.

The statements live here and not in `models/`, so that an edit of the engine reruns no shard of the
published methods, which import the models too.
"""

from functools import partial, singledispatch

import numpy as np

from tailsum._types import Floats
from tailsum.engine.floats import TINY
from tailsum.engine.form import Form
from tailsum.engine.latent import Latent
from tailsum.engine.margins.base import Margins
from tailsum.engine.margins.calls import Calls
from tailsum.engine.margins.exponential import Exponentials
from tailsum.engine.margins.tabulated import Tabulated
from tailsum.engine.mixing.jumps import JumpTimes
from tailsum.engine.mixing.scale_mixture import ScaleMixture
from tailsum.engine.occurrence import Occurrence
from tailsum.errors import InputError
from tailsum.interrupts import interruptible_if_large
from tailsum.models import CallPortfolio, CompoundSum, CopulaSum, KouSum, LogEllipticalSum, Model

#: An eigenvalue below this share of the largest is rounding, and its direction is dropped.
_NEGLIGIBLE_EIGENVALUE = 1e-14
#: A count whose variance exceeds its mean by less than this share is Poisson.
_NEGLIGIBLE_DISPERSION = 1e-10


@singledispatch
def form_of(model: Model) -> Form:
    """The model's form. A new kind of model adds its own with `@form_of.register`."""
    raise InputError(f"the engine has no form for a {type(model).__name__}")


def has_form(model: Model) -> bool:
    return form_of.dispatch(type(model)) is not form_of.dispatch(Model)


@form_of.register
def _of_log_elliptical(model: LogEllipticalSum) -> Form:
    return Form(_elliptical_latent(model), Exponentials(model.signs), _mean(model))


@form_of.register
def _of_calls(model: CallPortfolio) -> Form:
    margins = Calls(model.signs, model.log_strike, model.total_volatility)
    return Form(_elliptical_latent(model.underlying), margins, _mean(model))


@form_of.register
def _of_copula(model: CopulaSum) -> Form:
    latent, margins = _of_the_sizes(model, model)
    return Form(latent, margins, _mean(model), has_atoms=model.has_atoms)


@form_of.register
def _of_compound(model: CompoundSum) -> Form:
    active, occurs_with = model.active, None
    if model.occurrence_copula is not None:
        # A term occurs where this is large, which is the reverse of the model's U.
        u = _elliptical_latent(model.occurrence_copula)
        occurs_with = u.spread_over(model.uncertain[active], np.zeros(model.signs.size))
    means, dispersions = model.counts[active], model.dispersion[active]
    dispersions = dispersions * (dispersions * (1 + means) > _NEGLIGIBLE_DISPERSION)
    occurrence = Occurrence(means, model.has_rate[active], dispersions, occurs_with)
    latent, margins = _of_the_sizes(model.sizes, model)
    uncertain = None if occurrence.sure.all() else occurrence
    return Form(latent, margins, _mean(model), uncertain, model.has_atoms)


def _of_the_sizes(sizes: LogEllipticalSum | CopulaSum, model: Model) -> tuple[Latent, Margins]:
    """For the random terms of `model`. One whose size is a fixed amount has a constant Yᵢ."""
    active, at_rest = model.active, np.zeros(model.signs.size)
    margins: Margins
    if isinstance(sizes, CopulaSum):
        logs, amounts = sizes.copula, (sizes.weights[active], model.constants[active])
        margins = Tabulated(sizes.marginals, np.flatnonzero(active), *amounts, sizes.df)
    else:
        logs, margins = sizes, Exponentials(model.signs)
        at_rest = np.log(np.abs(sizes.constants[active]) + TINY)
    if logs is None or not (random := sizes.active[active]).any():
        return Latent(at_rest, np.empty((at_rest.size, 0)), np.zeros(at_rest.size)), margins
    latent, possible = _elliptical_latent(logs), active[sizes.active]
    return (latent if possible.all() else latent.take(possible)).spread_over(
        random, at_rest
    ), margins


@form_of.register
def _of_kou(model: KouSum) -> Form:
    """Mixing variable 0 belongs to the common jumps, and 1 + i to the own jumps of asset i."""
    common_cov = model.common_cov * (model.common_rate > 0)
    loadings, from_jumps = _diagonalised(model.cov * model.horizon, common_cov)
    own_sd = np.sqrt(model.own_variances * (model.own_rates > 0))
    specific = own_sd if own_sd.any() else None

    shares = np.column_stack([from_jumps, np.zeros((from_jumps.size, model.d))])
    if specific is not None:
        shares = np.vstack([shares, np.eye(model.d, 1 + model.d, k=1)])
    rates = model.horizon * np.r_[model.common_rate, model.own_rates]
    drift, jumps = np.column_stack([model.common_mean, np.diag(model.own_means)]), rates > 0
    mixing = JumpTimes(rates[jumps], drift[:, jumps], shares[:, jumps]) if jumps.any() else None
    latent = Latent(model.location, loadings, specific, mixing)
    return Form(latent, Exponentials(model.signs), _mean(model))


def _mean(model: Model) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float(model.term_means().sum())


def _elliptical_latent(model: LogEllipticalSum) -> Latent:
    location, radial = model.location, model.radial
    if radial is None and model.independent:
        return Latent(location, np.empty((location.size, 0)), model.sd)
    mixing = None
    if radial is not None:
        # If χ or ψ is 0, the log density of log τ falls only linearly on one side, at the rate |λ|.
        decay = abs(radial.lam) if radial.chi * radial.psi == 0 else np.inf
        skew = model.skew[model.active]
        mixing = ScaleMixture(radial._log_mode, radial._log_density, skew, decay)
    if model.factors is None:
        return Latent(location, model.root, None, mixing)
    loadings = np.ascontiguousarray(model.factors.loadings)
    return Latent(location, loadings, np.sqrt(model.factors.specific), mixing)


def _diagonalised(diffusion: Floats, jumps: Floats) -> tuple[Floats, Floats]:
    """A and s with jumps = A·diag(s)·Aᵀ and diffusion = A·diag(1 − s)·Aᵀ.

    This is the simultaneous diagonalisation of two covariance matrices. In that basis, a longer
    time of the common jumps only rescales each normal, so no draw needs a new factorisation.
    """
    eigh = partial(interruptible_if_large, len(jumps), np.linalg.eigh)
    sd = np.sqrt(np.diag(diffusion + jumps))[:, None]
    values, vectors = eigh((diffusion + jumps) / sd / sd.T)
    kept = values > _NEGLIGIBLE_EIGENVALUE * values.max()
    whiten = vectors[:, kept] / np.sqrt(values[kept]) / sd
    shares, rotation = eigh(whiten.T @ jumps @ whiten)
    return sd * vectors[:, kept] * np.sqrt(values[kept]) @ rotation, shares.clip(0, 1)
