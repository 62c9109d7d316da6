"""`robust-drift` against `exact-drift`, and with its parts taken away one at a time.

Each row's V is tuned for the cost on seeds from 10,000. The table is of 64 seeds from 0. Each difference is paired by
seed, and has Student's 95 % interval.

It takes about 2 minutes, and writes the table of docs/agents.md under "Channel error and quantisation noise".
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.helpers.grid_search import best_settings
from benchmarks.helpers.pages import DOCS, markdown_table, publish
from benchmarks.helpers.rollouts import TINY_RUN, RunSize, play
from benchmarks.helpers.scripts import add_quick, script_parser
from cran_agents import Agent, Decision
from cran_agents.benchmark.reporting.tables import plus_minus
from cran_agents.benchmark.statistics.bootstrap import Estimate
from cran_agents.reference.exact_drift import ExactDrift
from cran_agents.reference.robust_drift import RobustDrift
from cran_gym import Scenario, State, make_scenario
from cran_gym.beamforming import Real, SlotBatch, best_beamformers

PAGE = DOCS / "agents.md"
SIZE = RunSize(layouts=64, warmup=20, slots=80)
TUNING_SIZE = SIZE._replace(layouts=24)
# From 0.1 to 3.2, in steps of √2.
V_GRID = [round(0.1 * 2 ** (step / 2), 2) for step in range(11)]
FIRST_V = 0.4


class MeasuredGain(RobustDrift):
    """`robust-drift`, with each link's mean gain guessed from this slot's estimate."""

    def mean_gain(self, state: State) -> Real:
        return np.mean(np.abs(state.channel) ** 2, axis=(-3, -1)) / (1 + self.scenario.csi_error)


class Unshrunk(RobustDrift):
    """`robust-drift`, planning for the estimate itself and not for the channel's expected value."""

    def _problem(self, state: State) -> SlotBatch:
        return super()._problem(state)._replace(channel=ExactDrift._problem(self, state).channel)


class BeamsOnly(Agent, batched=True):
    """The RRHs that `exact-drift` chooses, with beams that allow for the quantisation noise."""

    def decide(self, state: State) -> Decision:
        decision = ExactDrift(self.scenario).decide(state)
        beams = best_beamformers(self.scenario, state.queues, state.channel, decision.active)
        return dataclasses.replace(decision, beamformers=beams)


# A function that makes an agent for a scenario.
Maker = Callable[[Scenario], Any]
BASELINE = "`robust-drift`"
WHOLE_AGENTS: dict[str, Maker] = {"`exact-drift`": ExactDrift, BASELINE: RobustDrift}
# For each preset, the title of each further row and its agent.
ABLATIONS: dict[str, dict[str, Maker]] = {
    "imperfect-csi": {
        "… without the error as noise": functools.partial(RobustDrift, noise_share=0),
        "… with the measured gain for the mean gain": MeasuredGain,
        "… without shrinking the estimate": Unshrunk,
    },
    "fronthaul": {"… with `exact-drift`'s choice of RRHs": BeamsOnly},
}


def tuned_costs_w(make: Maker, preset: str, quick: bool) -> tuple[float, np.ndarray]:
    """Return an agent's best V on a preset, and its cost (layouts,) at that V."""

    def make_at_V(scenario: Scenario, V: float) -> Any:
        return make(scenario.replace(V=V))

    scenario = make_scenario(preset)
    V = best_settings(make_at_V, scenario, {"V": V_GRID}, {"V": FIRST_V}, TINY_RUN if quick else TUNING_SIZE)["V"]
    return V, play(scenario, make_at_V(scenario, V), TINY_RUN if quick else SIZE).cost_w


def paired_difference(costs_w: np.ndarray, baseline_w: np.ndarray) -> str:
    """Write the mean of `costs_w` less `baseline_w`, with its interval."""
    low, high = stats.ttest_rel(costs_w, baseline_w).confidence_interval()
    return plus_minus(Estimate(float(np.mean(costs_w - baseline_w)), low, high), 2)


def table(quick: bool) -> str:
    """Tune and measure every row, and return the table for the docs."""
    rows = []
    for preset, ablations in ABLATIONS.items():
        results = {title: tuned_costs_w(make, preset, quick) for title, make in (WHOLE_AGENTS | ablations).items()}
        _, baseline_w = results[BASELINE]
        for title, (V, costs_w) in results.items():
            difference = "" if title == BASELINE else paired_difference(costs_w, baseline_w)
            rows.append([f"`{preset}`", title, f"{V:g}", f"{costs_w.mean():.2f}", difference])
    return markdown_table(["Task", "Agent", "V", "Cost, W", f"More than {BASELINE}, W"], rows, text_columns=2)


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_quick(parser)
    quick = parser.parse_args(arguments).quick
    publish(PAGE, "robust", table(quick), quick)
