"""Line sampling around design points (Koutsourelakis, Pradlwarter and Schuëller 2004).

One direction of the normals z is integrated exactly, along *lines* that point at a design point.
The others are sampled by importance sampling on Sobol points. `docs/estimator.md` derives it.

From the outside in:

- `integrator`: the two integrators, which sample across the lines or use a sparse grid there.
- `planning`: rough quantiles, and the plan for one band. `occurrences/` plans for uncertain counts.
- `design_points`, `projection`, `optimiser`: where the event is likeliest.
- `samplers`: the candidate ways to divide the event into strata, with one direction each.
- `sample_size`, `pilots`, `trials`: how long a sampler runs, and which one does.
- `strata`: the lines through one design point. `sequential` is a stratum for wide left tails.
- `proposal`, `probes`: the Gaussian proposal across the lines, and where it needs heavier tails.
- `lines`: the exact integrals along a block of lines. `rounding` measures their rounding error.
- `effects`: the same lines, for a value for each term.
"""
