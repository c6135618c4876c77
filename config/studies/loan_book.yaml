title: A year's losses on a book of 60 loans
description: >-
  A loan that defaults loses its exposure times its loss given default. Borrowers default together,
  because all depend on the economy and each on its sector. The economic capital is P99.9 less the
  mean. The figures are invented.
label: Credit loss
unit: €

model:
  components: loan_book.csv
  occurrence_factors: loan_book_factors.csv

quantities:
  sf: [0, 1e6, 5e6, 1e7, 2e7]
  stop_loss: [1e6, 5e6]

rtol: 0.5%
report: {levels: [90%, 99%, 99.9%, 99.97%], contributions: 99.9%, measure: var}
