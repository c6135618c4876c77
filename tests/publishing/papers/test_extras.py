"""An extra's statistics and verdict, from results whose answers are known."""

import math

import pytest
import yaml

from tailsum.errors import InputError
from tailsum.experiments import storage
from tailsum.experiments.papers.plan import PaperPlan
from tailsum.experiments.specs.settings import Settings
from tailsum.publishing.frames import load_results
from tailsum.publishing.papers.extras import render_extra
from tailsum.publishing.papers.extras_statistics import summarise
from tailsum.publishing.papers.extras_verdicts import judge_claim
from tailsum.publishing.papers.printed import read_printed

from pipeline import ROOT, read_csv

PUBLISHED = ROOT / "config/published.csv"
LOG_TRUTH = -2000.0  # far below the smallest double
CASE = {"model": "pair", "thresholds": [10, 100, 1000], "n": 1000, "seeds": 2, "truth": {}}
CASE["runs"] = {"a": {"method": "isve"}}
SHOWS = ["ratio", "true_error", "reported_over_true", "cv", "log_efficiency"]


def plan(folder, *checks, case=CASE, scale=1):
    checks = [{"case": "one", "run": "a"} | check for check in checks]
    extra = {"place": "§1", "claim": "It works", "cases": {"one": case}, "shows": SHOWS}
    paper = {"authors": "A", "subject": "B", "models": {"pair": {"d": 2, "mean": 0, "sd": 1}}}
    paper["extras"] = {"trial": extra | {"checks": checks}}
    (folder / "paper.yaml").write_text(yaml.safe_dump(paper), "utf-8")
    return PaperPlan(folder / "paper.yaml", Settings(scale=scale, seed=0)).artefacts[0]


def judged(folder, *checks, scale=1, **overrides):
    """The two seeds are 1/x above and below the truth, and each reports an error of 1%."""
    extra, records = plan(folder, *checks, scale=scale), []
    for k, cell in enumerate(extra.cells):
        record = {"label": cell.label, "x": cell.x, "threshold": cell.x, "quantity": "sf"}
        record |= {"method": cell.task.method, "n": cell.task.n, "value": 0.0, "seconds": 1.0}
        record |= {"log_value": LOG_TRUTH, "rel_error": 0.01, "cv": 3.0}
        record |= {"warnings": [], "settings": {}}
        if cell.task.n:
            record |= {"log_value": LOG_TRUTH + math.log1p((-1) ** k / cell.x)} | overrides
        records.append(record)
    storage.save(folder / "merged.json", "results", records)
    rows = summarise(extra, load_results(folder / "merged.json"), read_printed(PUBLISHED))
    return rows, judge_claim(extra, rows)


FALLS = {"statistic": "true_error", "take": "growth", "at_most": 0.02}
HONEST = {"statistic": "reported_over_true", "take": "least", "at_least": 0.5}
SMALL_CV = {"statistic": "cv", "take": "median", "at_most": 4}


def test_the_statistics(tmp_path):
    rows, _ = judged(tmp_path, FALLS)
    assert list(rows.true_error) == pytest.approx([0.1, 0.01, 0.001])
    assert list(rows.reported_over_true) == pytest.approx([0.1, 1, 10])
    assert list(rows.log_efficiency) == pytest.approx([(math.log(10) - 4000) / -4000] * 3)


@pytest.mark.parametrize(
    ("checks", "verdict", "evidence"),
    [
        ([FALLS, SMALL_CV], "Holds", "by a factor of 0.010 between γ = 10 and 1000."),
        ([HONEST], "Does not hold", "as low as 0.10, at γ = 10, which counts against the claim."),
        ([FALLS | {"says": "It falls {inverse}-fold"}, HONEST], "Holds in part", "falls 100-fold."),
        ([FALLS | {"start": 100}], "Undecided", "too few reliable points"),
    ],
)
def test_verdicts(tmp_path, checks, verdict, evidence):
    _, claim = judged(tmp_path, *checks)
    assert claim.verdict == verdict and evidence in claim.evidence


def test_a_cv_with_a_warning_decides_nothing(tmp_path):
    assert judged(tmp_path, FALLS, SMALL_CV, warnings=["Unreliable."])[1].verdict == "Undecided"


def test_a_small_run_without_hits_is_drawn_and_says_so(tmp_path):
    missed = {"log_value": -math.inf, "rel_error": math.inf, "cv": math.inf, "warnings": ["None."]}
    _, claim = judged(tmp_path, SMALL_CV, scale=0.1, **missed)
    assert claim.verdict == "Undecided (tentative at this scale)"
    outputs = {suffix: tmp_path / f"extra.{suffix}" for suffix in "pdf png csv md tex".split()}
    render_extra(claim.extra, tmp_path / "merged.json", outputs, PUBLISHED)
    assert {(row["true_error"], row["cv"]) for row in read_csv(outputs["csv"])} == {("1.0", "")}


def test_every_seed_has_a_stream_of_its_own(tmp_path):
    cells = plan(tmp_path, FALLS, case=CASE | {"seeds": 5}).cells
    assert len({cell.task.chunk_seed(0).entropy for cell in cells if cell.task.n}) == 15


@pytest.mark.parametrize(
    ("check", "case", "message"),
    [
        (FALLS | {"over": "b"}, CASE, "there is no run 'b'"),
        (FALLS | {"case": "two"}, CASE, "there is no case 'two'"),
        (FALLS | {"at_most": None}, CASE, "needs at_least or at_most"),
        (FALLS | {"says": "{valeu}"}, CASE, "did you mean 'value'"),
        (FALLS, CASE | {"truth": None}, "ratio needs a truth"),
        (FALLS, CASE | {"table": 3}, "extras.trial: there is no table 3"),
    ],
)
def test_a_faulty_extra_is_refused(tmp_path, check, case, message):
    with pytest.raises(InputError, match=message):
        plan(tmp_path, check, case=case)
