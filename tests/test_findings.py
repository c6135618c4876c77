"""Every number in the README's findings on the papers is that of the committed data.

They are worked out here from the CSV files, and not by the code that writes the report.
"""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

from pipeline import ROOT

README = " ".join((ROOT / "README.md").read_text("utf-8").split())
ESTIMATES = pd.read_csv(ROOT / "paper_outputs/estimates.csv")
PLACE = ["paper", "table", "quantity", "threshold"]
OURS = ["auto", "conditional_qmc"]


def test_the_printed_estimates():
    printed = ESTIMATES.dropna(subset="published")
    rows = printed[printed.reprint_of.isna()]
    imprecise, baseline = rows.too_imprecise.notna(), rows.failing_baseline.notna()
    agree = (rows.published_verdict == "agrees") & ~imprecise
    wrong = rows[(rows.published_verdict == "differs") & ~baseline]
    assert (
        f"Of {len(rows)} printed estimates ({len(printed) - len(rows)} reprints left out), "
        f"{agree.sum()} agree with the true value, {imprecise.sum()} are too imprecise to judge, "
        f"and {baseline.sum()} belong to baselines that the papers show failing. Of the other "
        f"{len(wrong)}, "
    ) in README
    decades = np.log10(wrong.reference / wrong.published).groupby([wrong.paper, wrong.table]).max()
    assert [int(worst) for worst in decades.nlargest(2)] == [99, 2]
    assert "by up to a factor of 1e99, and another by about 100" in README


def test_the_warnings():
    runs = ESTIMATES[ESTIMATES.n > 0].drop_duplicates(
        ["quantity", "threshold", "reference", "method", "n", "estimate"]
    )
    hit = runs.dropna(subset="estimate")
    errors = np.hypot(hit.rel_error * hit.estimate, hit.reference_rel_error * hit.reference)
    distance, warned = (hit.estimate - hit.reference).abs() / errors, hit.warnings.notna()
    far, near = warned[distance > 5], warned[distance <= 3]
    precise = warned[(distance <= 3) & (hit.rel_error < 0.02)]
    assert (
        f"warnings flag {far.sum()} of the {len(far)} reruns that are over five standard errors "
        f"off. They also flag {near.mean():.0%} of those within three standard errors, or "
        f"{precise.mean():.0%} if only errors under 2% count. Another {len(runs) - len(hit)} reruns"
    ) in README
    assert runs.warnings[runs.estimate.isna()].notna().all()


def gains(multifactor, target, without):
    """For each problem, the time of the quickest method not in `without`, over the default's."""
    rows = pd.read_csv(ROOT / "paper_outputs/leaderboard.csv")
    rows = rows[(rows.paper == "multifactor") == multifactor].set_index(PLACE)
    seconds = rows[f"seconds_to_{target}"]
    rivals = seconds[~rows.method.isin(without)].groupby(PLACE).min()
    return (rivals / seconds[rows.method == "auto"]).dropna()


@pytest.mark.parametrize(
    ("title", "multifactor", "without"),
    [
        ("the papers' 155", False, [*OURS, "dingec_hormann"]),
        ("the same, with `dingec_hormann`", False, OURS),
        ("32 with several factors", True, [*OURS, "dingec_hormann"]),
        ("the same, with `dingec_hormann`", True, OURS),
    ],
)
def test_the_contest(title, multifactor, without):
    cells = [title]
    for target in ("1e-2", "1e-3", "1e-4"):
        found = gains(multifactor, target, without)
        median = float(f"{found.median():.2g}")
        cells.append(f"{median:,g}, slower on {(found < 1).sum()}")
    assert f"| {' | '.join(cells)} |" in README
    assert len(gains(multifactor, "1e-3", without)) == (32 if multifactor else 155)


def test_the_papers_are_cited_alike_everywhere():
    bibliography = (ROOT / "references.bib").read_text("utf-8")
    entries = re.findall(
        r"@\w+\{(\w+),.*?title += \{(.*?)\},.*?year += \{(\d+)\}", bibliography, re.S
    )
    assert {key for key, *_ in entries} == {p.stem for p in ROOT.glob("config/papers/*.yaml")}
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["references"]
    assert [(paper["title"], str(paper["year"])) for paper in cited] == [e[1:] for e in entries]
    assert [title for _, title, _ in entries if title not in README] == []


def test_the_remarks_on_the_contest():
    of_papers = gains(False, "1e-3", [*OURS, "dingec_hormann"]).groupby("paper")
    assert f"{of_papers.size().max()} are from one paper" in README
    medians = of_papers.median()[["asmussen_etal", "kortschak_hashorva"]]
    assert "at 0.1% is only {:.1f} and {:.1f}".format(*medians) in README
    worst = min(gains(multifactor, "1e-3", OURS).min() for multifactor in (False, True))
    assert f"At 0.1% its worst loss is {1 / worst:.0f}-fold" in README
