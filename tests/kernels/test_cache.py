"""The cache of compiled kernels: damage, compile settings, and who else can write to it."""

import os
import random
import sys

import numba
import numpy as np
import pytest

from tailsum.kernels import cache, compiler

posix = pytest.mark.skipif(sys.platform == "win32", reason="it sets POSIX permissions")


def first_doubled(x):
    return 2 * x[0]


def compilations():
    """Load the kernel afresh, as a new process would; 1 if it had to be compiled."""
    kernel = compiler.kernel(compiler.VECTOR)(first_doubled)
    assert kernel(np.array([21.0])) == 42
    return sum(kernel.compiled.stats.cache_misses.values())


@pytest.fixture
def places(tmp_path, monkeypatch):
    """A package and a user's cache folder, both empty, and no `NUMBA_CACHE_DIR`."""
    (tmp_path / "package").mkdir(mode=0o755)
    (tmp_path / "user").mkdir(mode=0o755)
    monkeypatch.setattr(cache, "_KERNEL_SOURCES", tmp_path / "package")
    monkeypatch.setattr(compiler, "_KERNELS", [])
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    numba.config.reload_config()
    cache.cache_folder.cache_clear()
    yield tmp_path.resolve()
    monkeypatch.undo()
    numba.config.reload_config()
    cache.cache_folder.cache_clear()


def test_a_damaged_file_is_replaced(places):
    assert (compilations(), compilations()) == (1, 0)
    (path,) = cache.cache_folder().iterdir()
    whole = path.read_bytes()
    middle = whole.index(b"first_doubled") + 1
    flipped = (
        whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    )  # it still unpickles
    for damaged in (b"", whole[:9], whole[:-1], flipped, random.Random(1).randbytes(len(whole))):
        path.write_bytes(damaged)
        assert (compilations(), compilations()) == (1, 0)


def test_a_cache_that_cannot_be_written_costs_only_time(places):
    compilations()
    (path,) = cache.cache_folder().iterdir()
    path.unlink()
    path.mkdir()
    assert compilations() == 1 and list(path.parent.iterdir()) == [path]
    path.rmdir()
    path.parent.rmdir()
    assert compilations() == 1


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("BOUNDSCHECK", "1"),
        ("OPT", "0"),
        ("OPT", "max"),
        ("LOOP_VECTORIZE", "0"),
        ("DEBUGINFO", "1"),
    ],
)
def test_compile_settings_have_their_own_folders(places, monkeypatch, variable, value):
    usual = cache.folder_name()
    monkeypatch.setenv(f"NUMBA_{variable}", value)
    numba.config.reload_config()
    assert cache.folder_name() != usual


def test_numba_has_the_settings_that_the_name_covers():
    assert [name for name in cache.COMPILE_SETTINGS if not hasattr(numba.config, name)] == []


@posix
@pytest.mark.parametrize("opened", ["", "__pycache__", "__pycache__/{name}"])
def test_a_folder_that_others_can_change_is_passed_over(places, opened):
    own = cache.cache_folder()
    assert own.is_relative_to(places / "package")
    (places / "package" / opened.format(name=own.name)).chmod(0o777)
    cache.cache_folder.cache_clear()
    assert cache.cache_folder().parent == places / "user"


@posix
def test_without_a_private_folder_there_is_no_cache_unless_one_is_named(places, monkeypatch):
    places.chmod(0o777)
    with pytest.warns(UserWarning, match="Set NUMBA_CACHE_DIR"):
        assert compilations() == 1
    assert not list(places.glob("*/*"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(places))
    numba.config.reload_config()
    cache.cache_folder.cache_clear()
    assert cache.cache_folder().parent == places


@posix
def test_owners_groups_and_sticky_folders():
    def is_open(mode, owner=None, above=True):
        owner, strangers = os.geteuid() if owner is None else owner, 54321
        status = os.stat_result((mode, 0, 0, 0, owner, strangers, 0, 0, 0, 0))
        return cache._open_to_others(status, above)

    assert not is_open(0o755) and not is_open(0o755, owner=0) and not is_open(0o1777)
    assert is_open(0o775) and is_open(0o700, os.geteuid() + 1) and is_open(0o1777, above=False)


@pytest.mark.parametrize("on_a_terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling_and_only_once(places, capsys, on_a_terminal):
    sys.stderr.isatty = lambda: on_a_terminal
    for compiled in (1, 0):
        cache._announce_compiling.cache_clear()
        assert compilations() == compiled
        assert capsys.readouterr().err.count("compiling") == (compiled and on_a_terminal)
