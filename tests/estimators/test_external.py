"""Estimators from outside the package: as a class, by a module's name, and by a file's."""

import pickle
import sys
import textwrap

import numpy as np
import pytest
from scipy.stats import lognorm

import tailsum as ts
from tailsum.estimators.base import EllipticalEstimator
from tailsum.estimators.isve import Isve

from command import refusal, rows, write

MODEL = ts.equicorrelated(0, 0.5, 0.3, d=3)
SOURCE = """
import numpy as np
from tailsum.estimators.base import EllipticalEstimator

class Plain(EllipticalEstimator):
    serves = {"lognormal": ("sf",)}

    def draw(self, points):
        y = self.centre[:, None] + self.model.root @ points.normal(self.d)
        return np.where(np.exp(y).sum(axis=0) > 1, 0.0, -np.inf)
"""


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] in ("mine", "kit")]:
        del sys.modules[name]


def test_the_three_forms_give_one_right_number(tmp_path):
    (tmp_path / "kit").mkdir()
    write(tmp_path / "kit/methods.py", SOURCE)
    write(tmp_path / "mine.py", SOURCE)
    forms = "kit.methods:Plain", "mine.py:Plain"
    results = [ts.sf(MODEL, 5, method=form, rng=1) for form in forms]
    results.append(ts.sf(MODEL, 5, method=sys.modules["mine"].Plain, rng=1))
    assert [result.method for result in results] == [*forms, "Plain"]
    assert len({result.value for result in results}) == 1
    truth, found = ts.sf(MODEL, 5, method="quadrature").value, results[0]
    assert found.rel_error < 0.01 and found.value == pytest.approx(truth, abs=4 * found.error)
    assert b"ExternalMethod" not in pickle.dumps(found)


def test_a_local_class_serves_quantiles_tolerances_and_workers():
    class Plain(EllipticalEstimator):
        serves = {"lognormal": ("sf", "cdf")}
        nanoseconds = 3000.0  # so that the work is worth two processes

        def draw(self, points):
            above = self.centre + self.model.sd * points.normal(1)[0] > 0
            return np.where(above == (self.problem.quantity == "sf"), 0.0, -np.inf)

    one = ts.LogNormalSum([0.0], [[0.25]])
    found = ts.isf(one, 0.05, method=Plain, rtol=0.005, rng=1)
    assert found.rel_error <= 0.005
    assert found.value == pytest.approx(lognorm(0.5).isf(0.05), abs=4 * found.error)
    alone, shared = (ts.sf(one, 2, method=Plain, n=2e5, rng=1, workers=w) for w in (1, 2))
    assert alone.value == shared.value


def test_a_class_of_the_package_is_that_method():
    by_class, by_name = (ts.sf(MODEL, 9, method=m, n=999, rng=1) for m in (Isve, "isve"))
    assert (by_class.method, by_class.value) == ("isve", by_name.value)


def test_the_command_line_takes_one(tmp_path):
    write(tmp_path / "mine.py", SOURCE)
    write(tmp_path / "parts.csv", "meanlog,sdlog\n0,0.5\n0,0.5\n")
    (row,) = rows("sf", 3, "--components", "parts.csv", "--method", "mine.py:Plain")
    assert row["method"] == "mine.py:Plain" and 0.13 < float(row["value"]) < 0.19


@pytest.mark.parametrize(
    ("method", "source", "message"),
    [
        ("mine.py:plain", SOURCE, "no class 'plain' in it"),
        ("mine.py", SOURCE, "not of the form 'file.py:Class'"),
        ("other.py:Plain", SOURCE, "there is no file .*other.py"),
        ("nowhere:Plain", SOURCE, "No module named 'nowhere'"),
        ("mine.py:Plain", "x = 1\ny = 1 / 0", r"ZeroDivisionError.*mine\.py, line 2"),
        ("mine.py:Plain", "def f(:", r"SyntaxError.*mine\.py, line 1"),
        ("mine.py:Plain", "class Plain: pass", "must be a subclass of Estimator"),
        ("mine.py:Plain", SOURCE.replace("def draw", "def sample"), "must define draw"),
        ("mine.py:Plain", SOURCE.replace("serves", "solves"), "must say what it estimates"),
        ("mine.py:Plain", SOURCE.replace('"sf"', '"cdf"'), "it estimates cdf, not sf"),
        ("mine.py:Plain", SOURCE.replace("-np.inf)", "-9).mean()"), r"its shape is \(\)"),
        (3, SOURCE, "must be a name or a class"),
    ],
)
def test_a_fault_is_named(tmp_path, method, source, message):
    write(tmp_path / "mine.py", source)
    with pytest.raises(ts.InputError, match=message):
        ts.sf(MODEL, 5, method=method)


def test_a_file_is_never_taken_for_the_module_of_its_name(tmp_path):
    write(tmp_path / "random.py", SOURCE)
    with pytest.raises(ts.InputError, match=r"the name 'random' is taken by .*rename the file"):
        ts.sf(MODEL, 5, method="random.py:Plain")


@pytest.mark.parametrize("method", ["mine.py:Plain", "mine:Plain"])
@pytest.mark.parametrize("more", ["", "rtol: 0.1", "tables: {1: {}}"])
def test_a_study_cannot_name_code(tmp_path, method, more):
    write(tmp_path / "mine.py", "open('ran', 'w').close()" + SOURCE)
    study = f"""
        model: {{mean: 0, sd: 1}}
        quantities: {{sf: 2}}
        methods: ["{method}"]
        {more}"""
    message = refusal("run", write(tmp_path / "study.yaml", textwrap.dedent(study)))
    assert ("unknown key" if "tables" in more else "which a study may not do") in message
    assert not (tmp_path / "ran").exists()


def test_two_folders_cannot_mix_up_their_helpers(tmp_path):
    for folder, module in (("old", "mine"), ("new", "mine_too")):
        (tmp_path / folder).mkdir()
        write(tmp_path / folder / "kit.py", "")
        write(tmp_path / folder / f"{module}.py", "import os, kit" + SOURCE)
    ts.sf(MODEL, 5, method="old/mine.py:Plain", n=100)
    with pytest.raises(ts.InputError, match="both have a module 'kit'"):
        ts.sf(MODEL, 5, method="new/mine_too.py:Plain")
