"""Write examples/tutorial.ipynb from docs/tutorial.md, so that the tutorial has one source."""

import re
from pathlib import Path
from typing import Any

import nbformat
from nbformat import v4

from benchmarks.helpers.scripts import script_parser

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOK = ROOT / "examples" / "tutorial.ipynb"
_PYTHON_BLOCK, _PAGE_LINK = re.compile(r"```python\n(.*?)```", re.DOTALL), re.compile(r"\]\((?=[\w-]+\.md)")


def cells() -> list[Any]:
    parts, made = _PYTHON_BLOCK.split((ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")), list[Any]()
    for text, code in zip(parts[::2], [*parts[1::2], ""], strict=True):
        made.append(v4.new_markdown_cell(_PAGE_LINK.sub("](../docs/", text.strip()), id=f"text-{len(made)}"))
        if code:
            lead = "%%writefile mine.py\n" * text.rstrip().endswith("`mine.py`:")
            made.append(v4.new_code_cell(lead + code.strip(), id=f"code-{len(made)}"))
    return made


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(v4.new_notebook(cells=cells(), metadata={"kernelspec": kernel}), NOTEBOOK)
