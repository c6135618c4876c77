"""A mixing law that the package does not have, added from outside: a calm regime and a crisis."""

import numpy as np
from scipy import special

from tailsum.engine.form import Form
from tailsum.engine.forms import form_of
from tailsum.engine.latent import Latent
from tailsum.engine.margins.exponential import Exponentials
from tailsum.engine.mixing.base import MixingDraws, MixingLaw
from tailsum.models import Model


class TwoRegimes(MixingLaw):
    """V is 1 in a crisis and 0 otherwise. A crisis shifts the logs, and multiplies their sds."""

    typical = np.zeros((1, 1))

    def __init__(self, chance, shifts, factor):
        self.log_chances = np.log([[1 - chance], [chance]])
        self.drift, self.factor = shifts[:, None], factor

    def scales(self, values):
        return 1 + (self.factor - 1) * values

    def given_events(self, tangents):
        regimes = np.array([[0.0], [1.0]])
        sd = self.scales(regimes) * np.linalg.norm(tangents.loadings, axis=0)
        log_joint = special.log_ndtr((regimes * tangents.drift - tangents.gaps) / sd)
        log_joint += self.log_chances
        return special.softmax(log_joint, axis=0)[1:], special.logsumexp(log_joint, axis=0)

    def proposal(self, event):
        return EvenOdds(self.log_chances[:, 0])


class EvenOdds:
    """Each regime gets half of the points, however rare it is."""

    dimension, nanoseconds = 1, 10.0

    def __init__(self, log_chances):
        self.log_weights = log_chances + np.log(2)

    def draw(self, points):
        in_crisis = points.uniform(1) < 0.5
        return MixingDraws(in_crisis.astype(float), self.log_weights[in_crisis[0].astype(int)])


class RegimeSum(Model):
    """The terms of the lognormal model `calm`, but for a crisis with some `chance`."""

    kind = "regimes"

    def __init__(self, calm, chance, shifts, factor):
        self.calm, self.crisis = calm, (chance, np.array(shifts, float), factor)
        for name in ("d", "weights", "constants", "active", "signs", "sd"):
            setattr(self, name, getattr(calm, name))

    def _content(self):
        return *self.calm._content(), *self.crisis

    def holding(self, weights):
        return RegimeSum(self.calm.holding(weights), *self.crisis)

    def finite_means(self):
        return self.calm.finite_means()

    def term_means(self, shift=0.0, stretch=1.0):
        chance, shifts, factor = self.crisis
        in_crisis = self.calm.term_means(shift + shifts, stretch * factor)
        return (1 - chance) * self.calm.term_means(shift, stretch) + chance * in_crisis


@form_of.register
def _form(model: RegimeSum):
    latent = Latent(model.calm.location, model.calm.root, mixing=TwoRegimes(*model.crisis))
    return Form(latent, Exponentials(model.signs), model.expectation())
