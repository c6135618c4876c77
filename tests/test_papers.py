"""A real run of the whole workflow at a hundredth of the sample sizes."""

import math
import subprocess

import pytest

from pipeline import ROOT, checkout, read_csv, snakemake, tool

TABLES = {
    "asmussen_etal": 6,
    "blanchet_rojas": 2,
    "kortschak_hashorva": 9,
    "botev_lecuyer": 3,
    "botev_etal": 11,
}
FIGURES = {"botev_lecuyer": 2, "botev_etal": 5}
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
    kinds = (("table", TABLES, ("csv", "md", "tex")), ("figure", FIGURES, ("pdf", "png", "csv")))
    return {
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
    tables = sorted([*outputs.rglob("*.tex"), *(ROOT / "paper_outputs").rglob("*.tex")])
    body = "\n".join(rf"\input{{{path}}}\clearpage" for path in tables)
    preamble = r"\documentclass{article}\usepackage{booktabs}\usepackage[margin=1in]{geometry}"
    (tmp_path / "all.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\n\\end{{document}}")
    command = [tool("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Overfull" not in done.stdout and "too large" not in done.stdout
