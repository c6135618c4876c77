"""Compiled vector primitives. They know nothing of models.

A block holds one replication a column, shape (d, m), so that SIMD lanes run along replications.
Every inner loop is free of branches and calls, which lets LLVM vectorise it; rare extreme inputs
are mended in a second pass. Kernels do not check shapes: their callers own that.
"""
