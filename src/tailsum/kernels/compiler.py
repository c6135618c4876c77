"""How kernels are compiled and cached.

A kernel is loaded, from the cache or by compiling it, when it is first called. Until then not even
Numba is imported. `work_seconds` is a clock that leaves the loading out.

Each kernel has one signature, so processes that fill an empty cache together all write the same
entry. Numba keys its cache on the kernel's own file and misses edits to inlined helpers, so the
cache folder is named after all the kernels' source and the CPU. Installs may share it.
"""

import hashlib
import os
import tempfile
import threading
import time
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar

REAL, INT, BOOL = "float64", "int64", "boolean"
VECTOR = f"Array({REAL}, 1, 'C', readonly=True)"
BLOCK = f"Array({REAL}, 2, 'C', readonly=True)"
INDICES = f"Array({INT}, 1, 'C', readonly=True)"
INDEX_BLOCK = f"Array({INT}, 2, 'C', readonly=True)"
FLAGS = f"Array({BOOL}, 1, 'C', readonly=True)"
OUT_VECTOR = f"Array({REAL}, 1, 'C')"
OUT_BLOCK = f"Array({REAL}, 2, 'C')"
OUT_WORDS = "Array(uint64, 1, 'C')"

# Fused multiply-add is the only liberty taken: infinities, NaN and the order of sums stay exact.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "nogil": True,
    "no_cfunc_wrapper": True,
}

_Loaded = TypeVar("_Loaded")
_KERNELS: list["Deferred"] = []
_LOCK = threading.RLock()
_THREAD = threading.local()


def work_seconds() -> float:
    """This thread's CPU time, less what it has spent on loading kernels."""
    return time.thread_time() - getattr(_THREAD, "loading", 0.0)


class Deferred:
    """A function that is handed to Numba, by `build`, only when it is needed."""

    def __init__(self, function: Callable[..., Any], build: Callable[[], Any]) -> None:
        update_wrapper(self, function)
        self._function, self._build = function, build

    @cached_property
    def compiled(self) -> Any:
        began = work_seconds()
        with _LOCK:
            try:
                # Numba must find the helpers that the function calls in their compiled form.
                scope = self._function.__globals__
                for name in self._function.__code__.co_names:
                    if isinstance(scope.get(name), Deferred):
                        scope[name] = scope[name].compiled
                return self._build()
            finally:
                _THREAD.loading = time.thread_time() - began  # the clock resumes where it stopped

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    def __reduce__(self) -> str:
        return vars(self)["__qualname__"]


def loader(function: Callable[[], _Loaded]) -> Callable[[], _Loaded]:
    """For a table of constants, which like a kernel is made once and does not count as work."""
    deferred = Deferred(function, function)
    return lambda: deferred.compiled


def load_imported() -> list[Any]:
    """Load every kernel of the modules imported so far, and return Numba's dispatchers."""
    return [kernel.compiled for kernel in _KERNELS]


@cache
def _cache_folder() -> str | None:
    import llvmlite.binding
    import numba
    from numba.core.codegen import get_host_cpu_features

    package = Path(__file__).parent
    target = (
        numba.__version__,
        numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES,
    )
    digest = hashlib.sha256(repr(target).encode())
    for source in sorted(package.glob("*.py")):
        digest.update(source.read_bytes())
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path("~", ".cache").expanduser())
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


def _quick_cache(function: Callable[..., Any], folder: str) -> Any:
    """Numba's cache, in `folder` wherever the source lies.

    It skips the loading of Numba's whole compiler, which takes a third of a second.
    """
    from numba.core import caching
    from numba.core.runtime import rtsys

    class Locator(caching.InTreeCacheLocator):
        def get_cache_path(self) -> str:
            return folder

        def get_source_stamp(self) -> bytes:
            return hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).digest()

    class Entries(caching.CompileResultCacheImpl):
        _locator_classes = [Locator]

    class QuickCache(caching.FunctionCache):
        _impl_class = Entries

        def load_overload(self, signature: Any, context: Any) -> Any:
            rtsys.initialize(context)
            return self._load_overload(signature, context)

    return QuickCache(function)


def kernel(*arguments: str, reassociate: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function of arrays. `reassociate` lets a sum over one array use SIMD lanes."""

    def declare(function: Callable[..., Any]) -> Deferred:
        def build() -> Any:
            import numba

            options = _OPTIONS | ({"fastmath": {"contract", "reassoc"}} if reassociate else {})
            signature = f"({', '.join(arguments)},)"
            dispatcher = numba.njit(**options)(function)
            if folder := _cache_folder():
                dispatcher._cache = _quick_cache(function, folder)
            dispatcher.compile(signature)
            dispatcher.disable_compile()
            return dispatcher

        _KERNELS.append(Deferred(function, build))
        return _KERNELS[-1]

    return declare


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into the kernels that call it."""

    def build() -> Any:
        import numba

        return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)

    return Deferred(function, build)


def intrinsic(function: Callable[..., Any]) -> Any:
    """Declare a machine operation, as `numba.extending.intrinsic` does."""

    def build() -> Any:
        import numba.extending

        return numba.extending.intrinsic(function)

    return Deferred(function, build)
