"""The project's own method. `docs/estimator.md` derives it, and traces one call through it.

Every model is first stated in one `form`, by `forms`:

    S = offset + Σᵢ Nᵢ·gᵢ(Yᵢ)

    Y    `latent`       Gaussian, given a few variables whose laws are in `mixing/`
    gᵢ   `margins/`     monotone functions, such as ±exp, a quantile function or a step
    Nᵢ   `occurrence`   1, or Bernoulli, Poisson or negative binomial counts

An `integrator` then gives the mean of payoffs at thresholds, its `integrand`, within a `budget`:

    `line_sampling/`    any form: exact along one direction, sampled or on a grid across it
    `fft/`              terms that are independent, or are so given one factor
    `enumeration`       a few fixed amounts that may not occur

Each can also give each term's `effects`. `cubature/` has their general tools, `scale` is the scale
of the thresholds, `resolution` says how finely those must be spaced, and `floats` guards against
overflow. `tilting/` integrates nothing: it draws scenarios where lines would be too long. Which
integrator runs, for how long, and what becomes of its numbers is decided in `tailsum.solve`.
"""
