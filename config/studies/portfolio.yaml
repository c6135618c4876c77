title: One-year risk of an eight-asset portfolio
description: >-
  A holder loses when the value S is low, so the risk is in the left tail. The VaR at 99.9% is
  today's value less ppf at 0.1%, and the expected shortfall is today's value less the mean of S
  below that. The figures are invented.

model:
  kind: portfolio
  components: portfolio_assets.csv
  correlation: portfolio_correlation.csv
  horizon: 1

quantities:
  ppf: [5%, 1%, 0.1%, 0.01%]
  expected_shortfall_left: [95%, 99%, 99.9%, 99.99%]

n: 2.5e5
