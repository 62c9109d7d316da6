"""Run the scripts behind docs/performance.md and docs/departures.md. This is `make bench`.

It prints their figures, and with `--write` also puts them into the pages. Run it on an idle machine. It takes 10 to 20
minutes.

Each part is a script with a function `measure(quick)`. Its table goes between the comments that bear its name. A
script may set `PAGE` to name another page, and define `markdown(rows)` to lay out its own table.
"""

from benchmarks.helpers.measurements import markdown, show
from benchmarks.helpers.pages import DOCS, paste
from benchmarks.helpers.scripts import add_parts, add_quick, find_scripts, script_parser

PARTS = (
    "env_speed",
    "control_speed",
    "vector_instructions",
    "solver_speed",
    "decision_speed",
    "training_speed",
    "solver_quality",
    "least_power",
    "wmmse_ablation",
    "cold_start",
    "compare_speed",
    "scaling",
    "env_resources",
    "sweep_memory",
    "compile_time",
)
# No page shows these.
ONLY_PRINTED = ("vector_instructions", "compare_speed")


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_parts(parser, PARTS)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--write", action="store_true", help="also put the tables into their pages")
    add_quick(mode)
    args = parser.parse_args(arguments)
    for part in args.parts:
        script = find_scripts()[part].load()
        rows = script.measure(args.quick)
        show(part, rows)
        if args.write and part not in ONLY_PRINTED:
            page = getattr(script, "PAGE", DOCS / "performance.md")
            as_table = getattr(script, "markdown", markdown)
            paste(page, part, as_table(rows))
