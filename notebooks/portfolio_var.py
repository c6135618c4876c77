# %% [markdown]
# # A portfolio, from data to VaR
#
# From daily prices to a one-year value at risk and expected shortfall. The prices here are
# simulated; put your own in `history`, one row a day and one column an asset.

# %%
import matplotlib.pyplot as plt
import numpy as np

import tailsum as ts

rng = np.random.default_rng(0)
days, assets = 1000, 12
market, sectors = rng.normal(size=(days, 1)), rng.normal(size=(days, 3))
shocks = (
    0.6 * market + 0.5 * sectors[:, np.arange(assets) % 3] + 0.6 * rng.normal(size=(days, assets))
)
history = 50 * np.exp(np.cumsum(shocks * np.linspace(0.15, 0.45, assets) / np.sqrt(250), axis=0))

fig, axes = plt.subplots(figsize=(6, 3), layout="constrained")
axes.semilogy(history, linewidth=0.7)
axes.set(xlabel="day", ylabel="price")
plt.show()

# %% [markdown]
# ## The model
#
# Volatilities and correlations come from the log returns. A few years of data say little about the
# drift, so it is left at 0.


# %%
def portfolio(returns: np.ndarray) -> ts.LogNormalSum:
    volatilities = returns.std(axis=0, ddof=1) * np.sqrt(250)
    return ts.black_scholes_portfolio(prices, holdings, volatilities, np.corrcoef(returns.T), 1)


prices, today = history[-1], 1_000_000
holdings = today / assets / prices
returns = np.diff(np.log(history), axis=0)
model = portfolio(returns)

# %% [markdown]
# ## VaR and expected shortfall
#
# A holder loses when the value is low, so both come from the *left* tail.

# %%
levels = np.array([0.95, 0.99, 0.999])
quantile = ts.ppf(model, 1 - levels, rng=1)
shortfall = ts.expected_shortfall(model, levels, tail="left", rng=1)
for i, level in enumerate(levels):
    var, es = today - quantile.value[i], today - shortfall.value[i]
    var_error, es_error = (r.value[i] * r.rel_error[i] for r in (quantile, shortfall))
    print(f"{level:.1%}: VaR {var:,.0f} ± {var_error:.0f}, shortfall {es:,.0f} ± {es_error:.0f}")
print("warnings:", quantile.warnings + shortfall.warnings)

# %%
losses = np.linspace(0, 700_000, 15)
fig, axes = plt.subplots(figsize=(6, 3.5), layout="constrained")
axes.semilogy(
    losses / 1000, ts.cdf(model, today - losses, rtol=0.01, rng=1).value, "o-", markersize=3
)
axes.axvline((today - quantile.value[-1]) / 1000, color="grey", linestyle=":", label="VaR at 99.9%")
axes.set(xlabel="loss, in thousands", ylabel="probability of a larger loss")
axes.legend()
plt.show()

# %% [markdown]
# ## The error bar is numerical only
#
# It says how well the model was solved, not how well the model is known. Resampling the days shows
# the error from estimating the parameters, which is far larger.

# %%
resampled = [
    today - ts.ppf(portfolio(rng.choice(returns, len(returns))), 0.001, rng=1).value
    for _ in range(12)
]
print(f"VaR at 99.9% over resampled data: {np.mean(resampled):,.0f} ± {np.std(resampled):,.0f}")
