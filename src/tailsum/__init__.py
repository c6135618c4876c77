"""The distribution of sums of dependent lognormal and log-elliptical variables."""
