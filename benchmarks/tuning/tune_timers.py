"""The search from which the defaults of `timers` come.

It is an evolution strategy on the options' logarithms, and starts from the present defaults. Each round draws new
layouts and plays each twice: with all options nudged at random, and with the opposite nudges. An option then moves by
how clearly its nudges went with a lower cost. The answer is the mean over the last third of the rounds.

It uses seeds that no reported figure uses. It prints values for the tables in cran_agents/reference/timers/settings.py
and cran_gym/scheduling/settings.py.
"""

from typing import Any

import numpy as np

from benchmarks.helpers.grid_search import FIRST_TUNING_SEED
from benchmarks.helpers.rollouts import RunSize
from benchmarks.helpers.scripts import add_parts, positive_int, script_parser
from cran_agents.reference.timers.agent import Timers
from cran_agents.reference.timers.settings import OPTIONS
from cran_gym import Scenario, SlotView, State, make_scenario
from cran_gym.envs.interfaces import SleepInterface
from cran_gym.model.outcome import COST
from cran_gym.model.simulator import Simulator

# The size of a round. Frames repeat sooner than files, so xr needs fewer slots.
SIZES = {
    "ftp": RunSize(layouts=64, warmup=200, slots=600),
    "mixed": RunSize(layouts=96, warmup=150, slots=400),
    "xr": RunSize(layouts=192, warmup=30, slots=120),
}
# The standard deviation of a nudge to an option's logarithm, in the first round and in the last.
FIRST_NUDGE = 0.3
LAST_NUDGE = 0.15
# These options multiply a rate or an airtime, to which the cost is far more sensitive. So their nudges are smaller.
NUDGE_FACTORS = {"patient_margin": 0.4, "urgent_margin": 0.3, "standby_airtime": 0.4, "crowding": 0.6}
# An option moves by this many nudges for each standard error of evidence.
STEP = 0.3
# One layout that goes badly must not decide a round, so differences are cut at this many times their mean size.
CUT = 5


def costs_w(scenario: Scenario, tunings: np.ndarray, seeds: np.ndarray, size: RunSize) -> np.ndarray:
    """Return the mean cost (B,) of B layouts, each with its own seed and its own record of options in `tunings`.

    This drives the simulator without an env, since encoding and decoding observations would double the time.
    """
    agent = Timers(scenario)
    simulator = Simulator(scenario, len(seeds))
    simulator.reset([np.random.default_rng(seed) for seed in seeds])
    interface = SleepInterface(scenario)
    view = SlotView(simulator)
    total_w = np.zeros(len(seeds))
    for slot in range(size.warmup + size.slots):
        channel = simulator.estimate.reshape(-1, *scenario.channel_shape)
        states = State(simulator.queues.backlog, channel, **simulator.optional_state())
        actions = interface.check_actions(agent.levels(states, tunings), seeds.shape)
        levels, beams = interface.decode(actions, view)
        outcome = simulator.step(levels, beams)
        if slot >= size.warmup:
            total_w += outcome.totals[COST]
    return total_w / size.slots


def evidence(directions: np.ndarray, forward_w: np.ndarray, backward_w: np.ndarray) -> np.ndarray:
    """Return how clearly raising each option lowers the cost, in standard errors.

    Args:
        directions: (layouts, options) each layout's nudges, as standard normal numbers.
        forward_w, backward_w: (layouts,) the costs with those nudges, and with the opposite ones.
    """
    saved_w = backward_w - forward_w
    cut_w = CUT * np.abs(saved_w).mean()
    saved_w = saved_w.clip(-cut_w, cut_w)
    return saved_w @ directions / np.linalg.norm(saved_w)


def tune(preset: str, rounds: int, first_seed: int = FIRST_TUNING_SEED, **fixed: Any) -> dict[str, float]:
    """Return the best values found for the options that are not `fixed`, to three digits."""
    scenario = make_scenario(preset)
    size = SIZES[preset]
    start = Timers(scenario, **fixed)
    names = [name for name in OPTIONS if name in start.options and name not in fixed]
    least = np.array([OPTIONS[name].least for name in names])
    most = np.array([OPTIONS[name].most for name in names])
    nudge_factors = np.array([NUDGE_FACTORS.get(name, 1) for name in names])
    rng = np.random.default_rng(first_seed)

    values = np.array([start.options[name] for name in names])
    values_by_round = []
    for round_number, nudge in enumerate(np.geomspace(FIRST_NUDGE, LAST_NUDGE, rounds)):
        deviations = nudge * nudge_factors
        directions = rng.standard_normal((size.layouts, len(names)))
        both_ways = np.concatenate([directions, -directions])
        tried = (values * np.exp(deviations * both_ways)).clip(least, most)
        tunings = start.tuning.repeat(len(tried))
        for name, column in zip(names, tried.T, strict=True):
            tunings[name] = column
        seeds = first_seed + round_number * size.layouts + np.arange(size.layouts)
        forward_w, backward_w = np.split(costs_w(scenario, tunings, np.tile(seeds, 2), size), 2)
        step = STEP * deviations * evidence(directions, forward_w, backward_w)
        values = (values * np.exp(step)).clip(least, most)
        values_by_round.append(values)

    last_third = values_by_round[-max(rounds // 3, 1) :]
    geometric_means = np.exp(np.log(last_third).mean(axis=0))
    return {name: float(f"{value:.3g}") for name, value in zip(names, geometric_means, strict=True)}


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_parts(parser, SIZES)
    parser.add_argument("--rounds", type=positive_int, default=30, help="each takes about 2 s (default: 30)")
    parser.add_argument("--seed", type=int, default=FIRST_TUNING_SEED, help="of the first layout (default: 10000)")
    args = parser.parse_args(arguments)
    if args.seed < FIRST_TUNING_SEED:
        parser.error(f"--seed must be at least {FIRST_TUNING_SEED}, because reported figures use the lower seeds.")
    for preset in args.parts:
        print(preset, tune(preset, args.rounds, args.seed), flush=True)
