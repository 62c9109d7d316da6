"""An agent in its env. Every figure is taken from the env itself, beneath whatever wrappers the agent has."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from cran_agents.benchmark.running.contenders import Contender
from cran_agents.benchmark.running.wrappers import wrap
from cran_agents.benchmark.statistics.metrics import Block, measured_keys
from cran_gym import Scenario
from cran_gym.errors import InputError

RAW_ENV = "CRAN-v0"
BLOCK_SLOTS = 500
_NO_COUNTS = [np.nan] * 3


def ask(agent: Any, observation: Any, memory: Any, episode_start: np.ndarray) -> tuple[Any, Any]:
    """The agent's action and its new memory."""
    answer = agent.predict(observation, state=memory, episode_start=episode_start, deterministic=True)
    if not (isinstance(answer, tuple) and len(answer) == 2):
        raise InputError(f"predict must return the pair (action, state), not a {type(answer).__name__}.")
    return answer


class Recorder(gym.Wrapper):
    """Keeps each slot that a bare env plays, and holds it to one episode of the run's own scenario and seed."""

    def __init__(self, env: Any, seed: int) -> None:
        super().__init__(env)
        self.slots: deque[dict[str, Any]] = deque()
        self.seconds, self._keys = 0.0, measured_keys(env.scenario)
        self._bare, self._scenario, self._seed, self._has_begun = env, env.scenario, seed, False
        self._step, self._reset = env.step, env.reset

    def guard(self) -> None:
        """Also take the calls that go straight to `unwrapped`."""
        self._bare.step, self._bare.reset = self.step, self.reset

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if self._has_begun:
            raise InputError("A wrapper reset the env in mid-run, which would empty the queues. Leave it out.")
        answer = self._reset(seed=self._seed)
        if options or self._bare.scenario != self._scenario:
            raise InputError("A wrapper changed the scenario, which every agent must share. Leave it out.")
        return answer

    def step(self, action: Any) -> Any:
        started, self._has_begun = time.perf_counter(), True
        _, reward, _, _, info = answer = self._step(action)
        step_s = time.perf_counter() - started
        self.slots.append({name: np.array(info[name]) for name in self._keys} | {"reward": reward, "step_s": step_s})
        self.seconds += time.perf_counter() - started
        return answer


class Player:
    """An agent in an episode that is never cut short. `warning` is what a reader of its figures must know."""

    def __init__(self, contender: Contender, scenario: Scenario, seed: int) -> None:
        self._agent, self.warning = contender.build(scenario)
        env_id, options = getattr(self._agent, "env_id", RAW_ENV), getattr(self._agent, "env_kwargs", {})
        self._recorder = Recorder(
            gym.make(env_id, scenario=scenario, disable_env_checker=True, **options).unwrapped, seed
        )
        if contender.wrappers:
            self._recorder.guard()
        self._env = wrap(self._recorder, contender.wrappers or ())
        self._env_decides = env_id != RAW_ENV  # There the beamformers are computed inside the step.
        if hasattr(self._agent, "reset"):
            self._agent.reset(seed)
        self._observation, _ = self._env.reset(seed=seed)
        self._memory, self._at_start = None, True

    def play(self, slots: int, *, timed: bool = False) -> Iterator[list[Block]]:
        """The next `slots` slots, a block at a time so that memory does not grow with their number. All are timed."""
        for start in range(0, slots, BLOCK_SLOTS):
            steps = [self._next_slot() for _ in range(min(BLOCK_SLOTS, slots - start))]
            yield [{name: np.array([step[name] for step in steps], dtype=float) for name in steps[0]}]

    def _next_slot(self) -> dict[str, Any]:
        # A wrapper that repeats actions plays several slots for one decision, and each of them counts.
        decision_s = 0.0 if self._recorder.slots else self._decide()
        if not self._recorder.slots:
            raise InputError("A wrapper's step did not step the env.")
        slot = self._recorder.slots.popleft()
        counts = getattr(self._agent, "iterations", None)
        iterations = counts[0].tolist() if isinstance(counts, np.ndarray) and counts.shape == (1, 3) else _NO_COUNTS
        return slot | {"decision_s": decision_s + slot["step_s"] * self._env_decides, "iterations": iterations}

    def _decide(self) -> float:
        """Act once, and return the seconds that the agent and its wrappers took."""
        episode_start, self._at_start, self._recorder.seconds = np.array([self._at_start]), False, 0.0
        started = time.perf_counter()
        action, self._memory = ask(self._agent, self._observation, self._memory, episode_start)
        self._observation = self._env.step(action)[0]
        return time.perf_counter() - started - self._recorder.seconds
