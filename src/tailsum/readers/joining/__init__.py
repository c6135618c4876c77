"""What joins the terms: a correlation, a covariance or factor loadings.

`sources` reads each that is given. A file is read as a `matrix` or as `loadings`: `layout` finds
its entries and labels, and `alignment` matches those to the terms. `correlations` also serves a
matrix of groups, or of only some terms.
"""
