# %% [markdown]
# # A tour of tailsum
#
# tailsum gives the distribution of S = w₁·exp(Y₁) + … + w_d·exp(Y_d) for dependent Y. A model holds
# the mean and covariance of the *logs* Y.

# %%
import matplotlib.pyplot as plt
import numpy as np

import tailsum as ts

distance = np.abs(np.subtract.outer(range(8), range(8)))
model = ts.LogNormalSum(mean=np.zeros(8), cov=0.5 / (1 + distance))
result = ts.sf(model, 100, rng=1)
print(result)
print("95% interval:", result.interval(0.95))

# %% [markdown]
# The default method runs until the relative error is 0.1%. Thresholds can be arrays, and the two
# tails are equally easy.

# %%
x = np.geomspace(0.5, 400, 24)
fig, axes = plt.subplots(figsize=(6, 3.5), layout="constrained")
for function, label in ((ts.cdf, "P(S ≤ x)"), (ts.sf, "P(S > x)")):
    axes.loglog(x, function(model, x, rtol=0.01, rng=1).value, "o-", markersize=3, label=label)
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
# Each has an error bar of its own.

# %%
print("VaR at 99.9%      ", ts.isf(model, 0.001, rng=1))
print("expected shortfall", ts.expected_shortfall(model, 0.999, rng=1))
print("stop-loss at 50   ", ts.stop_loss(model, 50, rng=1))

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
# `sample_below` draws the terms exactly, given that their sum is small.

# %%
terms, rate = ts.sample_below(model, 1.0, size=2000, rng=1, return_rate=True)
fig, axes = plt.subplots(figsize=(6, 3), layout="constrained")
axes.boxplot(terms, showfliers=False)
axes.set(xlabel="term", ylabel="value given S ≤ 1", title=f"{rate:.0%} of proposals are accepted")
plt.show()

# %% [markdown]
# ## Heavier tails
#
# The same centre and matrix under a Student t law give a very different tail.

# %%
student = ts.LogEllipticalSum(model.mean, model.cov, ts.GeneralisedHyperbolic.student_t(5))
print(ts.sf(student, 100, rtol=0.01, rng=1))
