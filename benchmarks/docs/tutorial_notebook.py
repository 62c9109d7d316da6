"""Write examples/tutorial.ipynb from docs/tutorial.md, so that the tutorial has one source."""

import itertools
import re
from typing import Any

import nbformat
from nbformat import v4

from benchmarks.helpers.pages import DOCS
from benchmarks.helpers.scripts import ROOT, script_parser

NOTEBOOK = ROOT / "examples" / "tutorial.ipynb"
_PYTHON_BLOCK = re.compile(r"```python\n(.*?)```", re.DOTALL)
_LINK_TO_PAGE = re.compile(r"\]\((?=[\w-]+\.md)")


def cells() -> list[Any]:
    """Return the notebook's cells: the tutorial's text and its Python blocks, in turn."""
    pieces = _PYTHON_BLOCK.split((DOCS / "tutorial.md").read_text(encoding="utf-8"))
    texts = [piece.strip() for piece in pieces[::2]]
    blocks = [piece.strip() for piece in pieces[1::2]]
    made: list[Any] = []
    for text, code in itertools.zip_longest(texts, blocks):
        made.append(v4.new_markdown_cell(_LINK_TO_PAGE.sub("](../docs/", text), id=f"text-{len(made)}"))
        if code:
            # Where the tutorial tells its reader to save a block as a file, the cell does that.
            magic = "%%writefile mine.py\n" if text.endswith("`mine.py`:") else ""
            made.append(v4.new_code_cell(magic + code, id=f"code-{len(made)}"))
    return made


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(v4.new_notebook(cells=cells(), metadata={"kernelspec": kernel}), NOTEBOOK)
