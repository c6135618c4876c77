"""Files as people save them give the clean file's model, or a message that names the place."""

import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tailsum as ts
from tailsum.errors import InputWarning
from tailsum.readers.cells import grid
from tailsum.readers.numbers import parse_number
from tailsum.readers.yaml_file import read_yaml

from command import write

pytestmark = pytest.mark.filterwarnings("ignore::tailsum.errors.InputWarning")

PARTS = [["name", "mean", "sd", "weight"], ["Zürich", -1.5, 0.25, 2], ["b", 2.125, 1, 0.5]]
MATRIX = [["", "b", "Zürich"], ["b", 1, -0.3], ["Zürich", -0.3, 1]]
CLEAN = ts.equicorrelated([-1.5, 2.125], [0.25, 1], -0.3, weights=[2, 0.5])


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", ",,"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    minus=st.sampled_from("-−–"),
    above=st.sampled_from([[], [["Risks, 2024; final"]], [["Title", "", ""], [], [""] * 4]]),
    header=st.sampled_from([str, str.upper, " {} ".format]),
    blank=st.booleans(),
)
def test_every_way_of_saving(
    tmp_path_factory, encoding, marks, newline, minus, above, header, blank
):
    delimiter, point = marks

    def cell(value):
        if not isinstance(value, str):
            value = (
                str(value).replace(".", point).replace("-", "–" if encoding == "cp1252" else minus)
            )
        return f'"{value}"' if delimiter in value else value

    def save(table):
        lines = [
            *above,
            [header(name) for name in table[0]],
            *[[]] * blank,
            *table[1:],
            *[[""] * 3] * blank,
        ]
        path = tmp_path_factory.mktemp("saved") / "table.csv"
        path.write_bytes(
            newline.join(delimiter.join(map(cell, line)) for line in lines).encode(encoding)
        )
        return path

    assert ts.read_model(save(PARTS), save(MATRIX)) == CLEAN


def test_a_covariance_file(tmp_path):
    cov = write(tmp_path / "c.csv", "0.0625,-0.075\n-0.075,1\n")
    parts = write(tmp_path / "p.csv", "mean\n-1.5\n2.125\n")
    assert_allclose(ts.read_model(parts, covariance=cov).cov, CLEAN.cov)
    with pytest.raises(ValueError, match=r"gives component 1 the sd 0.25, but .* says 0.5"):
        ts.read_model(write(parts, "mean,sd\n0,0.5\n0,1\n"), covariance=cov)


def test_assumptions_are_announced(tmp_path):
    (path := tmp_path / "p.csv").write_bytes("mean,sd,comment\n0,1,é\n".encode("cp1252"))
    with pytest.warns(InputWarning) as caught:
        ts.read_model(path)
    assert "Windows-1252" in str(caught[0].message) and "'comment'" in str(caught[1].message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mean,sd\n0,1\n\n0,\n", "row 4, column 2: the cell is empty"),
        ("mean,sd\n0,5,1\n", "row 2, column 3: a value without a header"),
        ('mean,sd,weight\n0,1,"1,234"\n', "row 2, column 3: '1,234' could be 1.234 or 1234"),
        ("mean;sd;weight\n0;1;1.234\n", "row 2, column 3: '1.234' could be"),
        ("mean;sd\n0,5;0.25\n", "row 2, column 2: decimal points and commas are mixed"),
        ("mean,sd,SD\n0,1,1\n", "row 1, column 3: the column 'sd' appears twice"),
        ("mean,spread\n0,1\n", "row 1: there is no column named 'sd'"),
        ("mean,sd,exposure\n0,1,5\n", "row 1, column 3: unknown column 'exposure'"),
        ("name,mean,sd\na,0,1\nTotal,0,1\n", "row 3: this looks like a total"),
        ("mean,sd\n0,-1\n", "row 2, column 2: sd is -1"),
        ("mean,sd\n1e-999,1\n", "row 2, column 1: '1e-999' is not a number"),
        ("mean,sd\n" + "0,1\n" * 100_001, ": 100,001 components; the limit is 100,000"),
        ("mean,sd\n0,1\n#N/A\n", "row 3, column 1: the cell holds the error #N/A"),
        ("name,mean,sd\n#REF!,0,1\n", "row 2, column 1: the cell holds the error #REF!"),
        ("mean,sd\n1/2,1\n", "row 2, column 1: '1/2' is not a number"),
        ("mean,sd\n$5,1\n€5,1\n", r"row 3, column 1: amounts in \$ and in € are mixed"),
        ("mean,sd\n1.200 €,0.25\n", "row 2, column 1: '1.200 €' could be 1.2 or 1200"),
        ("mean;sd\n$1,200;1\n", "row 2, column 1: '.1,200' could be 1.2 or 1200"),
        ("mean,sd\n$250,000,1\n", "row 2, column 3: a value without a header"),
        ("mean,sd\n1,5,1\n2,5,1\n", "row 2, column 3: a value without a header"),
        ("units,mean,sd\n1,0,1\n2,0,1\n", "row 1, column 1: unknown column 'units'"),
        ("mean,sd,law\n0,1,lognormal\n0,1,Zipf\n", "row 3, column 3: the distribution is 'Zipf'"),
        ("mean,sdlog\n1,1\n", "row 1: there is no column named 'sd'; a term needs one of"),
        ("price,holding,volatility\n1,1,1\n", ": .*give a horizon"),
        ("median,gsd\n5,0.4\n", "row 2, column 2: gsd is 0.4"),
        ("low,high\n5,4\n", "row 2, column 2: high is 4, but low is 5"),
        ("p10,p90\n1,2\n4,3\n", "row 3, column 2: p90 is 3, but p10 is 4; other rows"),
        ("mean,sd\n0,1" + ",x" * 2000 + "\n0,1" * 3000, ": its rows and columns span more"),
        ("asset,mean,sd\n5000,0,1\n200,0,1\n", "row 1, column 1: unknown column 'asset'"),
    ],
    ids=range(29),
)
def test_faulty_components(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"parts.csv(, )?{message}"):
        ts.read_model(write(tmp_path / "parts.csv", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0.5\n0.4,1\n", "row 1, column 2: 0.5 differs from its mirror image, 0.4"),
        ("1,\n,1\n", "row 1, column 2: the cell is empty"),
        ("4,0.5\n0.5,1\n", "row 1, column 1: .*covariance matrix?"),
        ("1\n50,1\n", "row 2, column 1: 50 is not between"),
        ("1,0,0\n0,1,0\n0,0,1\n", ": the matrix has 3 rows"),
        (",a,c\na,1,0\nc,0,1\n", ": it has no label 'b', but has 'c'"),
        (",a,b\na,1,0\nc,0,1\n", ": the row 'c' has no column"),
        (",a,a\na,1,0\na,0,1\n", ": 'a' appears twice"),
        (",a,b\na,1,0.5x\nb,0.5,1\n", "row 2, column 3: '0.5x' is not a number"),
        (",a,b\na,l\nb,0.5,1\n", "row 2, column 2: 'l' is not a number"),
        (",a,b\na,1,0.5\nb,#N/A,#N/A\n", "row 3, column 2: the cell holds the error #N/A"),
        (",a,b\na,1,0.5\nb,0.5,\n", "row 3, column 3: the cell is empty"),
        ("1x\n0.5,1\n", "row 1, column 1: '1x' is not a number"),
        ("1,0.5\nhalf,1\n", "row 2, column 1: 'half' is not a number"),
        ("a,b\n1,0,5\n0,5,1\n", "row 2, column 3: more than 2 columns"),
        ("V1,V2,V3\n1,0,0\n0,1,0\n0,0,1\n", ": the matrix has 3 rows, but there are 2"),
        ("1\n", ": the matrix has 1 rows"),
    ],
)
def test_faulty_matrices(tmp_path, text, message):
    parts = write(tmp_path / "parts.csv", "name,mean,sd\na,0,1\nb,0,1\n")
    with pytest.raises(ValueError, match=f"corr.csv(, )?{message}"):
        ts.read_model(parts, write(tmp_path / "corr.csv", text))


@pytest.mark.parametrize(
    ("text", "mean", "sd"),
    [
        ('"$250,000","$30,000"', 250_000, 30_000),
        ("1.200 €,300 €", 1200, 300),
        ("1.200,50 €;€ 1.000", 1200.5, 1000),
        ('"(1,200)",1', -1200, 1),
        ("(1,200);0,5", -1.2, 0.5),
        ('"($1,200.25)",$ -', -1200.25, 0),
        ("-£5,£1.25", -5, 1.25),
        ("CHF 1'200;50 CHF", 1200, 50),
    ],
)
def test_amounts_of_money(tmp_path, text, mean, sd):
    header = "mean;sd" if ";" in text else "mean,sd"
    assert ts.read_model(write(tmp_path / "p.csv", f"{header}\n{text}")) == ts.equicorrelated(
        mean, sd
    )


def test_fractions_as_arguments():
    assert [parse_number(text) for text in ("1/252", "-10 / 4", "5%/2")] == [1 / 252, -2.5, 0.025]
    assert {parse_number(text) for text in ("1/0", "1/2/3", "/2", "1/", "1e300/1e-300")} == {None}


def test_a_csv_needs_no_large_library(tmp_path):
    parts, matrix = write(tmp_path / "p.csv", "low,high\n1,2"), write(tmp_path / "c.csv", "1")
    code = "import sys, tailsum; tailsum.read_model(*sys.argv[1:]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, parts, matrix], text=True).split()
    assert "numpy" in loaded and not {"pandas", "scipy", "openpyxl", "defusedxml"} & {*loaded}


@given(st.binary(max_size=60) | st.text(',;\t"\n 01.-%meansd', max_size=60).map(str.encode))
def test_any_bytes_give_a_model_or_a_clear_error(tmp_path_factory, data):
    (path := tmp_path_factory.mktemp("bytes") / "p.csv").write_bytes(b"mean,sd\n" + data)
    try:
        assert np.isfinite(ts.read_model(path).mean).all()
    except ts.InputError as error:
        assert "p.csv" in str(error)


def test_oversized_files_are_refused_before_they_are_parsed(tmp_path):
    with (path := tmp_path / "big.csv").open("wb") as file:
        file.truncate(grid.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="larger than the limit of 64 MB"):
        ts.read_model(path)
    with pytest.raises(ValueError, match="5,000,000 cells"):
        ts.read_model(write(path, "," * (grid.MAX_CELLS + 1)))
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("x", "w") as part,
    ):
        for _ in range(257):
            part.write(bytes(2**20))
    with pytest.raises(ValueError, match="unpacks past the limit"):
        ts.read_model(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: " + "[" * 10_000, "levels deep|nesting depth"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(30)),
            "levels deep",
        ),
        (
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(9)),
            "counting aliases",
        ),
        ("a: &a [*a]", "contains itself"),
        ("a: !!python/name:os.getcwd", "line 1, column 4: the tag !!python/name:os.getcwd"),
        ("a: &a !!python/object/apply:numpy.dtype [*a]", "tag !!python/object/apply:numpy.dtype"),
        ("a: [1, 2\nb: 3", "line 2"),
        ("", "key: value"),
    ],
    ids=range(8),
)
def test_unreasonable_yaml(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"s.yaml.*({message})"):
        read_yaml(write(tmp_path / "s.yaml", text))
