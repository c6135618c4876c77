"""Formulas in plain text, and tables that would not fit a page."""

import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailsum.publishing.latex.text import typeset
from tailsum.publishing.sheet import Sheet

from viewers import compile_latex


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("P(S > γ), for n = 10,000.", r"$\mathrm{P}(S>\gamma)$, for $n=10{,}000$."),
        ("solves E S = γ; mean -9 to 0", r"solves $\mathrm{E}\,S=\gamma$; mean $-9$ to 0"),
        ("it is 1 − 1/(log γ)².", r"it is $1-1/(\log\gamma)^2$."),
        ("like √(log u) or √τ", r"like $\sqrt{\log u}$ or $\sqrt{\tau}$"),
        ("(at u = 1e+08) 2.5e-07", r"(at $u=10^{8}$) $2.5{\times}10^{-7}$"),
        ("ISVE's IS-CE, e.g. a run of Z. Botev (3)", "ISVE's IS-CE, e.g. a run of Z. Botev (3)"),
        (r"\input{no} 5% $a_b$", r"\textbackslash{}input\{no\} 5\% \$a\_b\$"),
    ],
)
def test_formulas_are_found_and_words_are_left(text, expected):
    assert typeset(text) == expected


def test_only_a_papers_own_mathematics_is_passed_on():
    assert typeset(r"$\hat\ell_n$ costs $5 or $6", tex=True) == r"$\hat\ell_n$ costs \$5 or \$6"
    assert typeset(r"As in~\cite{x}, $γ ≤ 2$", tex=True) == r"As in~\cite{x}, $\gamma  \le  2$"


@given(st.lists(st.sampled_from([*"γSEx1e-.,()=<²√^_{}$%\\ ", "log"])).map("".join))
def test_any_text_leaves_groups_and_mathematics_closed(text):
    code = re.sub(r"\\[${}%_\\]", "", typeset(text))
    assert code.count("$") % 2 == 0 and code.count("{") == code.count("}") and "%" not in code


def test_a_wide_and_long_table_is_cut_to_the_page_and_loses_no_cell(tmp_path):
    columns = {("γ", ""): [str(row) for row in range(70)]}
    for k in range(9):
        columns["Estimate", f"Method {k}"] = [f"-1.{k}{row:03d}e-233 †" for row in range(70)]
    sheet = Sheet("Φ²³ and √x² " * 20, "tab:big", pd.DataFrame(columns), pd.DataFrame(), "A note.")
    (tmp_path / "big.tex").write_text(text := sheet.to_latex(), "utf-8")
    assert len(set(re.findall(r"-1\.\d{4}", text))) == 9 * 70 and text.count(r"\label") == 1
    compile_latex([tmp_path / "big.tex"], tmp_path)
