"""A fingerprint follows imports of every kind, and is the same wherever the code lies."""

import importlib
import importlib.util
import os
import pkgutil
import shutil
import sys
import zipfile

import pytest

import tailsum
from tailsum.experiments import storage
from tailsum.experiments.fingerprints import fingerprint, libraries, module_files

from pipeline import ROOT, checkout, edit, snakemake

VALUE = "value = 1\n"


def taken(module="mine.inner.method"):
    """The fingerprint that a new process would take."""
    for owner in (fingerprint, libraries, module_files):
        for function in vars(owner).values():
            getattr(function, "cache_clear", lambda: None)()
    importlib.invalidate_caches()
    return fingerprint.fingerprint(module)


def lay_out(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder on the path, with the package `mine.inner`. Running any of it would be an error."""
    never = "raise SystemExit('planning ran this')\n"
    folder = tmp_path / "site"
    lay_out(folder, {"mine/__init__.py": never, "mine/inner/__init__.py": never})
    monkeypatch.syspath_prepend(folder)
    return folder


@pytest.mark.parametrize(
    ("statement", "file"),
    [
        ("from . import x", "mine/inner/x.py"),
        ("from .x import value", "mine/inner/x.py"),
        ("from . import value", "mine/inner/__init__.py"),
        ("from .. import x", "mine/x.py"),
        ("from ..other.x import value", "mine/other/x.py"),
        ("from . import *", "mine/inner/x.py"),
        ("", "mine/__init__.py"),
        ("import single", "single.py"),
        ("from theirs import x", "theirs/x.py"),
        ("from theirs import x", "theirs/__init__.py"),
        ("import theirs.x", "theirs/x.py"),
        ("import theirs.x as y", "theirs/__init__.py"),
        ("import theirs.relay", "theirs/x.py"),
        ("from theirs.deep import value", "theirs/deep/x.py"),
        ("from space.nested.x import value", "space/nested/x.py"),
        ("def draw():\n    if True:\n        from theirs.x import value", "theirs/x.py"),
        ("try:\n    import absent\nexcept ImportError:\n    import single", "single.py"),
        ("x = importlib.import_module('theirs.x')", "theirs/x.py"),
        ("x = import_module('.x', __package__)", "mine/inner/x.py"),
        ("x = import_module('.x', 'theirs')", "theirs/x.py"),
        ("x = import_module(f'{__package__}.{name}')", "mine/inner/x.py"),
    ],
)
def test_an_edit_to_imported_code_counts_and_no_other(site, statement, file):
    theirs = {
        "theirs/__init__.py": "",
        "theirs/x.py": "",
        "theirs/relay.py": "from . import x, relay",
        "theirs/deep/__init__.py": "from .x import value",
        "theirs/unused.py": VALUE,
    }
    lay_out(site, theirs | {"mine/inner/method.py": statement, file: VALUE})
    before = taken()
    lay_out(site, {"theirs/unused.py": "value = 2", file: f'"""Why."""\n{VALUE}# and how'})
    assert taken() == before
    lay_out(site, {file: "value = 2"})
    assert taken() != before


@pytest.mark.parametrize("init", [None, "__path__ = pkgutil.extend_path(__path__, __name__)"])
def test_a_namespace_package_in_two_folders(site, tmp_path, monkeypatch, init):
    first = lay_out(tmp_path / "first", {"space/a.py": ""})
    lay_out(site, {"mine/inner/method.py": "from space import a, b", "space/b.py": VALUE})
    for folder in (first, site) if init else ():
        lay_out(folder, {"space/__init__.py": init})
    monkeypatch.syspath_prepend(first)
    before = taken()
    edit(site / "space/b.py", "1", "2")
    assert taken() != before


def test_the_place_and_the_manner_of_an_install_do_not_count(site, tmp_path, monkeypatch):
    files = {"theirs/__init__.py": "from . import x", "theirs/x.py": VALUE}
    lay_out(site, {"mine/inner/method.py": "import theirs"})
    missing, found = taken(), set()
    with zipfile.ZipFile(tmp_path / "theirs.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    for place in (lay_out(tmp_path / "a", files), lay_out(tmp_path / "b", files), archive.filename):
        with monkeypatch.context() as patch:
            patch.syspath_prepend(place)
            found.add(taken())

    class Editable:
        """As setuptools installs a project in editable form: by a finder, and not on the path."""

        @staticmethod
        def find_spec(name, *_):
            init = tmp_path / "a/theirs/__init__.py"
            return importlib.util.spec_from_file_location(name, init) if name == "theirs" else None

    monkeypatch.setattr(sys, "meta_path", [*sys.meta_path, Editable])
    assert found == {taken()} != {missing}
    edit(tmp_path / "a/theirs/x.py", "1", "2")
    assert found != {taken()}


@pytest.mark.parametrize(
    ("size", "records", "by_version"),
    [
        (3, {}, False),
        (libraries.MOST_FILES + 1, {}, True),
        (libraries.MOST_FILES + 1, {"direct_url.json": "{}"}, False),
        (libraries.MOST_FILES + 1, {"direct_url.json": "{}", "INSTALLER": "conda"}, True),
    ],
)
def test_only_a_large_released_library_counts_by_version(site, size, records, by_version):
    files = {f"theirs/m{i}.py": VALUE for i in range(size - 1)} | {"theirs/__init__.py": ""}
    records = records | {"RECORD": "".join(f"{name},,\n" for name in files)}
    records["METADATA"] = "Name: their-library\nVersion: 1.0\n"
    files |= {f"their_library-1.0.dist-info/{name}": text for name, text in records.items()}
    lay_out(site, files | {"mine/inner/method.py": "from theirs.m0 import value"})
    first = taken()
    edit(site / "theirs/m0.py", "1", "2")
    edited = taken()
    edit(site / "their_library-1.0.dist-info/METADATA", "1.0", "1.1")
    assert (edited == first, taken() != edited) == (by_version, by_version)


@pytest.mark.parametrize("file", ["theirs.so", "theirs.py"])
def test_a_file_that_cannot_be_parsed_counts_by_its_bytes(site, file):
    lay_out(site, {"mine/inner/method.py": "import theirs\nfrom ..... import beyond"})
    (site / file).write_bytes(b"\x7fELF\x00\xff 1")
    before = taken()
    (site / file).write_bytes(b"\x7fELF\x00\xff 2")
    assert taken() != before


@pytest.mark.parametrize(
    ("statement", "reaches"),
    [
        ("from tailsum import sf", True),
        ("import tailsum", True),
        ("from tailsum import errors", False),
    ],
)
def test_the_public_functions_count_for_code_that_can_call_them(site, statement, reaches):
    lay_out(site, {"mine/inner/method.py": statement})
    taken()
    assert ("tailsum.api" in fingerprint.covered("mine.inner.method")) == reaches


def test_no_library_enters_the_fingerprints_of_tailsums_own_code():
    """If this fails, add the new import to `libraries.DEPENDENCIES`."""
    own = [module.name for module in pkgutil.walk_packages(tailsum.__path__, "tailsum.")]
    assert {name.partition(".")[0] for name in fingerprint.covered(*own)} == {"tailsum"}


ESTIMATOR = """
import numpy as np

from ._near import FACTOR
from .base import EllipticalEstimator


class Mine(EllipticalEstimator):
    serves = {"lognormal": ("sf",)}

    def draw(self, points):
        from theirs import far

        return np.full(points.size, np.log(FACTOR * far.VALUE))


METHOD = Mine
"""
PAPER = """
authors: A
subject: B
models: {m: {d: 2, mean: 0, sd: 1}}
tables: {1: {model: m, n: 100, thresholds: 5, runs: {mine: {method: mine}}, columns: {estimate: }}}
"""


def test_snakemake_reruns_an_estimator_whose_imports_were_edited(tmp_path):
    shutil.copytree(ROOT / "src", checkout(tmp_path, []) / "src")
    files = {
        "src/tailsum/estimators/mine.py": ESTIMATOR,
        "src/tailsum/estimators/_near.py": "FACTOR = 0.5",
        "my code/theirs/far.py": "VALUE = 0.5",
        "config/papers/p.yaml": PAPER,
    }
    lay_out(tmp_path, files)
    path = os.pathsep.join(str(tmp_path / name) for name in ("src", "my code"))

    def estimate():
        merged = "results/merged/p/table_01.json"
        snakemake(tmp_path, merged, "--cores", 1, env={"PYTHONPATH": path})
        return storage.load(tmp_path / merged, "results")[0]["value"]

    assert estimate() == pytest.approx(1 / 4)
    edit(tmp_path / "src/tailsum/estimators/_near.py", "0.5", "0.25")
    assert estimate() == pytest.approx(1 / 8)
    edit(tmp_path / "my code/theirs/far.py", "0.5", "0.25")
    assert estimate() == pytest.approx(1 / 16)
