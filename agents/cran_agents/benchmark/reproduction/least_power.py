"""An estimate of p*, the least mean power of any policy that keeps the queues stable.

For mean arrivals a, and a price q_i in W on each Mbit a slot that UE i gets,

    p* = max over q of g(q),    g(q) = E[min (p − Σ q_i μ_i)] + Σ q_i a_i

The minimum is the paper's per-slot problem with Q = V·q. It is an estimate and no proof: prices that miss the maximum
make it low, and a solver that misses the minimum makes it high.
"""

import itertools
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd

from cran_agents.benchmark.reproduction.experiments import LOADS_MBIT, NEAR_OPTIMAL
from cran_agents.registry import make_agent
from cran_gym import Scenario, State, assess, decode_observation
from cran_gym.files import write_or_warn

FORMAT_VERSION = 1
_STEPS = 100
_CHANNELS_A_STEP = 16
_FIRST_PRICE_W = 5.0
# Steps are in the logarithm of the prices, which differ a hundredfold between loads.
_FIRST_STEP = 3.0
_LARGEST_STEP = 0.5


class LeastPower(NamedTuple):
    """p* on one layout, and the UEs' mean price q, in W for each Mbit a slot."""

    power_w: float
    price_w: float


def estimate_least_power(scenario: Scenario, seed: int, slots: range) -> LeastPower:
    """g on the channels that a run with this seed meets in `slots`, at prices fitted to the channels after them.

    Prices fitted to the very channels that judge them would follow their noise, and g would read high.
    """
    channels = _channels(scenario, seed)
    measured = np.array(list(itertools.islice(channels, slots.start, slots.stop)))
    prices = _fit_prices(scenario, channels)
    power_w, capacity_mbit = _respond(scenario, prices, measured)
    return LeastPower(float(power_w + prices @ (scenario.ue_arrival_mbit - capacity_mbit)), float(prices.mean()))


def least_powers(file: Path, seeds: Iterable[int], slots: range) -> pd.DataFrame:
    """A row for each load and seed. Estimates are kept in `file`, so that a report can be redrawn without them."""
    known = _read(file)
    places = {f"{load} Mbit, seed {seed}, {slots}": (load, seed) for seed in seeds for load in LOADS_MBIT}
    missing = {
        key: estimate_least_power(Scenario(arrival_mbit=load), seed, slots)
        for key, (load, seed) in places.items()
        if key not in known
    }
    if missing:
        known |= missing
        write_or_warn(file, json.dumps({"format_version": FORMAT_VERSION, "estimates": known}, indent=1) + "\n")
    rows = [(*place, *known[key]) for key, place in places.items()]
    return pd.DataFrame(rows, columns=["load_mbit", "seed", *LeastPower._fields])


def _read(file: Path) -> dict[str, LeastPower]:
    """Whatever cannot be read is estimated again."""
    try:
        stored = json.loads(file.read_bytes())
        estimates = stored["estimates"] if stored["format_version"] == FORMAT_VERSION else {}
        return {key: LeastPower(*map(float, values)) for key, values in estimates.items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def _channels(scenario: Scenario, seed: int) -> Iterator[np.ndarray]:
    """The channel of each slot in turn, as a run on this seed meets it."""
    env = gym.make("CRAN-v0", scenario=scenario, disable_env_checker=True).unwrapped
    observation, _ = env.reset(seed=seed)
    idle = np.zeros(env.action_space.shape or ())
    while True:
        yield decode_observation(observation, scenario).channel
        observation = env.step(idle)[0]


def _fit_prices(scenario: Scenario, channels: Iterator[np.ndarray]) -> np.ndarray:
    """Climb g by its subgradient a − μ, on fresh channels at each step, and average the second half of the way."""
    path = [np.full(scenario.n_ue, math.log(_FIRST_PRICE_W))]
    for step in range(1, _STEPS + 1):
        sample = np.array(list(itertools.islice(channels, _CHANNELS_A_STEP)))
        shortfall = 1 - _respond(scenario, np.exp(path[-1]), sample)[1] / scenario.ue_arrival_mbit
        path.append(path[-1] + np.clip(_FIRST_STEP / math.sqrt(step) * shortfall, -_LARGEST_STEP, _LARGEST_STEP))
    return np.exp(np.mean(path[_STEPS // 2 :], axis=0))


def _respond(scenario: Scenario, prices: np.ndarray, channels: np.ndarray) -> tuple[float, np.ndarray]:
    """The means of p and of μ (I,), when each slot minimises p − Σ q_i μ_i."""
    states = State(np.tile(scenario.V * prices, (len(channels), 1)), channels)
    decision = make_agent(NEAR_OPTIMAL, scenario).decide(states)
    outcome = assess(scenario, states, decision.active, decision.beamformers)
    return outcome.power_w.mean(), scenario.mbit_per_rate * outcome.rates.mean(axis=0)
