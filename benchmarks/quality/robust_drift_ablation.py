"""robust-drift against exact-drift, each at its best V, and with its parts taken away one at a time.

Every agent's V is tuned for `cost_w` on seeds from 10,000. The table is of seeds from 0, and each difference is paired
by seed, with Student's 95 % interval. It is written into docs/agents.md.
"""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.helpers.grid_search import tuned
from benchmarks.helpers.pages import paste
from benchmarks.helpers.rollouts import roll_out
from benchmarks.helpers.scripts import script_parser
from cran_agents import Agent, Decision
from cran_agents.benchmark.reporting.tables import plus_minus
from cran_agents.benchmark.statistics.bootstrap import Estimate
from cran_agents.reference.exact_drift import ExactDrift
from cran_agents.reference.robust_drift import RobustDrift
from cran_gym import Scenario, State, make_scenario
from cran_gym.beamforming import Batch, Real, best_beamformers

PAGE = Path(__file__).parents[2] / "docs" / "agents.md"
LAYOUTS, TUNING_LAYOUTS, SLOTS, WARM_UP = 64, 24, 100, 20
GRID_OF_V = [round(0.1 * 2 ** (step / 2), 2) for step in range(11)]


class MeasuredGain(RobustDrift):
    def mean_gain(self, state: State) -> Real:
        return np.mean(np.abs(state.channel) ** 2, axis=(-3, -1)) / (1 + self.scenario.csi_error)


class Unshrunk(RobustDrift):
    def _problem(self, state: State) -> Batch:
        return super()._problem(state)._replace(channel=ExactDrift._problem(self, state).channel)


class BeamsOnly(Agent, batched=True):
    def decide(self, state: State) -> Decision:
        decision = ExactDrift(self.scenario).decide(state)
        beams = best_beamformers(self.scenario, state.queues, state.channel, decision.active)
        return dataclasses.replace(decision, beamformers=beams)


Maker = Callable[[Scenario], Any]
RIVALS: dict[str, Maker] = {"`exact-drift`": ExactDrift, "`robust-drift`": RobustDrift}
PARTS: dict[str, dict[str, Maker]] = {
    "imperfect-csi": {
        "… without the error as noise": lambda scenario: RobustDrift(scenario, noise_share=0),
        "… with the measured gain for the mean gain": MeasuredGain,
        "… without shrinking the estimate": Unshrunk,
    },
    "fronthaul": {"… with `exact-drift`'s choice of RRHs": BeamsOnly},
}


def costs_w(make: Maker, scenario: Scenario, layouts: int, first_seed: int) -> np.ndarray:
    return roll_out(scenario, make(scenario), layouts, SLOTS, first_seed).cost_w[WARM_UP:].mean(axis=0)


def best_v(make: Maker, preset: str) -> float:
    size = TUNING_LAYOUTS, WARM_UP, SLOTS - WARM_UP
    return tuned(lambda task, V: make(task.replace(V=V)), make_scenario(preset), {"V": GRID_OF_V}, {"V": 0.4}, size)[
        "V"
    ]


def difference(costs: np.ndarray, others: np.ndarray) -> str:
    if costs is others:
        return ""
    low, high = stats.ttest_rel(costs, others).confidence_interval()
    return plus_minus(Estimate(float(np.mean(costs - others)), low, high), 2)


def table() -> str:
    lines = ["| Task | Agent | V | Cost, W | More than `robust-drift`, W |", "|---" * 5 + "|"]
    for preset, parts in PARTS.items():
        makers = RIVALS | parts
        best = {name: best_v(make, preset) for name, make in makers.items()}
        costs = {name: costs_w(makers[name], make_scenario(preset, V=V), LAYOUTS, 0) for name, V in best.items()}
        for name, own in costs.items():
            against = difference(own, costs["`robust-drift`"])
            lines.append(f"| `{preset}` | {name} | {best[name]} | {own.mean():.2f} | {against} |")
    return "\n".join(lines) + "\n"


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    paste(PAGE, "robust", table())
