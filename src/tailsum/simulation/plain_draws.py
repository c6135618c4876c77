"""Fills an array with plain draws of a model's terms."""

import numpy as np

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.kernels.draws import write_terms
from tailsum.models import KouSum, Model, checks
from tailsum.sampling.plain import PlainSampler, drawn_as_logs
from tailsum.sampling.points import RandomPoints
from tailsum.sampling.values import ValueSampler
from tailsum.simulation.threads import one_thread

#: Values in a block.
_SMALL_BLOCK, _LARGE_BLOCK = 2**15, 2**18


def empty_draws(size: int, d: int) -> Floats:
    """Room for draws of d terms, or an error that says how much memory they would need."""
    try:
        return np.empty((size, d))
    except (MemoryError, ValueError):
        raise InputError(
            f"size={size:,} needs {size * d * 8 / 1e9:,.0f} GB of memory, which is not to be "
            "had; draw in batches, with one numpy Generator as rng"
        ) from None


def plain_terms(model: Model, size: int, seed: int) -> Floats:
    """Independent draws of the weighted terms, shape (size, d)."""
    terms = empty_draws(size, model.d)
    points = RandomPoints(np.random.SeedSequence(seed), size)
    with one_thread():
        if model.active.any() and not drawn_as_logs(model):
            ValueSampler(model).write_terms(points, terms)
            overflowed = bool(size and np.isinf([terms.min(), terms.max()]).any())
        else:
            overflowed = _write_from_logs(model, points, terms)
    if overflowed and size:
        checks.note("some of the terms drawn are above 1e308 in size, so they are infinite")
    return terms


def _write_from_logs(model: Model, points: RandomPoints, terms: Floats) -> bool:
    """Fill `terms`, and say whether any overflowed."""
    columns, block = np.flatnonzero(model.active), _block_size(model)
    overflowed = bool(np.isinf(model.constants).any())
    law = PlainSampler(model) if columns.size else None
    for start in range(0, len(terms), block):
        rows = terms[start : start + block]
        if columns.size < model.d:
            rows[:] = model.constants + 0.0  # adding 0 turns −0 into 0
        if law is None:
            continue
        points.next_block(len(rows))
        logs = law.logs(points)
        if not write_terms(logs, model.signs, columns, rows):
            with np.errstate(over="ignore"):
                rows[:, columns] = model.signs * np.exp(logs.T) + 0.0
            overflowed |= bool(np.isinf(rows).any())
    return overflowed


def _block_size(model: Model) -> int:
    """The draws in a block. It fits the cache, unless each block has a high cost of its own."""
    radial = getattr(getattr(model, "underlying", model), "radial", None)
    by_scipy = radial is not None and radial.chi > 0 and radial.psi > 0
    values = _LARGE_BLOCK if by_scipy or isinstance(model, KouSum) else _SMALL_BLOCK
    return max(values // model.d, 32) | 8  # rows of a power of two would collide in the cache
