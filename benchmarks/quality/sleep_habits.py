"""What the sleep policies do differently from `timers`: how long they hold data, and how the RRHs spend their time.

It takes about a minute, and writes its table into docs/specialists.md.
"""

import gymnasium as gym
import numpy as np

from benchmarks.helpers.pages import markdown_table, publish
from benchmarks.helpers.rollouts import TINY_RUN, RunSize
from benchmarks.helpers.scripts import add_quick, script_parser
from benchmarks.quality.policy_tables import FIRST_SEED, PAGE
from cran_agents import make_agent
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT

PRESETS = ("ftp", "mixed", "xr")
SIZE = RunSize(layouts=64, warmup=250, slots=1000)
LEVELS = {"Transmit, %": TRANSMIT, "Micro, %": MICRO, "Light, %": LIGHT, "Deep, %": DEEP}


def habits(name: str, preset: str, size: RunSize) -> list[str]:
    """Return the mean delay, the share of the RRHs' time at each level, and the share in ramps, as text."""
    envs = gym.make_vec("CRAN-Sleep-v0", size.layouts, scenario=preset, max_episode_steps=-1)
    agent = make_agent(name, envs)
    observations, _ = envs.reset(seed=FIRST_SEED)
    infos = []
    for _ in range(size.warmup + size.slots):
        actions, _ = agent.predict(observations)
        observations, *_, info = envs.step(actions)
        infos.append(info)

    def measured(key: str) -> np.ndarray:
        return np.array([info[key] for info in infos[size.warmup :]])

    delay_slots = measured("backlog_mbit").sum() / max(measured("admitted_mbit").sum(), 1e-9)
    in_ramp = measured("ramp_slots") != 0
    shares = [((measured("level") == level) & ~in_ramp).mean() for level in LEVELS.values()]
    return [f"{delay_slots:.1f}", *(f"{100 * share:.1f}" for share in (*shares, in_ramp.mean()))]


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_quick(parser)
    args = parser.parse_args(arguments)
    size = TINY_RUN if args.quick else SIZE
    rows = [
        [f"`{preset}`", f"`{name}`", *habits(name, preset, size)]
        for preset in PRESETS
        for name in ("timers", f"ppo-{preset}")
    ]
    header = ["Task", "Agent", "Delay, slots", *LEVELS, "Ramps, %"]
    publish(PAGE, "habits", markdown_table(header, rows, text_columns=2), args.quick)
