"""Compiled vector primitives. They know nothing of models.

A block holds one replication a column, shape (d, m), so that SIMD lanes run along replications.
Most inner loops are free of branches and calls, which lets LLVM vectorise them; rare extreme inputs
are mended in a second pass. The searches in `signed_lines`, `design_points` and `jump_times` take
one column at a time instead. Kernels do not check shapes: their callers own that.
"""
