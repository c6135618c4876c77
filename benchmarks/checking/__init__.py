"""The parts of `crosscheck.py`. They use tailsum only through its public functions and classes.

laws              a model's public parameters, and the same model as tailsum is told it
copula_laws       the same for sums with any `margins` and any counts
families          seeded random models, with the extremes that people have; from `random_parts`
copula_families   the same for sums with any margins and any counts
truth             what a truth holds
sampling          truths in the body, from plain draws
quadrature        truths far into the tails, for up to three terms; by `adaptive` and `last_normal`
exact             the same for any margins: by closed forms, `outcomes`, `few_terms` and `panjer`
answers           the questions that a truth settles
questions         what is asked of a model, and how each answer is judged
watchdog          runs models in processes that can be stopped
report            the tables
"""
