"""The parts of `crosscheck.py`. They use tailsum only through its public functions and classes.

laws         a model's public parameters, and the same model as tailsum is told it
families     seeded random models, with the extremes that people have
truth        what a truth holds
sampling     truths in the body, from plain draws
quadrature   truths far into the tails, for up to three terms; by `adaptive` and `last_normal`
answers      the questions that a truth settles
questions    what is asked of a model, and how each answer is judged
watchdog     runs models in processes that can be stopped
report       the tables
"""
