"""Life-cycle inventories in the columns of stats_arrays."""

import math

import pytest
from scipy import stats

import tailsum as ts

HEADER = "name,amount,uncertainty type,loc,scale,shape,minimum,maximum,negative\n"


def test_each_type_has_its_own_law(read):
    rows = """a,4,0,,,,,,False
b,-1.5,1,-1.5,0,nan,nan,nan,True
c,-1,2,0,0.2,,,,True
d,-3,3,-3,0.5,,,,True
e,2,4,2,,,1,5,False
f,2,5,2,,,1,5,False"""
    laws = [stats.lognorm(0.2), stats.norm(-3, 0.5), stats.uniform(1, 4), stats.triang(0.25, 1, 4)]
    model, _ = read(HEADER + rows)
    assert model == ts.CopulaSum([4, -1.5, *laws], weights=[1, 1, -1, 1, 1, 1])
    assert model.names == (*"abcdef",)


@pytest.mark.parametrize(
    ("text", "mean", "note"),
    [
        (HEADER + "a,,4,,,,,6,", 3, "no minimum, which is taken as 0"),
        (HEADER + "a,,5,,,,2,6,", 4, "its mode is the middle, 4"),
        (HEADER + "a,7,,,,,,,\nb,1,2,0,0,,,,", 8, "no uncertainty type; it counts as fixed"),
        (HEADER + "a,2,2,2,0,,,,", math.exp(2), "its loc, 2, is not the log of its size"),
        (HEADER + "a,-2,3,2,1,,,,True", 2, "its amount is -2, but its loc, 2, is not the same"),
        ("uncertainty_type,loc,minimum,maximum\n5,2,1,6\n0,4,,", 7, ""),
    ],
)
def test_defaults_and_doubts(read, text, mean, note):
    model, notes = read(text)
    assert model.expectation() == pytest.approx(mean) and note in notes


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,1,3,1,0.5,,0,,", "column 7: a minimum would truncate the normal term"),
        ("a,1,3,1,,,,,", "there is no scale; a normal term needs one"),
        ("a,1,4,1,,,0,,", "there is no maximum"),
        ("a,1,0,2,,,,,", "its loc is 2 and its amount 1; clear one"),
        ("a,9,5,9,,,1,5,", "column 4: .* min ≤ mode ≤ max"),
    ],
)
def test_refusals(read, row, message):
    with pytest.raises(ts.InputError, match=message):
        read(HEADER + row)
