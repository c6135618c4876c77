"""The project's own method. `docs/estimator.md` derives it.

The logs of the terms are y = location + A·z with z standard normal. One direction of z is
integrated exactly, along *lines*, and the others are sampled or put on a grid. A *level* is a
threshold on the scale of `axis`, mostly its log, and a *depth* is a distance from the origin in z,
towards one side of the threshold.

From a question down to the arithmetic:

    derivatives, effects a share or a sensitivity for every term
    routes               who answers for a model: `lattice`, or lines; `compound` adds an atom
    laws                 each kind of model as terms and a planner
    thresholds, locating thresholds or probabilities → answers, with what `solving` shares
    bands                the ranges of levels that one set of lines serves
    interpolation        between the nodes of a band
    ladder               which construction runs next, and how long
    constructions        those that may suit a band
    draws, sparse_grid   Sobol sets, or a deterministic rule, through a construction
    strata, stepwise     the parts of a construction
    probes, tails        where a Gaussian proposal is too thin, and what is added there
    proposals            the Gaussian proposal across the lines
    modes                the places where the event happens
    design_points        the same by an optimiser, for short terms
    lines, line_rule     the integrals along them
    terms, axis, asks, shapes
                         plain data
"""
