authors: Blanchet and Rojas-Nandayapa
subject: Sums of dependent variables

models:
  variance_gamma:
    kind: elliptical
    mean: {from: -1, to: -10, count: 10}
    variance: {from: 10, to: 1, count: 10}
    correlation: 0.4
    radial: {lam: 1, chi: 0, psi: 4}
  kou:
    kind: kou
    prices: [70, 52]
    drift: 0.05
    cov: [[0.09, 0.06], [0.06, 0.25]]
    common_rate: 3
    common_mean: [-0.5, 0.1]
    common_cov: [[0.16, 0], [0, 0.36]]
    own_rates: [0.5, 1.5]
    own_means: [-0.2, 0.4]
    own_variances: [0.25, 0.09]
    horizon: 1

tables:
  1:
    model: variance_gamma
    n: 1e5
    symbol: u
    thresholds: [1e5, 2e5, 3e5, 4e5, 5e5]
    runs:
      polar: {method: polar}
    columns: {estimate: , sd: , cv: , seconds: }
    note: The radius is read as in the paper's Example 3.
    finding: >-
      The first term alone exceeds u far more often than the printed values allow. No other reading
      of the radial law that was tried fits them.
  2:
    model: kou
    n: 1e7
    symbol: u
    thresholds: [1e6, 2e6, 3e6, 4e6, 5e6]
    runs:
      mixture: {method: marginal_mixture}
    columns: {estimate: , sd: , cv: , seconds: }
    note: The paper does not state the horizon.
