"""The right answers to every question that a truth at one threshold settles."""

from typing import Any

import numpy as np

from checking.copula_laws import CopulaLaw
from checking.laws import Law
from checking.truth import UNKNOWN, Known, Truth

#: A function's name, and its arguments and keywords after the model.
Question = tuple[str, tuple[Any, ...], dict[str, Any]]
#: The shares of a VaR are judged at an atom that holds this much of the tail, and whose probability
#: is so many times its error. Those of finer atoms may be the shares of their neighbours.
_COARSE_ATOM, _CLEAR_ATOM = 0.05, 12


def known_answers(
    law: Law | CopulaLaw, x: float, right: bool, truth: Truth
) -> list[tuple[Question, Known]]:
    """The commonest questions stand twice, so that they are asked more often."""
    side, tail = (1, {"tail": "right"}) if right else (-1, {"tail": "left"})
    own, other = ("sf", "cdf") if right else ("cdf", "sf")
    means = law.moments()[0]
    if not np.isfinite(means[law.reaching(side)]).all():
        truth = truth._replace(excess=UNKNOWN, beyond=UNKNOWN)
    chance, density, excess, beyond, at, atom, _ = truth
    answers: list[tuple[Question, Known]] = [
        *[((own, (x,), {}), chance), (("stop_loss", (x,), tail), excess)] * 2,
        ((other, (x,), {}), Known(1 - chance.value, chance.error)),
        (("pdf", (x,), {}), density),
    ]
    any_margin = isinstance(law, CopulaLaw)
    if any_margin:  # its terms have no log mean to vary
        by_weight = _ratio(at, Known(side * law.weights, 0))
        answers.append((("sensitivities", (own, x, "weights"), {}), by_weight))
    else:
        answers.append((("sensitivities", (own, x), {}), Known(side * at.value, at.error)))
    by_weights = law.calls is None and law.weights.all()
    question = "sensitivities", ("stop_loss", x, "weights" if by_weights else "mean"), tail
    if atom is None:  # at an atom, the stop-loss has a kink
        slopes = _ratio(beyond, Known(side * (law.weights if by_weights else 1), 0))
        answers.append((question, slopes))
    if law.calls is None:  # put–call parity
        error = excess.error + (1e-9 if any_margin else 1e-13) * (np.abs(means).sum() + abs(x))
        question = "stop_loss", (x,), {"tail": "left" if right else "right"}
        answers.append((question, Known(excess.value + side * (x - means.sum()), error)))
    if atom is not None:
        answers += _within_the_atom(Known(x, law.resolution(x)), right, truth)
    elif 1e-8 < chance.value < 0.5:
        answers += _at_the_level(law, x, right, truth)
    return [(question, known) for question, known in answers if np.isfinite(known.error).any()]


def _at_the_level(
    law: Law | CopulaLaw, x: float, right: bool, truth: Truth
) -> list[tuple[Question, Known]]:
    """Shortfalls and shares, at the level whose quantile is x."""
    (p, p_error), density, excess, beyond, at, *_ = truth
    level, tail = 1 - p, {"tail": "right" if right else "left"}
    # A level is rounded. For a sample, x is the quantile at its own level, with no error.
    slip = 2e-16 + (p_error if np.isfinite(density.error) else 0)
    further = _ratio(excess, Known(p, slip))
    shortfall = Known(x + (1 if right else -1) * further.value, further.error)
    answers: list[tuple[Question, Known]] = [(("expected_shortfall", (level,), tail), shortfall)]
    if law.calls is None:
        moved = Known(density.value, density.error + slip * (density.value / p + 1 / np.abs(x)))
        answers += [
            (("contributions", (level,), tail), _ratio(beyond, Known(p, p_error + 2e-16))),
            (("contributions", (level, "var"), tail), _ratio(at, moved)),
        ]
    return answers


def _within_the_atom(x: Known, right: bool, truth: Truth) -> list[tuple[Question, Known]]:
    """Shortfalls and shares, at a level that cuts the atom at x and leaves a tail below ½."""
    (chance, _, excess, beyond, _, atom, on_atom), side = truth, 1 if right else -1
    past_the_atom = chance.value if right else chance.value - atom.value
    p = past_the_atom + min(atom.value, 0.5 - past_the_atom) / 2
    if not (1e-8 < p < 0.5 and atom.value > 0):
        return []
    # The event B lacks this share of the atom; on the left it is negative, as B holds all of it.
    share, tail = (p - chance.value) / atom.value, {"tail": "right" if right else "left"}
    further = _ratio(excess, Known(p, 2e-16))
    shortfall = Known(x.value + side * further.value, x.error + further.error)
    total = Known(beyond.value + share * on_atom.value, beyond.error + abs(share) * on_atom.error)
    answers: list[tuple[Question, Known]] = [
        (("expected_shortfall", (1 - p,), tail), shortfall),
        (("contributions", (1 - p,), tail), _ratio(total, Known(p, atom.error + 2e-16))),
    ]
    if atom.value > max(_COARSE_ATOM * p, _CLEAR_ATOM * atom.error):
        answers.append((("contributions", (1 - p, "var"), tail), _ratio(on_atom, atom)))
    return answers * 2


def _ratio(above: Known, below: Known) -> Known:
    value = np.divide(above.value, below.value)
    return Known(value, (above.error + np.abs(value) * below.error) / np.abs(below.value))
