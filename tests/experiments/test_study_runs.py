"""Studies of every kind of model, through shards and merged files to the report."""

import math
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import tailsum as ts
from tailsum.experiments.paths import Paths
from tailsum.experiments.shards.merge import merge
from tailsum.experiments.shards.sharding import plan_shards
from tailsum.experiments.shards.worker import simulate
from tailsum.experiments.specs.settings import Settings
from tailsum.experiments.studies import load_with_profile
from tailsum.publishing.frames import load_results
from tailsum.publishing.studies.study import render_study

from command import write

pytestmark = pytest.mark.filterwarnings("error")


def load(folder, text, seed=0):
    return load_with_profile(write(folder / "s.yaml", text), Settings(scale=1, seed=seed))


def merged(folder, artefact):
    shards, output = plan_shards([artefact], 30), folder / f"{artefact.name}.json"
    paths = [Paths(folder).shard(shard.name) for shard in shards]
    for shard, path in zip(shards, paths, strict=True):
        simulate(shard, path, reuse=False)
    merge(artefact, shards, paths, output)
    return output


def results(folder, text, seed=0):
    return load_results(merged(folder, load(folder, text, seed)[0]))


def report(folder, text):
    study, profile = load(folder, text)
    outputs = Paths(folder).study("s")
    render_study(study, merged(folder, study), profile, merged(folder, profile), outputs)
    return outputs


def assert_near(runs, truths, most=0.01):
    assert runs.rel_error.max() <= most
    for run, truth in zip(runs.itertuples(), truths, strict=True):
        assert run.value == pytest.approx(truth, rel=5 * run.rel_error + 1e-7, abs=0)


@pytest.mark.parametrize("effort", ["n: 4096", "rtol: 0.1%"])
def test_a_difference_of_two_like_terms_is_symmetric(tmp_path, effort):
    asked = "sf: [0, -2], cdf: 2, ppf: 1%, isf: 1%, expected_shortfall_left: 99%"
    model = "model: {mean: 0, sd: 0.5, weights: [1, -1]}"
    runs = results(tmp_path, f"{model}\nquantities: {{{asked}}}\n{effort}")
    term = stats.lognorm(0.5)
    inside = term.expect(lambda y: term.cdf(y + 2))
    assert_near(runs[:3], [0.5, inside, inside])
    low, high, shortfall = runs.value[3:]
    for x in (-low, high):
        assert term.expect(lambda y, x=x: term.sf(y + x)) == pytest.approx(0.01, rel=0.02)
    assert shortfall < low < 0


@pytest.mark.parametrize("effort", ["n: 4096", "rtol: 0.1%"])
def test_a_quantile_within_the_atom_is_exactly_0(tmp_path, effort):
    asked = "sf: [0, 2], ppf: [50%, 99%], expected_shortfall: 50%"
    model = "model: {mean: 0, sd: 1, probability: 10%}"
    runs = results(tmp_path, f"{model}\nquantities: {{{asked}}}\n{effort}")
    size = stats.lognorm(1)
    assert_near(runs, [0.1, 0.1 * size.sf(2), 0, size.ppf(0.9), 0.2 * size.mean()])
    assert not runs.no_hits.any()


def test_student_t_keeps_the_sd_and_has_no_mean(tmp_path):
    asked = "quantities: {cdf: 0.2, isf: 1%, expected_shortfall: 99%}\nrtol: 0.3%"
    runs = results(tmp_path, f"model: {{mean: 0, sd: 0.5, student_t: 4}}\n{asked}")
    log = stats.t(4, scale=0.5 / math.sqrt(2))
    assert_near(runs, [log.cdf(math.log(0.2)), math.exp(log.isf(0.01)), math.inf])
    assert "infinite mean" in runs.warnings[2]


def test_a_tolerance_serves_a_named_method_and_follows_the_seed(tmp_path):
    text = "model: {mean: 0, sd: 1}\nquantities: {sf: [2, 3]}\nmethods: [crude, auto]\nrtol: 1%"
    first, again, other = (results(tmp_path, text, seed) for seed in (0, 0, 1))
    assert list(zip(first.x, first.label, strict=True))[:3] == [
        (2, "crude"),
        (2, "auto"),
        (3, "crude"),
    ]
    assert_near(first, stats.lognorm(1).sf([2, 2, 3, 3]))
    assert first.value[0] == again.value[0] != other.value[0]


@pytest.mark.parametrize("effort", ["n: 200000", "rtol: 0.5%"])
def test_crude_serves_signs_and_occurrences(tmp_path, effort):
    model = "model: {mean: 0, sd: 0.5, weights: -1, probability: 0.5}"
    asked = "quantities: {cdf: -1, ppf: [0.25, 0.75], expected_shortfall_left: 0.5001}"
    found = results(tmp_path, f"{model}\n{asked}\nmethods: crude\n{effort}")
    truths = [0.25, -1, 0, -np.exp(0.125)]
    assert list(found.value) == pytest.approx(truths, rel=0.02) and max(found.rel_error) < 0.005


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weights: [1, -1]}\nmethods: polar", "Methods that can: conditional_qmc"),
        ("rate: 2}\nmethods: polar\nrtol: 1%", "Methods that can: conditional_qmc"),
        ("student_t: 2}", "must exceed 2"),
        ("student_t: 5, probability: 0.5}", "cannot be combined"),
        ("skew: 0.1}", "skew needs"),
        ("probability: 2}", "from 0 to 1"),
        ("probability: 0.5, probabilities: 0.5}", "twice"),
        ("d: 2}\nreport: {levels: 100%}", "not a level"),
        ("d: 2}\nreport: {contributions: 1%}", "write 99% and 'tail: left'"),
        ("d: 2, groups: [a, b, c]}", "groups"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(ts.InputError, match=message):
        load(tmp_path, f"quantities: {{isf: 1%}}\nmodel: {{mean: 0, sd: 1, {text}")


@pytest.mark.parametrize(
    "model",
    [
        "mean: [0, 1], sd: 0.5, rate: [3, 0.5]",
        "kind: elliptical, mean: [0, 1], sd: 0.2, radial: {lam: 1, chi: 0, psi: 4}, skew: -0.1",
        "kind: kou, prices: [7, 5], drift: 0, cov: [[.09, 0], [0, .04]], own_rates: 1, "
        "own_variances: 0.02, weights: [1, -1]",
        "kind: calls, underlying: {mean: [0, 0], sd: 0.2}, strikes: 1, volatilities: 0.3, "
        "maturities: 1",
    ],
    ids=["rates", "skew", "kou", "calls"],
)
def test_the_contributions_add_up_to_the_shortfall(tmp_path, model):
    _, profile = load(tmp_path, f"model: {{{model}}}\nquantities: {{sf: 1}}\nrtol: 1%")
    runs = load_results(merged(tmp_path, profile))
    shares, table = (runs[runs.label == f"right {part}"] for part in ("shares", "table"))
    (total,) = table.query("quantity == 'expected_shortfall' and x == 0.99").value
    assert len(shares) == 2 and shares.value.sum() == pytest.approx(total, rel=0.04)
    assert np.isfinite(runs.value).all() and not runs.warnings.str.len().any()


def test_the_report_of_a_discrete_sum(tmp_path):
    model = "model: {margins: [1], d: 20, probability: 5%}"
    outputs = report(tmp_path, f"{model}\nquantities: {{sf: [0, 3, 20], ppf: 30%}}\nrtol: 1%")
    law = stats.binom(20, 0.05)
    assert list(pd.read_csv(outputs["csv"]).value) == pytest.approx([*law.sf([0, 3, 20]), 0], 0.04)
    quantiles = pd.read_csv(outputs["profile"]).query("quantity == 'ppf'")
    assert list(quantiles.value) == list(law.ppf(quantiles.x))
    assert "no warnings" in outputs["html"].read_text("utf-8")
    with pytest.raises(ts.InputError, match="has no density"):
        load(tmp_path, f"{model}\nquantities: {{pdf: 1}}")


def test_a_bounded_sum_without_a_tolerance(tmp_path):
    model = "model: {margins: [{distribution: uniform, min: 0, max: 1}], d: 2}"
    runs = results(tmp_path, f"{model}\nquantities: {{sf: [1.9, 2], ppf: [0.02, 1]}}\nn: 16384")
    assert_near(runs, [0.005, 0, 0.2, 2])


def sheet(outputs, name):
    """A table of the workbook, by the text in its first column."""
    table = pd.read_excel(outputs["workbook"], name, header=2, index_col=0)
    return table.dropna(how="all")


def test_a_portfolios_report_is_of_losses(tmp_path):
    model = "kind: portfolio, prices: [100, 50], holdings: 10, volatilities: [0.2, 0], horizon: 1"
    outputs = report(tmp_path, f"model: {{{model}}}\nquantities: {{ppf: 1%}}")
    var = 1000 - 1000 * math.exp(0.2 * stats.norm.ppf(0.01) - 0.02)
    said = re.search(r"The VaR at 99% is <strong>(.*?)<", outputs["html"].read_text("utf-8"))
    assert float(said[1]) == pytest.approx(var, 1e-5)
    positions = sheet(outputs, "Positions")
    assert list(positions["Value today"]) == [1000, 500, 1500]
    assert list(positions["Share of the risk"]) == pytest.approx([1, 0, 1])


def test_groups_have_their_risk_and_stand_alone_figures(tmp_path):
    """Independent normal terms: a group's part in the risk is its share of the variance."""
    table = (
        "name,group,distribution,mean,sd,amount\nland,site,fixed,,,900\npiles,site,normal,50,3,\n"
        "frame,works,normal,70,4,\nroof,works,normal,40,12,\n"
    )
    write(tmp_path / "parts.csv", table)
    outputs = report(
        tmp_path,
        "label: project cost\nunit: £k\nmodel: {components: parts.csv}\nquantities: {ppf: 80%}\n"
        "rtol: 0.01%\nreport: {levels: [80%, 90%], contributions: 80%, measure: var}",
    )
    z, variances = stats.norm.ppf(0.8), np.array([160, 9, 169])
    groups = sheet(outputs, "Groups")
    assert list(groups.index) == ["works", "site", "Total"]
    assert list(groups["Mean"]) == pytest.approx([110, 950, 1060])
    risks = z * variances / 13
    alone = z * np.array([160**0.5, 3, 160**0.5 + 3])
    assert list(groups["Risk: above the mean"]) == pytest.approx(risks, abs=0.02)
    assert list(groups["Stand-alone risk"]) == pytest.approx(alone, abs=0.02)
    assert list(groups["Benefit of diversification"]) == pytest.approx(alone - risks, abs=0.02)

    terms = sheet(outputs, "Terms")["Risk: above the mean"]
    assert list(terms.index) == ["roof", "frame", "piles", "land", "Total"] and terms["land"] == 0
    percentiles = sheet(outputs, "Percentiles")["Value"]
    assert list(percentiles.index) == [*range(10, 100, 10)]  # numbers, formatted as P10
    truths = stats.norm(1060, 13).ppf(np.arange(1, 10) / 10)
    assert list(percentiles) == pytest.approx(truths, abs=0.05)
    text = outputs["text"].read_text("utf-8")
    assert "Project cost: the mean is £1,060k" in text and "Warning" not in text


def test_without_a_mean_the_report_says_why_there_is_no_shortfall(tmp_path):
    model = "model: {mean: [0, 1], sd: 0.5, student_t: 4}"
    text = report(tmp_path, f"{model}\nquantities: {{isf: 1%}}\nrtol: 1%")["text"].read_text(
        "utf-8"
    )
    assert "no finite mean" in text and "no expected shortfall" in " ".join(text.split())
    assert "Contributions to P99, by term" in text and not re.search(r"\b(inf|nan)\b", text)


def test_the_report_keeps_names_as_text(tmp_path):
    names = ["=1+1", "<b>$x_$ 1e5</b>"]
    pd.DataFrame({"name": names, "mean": [0, 1], "sd": 1, "weight": [1, -1]}).to_csv(
        tmp_path / "parts.csv", index=False
    )
    text = (
        "title: '<b>$x_$'\nmodel: {components: parts.csv}\nquantities: {ppf: [1%, 99%]}\nrtol: 1%"
    )
    outputs = report(tmp_path, text)
    page = outputs["html"].read_text("utf-8")
    assert "<b>" not in page and page.count(">&lt;b&gt;$x_$ 1e5&lt;/b&gt;<") >= 2
    assert re.findall(r">Contributions to the (\w+)", page) == ["upper", "lower"]
    assert set(pd.read_csv(outputs["profile"]).term.dropna()) == {"'=1+1", names[1]}
    assert outputs["md"].read_text("utf-8").startswith(r"&lt;b>\$x\_\$")
    assert r"$<$$b$$>$\$x\_\$" in outputs["tex"].read_text("utf-8")
    cells = openpyxl.load_workbook(outputs["workbook"])["Terms, upper tail"]["A4:A5"]
    assert {(cell.value, cell.data_type) for (cell,) in cells} == {(name, "s") for name in names}
