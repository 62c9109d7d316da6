"""Letting an agent play a batch of layouts, without the bookkeeping of `evaluate`."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from cran_agents.episodes.envs import BatchedEnvs
from cran_gym import Scenario, State, decode_observation


class RunSize(NamedTuple):
    """How many layouts are played, how many slots come before the measured ones, and how many are measured."""

    layouts: int
    warmup: int
    slots: int


# The size that `--quick` gives a run.
TINY_RUN = RunSize(layouts=2, warmup=2, slots=8)


class Rollout(NamedTuple):
    """What happened in every slot.

    Attributes:
        power_w: (slots, layouts) the network's power.
        backlog_mbit: (slots, layouts) the backlog after the slot, summed over the UEs.
        states: for each slot, the batch of states that the agent saw.
        cost_w: (slots, layouts) the cost.
    """

    power_w: np.ndarray
    backlog_mbit: np.ndarray
    states: list[State]
    cost_w: np.ndarray


class Averages(NamedTuple):
    """Each layout's mean over the measured slots. Every array is (layouts,), and data is summed over the UEs."""

    cost_w: np.ndarray
    power_w: np.ndarray
    late_mbit: np.ndarray
    arrivals_mbit: np.ndarray


def roll_out(scenario: Scenario, agent: Any, layouts: int, slots: int, first_seed: int = 0) -> Rollout:
    """Play an agent that keeps no state on `CRAN-v0`, from empty queues, and record every slot."""
    envs = gym.make_vec("CRAN-v0", layouts, scenario=scenario, max_episode_steps=slots)
    observation, _ = envs.reset(seed=first_seed)
    states = []
    power_w = np.empty((slots, layouts))
    backlog_mbit = np.empty((slots, layouts))
    cost_w = np.empty((slots, layouts))
    for slot in range(slots):
        states.append(decode_observation(observation, scenario))
        action, _ = agent.predict(observation)
        observation, *_, info = envs.step(action)
        power_w[slot] = info["power_w"]
        backlog_mbit[slot] = info["backlog_mbit"].sum(axis=1)
        cost_w[slot] = info["cost_w"]
    return Rollout(power_w=power_w, backlog_mbit=backlog_mbit, states=states, cost_w=cost_w)


def play(scenario: Scenario, agent: Any, size: RunSize, first_seed: int = 0) -> Averages:
    """Play an agent on the env that its `env_id` names, and average the measured slots."""
    envs = BatchedEnvs(agent, scenario, range(first_seed, first_seed + size.layouts))
    observation = envs.reset(agent_seeds=[])
    totals = {key: np.zeros(size.layouts) for key in Averages._fields}
    slots_played = 0
    memory = None
    while slots_played < size.warmup + size.slots:
        action, memory = agent.predict(observation, memory)
        observation, slots = envs.step(action)
        for slot in slots:
            if size.warmup <= slots_played < size.warmup + size.slots:
                for key, total in totals.items():
                    total += slot[key].reshape(size.layouts, -1).sum(axis=1)
            slots_played += 1
    return Averages(**{key: total / size.slots for key, total in totals.items()})


def stacked(states: list[State]) -> State:
    """Join batches of states into one batch, of their queues and channels alone."""
    queues = np.concatenate([state.queues for state in states])
    channel = np.concatenate([state.channel for state in states])
    return State(queues, channel)
