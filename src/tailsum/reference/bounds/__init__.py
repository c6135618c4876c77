"""Rigorous bounds on tail probabilities, for every model.

They catch what no look at a sample can: a run that never saw the main way the event happens.

- `inequalities` bounds a tail of the sum by tails of single terms, and of weighted means of logs.
- `terms` gives those tails for each kind of model.
- `mixing` and `jumps` enclose them where the logs are not Gaussian.
- `logs` holds the arithmetic on the log scale.
"""

from tailsum.reference.bounds.inequalities import log_bounds

__all__ = ["log_bounds"]
