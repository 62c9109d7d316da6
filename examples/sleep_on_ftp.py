"""Where the power goes on `ftp`, for agents that look at one slot and for an agent that plans its sleep.

Run `python examples/sleep_on_ftp.py`. It prints the table of "Why exact-drift fails on ftp" in docs/primer.md.
"""

from typing import Any

import gymnasium as gym
import numpy as np

from cran_agents import make_agent
from cran_gym import Scenario, make_scenario

LAYOUTS = 16
FIRST_SEED = 10_000  # Seeds from here on are for trying things out.
WARM_UP_SLOTS = 250
MEASURED_SLOTS = 1000
FTP = make_scenario("ftp", V=0.003)  # This V gives exact-drift its least cost on ftp.
# In the order of their numbers in info["level"]. A ramp counts as the sleep level that it enters or leaves.
SLEEP_LEVELS = ("Transmit", "Micro sleep", "Light sleep", "Deep sleep")
# In an action of CRAN-v0, this value of an RRH's switch asks for deep sleep.
DEEP_SLEEP_SWITCH = -1.0


class DeepSleepWhenOff:
    """`exact-drift`, except that each RRH that it switches off goes into deep sleep and not into micro sleep."""

    env_id = "CRAN-v0"

    def __init__(self, scenario: Scenario) -> None:
        self.exact_drift = make_agent("exact-drift", scenario)
        self.n_rrh = scenario.n_rrh

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        action, _ = self.exact_drift.predict(observation)
        switches = action[..., : self.n_rrh]  # a view, so the next line changes the action
        switches[switches <= 0] = DEEP_SLEEP_SWITCH
        return action, None


def record(agent: Any, layouts: int = LAYOUTS) -> dict[str, np.ndarray]:
    """Play `agent` on `ftp`. Returns some keys of `info`, each stacked to the shape (measured slots, layouts, ...)."""
    slots = WARM_UP_SLOTS + MEASURED_SLOTS
    envs = gym.make_vec(agent.env_id, num_envs=layouts, scenario=FTP, max_episode_steps=slots)
    observations, _ = envs.reset(seed=FIRST_SEED)
    infos = []
    for _ in range(slots):
        actions, _ = agent.predict(observations)
        observations, _, _, _, info = envs.step(actions)
        infos.append(info)
    envs.close()
    measured = infos[WARM_UP_SLOTS:]
    keys = ("level", "power_w", "cost_w", "late_mbit")
    return {key: np.stack([info[key] for info in measured]) for key in keys}


def table_row(label: str, run: dict[str, np.ndarray]) -> str:
    """A Markdown row with the share of the RRHs' time at each sleep level, the power, the late data and the cost."""
    time_shares = [np.mean(run["level"] == level) for level in range(len(SLEEP_LEVELS))]
    late_share = run["late_mbit"].mean() / FTP.ue_arrival_mbit.mean()  # of the mean load, as in the cost
    cells = [
        label,
        *(f"{100 * share:.1f} %" for share in time_shares),
        f"{run['power_w'].mean():.1f}",
        f"{100 * late_share:.1f} %",
        f"{run['cost_w'].mean():.1f}",
    ]
    return "| " + " | ".join(cells) + " |"


if __name__ == "__main__":
    agents = {
        "`exact-drift` at its best V, 0.003": make_agent("exact-drift", FTP),
        "`exact-drift` at V = 0.1": make_agent("exact-drift", FTP.replace(V=0.1)),
        "`exact-drift`, with deep sleep for off": DeepSleepWhenOff(FTP),
        "`timers`": make_agent("timers", FTP),
    }
    headings = ["Agent", *SLEEP_LEVELS, "Power, W", "Late data", "Cost, W"]
    print("| " + " | ".join(headings) + " |")
    print("| --- " * len(headings) + "|")
    for label, agent in agents.items():
        print(table_row(label, record(agent)))
