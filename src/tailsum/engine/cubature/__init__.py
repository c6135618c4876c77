"""General tools for integrating and interpolating. They know nothing of sums or of models.

- `sobol_sets` averages a stratified integrand over randomised Sobol sets, with its error.
- `sparse_grid` does the same by a deterministic Gauss–Hermite rule, in few dimensions.
- `heavy_tails` and `normal_transform` are families of proposals for importance sampling.
- `chebyshev` interpolates estimates between thresholds, and `interpolated_run` manages its nodes.
- `direct_run` does without interpolation, for tails that jump.
"""
