"""The lines that say how a table was read, and what the commands take from the table."""

import pytest

from tailsum.cli.arguments import parser
from tailsum.cli.inputs import reading_from
from tailsum.errors import InputError

from command import refusal, tailsum, write


@pytest.mark.parametrize(
    ("text", "options", "phrases"),
    [
        ("mean,sd\n0,0\n0,1", "", ["LOG", "--moments", "independent", "sum is 2.6487"]),
        ("mean,sd\n4,1\n5,1", "--moments --correlation 0.3", ["own", "0.3 joins", "Pearson's"]),
        ("low,high\n1,2", "", ["a 90% interval", "--interval"]),
        ("low,high\n1,2", "--interval 95%", ["a 95% interval"]),
        ("mean,cv,pd\n4,1,0.1\n6,1,0.1", "--correlation 0.2", ["no --occurrence-c", "sum is 1\n"]),
        ("mean,sd\n0,1\n0,1", "--student-t 4", ["log-t", "uncorrelated", "no finite mean"]),
        ("min,mode,max\n0,3,6", "", ["1 pert term", "sum is 3\n"]),
    ],
)
def test_each_default_is_said(tmp_path, text, options, phrases):
    done = tailsum("summary", "--components", write(tmp_path / "p.csv", text), *options.split())
    assert [line[:5] for line in done.err.splitlines()] == ["read:"] * 3
    assert all(phrase in done.err for phrase in phrases) and "read:" not in done.out


def labelled(arguments, by):
    reading = reading_from(arguments, by)
    return reading.model, reading.table.labels_under(by)


def test_an_answer_has_the_account_and_a_refusal_has_not(tmp_path):
    parts = write(tmp_path / "p.csv", "mean,sd\n0,1")
    assert tailsum("sf", 1, "--components", parts).err.count("read: ") == 3
    assert "read:" not in refusal("ppf", 2, "--components", parts)
    assert "must be a title" in refusal("sf", 1, "--components", parts, "--column", "mean")


@pytest.mark.filterwarnings("ignore::tailsum.errors.InputWarning")
def test_groups_and_positions(tmp_path):
    text = "Desk no.,Side,Owner,qty,price,vol\n7,Long,Ann,2,10,0.2\n9,Short,,3,20,0.2"
    words = ["summary", "--components", str(write(tmp_path / "p.csv", text)), "--horizon", "1"]
    assert labelled(parser().parse_args(words), "desk_no")[1] == ["7", "9"]
    arguments = parser().parse_args([*words, "--ignore", "Desk no."])
    model, groups = labelled(arguments, "side")
    assert groups == ["Long", "Short"] and model.expectation() == pytest.approx(-40)
    assert reading_from(arguments).positions.tolist() == [20, -60]
    for by, message in (("Owner", "row 3, column 3: the cell is empty"), ("x", "no column 'x'")):
        with pytest.raises(InputError, match=message):
            labelled(arguments, by)
