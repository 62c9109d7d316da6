"""Print the figures of docs/performance.md and departures.md. Run it on an idle machine; it takes 10 to 20 minutes."""

from pathlib import Path

from benchmarks.helpers.measurements import markdown, show
from benchmarks.helpers.pages import paste
from benchmarks.helpers.scripts import find_scripts, script_parser

PARTS = (
    "env_speed",
    "solver_speed",
    "solver_quality",
    "least_power",
    "wmmse_ablation",
    "compare_speed",
    "scaling",
    "env_resources",
    "sweep_memory",
    "compile_time",
)
PAGE = Path(__file__).parents[2] / "docs" / "performance.md"


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--write", action="store_true", help="also put the tables into their pages")
    args = parser.parse_args(arguments)
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    for part in args.parts or PARTS:
        module = find_scripts()[part].load()
        rows = module.measure()
        show(part.replace("_", " ").capitalize(), rows)
        # A part may have a page of its own, or None, and its own form of table.
        if args.write and (page := getattr(module, "PAGE", PAGE)):
            paste(page, part, getattr(module, "markdown", markdown)(rows) + "\n")
