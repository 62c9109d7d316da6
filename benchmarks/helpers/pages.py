"""Putting measured tables into the docs."""

import re
from pathlib import Path

from cran_gym.files import write_atomically


def paste(page: Path, name: str, text: str) -> None:
    """Replace what stands between the comments <!-- name --> and <!-- /name -->."""
    block = re.compile(f"(<!-- {name} -->).*?(<!-- /{name} -->)", re.DOTALL)
    content, count = block.subn(lambda old: f"{old[1]}\n{text}{old[2]}", page.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{page} must have one pair of the comments <!-- {name} --> and <!-- /{name} -->.")
    write_atomically(page, content)
