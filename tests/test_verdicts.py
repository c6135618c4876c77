"""The rule for judging a printed number, and the escaping of text."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailsum import notation
from tailsum.experiments.artefact import Artefact
from tailsum.publishing import escape
from tailsum.publishing.records import Record
from tailsum.publishing.verdicts import Comparison


def compare(printed, truth, *, fractions=False, shown_failing=False, n=10_000):
    layout = {"n": 10_000, "printed_errors_are_fractions": fractions}
    layout["runs"] = {"run": {"shown_failing": shown_failing}}
    record = Record("run", 1, "sf", 1, "crude", n, truth, math.log(truth), 0.01, 1, 1, [], {})
    return Comparison(Artefact("paper", "table_01", "", layout), record, record, printed)


@pytest.mark.parametrize(
    ("printed", "options", "allowed"),
    [
        ({"estimate": "2.00e-5", "rel_error_pct": "2"}, {}, 4 * 4e-7 + 1e-7),
        ({"estimate": "2.00e-5", "rel_error_pct": "0.02"}, {"fractions": True}, 4 * 4e-7 + 1e-7),
        ({"estimate": "0.00002", "sd": "1e-5"}, {}, 4 * 1e-7 + 1e-5),
        ({"estimate": "2.000e-5", "ci95_halfwidth": "1.96e-7"}, {}, 4 * 1e-7 + 1e-8),
        # No printed error: the rerun's 1%, which at a quarter of the paper's n counts as 0.5%.
        ({"estimate": "2.000e-5"}, {"n": 2500}, (4 * 1e-7 + 1e-8) / 0.98),
    ],
)
def test_four_errors_plus_one_unit(printed, options, allowed):
    assert compare(printed, 2e-5 + 0.99 * allowed, **options).verdict == "agrees"
    assert compare(printed, 2e-5 + 1.01 * allowed, **options).verdict == "differs"


def test_a_failing_baseline_is_told_apart():
    assert compare({"estimate": "1e-9"}, 0.5).standing == "differs"
    assert compare({"estimate": "1e-9"}, 0.5, shown_failing=True).standing == "baseline"
    assert compare({"rel_error_pct": "1.2"}, 0.5).standing == ""
    assert compare({"rel_error_pct": "1.2"}, 0.5).error_verdict == "similar"
    assert compare({"rel_error_pct": "0.5"}, 0.5).error_verdict == "unlike"


@given(st.floats(-1e5, 1e5))
def test_any_number_can_be_written_from_its_log(log_value):
    mantissa, _, exponent = notation.from_log(log_value, 6).partition("e")
    found = math.log(float(mantissa)) + int(exponent or 0) * math.log(10)
    assert found == pytest.approx(log_value, abs=1e-5)


def test_text_stays_text():
    assert escape.latex(r"\input{x} 5% $a_b$") == r"\textbackslash{}input\{x\} 5\% \$a\_b\$"
    assert escape.markdown("<b>a|b</b> _c_ d_e\n[f]") == r"&lt;b>a\|b&lt;/b> \_c\_ d_e \[f\]"
    assert escape.spreadsheet(" =SUM(A1)") == "' =SUM(A1)"
