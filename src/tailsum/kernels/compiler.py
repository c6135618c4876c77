"""How kernels are compiled and cached.

Each kernel has one signature and is compiled on import, so no timing includes compilation, and
processes that fill an empty cache together all write the same entry. Numba keys its cache on the
kernel's own file and misses edits to inlined helpers, so the cache folder is named after all the
kernels' source and the CPU.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba import types
from numba.core.codegen import get_host_cpu_features

REAL, INT, BOOL = types.float64, types.int64, types.boolean
VECTOR = types.Array(REAL, 1, "C", readonly=True)
BLOCK = types.Array(REAL, 2, "C", readonly=True)
INDICES = types.Array(INT, 1, "C", readonly=True)
FLAGS = types.Array(BOOL, 1, "C", readonly=True)
OUT_VECTOR = types.Array(REAL, 1, "C")
OUT_BLOCK = types.Array(REAL, 2, "C")

# Fused multiply-add is the only liberty taken: infinities, NaN and the order of sums stay exact.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}


@cache
def _cache_folder() -> str | None:
    package = Path(__file__).parent
    target = (
        numba.__version__,
        numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES,
    )
    digest = hashlib.sha256(repr(target).encode())
    for source in sorted(package.glob("*.py")):
        digest.update(source.read_bytes())
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser())
    for base in (numba.config.CACHE_DIR, package / "__pycache__", user_cache):
        if not base:
            continue
        folder = Path(base) / f"tailsum-{digest.hexdigest()[:12]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None  # nowhere to write: compile in every process


def kernel(*arguments: Any, reassociate: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function of arrays. `reassociate` lets a sum over one array use SIMD lanes."""

    def compile_now(function: Callable[..., Any]) -> Any:
        options = _OPTIONS | ({"fastmath": {"contract", "reassoc"}} if reassociate else {})
        folder, usual = _cache_folder(), numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder or usual
        try:
            return numba.njit(arguments, cache=folder is not None, **options)(function)
        finally:
            numba.config.CACHE_DIR = usual

    return compile_now


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into the kernels that call it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
