"""The constant of the mixing law, where the Bessel function passes any double."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import tailsum as ts
from tailsum.models.bessel import log_scaled_k


def by_its_integral(order, z):
    """K(z)·exp(z) = ∫ exp(order·t − z·(cosh t − 1)) dt / 2 over the line."""
    width = min(math.hypot(order, z) ** -0.5, 1)
    t = math.asinh(order / z) + width * np.linspace(-90, 90, 9001)
    logs = order * t - 2 * z * np.sinh(t / 2) ** 2
    return special.logsumexp(logs) + math.log(width * 0.02 / 2)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.floats(-3, 4), st.floats(-9, 11))
def test_the_bessel_function(log_order, log_z):
    order, z = 10**log_order, 10**log_z
    assert log_scaled_k(-order, z) == pytest.approx(by_its_integral(order, z), rel=1e-10, abs=1e-10)


@pytest.mark.parametrize(
    "law",
    [(1e-4, 0, 2e-4), (3000, 0, 6000), (-0.5, 1e-5, 1e-5), (-0.5, 1e7, 1e7), (300, 1e-3, 600)],
)
def test_the_rule_has_the_mass_and_the_moments_of_the_law(law):
    radial = ts.GeneralisedHyperbolic(*law)
    tau, log_mass = radial.rule()
    t = min(radial.psi / 8, 0.5)
    assert special.logsumexp(log_mass) == pytest.approx(0, abs=1e-9)
    assert special.logsumexp(log_mass + t * tau) == pytest.approx(radial.log_mgf(t), abs=1e-9)
    assert np.exp(log_mass) @ tau == pytest.approx(1, rel=1e-5)
