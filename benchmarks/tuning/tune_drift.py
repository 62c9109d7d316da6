"""The search from which the defaults of `priced-drift` come.

It is the evolution strategy of `benchmarks.helpers.evolution`, at each preset's own V. It starts from the present
defaults, and prints the values for cran_agents/reference/priced_drift/defaults.json.
"""

import json

import numpy as np

from benchmarks.helpers.evolution import FIRST_EVOLUTION_SEED, Knob, Rule, add_search_arguments, evolve
from benchmarks.helpers.rollouts import RunSize
from benchmarks.helpers.scripts import add_parts, script_parser
from cran_agents.reference.priced_drift.agent import PricedDrift
from cran_agents.reference.priced_drift.settings import RANGES
from cran_agents.reference.priced_drift.terms import memory_size
from cran_gym import SlotView, make_scenario
from cran_gym.state import MICRO, TRANSMIT

PRESETS = ("paper", "bursty", "wakeup", "imperfect-csi", "fronthaul")
SIZE = RunSize(layouts=24, warmup=20, slots=60)
# Bursts build long queues, which take longer to settle.
SIZE_WITH_BURSTS = RunSize(layouts=24, warmup=50, slots=100)
# The cost is less sensitive to these options than to the others, so their nudges are twice as large.
ROUGH_OPTIONS = ("flat_price", "rising_price", "overshoot")


def rule_of(agent: PricedDrift) -> Rule:
    """The agent with a memory of its own, which starts anew whenever it is shown other networks."""
    memories: dict[SlotView, np.ndarray] = {}

    def decide(slot: SlotView, tunings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if slot not in memories:
            memories.clear()
            memories[slot] = np.zeros((slot.num_envs, memory_size(slot.scenario)))
        states, trust = agent.remember(slot.live_state(), memories[slot])
        batch = agent.solved(states, agent.terms(states, trust, tunings))
        return np.where(batch.active, TRANSMIT, MICRO).astype(np.int8), batch.beamformers

    return decide


def tune(
    agent: PricedDrift, rounds: int, first_seed: int = FIRST_EVOLUTION_SEED, fixed: tuple[str, ...] = ()
) -> dict[str, float]:
    """Return the best values found for those of the agent's options that are not `fixed`, starting from its own."""
    names = [name for name in agent.options if name not in fixed]
    knobs = {name: Knob(*RANGES[name], nudge_factor=1 if name in ROUGH_OPTIONS else 0.5) for name in names}
    size = SIZE_WITH_BURSTS if agent.scenario.traffic == "bursty" else SIZE
    return evolve(agent.scenario, rule_of(agent), agent.tuning, knobs, size, rounds, first_seed)


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_parts(parser, PRESETS)
    add_search_arguments(parser, rounds=200)
    args = parser.parse_args(arguments)
    for preset in args.parts:
        print(preset, json.dumps(tune(PricedDrift(make_scenario(preset)), args.rounds, args.seed)), flush=True)
