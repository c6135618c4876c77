"""Whether the FFT or sampling goes first, and how long each may try.

Neither can foresee its own cost well, and either may be a hundred times the quicker. So they take
up to three turns: the FFT, sampling, and the FFT for longer. A turn is given up once it looks like
overrunning its time. All times are nominal: they are counted from the work done and never read
from a clock, so that a seed gives the same answer on a busy machine.
"""

import math
from typing import NamedTuple

import numpy as np

from tailsum.engine.budget import Budget
from tailsum.engine.fft.factor import Structure
from tailsum.engine.fft.integrator import Fft
from tailsum.engine.form import Form
from tailsum.engine.margins.base import Convexity
from tailsum.models.checks import MAX_DEPENDENT
from tailsum.solve.keywords import DEFAULT_RTOL

#: Fewer terms that surely occur are sampled, or put on a grid, in a few milliseconds.
_FEWEST_TERMS = 8
#: Tabulated margins have no grid and are dearer to sample, so the FFT goes first from this many.
_FEWEST_MARGINS = 2
#: For a few terms that may not occur, sampling goes first unless rtol is below this.
_LOOSE = 1e-4
#: Sampling takes about `_SAMPLING_SECONDS`, and `_TERM_SECONDS` more for each term, while the
#: largest log variance over rtol is at most `_EASY`. Beyond that its time grows in proportion.
_SAMPLING_SECONDS, _TERM_SECONDS, _EASY = 5e-3, 4e-5, 20.0
#: Under a copula every Yᵢ has variance 1, however mild its margin. That counts in full only from so
#: many terms on; fewer are sampled quickly whatever their tails.
_MANY_MARGINS = 100
#: Sampling takes this many times as long if it must also draw which terms occur.
_OCCURRENCE_FACTOR = 30.0
#: Only the FFT is exact at atoms, and is given this long for them even if sampling is quick.
_ATOM_SECONDS = 1.0
#: The FFT usually takes `_USUAL_SECONDS`, and `_USUAL_TERM_SECONDS` more for each distinct term.
#: Below the default tolerance its time grows like rtol to the −¼, as its error falls with cells⁻⁴.
_USUAL_SECONDS, _USUAL_TERM_SECONDS = 0.015, 6e-4
#: If it goes first, it may take `_FIRST_TURN` times its usual time, and sampling then
#: `_SECOND_TURN` times. If sampling goes first, that has the FFT's usual time.
_FIRST_TURN, _SECOND_TURN = 5, 20
#: With a common factor, the FFT's second turn takes at most this many times its usual time.
_LONG_TURN = 40
#: If sampling went first, the FFT's only turn takes at most this many times its usual time.
_LATE_TURN = 10
#: Lines run along a factor of the sizes. The FFT was the quicker only for at least so many terms,
#: with a log variance above `_HEAVY` and a mean correlation below `_WEAK`.
_FEWEST_FACTOR_TERMS, _HEAVY, _WEAK = 64, 2.0, 0.35
#: The share of the work limit that the FFT may spend in vain.
_SHARE_OF_LIMIT = 0.25


class Turns(NamedTuple):
    """The seconds that may be spent in vain on one band, in the order of the turns.

    Attributes
    ----------
    structure : Structure
        How the terms depend on each other.
    first : float
        By the FFT; 0 if sampling goes first.
    sampling : float
        By sampling, between the FFT's turns.
    last : float
        By the FFT. Sampling then has no limit but the user's.
    """

    structure: Structure
    first: float
    sampling: float
    last: float


def fft_turns(form: Form, budget: Budget) -> Turns | None:
    """None if the FFT cannot serve. It needs a tolerance, and at most one factor."""
    if not (rtol := budget.rtol) or (structure := Fft.structure(form)) is None:
        return None
    if form.latent.d > MAX_DEPENDENT:
        return Turns(structure, math.inf, 0.0, 0.0)
    usual, most = _usual_seconds(form, rtol), _SHARE_OF_LIMIT * budget.seconds
    if not _goes_first(form, structure, rtol):
        return Turns(structure, 0.0, usual, min(_LATE_TURN * usual, most))
    last = min(max(_sampling_seconds(form, rtol), _ATOM_SECONDS * form.has_atoms), most)
    if structure.has_factor:
        last = min(last, _LONG_TURN * usual)
    return Turns(structure, min(_FIRST_TURN * usual, last), _SECOND_TURN * usual, last)


def _goes_first(form: Form, structure: Structure, rtol: float) -> bool:
    latent, counts = form.latent, form.occurrence
    if counts is not None or form.has_atoms:
        # A factor or a second sign costs the FFT more than it saves on a few lognormal terms.
        at_most_once = counts is not None and not counts.repeated.any()
        few = at_most_once and form.smooth and latent.d < _FEWEST_TERMS and rtol >= _LOOSE
        return not few or bool(latent.independent and form.margins.common_sign)
    if latent.independent:
        tabulated = form.margins.convexity is Convexity.GENERAL
        return latent.d >= (_FEWEST_MARGINS if tabulated else _FEWEST_TERMS)
    weak = (structure.sizes.common**2).sum() <= _WEAK * latent.variance.sum()
    heavy = latent.variance.max() >= _HEAVY and rtol <= DEFAULT_RTOL
    return bool(latent.d >= _FEWEST_FACTOR_TERMS and weak and heavy)


def _usual_seconds(form: Form, rtol: float) -> float:
    """Equal lognormal terms are transformed once. Other margins take about twice as long."""
    distinct, latent = form.latent.d, form.latent
    exponentials = form.margins.convexity is Convexity.LOG_LINEAR
    if exponentials and form.occurrence is None and not np.ptp(latent.location):
        distinct = np.unique(latent.variance.astype(np.float32)).size
    seconds = (_USUAL_SECONDS + _USUAL_TERM_SECONDS * distinct) * (1 if exponentials else 2)
    return seconds * max(DEFAULT_RTOL / rtol, 1) ** 0.25


def _sampling_seconds(form: Form, rtol: float) -> float:
    seconds = _SAMPLING_SECONDS + _TERM_SECONDS * form.latent.d
    variance = float(form.latent.variance.max())
    if form.margins.convexity is Convexity.GENERAL and form.smooth:
        variance *= min(form.latent.d / _MANY_MARGINS, 1)
    seconds *= max(variance / rtol / _EASY, 1)
    return seconds * (_OCCURRENCE_FACTOR if form.occurrence else 1)
