"""Answers a whole question, in the form that shards hold."""

from typing import Any

from tailsum.experiments.shards.question import Question
from tailsum.simulation.outcome import Outcome, plain_fields
from tailsum.solve.attribution.questions import by_term, stand_alone
from tailsum.solve.keywords import Keywords
from tailsum.solve.questions import answer


def outcome_of(question: Question) -> Outcome:
    """With an answer for each threshold, or for each term or group."""
    model, quantity = question.problem.model, question.problem.quantity
    effort = question.rtol, question.n or None
    keywords = Keywords(question.method, *effort, question.rng, None, 1, False, {})
    result: Any
    level, entries = question.thresholds[0], question.entries
    if entries is None:
        result = answer(model, quantity, "x", question.thresholds, keywords)
    elif question.alone:
        result = stand_alone(model, quantity, level, entries, keywords)
    else:
        result = by_term(model, quantity, "level", level, "shares", entries, keywords).values
    return Outcome(answers=tuple(map(plain_fields, result)))
