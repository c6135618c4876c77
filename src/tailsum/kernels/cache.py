"""Where compiled kernels are kept between runs.

The folder is named after everything that determines the machine code: the kernels' source, the
compiler, its settings and the CPU. Numba's own key would miss edits to inlined helpers.

Each kernel has one signature, so it has one file, and processes that fill an empty cache together
all write the same entry. A file begins with a checksum. One that is damaged counts as missing, and
the kernel is compiled and written again.

Loading a file runs the code in it. So unless the user names a folder with `NUMBA_CACHE_DIR`, none
is used that another user can write to. The checksum is against accidents only.
"""

import hashlib
import os
import pickle
import stat
import sys
import tempfile
import uuid
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_KERNEL_SOURCES = Path(__file__).parent
#: The attributes of `numba.config` that change the code that it generates.
COMPILE_SETTINGS = (
    "BOUNDSCHECK",
    "CPU_FEATURES",
    "CPU_NAME",
    "DEBUGINFO_DEFAULT",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "DISABLE_INTEL_SVML",
    "ENABLE_AVX",
    "ENABLE_PROFILING",
    "EXTEND_VARIABLE_LIFETIMES",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def folder_name() -> str:
    """A name that differs whenever the compiled code may."""
    import llvmlite.binding
    import numba
    from numba.core.codegen import get_host_cpu_features

    config = numba.config
    target = (
        numba.__version__,
        llvmlite.__version__,
        config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES,
        [getattr(config, name, None) for name in COMPILE_SETTINGS],
    )
    digest = hashlib.sha256(repr(target).encode())
    for source in sorted(_KERNEL_SOURCES.glob("*.py")):
        digest.update(source.read_bytes())
    return f"tailsum-{digest.hexdigest()[:12]}"


@cache
def cache_folder() -> Path | None:
    """The first that serves of `NUMBA_CACHE_DIR`, the package and the user's cache folder."""
    import numba

    name = folder_name()
    if numba.config.CACHE_DIR:
        with suppress(OSError):
            folder = Path(numba.config.CACHE_DIR, name)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    for base in (_KERNEL_SOURCES / "__pycache__", os.environ.get("XDG_CACHE_HOME") or "~/.cache"):
        with suppress(OSError, RuntimeError):  # the second if the user has no home
            if _made_private(folder := Path(base, name).expanduser().resolve()):
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    warnings.warn(
        "tailsum found no cache folder that you, and no other user, can write to, so each run "
        "compiles its kernels again. Set NUMBA_CACHE_DIR to a folder that you trust.",
        stacklevel=1,
    )
    return None


def _made_private(folder: Path) -> bool:
    """Create the folder, unless another user could change it or a folder on the way to it."""
    for step in (*reversed(folder.parents), folder):
        if not step.exists():
            step.mkdir(mode=0o755, exist_ok=True)
        if _open_to_others(step.lstat(), above=step != folder):
            return False
    return True


def _open_to_others(status: os.stat_result, above: bool) -> bool:
    """Whether a user other than this one and root can change a folder, or one `above` the cache."""
    if sys.platform == "win32":  # its access lists do not show in the mode
        return False
    if status.st_uid not in (0, os.geteuid()):
        return True
    if above and status.st_mode & stat.S_ISVTX:  # as in /tmp, nobody can move what is another's
        return False
    by_group = status.st_mode & stat.S_IWGRP and not _is_own_group(status.st_gid)
    return bool(status.st_mode & stat.S_IWOTH or by_group)


def _is_own_group(gid: int) -> bool:
    """Many systems give each user a group of their own name, and let it write to all they make."""
    import grp
    import pwd

    try:
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(gid)
    except KeyError:
        return False
    return group.gr_name == user.pw_name and set(group.gr_mem) <= {user.pw_name}


class CheckedFile:
    """One compiled kernel on disk. It takes the place of Numba's index and data files."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def load(self, key: Any) -> Any:
        """What was saved under `key`, or None if the file is missing, damaged or another's."""
        try:
            content = self._path.read_bytes()
        except OSError:
            return None
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != self._checksum(pickled):
            return None
        saved_key, data = pickle.loads(pickled)
        return data if saved_key == key else None

    def save(self, key: Any, data: Any) -> None:
        """Readers see the old file or the new. A full disk costs only the next run's time."""
        from numba.core.serialize import dumps

        pickled = dumps((key, data))
        draft = self._path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            with open(draft, "xb", opener=lambda path, flags: os.open(path, flags, 0o644)) as file:
                file.write(self._checksum(pickled) + pickled)
            draft.replace(self._path)
        except OSError:
            with suppress(OSError):
                draft.unlink()

    def _checksum(self, pickled: bytes) -> bytes:
        return hashlib.sha256(self._path.name.encode() + pickled).digest()


@cache
def _announce_compiling() -> None:
    """Tell a user who is waiting at a terminal why. It is said once in a process."""
    with suppress(AttributeError, OSError, ValueError):  # standard error may be missing or closed
        if sys.stderr.isatty():
            print(
                "tailsum is compiling for this machine, which it does only once.",
                file=sys.stderr,
                flush=True,
            )


def kernel_cache(function: Callable[..., Any], folder: Path) -> Any:
    """Numba's cache for one function, in `folder` wherever the source lies.

    It skips the loading of Numba's whole compiler, which takes a third of a second.
    """
    from numba.core import caching
    from numba.core.runtime import rtsys

    class Locator(caching.InTreeCacheLocator):
        def get_cache_path(self) -> str:
            return str(folder)

        def ensure_cache_path(self) -> None:
            """`cache_folder` has made it."""

    class Entries(caching.CompileResultCacheImpl):
        _locator_classes = [Locator]

    class KernelCache(caching.FunctionCache):
        _impl_class = Entries

        def __init__(self) -> None:
            super().__init__(function)
            # The folder's name covers the kernels' own files. This covers a kernel from elsewhere.
            source = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()
            name = f"{self._impl.filename_base}.{source[:12]}.kernel"
            self._cache_file = CheckedFile(folder / name)

        def load_overload(self, signature: Any, context: Any) -> Any:
            rtsys.initialize(context)
            if (loaded := self._load_overload(signature, context)) is None:
                _announce_compiling()
            return loaded

    return KernelCache()
