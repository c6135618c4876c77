"""Every number in the README's findings on the papers is that of the committed data.

They are worked out here from the CSV files, and not by the code that writes the report.
"""

import re

import numpy as np
import pandas as pd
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
        f"and {baseline.sum()} belong to baselines that the papers show failing. The other "
        f"{len(wrong)} are given as sound, but differ."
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
    assert (
        f"Warnings flag {far.sum()} of the {len(far)} reruns that are over five standard errors "
        f"off. They also flag {near.mean():.0%} of those within three standard errors."
    ) in README
    assert runs.warnings[runs.estimate.isna()].notna().all()


def gains(multifactor, without):
    """For each problem, the least time to 0.1% of a method not in `without`, over the default's."""
    rows = pd.read_csv(ROOT / "paper_outputs/leaderboard.csv")
    rows = rows[(rows.paper == "multifactor") == multifactor].set_index(PLACE)
    seconds = rows["seconds_to_1e-3"]
    rivals = seconds[~rows.method.isin(without)].groupby(PLACE).min()
    return (rivals / seconds[rows.method == "auto"]).dropna()


def test_the_contest_with_the_papers_methods():
    found = gains(False, [*OURS, "dingec_hormann"])
    assert (
        f"on their {len(found)} problems, it is {found.median():.0f} times quicker than their best "
        f"method in the median, and slower on {(found < 1).sum()}."
    ) in README
    # Botev and L'Ecuyer's problems are all reprinted by Botev et al., and are listed there.
    first, second, *others = found.groupby("paper").median().sort_values()
    assert f"On the other two, the median gain is {first:.1f}." in README
    assert round(first, 1) == round(second, 1) and min(others) > 10


def test_the_contest_with_every_rival():
    of_papers, multifactor = gains(False, OURS), gains(True, OURS)
    worst = min(of_papers.min(), multifactor.min())
    assert (
        f"the median gain is {of_papers.median():.1f}, and the default is slower on "
        f"{(of_papers < 1).sum()} problems. Its worst loss at 0.1%, on those and on "
        f"{len(multifactor)} problems with several factors, is {1 / worst:.0f}-fold."
    ) in README


def test_the_papers_are_cited_alike_everywhere():
    bibliography = (ROOT / "references.bib").read_text("utf-8")
    entries = re.findall(
        r"@\w+\{(\w+),.*?title += \{(.*?)\},.*?year += \{(\d+)\}", bibliography, re.S
    )
    assert {key for key, *_ in entries} == {p.stem for p in ROOT.glob("config/papers/*.yaml")}
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["references"]
    assert [(paper["title"], str(paper["year"])) for paper in cited] == [e[1:] for e in entries]
    assert [title for _, title, _ in entries if title not in README] == []
