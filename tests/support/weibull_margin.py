"""A margin that the package does not have, added from outside: Weibull terms, Gaussian copula."""

import numpy as np
from scipy import special, stats

from tailsum.engine.form import Form
from tailsum.engine.forms import form_of
from tailsum.engine.latent import Latent
from tailsum.engine.margins.base import Margins
from tailsum.models import Model


class Weibulls(Margins):
    """gᵢ(y) = weightᵢ·H(y)^(1/shapeᵢ), where H(y) = −log P(Z > y) is exponential at a normal y."""

    def __init__(self, weights, shapes):
        super().__init__(np.sign(weights))
        self.log_weights, self.shapes = np.log(np.abs(weights))[:, None], shapes[:, None]

    def log_sizes(self, y):
        # Far to the left H(y) is P(Z < y), whose log does not underflow.
        log_h = np.where(y < -8, special.log_ndtr(y), np.log(-special.log_ndtr(-y.clip(-8))))
        log_hazard = stats.norm.logpdf(y) - special.log_ndtr(-y)
        return self.log_weights + log_h / self.shapes, np.exp(log_hazard - log_h) / self.shapes


class WeibullSum(Model):
    kind = "weibull"

    def __init__(self, weights, shapes, correlation):
        self.weights, self.shapes = np.array(weights, float), np.array(shapes, float)
        self.correlation, self.d = np.array(correlation, float), len(weights)
        self.constants, self.active = np.zeros(self.d), np.ones(self.d, bool)
        self.signs, self.sd = np.sign(self.weights), np.ones(self.d)
        self.margins = Weibulls(self.weights, self.shapes)

    def _content(self):
        return self.weights, self.shapes, self.correlation

    def holding(self, weights):
        return WeibullSum(weights, self.shapes, self.correlation)

    def finite_means(self):
        return self.active

    def term_means(self, shift=0.0, stretch=1.0):
        z, weights = special.roots_hermitenorm(100)
        sizes = np.exp(self.margins.log_sizes(np.tile(shift + stretch * z, (self.d, 1)))[0])
        return self.signs * (sizes @ weights) / weights.sum()


@form_of.register
def _form(model: WeibullSum):
    latent = Latent(np.zeros(model.d), np.linalg.cholesky(model.correlation))
    return Form(latent, model.margins, model.expectation())
