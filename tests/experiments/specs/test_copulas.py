"""Margins, copulas and occurrences, as a study or a paper's file writes them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tailsum as ts
from tailsum.experiments.specs.settings import Settings
from tailsum.experiments.studies import load_study

from command import noted, write

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def study(tmp_path):
    """The model and its caption."""

    def load(model):
        text = f"model: {{{model}}}\nquantities: {{sf: -1e300}}"
        artefact = load_study(write(tmp_path / "s.yaml", text), Settings(scale=1, seed=0))
        return artefact.cells[0].task.problem.model, artefact.layout["model"]

    return load


def test_margins_by_name_under_a_t_copula(study):
    model, caption = study(
        "margins: {motor: {distribution: gamma, a: 9, scale: 20}, fee: 25, "
        "cat: {distribution: genpareto, c: 0.8, scale: 83, deductible: 100, limit: 50}, "
        "frame: {min: 1, mode: 2, max: 5}}, correlation: 0.4, df: 4, "
        "weights: {fee: -1, cat: 1, motor: 2, frame: 1}"
    )
    cat = ts.layer(stats.genpareto(0.8, scale=83), 100, 50)
    margins = [stats.gamma(9, scale=20), 25, cat, ts.pert(1, 2, 5)]
    assert model == ts.CopulaSum(margins, 0.4, df=4, weights=[2, -1, 1, 1])
    assert model.names == ("motor", "fee", "cat", "frame")
    for words in ("gamma with a 9, scale 20; fixed at 25", "PERT with min 1", "4 degrees of"):
        assert words in caption
    assert "log" not in caption and "Gaussian" not in caption


def test_one_margin_stands_for_d_terms(study):
    model, caption = study("margins: [{distribution: lomax, c: 2}], d: 5, correlation: 0.3")
    assert model == ts.CopulaSum([stats.lomax(2)] * 5, 0.3)
    assert "5 terms (each lomax with c 2) with common correlation 0.3 under a Gaussian" in caption


def test_occurrences(study):
    model, caption = study(
        "margins: [1, 2, 3, 4], probabilities: [1%, 2%, ~, ~], rates: [~, ~, 3, ~], "
        "dispersion: 0.25, occurrence_correlation: 0.2"
    )
    counts = [0.01, 0.02, None, None], [None, None, 3, None]
    sizes = ts.CopulaSum([1, 2, 3, 4])
    assert model == ts.CompoundSum(sizes, *counts, dispersion=0.25, occurrence_correlation=0.2)
    assert "negative binomial" in caption and "common correlation 0.2" in caption
    model, _ = study("margins: {a: 1, b: 2}, probability: 1%, occurrence_factors: {b: 0.5, a: 0.4}")
    assert model.occurrence_copula.cov[0, 1] == pytest.approx(0.2)


@pytest.mark.parametrize("correlation", [0.3, -0.3])
def test_one_correlation_joins_the_terms_without_a_rate(study, correlation):
    text = f"names: [a, b, c], mean: 0, sd: 1, rate: {{b: 2}}, correlation: {correlation}"
    (model, _), notes = noted(study, text)
    assert_allclose(model.sizes.cov, np.eye(3) + correlation * np.fliplr(np.diag([1, 0, 1])))
    assert "joins the 2 terms without a rate" in notes and "'b'" in notes


def test_lognormal_terms_take_a_t_copula(study):
    model, _ = study("mean: [0, 1], sd: [1, 0.5], correlation: 0.4, copula_df: 5")
    margins = [stats.lognorm(1), stats.lognorm(0.5, scale=np.e)]
    assert model._rounded_key == ts.CopulaSum(margins, 0.4, df=5)._rounded_key


def test_a_table_of_components_with_its_options(study, tmp_path):
    table = "name,min,mode,max,limit,probability\na,1,2,5,4,0.1\nb,0,3,4,,0.2"
    parts, loadings = write(tmp_path / "p.csv", table), write(tmp_path / "f.csv", "b,0.5\na,0.4")
    model, caption = study("components: p.csv, copula_df: 3, occurrence_factors: f.csv")
    assert model == ts.read_model(parts, copula_df=3, occurrence_factors=loadings)
    assert (model.sizes.df, model.occurrence_copula.cov[0, 1]) == (3, pytest.approx(0.2))
    assert "1 layer of PERT, 1 PERT" in caption and "1 common factor" in caption
    assert study("kind: copula, components: p.csv, df: 3")[0].sizes == model.sizes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("margins: [{distribution: os.system}]", "name of a continuous distribution"),
        ("margins: [{distribution: poisson, mu: 1}]", "name of a continuous distribution"),
        ("margins: [{distribution: describe}]", "name of a continuous distribution"),
        ("margins: {a: {distribution: weibull_min}}", r"margins\['a'\]: .*needs c"),
        ("margins: [{distribution: weibull_min, c: 1, scal: 2}]", "did you mean 'scale'"),
        ("margins: [{distribution: weibull_min, c: -1}]", "does not accept"),
        ("margins: [{mean: 1, sd: 2}]", "its own or its log's"),
        ("margins: [{min: 1, mode: 2, max: 3, mean: 2}]", "leave out mean"),
        ("margins: [{min: 1, mode: x, max: 3}]", "margin 1: 'x' is not a finite number"),
        ("margins: {distribution: gamma, a: 1}", "give a list of margins"),
        ("margins: [1, 2], d: 3", "there are 2 margins"),
        ("margins: [1, 2], probability: 0.1, correlation: 0.2", "use --occurrence-correlation"),
        ("margins: [1, 2], occurrence_correlation: 0.2", "no term has one"),
        ("margins: [1, 2], probability: 0.1, dispersion: 1", "needs a term with a rate"),
        ("margins: [{low: 1, high: 2}], student_t: 4", "use --copula-df"),
        ("mean: [1, 2], cv: 1, correlation: 0.3, copula_df: 4", "--correlation-of copula"),
    ],
)
def test_refusals(study, text, message):
    with pytest.raises(ts.InputError, match=message):
        study(text)
