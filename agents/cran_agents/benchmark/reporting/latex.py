"""Tables that pdfLaTeX compiles with `booktabs` alone, whatever their text, and that fit the column they are put in."""

import math
import textwrap
import unicodedata
from collections.abc import Container, Sequence

from cran_agents.benchmark.reporting.latex_text import escape

# The table takes the largest of these font sizes at which it fits. Lines are 1.15 times the size apart.
_FONT_SIZES_PT = (9, 8, 7, 6, 5)
_LINE_SPACING = 1.15
# The characters that one column of a two-column paper holds in a readable font. A wider table is cut into two halves.
_PAPER_COLUMN_CHARS = 62
# With more rows than this, the two halves would not fit on one page.
_MOST_ROWS_TO_HALVE = 40
# Headings are wrapped to about the width of a number with its interval.
_HEADING_CHARS = 11
# A longer word, such as a path, may be broken.
_WORD_CHARS = 16
# A longer text is wrapped into a narrow box, which suits a label.
_LABEL_CHARS = 20
_LABEL_WIDTH = "9em"
# A column that holds a text longer than this is prose, and gets a wider box.
_PROSE_CHARS = 60
_PROSE_WIDTH = r"0.3\linewidth"


def latex_table(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    text_columns: Container[int],
    notes: Sequence[str],
    figure_columns: Sequence[int] = (),
) -> str:
    """Return LaTeX for a box no wider than `\\linewidth`, which holds the table with its notes beneath it.

    Args:
        header: The heading of each column. Like the cells and the notes, it is plain text, and is escaped here.
        rows: The cells of each row.
        text_columns: The indices of the columns that are set flush left. All others hold numbers, and are set right.
        notes: A paragraph for each.
        figure_columns: The indices of the columns that may be shared out between two stacked halves, if the table is
            too wide. All other columns are repeated in both halves.
    """
    columns = range(len(header))
    alignments = ["l" if column in text_columns else "r" for column in columns]
    longest_chars = [max((len(row[column]) for row in rows), default=0) for column in columns]
    cells = [[_heading(header[column], alignments[column]) for column in columns]]
    for row in rows:
        cells.append([_cell(row[column], alignments[column], longest_chars[column]) for column in columns])
    parts = _columns_of_each_part(longest_chars, len(rows), figure_columns)
    tabulars = "\\medskip\n".join(_tabular(cells, alignments, shown) for shown in parts)
    return _fitted_box(tabulars, notes)


def _columns_of_each_part(longest_chars: Sequence[int], n_rows: int, figure_columns: Sequence[int]) -> list[list[int]]:
    """Return the indices of all columns as one list, or as two lists if the table is to be cut into halves."""
    columns = range(len(longest_chars))
    width_chars = sum(min(chars, _LABEL_CHARS) for chars in longest_chars)
    half = math.ceil(len(figure_columns) / 2)
    if width_chars <= _PAPER_COLUMN_CHARS or half < 2 or n_rows > _MOST_ROWS_TO_HALVE:
        return [list(columns)]
    upper = [column for column in columns if column not in figure_columns[half:]]
    lower = [column for column in columns if column not in figure_columns[:half]]
    return [upper, lower]


def _tabular(cells: Sequence[Sequence[str]], alignments: Sequence[str], shown: Sequence[int]) -> str:
    """Return a `tabular` of the columns `shown`. The cells are already LaTeX, and their first row is the header."""
    head, *body = [" & ".join(row[column] for column in shown) + r" \\" for row in cells]
    column_spec = "".join(alignments[column] for column in shown)
    begin = r"\hbox{\begin{tabular}{@{}" + column_spec + "@{}}"
    return "\n".join([begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}}"])


def _fitted_box(tabulars: str, notes: Sequence[str]) -> str:
    """Wrap `tabulars` in TeX code that shrinks them until they fit, and then sets the notes to the same width.

    Only TeX knows how wide the text is. So the code defines a macro that sets the table into box 0 at a given font
    size, and calls it with ever smaller sizes for as long as the box is too wide or too tall.
    """
    define_macro = (
        r"\begingroup\def\cranTable#1#2{\fontsize{#1}{#2}\selectfont\setlength\tabcolsep{0.4em}\sbox0{\vbox{"
        + f"\n{tabulars}"
        + "}}}"
    )
    largest, *smaller = [rf"\cranTable{{{size}}}{{{_LINE_SPACING * size:g}}}" for size in _FONT_SIZES_PT]
    if_too_large = r"\ifdim\ifdim\dimexpr\ht0+\dp0>0.9\textheight\maxdimen\else\wd0\fi>\linewidth"
    lines = [define_macro + largest + r"\relax"]
    lines += [if_too_large + set_again + r"\fi" for set_again in smaller]
    # If even the smallest font is too wide, the box is scaled, provided that the document has loaded `graphicx`.
    lines.append(r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi")
    lines.append(r"\noindent\begin{minipage}{\wd0}\raggedright\usebox0\par\smallskip")
    lines += [_breakable(note) + r"\par" for note in notes]
    lines.append(r"\end{minipage}\endgroup")
    return "\n".join(lines) + "\n"


def _heading(text: str, alignment: str) -> str:
    """Return a heading as LaTeX, stacked into short lines. The unit after a comma always starts a new line."""
    lines = []
    for part in text.replace(", ", ",\n").split("\n"):
        for line in textwrap.wrap(part, _HEADING_CHARS, break_long_words=False):
            lines += textwrap.wrap(line, _WORD_CHARS)
    stacked = r"\\".join(escape(line) for line in lines)
    if len(lines) <= 1:
        return stacked
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}"


def _cell(text: str, alignment: str, longest_chars: int) -> str:
    """Return a cell as LaTeX. `longest_chars` is the length of the longest text in its column."""
    if alignment == "r":
        # A number gets a true minus sign, and loses its spaces to save width.
        return escape(text.replace(" ± ", "±").replace("≤ ", "≤").replace("-", "−"))
    if len(text) <= _LABEL_CHARS:
        return escape(text)
    width = _PROSE_WIDTH if longest_chars > _PROSE_CHARS else _LABEL_WIDTH
    return rf"\parbox[t]{{{width}}}{{\raggedright\strut {_breakable(text)}\strut}}"


def _breakable(text: str) -> str:
    """Return `text` as LaTeX in which even a long word, such as a path, can be broken across lines."""
    words = []
    for word in unicodedata.normalize("NFC", text).split():
        pieces = textwrap.wrap(word, _WORD_CHARS)
        words.append(r"\allowbreak{}".join(escape(piece) for piece in pieces))
    return " ".join(words)
