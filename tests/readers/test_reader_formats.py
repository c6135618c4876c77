"""What R, pandas, NumPy, openpyxl and LibreOffice write. The scripts in files/ made its files."""

import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tailsum as ts
from tailsum.readers.cells.grid import UNCALCULATED
from tailsum.readers.formats import read_grid

from command import noted, write

pytestmark = pytest.mark.filterwarnings("ignore::tailsum.errors.InputWarning")

FILES = Path(__file__).parent / "files"
NAMES = ("North sea", "2021 Q1", "A&B")
PARTS = pd.DataFrame({"mean": [1, 2.5, -0.5], "sd": [0.25, 1, 0.5]}, NAMES)
PLAIN = np.array([[1, 0.1, -0.2], [0.1, 1, 0.3], [-0.2, 0.3, 1]])
MATRIX = pd.DataFrame(PLAIN, NAMES, NAMES).iloc[[2, 0, 1], [1, 2, 0]]
MODEL = ts.equicorrelated([1, 2.5, -0.5], [0.25, 1, 0.5], PLAIN, names=NAMES)


@pytest.mark.parametrize(
    "matrix", ["unnamed.csv", "dotted.csv", "dotted_header_only.csv", "triangle.csv", "table.txt"]
)
@pytest.mark.parametrize("parts", ["row_names.csv", "csv2.csv", "table.txt"])
def test_what_r_writes(parts, matrix):
    model, notes = noted(ts.read_model, FILES / f"r_parts_{parts}", FILES / f"r_matrix_{matrix}")
    assert model == MODEL and model.names == NAMES
    assert "in the order of their rows" in notes if matrix == "unnamed.csv" else not notes


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, path: frame.to_csv(path),
        lambda frame, path: frame.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
        lambda frame, path: frame.rename_axis("asset").reset_index().to_csv(path),
        lambda frame, path: frame.to_excel(path, startrow=2, startcol=1, engine="openpyxl"),
    ],
)
def test_what_pandas_writes(tmp_path, save):
    save(PARTS, parts := tmp_path / "parts.xlsx")
    save(MATRIX, matrix := tmp_path / "matrix.xlsx")
    model, notes = noted(ts.read_model, parts, matrix)
    assert model == MODEL and model.names == NAMES and not notes


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("header", ["c,a,b", "c a b", "c, a, b", "c\ta\tb"])
def test_what_numpy_writes(tmp_path, delimiter, header):
    parts, matrix = tmp_path / "parts.txt", tmp_path / "matrix.txt"
    np.savetxt(matrix, PLAIN[np.ix_([2, 0, 1], [2, 0, 1])], delimiter=delimiter, header=header)
    assert ts.read_model(PARTS.set_axis([*"abc"]), matrix) == MODEL
    np.savetxt(parts, PARTS, delimiter=delimiter, header=f"mean{delimiter}sd")
    for title in ("", "correlations", "of daily returns", "the correlations of 250 days"):
        np.savetxt(matrix, PLAIN, delimiter=delimiter, header=title)
        assert ts.read_model(parts, matrix) == ts.read_model(PARTS, matrix) == MODEL


def test_single_precision(tmp_path):
    returns = np.random.default_rng(1).normal(size=(6, 40)).astype(np.float32)
    matrix = np.corrcoef(returns, dtype=np.float32)
    matrix[0, 0], matrix[1, 2] = 1 + np.float32(1e-7), matrix[2, 1] + np.float32(1e-7)
    np.savetxt(path := tmp_path / "c.txt", matrix)
    parts = pd.DataFrame({"mean": [0] * 6, "sd": 1})
    for source in (path, pd.DataFrame(matrix)):
        assert_allclose(ts.read_model(parts, source).cov, np.corrcoef(returns), atol=3e-7)


@pytest.mark.parametrize(
    "text",
    [
        ",0,1,2\n0,1,.1,-.2\n1,.1,1,.3\n2,-.2,.3,1",
        ",2,0,1\n2,1,-.2,.3\n0,-.2,1,.1\n1,.3,.1,1",
        ",Column 1,Column 2,Column 3\nColumn 1,1,,\nColumn 2,.1,1,\nColumn 3,-.2,.3,1",
        ",.1,-.2\n.1,,.3\n-.2,.3,",
        ",,\n.1,,\n-.2,.3,",
        ",.1,-.2\n,,.3\n,,",
        "1\n.1 1\n-.2 .3 1",
        "-,.1,-.2\n.1,-,.3\n-.2,.3,-",
        "North sea\n2021 Q1,.1\nA&B,-.2,.3",
        "A&B,North sea,2021 Q1\n,-.2,.3\n,,.1\n,,",
        "rho,A&B,North sea,2021 Q1\nA&B,,-.2,.3\nNorth sea,,,.1\n2021 Q1,,,\nSource: ours",
    ],
)
def test_matrices_as_they_are_laid_out(tmp_path, text):
    assert ts.read_model(PARTS, write(tmp_path / "c.csv", text)) == MODEL


@pytest.mark.parametrize("form", ["csv", "xlsx", "ods"])
def test_what_libreoffice_writes(form):
    path = FILES / f"calc.{form}"
    matrix = FILES / "calc.ods#Matrix" if form == "csv" else f"{path}#Matrix"
    model, notes = noted(ts.read_model, path, matrix, kind="moments")
    correlation = [[1, 0.25, 0, 0.5], [0.25, 1, 0, 0.25], [0, 0, 1, 0], [0.5, 0.25, 0, 1]]
    assert model == ts.from_moments([4000, 2500, 0, 1500], [360, 250, 0, 165], correlation)
    assert model.names == ("motor fleet", "property", "settled", "liability")
    assert "row 6: left out as a total" in notes and "9% of 4000" in notes
    if form != "csv":
        assert "sheet 'Lines', row 3: it is hidden" in notes
        with pytest.raises(ValueError, match=r"'Errors', row 6, column 1: .* the error #N/A"):
            ts.read_model(f"{path}#Errors")
        with pytest.raises(ValueError, match=r"name one of its sheets \(Lines, Matrix, Errors\)"):
            ts.read_model(f"{path}#Typo")


def rewritten(source, target, old, new):
    """A copy of a workbook with a pattern replaced in its XML."""
    with zipfile.ZipFile(source) as before, zipfile.ZipFile(target, "w") as after:
        for name in before.namelist():
            after.writestr(name, re.sub(old.encode(), new.encode(), before.read(name)))
    return target


def test_sheets_and_formulas_that_were_never_calculated(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    for title, frame in (("Parts", PARTS), ("Corr", MATRIX)):
        sheet = book.create_sheet(title)
        for line in (["A title"], [], [None, *frame], *frame.itertuples()):
            sheet.append([None, *line])
    book.save(path := tmp_path / "book.xlsx")
    assert ts.read_model(f"{path}#Parts", f"{path}#Corr") == MODEL
    with pytest.raises(ValueError, match="name one of its sheets"):
        ts.read_model(path)
    book["Parts"].append([None, "=B4", "=C4", "=D4"])
    book.save(path)
    # XlsxWriter stores 0 as the result of every formula.
    for source in (path, rewritten(path, tmp_path / "0.xlsx", "<v ?/>|<v></v>", "<v>0</v>")):
        with pytest.raises(ValueError, match=r"'Parts', row 7, column 2: .*never calculated"):
            ts.read_model(f"{source}#Parts")


@pytest.mark.parametrize(
    ("form", "old", "new", "message"),
    [
        (
            "ods",
            "<table:table-row (?![^>]*repeated)",
            r'\g<0>table:number-rows-repeated="999999999" ',
            "past the limit",
        ),
        (
            "ods",
            'office:value="2500"',
            r'\g<0> table:number-columns-repeated="999999999"',
            "past the limit",
        ),
        ("ods", "<office:document-content", r'<!DOCTYPE a [<!ENTITY a "a">]>\g<0>', "Entities"),
        ("ods", "</office:body>", "", "not a readable"),
        ("xlsx", '<row r="6"', '<row r="999999999"', "past the limit"),
        ("xlsx", "<worksheet ", r'<!DOCTYPE a [<!ENTITY a "a">]>\g<0>', "not a readable"),
    ],
)
def test_small_workbooks_that_would_expand(tmp_path, form, old, new, message):
    with pytest.raises(ts.InputError, match=message):
        ts.read_model(rewritten(FILES / f"calc.{form}", tmp_path / f"big.{form}", old, new))


def test_a_workbook_whose_files_have_other_names(tmp_path):
    """The hidden row shows that the right sheet's XML was scanned."""
    with zipfile.ZipFile(FILES / "calc.xlsx") as before:
        files = {name: before.read(name).decode() for name in before.namelist()}
    for old, new in (("workbook.xml", "book.xml"), ("sheet1.xml", "last.xml")):
        files = {name.replace(old, new): text.replace(old, new) for name, text in files.items()}
    with zipfile.ZipFile(path := tmp_path / "renamed.xlsx", "w") as after:
        for name, text in files.items():
            text = re.sub("<calcPr ", '<calcPr fullCalcOnLoad="1" ', text)
            after.writestr(name, text.replace("<v>2500</v>", "<f>A1</f><v>0</v>"))
    grid, notes = noted(read_grid, f"{path}#Lines", "components")
    assert "row 3: it is hidden" in notes
    assert any(UNCALCULATED in row.cells for row in grid.rows)


@pytest.mark.parametrize(
    ("attributes", "inside", "value"),
    [
        ('o:value-type="string" o:string-value="motor"', "", "motor"),
        ('o:value-type="string" o:string-value="motor" t:formula="of:=B1"', "", "motor"),
        ('o:value-type="string" o:string-value="motor"', "<x:p>Line: motor</x:p>", "motor"),
        ('o:value-type="string" o:string-value=""', "<x:p>#N/A</x:p>", "the error #N/A"),
        ('o:value-type="string" o:string-value="" t:formula="of:=B1"', "", ""),
        ('o:value-type="boolean" o:boolean-value="true"', "", "true"),
        ('o:value-type="date" o:date-value="2021-03-04" t:formula="of:=B1"', "", "2021-03-04"),
        ('o:value="2.5"', "", 2.5),
        ("", "<x:h>motor</x:h>", "motor"),
        ("", "<x:list><x:list-item><x:p>motor</x:p></x:list-item></x:list>", "motor"),
        ("", "<o:annotation><x:p>a comment</x:p></o:annotation>", ""),
        ('t:formula="of:=B1"', "", UNCALCULATED),
    ],
)
def test_each_way_in_which_an_ods_cell_holds_its_value(tmp_path, attributes, inside, value):
    spaces = " ".join(
        f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for prefix, name in (("o", "office"), ("t", "table"), ("x", "text"))
    )
    cells = f"<t:table-cell {attributes}>{inside}</t:table-cell>"
    cells += '<t:table-cell o:value-type="float" o:value="1"/>'
    table = f'<t:table t:name="S"><t:table-row>{cells}</t:table-row></t:table>'
    with zipfile.ZipFile(path := tmp_path / "cell.ods", "w") as book:
        book.writestr("content.xml", f"<o:document-content {spaces}>{table}</o:document-content>")
    assert read_grid(path, "components").rows[0].cells == [value, 1]


def test_frames():
    assert ts.read_model(PARTS, MATRIX).names == NAMES
    assert ts.read_model(PARTS, MATRIX) == ts.read_model(PARTS, PLAIN) == MODEL
    assert ts.read_model(PARTS.convert_dtypes().reset_index(), MATRIX.reset_index()) == MODEL
    covariance = pd.DataFrame(MODEL.cov, NAMES, NAMES).sort_index()
    assert_allclose(ts.read_model(PARTS[["mean"]], covariance=covariance).cov, MODEL.cov)
    with pytest.raises(
        ValueError, match="components, row '2021 Q1', column 'sd': the cell is empty"
    ):
        ts.read_model(PARTS.replace({"sd": {1: np.nan}}))
    with pytest.raises(ValueError, match="correlation: it has no label 'AB', but has 'A&B'"):
        ts.read_model(PARTS.rename({"A&B": "AB"}), MATRIX)
    with pytest.raises(ValueError, match="components must be a path or a DataFrame, not Series"):
        ts.read_model(PARTS["mean"])
    _, notes = noted(ts.read_model, PARTS.reset_index(drop=True).reindex(range(4)))
    assert "rows without any value are left out: 1 of 4" in notes


def test_a_sorted_frame_keeps_its_index():
    parts = PARTS.reset_index(drop=True).sort_values("mean")
    model, notes = noted(ts.read_model, parts, pd.DataFrame(PLAIN))
    assert_allclose(model.cov, MODEL.cov[np.ix_([2, 0, 1], [2, 0, 1])])
    assert "matched to the components' index" in notes
