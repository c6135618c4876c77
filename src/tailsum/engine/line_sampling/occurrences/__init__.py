"""Line sampling for lognormal terms that may not occur, or may occur many times.

It serves where the FFT cannot: correlated sizes, or terms of both signs.

- `mixture`: the stratum, which draws what occurs and then a line through those terms.
- `planning`: rough quantiles, and the parameters of that stratum's proposal.
"""
