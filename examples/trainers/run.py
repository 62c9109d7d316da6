"""Runs the recipes of docs/trainers.md as they stand there, each in a process and a temporary folder of its own."""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "trainers.md"
_HEADING_AND_CODE = re.compile(r"^## ([^\n]+)\n.*?^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def read_page() -> tuple[str, dict[str, str]]:
    """The code that the recipes share, and each recipe by its heading in lower case."""
    (_, common), *recipes = _HEADING_AND_CODE.findall(PAGE.read_text(encoding="utf-8"))
    return common, {heading.lower(): code for heading, code in recipes}


def succeeds(common: str, recipe: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "common.py").write_text(common, encoding="utf-8")
        Path(folder, "recipe.py").write_text(recipe, encoding="utf-8")
        return subprocess.run([sys.executable, "recipe.py"], cwd=folder, check=False).returncode == 0


def main() -> None:
    common, recipes = read_page()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", type=str.lower, help=f"any of {', '.join(recipes)} (default: all)")
    names = parser.parse_args().names or list(recipes)
    if unknown := [name for name in names if name not in recipes]:
        parser.error(f"There is no recipe {unknown[0]!r}. Choose from: {', '.join(recipes)}.")
    failed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        if not succeeds(common, recipes[name]):
            failed.append(name)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
