"""The laws of the mixing variables, given which the latent vector is Gaussian: one file a law.

- `base` says what a law must provide.
- `scale_mixture` has one variable that scales the covariance, as under Student t.
- `jumps` has the times for which Kou's jumps have run, and `jump_proposals` samples them.
"""
