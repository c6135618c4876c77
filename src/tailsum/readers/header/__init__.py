"""The header of a table of components: where it is, and what each title means.

`vocabulary` lists the known words, and `titles` attaches a meaning to a cell. That meaning comes
from the user's `mapping`, or else from the title's `parts`. `finding` picks the row whose keys
describe a term, and `title_units` reads and checks its units. If no row will do, or a column is
unknown, `refusals` says which options would mend it.
"""
