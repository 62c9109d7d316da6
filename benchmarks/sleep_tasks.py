"""The tables of docs/sleep-tasks.md: `timers` beside the agents that decide one slot at a time, and without its parts.

Finished rows are kept in sleep_tasks.json. Name a part to measure it again; with none, what is missing is measured.
"""

import argparse
import functools
import json
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from pages import paste
from tune_timers import FIRST_TUNING_SEED, tune

from cran_agents import make_agent
from cran_agents.benchmark.reporting.tables import plus_minus
from cran_agents.benchmark.statistics.bootstrap import interval, resample_mean
from cran_gym import Scenario, make_scenario
from cran_gym.files import write_atomically

STORE, PAGE = Path(__file__).with_suffix(".json"), Path(__file__).parents[1] / "docs" / "sleep-tasks.md"
PRESETS = ("ftp", "mixed", "xr")
PER_SLOT_AGENTS = ("exact-drift", "bgs", "gsb", "rip", "fjp")
PARTS = ("timers", *PER_SLOT_AGENTS, "many-layouts", "ablation")
LAYOUTS, MANY_LAYOUTS, WARM_UP, SLOTS = 64, 256, 250, 1000
TUNING_LAYOUTS, TUNING_WARM_UP, TUNING_SLOTS = 12, 100, 300
V_GRID = [float(f"{digit}e{power}") for power in range(-7, 1) for digit in (1, 1.5, 2, 3, 5, 7)]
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


def play(
    scenario: Scenario, agent: Any, layouts: int, first_seed: int = 0, warm_up: int = WARM_UP, slots: int = SLOTS
) -> np.ndarray:
    """(layouts, 4): the mean cost, power, late data and arrivals."""
    envs = gym.make_vec(agent.env_id, layouts, scenario=scenario, max_episode_steps=-1)
    observation, _ = envs.reset(seed=first_seed)
    totals = np.zeros((4, layouts))
    for slot in range(warm_up + slots):
        observation, _, _, _, info = envs.step(agent.predict(observation)[0])
        if slot >= warm_up:
            totals += info["cost_w"], info["power_w"], info["late_mbit"].sum(axis=1), info["arrivals_mbit"].sum(axis=1)
    return totals.T / slots


def best_V(scenario: Scenario, name: str) -> float:
    """From `FIRST_V`, V moves along its grid in double steps and then in single ones, while the cost falls."""

    @functools.cache
    def cost_w(place: int) -> float:
        task = scenario.replace(V=V_GRID[place])
        run = play(task, make_agent(name, task), TUNING_LAYOUTS, FIRST_TUNING_SEED, TUNING_WARM_UP, TUNING_SLOTS)
        print(f"  {name} at V = {task.V:g} costs {run[:, 0].mean():.2f} W", flush=True)
        return float(run[:, 0].mean())

    place = V_GRID.index(FIRST_V)
    for step in (2, -2, 1, -1):
        while 0 <= place + step < len(V_GRID) and cost_w(place + step) < cost_w(place):
            place += step
    return V_GRID[place]


def agent_row(scenario: Scenario, name: str, layouts: int = LAYOUTS) -> dict[str, str]:
    if name in PER_SLOT_AGENTS:
        scenario = scenario.replace(V=best_V(scenario, name))
    cost, power, late, arrived = resample_mean(play(scenario, make_agent(name, scenario), layouts)[None]).T
    return {
        "Agent": f"`{name}`" + ("" if layouts == LAYOUTS else f", {layouts} layouts"),
        "Best V": f"{scenario.V:g}" if name in PER_SLOT_AGENTS else "",
        "Cost, W": plus_minus(interval(cost), 2),
        "Power, W": plus_minus(interval(power), 2),
        "Late, %": plus_minus(interval(100 * late / arrived), 2),
    }


def ablation_column(preset: str) -> dict[str, str]:
    """What taking each part away adds to the cost, layout by layout."""
    scenario, column = make_scenario(preset), {}
    whole = make_agent("timers", scenario)
    whole_w = play(scenario, whole, LAYOUTS)[:, 0]
    retuned = {"hold": False, **tune(preset, RETUNING_ROUNDS, hold=False)}
    for part, options in ({"Holding, with the rest tuned again": retuned} | ABLATIONS).items():
        column[part] = ""
        if options.keys() <= whole.options.keys():
            added_w = play(scenario, make_agent("timers", scenario, **options), LAYOUTS)[:, 0] - whole_w
            column[part] = plus_minus(interval(resample_mean(added_w[None])), 2)
    return column


def measure(preset: str, part: str) -> dict[str, str]:
    if part == "ablation":
        return ablation_column(preset)
    if part == "many-layouts":
        return agent_row(make_scenario(preset), "timers", MANY_LAYOUTS)
    return agent_row(make_scenario(preset), part)


def markdown(rows: list[dict[str, str]]) -> str:
    lines = [rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--presets", nargs="+", choices=PRESETS, default=PRESETS)
    args = parser.parse_args()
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
    order = ("timers", "many-layouts", *PER_SLOT_AGENTS)
    paste(PAGE, "agents", markdown([{"Task": f"`{p}`"} | stored[p][part] for p in PRESETS for part in order]))
    columns = {f"`{preset}`": stored[preset]["ablation"] for preset in PRESETS}
    rows = [{"Without": part} | {task: cells[part] for task, cells in columns.items()} for part in columns["`xr`"]]
    paste(PAGE, "ablation", markdown(rows))


if __name__ == "__main__":
    main()
