"""Playing a rule on the simulator itself, for searches. Encoding and decoding observations would double their time."""

from collections.abc import Callable, Iterable

import numpy as np

from cran_gym import Scenario, SlotView
from cran_gym.model.outcome import COST
from cran_gym.model.simulator import Simulator

# From the coming slot of B networks to their int8 levels (B, K) and their beams (B, I, K, M).
Decide = Callable[[SlotView], tuple[np.ndarray, np.ndarray]]


def started_simulator(scenario: Scenario, seeds: Iterable[int]) -> Simulator:
    """A network for each seed, which meets what an env with that seed would."""
    generators = [np.random.default_rng(seed) for seed in seeds]
    simulator = Simulator(scenario, len(generators))
    simulator.reset(generators)
    return simulator


def mean_costs_w(scenario: Scenario, decide: Decide, seeds: Iterable[int], warmup: int, slots: int) -> np.ndarray:
    """The mean cost (B,) of each seed's network, in the `slots` that follow the `warmup`."""
    simulator = started_simulator(scenario, seeds)
    view = SlotView(simulator)
    total_w = np.zeros(simulator.size)
    for slot in range(warmup + slots):
        outcome = simulator.step(*decide(view))
        if slot >= warmup:
            total_w += outcome.totals[COST]
    return total_w / slots
