"""Truth without simulation: quadrature and bounds, sharing no numerics with the estimators."""
