"""How kernels are compiled.

A kernel is loaded, from the cache or by compiling it, when it is first called. Until then not even
Numba is imported. `work_seconds` is a clock that leaves the loading out.

Numba compiles every NumPy function that a kernel uses along with it. Assigning an array to a slice
costs over two seconds, and `np.full` or `array.max()` a tenth each. So the kernels that a first
call needs use loops instead.

Ctrl-C stops the loading at once, and a running kernel when it returns. So a kernel must be given
work of well under a second.
"""

import threading
import time
from collections.abc import Callable
from functools import update_wrapper
from types import FunctionType
from typing import Any, TypeVar

from tailsum.interrupts import hidden_interrupt, interruptible
from tailsum.kernels.cache import cache_folder, kernel_cache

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
    """A function that is handed to Numba, as `build(function)`, only when it is needed."""

    def __init__(self, function: Callable[..., Any], build: Callable[[Any], Any]) -> None:
        update_wrapper(self, function)
        self._function, self._build = function, build
        self._built: Any = None

    @property
    def compiled(self) -> Any:
        if self._built is None:
            began = work_seconds()
            try:
                interruptible(self._load)
            finally:
                _THREAD.loading = time.thread_time() - began  # the clock resumes where it stopped
        return self._built

    def _load(self) -> None:
        with _LOCK:
            if self._built is None:
                self._built = self._build(_with_compiled_helpers(self._function))

    def __call__(self, *arguments: Any) -> Any:
        try:
            return (self._built or self.compiled)(*arguments)
        except SystemError as error:
            if interrupt := hidden_interrupt(error):
                raise interrupt from None
            raise

    def __reduce__(self) -> str:
        return vars(self)["__qualname__"]


def _with_compiled_helpers(function: Any) -> Any:
    """A copy of the function that sees the helpers it calls in their compiled form, as Numba must.

    Its module keeps the `Deferred` ones, for callers in Python.
    """
    code, scope = function.__code__, function.__globals__
    helpers = {n: scope[n].compiled for n in code.co_names if isinstance(scope.get(n), Deferred)}
    if not helpers:
        return function
    return FunctionType(code, scope | helpers, None, function.__defaults__, function.__closure__)


def loader(function: Callable[[], _Loaded]) -> Callable[[], _Loaded]:
    """For a table of constants, which like a kernel is made once and does not count as work."""
    deferred = Deferred(function, lambda make: make())
    return lambda: deferred.compiled


def load_imported() -> list[Any]:
    """Load every kernel of the modules imported so far, and return Numba's dispatchers."""
    return [kernel.compiled for kernel in _KERNELS]


def kernel(*arguments: str, reassociate: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function of arrays. `reassociate` lets a sum over one array use SIMD lanes."""

    def declare(function: Callable[..., Any]) -> Deferred:
        def build(function: Callable[..., Any]) -> Any:
            import numba

            options = _OPTIONS | ({"fastmath": {"contract", "reassoc"}} if reassociate else {})
            signature = f"({', '.join(arguments)},)"
            dispatcher = numba.njit(**options)(function)
            if folder := cache_folder():
                dispatcher._cache = kernel_cache(function, folder)
            dispatcher.compile(signature)
            dispatcher.disable_compile()
            return dispatcher

        _KERNELS.append(Deferred(function, build))
        return _KERNELS[-1]

    return declare


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into the kernels that call it."""

    def build(function: Callable[..., Any]) -> Any:
        import numba

        return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)

    return Deferred(function, build)


def intrinsic(function: Callable[..., Any]) -> Any:
    """Declare a machine operation, as `numba.extending.intrinsic` does."""

    def build(function: Callable[..., Any]) -> Any:
        import numba.extending

        return numba.extending.intrinsic(function)

    return Deferred(function, build)
