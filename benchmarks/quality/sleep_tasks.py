"""`timers` beside the agents that decide one slot at a time, and `timers` without its parts.

    python -m benchmarks sleep_tasks                             # measures the parts that are missing
    python -m benchmarks sleep_tasks timers --presets ftp xr     # measures these again

The per-slot agents take long to tune, so finished parts are kept in sleep_tasks.json beside this script. The tables of
docs/sleep-tasks.md are written from that file. It also holds each agent's best V and power.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.helpers.grid_search import best_V
from benchmarks.helpers.pages import DOCS, markdown_table, publish
from benchmarks.helpers.rollouts import TINY_RUN, RunSize, play
from benchmarks.helpers.scripts import add_parts, add_quick, script_parser
from benchmarks.tuning.tune_timers import tune
from cran_agents import make_agent
from cran_agents.benchmark.reporting.tables import plus_minus
from cran_agents.benchmark.statistics.bootstrap import interval, resample_mean
from cran_agents.reference.timers.agent import Timers
from cran_gym import make_scenario
from cran_gym.files import write_atomically

STORE = Path(__file__).with_suffix(".json")
PAGE = DOCS / "sleep-tasks.md"
PRESETS = ("ftp", "mixed", "xr")
PER_SLOT_AGENTS = ("exact-drift", "bgs", "gsb", "rip", "fjp")
AGENTS = ("timers", *PER_SLOT_AGENTS)
PARTS = (*AGENTS, "ablation")
SIZE = RunSize(layouts=64, warmup=250, slots=1000)
TUNING_SIZE = RunSize(layouts=12, warmup=100, slots=300)
FIRST_V = 0.002
RETUNING_ROUNDS = 15
# An idle time that no RRH reaches.
NEVER = 1e9
# Each part of `timers`, and the options that take it away.
ABLATIONS: dict[str, dict[str, Any]] = {
    "Holding": {"hold": False},
    "Light sleep": {"light_after": NEVER},
    "Deep sleep": {"deep_after": NEVER},
    "Both, which leaves micro sleep": {"light_after": NEVER, "deep_after": NEVER},
    "The present fading": {"trust_fading": 0},
    "Expecting frames": {"frame_hold": 10},
}

# What one part measured on one preset: figures as text, by their titles.
Cells = dict[str, str]
# The content of STORE, by preset and then by part.
Stored = dict[str, dict[str, Cells]]


def agent_cells(preset: str, name: str, quick: bool) -> Cells:
    """Measure an agent's cost, power and share of late bits. A per-slot agent's V is tuned first."""
    scenario = make_scenario(preset)
    if name in PER_SLOT_AGENTS:
        scenario = scenario.replace(V=best_V(name, scenario, FIRST_V, TINY_RUN if quick else TUNING_SIZE))
    averages = play(scenario, make_agent(name, scenario), TINY_RUN if quick else SIZE)
    with np.errstate(invalid="ignore"):  # Nothing need arrive in a tiny run.
        late_pct = 100 * _draws(averages.late_mbit) / _draws(averages.arrivals_mbit)
    return {
        "Agent": f"`{name}`",
        "Best V": f"{scenario.V:g}" if name in PER_SLOT_AGENTS else "",
        "Cost, W": _text(_draws(averages.cost_w)),
        "Power, W": _text(_draws(averages.power_w)),
        "Late, %": _text(late_pct),
    }


def ablation_cells(preset: str, quick: bool) -> Cells:
    """Measure what taking each part away adds to the cost of `timers`, paired by layout."""
    scenario = make_scenario(preset)
    size = TINY_RUN if quick else SIZE
    whole = make_agent("timers", scenario)
    whole_w = play(scenario, whole, size).cost_w
    retuned = {} if quick else tune(Timers(make_scenario(preset), hold=False), RETUNING_ROUNDS)
    ablations = {"Holding, with the rest tuned again": {"hold": False, **retuned}} | ABLATIONS
    cells = {}
    for title, options in ablations.items():
        if options.keys() <= whole.options.keys():
            without_w = play(scenario, make_agent("timers", scenario, **options), size).cost_w
            cells[title] = _text(_draws(without_w - whole_w))
        else:  # `timers` does not use this part on this preset.
            cells[title] = ""
    return cells


def _draws(per_layout: np.ndarray) -> np.ndarray:
    """Return the mean over the layouts, followed by its bootstrap draws. All calls resample the layouts alike."""
    return resample_mean(per_layout[None])


def _text(draws: np.ndarray) -> str:
    return plus_minus(interval(draws), 2)


def tables(stored: Stored) -> dict[str, str]:
    """Return the page's tables, by the names of their places. Each has a column for each preset."""
    columns = [f"`{preset}`" for preset in PRESETS]

    def by_agent(figure: str) -> list[list[str]]:
        return [[f"`{agent}`", *(stored[preset][agent][figure] for preset in PRESETS)] for agent in AGENTS]

    ablations = [stored[preset]["ablation"] for preset in PRESETS]
    ablation_rows = [[title, *(cells[title] for cells in ablations)] for title in ablations[0]]
    return {
        "agents": markdown_table(["Cost, W", *columns], by_agent("Cost, W")),
        "late": markdown_table(["Late bits, %", *columns], by_agent("Late, %")),
        "ablation": markdown_table(["Extra cost in W, without", *columns], ablation_rows),
    }


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_parts(parser, PARTS, default_help="those that are missing")
    parser.add_argument("--presets", nargs="+", choices=PRESETS, default=PRESETS, help="default: all")
    add_quick(parser)
    args = parser.parse_args(arguments)
    stored: Stored = {preset: {} for preset in PRESETS}
    if STORE.exists():
        stored |= json.loads(STORE.read_text(encoding="utf-8"))

    for preset in args.presets:
        missing = [part for part in PARTS if part not in stored[preset]]
        for part in args.parts or missing:
            cells = ablation_cells(preset, args.quick) if part == "ablation" else agent_cells(preset, part, args.quick)
            stored[preset][part] = cells
            print(preset, cells, flush=True)
            if not args.quick:
                write_atomically(STORE, json.dumps(stored, indent=1, ensure_ascii=False) + "\n")

    if any(part not in stored[preset] for preset in PRESETS for part in PARTS):
        print("Some parts are still missing, so the page is left as it was.")
        return
    for name, table in tables(stored).items():
        publish(PAGE, name, table, args.quick)
