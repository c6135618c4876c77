"""One-pass operations on blocks of shape (d, m), where NumPy would take several."""

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.kernels.compiler import BLOCK, INDICES, OUT_BLOCK, OUT_VECTOR, REAL, VECTOR, kernel
from tailsum.kernels.elementary import exp, larger, log, smaller
from tailsum.kernels.intrinsics import select


@kernel(BLOCK, VECTOR, REAL, VECTOR, VECTOR, VECTOR)
def semiseparable_product(
    z: Floats, shift: Floats, scale: float, diagonal: Floats, left: Floats, right: Floats
) -> Floats:
    """shift + scale·L·z, for the lower triangular L with Lᵢₖ = leftᵢ·rightₖ below its diagonal."""
    d, m = z.shape
    out, running = np.empty((d, m)), np.zeros(m)
    for i in range(d):
        base, own, shared, passed = shift[i], scale * diagonal[i], scale * left[i], right[i]
        if shared == 0 and passed == 0:
            for j in range(m):
                out[i, j] = base + own * z[i, j]
        else:
            for j in range(m):
                value = z[i, j]
                out[i, j] = base + own * value + shared * running[j]
                running[j] += passed * value
    return out


@kernel(OUT_BLOCK, VECTOR)
def add_to_rows(y: Floats, shift: Floats) -> None:
    """y += shift[:, None]."""
    for i in range(y.shape[0]):
        base = shift[i]
        for j in range(y.shape[1]):
            y[i, j] += base


@kernel(OUT_VECTOR, REAL, VECTOR, REAL)
def accumulate(running: Floats, weight: float, z: Floats, scale: float) -> Floats:
    """Add weight·z to `running` in place, and return scale times the result."""
    out = np.empty(z.size)
    for j in range(z.size):
        total = running[j] + weight * z[j]
        running[j], out[j] = total, scale * total
    return out


@kernel(BLOCK)
def sum_exp(y: Floats) -> Floats:
    """Σᵢ exp(yᵢ), each term capped at e⁷⁰⁰: scale the terms by the threshold first."""
    total = np.zeros(y.shape[1])
    for i in range(y.shape[0]):
        for j in range(total.size):
            total[j] += exp(y[i, j])
    return total


@kernel(BLOCK)
def log_sum_exp(y: Floats) -> Floats:
    """log Σᵢ exp(yᵢ); entries may be −∞."""
    d, m = y.shape
    top, total = np.empty(m), np.zeros(m)
    top[:] = -1e300
    for i in range(d):
        for j in range(m):
            top[j] = larger(top[j], y[i, j])
    for i in range(d):
        for j in range(m):
            total[j] += exp(y[i, j] - top[j])
    for j in range(m):
        total[j] = select(total[j] > 0, top[j] + log(total[j]), total[j] - np.inf)
    return total


@kernel(BLOCK, BLOCK)
def dot(a: Floats, b: Floats) -> Floats:
    """Σᵢ aᵢ·bᵢ for each column."""
    total = np.zeros(a.shape[1])
    for i in range(a.shape[0]):
        for j in range(total.size):
            total[j] += a[i, j] * b[i, j]
    return total


@kernel(BLOCK, INDICES)
def columns(table: Floats, k: Indices) -> Floats:
    """table[:, k]. Fastest when equal indices are neighbours."""
    out = np.empty((table.shape[0], k.size))
    changes = 0
    for j in range(1, k.size):
        changes += k[j] != k[j - 1]
    if changes * 16 > k.size:
        for i in range(table.shape[0]):
            for j in range(k.size):
                out[i, j] = table[i, np.uint64(k[j])]
        return out
    start = 0
    for stop in range(1, k.size + 1):
        if stop == k.size or k[stop] != k[start]:
            for i in range(table.shape[0]):
                value, run = table[i, k[start]], out[i, start:stop]
                for j in range(run.size):
                    run[j] = value
            start = stop
    return out


@kernel(BLOCK, INDICES)
def pick(y: Floats, k: Indices) -> Floats:
    """From each column j, the entry in row k[j]."""
    out = np.empty(k.size)
    for j in range(k.size):
        out[j] = y[np.uint64(k[j]), j]
    return out


@kernel(BLOCK, BLOCK, VECTOR)
def along(start: Floats, slope: Floats, t: Floats) -> Floats:
    """start + slope·t, with one t a column."""
    out = np.empty(start.shape)
    for i in range(start.shape[0]):
        for j in range(t.size):
            out[i, j] = start[i, j] + slope[i, j] * t[j]
    return out


@kernel(BLOCK)
def log_shortfall(y: Floats) -> Floats:
    """log(1 − Σ_{k≠i} exp(yₖ)) for each i; −∞ where the others reach 1 already.

    The others are summed from both ends, since taking a large term from the total loses the rest.
    """
    d, m = y.shape
    terms, out, running = np.empty((d, m)), np.empty((d, m)), np.zeros(m)
    for i in range(d):
        for j in range(m):
            term = exp(y[i, j])
            terms[i, j], out[i, j] = term, running[j]
            running[j] += term
    running[:] = 0
    for i in range(d - 1, -1, -1):
        row, own = out[i], terms[i]
        for j in range(m):
            row[j] = 1 - (row[j] + running[j])
            running[j] += own[j]
        for j in range(m):
            row[j] = select(row[j] > 0, log(row[j]), -np.inf)
    return out


@kernel(BLOCK)
def max_of_others(y: Floats) -> Floats:
    """max_{k≠i} yₖ for each i."""
    d, m = y.shape
    first, second, out = np.full(m, -np.inf), np.full(m, -np.inf), np.empty((d, m))
    for i in range(d):
        for j in range(m):
            second[j] = larger(second[j], smaller(first[j], y[i, j]))
            first[j] = larger(first[j], y[i, j])
    for i in range(d):
        for j in range(m):
            out[i, j] = select(y[i, j] == first[j], second[j], first[j])
    return out


@kernel(BLOCK, REAL, REAL, VECTOR)
def cubic_spline(coefficients: Floats, origin: float, step: float, x: Floats) -> Floats:
    """A spline on an even grid, one row of rising powers a cell, continued by straight lines."""
    out, last = np.empty(x.size), coefficients.shape[0] - 1
    for j in range(x.size):
        inside = smaller(origin + (last + 1) * step, larger(x[j], origin))
        cell = np.uint64(min(int((inside - origin) / step), last))
        t = inside - origin - cell * step
        c0, c1 = coefficients[cell, 0], coefficients[cell, 1]
        c2, c3 = coefficients[cell, 2], coefficients[cell, 3]
        out[j] = c0 + t * (c1 + t * (c2 + t * c3)) + c1 * (x[j] - inside)
    return out


@kernel(VECTOR, BLOCK, VECTOR)
def log_sum_exp_on_rays(origin: Floats, slope: Floats, r: Floats) -> tuple[Floats, Floats, Floats]:
    """log Σᵢ exp(originᵢ + slopeᵢ·r) for each column, and its first two derivatives in r."""
    d, m = slope.shape
    top, s0, s1, s2 = np.full(m, -1e300), np.zeros(m), np.zeros(m), np.zeros(m)
    for i in range(d):
        for j in range(m):
            top[j] = larger(top[j], origin[i] + slope[i, j] * r[j])
    for i in range(d):
        base = origin[i]
        for j in range(m):
            b = slope[i, j]
            term = exp(base + b * r[j] - top[j])
            s0[j] += term
            s1[j] += term * b
            s2[j] += term * b * b
    for j in range(m):
        rate = s1[j] / s0[j]
        s0[j], s1[j], s2[j] = top[j] + log(s0[j]), rate, s2[j] / s0[j] - rate * rate
    return s0, s1, s2
