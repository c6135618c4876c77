"""Cells, before anything is known of the table that they are in.

`grid` holds them with their places. `values` reads them as numbers, `labels` as names and `units`
as units. `phrases` quotes them in messages.
"""
