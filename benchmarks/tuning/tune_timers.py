"""The search from which the defaults of `timers` and `priced-timers` come.

It is the evolution strategy of `benchmarks.helpers.evolution`. It starts from the present defaults, and uses seeds that
no reported figure uses. It prints the values that it finds. Those of `timers` go into the tables in
cran_agents/reference/timers/settings.py and cran_gym/scheduling/settings.py, and those of `priced-timers` into
cran_agents/reference/priced_timers/defaults.json.
"""

import json

import numpy as np

from benchmarks.helpers.evolution import FIRST_EVOLUTION_SEED, Knob, Rule, add_search_arguments, evolve
from benchmarks.helpers.rollouts import RunSize
from benchmarks.helpers.scripts import add_parts, script_parser
from cran_agents import make_agent
from cran_agents.reference.priced_timers.agent import PricedTimers
from cran_agents.reference.priced_timers.settings import NUDGE_FACTORS
from cran_agents.reference.timers.agent import Timers
from cran_gym import Scenario, SlotView, make_scenario
from cran_gym.envs.interfaces import SleepInterface
from cran_gym.scheduling.constants import network_constants
from cran_gym.scheduling.settings import nearest_preset

PRESETS = ("ftp", "mixed", "xr", "mixed-frames", "xr-frames")
# The size of a round, by the nearest preset. Frames repeat sooner than files, so xr needs fewer slots.
SIZES = {
    "ftp": RunSize(layouts=64, warmup=200, slots=600),
    "mixed": RunSize(layouts=96, warmup=150, slots=400),
    "xr": RunSize(layouts=192, warmup=30, slots=120),
}


def rule_of(agent: Timers) -> Rule:
    """The agent's levels, with its own beams if it has any, and otherwise with those of the sleep env."""
    sleep_env = SleepInterface(agent.scenario)

    def decide(slot: SlotView, tunings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        states = slot.live_state()
        if isinstance(agent, PricedTimers):
            return agent.commands(states, tunings)
        return sleep_env.decode(agent.levels(states, tunings), slot)

    return decide


def tune(
    agent: Timers, rounds: int, first_seed: int = FIRST_EVOLUTION_SEED, fixed: tuple[str, ...] = ()
) -> dict[str, float]:
    """Return the best values found for those of the agent's options that are not `fixed`, starting from its own."""
    knobs = {
        name: Knob(option.least, option.most, NUDGE_FACTORS.get(name, 1))
        for name, option in agent.option_table.items()
        if name in agent.options and name not in fixed
    }
    return evolve(agent.scenario, rule_of(agent), agent.tuning, knobs, round_size(agent.scenario), rounds, first_seed)


def round_size(scenario: Scenario) -> RunSize:
    """How much a round plays."""
    return SIZES[nearest_preset(network_constants(scenario).is_urgent)]


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_parts(parser, PRESETS)
    parser.add_argument("--agent", choices=("timers", "priced-timers"), default="timers", help="default: timers")
    add_search_arguments(parser, rounds=50)
    args = parser.parse_args(arguments)
    for preset in args.parts:
        agent = make_agent(args.agent, make_scenario(preset))
        print(preset, json.dumps(tune(agent, args.rounds, args.seed)), flush=True)
