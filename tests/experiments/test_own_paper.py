"""The manual's page on one's own paper, run in an empty folder, and then edited.

The contest takes minutes, so it is switched off for that paper and held on one of its problems.
In CI the package is a wheel, installed outside the checkout. Elsewhere it is the one in use, since
building a wheel needs a download.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline import BLOCK, ROOT, checkout, edit, install, read_csv, save_files, snakemake, tool

PAGE = ROOT / "docs/your-paper.md"
TRIAL = "tailsum run my_paper.yaml --config scale=0.01"
ONE_ROW = """
models: {equal: {d: 10, mean: 0, sd: 0.25, correlation: 0.9}}
tables: {1: {model: equal, thresholds: 40, n: 1e4, runs: {Ours: "my_estimator.py:CommonScale"}}}
"""


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    folder, path = tmp_path_factory.mktemp("paper"), [Path(sys.executable).parent]
    env = os.environ.copy()
    if os.environ.get("TAILSUM_REQUIRE_TOOLS"):
        site = install("wheel", tmp_path_factory.mktemp("installed"))
        path, env["PYTHONPATH"] = [site / "bin", *path], str(site)
    env["PATH"] = os.pathsep.join([*map(str, path), env["PATH"]])

    def run(script, succeeds=True):
        done = subprocess.run(
            ["bash", "-e", "-c", script], cwd=folder, env=env, capture_output=True, text=True
        )
        assert (done.returncode == 0) == succeeds, (done.stdout + done.stderr)[-4000:]
        return done.stdout + done.stderr

    run.folder, run.outputs = folder, folder / "paper_outputs/my_paper"
    save_files(PAGE, folder)
    edit(folder / "my_paper.yaml", "models:", "leaderboard: false\nmodels:")
    blocks = BLOCK.findall(PAGE.read_text("utf-8"))
    run.printed = run("".join(text for _, label, text in blocks if label == "paper"))
    return run


@pytest.fixture(scope="module")
def contest(shell):
    """The outputs of a paper that has only the last row of Table 1."""
    (shell.folder / "one_row.yaml").write_text(ONE_ROW)
    shell("tailsum run one_row.yaml --config out=contest")
    return shell.folder / "contest/paper_outputs/one_row"


def simulated(shell):
    """The methods that the last run simulated, by the log that Snakemake keeps."""
    log = max((shell.folder / ".snakemake/log").iterdir()).read_text("utf-8")
    return {shard.split("/")[1] for shard in re.findall(r"Simulating (\S+)", log)}


def test_the_estimates_are_right_and_a_call_repeats_them(shell):
    rows = read_csv(shell.outputs / "estimates.csv")
    unwarned = {(row["run"], row["verdict"]) for row in rows if not row["warnings"]}
    assert len(rows) == 12 and [run for run, verdict in unwarned if verdict != "agrees"] == [
        "Stratified"
    ]
    assert "1 of the estimates, of Stratified, differ" in shell.printed
    assert [rows[i]["reference_method"] for i in (0, -1)] == ["quadrature", "conditional_qmc"]
    ours = next(r for r in rows if (r["table"], r["threshold"], r["run"]) == ("1", "40.0", "Ours"))
    assert float(ours["rel_error"]) < 1e-3 and float(ours["true_error"]) < 4e-3
    assert shell.printed.splitlines()[0] == ours["estimate"]
    assert "runs the Python code of my_estimator.py:CommonScale" in shell.printed
    assert shell.printed.count("\nVERIFIED: 12 estimates in the tables") == 1
    for folder in ("runs/scale-0.01-seed-0/", ""):
        assert f"The tables and figures are in {folder}paper_outputs/my_paper\n" in shell.printed
    assert "Job stats" not in shell.printed


def test_a_table_shows_the_truth_and_sobol_points_help(shell):
    row = read_csv(shell.outputs / "table_02.csv")[0]
    value, truth = float(row["estimate:Ours"]), float(row["reference"])
    assert float(row["true_error:Ours"]) == pytest.approx(abs(value / truth - 1))
    assert float(row["reference_rel_error"]) <= 1e-5
    assert float(row["rel_error:Ours on Sobol"]) < float(row["rel_error:Ours"]) / 3
    points = read_csv(shell.outputs / "figure_02.csv")
    assert [point["d"] for point in points if point["series"] == "Ours"] == ["2", "4", "8", "16"]


def test_the_method_has_a_place_on_the_leaderboard(contest):
    rows = {row["method"]: row for row in read_csv(contest / "leaderboard.csv")}
    ours = rows["my_estimator.py:CommonScale"]
    assert 0 < float(ours["seconds_to_1e-3"]) < float("inf") and not ours["extrapolated_to_1e-3"]
    assert rows["crude"]["seconds_to_1e-2"] == "inf" and len(rows) > 15


def test_the_manuscript_compiles_with_its_references(shell, contest):
    latex = f"{tool('pdflatex')} -interaction=nonstopmode -halt-on-error manuscript"
    shutil.copytree(contest, shell.folder / "paper_outputs/one_row")
    ending = r"\input{paper_outputs/one_row/leaderboard}\end{"
    edit(shell.folder / "manuscript.tex", r"\end{", ending)
    assert not re.findall("undefined|Overfull|too large", shell(f"{latex} >/dev/null; {latex}"))
    assert b"DejaVuSerif" in (shell.outputs / "figure_01.pdf").read_bytes()


def test_verify_catches_a_changed_number_and_changes_no_file(shell):
    shutil.copy(ROOT / ".gitignore", shell.folder)
    identity = "-c user.name=test -c user.email=test@example.org"
    shell(f"git init -q; git add .; git {identity} commit -qm Paper")
    log = shell("tailsum run my_paper.yaml verify --config scale=0.1 seed=1")
    assert "within 6 standard errors" in log
    assert shell("git status --porcelain") == ""

    edit(shell.folder / "my_estimator.py", "return log_ndtr(", "return 1e-5 + log_ndtr(")
    log = shell("tailsum run my_paper.yaml verify", succeeds=False)
    assert "NOT VERIFIED: 26 differences" in log and "my_paper table_01, Ours at 20:" in log
    assert "Job stats" in log and "Error in rule verify" in log and "figures are in" not in log
    shell("git checkout my_estimator.py")


def test_an_edit_reruns_just_what_it_touches(shell):
    estimator, paper = shell.folder / "my_estimator.py", shell.folder / "my_paper.yaml"
    own = {"my_estimator_py_CommonScale"}
    edit(paper, "under a general covariance", "reworded")
    edit(shell.folder / "my_style.mplstyle", "family: serif", "family: monospace")
    edit(estimator, "The one-off work.", "Reworded.")
    shell(TRIAL)
    assert not simulated(shell)
    outputs = shell.folder / "runs/scale-0.01-seed-0/paper_outputs/my_paper"
    assert "reworded" in (outputs / "table_02.tex").read_text("utf-8")
    assert all(b"DejaVuSansMono" in path.read_bytes() for path in outputs.glob("*.pdf"))

    (shell.folder / "helpers.py").write_text("SHIFT = 0.0\n")
    edit(
        estimator,
        "        return log_ndtr(",
        "        import helpers\n        return helpers.SHIFT + log_ndtr(",
    )
    shell(TRIAL)
    assert simulated(shell) == own
    before = float(read_csv(outputs / "table_01.csv")[0]["estimate:Ours"])
    edit(shell.folder / "helpers.py", "0.0", "-0.25")
    assert "differ from their true values" in shell(TRIAL) and simulated(shell) == own
    after = float(read_csv(outputs / "table_01.csv")[0]["estimate:Ours"])
    assert after / before == pytest.approx(0.778801)
    assert read_csv(outputs / "estimates.csv")[0]["verdict"] == "differs"


def test_a_faulty_paper_fails_only_its_own_targets(tmp_path):
    papers = checkout(tmp_path, ["asmussen_etal"]) / "config/papers"
    (papers / "sixth.yaml").write_text("models: {m: {mean: 0, sd: -1}}\ntables: {1: {}}")
    for target in ("asmussen_etal", "studies", "redraw"):
        assert "warning: sixth is left out" in snakemake(tmp_path, target, "--dry-run")
    for target in ("sixth", "paper_outputs/sixth/table_01.md", "verify"):
        log = snakemake(tmp_path, target, "--dry-run", succeeds=False)
        assert re.match(r"error: .*sixth\.yaml: tables\.1", log.splitlines()[-1])
    log = snakemake(tmp_path, "--cores", 1, succeeds=False)
    assert "With --keep-going" in log and "Simulating" not in log
