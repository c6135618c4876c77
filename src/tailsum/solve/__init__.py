"""From a question to its `Result`. It knows no algorithm, only the interface `Integrator`.

In the order in which a call passes through them:

- `questions`, `keywords`: check the arguments. `known` answers what needs no work.
- `dispatch`: the only place that chooses what runs.
- `integrating`: gives the question to each integrator in turn.
- `thresholds`, or `quantiles` with `atoms` and `inverses`: turn it into runs, one for each of the
  `bands` into which it is cut.
- `refine`: the only loop that runs to a tolerance. It leaves `answers`.
- `bounds_check`, `diagnostics`: reasons to distrust them.
- `report`, `monotone`: make the results.

`methods/` runs a method that was asked for by name, and `attribution/` gives a value for each term.
"""
