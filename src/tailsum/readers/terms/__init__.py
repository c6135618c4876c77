"""From a `Table` to the arguments that describe each term to a model's constructor.

If one pair of columns describes all terms, they are `lognormal`. Otherwise each row has its own
distribution, and they are `margins`. `counts` says how often each occurs, and `spare` checks the
columns that describe the terms once more.
"""
