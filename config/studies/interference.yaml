title: Co-channel interference under shadowing
description: >-
  Six interferers whose received levels are normal in decibels. An outage occurs when their total
  power exceeds a threshold.
label: Total power

model: {kind: decibels, d: 6, mean: -10, sd: 8, correlation: 0.4}

quantities:
  sf: {from: 0, to: 50, count: 11}
  isf: [1%, 1e-3, 1e-4, 1e-6]
