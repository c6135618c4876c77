"""The entries of a result by term: single terms or groups of them, each measured from an origin."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.errors import InputError
from tailsum.models import Model, checks
from tailsum.models.labels import label_for_each_term

Groups = Iterable[Any] | Mapping[Any, Any] | None

#: What a distance towards a tail is called, by what it is measured from and by the tail.
RISKS = {
    ("mean", "right"): "above the mean",
    ("mean", "left"): "below the mean",
    ("today", "right"): "gain from today",
    ("today", "left"): "loss from today",
}


class Entries(NamedTuple):
    """What a result has an entry for.

    Attributes
    ----------
    names : tuple of str
    of_terms : (d,) array, optional
        The entry to which each term belongs. Without it, each term has its own.
    origins : (d,) array, optional
        What each term's value will be measured from, such as its mean. A run's tolerance then
        holds for the distances from these too.
    """

    names: tuple[str, ...]
    of_terms: Indices | None = None
    origins: Floats | None = None

    @classmethod
    def of(cls, model: Model, groups: Groups = None, origins: Floats | None = None) -> "Entries":
        """Groups stand in the order of their first terms."""
        if groups is None:
            return cls(model.labels, None, origins)
        labels = label_for_each_term("groups", groups, model.names, model.d)
        places = {label: i for i, label in enumerate(dict.fromkeys(labels))}
        return cls(tuple(places), np.array([places[label] for label in labels]), origins)

    def totals(self, by_term: Floats) -> Floats:
        """From a row for each term to a row for each entry."""
        if self.of_terms is None:
            return by_term
        totals = np.zeros((len(self.names), *by_term.shape[1:]))
        np.add.at(totals, self.of_terms, by_term)
        return totals


def origins_of_risk(model: Model, today: Floats | None) -> tuple[str, Floats | None]:
    """What risk is measured from, as a word of `RISKS` and as a value for each term.

    That is each holding's value `today` if it is given, and else each term's mean. A sum without a
    mean has no origin, and its word is empty.
    """
    if today is not None:
        return "today", today
    if model.has_mean and math.isfinite(model.expectation()):
        return "mean", means_by_term(model)
    return "", None


def means_by_term(model: Model) -> Floats:
    """The mean of each term with its weight and its count, shape (d,)."""
    means = model.constants + 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        means[model.active] += model.term_means()
    if not (finite := np.isfinite(means)).all():
        raise InputError(
            f"{checks.term(finite.argmin(), model.names)} has no finite mean, so contributions "
            "cannot be centred on it"
        )
    return means
