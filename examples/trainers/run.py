"""Runs the recipes in this folder, each in a process and a temporary folder of its own."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

RECIPES = {path.stem.removeprefix("with_"): path for path in sorted(Path(__file__).resolve().parent.glob("with_*.py"))}


def succeeds(recipe: Path) -> bool:
    """Run a recipe, and tell whether it ended without an error."""
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.run([sys.executable, recipe], cwd=folder, check=False).returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", type=str.lower, help=f"any of {', '.join(RECIPES)} (default: all)")
    names = parser.parse_args().names or list(RECIPES)
    unknown = [name for name in names if name not in RECIPES]
    if unknown:
        parser.error(f"There is no recipe {unknown[0]!r}. Choose from: {', '.join(RECIPES)}.")
    failed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        if not succeeds(RECIPES[name]):
            failed.append(name)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
