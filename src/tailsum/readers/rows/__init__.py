"""Which rows of a table of components are terms.

`body` takes the rows under the header, and `totals` leaves out one that adds up the others, as
`sums` finds it by its numbers. `restated` warns of repeated names and the parents of a breakdown.
"""
