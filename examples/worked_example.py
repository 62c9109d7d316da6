"""The primer's worked example: four ways to play one slot with two RRHs and two UEs.

Run `python examples/worked_example.py`. It prints the two tables of "A worked example" in docs/primer.md.
"""

from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np

from cran_gym import Scenario, encode_action

# CHANNEL[i, k] is the amplitude that UE i hears when RRH k sends an amplitude of 1. The noise has a power of 1.
CHANNEL = np.array([[4.0, 2.0], [2.0, 4.0]])
QUEUES_MBIT = np.array([3.0, 2.0])
ARRIVALS_MBIT = np.array([1.0, 1.0])

# beams[i, k] is the amplitude, in √W, with which RRH k sends UE i's data. An RRH that sends nothing sleeps.
BEAMS = {
    "Sleep": np.array([[0.0, 0.0], [0.0, 0.0]]),
    "One RRH": np.array([[1.0, 0.0], [0.0, 0.0]]),
    "Nearest RRH": np.array([[1.0, 0.0], [0.0, 1.0]]),
    "Zero-forcing": np.array([[1.0, -0.5], [-0.5, 1.0]]),
}
V_VALUES = (0.1, 1.0, 2.0)


class FixedChannel:
    """A fading model that gives CHANNEL in every slot."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self.channel = CHANNEL.reshape(scenario.channel_shape)

    def __call__(self) -> np.ndarray:
        return self.channel


class FixedTraffic:
    """A traffic model that brings QUEUES_MBIT in an episode's first slot, and ARRIVALS_MBIT in every later slot."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self.slots_drawn = 0

    def __call__(self) -> np.ndarray:
        self.slots_drawn += 1
        return QUEUES_MBIT if self.slots_drawn == 1 else ARRIVALS_MBIT


SCENARIO = Scenario(
    n_rrh=2,
    n_ue=2,
    rrh_antennas=1,
    static_power_w=4,
    efficiency=0.5,
    # With 1 MHz for 1 s, a rate of 1 bit/s/Hz carries 1 Mbit in a slot.
    bandwidth_hz=1e6,
    slot_s=1,
    # With no path loss and 1 W (30 dBm) of noise, the env's channel is exactly what the fading model gives.
    path_loss_1km_db=0,
    path_loss_exponent=0,
    noise_dbm=30,
    fading=FixedChannel,
    traffic=FixedTraffic,
    arrival_mbit=1,
)


def action_for(beams: np.ndarray) -> np.ndarray:
    """The `CRAN-v0` action that sends `beams` (UEs, RRHs), and lets an RRH sleep if it sends nothing."""
    active = beams.any(axis=0)
    beams_by_antenna = beams[:, :, np.newaxis]
    return encode_action(active, beams_by_antenna, SCENARIO)


def play(beams: np.ndarray, V: float) -> tuple[float, dict[str, Any]]:
    """The reward and `info` of a slot that starts with QUEUES_MBIT in the queues and sends `beams`."""
    with gym.make("CRAN-v0", scenario=SCENARIO, V=V) as env:
        env.reset(seed=0)
        # An episode starts with empty queues, so sleep through the first slot while they fill.
        env.step(action_for(BEAMS["Sleep"]))
        _, reward, _, _, info = env.step(action_for(beams))
    return float(reward), info


def numbers(values: Any) -> str:
    """One number or several, to two decimals and with commas between them."""
    return ", ".join(f"{round(value, 2):g}" for value in np.atleast_1d(values))


def print_row(cells: Iterable[str]) -> None:
    print("| " + " | ".join(cells) + " |")


def print_header(headings: list[str]) -> None:
    print_row(headings)
    print_row(["---"] * len(headings))


def print_outcomes() -> None:
    """Print a Markdown table of what each decision does. None of its columns depends on V."""
    headings = {
        "sinr": "SINR",
        "rates": "Rate, bit/s/Hz",
        "served_mbit": "Served, Mbit",
        "backlog_mbit": "Next queue, Mbit",
        "drift": "Drift, Mbit²",
        "power_w": "Power, W",
    }
    print_header(["Decision", *headings.values()])
    for name, beams in BEAMS.items():
        _, info = play(beams, SCENARIO.V)
        print_row([name, *(numbers(info[key]) for key in headings)])


def print_rewards() -> None:
    """Print a Markdown table of each decision's reward at each V, and the decision whose reward is highest."""
    print_header(["V", *BEAMS, "Best decision"])
    for V in V_VALUES:
        rewards = {name: play(beams, V)[0] for name, beams in BEAMS.items()}
        best = max(rewards, key=lambda name: rewards[name])
        print_row([numbers(V), *map(numbers, rewards.values()), best])


if __name__ == "__main__":
    print_outcomes()
    print()
    print_rewards()
