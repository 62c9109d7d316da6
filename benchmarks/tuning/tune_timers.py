"""The search from which the defaults of `timers` come. It uses seeds that no reported figure uses.

It is an evolution strategy on the options' logarithms. Each round draws new layouts, and plays each twice, with all
options nudged at random one way and then the opposite way. An option then moves by how clearly its nudges went with a
lower cost. The answer is the mean of the last rounds. The search starts from the present defaults.
"""

from typing import Any

import numpy as np

from benchmarks.helpers.grid_search import FIRST_TUNING_SEED
from benchmarks.helpers.scripts import script_parser
from cran_agents.reference.timers.agent import Timers
from cran_agents.reference.timers.settings import OPTIONS
from cran_gym import Scenario, SlotView, State, make_scenario
from cran_gym.envs.interfaces import SleepInterface
from cran_gym.model.outcome import COST
from cran_gym.model.simulator import Simulator

# Layouts in a round, then slots to warm up and slots that count. Frames repeat sooner than files, so xr needs fewer.
SIZES = {"ftp": (64, 200, 600), "mixed": (96, 150, 400), "xr": (192, 30, 120)}
# The deviation of a nudge in the first round and in the last, and the step for each standard error of evidence.
NUDGES, STEP = (0.3, 0.15), 0.3
# These multiply a rate or an airtime, to which the cost is far more sensitive.
FINE = {"patient_margin": 0.4, "urgent_margin": 0.3, "standby_airtime": 0.4, "crowding": 0.6}
# One layout that goes badly must not decide a round, so differences are cut at this many times their mean size.
CUT = 5


def costs_w(scenario: Scenario, tunings: np.ndarray, seeds: np.ndarray, warm_up: int, slots: int) -> np.ndarray:
    """Each network's mean cost under its own options. It leaves out the observations, which would double the time."""
    agent, simulator = Timers(scenario), Simulator(scenario, len(seeds))
    simulator.reset([np.random.default_rng(seed) for seed in seeds])
    interface = SleepInterface(scenario)
    view = SlotView(simulator)
    total_w = np.zeros(len(seeds))
    for slot in range(warm_up + slots):
        channel = simulator.estimate.reshape(-1, *scenario.channel_shape)
        states = State(simulator.queues.backlog, channel, **simulator.optional_state())
        levels, beams = interface.decode(interface.check_actions(agent.levels(states, tunings), seeds.shape), view)
        outcome = simulator.step(levels, beams.reshape(len(seeds), scenario.n_ue, -1))
        total_w += outcome.totals[COST] * (slot >= warm_up)
    return total_w / slots


def tune(preset: str, rounds: int, first_seed: int = FIRST_TUNING_SEED, **fixed: Any) -> dict[str, float]:
    """The best values found for the options that are not `fixed`."""
    scenario, (layouts, *slots) = make_scenario(preset), SIZES[preset]
    start, rng = Timers(scenario, **fixed), np.random.default_rng(first_seed)
    names = [name for name in OPTIONS if name in start.options and name not in fixed]
    least, most = np.array([(OPTIONS[name].least, OPTIONS[name].most) for name in names]).T
    path = [np.array([start.options[name] for name in names])]
    for done, nudge in enumerate(np.geomspace(*NUDGES, rounds)):
        sizes = nudge * np.array([FINE.get(name, 1) for name in names])
        directions = rng.standard_normal((layouts, len(names)))
        tried = (path[-1] * np.exp(sizes * np.concatenate([directions, -directions]))).clip(least, most)
        tunings = start.tuning.repeat(2 * layouts)
        for name, values in zip(names, tried.T, strict=True):
            tunings[name] = values
        seeds = np.tile(first_seed + done * layouts + np.arange(layouts), 2)
        one_way, other_way = costs_w(scenario, tunings, seeds, *slots).reshape(2, layouts)
        cut_w = CUT * np.abs(other_way - one_way).mean()
        saved_w = (other_way - one_way).clip(-cut_w, cut_w)
        evidence = saved_w @ directions / np.linalg.norm(saved_w)
        path.append((path[-1] * np.exp(STEP * sizes * evidence)).clip(least, most))
    best = np.exp(np.log(path[-max(rounds // 3, 1) :]).mean(axis=0))
    return {name: float(f"{value:.3g}") for name, value in zip(names, best, strict=True)}


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("presets", nargs="*", default=list(SIZES), help="ftp, mixed or xr (default: all)")
    parser.add_argument("--rounds", type=int, default=30, help="each takes about 2 s (default: 30)")
    parser.add_argument("--seed", type=int, default=FIRST_TUNING_SEED, help="of the first layout (default: 10000)")
    args = parser.parse_args(arguments)
    if not SIZES.keys() >= set(args.presets) or args.rounds < 1 or args.seed < FIRST_TUNING_SEED:
        parser.error(f"It takes ftp, mixed or xr, at least 1 round, and a seed of at least {FIRST_TUNING_SEED}.")
    for preset in args.presets:
        print(preset, tune(preset, args.rounds, args.seed), flush=True)
