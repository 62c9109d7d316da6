"""How `references.json` of the frozen suite was made: each built-in agent's best V, and the references' costs.

It prints the file. Version 1 is frozen, so this is for checking it, and for making a version 2.
"""

import json
from typing import Any

from benchmarks.helpers.grid_search import agent_at_V, best_V
from benchmarks.helpers.rollouts import RunSize, play
from benchmarks.helpers.scripts import script_parser
from cran_agents.benchmark.scoring.tasks import TASKS, first_seed
from cran_gym import make_scenario

TUNED = ("exact-drift", "robust-drift", "hysteresis", "greedy-zf", "fjp", "gsb", "rip", "bgs")
# These solve much the same problems as their twins, so their search starts at the twin's V.
TWINS = {"gsb-wmmse": "gsb", "rip-wmmse": "rip", "gsb-plain": "gsb", "exhaustive": "bgs"}
# Layouts, warm-up and slots of a trial. References get the task's own.
SIZE, DEADLINE_SIZE = (16, 50, 100), (8, 100, 300)


def best_Vs(name: str) -> dict[str, float]:
    scenario, task, values = make_scenario(name), TASKS[name], dict[str, float]()
    same = {
        "hysteresis": not scenario.wakeup_power_w,
        "robust-drift": not (scenario.csi_error or scenario.fronthaul_bps),
    }
    V = scenario.V if scenario.has_deadlines else 0.5
    for agent in (*TUNED, *TWINS):
        V = values[TWINS[agent]] if agent in TWINS else V
        size = DEADLINE_SIZE if scenario.has_deadlines else SIZE
        size = (task.layouts, task.warmup, task.slots) if agent == task.reference else size
        if same.get(agent):
            values[agent] = values["exact-drift"]
        else:
            V = values[agent] = best_V(agent, scenario, V, RunSize(*size))
    return values


def costs_w(name: str, V: float, tuning: bool) -> list[float]:
    task, scenario = TASKS[name], make_scenario(name, V=V)
    size = RunSize(task.layouts, task.warmup, task.slots)
    run = play(scenario, agent_at_V(task.reference, scenario, V), size, first_seed(name, tuning))
    return [float(f"{cost_w:.9g}") for cost_w in run.cost_w]


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    frozen: dict[str, Any] = {"V": {name: best_Vs(name) for name in TASKS}}
    for seeds in ("scoring", "tuning"):
        frozen[seeds] = {
            name: costs_w(name, frozen["V"][name].get(task.reference, 0), seeds == "tuning")
            for name, task in TASKS.items()
        }
    parts = (",\n".join(f'  "{name}": {json.dumps(row)}' for name, row in part.items()) for part in frozen.values())
    print("{\n" + ",\n".join(f' "{key}": {{\n{text}\n }}' for key, text in zip(frozen, parts, strict=True)) + "\n}")
