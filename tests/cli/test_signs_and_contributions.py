"""Thresholds and answers that are negative, 0 or infinite, and the command `contributions`."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from tailsum.publishing.studies import contribution_chart

from command import refusal, rows, tailsum, write

DEBT = stats.lognorm(2)  # the sum is minus this
BOOK = "name,mean,sd,weight\n$a_1$,0,0.5,1\n<b>,0.3,0.4,-2\n=1+1,0,0.8,1\n"


@pytest.fixture
def parts(tmp_path):
    return lambda text: ("--components", write(tmp_path / "parts.csv", text))


def test_negative_thresholds_keep_their_order(parts):
    found = rows("cdf", "-1e3", "-5", "-50%", "-inf", "0", *parts("mean,sd,weight\n0,2,-1\n"))
    assert_allclose([float(row["value"]) for row in found], DEBT.sf([1e3, 5, 0.5, np.inf, 0]))


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_negative_zero_and_infinite_answers(parts, form):
    def shown(text, *words):
        done = tailsum(*words, *parts(text), "--format", form)
        assert done.status == 0 and "no hits" not in done.out
        return done.out

    assert shown("mean,sd,weight\n0,2,-1\n", "ppf", "1%").count(f"{-DEBT.isf(0.01):.3f}") == 3
    zero = {"table": "0 to 0", "csv": "ppf,0.5,0.0,0.0,0.0,0.0,", "json": '"value": 0.0'}
    assert zero[form] in shown("mean,sd,probability\n0,1,0.1\n", "ppf", 0.5)
    infinite = {"table": "-infinite", "csv": ",-inf,", "json": '"value": "-inf"'}
    words = "expected-shortfall", "99%", "--tail", "left", "--student-t", 4
    assert infinite[form] in shown(BOOK, *words)


@pytest.mark.parametrize(
    ("text", "words", "log_axis"),
    [(BOOK, ("cdf", -9, 0), False), ("mean,sd,probability\n0,2,0.01\n", ("ppf", 0.5), True)],
)
def test_a_curve_covers_negative_values_and_passes_an_atom(
    parts, monkeypatch, text, words, log_axis
):
    curves = []
    monkeypatch.setattr(
        "tailsum.publishing.studies.curves.save_tail_curve", lambda *a: curves.append(a[2])
    )
    assert tailsum(*words, *parts(text), "--plot").status == 0
    x, estimates = curves[0]
    assert (x[0] > 0) == log_axis and (log_axis or x[0] < -9 < 0 < x[-1])
    assert 0 < min(e.value for e in estimates) < max(e.value for e in estimates) / 100


@pytest.mark.parametrize(
    ("text", "least", "most"),
    [
        ("amount,pd\n1,0.01\n2,0.02\n4,0.01", 1, 7.001),
        ("min,mode,max,probability\n2,3,5,0.1\n2,4,6,0.1", 2, 11),
    ],
)
def test_a_curve_of_a_bounded_sum_lies_between_its_atom_and_its_end(
    parts, monkeypatch, text, least, most
):
    curves = []
    monkeypatch.setattr(
        "tailsum.publishing.studies.curves.save_tail_curve", lambda *a: curves.append(a[2])
    )
    assert tailsum("ppf", 0.99, *parts(text), "--plot").status == 0
    x, estimates = curves[0]
    assert 0.9 * least < x[0] < x[-1] < most and estimates[0].value > 30 * estimates[-1].value
    if "amount" in text:  # a step at each possible value
        assert np.allclose(x, range(1, 8), atol=1e-3)


@pytest.mark.parametrize("measure", ["var", "expected-shortfall"])
def test_contributions_against_plain_sampling(parts, measure):
    sd = np.array([0.5, 0.4, 0.8])
    terms = np.random.default_rng(1).lognormal([0, 0.3, 0], sd, (10**6, 3)) * [1, -2, 1]
    ranked = terms[terms.sum(axis=1).argsort()]
    draws = ranked[95_000:105_000] if measure == "var" else ranked[:100_000]
    words = "contributions", "90%", "--tail", "left", "--measure", measure, *parts(BOOK)
    found = json.loads(tailsum(*words, "--format", "json").out)
    assert [row["term"] for row in found] == ["<b>", "=1+1", "$a_1$"]
    assert_allclose([row["value"] for row in found], draws.mean(axis=0)[[1, 2, 0]], atol=0.03)
    below = (terms.mean(axis=0) - draws.mean(axis=0))[[1, 2, 0]]
    assert_allclose([row["risk"] for row in found], below, atol=0.03)
    assert found[0]["total"] == pytest.approx(draws.sum(axis=1).mean(), rel=0.005)
    assert sum(row["share"] for row in found) == pytest.approx(1)
    assert all(0 < row["error"] < 0.01 for row in found)
    assert rows(*words)[1]["term"] == "'=1+1"


def test_the_table_and_the_chart_of_contributions(parts, tmp_path):
    chart = tmp_path / "chart.svg"
    lines = tailsum("contributions", "99%", *parts(BOOK), "--plot", chart).out.splitlines()
    assert [line.split()[0] for line in lines[3:]] == ["=1+1", "<b>", "$a_1$", "the"]
    assert lines[-1].endswith("100.00%") and "<b>" not in chart.read_text("utf-8")
    endless = tailsum("contributions", "99%", *parts(BOOK), "--student-t", 4, "--plot", chart)
    assert endless.out.split()[-1] == "infinite" and "infinite mean" in endless.err
    assert "level is 99" in refusal("contributions", 99, *parts(BOOK))


def test_many_terms_share_the_last_bar():
    axes, values = Figure().subplots(), np.arange(40.0) * (-1) ** np.arange(40)
    contribution_chart.draw(axes, [f"${i}$" for i in range(40)], values, np.ones(40))
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert (labels[0], *labels[-2:]) == (r"\$38\$", r"\$39\$", "the other 26")
    assert sum(bar.get_width() for bar in axes.patches) == values.sum()


def test_a_term_that_is_certain_has_none_of_the_risk(parts):
    table = parts("name,mean,cv,stage\nland,3000,0,buy\nworks,1000,0.3,build\nfees,50,0.1,buy\n")
    found = {row["term"]: row for row in rows("contributions", "99%", *table)}
    assert list(found) == ["works", "fees", "land"] and float(found["land"]["share"]) > 0.5
    assert float(found["land"]["risk"]) == 0 and float(found["works"]["risk_share"]) > 0.99
    build, buy = rows("contributions", "99%", *table, "--centred", "--by", "stage")
    assert float(build["value"]) == pytest.approx(float(found["works"]["value"]) - 1000, rel=3e-3)
    assert float(build["total"]) == pytest.approx(float(build["value"]) + float(buy["value"]))


def test_holdings_are_ranked_by_their_loss_from_today(parts):
    table = parts("name,price,holding,volatility\nbond,100,90,0\nstock,50,20,40%\n")
    words = "contributions", "99%", "--tail", "left", "--measure", "var", *table, "--horizon", 1
    loss = 1000 - stats.lognorm(0.4, scale=1000 * np.exp(-0.08)).ppf(0.01)
    stock, bond = rows(*words)
    assert (stock["term"], stock["risk_from"], float(bond["risk"])) == ("stock", "today", 0)
    assert_allclose([float(stock["risk"]), float(stock["total"])], [loss, 1e4 - loss], rtol=1e-4)
    shown = tailsum(*words).out
    assert "today's value of 10,000" in shown and shown.splitlines()[3].split()[1][:3] == "635"


def test_scenarios(parts):
    found = rows("sample", 200, "--below", "-1e2", *parts(BOOK))
    assert list(found[0]) == ["$a_1$", "<b>", "'=1+1", "the sum"]
    values = np.array([list(row.values()) for row in found], float)
    assert_allclose(values[:, :3].sum(axis=1), values[:, 3])
    assert values.shape == (200, 4) and values[:, 3].max() <= -100
    plain = json.loads(tailsum("sample", 3, *parts(BOOK), "--format", "json").out)
    assert plain["columns"][2] == "=1+1" and np.shape(plain["data"]) == (3, 4)
    assert "not allowed with" in refusal("sample", 5, "--above", 1, "--below", 2, *parts(BOOK))
