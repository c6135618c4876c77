"""A value for each term: contributions and sensitivities.

- `questions`: checks the call, and answers the plain question that it rests on.
- `values`: runs an integrator on the terms' effects, and adds the errors that it cannot show.
- `formulas`: from the moments of the effects to each quantity's derivatives.
"""
