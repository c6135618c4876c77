"""A study takes the same parameters and labels as Python and the command line."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tailsum as ts
from tailsum.errors import InputWarning
from tailsum.experiments.specs.settings import Settings
from tailsum.experiments.studies import load_study

from command import write

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def study(tmp_path):
    write(tmp_path / "ranges.csv", "name,low,high\na,1,9\nb,2,5\n")
    write(tmp_path / "cv.csv", "name,mean,cv\na,10,0.3\nb,20,0.1\n")

    def load(model):
        path = write(tmp_path / "s.yaml", f"model: {{{model}}}\nquantities: {{sf: 9}}")
        return load_study(path, Settings(scale=1, seed=0))

    return load


def model_of(artefact):
    return artefact.cells[0].task.problem.model


LOGS = ts.equicorrelated(np.log([3, 5]), np.log([2, 1.5]), 0.4)
RANGES = ts.from_percentiles([1, 2], [9, 5], (0.1, 0.9), 0.4, correlation_of="ranks")
MOMENTS = ts.from_moments([10, 20], [3, 2], 0.4)
RANKS = "correlation: 0.4, correlation_of: ranks"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("median: {a: 3, b: 5}, gsd: {b: 1.5, a: 2}, correlation: 0.4", LOGS),
        ("names: [a, b], meanlog: {b: 1, a: 0}, sdlog: [1, 2]", ts.equicorrelated([0, 1], [1, 2])),
        ("names: [a, b], mean: [10, 20], cv: [30%, 10%], correlation: 0.4", MOMENTS),
        ("components: cv.csv, correlation: 0.4", MOMENTS),
        (
            "kind: moments, mean: {a: 10, b: 20}, cov: {b: {a: 2.4, b: 4}, a: {b: 2.4, a: 9}}",
            MOMENTS,
        ),
        (f"low: {{a: 1, b: 2}}, high: {{b: 5, a: 9}}, interval: 80%, {RANKS}", RANGES),
        (f"low: {{a: 1, b: 2}}, high: [9, 5], levels: [10%, 90%], {RANKS}", RANGES),
        (f"components: ranges.csv, interval: 80%, {RANKS}", RANGES),
        (
            "kind: portfolio, prices: {a: 5, b: 7}, holdings: {b: 1, a: 2}, volatilities: 30%, "
            "correlation: {b: {a: 0.4, b: 1}, a: {a: 1, b: 0.4}}, horizon: 1/252",
            ts.black_scholes_portfolio([5, 7], [2, 1], 0.3, 0.4, 1 / 252),
        ),
    ],
    ids=range(9),
)
def test_each_way_to_write_a_model(study, text, expected):
    artefact = study(text)
    model = model_of(artefact)
    assert model.names == ("a", "b") == tuple(row[0] for row in artefact.layout["terms"][1:3])
    assert_allclose(model.location, expected.location, atol=1e-12)
    assert_allclose(model.cov, expected.cov)


def test_a_sheet_of_a_workbook(study, tmp_path):
    pd.read_csv(tmp_path / "cv.csv").to_excel(tmp_path / "b.xlsx", sheet_name="Lines", index=False)
    assert model_of(study("components: 'b.xlsx#Lines'")) == model_of(study("components: cv.csv"))


def test_the_order_of_a_mapping_is_part_of_a_models_identity(study):
    one, other = (study(f"mean: {{{m}}}, sd: [1, 2]") for m in ("a: 0, b: 1", "b: 1, a: 0"))
    assert one.content_key != other.content_key


def test_names_change_no_stream(study):
    plain, named = (study(f"mean: 0, sd: [1, 2]{more}") for more in ("", ", names: [a, b]"))
    assert model_of(plain)._rounded_key == model_of(named)._rounded_key


def test_a_repair_is_noted_once_and_on_the_page(study):
    with pytest.raises(ts.InputError, match="'a' and 'b' can have from"):
        study("components: cv.csv, correlation: 1")
    with pytest.warns(InputWarning, match="largest change") as caught:
        artefact = study("components: cv.csv, correlation: 1, repair: yes")
    assert (
        artefact.layout["notes"] == [str(warning.message) for warning in caught] and not caught[1:]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mean: {a: 0, b: 1}, sd: {a: 1, c: 1}", "lacks 'b' and has 'c'"),
        ("components: cv.csv, weights: {a: 1, B: 2}", "lacks 'b' and has 'B'"),
        ("median: {a: 3}, gsd: 0.5", r"gsd\['a'\] is 0.5"),
        ("median: 3, sd: 2", "median does not go with sd"),
        ("kind: moments, meanlog: 3, sdlog: 2", "does not go with 'kind: moments'"),
        ("low: 1, high: 2, interval: 90", "interval"),
        ("components: ranges.csv, interval: wide", "interval"),
        ("mean: {a: [1, 2]}, sd: 1", "one number"),
    ],
)
def test_refusals(study, text, message):
    with pytest.raises(ts.InputError, match=message):
        study(text)
