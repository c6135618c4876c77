"""Who gains on whom: in a made-up contest, in results of the older form, and as committed."""

import math

import pytest

from tailsum.errors import InputWarning
from tailsum.experiments import storage
from tailsum.experiments.paths import Paths
from tailsum.experiments.plan import Plan
from tailsum.publishing.leaderboard import wording
from tailsum.publishing.leaderboard.pages import render_leaderboard
from tailsum.publishing.leaderboard.standings import load_standings

from pipeline import ROOT, read_csv


def entry(x, method, seconds, error=1e-5, order="given", yardstick=1.0):
    """One step, whose own error bar claims perfection. Without an `error` it had no hits."""
    step = {"n": 128, "rtol": None, "seconds": seconds, "yardstick": yardstick, "spread": 0.0}
    step |= {"log_mean": math.log(0.5 * (1 + (error or 0))), "reported_error": 0.0, "warned": 0.0}
    form = {"sampler": "sobol", "order": order, "options": {}, "complement": False}
    return {
        "label": method,
        "x": x,
        "steps": {k: [v] * bool(error) for k, v in step.items()},
    } | form


def truth(x, value=0.5, error=1e-9):
    return {
        "label": "truth",
        "x": x,
        "method": "m",
        "log_value": math.log(value),
        "rel_error": error,
    }


def contest(folder, records):
    layout = {"methods": ["own", "old", "new"], "challengers": ["own"], "later": ["new"]}
    layout |= {"seeds": 8, "limit": 0.03, "models": ["m", "m"], "sets": [("p", "P et al.", [0, 1])]}
    layout["problems"] = [("p", "table_03", "sf", x) for x in (7.0, 9.0)]
    storage.save(folder / "runs.json", "results", records, outline={"layout": layout})
    return load_standings(folder / "runs.json")


def drawn(standings, folder):
    files = Paths(folder).leaderboard("leaderboard")
    render_leaderboard(standings, {key: str(path) for key, path in files.items()})
    return read_csv(files["csv"])


def test_a_rival_counts_at_its_best_at_one_pace_and_losses_are_told(tmp_path):
    records = [truth(0), entry(0, "own", 1.0), entry(0, "old", 300, yardstick=3.0)]
    records += [entry(0, "new", 1e-9, error=None), truth(1), entry(1, "own", 1.0)]
    records += [entry(1, "old", 9.0), entry(1, "old", 0.04, order="rising"), entry(1, "new", 0.01)]
    standings = contest(tmp_path, records)
    papers, everyone = wording.summary(standings)
    assert "2.0 times quicker in the geometric mean. It is slower on 1, by up to 25 times" in papers
    assert "no quicker in the geometric mean" in everyone and "by up to 100 times" in everyone
    rows = {(row["threshold"], row["method"]): row for row in drawn(standings, tmp_path)}
    assert rows["7.0", "new"]["seconds_to_1e-2"] == "inf"
    assert (rows["9.0", "old"]["order"], rows["9.0", "old"]["seconds_to_1e-4"]) == (
        "rising",
        "0.04",
    )


def test_truths_that_disagree_judge_only_what_they_can(tmp_path):
    records = [truth(0), truth(0, 0.5005), truth(1), truth(1, 0.5 + 1e-9)]
    records += [entry(x, method, 1.0) for x in (0, 1) for method in ("own", "old")]
    with pytest.warns(InputWarning, match="disagree on 1 of"):
        standings = contest(tmp_path, records)
    judged = standings.times.groupby("target").problem.unique().map(list).to_dict()
    assert judged == {1e-2: [0, 1], 1e-3: [1], 1e-4: [1]}
    assert "within 4 standard errors on 1 of them" in wording.truths(standings)


def test_stored_single_runs_are_still_drawn(tmp_path):
    references = sorted(ROOT.glob("results/merged/*/reference.json"))
    with pytest.warns(InputWarning, match="one sample size"):
        standings = load_standings(ROOT / "tests/formats/1/leaderboard_runs.json", references)
    stored = storage.load(ROOT / "tests/formats/1/leaderboard_runs.json", "results")
    rows = drawn(standings, tmp_path)
    assert len(rows) == len({(run["x"], run["method"]) for run in stored}) > 20
    (crude,) = (run for run in stored if (run["x"], run["method"]) == (0, "crude"))
    row = next(row for row in rows if row["method"] == "crude")
    assert float(row["true_error"]) == pytest.approx(abs(crude["value"] / 7.96729e-4 - 1), rel=1e-2)


def test_the_committed_contest_is_the_one_that_the_config_asks_for():
    standings = load_standings(ROOT / "results/merged/leaderboard/runs.json")
    planned = Plan(ROOT, {}).artefact("leaderboard", "runs")
    assert storage.digest(standings.layout) == storage.digest(planned.layout)
    problems = standings.problems
    multifactor = problems[problems.paper == "multifactor"]
    assert len(problems) - len(multifactor) == 155 and len(multifactor) >= 30
    assert (multifactor.first_method != multifactor.second_method).all()
    assert (multifactor.standard_errors_apart.abs() < 4).all()
    assert standings.times.query("method == 'auto' and target == 1e-3").shape[0] == len(problems)
