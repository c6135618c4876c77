"""The comparison behind `verify`, on copies of the committed results that stand for a fresh run."""

import math
import shutil
import subprocess

import pytest

from tailsum.experiments import storage
from tailsum.experiments.paths import Paths
from tailsum.experiments.plan import Plan
from tailsum.publishing.verification.verdict import Verification, verify

from pipeline import ROOT, edit, read_csv

PAPER = "asmussen_etal"
PLANNED = [(a.outline(), a.content_key) for a in Plan(ROOT, {}).reported if a.owner == PAPER]


@pytest.fixture
def paths(tmp_path):
    for part in (f"results/merged/{PAPER}", f"paper_outputs/{PAPER}"):
        shutil.copytree(ROOT / part, tmp_path / part)
    shutil.copy(ROOT / "paper_outputs/estimates.csv", tmp_path / "paper_outputs")
    shutil.copytree(tmp_path / "results/merged", Paths(tmp_path).afresh.results / "merged")
    return Paths(tmp_path)


def verdict(paths, same_inputs=True):
    files = paths.report["estimates"], paths.afresh.folder / "comparison.csv"
    inputs = paths, paths.afresh, PLANNED, same_inputs, *files, ROOT / "config/published.csv"
    return verify(Verification(*inputs))


def move(paths, name, factor):
    """Multiply the first estimate of an artefact."""
    path = paths.merged(PAPER, name)
    first, *rest = storage.load(path, "results")
    first |= {"value": first["value"] * factor, "log_value": first["log_value"] + math.log(factor)}
    storage.save(path, "results", [first, *rest], **storage.notes(path, "results"))


def test_rounding_passes_and_the_fresh_results_are_not_kept(paths):
    move(paths.afresh, "table_01", 1 + 3e-7)
    found = verdict(paths)
    assert (
        found.passed
        and "VERIFIED: 30 estimates in the tables" in found.text
        and "3e-07" in found.text
    )
    assert not paths.afresh.results.exists()
    assert {row["outcome"] for row in read_csv(paths.afresh.folder / "comparison.csv")} == {"same"}


@pytest.mark.parametrize("name", ["table_01", "reference", "extra_isve_error"])
def test_a_changed_estimate_is_named(paths, name):
    move(paths.afresh, name, 1 + 3e-6)
    found = verdict(paths)
    assert not found.passed and "1 difference " in found.text and f"{PAPER} {name}, " in found.text


@pytest.mark.parametrize(("errors", "passed"), [(5, True), (10, False)])
def test_another_run_is_judged_by_the_error_bars(paths, errors, passed):
    error = storage.load(paths.merged(PAPER, "table_01"), "results")[0]["rel_error"]
    move(paths.afresh, "table_01", 1 + errors * error)
    assert verdict(paths, same_inputs=False).passed == passed


@pytest.mark.parametrize(
    "changes", [{"rel_error": 0.17}, {"warnings": ["Unreliable."]}], ids=["error bars", "warnings"]
)
def test_values_that_are_far_off_cannot_hide(paths, changes):
    for path in paths.afresh.results.glob("merged/*/[te]*.json"):
        records = storage.load(path, "results")
        wrong = [run | changes | {"log_value": run["log_value"] + 7} for run in records]
        storage.save(path, "results", wrong)
    assert not verdict(paths, same_inputs=False).passed


@pytest.mark.parametrize(("errors", "passed"), [(3, True), (10, False)])
def test_only_the_engine_may_move_within_its_error_bar(paths, errors, passed):
    path = paths.afresh.merged(PAPER, "extra_isve_error")
    records = storage.load(path, "results")
    truth = max(
        (run for run in records if "truth" in run["label"]), key=lambda run: run["rel_error"]
    )
    truth["log_value"] += errors * truth["rel_error"]
    storage.save(path, "results", records)
    found = verdict(paths)
    assert found.passed == passed == ("Another 1, from tailsum's own engine" in found.text)


def test_a_table_that_left_the_config_is_named(paths):
    shutil.copy(paths.merged(PAPER, "table_01"), paths.merged(PAPER, "table_07"))
    assert f"Not covered, as this run does not list them: {PAPER} table_07." in verdict(paths).text


@pytest.mark.parametrize(
    "file",
    [
        "paper_outputs/estimates.csv",
        *(f"paper_outputs/{PAPER}/table_01.{form}" for form in ("csv", "md", "tex", "tabular.tex")),
        f"results/merged/{PAPER}/table_01.json",
    ],
)
def test_a_number_that_was_changed_by_hand_is_caught(paths, file):
    path = paths.folder / file
    edit(path, *(("7.96", "7.86") if path.suffix in (".md", ".tex") else ("0.000796", "0.000786")))
    found = verdict(paths)
    assert not found.passed and path.name in found.text


def test_a_changed_number_of_a_figure_is_caught(paths):
    edit(paths.artefact(PAPER, "extra_isve_error", "extra")["csv"], ",0.7", ",0.6")
    assert "extra_isve_error.csv has other numbers" in verdict(paths).text


def test_results_that_replaced_the_committed_ones_do_not_vouch_for_themselves(paths):
    git = ["git", "-C", paths.folder, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init", "-q"], ["add", "results/merged"], ["commit", "-qm", "Results"]):
        subprocess.run([*git, *command], check=True)
    for place in (paths, paths.afresh):
        move(place, "extra_isve_error", 1.01)
    found = verdict(paths)
    assert not found.passed and "(in git's last commit)" in found.text
