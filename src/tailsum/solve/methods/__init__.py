"""A method that was asked for by name: quadrature, plain Monte Carlo or a published estimator.

Such a method answers one threshold at a time, as a `Task`. A task has three stages, which the
pipeline runs in different jobs: `preparing`, the draws of `simulation/`, and `summarising`.
`running` does all three for the public functions, to a tolerance if one is given.

At a level, the first stage includes the search for the quantile, for which `pilot` makes the method
an `Integrator`. Plain Monte Carlo can also read quantiles from `ranks`, and has `crude_checks`.
"""
