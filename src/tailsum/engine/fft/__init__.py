"""Sums without sampling: convolution by FFT, of terms that are independent given one factor.

The masses are tilted exponentially first, which keeps the error relative far into both tails
(Grübel and Hermesmeier 1999; Wilson and Keich 2016). `docs/fft.md` explains the method.

- `integrator`: the runs that the solver sees. `guess` says where to look for a quantile.
- `refinement`: ever finer lattices, and Richardson's extrapolation, within an `allowance`.
- `window`: the law of the sum on one `lattice`, mixed over the factor. `effects` reads the terms'
  effects from it.
- `convolution`: that law given the factor. `rows`, `poisson` and `amounts` are its `groups`, and
  `narrow` saves most of the rows' FFTs.
- `summands`: the terms and their counts. `sizes` has their margins, and `factor` their dependence.
"""
