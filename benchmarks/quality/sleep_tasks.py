"""The tables of docs/sleep-tasks.md: `timers` beside the agents that decide one slot at a time, and without its parts.

Finished rows are kept in sleep_tasks.json. Name a part to measure it again; with none, what is missing is measured.
"""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.helpers.grid_search import V_GRID, at_V, play, tuned
from benchmarks.helpers.pages import paste
from benchmarks.helpers.scripts import script_parser
from benchmarks.tuning.tune_timers import tune
from cran_agents import make_agent
from cran_agents.benchmark.reporting.tables import plus_minus
from cran_agents.benchmark.statistics.bootstrap import interval, resample_mean
from cran_gym import Scenario, make_scenario
from cran_gym.files import write_atomically

STORE, PAGE = Path(__file__).with_suffix(".json"), Path(__file__).parents[2] / "docs" / "sleep-tasks.md"
PRESETS = ("ftp", "mixed", "xr")
PER_SLOT_AGENTS = ("exact-drift", "bgs", "gsb", "rip", "fjp")
PARTS = ("timers", *PER_SLOT_AGENTS, "ablation")
LAYOUTS, WARM_UP, SLOTS = 64, 250, 1000
TUNING_SIZE = 12, 100, 300
FIRST_V = 0.002
NEVER = 1e9
ABLATIONS: dict[str, dict[str, Any]] = {
    "Holding": {"hold": False},
    "Light sleep": {"light_after": NEVER},
    "Deep sleep": {"deep_after": NEVER},
    "Both, which leaves micro sleep": {"light_after": NEVER, "deep_after": NEVER},
    "The present fading": {"trust_fading": 0},
    "Expecting frames": {"frame_hold": 10},
}
RETUNING_ROUNDS = 15


def best_V(scenario: Scenario, name: str) -> float:
    return tuned(functools.partial(at_V, name), scenario, {"V": V_GRID}, {"V": FIRST_V}, TUNING_SIZE)["V"]


def run(scenario: Scenario, agent: Any) -> np.ndarray:
    return play(scenario, agent, LAYOUTS, 0, WARM_UP, SLOTS)


def agent_row(scenario: Scenario, name: str) -> dict[str, str]:
    if name in PER_SLOT_AGENTS:
        scenario = scenario.replace(V=best_V(scenario, name))
    cost, power, late, arrived = resample_mean(run(scenario, make_agent(name, scenario))[None]).T
    return {
        "Agent": f"`{name}`",
        "Best V": f"{scenario.V:g}" if name in PER_SLOT_AGENTS else "",
        "Cost, W": plus_minus(interval(cost), 2),
        "Power, W": plus_minus(interval(power), 2),
        "Late, %": plus_minus(interval(100 * late / arrived), 2),
    }


def ablation_column(preset: str) -> dict[str, str]:
    """What taking each part away adds to the cost, layout by layout."""
    scenario, column = make_scenario(preset), {}
    whole = make_agent("timers", scenario)
    whole_w = run(scenario, whole)[:, 0]
    retuned = {"hold": False, **tune(preset, RETUNING_ROUNDS, hold=False)}
    for part, options in ({"Holding, with the rest tuned again": retuned} | ABLATIONS).items():
        column[part] = ""
        if options.keys() <= whole.options.keys():
            added_w = run(scenario, make_agent("timers", scenario, **options))[:, 0] - whole_w
            column[part] = plus_minus(interval(resample_mean(added_w[None])), 2)
    return column


def measure(preset: str, part: str) -> dict[str, str]:
    if part == "ablation":
        return ablation_column(preset)
    return agent_row(make_scenario(preset), part)


def markdown(rows: list[dict[str, str]]) -> str:
    lines = [rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--presets", nargs="+", choices=PRESETS, default=PRESETS)
    args = parser.parse_args(arguments)
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    stored = json.loads(STORE.read_text(encoding="utf-8")) if STORE.exists() else {preset: {} for preset in PRESETS}
    for part in args.parts or PARTS:
        for preset in args.presets:
            if args.parts or part not in stored[preset]:
                stored[preset][part] = measure(preset, part)
                print(preset, stored[preset][part], flush=True)
                write_atomically(STORE, json.dumps(stored, indent=1, ensure_ascii=False) + "\n")
    if any(stored[preset].keys() != set(PARTS) for preset in PRESETS):
        print("Some rows are still missing, so the page is left as it was.")
        return
    order = ("timers", *PER_SLOT_AGENTS)
    costs = {stored["xr"][part]["Agent"]: {f"`{p}`": stored[p][part]["Cost, W"] for p in PRESETS} for part in order}
    paste(PAGE, "agents", markdown([{"Cost, W": agent} | cells for agent, cells in costs.items()]))
    columns = {f"`{preset}`": stored[preset]["ablation"] for preset in PRESETS}
    rows = [{"Without": part} | {task: cells[part] for task, cells in columns.items()} for part in columns["`xr`"]]
    paste(PAGE, "ablation", markdown(rows))
