"""Print the figures of docs/performance.md and departures.md. Run it on an idle machine; it takes 10 to 20 minutes."""

import argparse
import importlib
from pathlib import Path

from pages import paste
from rows import markdown, show

PARTS = (
    "env_speed",
    "solver_speed",
    "solver_quality",
    "yardstick",
    "loops",
    "against_release",
    "scaling",
    "env_resources",
    "sweep_memory",
    "compile_time",
)
PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--write", action="store_true", help="also put the tables into their pages")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    for part in args.parts or PARTS:
        module = importlib.import_module(part)
        rows = module.measure()
        show(part.replace("_", " ").capitalize(), rows)
        # A part may have a page of its own, or None, and its own form of table.
        if args.write and (page := getattr(module, "PAGE", PAGE)):
            paste(page, part, getattr(module, "markdown", markdown)(rows) + "\n")


if __name__ == "__main__":
    main()
