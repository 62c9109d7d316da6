"""Tables that pdfLaTeX compiles with `booktabs` alone, whatever their text, and that fit the column they are put in."""

import re
import textwrap
import unicodedata
from collections.abc import Container, Sequence

_SPECIAL = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
}
_TEXT = {"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "…": r"\dots{}", "⁄": "/", "‐": "-"}
_LETTERS = "ss ae AE oe OE o O l L i dag S"
_TEXT |= {char: f"\\{name}{{}}" for char, name in zip("ßæÆœŒøØłŁı†§", _LETTERS.split(), strict=True)}
_GREEK = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho varsigma sigma
tau upsilon varphi chi psi omega"""
_SYMBOLS = "pm times infty geq leq approx neq rightarrow leftarrow uparrow downarrow cdot surd sum nabla in star"
_MATH = dict(zip("αβγδεζηθικλμνξοπρςστυφχψω±×∞≥≤≈≠→←↑↓·√∑∇∈★", f"{_GREEK} {_SYMBOLS}".split(), strict=True))
_MATH |= {char: _MATH[char.lower()].removeprefix("var").title() for char in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_MATH |= {char: f"mathrm{{{latin}}}" for char, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)}
_COMMANDS = _SPECIAL | _TEXT | {char: f"$\\{name}$" for char, name in _MATH.items()}
_COMMANDS |= {"−": "$-$", "°": r"$^\circ$", "′": "$'$"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
_LIGATURE = re.compile(r"(?<=-)(?=-)|(?<=[!?`])(?=`)|(?<=')(?=')")

# The table takes the largest of these font sizes at which it fits.
_SIZES_PT = (9, 8, 7, 6, 5)
# The text that one column of two holds in a readable font, and the rows of which two halves fit on a page.
_COLUMN_CHARS, _HALVED_ROWS = 62, 40
_HEADING_CHARS, _WORD_CHARS = 11, 16
# Longer text is wrapped: a label into a narrow column, and prose into a wider one.
_LABEL_CHARS, _LABEL_WIDTH, _PROSE_CHARS, _PROSE_WIDTH = 20, "9em", 60, r"0.3\linewidth"


def latex_table(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    text_columns: Container[int],
    notes: Sequence[str],
    figures: Sequence[int] = (),
) -> str:
    """A box no wider than `\\linewidth`, with the notes beneath the table.

    If the table is too wide for one column of two, its columns `figures` are shared between two stacked halves.
    """
    columns = range(len(header))
    sides = ["l" if column in text_columns else "r" for column in columns]
    longest = [max((len(row[column]) for row in rows), default=0) for column in columns]
    cells = [[_heading(*each) for each in zip(header, sides, strict=True)]]
    cells += [[_cell(*each) for each in zip(row, sides, longest, strict=True)] for row in rows]

    def tabular(left_out: Container[int]) -> str:
        shown = [column for column in columns if column not in left_out]
        head, *body = (" & ".join(row[column] for column in shown) + r" \\" for row in cells)
        start = rf"\hbox{{\begin{{tabular}}{{@{{}}{''.join(sides[column] for column in shown)}@{{}}}}"
        return "\n".join([start, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}}"])

    is_wide = sum(min(chars, _LABEL_CHARS) for chars in longest) > _COLUMN_CHARS
    half = (len(figures) + 1) // 2
    halves = [figures[half:], figures[:half]] if is_wide and half > 1 and len(rows) <= _HALVED_ROWS else [()]
    tabulars = "\\medskip\n".join(map(tabular, halves))
    first, *smaller = (rf"\cranTable{{{size}}}{{{1.15 * size:g}}}" for size in _SIZES_PT)
    lines = [
        r"\begingroup\def\cranTable#1#2{\fontsize{#1}{#2}\selectfont\setlength\tabcolsep{0.4em}\sbox0{\vbox{",
        rf"{tabulars}}}}}}}{first}\relax",
        *(
            rf"\ifdim\ifdim\dimexpr\ht0+\dp0>0.9\textheight\maxdimen\else\wd0\fi>\linewidth{attempt}\fi"
            for attempt in smaller
        ),
        r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi",
        r"\noindent\begin{minipage}{\wd0}\raggedright\usebox0\par\smallskip",
        *(rf"{_breakable(note)}\par" for note in notes),
        r"\end{minipage}\endgroup",
    ]
    return "\n".join(lines) + "\n"


def _heading(text: str, side: str) -> str:
    parts = text.replace(", ", ",\n").split("\n")
    words = (line for part in parts for line in textwrap.wrap(part, _HEADING_CHARS, break_long_words=False))
    lines = [piece for line in words for piece in textwrap.wrap(line, _WORD_CHARS)]
    stacked = r"\\".join(map(escape, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}" if len(lines) > 1 else stacked


def _cell(text: str, side: str, longest: int) -> str:
    if side == "r":
        return escape(text.replace(" ± ", "±").replace("≤ ", "≤").replace("-", "−"))
    if len(text) <= _LABEL_CHARS:
        return escape(text)
    width = _PROSE_WIDTH if longest > _PROSE_CHARS else _LABEL_WIDTH
    return rf"\parbox[t]{{{width}}}{{\raggedright\strut {_breakable(text)}\strut}}"


def _breakable(text: str) -> str:
    """Escaped text in which even a long word, such as a path, can be broken."""
    words = (textwrap.wrap(word, _WORD_CHARS) for word in unicodedata.normalize("NFC", text).split())
    return " ".join(r"\allowbreak{}".join(map(escape, pieces)) for pieces in words)


def escape(text: str) -> str:
    """`text` in ASCII LaTeX. A character that the standard fonts lack is shown as its code point."""
    pieces = _LIGATURE.split(unicodedata.normalize("NFC", text))
    return "{}".join("".join(map(_character, piece)) for piece in pieces)


def _character(char: str) -> str:
    if char in _COMMANDS or char.isascii():
        return _COMMANDS.get(char, char)
    base, *marks = list(unicodedata.normalize("NFD", char))
    if marks and all(mark in _ACCENTS for mark in marks) and base.isascii():
        return "".join(f"\\{_ACCENTS[mark]}{{" for mark in reversed(marks)) + _character(base) + "}" * len(marks)
    if (plain := unicodedata.normalize("NFKC", char)) != char:
        script = _SCRIPTS.get(unicodedata.decomposition(char).partition(" ")[0])
        return f"{script}{{{escape(plain)}}}" if script else escape(plain)
    return f"{{[}}U+{ord(char):04X}]\\allowbreak{{}}"
