"""Plain text as LaTeX, with its formulas set as mathematics.

Captions and findings are written once, as plain text such as "P(S > γ) at n = 1e+06". A formula is
recognised by its parts: numbers, single letters, Greek letters and operators.
"""

import re
import unicodedata
from collections.abc import Iterator

from tailsum.publishing.escape import TEX_MATH

_OPERATORS = {
    **{sign: sign for sign in "=<>+/"},
    **{"−": "-", "≤": r"\le ", "≥": r"\ge ", "±": r"\pm ", "×": r"\times ", "÷": r"\div "},
    **{"·": r"\cdot ", "≈": r"\approx "},
}
_GREEK = {
    letter: "\\" + getattr(name.replace("LAMDA", "LAMBDA"), case)() + " "
    for letters, case in (("αβγδεζηθικλμνξπρστυφχψω", "lower"), ("ΓΔΘΛΞΠΣΦΨΩ", "title"))
    for letter, name in ((c, unicodedata.name(c).split()[-1]) for c in letters)
}
_MATH = _OPERATORS | _GREEK | {"²": "^2", "³": "^3", "√": r"\surd ", "∞": r"\infty "}
_MATH |= {"E": r"\mathrm{E}", "P": r"\mathrm{P}"} | {f: rf"\{f} " for f in ("log", "exp", "max")}
_TEXT = {
    **{c: rf"\{c}" for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},
    **{c: f"${code.strip()}$" for c, code in _MATH.items() if len(c) == 1 and c not in "EP=+/"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"$\sim$", "|": "$|$"},
    **{"–": "--", "“": "``", "”": "''", "†": r"$\dagger$", "‡": r"$\ddagger$"},
    **{"§": r"$\mathsection$", "½": "$1/2$"},
}

_WORD = "A-Za-z0-9_À-ÿ'’"
_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]?\d+)?"
_PART = re.compile(
    rf"(?<![{_WORD}.-])(?:{_NUMBER}|log|exp|max(?=\()|[b-zB-HJ-Z])(?![{_WORD}]|\.\w)"
    rf"|[(){re.escape(''.join(c for c in _MATH if len(c) == 1 and c not in 'EP'))}]"
)
_PASSED_ON = re.compile(rf"({TEX_MATH.pattern[1:-1]}|~?\\(?:cite[tp]?|ref|eqref)\{{[^{{}}]*\}})")


def escaped(text: str) -> str:
    """`text` as it stands, on one line: for names, in which no formula is looked for."""
    return "".join(_TEXT.get(c, c) for c in re.sub(r"\s+", " ", text))


def typeset(text: str, tex: bool = False) -> str:
    """`text` on one line, with its formulas as mathematics.

    With `tex`, mathematics between dollar signs, citations and references are passed on. That is
    only for text from a paper's file, which may run code anyway.
    """
    text = " ".join(text.split())
    pieces = _PASSED_ON.split(text) if tex else [text]
    return "".join(_as_tex(p) if k % 2 else _with_formulas(p) for k, p in enumerate(pieces))


def _as_tex(code: str) -> str:
    """Only its symbols outside ASCII need replacing."""
    return "".join(c if c.isascii() else _MATH.get(c, c) for c in code)


def number(text: str) -> str | None:
    """A number such as 1.5e-07 in the language of math mode, or None if `text` is no number."""
    if not re.fullmatch(_NUMBER, text):
        return None
    mantissa, _, exponent = text.replace(",", "{,}").partition("e")
    if not exponent:
        return mantissa
    return ("" if mantissa == "1" else rf"{mantissa}{{\times}}") + f"10^{{{int(exponent)}}}"


def _with_formulas(text: str) -> str:
    pieces, done = [], 0
    for parts in map(_trimmed, _runs_of_parts(text)):
        if _is_formula([part[0] for part in parts]):
            pieces += [escaped(text[done : parts[0].start()]), f"${_mathematics(parts)}$"]
            done = parts[-1].end()
    return "".join([*pieces, escaped(text[done:])])


def _runs_of_parts(text: str) -> Iterator[list[re.Match[str]]]:
    """Parts with at most a space between them. A bracket that was opened earlier ends a run."""
    run: list[re.Match[str]] = []
    for part in _PART.finditer(text):
        words = [earlier[0] for earlier in run]
        closes_outside = part[0] == ")" and words.count(")") >= words.count("(")
        if run and (closes_outside or text[run[-1].end() : part.start()].strip()):
            yield run
            run = []
        run.append(part)
    yield run


def _trimmed(parts: list[re.Match[str]]) -> list[re.Match[str]]:
    """Without the operators and brackets at its ends that belong to the words around it."""
    while parts:
        words = [part[0] for part in parts]
        unclosed = words.count("(") - words.count(")")
        if words[0] in (*_OPERATORS, ")") or (words[0] == "(" and unclosed > 0):
            parts = parts[1:]
        elif words[-1] in (*_OPERATORS, "(", "log", "exp") or (words[-1] == ")" and unclosed < 0):
            parts = parts[:-1]
        else:
            break
    return parts


def _is_formula(words: list[str]) -> bool:
    """A plain number is text. So is a lone capital other than S, which may be an initial."""
    if len(words) == 1 and words[0].isascii() and words[0].isupper():
        return words[0] == "S"
    return any(not re.fullmatch(r"[\d.,()]+", word) for word in words)


def _mathematics(parts: list[re.Match[str]]) -> str:
    """TeX spaces operators by itself, but a space between two operands must be kept."""
    code = ""
    for k, part in enumerate(parts):
        if k and part.start() > parts[k - 1].end():
            spaced_by_tex = {part[0], parts[k - 1][0]} & {*_OPERATORS, "log", "exp"}
            code += "" if spaced_by_tex else r"\," if parts[k - 1][0] == "E" else r"\ "
        code += "{}" * (part[0] in "²³" and bool(re.search(r"\^(\d|\{-?\d+\})$", code)))
        code += number(part[0]) or _MATH.get(part[0], part[0])
    code = re.sub(r"\\surd (?:\(([^()]*)\)|(\\[a-z]+ |\w))", r"\\sqrt{\1\2}", code)
    return re.sub(r"(?<!\\) (?![A-Za-z])", "", code)  # a command needs a space only before a letter
