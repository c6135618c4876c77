"""Sums of independent lognormal terms without sampling: convolution by FFT on a lattice.

The masses are tilted exponentially first, which keeps the error relative far into both tails
(Grübel and Hermesmeier 1999; Wilson and Keich 2016).

- `integrator`: the runs that the solver sees.
- `refinement`: ever finer lattices, and Richardson's extrapolation over them.
- `window`: the law of the sum on one lattice. `effects` reads the terms' effects from it.
- `summands`: the terms. `at_most_once` and `poisson` convolve them, each for one law of the counts.
"""
