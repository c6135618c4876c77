"""Files of factor loadings, from the reader to the command line and to studies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tailsum as ts
from tailsum.experiments.specs.settings import Settings
from tailsum.experiments.studies import load_study

from command import noted, refusal, tailsum, write

L, SD = np.array([[0.5, 0], [-0.2, 0.8], [0.6, 0.8]]), np.array([1, 0.5, 2])
COV = np.where(np.eye(3, dtype=bool), 1, L @ L.T) * np.outer(SD, SD)
SHUFFLED = "name,F1,F2\nc,0.6,0.8\na,0.5,0\nb,-0.2,0.8\n"


@pytest.fixture
def parts(tmp_path):
    return write(tmp_path / "parts.csv", "name,mean,sd\na,1,1\nb,1,0.5\nc,1,2\n")


@pytest.mark.parametrize(
    "text",
    [
        SHUFFLED,
        "Loadings\n\n;F1;F2\nc;0,6;0,8\nA;50%;\nother;0,1;0,1\nb;-0,2;0,8\n",
        "0.5,0\n-0.2,0.8\n0.6,0.8\n",
        "0,1\n0.5,0\n-0.2,0.8\n0.6,0.8\n",
        ",0,1\n0,0.5,0\n1,-0.2,0.8\n2,0.6,0.8\n",
        ",name,F1,F2\n1,b,-0.2,0.8\n2,a,0.5,0\n3,c,0.6,0.8\n",
        '"F1" "F2"\n"b" -0.2 0.8\n"a" 0.5 0\n"c" 0.6 0.8\n',
        "b,-0.2,0.8\na,0.5,0\nc,0.6,0.8\n",
        "name,market (%),sector (%)\nc,60,80\na,50,0\nb,-20,80\n",
    ],
    ids=range(9),
)
def test_layouts(parts, text):
    model, _ = noted(ts.read_model, parts, factors=write(parts.with_name("l.csv"), text))
    assert_allclose(model.cov, COV)


def test_a_frame_and_moments(parts):
    frame = pd.DataFrame(L, [*"abc"])[::-1]
    assert_allclose(ts.read_model(parts, factors=frame).cov, COV)
    model, notes = noted(ts.read_model, parts, factors=frame, kind="moments")
    assert_allclose(model.cov / np.outer(model.sd, model.sd), COV / np.outer(SD, SD))
    assert "those of the logs" in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHUFFLED.replace("0.6", "0.7"), "row 2, column 3: with 0.8, the squares of this row's"),
        (SHUFFLED.replace("a,", "x,"), "no label 'a'"),
        (SHUFFLED.replace("F2", "uniqueness"), "row 1, column 3: 'uniqueness' is no factor"),
        (SHUFFLED.replace("0.5", "high"), "row 3, column 2: 'high' is not a number"),
        ("name,F1\na,0,5\nb,0,2\nc,0,1\n", "a value without a header"),
        ("0.5\n0.2\n", "it has 2 rows (rows 1 to 2), but there are 3"),
    ],
    ids=range(6),
)
def test_faults(parts, text, message):
    loadings = write(parts.with_name("l.csv"), text)
    assert message in refusal("summary", "--components", parts, "--factors", loadings)


def test_the_command_line(parts):
    words = "summary", "--components", parts, "--factors", write(parts.with_name("l.csv"), SHUFFLED)
    assert "of the logs -0.1 to 0.52;" in tailsum(*words).out
    assert "give no correlation" in refusal(*words, "--correlation", 0.1)


@pytest.mark.parametrize(
    "model",
    [
        "{components: parts.csv, factors: l.csv}",
        "{mean: 1, sd: {a: 1, b: 0.5, c: 2}, "
        "factors: {c: [0.6, 0.8], a: [0.5, 0], b: [-0.2, 0.8]}}",
        f"{{kind: portfolio, prices: 1, holdings: 1, horizon: 1, volatilities: {SD.tolist()}, "
        f"factors: {L.tolist()}}}",
    ],
    ids=range(3),
)
def test_studies(parts, model):
    write(parts.with_name("l.csv"), SHUFFLED)
    path = write(parts.with_name("s.yaml"), f"model: {model}\nquantities: {{sf: 50}}")
    study = load_study(path, Settings(scale=1, seed=0))
    assert_allclose(study.cells[0].task.problem.model.cov, COV)
    assert "2 common factors of the logs" in study.caption
