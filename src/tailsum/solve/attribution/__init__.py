"""A value for each term: contributions and sensitivities.

- `questions`: checks the call, and answers the plain question that it rests on.
- `entries`: what the result has an entry for: terms or groups, and from which origin.
- `values`: runs an integrator on the terms' effects, and adds the errors that it cannot show.
- `formulas`: from the moments of the effects to each quantity's derivatives.
"""
