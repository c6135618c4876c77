title: The cost of a footbridge
description: >-
  Most items have a least, a most likely and a greatest cost, and three may not arise at all. Items
  tend to overrun together. The budget is P80, and its excess over the mean is the contingency. The
  figures are invented.
label: Total cost
unit: €

model:
  components: project_estimate.csv
  correlation: 0.3
  correlation_of: ranks

quantities:
  ppf: [10%, 50%, 80%, 90%]
  sf: [6e6, 7e6, 8e6]

rtol: 0.2%
report: {tail: right, levels: [50%, 80%, 90%, 95%, 99%], contributions: 80%, measure: var}
