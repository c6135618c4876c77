title: One-year risk of an eight-asset portfolio
description: >-
  A holder loses when the portfolio's value is low, so the risk is in the lower tail. The figures
  are invented.
unit: $

model:
  kind: portfolio
  components: portfolio_assets.csv
  correlation: portfolio_correlation.csv
  horizon: 1

quantities:
  ppf: [5%, 1%, 0.1%, 0.01%]
  expected_shortfall_left: [95%, 99%, 99.9%, 99.99%]

n: 2.5e5
