"""What a warning means for a reader who did not run the study."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

#: By a phrase of the warning.
_MEANINGS = {
    "infinite mean": "Under this model the most extreme outcomes are so large that they have no "
    "average. No amount of computing changes that. Probabilities and quantiles are not affected.",
    "No hits": "The simulation never reached this event, so there is no figure for it.",
    "carry the estimate's variance": "The figure rests on a handful of scenarios. It may be "
    "further off than its error says.",
    "work limit": "The figure is less precise than was asked for. Its error is as shown.",
    "rigorous bound": "The figure is provably wrong. Do not use it.",
    "gave the same value": "How precise the figure is could not be measured.",
    "flat at this level": "Outcomes fall into separate clusters, and this level lies between two "
    "of them. A level just beside it may give a very different figure.",
    "would not lower it": "The figure is less precise than was asked for, and more computing would "
    "not help. Its error is as shown.",
    "1e308": "The figure is too large for a computer's numbers. Check the units of the input.",
}
_OTHERWISE = "Treat the figure with caution."
_MOST_PLACES = 8


class Caution(NamedTuple):
    """`text` is the warning as it was given, and `places` the figures that carry it."""

    meaning: str
    text: str
    places: str


def cautions(found: Iterable[tuple[str, Iterable[str]]]) -> list[Caution]:
    """Each warning once, from pairs of a figure's name and its warnings."""
    places: dict[str, dict[str, None]] = defaultdict(dict)
    for place, warnings in found:
        for warning in warnings:
            places[warning][place] = None
    return [Caution(_meaning(text), text, _listed([*where])) for text, where in places.items()]


def _meaning(warning: str) -> str:
    return next((words for phrase, words in _MEANINGS.items() if phrase in warning), _OTHERWISE)


def _listed(places: list[str]) -> str:
    more = len(places) - _MOST_PLACES
    return "; ".join(places[:_MOST_PLACES]) + f"; and {more:,} more" * (more > 0)
