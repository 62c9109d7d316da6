"""Closed-loop runs of a reference agent on a batch of layouts."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from cran_gym import Scenario, State, decode_observation


class Rollout(NamedTuple):
    power_w: np.ndarray  # (slots, layouts)
    backlog_mbit: np.ndarray  # (slots, layouts), summed over the UEs
    states: list[State]  # what the agent saw: a batch for each slot
    cost_w: np.ndarray  # (slots, layouts)


def roll_out(scenario: Scenario, agent: Any, layouts: int, slots: int, first_seed: int = 0) -> Rollout:
    envs = gym.make_vec("CRAN-v0", layouts, scenario=scenario, max_episode_steps=slots)
    observation, _ = envs.reset(seed=first_seed)
    power_w, backlog_mbit, states, cost_w = [], [], [], []
    for _ in range(slots):
        states.append(decode_observation(observation, scenario))
        observation, _, _, _, info = envs.step(agent.predict(observation)[0])
        power_w.append(info["power_w"])
        cost_w.append(info["cost_w"])
        backlog_mbit.append(info["backlog_mbit"].sum(axis=1))
    return Rollout(np.array(power_w), np.array(backlog_mbit), states, np.array(cost_w))


def stacked(states: list[State]) -> State:
    return State(np.concatenate([s.queues for s in states]), np.concatenate([s.channel for s in states]))
