"""Fills an array with plain draws of a model's terms."""

import numpy as np

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.models import Model, checks
from tailsum.runs.threads import one_thread
from tailsum.sampling.plain import PlainSampler
from tailsum.sampling.points import RandomPoints, block_size


def plain_terms(model: Model, size: int, seed: int) -> Floats:
    """Independent draws of the weighted terms, shape (size, d)."""
    try:
        terms = np.empty((size, model.d))
    except (MemoryError, ValueError):
        raise InputError(
            f"size={size:,} needs {size * model.d * 8 / 1e9:,.0f} GB of memory, which is not to be "
            "had; draw in batches, with one numpy Generator as rng"
        ) from None
    block, active = block_size(model.d // 2 + 1), model.active
    overflowed = np.isinf(model.constants).any()
    with one_thread(), np.errstate(over="ignore"):
        law = PlainSampler(model) if active.any() else None
        points = RandomPoints(np.random.SeedSequence(seed))
        for start in range(0, size, block):
            rows = terms[start : start + block]
            if not active.all():
                rows[:] = model.constants + 0.0  # adding 0 turns −0 into 0
            if law is None:
                continue
            points.next_block(len(rows))
            values = _signed(law.logs(points), model.signs)
            overflowed = overflowed or np.isinf(values).any()
            rows[:, slice(None) if active.all() else active] = values.T
    if overflowed and size:
        checks.note("some of the terms drawn are above 1e308 in size, so they are infinite")
    return terms


def _signed(logs: Floats, signs: Floats) -> Floats:
    values = np.exp(logs, out=logs)
    if (signs < 0).any():
        values *= signs[:, None]
        values += 0.0  # a negative term that does not occur is 0, not −0
    return values
