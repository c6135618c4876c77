"""Files that are easy to misread, each with its right outcome."""

import io
import itertools
from contextlib import redirect_stdout

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tailsum as ts
from tailsum.cli import main

from command import refusal, tailsum, value, write

pytestmark = pytest.mark.filterwarnings("ignore::tailsum.errors.InputWarning")

BOOK = """ticker,price,holding,volatility
OIL,50,2000,0.35
BANK,100,1000,0.30
GOLD,200,50,0.15
BOND,100,100,0.05
"""
BOOK_MATRIX = """,BANK,BOND,GOLD,OIL
BANK,1,-0.3,-0.2,0.7
BOND,-0.3,1,0.3,-0.2
GOLD,-0.2,0.3,1,0.1
OIL,0.7,-0.2,0.1,1
"""
YEARS = [
    "AY2021,120000,80000",
    "AY2022,560000,140000",
    "AY2023,1900000,480000",
    "AY2024,4300000,1250000",
]
RESERVES = ts.from_moments([12e4, 56e4, 19e5, 43e5], [8e4, 14e4, 48e4, 125e4])


@pytest.mark.parametrize("title", ["ticker", "Wertpapier", ""])
def test_names_under_any_header(tmp_path, title):
    book = write(tmp_path / "book.csv", BOOK.replace("ticker", title))
    files = ("--components", book, "--correlation", write(tmp_path / "c.csv", BOOK_MATRIX))
    assert value("ppf", "1%", "--horizon", "252/252", *files) == pytest.approx(115_723, rel=2e-5)
    write(book, book.read_text().replace("OIL", "GAS"))
    assert "no label 'GAS', but has 'OIL'" in refusal("ppf", "1%", "--horizon", 1, *files)


def test_a_matrix_of_more_assets_than_the_book(read):
    model, notes = read(BOOK.partition("GOLD")[0], BOOK_MATRIX, kind="portfolio", horizon=1)
    assert model == ts.black_scholes_portfolio([50, 100], [2000, 1000], [0.35, 0.3], 0.7, 1)
    assert "'BOND', 'GOLD' left out" in notes


def test_labels_that_meet_no_names(read):
    model, notes = read("mean,sd\n0,1\n0,2", ",b,a\nb,1,0.5\na,0.5,1")
    assert model.names == ("b", "a") and "applied in the order of their rows" in notes
    with pytest.raises(ValueError, match="'a' appears twice among the components' names"):
        read("stock,mean,sd\na,0,1\na,0,2", ",b,a\nb,1,0.5\na,0.5,1")
    with pytest.raises(ValueError, match="fit the columns 'long', 'short', in different orders"):
        read("long,short,mean,sd\na,b,0,1\nb,a,0,2", ",b,a\nb,1,0.5\na,0.5,1")
    with pytest.raises(ValueError, match=r"no label 'A\+', but has 'A-'"):
        read("name,mean,sd\nA+,0,1\nB,0,2", "A-,B\n1,0.5\n0.5,1")


def test_percentages_beside_plain_means(tmp_path, read):
    lines = write(
        tmp_path / "p.csv", "name,mean,sd\nmotor,400,9%\nproperty,250,10%\nliability,150,11%"
    )
    matrix = write(tmp_path / "c.csv", "1\n0.25,1\n0.5,0.25,1")
    words = ("isf", "0.5%", "--moments", "--components", lines, "--correlation", matrix)
    assert value(*words) == pytest.approx(963.63, abs=0.02)
    notes = tailsum(*words).err
    assert "9% of 400 is an sd of 36" in notes and "total" not in notes  # though 400 = 250 + 150
    assert read("mean,sd\n5%,2%\n7,2", kind="moments") == (
        ts.from_moments([0.05, 7], [0.02, 2]),
        "",
    )
    assert "head the column cv" in read("mean,sd\n400,0.09", kind="moments")[1]
    assert "for 30%, add the sign" in read("mean,cv\n400,30")[1]


@pytest.mark.parametrize(
    "total", ["All years,6880000,1480000", ",6880000,1480000", "Σ,6880000,", "Total,6880000,21%"]
)
def test_a_total_is_known_by_its_numbers(read, total):
    for place in range(5):
        lines = ["name,mean,sd", *YEARS[:place], total, *YEARS[place:]]
        model, notes = read("\n".join(lines), kind="moments")
        assert model == RESERVES and f"row {place + 2}: left out as a total" in notes


def test_reserves_without_their_total(tmp_path):
    parts = write(
        tmp_path / "p.csv", "\n".join(["name,mean,sd", *YEARS, "All years,6880000,1480000"])
    )
    words = ("isf", "0.5%", "--moments", "--components", parts, "--correlation")
    assert value(*words, 0.2) == pytest.approx(11.791e6, rel=1e-4)
    assert "--correlation-of" in tailsum(*words, 1).err
    assert value(*words, 1, "--correlation-of", "logs") == pytest.approx(13_595_996, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "d", "note"),
    [
        ("mean,sd\n100,9\n200,9\n300,9\n600,20", 3, "left out"),
        ("mean,sd\n12.3,1\n45.6,1\n7.8,1\n65.8,2", 3, "left out"),  # each is rounded
        ("low,high\n12,40\n31,90\n25,70\n68,200", 3, "left out"),
        ("year,mean,sd\n2021,1,1\n2022,1,1\n,2,1", 2, "left out"),
        ("mean,sd\n100,9\n100,9\n200,9", 3, "if it is their total"),
        ("mean,sd,weight\n100,9,1\n200,9,1\n300,9,1\n600,20,1", 4, "if it is their total"),
        ("name,mean,sd\na,1,1\nb,2,1\nSubtotal,3,1\nc,9,1", 4, "if it is a total"),
        ("mean,sd\n100,9\n200,9\n300,9\n600,20\n1200,47", 3, "row 5: left out"),
        ("mean,sd\n1203,9\n871,9\n2074,9\n655,9\n310,9\n965,9", 6, "row 7: it counts"),
        ("mean,sd\n100,9\n200,9\n300,9\n600,90", 4, None),  # too wide for their sum
        ("mean,sd\n100,9\n100,9", 2, None),
        ("meanlog,sdlog\n1,1\n2,1\n3,1\n6,1", 4, None),
    ],
)
def test_totals_and_coincidences(read, text, d, note):
    model, notes = read(text, kind="moments" if "mean," in text else "lognormal")
    assert model.d == d and (note in notes if note else not notes)


def test_no_row_vanishes_unremarked(read):
    model, notes = read("0,2\nmean,sd\n0,1\n# the rest is to come")
    assert model.d == 1 and "row 1: it stands above" in notes and "row 4: left out" in notes


def test_a_column_of_distributions(tmp_path, read):
    text = "name,distribution,mean,sd\na,Lognormal,0,1\nb,log-normal,0,1\n"
    assert read(text) == (ts.equicorrelated(0, 1, d=2), "")
    parts = write(tmp_path / "p.csv", text + "c,Weibull,0,1")
    assert "row 4, column 2: the distribution is 'Weibull'" in refusal(
        "sf", 1, "--components", parts
    )


def test_moments_are_repaired_on_the_scale_of_the_logs(read):
    texts = "mean,sd\n100,20\n100,50\n100,90", "1\n0.9,1\n0.1,0.7,1"
    model, notes = read(*texts, kind="moments", repair=True)
    assert np.linalg.eigvalsh(model.cov)[0] > 0 and "largest change" in notes
    assert_allclose(np.exp(model.mean + model.cov.diagonal() / 2), 100)
    with pytest.raises(ValueError, match=r"1\.csv: .*--repair"):
        read(*texts, kind="moments")


@pytest.mark.parametrize("title", ["origin", "Accident year", "Jahr", ""])
def test_a_numeric_index_and_a_settled_year(read, title):
    model, _ = read(f"{title},mean,std\n2020,0,0\n2021,100,30\n2022,0,0", kind="moments")
    assert model.names == ("2020", "2021", "2022")
    law = stats.lognorm(np.sqrt(np.log(1.09)), scale=100 / np.sqrt(1.09))
    assert ts.sf(model, 200).value == pytest.approx(law.sf(200))


def test_percentiles(read):
    for text, options, note in (
        ("low,high\n8,50", {"interval": 0.8}, ""),
        ("p10,p90\n8,50", {}, ""),
        ("P90,P10\n8,50", {}, "p90 is the value that is exceeded with probability 90%"),
    ):
        model, notes = read(text, **options)
        law = stats.lognorm(np.sqrt(model.cov[0, 0]), scale=np.exp(model.mean[0]))
        assert law.ppf([0.1, 0.9]) == pytest.approx([8, 50])
        assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("p10,p90\n8,50", {"interval": 0.8}, "needs the columns low and high"),
        ("low,high\n8,50", {"interval": 90}, "interval is 90"),
        ("meanlog,sdlog\n8,1", {"kind": "moments"}, "drop --moments"),
        ("mean,cv\n8,1", {"kind": "decibels"}, "drop --db"),
    ],
)
def test_options_that_contradict_the_columns(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_what_a_correlation_is_of(read):
    forms = {"mean,cv\n5,1\n9,1": "terms", "median,gsd\n5,2\n9,2": "logs"}
    for (text, usual), of in itertools.product(forms.items(), (None, "logs", "terms", "ranks")):
        cov = read(text, "1\n0.5,1", correlation_of=of)[0].cov
        found = {
            "logs": cov[0, 1] / cov[0, 0],
            "terms": np.expm1(cov[0, 1]) / np.expm1(cov[0, 0]),
            "ranks": 6 / np.pi * np.arcsin(cov[0, 1] / cov[0, 0] / 2),
        }
        assert found[of or usual] == pytest.approx(0.5)


def test_a_name_that_the_terminal_cannot_show(tmp_path):
    parts = write(tmp_path / "parts.csv", "name,mean,sd\nZoë,0,1\n")
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "ascii")) as out:
        assert main(["summary", "--components", str(parts)]) == 0
    assert rb"Zo\xeb" in out.buffer.getvalue()
