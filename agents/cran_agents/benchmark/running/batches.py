"""An agent in a batch of envs, one for each seed. A seed's slots are the same whichever others share its batch."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from cran_agents.benchmark.running.contenders import Contender
from cran_agents.benchmark.running.player import BLOCK_SLOTS, RAW_ENV, ask
from cran_agents.benchmark.statistics.metrics import Block, measured_keys
from cran_gym import Scenario

# One slot in this many is timed, or more if that gives too few. It is a prime, to keep out of step with video frames.
_TIMED_EVERY, _LEAST_TIMED = 23, 8


class BatchPlayer:
    """As `Player`, for several seeds at once. Decisions are timed on copies of the agent, one observation each."""

    def __init__(self, contender: Contender, scenario: Scenario, seeds: Sequence[int]) -> None:
        self._contender, self._scenario, self._seeds = contender, scenario, list(seeds)
        self._agent, self.warning = self._built(self._seeds)
        env_id, options = getattr(self._agent, "env_id", RAW_ENV), getattr(self._agent, "env_kwargs", {})
        self._envs = gym.make_vec(env_id, len(seeds), scenario=scenario, max_episode_steps=-1, **options)
        self._env_decides, self._keys = env_id != RAW_ENV, measured_keys(scenario)
        self._observations, _ = self._envs.reset(seed=self._seeds)  # type: ignore[arg-type]
        self._memory, self._at_start = None, True
        self._copies: dict[int, Any] = {}

    def play(self, slots: int, *, timed: bool = False) -> Iterator[list[Block]]:
        """The next `slots` slots, as a block for each seed at a time. Unless `timed`, `decision_s` is void."""
        every = max(1, min(_TIMED_EVERY, slots // _LEAST_TIMED))
        sample = range(every // 2, slots, every)
        weight = timed * slots / max(1, len(sample))
        for start in range(0, slots, BLOCK_SLOTS):
            block = range(start, min(start + BLOCK_SLOTS, slots))
            steps = [self._next_slot(weight * (slot in sample)) for slot in block]
            stacked = {name: np.stack([step[name] for step in steps], axis=1, dtype=float) for name in steps[0]}
            yield [{name: values[row] for name, values in stacked.items()} for row in range(len(self._seeds))]

    def _next_slot(self, weight: float) -> dict[str, Any]:
        """`weight` is the number of slots that this one's decision times stand for."""
        size, seen = len(self._seeds), self._observations
        starts, self._at_start = np.full(size, self._at_start), False
        started = time.perf_counter()
        actions, self._memory = ask(self._agent, seen, self._memory, starts)
        decided = time.perf_counter()
        self._observations, reward, _, _, info = self._envs.step(actions)
        step_s = time.perf_counter() - decided
        counts = getattr(self._agent, "iterations", None)
        has_counts = isinstance(counts, np.ndarray) and counts.shape == (size, 3)
        slot = {name: info[name] for name in self._keys} | {"reward": reward}
        slot["iterations"] = np.array(counts) if has_counts else np.full((size, 3), np.nan)
        slot["decision_s"] = np.full(size, self._env_decides * step_s / size)
        if size == 1:
            slot["decision_s"] += decided - started
        elif weight:
            slot["decision_s"] += [weight * self._time_alone(row, seen) for row in range(size)]
        return slot

    def _time_alone(self, row: int, observations: dict[str, np.ndarray]) -> float:
        """The seconds for one run's observation. A copy decides, so the agent's memory and random numbers stay."""
        observation = {name: part[row : row + 1] for name, part in observations.items()}
        if row not in self._copies:
            self._copies[row] = self._built(self._seeds[row : row + 1])[0]
            ask(self._copies[row], observation, None, np.ones(1, bool))  # What it does only once is no decision.
        started = time.perf_counter()
        ask(self._copies[row], observation, None, np.ones(1, bool))
        return time.perf_counter() - started

    def _built(self, seeds: list[int]) -> tuple[Any, str]:
        agent, warning = self._contender.build(self._scenario)
        if hasattr(agent, "reset"):
            agent.reset(seeds)
        return agent, warning
