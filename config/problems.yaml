# Problems for the leaderboard, beside those of the papers, whose models all have at most one factor.
# The thresholds are round numbers at which the probability is near 1e-2 and near 1e-8.
#
# Quadrature does not serve these models. So each problem has two true values: the engine's, and that
# of the method under `check`, which was picked for its small error on that problem.

templates:
  # A plain NumPy method in this folder. Naming it here runs that file.
  direction: &direction {method: "one_direction.py:OneDirection", n: 33554432}
  direction_short: &direction_short {<<: *direction, n: 16777216}
  modified_ak: &modified_ak {method: modified_ak, sampler: sobol, n: 268435456}
  asmussen_kroese: &asmussen_kroese {<<: *modified_ak, method: asmussen_kroese}
  polar: &polar {<<: *modified_ak, method: polar}
  dingec_hormann: &dingec_hormann {<<: *modified_ak, method: dingec_hormann}
  sequential_tilt: &sequential_tilt {<<: *modified_ak, method: sequential_tilt}

models:
  dense_6:  # a random correlation matrix, rounded
    mean: {from: 0, to: -1, count: 6}
    sd: {from: 0.5, to: 1.5, count: 6}
    correlation:
      - [1, 0.7, 0.34, 0.18, -0.37, 0.67]
      - [0.7, 1, -0.19, 0.57, 0.12, 0.4]
      - [0.34, -0.19, 1, -0.36, -0.22, 0.37]
      - [0.18, 0.57, -0.36, 1, 0.46, 0.39]
      - [-0.37, 0.12, -0.22, 0.46, 1, -0.25]
      - [0.67, 0.4, 0.37, 0.39, -0.25, 1]
  dense_12:  # another, with the spreads of a share portfolio
    mean: 0
    sd: {from: 0.15, to: 0.48, count: 12}
    correlation:
      - [1, 0.3, 0.56, 0.39, 0.45, 0.44, 0.55, 0.48, 0.15, 0.46, 0.32, 0.57]
      - [0.3, 1, 0.52, 0.55, 0.39, 0.42, 0.59, 0.63, 0.51, 0.28, 0.22, 0.45]
      - [0.56, 0.52, 1, 0.51, 0.62, 0.4, 0.33, 0.68, 0.6, 0.04, 0.58, 0.33]
      - [0.39, 0.55, 0.51, 1, 0.57, 0.7, 0.23, 0.51, 0.64, 0.37, 0.34, 0.21]
      - [0.45, 0.39, 0.62, 0.57, 1, 0.1, 0.39, 0.28, 0.59, -0.03, 0.55, 0.01]
      - [0.44, 0.42, 0.4, 0.7, 0.1, 1, 0.06, 0.52, 0.36, 0.53, 0.23, 0.42]
      - [0.55, 0.59, 0.33, 0.23, 0.39, 0.06, 1, 0.35, 0.16, 0.18, 0.31, 0.59]
      - [0.48, 0.63, 0.68, 0.51, 0.28, 0.52, 0.35, 1, 0.5, 0.46, 0.42, 0.32]
      - [0.15, 0.51, 0.6, 0.64, 0.59, 0.36, 0.16, 0.5, 1, 0.05, 0.26, 0.05]
      - [0.46, 0.28, 0.04, 0.37, -0.03, 0.53, 0.18, 0.46, 0.05, 1, 0.26, 0.43]
      - [0.32, 0.22, 0.58, 0.34, 0.55, 0.23, 0.31, 0.42, 0.26, 0.26, 1, 0.15]
      - [0.57, 0.45, 0.33, 0.21, 0.01, 0.42, 0.59, 0.32, 0.05, 0.43, 0.15, 1]
  autoregressive_10: {d: 10, mean: 0, sd: 1, autocorrelation: 0.6}
  autoregressive_40: {d: 40, mean: 0, sd: 0.3, autocorrelation: 0.9}
  sectors_9:  # three sectors, with correlation 0.61 within each and 0.25 between them
    mean: 0
    sd: [0.6, 0.8, 1, 0.6, 0.8, 1, 0.6, 0.8, 1]
    factors: [&a [0.5, 0.6, 0, 0], *a, *a, &b [0.5, 0, 0.6, 0], *b, *b, &c [0.5, 0, 0, 0.6], *c, *c]
  sectors_24:  # four sectors, with correlation 0.52 within each and 0.36 between them
    mean: 0
    sd: {from: 0.2, to: 0.43, count: 24}
    factors: [
      &d [0.6, 0.4, 0, 0, 0], *d, *d, *d, *d, *d, &e [0.6, 0, 0.4, 0, 0], *e, *e, *e, *e, *e,
      &f [0.6, 0, 0, 0.4, 0], *f, *f, *f, *f, *f, &g [0.6, 0, 0, 0, 0.4], *g, *g, *g, *g, *g,
    ]
  alternating_8: {d: 8, mean: 0, sd: 0.8, autocorrelation: -0.5}
  negative_5:  # every pair is negatively correlated
    mean: 0
    sd: {from: 0.4, to: 1.2, count: 5}
    correlation: -0.2

problems:
  - {model: dense_6, quantity: cdf, thresholds: [1.6, 0.4], check: *direction_short}
  - {model: dense_6, quantity: sf, thresholds: 25, check: *polar}
  - {model: dense_6, quantity: sf, thresholds: 1700, check: *modified_ak}
  - {model: dense_12, quantity: cdf, thresholds: [8, 4], check: *direction_short}
  - {model: dense_12, quantity: sf, thresholds: [20, 42], check: *direction}
  - {model: autoregressive_10, quantity: cdf, thresholds: [3.5, 0.5], check: *direction}
  - {model: autoregressive_10, quantity: sf, thresholds: 57, check: *dingec_hormann}
  - {model: autoregressive_10, quantity: sf, thresholds: 600, check: *modified_ak}
  - {model: autoregressive_40, quantity: cdf, thresholds: [27, 15], check: *direction_short}
  - {model: autoregressive_40, quantity: sf, thresholds: [63, 115], check: *direction_short}
  - {model: sectors_9, quantity: cdf, thresholds: [3.3, 0.65], check: *direction_short}
  - {model: sectors_9, quantity: sf, thresholds: 40, check: *direction}
  - {model: sectors_9, quantity: sf, thresholds: 400, check: *modified_ak}
  - {model: sectors_24, quantity: cdf, thresholds: [15, 8], check: *direction_short}
  - {model: sectors_24, quantity: sf, thresholds: [40, 82], check: *direction_short}
  - {model: alternating_8, quantity: cdf, thresholds: [6.4, 3.5], check: *direction}
  - {model: alternating_8, quantity: sf, thresholds: 21, check: *asmussen_kroese}
  - {model: alternating_8, quantity: sf, thresholds: 130, check: *modified_ak}
  - {model: negative_5, quantity: cdf, thresholds: [4, 2.3], check: *sequential_tilt}
  - {model: negative_5, quantity: sf, thresholds: 22, check: *asmussen_kroese}
  - {model: negative_5, quantity: sf, thresholds: 850, check: *modified_ak}
