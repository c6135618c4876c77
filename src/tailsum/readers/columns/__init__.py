"""What the columns of a table of components hold.

`figures` reads the numbers that describe the terms, with the `conversions` that their titles call
for. `others` sorts the remaining columns by their values: into `distributions`, `signs` and
`names`, and those that stay `unused`, which must be harmless. `inventory` serves the
columns of Brightway, whose meaning differs from row to row.
"""
