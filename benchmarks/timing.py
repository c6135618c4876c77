"""The CPU time of rivals on one thread."""

import time
from collections.abc import Callable

import numpy as np


def best_seconds(*functions: Callable[[], object]) -> list[float]:
    """The best of five for each. They take turns, so that a busy moment hits all alike."""
    best = [np.inf] * len(functions)
    for _ in range(5):
        for i, function in enumerate(functions):
            began = time.thread_time()
            function()
            best[i] = min(best[i], time.thread_time() - began)
    return best
