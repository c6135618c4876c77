"""Keeps BLAS to one thread: blocks are too small for more, and results stay bit-identical."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from threadpoolctl import ThreadpoolController

from tailsum.kernels.compiler import loader


def _thread_pools() -> ThreadpoolController:
    # Freeing one large array raises glibc's threshold for returning memory to the system.
    # Without it, every block's temporaries cost page faults.
    np.empty(2**21)
    return ThreadpoolController()


#: A controller knows the libraries that are loaded when it is made, and SciPy brings its own BLAS.
_POOLS = {with_scipy: loader(_thread_pools) for with_scipy in (False, True)}


@contextmanager
def one_thread() -> Iterator[None]:
    with _POOLS["scipy.linalg" in sys.modules]().limit(limits=1):
        yield
