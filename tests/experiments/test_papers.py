"""A real run of the whole workflow at a hundredth of the sample sizes."""

import json
import math
import re
import shutil
from collections import Counter
from pathlib import Path

import pytest

from tailsum.experiments import storage

from pipeline import ROOT, checkout, edit, read_csv, snakemake, tool
from viewers import compile_latex, inspect_in_browser

TABLES = {
    "asmussen_etal": 6,
    "blanchet_rojas": 2,
    "kortschak_hashorva": 9,
    "botev_lecuyer": 3,
    "botev_etal": 11,
}
FIGURES = {"botev_lecuyer": 2, "botev_etal": 5}
EXTRAS = [
    "asmussen_etal/extra_isve_error",
    "blanchet_rojas/extra_lognormal_mixture",
    "blanchet_rojas/extra_pareto_mixture",
    "kortschak_hashorva/extra_polar_growth",
    "botev_lecuyer/extra_cross_entropy",
    "botev_etal/extra_error_bars",
    "botev_etal/extra_left_tilt",
]
SCALED = ("--cores", 2, "--config", "scale=0.01")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = checkout(tmp_path_factory.mktemp("papers"))
    snakemake(folder, *SCALED)
    return folder


@pytest.fixture(scope="module")
def outputs(folder):
    return folder / "runs" / "scale-0.01-seed-0" / "paper_outputs"


def expected_files():
    of_figures = "pdf", "png", "csv", "md", "tex"
    kinds = ("table", TABLES, ("csv", "md", "tex", "tabular.tex")), ("figure", FIGURES, of_figures)
    return {f"{extra}.{suffix}" for extra in EXTRAS for suffix in of_figures} | {
        f"{paper}/{kind}_{number:02d}.{suffix}"
        for kind, counts, suffixes in kinds
        for paper, count in counts.items()
        for number in range(1, count + 1)
        for suffix in suffixes
    }


def test_every_artefact_is_written_and_committed(outputs):
    for place in (outputs, ROOT / "paper_outputs"):
        found = {str(p.relative_to(place)) for paper in TABLES for p in (place / paper).iterdir()}
        assert found == expected_files()


def test_a_scaled_run_keeps_to_its_own_folder_and_states_its_n(folder, outputs):
    assert not (folder / "paper_outputs").exists()
    assert "n = 100,000." in (outputs / "botev_etal" / "table_07.md").read_text()
    assert "n = 10,000,000." in (ROOT / "paper_outputs/botev_etal/table_07.md").read_text()


def test_a_second_run_has_nothing_to_do(folder):
    assert "Nothing to be done" in snakemake(folder, *SCALED)


def test_estimates_cover_every_printed_number(outputs):
    rows = read_csv(outputs / "estimates.csv")
    start = "paper,table,quantity,threshold,method,n,estimate,rel_error,cv,seconds,wnrv"
    assert ",".join(rows[0]).startswith(start)

    def place(row):
        return row["paper"], row["table"], row["quantity"], float(row["threshold"]), row["method"]

    assert {place(row) for row in read_csv(ROOT / "config/published.csv")} <= set(map(place, rows))
    row = next(r for r in rows if place(r) == ("kortschak_hashorva", "4", "sf", 2e4, "modified_ak"))
    error, cv, seconds = (float(row[key]) for key in ("rel_error", "cv", "seconds"))
    assert error == pytest.approx(cv / math.sqrt(1e5)) and error < 1e-3
    assert float(row["estimate"]) == pytest.approx(1.04937e-3, rel=4.5 * error)
    assert float(row["wnrv"]) == pytest.approx(error**2 * seconds)


def test_two_papers_share_one_simulation(outputs):
    tables = ("botev_etal/table_07.csv", "botev_lecuyer/table_01.csv")
    first, second = ([row["estimate:stratified"] for row in read_csv(outputs / t)] for t in tables)
    assert first == second


def test_the_latex_tables_compile_and_fit_the_page(outputs, tmp_path):
    for place in (outputs, ROOT / "paper_outputs"):
        compile_latex(sorted(place.glob("*/table_??.tex")), tmp_path)
    # A bare table is set in the size of the text, which needs the margins of a journal.
    wide = r"\usepackage[margin=1in]{geometry}"
    compile_latex(sorted(outputs.glob("*/*.tabular.tex")), tmp_path, wide)


def test_the_compendium_binds_every_artefact_and_simulates_nothing(folder, outputs):
    tool("pdflatex")
    assert "Simulating" not in snakemake(folder, "compendium", *SCALED)
    log = (outputs.parent / "results/logs/compendium.log").read_text().replace("\n", "")
    floats = [name for name in expected_files() if re.search(r"(?<!tabular)\.tex$", name)]
    assert len(floats) == 31 + 7 + len(EXTRAS)
    assert [name for name in floats if f"outputs/{name}" not in log] == []
    assert "compendium.bbl" in log and not re.findall("undefined|Overfull|too large", log)
    assert (outputs / "compendium.pdf").read_bytes().startswith(b"%PDF")
    (outputs / "compendium.pdf").unlink()  # `redraw` does not make it


def test_the_default_run_draws_the_stored_contest_and_the_target_runs_it(folder, outputs):
    committed = ROOT / "paper_outputs/leaderboard.md"
    assert (outputs / "leaderboard.md").read_text("utf-8") == committed.read_text("utf-8")
    assert "/timings/" not in snakemake(folder, "--dry-run", "--forceall", *SCALED)
    plan = snakemake(folder, "leaderboard", "--dry-run", *SCALED)
    assert "leaderboard/auto/timings/" in plan and "Drawing leaderboard" in plan


def test_each_estimate_names_its_seed_and_a_shard_that_holds_it(outputs):
    rows = read_csv(outputs / "estimates.csv")
    assert {row["seed"] for row in rows} == {"0"}
    for row in rows:
        (shard,) = (outputs.parent / "results/shards").glob(f"{row['shard']}.json")
        assert {entry["method"] for entry in storage.load(shard, "shard")} == {row["method"]}


def verdicts(place, paper, table, method):
    return {
        float(row["threshold"]): row["published_verdict"]
        for row in read_csv(place / "estimates.csv")
        if (row["paper"], row["table"], row["method"]) == (paper, str(table), method)
        if row["quantity"] != "pdf"
    }


def test_references_are_precise_and_verdicts_find_the_known_errors(outputs):
    assert max(float(r["reference_rel_error"]) for r in read_csv(outputs / "estimates.csv")) < 1e-5
    for place in (outputs, ROOT / "paper_outputs"):
        assert set(verdicts(place, "blanchet_rojas", 1, "polar").values()) == {"differs"}
        assert set(verdicts(place, "blanchet_rojas", 2, "marginal_mixture").values()) == {"agrees"}
        assert set(verdicts(place, "botev_etal", 8, "stratified_tilt").values()) == {"differs"}
        assert set(verdicts(place, "botev_etal", 7, "variance_scaling").values()) == {""}
        seven = verdicts(place, "botev_etal", 7, "stratified_tilt")
        assert (seven[54], seven[90]) == ("differs", "agrees")
        five = verdicts(place, "botev_etal", 5, "sequential_tilt")
        assert [x for x, verdict in five.items() if verdict == "differs"] == [15]


def test_the_reprints_are_found_and_no_others(outputs):
    rows = read_csv(outputs / "estimates.csv")
    found = Counter((r["paper"], r["table"], r["reprint_of"]) for r in rows if r["published"])
    assert {place: count for place, count in found.items() if place[2]} == {
        ("botev_lecuyer", "1", "botev_etal-table_07"): 21,
        ("botev_lecuyer", "2", "botev_etal-table_08"): 20,
        ("botev_lecuyer", "3", "botev_etal-table_09"): 14,
    }


def test_warnings_separate_wrong_from_sound_in_the_full_run():
    wrong, sound = [], []
    for row in read_csv(ROOT / "paper_outputs/estimates.csv"):
        if row["n"] == "0" or not row["estimate"]:
            continue
        value, error = float(row["estimate"]), float(row["rel_error"])
        gap = abs(value - float(row["reference"]))
        if gap > 5 * error * value:
            wrong.append(bool(row["warnings"]))
        elif gap <= 3 * error * value and error < 0.02:
            sound.append(bool(row["warnings"]))
    assert len(wrong) > 50 and sum(wrong) >= 0.9 * len(wrong)
    assert len(sound) > 150 and sum(sound) <= 0.1 * len(sound)


def test_the_report_stands_alone_in_a_browser(outputs, tmp_path):
    page = inspect_in_browser(outputs / "report.html", tmp_path)
    assert page["headings"][0] == "Findings"
    assert page["images"] >= 8 and page["broken"] == 0 and page["external"] == 0
    assert page["dangling"] == 0 and not page["overflows"]
    assert "0.01 times the papers' sample sizes" in page["text"]
    assert page["text"].count("The same as Botev, Salomone and MacKinlay") == 4
    assert page["text"].count("Algorithm 1 ‡\t") == 21 + 10 + 7
    assert "carry one" in page["text"] and "nan" not in page["text"].split()


def test_the_report_explains_two_tables_and_judges_every_claim(outputs):
    text = (outputs / "README.md").read_text("utf-8")
    assert text.count("## The cause of") == 2 and "This cause is inferred" in text
    assert "the 10 printed values are within 3.1% of the truth" in text
    assert "| 100000 | 2.41e-6 | 2.62e-04 | 2.7" in text
    lines = [line for line in text.splitlines() if "/extra_" in line]
    assert len(lines) == len(EXTRAS) and all("tentative" in line for line in lines)
    rows = read_csv(outputs / "botev_etal/extra_left_tilt.csv")
    last = {r["run"]: float(r["cv_over_printed"]) for r in rows if r["case"] == "Table 2"}
    assert last == pytest.approx({"program (3)": 1.5, "last coordinate 0": 1}, rel=0.1)


def test_provenance(outputs):
    record = json.loads((outputs / "provenance.json").read_text())
    assert (record["settings"]["scale"], record["settings"]["seed"]) == (0.01, 0)
    assert record["papers"]["kortschak_hashorva"]["tables"]["9"]["n"] == 10**7
    assert record["cpu"] and record["packages"]["numba"] and "commit" in record
    assert [used["numba"] for used in record["simulated_with"]] == [record["packages"]["numba"]]


def test_a_clone_redraws_everything_from_the_merged_results_alone(outputs, tmp_path):
    def files(place):
        return {p.relative_to(place): p.read_bytes() for p in place.rglob("*") if p.is_file()}

    def redraw():
        log = snakemake(tmp_path, "redraw", *SCALED, env={"PYTHONPATH": str(source.parent)})
        assert [path.name for path in merged.parent.iterdir() if path.name != "logs"] == ["merged"]
        return log, files(run / "paper_outputs")

    run = checkout(tmp_path) / "runs" / outputs.parent.name
    merged = shutil.copytree(outputs.parent / "results/merged", run / "results/merged")
    shutil.copytree(ROOT / "results/merged/leaderboard", tmp_path / "results/merged/leaderboard")
    source = shutil.copytree(ROOT / "src/tailsum", tmp_path / "src/tailsum")
    with (source / "estimators/crude.py").open("a") as estimator:
        estimator.write("METHOD.nanoseconds *= 4\n")  # its shards would now be simulated again
    unsimulated = "models: {m: {d: 2, mean: 0, sd: 1}}\n"
    unsimulated += "figures: {1: {model: m, n: 9, thresholds: 3, runs: {a: crude}}}"
    (tmp_path / "config/papers/sixth.yaml").write_text(unsimulated)
    (tmp_path / "config/papers/seventh.yaml").write_text("tables: {")
    log, first = redraw()
    assert first == files(outputs) and log.count("warning") == 2
    assert "not been simulated: sixth." in log and "seventh is left out" in log
    (tmp_path / "config/papers/sixth.yaml").unlink()

    edit(source / "publishing/style.py", "#0072B2", "#000080")
    table = merged / "botev_etal/table_02.json"
    records = [row | {"seconds": 1.0} for row in storage.load(table, "results")]
    storage.save(table, "results", records, **storage.notes(table, "results"))
    _, second = redraw()
    assert second[Path("botev_etal/figure_01.png")] != first[Path("botev_etal/figure_01.png")]
    assert b"does not cover botev_etal table_02," in second[Path("report.html")]

    plan = snakemake(tmp_path, "--dry-run", *SCALED)
    assert plan.count("Merging ") == len(list(merged.glob("*/*.json"))) and "Simulating" in plan


def test_snakemakes_own_report_has_the_captions(folder):
    snakemake(folder, "--report", "snakemake.html", *SCALED)
    assert "The paper does not state the horizon" in (folder / "snakemake.html").read_text()


def test_config_text_is_escaped_and_a_new_caption_simulates_nothing(folder, outputs, tmp_path):
    """Last, because it changes the config."""
    text = r"<script>document.title=1</script> 100% & \undefined_{x} | $ # *b*"
    edit(
        folder / "config/papers/blanchet_rojas.yaml",
        "The paper does not state the horizon.",
        f"'{text}'",
    )
    assert "Simulating" not in snakemake(folder, *SCALED)
    assert text in inspect_in_browser(outputs / "report.html", tmp_path)["text"]
    assert "<script>" not in (outputs / "blanchet_rojas/table_02.md").read_text()
    compile_latex([outputs / "blanchet_rojas/table_02.tex"], tmp_path)
