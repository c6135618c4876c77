"""Correlation matrices that are labelled by group, or that name only some terms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tailsum as ts
from tailsum.readers.model_files import read_arguments

from command import noted, write

BETWEEN = np.array([[0.5, 0.1, -0.2], [0.1, 0.3, 0], [-0.2, 0, 0.8]])
TERMS = "name,group,mean,sd\na,Life,0,1\nb,life,0,1\nc,Motor,0,1"


def by_pairs(members):
    return np.where(np.eye(len(members)), 1, [[BETWEEN[i, j] for j in members] for i in members])


def read_groups(members, labels):
    terms = pd.DataFrame({"group": [labels[i] for i in members], "mean": 0, "sd": 1})
    return noted(ts.read_model, terms, pd.DataFrame(BETWEEN, labels, labels))[0]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 2), min_size=1, max_size=6).flatmap(
        lambda more: st.permutations([0, 1, 2, *more])
    ),
    st.sampled_from([["a", "b", "c"], [2, 3, 1], [2024, 2022, 2023]]),
)
def test_each_pair_has_the_entry_of_its_groups(members, labels):
    assert_allclose(read_groups(members, labels).cov, by_pairs(members))


def test_many_terms_need_no_whole_matrix():
    members = [0, 1, 2] * 170
    assert_allclose(read_groups(members, [*"abc"]).cov, by_pairs(members), atol=1e-12)
    assert read_groups(members * 12, [*"abc"]).d > 5000


def test_defaults_by_sector(read, tmp_path):
    (path := tmp_path / "m.csv").write_text(",x,y\nx,0.5\ny,0.1,0.3")
    loans = "Sector,ead,lgd,pd\nx,1,1,0.1\nx,2,1,0.1\ny,4,1,0.1"
    with pytest.raises(ts.InputError, match="--column Sector=group"):
        read(loans, occurrence_correlation=path)
    model, _ = read(loans, occurrence_correlation=path, columns={"Sector": "group"})
    sizes = ts.CopulaSum([1, 2, 4])
    assert model == ts.CompoundSum(sizes, 0.1, occurrence_correlation=by_pairs([0, 0, 1]))


def test_faults_of_a_matrix_of_groups(read):
    assert "'Life' move as one" in read(TERMS, ",Life,Motor\nLife,1\nMotor,0.2,1")[1]
    with pytest.raises(ts.InputError, match="labelled by group, but has no label 'Motor'"):
        read(TERMS, ",Life,Home\nLife,0.5\nHome,0.2,0.5")
    with pytest.raises(ts.InputError, match="row 2, column 2: the cell is empty"):
        read(TERMS, ",Life,Motor\nLife,,\nMotor,0.2,")


def test_a_matrix_of_some_terms_with_remarks(read):
    model, notes = read(TERMS, ",c,a,Remarks\nc,1,0.6,same site\na,0.6,1,")
    assert_allclose(model.cov, [[1, 0, 0.6], [0, 1, 0], [0.6, 0, 1]])
    assert "leaves out 'b', taken as independent" in notes and "'Remarks' is not used" in notes


def test_entries_are_not_taken_for_labels(read):
    model, _ = read("id,group,mean,sd\n0,0,0,1\n1,1,0,1\n5,1,0,1", "1,0,0\n0,1,0.5\n0,0.5,1")
    assert_allclose(model.cov, [[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]])


@pytest.mark.parametrize(
    ("text", "columns", "groups"),
    [
        (TERMS, None, ("Life", "Life", "Motor")),
        ("name,mean,sd\na,0,1", None, None),
        ("name,Group,mean,sd\na,7,0,1\nb,,0,1", None, ("7", "(no group)")),
        ("name,Sector,mean,sd\na,x,0,1\nb,y,0,1", {"Sector": "group"}, ("x", "y")),
        ("name,group,Sector,mean,sd\na,g,x,0,1", {"Sector": "group"}, ("x",)),
        (TERMS, {"group": None}, None),
    ],
)
def test_the_groups_of_a_table_are_read_without_a_note(tmp_path, text, columns, groups):
    path = write(tmp_path / "terms.csv", text)
    (table, _), notes = noted(read_arguments, path, {}, "lognormal", columns=columns)
    assert table.groups == groups and not notes


@pytest.mark.parametrize("labels", [[1, 2, 3], [0, 1, 2], [*"abc"]])
@pytest.mark.parametrize("members", [[0, 0, 1], [0, 1, 1, 0], [0, 1], [0, 1, 2], [2, 0, 1]])
def test_groups_may_have_one_term_or_none(members, labels):
    assert_allclose(read_groups(members, labels).cov, by_pairs(members))


def test_a_matrix_that_may_not_be_of_groups(read):
    with pytest.raises(ts.InputError, match=r"could number the 3 terms .* --ignore group"):
        read("group,mean,sd\n1,0,1\n1,0,1\n2,0,1", ",1,2,3\n1,1\n2,0.2,1\n3,0,0,1")
    matrix = ",a,b\na,0.04\nb,0.01,0.09"
    assert "if it holds variances" in read("group,mean,sd\na,0,1\nb,0,1", matrix)[1]
    with pytest.raises(ts.InputError, match="is this a covariance matrix"):
        read("name,group,mean,sd\na,a,0,1\nb,b,0,1", matrix)


def test_the_refusals_of_a_loan_tape_lead_to_its_model(read, tmp_path):
    (path := tmp_path / "m.csv").write_text(",x,y\nx,0.5\ny,0.1,0.3")
    loans = "Sector,Years,Balance,PD,LGD\nx,1,10,1%,45%\n,2,20,2%,45%\ny,3,40,1%,45%"
    columns = {"Years": None}
    for advice, step in [
        ("--column Balance=ead", {"Balance": "ead"}),
        ("--column Sector=group", {"Sector": "group"}),
        ("row 3, column 1: .* repeat it in every row", {}),
    ]:
        with pytest.raises(ts.InputError, match=advice):
            read(loans, occurrence_correlation=path, columns=columns)
        columns |= step
    filled = loans.replace("\n,", "\nx,")
    assert read(filled, occurrence_correlation=path, columns=columns)[0].d == 3
