"""`isve` with the residual's sampler tuned by the cross-entropy method.

CEVE in Asmussen, Blanchet, Juneja and Rojas-Nandayapa; ISVE-CE in Kortschak and Hashorva, §2. It
shares the weaknesses of `isve` and of `cross_entropy`.
"""

from tailsum.estimators.base import Seed
from tailsum.estimators.isve import Isve, residual_event
from tailsum.models import Problem


class IsveCrossEntropy(Isve):
    def __init__(
        self, problem: Problem, seed: Seed, *, theta: float | str = "root", pilot: int = 10_000
    ) -> None:
        super().__init__(problem, seed, theta=theta)
        if self.d > 1:  # one term has no residual
            self.residual, self.warnings = self.residual.tuned(residual_event, seed, pilot)
            self.settings["theta"] = self.residual.theta


METHOD = IsveCrossEntropy
