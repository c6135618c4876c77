"""Line sampling for terms that may not occur, or may occur many times.

It serves where the FFT cannot: under several factors or a t copula, and wherever it declines.

- `mixture`: the stratum, which draws what occurs and then a line through those terms.
- `counts`: the proposals for what occurs.
- `planning`: rough quantiles, and the parameters of that stratum's proposal. `saddle_points` finds
  how many terms reach the threshold together.
"""
