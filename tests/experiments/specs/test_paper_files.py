"""What a paper's file may say, and where its true values come from."""

import numpy as np
import pytest
import yaml

from tailsum.errors import InputError
from tailsum.experiments.papers.plan import PaperPlan
from tailsum.experiments.plan import Plan
from tailsum.experiments.specs.settings import Settings

from pipeline import ROOT, checkout

MODELS = {
    "equal": {"d": 3, "mean": 0, "sd": 1, "correlation": 0.3},
    "general": {"d": 6, "mean": 0, "sd": 1, "autocorrelation": -0.5},
    "listed": {"mean": [0, 1], "sd": 1},
    "spreadsheet": {"components": "parts.csv", "correlation": 0.2},
}
ASKED = {"model": "general", "thresholds": [20, 30], "n": 1000, "runs": {"plain": "crude"}}


def paper(folder, **content):
    (folder / "parts.csv").write_text("name,meanlog,sdlog\nfire,0,1\nflood,1,0.5\n")
    (folder / "mine.yaml").write_text(yaml.safe_dump({"models": MODELS} | content))
    return PaperPlan(folder / "mine.yaml", Settings(scale=1, seed=0), replicated=False)


@pytest.mark.parametrize(
    ("table", "method", "n"),
    [
        ({"model": "equal"}, "quadrature", 0),
        ({"model": "spreadsheet", "truth": "crude"}, "quadrature", 0),
        ({"truth": "crude"}, "crude", 100_000),
        ({"truth": {"method": "modified_ak", "n": 4096, "sampler": "sobol"}}, "modified_ak", 4096),
        ({}, "conditional_qmc", 0),
    ],
)
def test_the_truth_is_quadrature_else_what_is_named_else_the_engine(tmp_path, table, method, n):
    plan = paper(tmp_path, tables={1: ASKED | table})
    truth, run = plan.reference.cells[0].task, plan.artefacts[0].cells[0].task
    assert (truth.method, truth.n) == (method, n)
    assert truth.chunk_seed(0).entropy != run.chunk_seed(0).entropy
    assert getattr(truth, "rtol", None) == (1e-5 if method == "conditional_qmc" else None)


def test_autocorrelation_and_dimensions(tmp_path):
    figure = ASKED | {"dimensions": [2, 4], "thresholds": 9}
    (planned,) = paper(tmp_path, figures={1: figure}).artefacts
    assert [(cell.x, cell.task.problem.model.d) for cell in planned.cells] == [(2, 2), (4, 4)]
    assert np.allclose(planned.cells[1].task.problem.model.cov[1], [-0.5, 1, -0.5, 0.25])
    assert planned.caption.startswith("The estimated relative error in P(S > 9), for d lognormal")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"tables": {1: ASKED | {"truth": "quadrature"}}}, "tables.1: truth: .*cannot be used"),
        (
            {"tables": {1: ASKED | {"runs": {"a": {"method": "isve", "sampler": "sobol"}}}}},
            "smooth",
        ),
        ({"tables": {1: ASKED | {"columns": ["truth"]}}}, "'reference' or 'true_error'"),
        ({"figures": {1: ASKED | {"dimensions": [2, 3, 4]}}}, "one for each of the dimensions"),
        ({"figures": {1: ASKED | {"dimensions": [2, 3], "model": "listed"}}}, "needs the key d"),
        ({"tables": {}}, "no table and no figure"),
    ],
)
def test_a_fault_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        paper(tmp_path, **content)


def test_a_contest_can_take_in_other_problems(tmp_path):
    paper(tmp_path, tables={1: ASKED}, leaderboard={"also": ["asmussen_etal"], "seeds": 2})
    layout = Plan(ROOT, {"paper": tmp_path / "mine.yaml"}).contests["mine"].layout
    assert [(name, len(problems)) for name, _, problems in layout["sets"]] == [
        ("mine", 2),
        ("asmussen_etal", 6),
    ]
    assert layout["seeds"] == 8
    paper(tmp_path, tables={1: ASKED})
    assert not Plan(ROOT, {"paper": tmp_path / "mine.yaml"}).contests


def test_a_paper_may_not_take_the_name_of_a_target(tmp_path):
    papers = checkout(tmp_path, ["asmussen_etal"]) / "config/papers"
    (papers / "verify.yaml").write_text((papers / "asmussen_etal.yaml").read_text("utf-8"), "utf-8")
    plan = Plan(tmp_path, {})
    assert plan.targets == ["asmussen_etal"] and "rename the file" in plan.faults["verify"]
