title: An Asian put far out of the money
description: >-
  S is the average of 52 weekly prices. The put's price is exp(-rate × maturity) times
  stop_loss_left at the strike, and cdf is its chance of paying under the pricing measure. Two
  methods that share no numerics check each other.

model: {kind: path_average, spot: 100, volatility: 25%, rate: 4%, maturity: 1, steps: 52}

quantities:
  stop_loss_left: [50, 60, 70, 80, 90, 100]
  cdf: [50, 60, 70, 80, 90, 100]

methods: [quadrature, conditional_qmc]
n: 1e5
