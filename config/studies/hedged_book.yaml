title: Ten-day risk of a hedged book with fat tails
description: >-
  Three long positions are hedged by two short ones, and the log returns follow a Student t law. The
  risk is that the book's value falls, so it is in the lower tail. The figures are invented.
label: The book's value
unit: $

model:
  kind: portfolio
  components: hedged_book.csv
  correlation: 0.7
  horizon: 10/252
  student_t: 5

quantities:
  cdf: [-100000, 0, 50000, 100000]
  ppf: [1%, 0.1%, 0.01%]

rtol: 1%
