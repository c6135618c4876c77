"""The rules for judging and counting printed numbers and methods, and the escaping of text."""

import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailsum import notation
from tailsum.errors import InputError, InputWarning
from tailsum.experiments import storage
from tailsum.experiments.artefact import Artefact
from tailsum.experiments.plan import Plan
from tailsum.publishing import escape
from tailsum.publishing.frames import write_csv
from tailsum.publishing.papers import findings
from tailsum.publishing.papers.printed import (
    beside_printed,
    beside_printed_for_method,
    read_printed,
)
from tailsum.publishing.papers.replication import gather

from pipeline import ROOT, checkout, edit

HEADER = "paper,table,quantity,threshold,method,statistic,printed\n"


def run(label, x, value, **fields):
    """A merged record of the right tail at x, with an error of 1%."""
    record = {"label": label, "x": x, "quantity": "sf", "threshold": x, "method": label}
    record |= {"n": 10_000, "value": value, "log_value": math.log(value) if value else -math.inf}
    record |= {"rel_error": 0.01, "cv": 1.0, "seconds": 1.0, "warnings": [], "settings": {}}
    return record | fields


def save(folder, owner, name, records):
    storage.save(path := folder / owner / f"{name}.json", "results", records)
    return path


def replicate(folder, truths, papers, *, fractions=False, shown_failing=False, truth_error=1e-9):
    """Each paper has one table: a list of reruns, each with its printed statistics."""
    artefacts, paths, lines = [], [], []
    for paper, rows in papers.items():
        layout = {"n": 10_000, "printed_errors_are_fractions": fractions}
        layout["runs"] = {rerun["label"]: {"shown_failing": shown_failing} for rerun, _ in rows}
        true = [run("table_01", x, value, rel_error=truth_error) for x, value in truths.items()]
        for name, records in (("table_01", [rerun for rerun, _ in rows]), ("reference", true)):
            artefacts.append(Artefact(paper, name, "", layout))
            paths.append(save(folder, paper, name, records))
        for rerun, printed in rows:
            place = f"{paper},1,sf,{rerun['x']},{rerun['method']}"
            lines += [f"{place},{name},{text}\n" for name, text in printed.items()]
    (folder / "published.csv").write_text(HEADER + "".join(lines))
    return gather({p: (p, "") for p in papers}, artefacts, paths, folder / "published.csv")


@pytest.fixture
def compare(tmp_path):
    def judged(printed, truth, n=10_000, **options):
        papers = {"paper": [(run("crude", 1.0, truth, n=n), printed)]}
        return replicate(tmp_path, {1.0: truth}, papers, **options).estimates.iloc[0]

    return judged


@pytest.mark.parametrize(
    ("printed", "options", "allowed"),
    [
        ({"estimate": "2.00e-5", "rel_error_pct": "2"}, {}, 4 * 4e-7 + 1e-7),
        ({"estimate": "2.00e-5", "rel_error_pct": "0.02"}, {"fractions": True}, 4 * 4e-7 + 1e-7),
        ({"estimate": "0.00002", "sd": "1e-5"}, {}, 4 * 1e-7 + 1e-5),
        ({"estimate": "2.000e-5", "ci95_halfwidth": "1.96e-7"}, {}, 4 * 1e-7 + 1e-8),
        # No printed error: the rerun's 1%, which at a quarter of the paper's n counts as 0.5%.
        ({"estimate": "2.000e-5"}, {"n": 2500}, (4 * 1e-7 + 1e-8) / 0.98),
    ],
)
def test_four_errors_plus_one_unit(compare, printed, options, allowed):
    assert compare(printed, 2e-5 + 0.99 * allowed, **options).verdict == "agrees"
    assert compare(printed, 2e-5 + 1.01 * allowed, **options).verdict == "differs"


def test_a_failing_baseline_is_told_apart(compare):
    assert compare({"estimate": "1e-9"}, 0.5).standing == "differs"
    assert compare({"estimate": "1e-9"}, 0.5, shown_failing=True).standing == "baseline"
    assert compare({"rel_error_pct": "1.2"}, 0.5).standing == ""
    assert compare({"rel_error_pct": "1.2"}, 0.5).error_verdict == "similar"
    assert compare({"rel_error_pct": "0.5"}, 0.5).error_verdict == "unlike"


def test_a_wide_margin_is_no_agreement(compare):
    assert compare({"estimate": "0.1000", "rel_error_pct": "4.9"}, 0.1).standing == "agrees"
    assert compare({"estimate": "0.1000", "rel_error_pct": "5.1"}, 0.1).standing == "imprecise"
    assert compare({"estimate": "0.3400", "rel_error_pct": "68"}, 0.1).standing == "imprecise"
    assert compare({"estimate": "0.0100", "rel_error_pct": "68"}, 0.1).standing == "differs"


def test_a_reprint_counts_once_and_an_independent_run_counts_again(tmp_path):
    truths = {1.0: 0.512, 2.0: 0.256, 3.0: 0.128, 4.0: 0.064, 5.0: 0.032}

    def table(method, values, error):
        return [
            (run(method, x, truth), {"estimate": value, "rel_error_pct": error})
            for (x, truth), value in zip(truths.items(), values.split(), strict=True)
        ]

    papers = {
        "first": table("crude", "0.51 0.256 0.128 0.0640 0.0320", "1.1"),
        # Under another method's name, with one more digit in one row and a new value in another.
        "copy": table("polar", "0.512 0.256 0.128 0.0640 0.0990", "1.1"),
        "rival": table("isve", "0.51 0.256 0.128 0.0640 0.0320", "0.9"),
    }
    found = replicate(tmp_path, truths, papers)
    assert {a.owner: b.owner for a, b in found.originals.items()} == {"copy": "first"}
    assert "4 reprints, the papers print 11 estimates" in findings.headline(found)
    assert list(found.shown_in(found.artefacts[0]).method) == ["crude", "polar"] * 5


@pytest.mark.filterwarnings("error::tailsum.errors.InputWarning")
def test_a_new_column_of_a_printed_method_is_not_counted_as_printed(tmp_path):
    column = "      ISVE: {method: isve}\n"
    variant = "      mine: {method: isve, options: {theta: log}}\n"
    edit(checkout(tmp_path) / "config/papers/asmussen_etal.yaml", column, variant + column)
    plan, paths = Plan(tmp_path, {}), []
    for artefact in plan.reported:
        paths.append(ROOT / "results/merged" / artefact.owner / f"{artefact.name}.json")
        if "mine" in artefact.layout.get("runs", ()):
            records = storage.load(paths[-1], "results")
            added = [record | {"label": "mine"} for record in records if record["label"] == "ISVE"]
            paths[-1] = save(tmp_path, artefact.owner, artefact.name, added + records)
    found = gather(plan.headings(), plan.reported, paths, plan.published)
    assert "print 331 estimates. Of these, 227 agree" in findings.headline(found)
    mine = found.estimates[found.estimates.label == "mine"]
    assert list(mine.verdict + mine.error_verdict) == [""] * 6


def test_a_printed_value_is_never_given_to_a_run_by_guess(tmp_path):
    def printed(*runs):
        lines = [f"p,1,sf,2,isve,estimate,{value},{run}\n" for value, run in enumerate(runs, 1)]
        (tmp_path / "p.csv").write_text(HEADER.replace("\n", ",run\n") + "".join(lines))
        return read_printed(tmp_path / "p.csv")

    place = {"paper": "p", "table": 1, "quantity": "sf", "threshold": 2.0, "method": "isve"}
    reruns = pd.DataFrame(place | {"label": ["B", "A"]})
    assert list(beside_printed(reruns, printed("A", "B")).printed_estimate) == ["2", "1"]
    assert list(beside_printed(reruns[:1], printed("")).printed_estimate) == ["1"]
    with pytest.raises(InputError, match="Table 1: it is not clear which run of isve"):
        beside_printed(reruns, printed(""))
    with pytest.warns(InputWarning, match="printed for 'A' are left out.* now 'B'"):
        assert beside_printed(reruns[:1], printed("A")).printed_estimate.isna().all()
    with pytest.raises(InputError, match="prints several runs of isve"):
        beside_printed_for_method(reruns, printed("A", "B"))


def test_reruns_without_hits_do_not_flatter_the_warnings(tmp_path):
    reruns = [
        run("missed", 1.0, 0.0, rel_error=math.inf, warnings=["No hits."]),
        run("caught", 1.0, 0.1, warnings=["Too low."]),
        run("silent", 1.0, 0.2),
        run("sound", 1.0, 0.5),
        run("rough", 1.0, 0.45, rel_error=0.2, warnings=["Unreliable."]),
    ]
    found = replicate(tmp_path, {1.0: 0.5}, {"paper": [(r, {"cv": "1"}) for r in reruns]})
    text = findings.warning_rates(found)
    assert "1 of 2 (50%) carry one" in text and "Another 1 " in text
    assert "standard errors, 1 of 2 (50%) do" in text and "under 2%, 0 of 1 (0%)" in text


def test_the_error_of_the_truth_counts_in_both_verdicts(tmp_path):
    papers = {"paper": [(run("crude", 1.0, 0.53), {"estimate": "0.5300", "rel_error_pct": "1"})]}
    for truth_error, verdict in ((1e-9, "differs"), (0.015, "agrees")):
        row = replicate(tmp_path, {1.0: 0.5}, papers, truth_error=truth_error).estimates.iloc[0]
        assert (row.verdict, row.rerun_verdict) == (verdict, verdict)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        (HEADER + "p,1,sf,2,crude,cv,1\np,1,sf,2,crude,estimate,n/a\n", "line 3: not a row"),
        (HEADER + "p,1,sf,2,crude\n", "line 2: not a row"),
        (HEADER + "p,1,sf,2,crude,cv,1\np,1,sf,2.0,crude,cv,3\n", "line 3: .* twice"),
        ("paper,table\np,1\n", "not a table of printed values"),
    ],
)
def test_a_fault_in_the_printed_values_is_named(tmp_path, text, phrase):
    (tmp_path / "published.csv").write_text(text)
    with pytest.raises(InputError, match=phrase):
        read_printed(tmp_path / "published.csv")


@given(st.floats(-1e5, 1e5))
def test_any_number_can_be_written_from_its_log(log_value):
    mantissa, _, exponent = notation.from_log(log_value, 6).partition("e")
    found = math.log(float(mantissa)) + int(exponent or 0) * math.log(10)
    assert found == pytest.approx(log_value, abs=1e-5)


def test_text_stays_text():
    assert escape.markdown("$a<b$, $5 and $6", tex=True) == r"$a\lt b$, \$5 and \$6"
    assert escape.markdown("<b>a|b</b> _c_ d_e\n[f]") == r"&lt;b>a\|b&lt;/b> \_c\_ d_e \[f\]"
    assert escape.spreadsheet(" =SUM(A1)") == "' =SUM(A1)"


def test_a_csv_file_guards_text_and_keeps_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", pd.DataFrame({"=a": ["-x", -0.1 - 0.2, math.nan], "n": 1}))
    assert (tmp_path / "t.csv").read_text() == "'=a,n\n'-x,1\n-0.30000000000000004,1\n,1\n"
