"""Tables whose terms have other distributions, layers, or counts of several kinds."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tailsum as ts
from tailsum.models.description import describe

from command import noted, refusal, tailsum, write

LOANS = "name,ead,lgd,pd\na,1000,45%,2%\nb,700,0.6,0.01\nc,50,1,0.3\n"
ITEMS = "name,Min,Most likely,Max\nsite,90,101,140\nframe,270,302,390\nroof,40,53,80\n"


@pytest.fixture
def read(tmp_path):
    """The model and the text of its notes."""
    return lambda text, **keywords: noted(
        ts.read_model, write(tmp_path / "p.csv", text), **keywords
    )


def assert_same(model, expected):
    assert model._rounded_key == expected._rounded_key


def figures_of(law):
    own = {"mean": law.mean(), "sd": law.std(), "cv": law.std() / law.mean()}
    levels = {"low": 0.05, "high": 0.95, "p10": 0.1, "p99": 0.99, "median": 0.5, "min": 0, "max": 1}
    return own | dict(zip(levels, law.ppf([*levels.values()]), strict=True))


@pytest.mark.parametrize("pair", ["mean sd", "mean cv", "low high", "p10 p99", "median p99"])
def test_each_pair_of_columns_gives_back_each_distribution(pair):
    laws = {
        "lnorm": stats.lognorm(0.7, scale=30),
        "Gaussian": stats.norm(50, 40),
        "gamma": stats.gamma(0.6, scale=200),
        "Lomax": stats.lomax(2.5, scale=80),
        "unif": stats.uniform(-3, 20),
    }
    truths = pd.DataFrame(map(figures_of, laws.values()))
    frame = truths[pair.split()].assign(distribution=[*laws])
    model, notes = noted(ts.read_model, frame, kind="moments" if "mean" in pair else "lognormal")
    found = [term[2:] for term in describe(model).terms]
    assert_allclose(found, truths[["mean", "sd", "median", "low", "high"]], rtol=1e-9)
    assert ("interval of the uniform term" in notes) if pair == "low high" else not notes


def test_each_row_uses_its_own_columns(read):
    model, notes = read(
        "name,distribution,mean,cv,min,mode,max,amount,shape,scale,deductible,limit,weight\n"
        "a,gamma,180,0.5,,,,,,,10,unlimited,1\n"
        "b,triangular,NA,NA,1,2,5,-,,,,,-2\n"
        "c,,,,,,,25,,,,,1\n"
        "d,pareto,,,,,,,1.5,80,100,400,1\n"
        "e,uniform,,,2,,3,,,,0,,1\n"
        "f,const,7,0,,,,,,,,,1\n"
    )
    margins = [ts.layer(stats.gamma(4, scale=45), 10), stats.triang(0.25, 1, 4), 25]
    margins += [ts.layer(stats.lomax(1.5, scale=80), 100, 400), stats.uniform(2, 1), 7]
    assert_same(model, ts.CopulaSum(margins, weights=[1, -2, 1, 1, 1, 1]))
    assert "row 5: pareto is read as the kind that starts at 0" in notes and "\n" not in notes


def test_three_points_are_pert(read):
    expected = ts.CopulaSum([ts.pert(90, 101, 140), ts.pert(270, 302, 390), ts.pert(40, 53, 80)])
    assert read(ITEMS) == (expected, "")
    model, notes = read(ITEMS.replace("Min", "Low").replace("Max", "High"))
    assert model == expected and "least and the greatest value, not as percentiles" in notes
    model, notes = read("type,min,mode,max\ntriangle,1,2,5\n,1,2,5")
    assert model == ts.CopulaSum([stats.triang(0.25, 1, 4), ts.pert(1, 2, 5)])
    assert "'type' is taken as the terms' distributions" in notes and "taken as pert" in notes


@pytest.mark.parametrize(
    ("text", "total"),
    [
        (ITEMS, "All works,400,456,610"),
        (ITEMS, "Total,,456,"),
        (LOANS, "Book,1750,,"),
        ("name,amount,mean,cv\na,50,,\nb,,311,1\nc,,202,1\nd,,71,1\n", "Overall,50,584,0.6"),
    ],
)
def test_a_total_is_left_out(read, text, total):
    model, notes = read(text + total)
    assert model == read(text)[0] and "left out as a total" in notes


def test_a_large_loan_is_no_total(read):
    assert read("amount,pd\n" + "1,0.003\n" * 100 + "100,0.003")[0].d == 101


def test_a_limit_applies_to_each_claim(read):
    model, notes = read("name,rate,mean,cv,limit,dispersion\nmotor,12,40,2.5,500,0.25")
    claim = stats.lognorm(np.log(7.25) ** 0.5, scale=40 / 7.25**0.5)
    assert_same(
        model, ts.CompoundSum(ts.CopulaSum([ts.layer(claim, 0, 500)]), None, 12, dispersion=0.25)
    )
    assert not notes
    logs = ts.CopulaSum([ts.layer(stats.lognorm(0.5, scale=np.e), 0, 9)])
    assert_same(read("mean,sd,limit\n1,0.5,9")[0], logs)


def test_loans_that_default_together(read, tmp_path):
    sizes, chances = ts.CopulaSum([450, 420, 50]), [0.02, 0.01, 0.3]
    expected = ts.CompoundSum(sizes, chances, occurrence_correlation=0.16)
    assert "default independently" in read(LOANS)[1]
    matrix = write(tmp_path / "m.csv", ",c,a,b\nc,1\na,0.16,1\nb,0.16,0.16,1")
    loadings = write(tmp_path / "f.csv", "name,market\nb,0.4\nc,0.4\na,0.4")
    for key, source in [("correlation", 0.16), ("correlation", matrix), ("factors", loadings)]:
        model, notes = read(LOANS, **{f"occurrence_{key}": source})
        assert_same(model, expected)
        assert not notes


def test_marks_of_sectors_are_noted_but_other_numbers_are_refused(read):
    frame = pd.read_csv(io.StringIO(LOANS)).assign(A=[1, 0, 0], B=[0, 1, 1])
    model, notes = noted(ts.read_model, frame)
    assert model == read(LOANS)[0] and "'A', 'B' put each loan in a sector" in notes
    with pytest.raises(ts.InputError, match="unknown column 'A'"):
        noted(ts.read_model, frame.assign(A=[1, 0.5, 0], B=[0, 0.5, 1]))


def test_reserves_beside_a_catastrophe(read):
    text = "name,mean,cv,probability,rate\nmotor,100,0.1,,\nfire,50,0.2,0.5,\ncat,30,2,,0.4"
    model, notes = read(text, correlation=0.25)
    sizes = ts.from_moments([100, 50, 30], [10, 10, 60], [[1, 0.25, 0], [0.25, 1, 0], [0, 0, 1]])
    assert_same(model, ts.CompoundSum(sizes, [None, 0.5, None], [None, None, 0.4]))
    assert "joins the 2 terms without a rate" in notes and "row 2: it has no probability" in notes


def test_a_figure_to_spare_is_compared(read):
    text = "min,mode,max,mean\n0,3,6,3\n0,0,6,"
    assert "within 0.0% of what the term's other figures imply" in read(text + "1")[1]
    assert (
        "row 3: the column 'mean' is not used where others suffice, and dis" in read(text + "2")[1]
    )


def test_the_summary(tmp_path):
    parts = write(tmp_path / "p.csv", ITEMS)
    done = tailsum("summary", "--components", parts, "--correlation", 0.3, "--copula-df", 4)
    for words in ("PERT", "lies between 400 and 610", "4 degrees of freedom", "of the copula 0.3"):
        assert words in done.out
    assert "log" not in done.out


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("distribution,mean,sd\ngamma,9,3\nlognormal,9,3", "", "row 3, column 2: beside other"),
        ("distribution,mean,sd\npareto,9,3", "", "row 2, column 3: the sd is 0.3333 times"),
        ("distribution,low,high\npareto,1,9", "", "ratio must be above 58.4"),
        ("distribution,mean,sd\ngamma,-9,3", "", "row 2, column 2: mean is -9"),
        ("distribution,mean,sd\ngamma,9,", "", "row 2: there is no sd"),
        ("distribution,mean,sd\npert,9,3", "", "there is no min; a pert term needs"),
        ("distribution,mean,sd,max\nnormal,9,3,12", "", "column 4: a normal term that has mean"),
        ("distribution,low,high\nconst,1,2", "", "a fixed term has one value"),
        ("min,mode,max\n1,5,3", "", "row 2, column 2: min is 1, mode is 5, max is 3"),
        ("min,max\n1,5", "", "say that its distribution is uniform"),
        ("amount,sd\n5,1", "", "a fixed term has one value"),
        ("mean,cv,limit\n9,1,500k", "", "row 2, column 3: '500k' is not a number"),
        ("mean,cv,limit\n9,1,0", "", "row 2, column 3: limit is 0"),
        ("mean,cv,deductible\n9,50%,2%", "", "column 3: the deductible is a percentage"),
        (ITEMS + "Extras", "", "row 5: it has no number under min or mode or max"),
        ("mean,cv,limt\n9,1,5", "", "did you mean 'limit'"),
        ("mean,sd,limit\n900,1,5", "--db", "without a deductible or limit"),
        ("ead,lgd,pd\n9,45,0.1", "", "row 2, column 2: lgd is 45"),
        ("ead,pd\n9,0.1", "", "there is no lgd"),
        ("ead,lgd\n9,0.1", "", "there is no column pd"),
        ("ead,lgd,pd\n9,1,0.1\n8,1,", "", "row 3, column 3: the cell is empty"),
        ("amount,probability\n9,0.1\n8,-", "", "row 3, column 2: '-' is not a number"),
        ("amount,probability,dispersion\n9,0.1,1", "", "row 2, column 3: a dispersion is"),
        ("amount,pd\n9,0.1\n8,0.2", "--correlation 0.2", "use --occurrence-correlation"),
        ("amount,pd\n9,0.1\n8,0.2", "--copula-df 4", "of these sizes none is random"),
        (ITEMS, "--occurrence-correlation 0.2", "no term has one"),
        (ITEMS, "--occurrence-correlation none.csv", "neither a number nor a file"),
        (ITEMS, "--moments", "drop --moments"),
        (ITEMS, "--interval 80%", "needs the columns low and high"),
        (ITEMS, "--student-t 4", "use --copula-df"),
        (ITEMS, "--correlation 0.3 --correlation-of terms", "give that of the copula"),
    ],
)
def test_refusals(tmp_path, text, words, message):
    parts = write(tmp_path / "p.csv", text)
    assert message in refusal("summary", "--components", parts, *words.split())
