"""The margins gᵢ of the model form: one file for each kind.

- `base` says what a margin must provide, which is one method, and gives defaults for the rest.
- `subdivision` holds those defaults' numerics, which rely on monotonicity alone.
- `exponential` and `calls` replace the defaults by closed forms and compiled kernels.
- `tabulated` serves any distribution and its layers, from `quantile_tables`. `bracketed` finds its
  crossings, flat stretches included.
- `steps` are fixed losses that occur together.

`docs/margins.md` explains the last two kinds.
"""
