"""Truth without simulation: quadrature and bounds, sharing no numerics with the estimators.

quadrature                 the entry point
structure                  turns the covariance into a plan
lognormal                  builds and caches the table of log S, and integrates it for each quantity
elliptical, kou            integrate over the mixing variable, and over the jumps' clocks
given_factor, one_factor   tabulate the sum on a lattice of the factor, and integrate the factor out
comonotone                 closed forms for rank one
convolve                   adds terms pairwise, and copies by doubling; multiplies by a lognormal
table                      holds a log density as adaptive polynomial panels
trapezoid                  finds where an integrand lives, and halves the step until it settles
bounds                     rigorous bounds on tail probabilities, for every model
"""
