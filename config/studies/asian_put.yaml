title: An Asian put far out of the money
description: >-
  The put pays what the average of 52 weekly prices falls short of the strike. Its price is the
  expected amount short, discounted by exp(-rate × maturity). Chances are under the pricing measure.
  Two methods that share no numerics check each other.
label: Average price

model: {kind: path_average, spot: 100, volatility: 25%, rate: 4%, maturity: 1, steps: 52}

quantities:
  stop_loss_left: [50, 60, 70, 80, 90, 100]
  cdf: [50, 60, 70, 80, 90, 100]

methods: [quadrature, conditional_qmc]
n: 1e5
