title: A firm's risk register for next year
description: >-
  Each risk may strike once, with its own probability, and its cost then lies between low and high
  nine times out of ten. The figures are invented.
label: The year's cost
unit: €

model:
  components: risk_register.csv
  correlation: 0.2

quantities:
  sf: [0, 1e6, 5e6, 2e7]
  stop_loss: [1e6, 5e6]

rtol: 0.2%
report: {levels: [50%, 90%, 99%, 99.5%, 99.9%], contributions: 99.5%}
