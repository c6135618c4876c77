# %% [markdown]
# # A tour of tailsum
#
# tailsum gives the distribution of a sum S of dependent terms. The simplest model is lognormal:
# S = exp(Y₁) + … + exp(Y_d). It holds the mean and the covariance of the *logs* Y.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import tailsum as ts

distance = np.abs(np.subtract.outer(range(8), range(8)))
model = ts.LogNormalSum(mean=np.zeros(8), cov=0.5 / (1 + distance))
result = ts.sf(model, 100, rng=1)
print(result)
print("95% interval:", result.interval(0.95))

# %% [markdown]
# The default method runs until the relative error is 0.1%. A whole curve is one call, whose points
# share their work, and the two tails are equally easy.

# %%
x = np.geomspace(0.5, 400, 100)
fig, axes = plt.subplots(figsize=(6, 3.5), layout="constrained")
for function, label in ((ts.cdf, "P(S ≤ x)"), (ts.sf, "P(S > x)")):
    axes.loglog(x, function(model, x, rtol=0.01, rng=1).value, label=label)
axes.set(xlabel="x", ylabel="probability")
axes.legend()
plt.show()

# %% [markdown]
# Below 1e-308 a double underflows, but `log_value` and the printed form stay right.

# %%
deep = ts.sf(model, 1e14, rng=1)
print(deep, deep.log_value)

# %% [markdown]
# ## Risk measures
#
# Every result turns into a pandas frame, in which `low` to `high` is the 95% interval. Here are the
# VaR and the expected shortfall at 99% and 99.9%, and the stop-loss premium at 50.

# %%
measures = [
    ts.ppf(model, [0.99, 0.999], rng=1),
    ts.expected_shortfall(model, [0.99, 0.999], rng=1),
    ts.stop_loss(model, 50, rng=1),
]
table = pd.concat([measure.to_frame() for measure in measures], ignore_index=True)
table[["quantity", "x", "value", "low", "high", "warnings"]]

# %% [markdown]
# ## Published methods, and warnings
#
# Any method can be named. Read the warnings: they say when a number should not be trusted.

# %%
for method in ("crude", "modified_ak", "stratified_tilt", "conditional_qmc"):
    print(ts.sf(model, 100, method=method, n=100_000, rng=1))

# %% [markdown]
# ## How does a rare event happen?
#
# `sample` draws scenarios beyond a threshold. A small sum needs every term to be small. In a large
# one, a few terms carry much of the total.

# %%
fig, axes = plt.subplots(figsize=(6, 3), layout="constrained")
for label, event in (("S ≤ 1", {"below": 1}), ("S > 100", {"above": 100})):
    terms = ts.sample(model, 2000, rng=1, **event)
    largest_share = terms.max(axis=1) / terms.sum(axis=1)
    axes.hist(largest_share, np.linspace(0, 1, 41), histtype="step", label=label)
axes.set(xlabel="the largest term's share of the sum", ylabel="scenarios")
axes.legend()
plt.show()

# %% [markdown]
# ## A distribution like SciPy's
#
# `distribution` tabulates the law as far as it is asked, so further questions cost microseconds.

# %%
total = ts.distribution(model, rng=1)
print("median:", total.median(), " central 90%:", total.interval(0.9))

# %% [markdown]
# ## Other models
#
# The same functions serve fat tails, weights of either sign, and terms that may not occur.

# %%
variants = {
    "lognormal": model,
    "Student t, 5 degrees of freedom": ts.LogEllipticalSum(
        model.mean, model.cov, ts.GeneralisedHyperbolic.student_t(5)
    ),
    "every other term short": ts.LogNormalSum(model.mean, model.cov, weights=[1, -1] * 4),
    "each term with probability 0.3": ts.CompoundSum(model, probabilities=0.3),
}
x = np.geomspace(2, 200, 50)
fig, axes = plt.subplots(figsize=(6, 3.5), layout="constrained")
for label, variant in variants.items():
    axes.loglog(x, ts.sf(variant, x, rtol=0.01, rng=1).value, label=label)
axes.set(xlabel="x", ylabel="P(S > x)")
axes.legend()
plt.show()

# %% [markdown]
# ## From a table
#
# `read_model` takes a frame or a spreadsheet. In this register of risks, `low` to `high` is a 90%
# interval for the loss if the event happens.

# %%
register = pd.DataFrame(
    {"low": [20, 100, 5, 300], "high": [200, 2000, 50, 9000]},
    index=["outage", "data breach", "fraud", "recall"],
)
risks = ts.CompoundSum(ts.read_model(register), probabilities=[0.4, 0.1, 0.6, 0.02])
ts.isf(risks, [0.1, 0.01, 0.001], rng=1).to_frame()[["x", "value", "low", "high", "warnings"]]

# %% [markdown]
# ## Other distributions, and capital by group
#
# `CopulaSum` joins any of SciPy's distributions. With `centred=True` the contributions are measured
# from the mean, so they add up to the capital at that level. The rent is certain, and needs none.

# %%
lines = {
    "motor": stats.gamma(9, scale=20),
    "storm": ts.layer(stats.lomax(2, scale=50), deductible=20, limit=300),
    "repairs": ts.pert(10, 20, 60),
    "rent": 30,
}
groups = {"motor": "claims", "storm": "claims", "repairs": "upkeep", "rent": "lease"}
book = ts.CopulaSum(lines, correlation=0.3)
capital = ts.contributions(book, 0.995, "var", centred=True, groups=groups, rng=1)
capital.to_frame()[["value", "low", "high", "warnings"]]
