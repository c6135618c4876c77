"""Headers are read by their parts or mapped by the user, and refusals say how to mend them."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tailsum as ts
from tailsum.experiments.specs.settings import Settings
from tailsum.experiments.studies import load_study

from command import noted, refusal, tailsum, write


def law(model):
    return stats.lognorm(np.sqrt(model.cov[0, 0]), scale=np.exp(model.mean[0]))


@pytest.mark.parametrize(
    ("text", "levels"),
    [
        ("Lower (2.5%),Upper (97.5%)\n8,50", (0.025, 0.975)),
        ("Lower 95% CI,Upper 95% CI\n8,50", (0.025, 0.975)),
        ("P10 (£k),P90 (£k)\n8,50", (0.1, 0.9)),
        ("Low estimate [kt CO2e],High estimate [kt CO2e]\n8,50", (0.05, 0.95)),
        ("F95,F50,F5\n8,20,50", (0.05, 0.95)),
        ("Mean,Lower,Upper\n20,-60%,150%", (0.05, 0.95)),
        ("Mean,Lower (2.5%),Upper (97.5%)\n20,-60%,+150%", (0.025, 0.975)),
        ("Median,Low (%),High (%)\n10,20,400", (0.05, 0.95)),
        ("low,high\n$m,$m\n8,50", (0.05, 0.95)),
    ],
)
def test_intervals_in_many_words(read, text, levels):
    assert law(read(text)[0]).ppf(levels) == pytest.approx([8, 50])


def test_a_percentage_at_one_end_only(read):
    assert "only one end is a percentage: they are 0.2 and 50" in read("low,high\n20%,50")[1]


def test_a_refusal_proposes_no_identifier_as_a_figure(read):
    with pytest.raises(ts.InputError, match="If 'Best estimate' is the mean, add"):
        read("Line ID,Best estimate,CoV\n101,420,9%\n102,180,8%")


def test_a_one_year_pd_and_names_beside_an_outline(read):
    assert read("ead,lgd,PD (1y)\n10,45%,2%")[0] == read("ead,lgd,pd\n10,45%,2%")[0]
    assert read("WBS,Item,low,high\n1.1,Land,1,2\n1.2,Fees,1,3")[0].names == ("Land", "Fees")


def test_other_spreads(read):
    for centre in ("mean", "median"):
        found = law(read(f"{centre},Error factor\n0.003,10")[0])
        assert getattr(found, centre)() == pytest.approx(0.003)
        assert found.ppf(0.95) / found.median() == pytest.approx(10)
    assert read("median,GSD²\n10,2.25")[0] == read("median,gsd\n10,1.5")[0]
    assert read('low,high\n"1,20,000","1,00,00,000"')[0] == ts.from_percentiles(12e4, 1e7)
    inventory = "amount,uncertainty type,loc,scale,negative\n2.7,2,1,0.2,False\n-7.4,2,2,0.3,True"
    assert read(inventory)[0] == ts.equicorrelated([1, 2], [0.2, 0.3], weights=[1, -1])


@pytest.mark.parametrize(
    ("title", "first", "second"),
    [
        ("Likelihood", "1 in 10", '"1 in 2,500"'),
        ("Return period", "10 years", "2500 years"),
        ("Return period (years)", "10", "2500"),
        ("Annual probability (%)", "10", "0.04"),
    ],
)
def test_chances_in_many_words(read, title, first, second):
    model, _ = read(f"{title},low,high\n{first},1,2\n{second},3,4")
    assert model.counts == pytest.approx([0.1, 0.0004]) and not model.has_rate.any()


def test_units_and_fillers(read):
    text = "EventId,Frequency (per year),Mean Loss ($m),SD ($m)\n7013,0.1,5,2\n7002,2,3,0"
    model, notes = read(text, kind="moments")
    assert model == ts.CompoundSum(ts.from_moments([5, 3], [2, 0]), rates=[0.1, 2])
    assert model.names == ("7013", "7002") and not notes
    assert "is read as the mean of a log" in read(text)[1]


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("Mean ($m),SD ($k)\n5,200", None, r"is in \$m, but 'SD \(\$k\)' is in \$k"),
        ("mean,SD (daily)\n5,2", None, "no column named 'sd'"),
        ("median,EF\n5,0.5", None, "row 2, column 2: 0.5 is read as an error factor"),
        ("median,low,high\n100,90%,130%", None, "could be multiples of 'median'"),
        ("uncertainty type,loc,scale\n8,1,1", None, "the uncertainty type is 8; it must be"),
        ("mean,sd\n0,1", {"men": "mean"}, "there is no column 'men'"),
        ("a,sd\n0,1", {"a": "maen"}, "did you mean 'mean'"),
        ("a,sd\n0,1", {"a": "mean", "A": None}, "mapped twice"),
        ("a,sd\n0,1", ["a"], "columns must map titles"),
        ("mean,sd,n\n0,1,few", {"n": "rate"}, "'few' is not a number"),
    ],
)
def test_what_is_refused(read, text, columns, message):
    with pytest.raises(ts.InputError, match=message):
        read(text, columns=columns)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Unten,Oben\n1,2\n3,5", "low to high is a 90% interval"),
        ("mean,sd,Bob's score,$ paid\n0,1,5,7", "1 lognormal term"),
        ("mean,sd,wieght\n0,0,5", "the mean of the sum is 5"),
        ("Odds,mean,cv\n1 in 10,5,1", "the mean of the sum is 0.5"),
        ("Type,mean,cv\nExpense,5,1\nIncome,2,1", "the mean of the sum is 3"),
    ],
)
def test_the_options_of_a_refusal_mend_it(tmp_path, text, said):
    words = "summary", "--components", write(tmp_path / "p.csv", text)
    offered = re.search(r"add (--.*?) \(columns=", refusal(*words))[1]
    done = tailsum(*words, *shlex.split(offered))
    assert done.status == 0 and said in done.err


def test_a_study_maps_columns(tmp_path):
    write(tmp_path / "p.csv", "Score,Good (5%),Bad\n3,8,50\n")
    model = "{components: p.csv, columns: {Good (5%): p5, Bad: p95, Score: ~}}"
    path = write(tmp_path / "study.yaml", f"model: {model}\nquantities: {{sf: 10}}")
    cell = load_study(path, Settings(scale=1, seed=0)).cells[0]
    assert cell.task.problem.model == ts.from_percentiles(8, 50)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.permutations(["sd", "Price", "95%", "Kosten (€)", "a=b"]), st.permutations(range(5)))
def test_a_mapping_overrules_any_title_in_any_order(titles, order):
    values = [[1, 2], [3, 5], [2, -1], [7, 9], ["Long", "Short"]]
    frame = pd.DataFrame({titles[i]: values[i] for i in order})
    columns = dict(zip(titles, ["p10", "p90", "weight", None, None], strict=True))
    expected = ts.from_percentiles([1, 2], [3, 5], (0.1, 0.9), weights=[2, -1])
    assert noted(ts.read_model, frame, columns=columns) == (expected, "")
