"""The loop in which an agent decides and its envs play a slot."""

import hashlib
import inspect
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cran_agents.episodes.envs import BatchedEnvs, Envs, Slot
from cran_gym.envs.observations import observation_of
from cran_gym.errors import InputError

# Consecutive slots of one run. It has the keys of a `Slot` and `iterations`, each with a leading axis of slots.
Block = dict[str, np.ndarray]

# Slots are handed out in blocks of this many, so that memory does not grow with the length of a run.
BLOCK_SLOTS = 500
# In a batch, one slot in this many is timed, or more if that gives too few. It is a prime, so that it keeps out of
# step with video frames.
_TIMED_EVERY = 23
_LEAST_TIMED = 8
# An agent may report its outer iterations, its inner iterations and its solver's rounds.
_N_COUNTS = 3
# Agents' seeds lie between this and twice this: far from the suites' seeds, and within what every library accepts.
_LEAST_AGENT_SEED = 2**30


def agent_seed(env_seed: int) -> int:
    """The seed of an agent's own random numbers in a run. With the env's seed, it could replay the run's future."""
    digest = hashlib.sha256(f"agent {env_seed}".encode()).digest()
    return _LEAST_AGENT_SEED + int.from_bytes(digest[:8]) % _LEAST_AGENT_SEED


def takes_masks(agent: Any) -> bool:
    """Whether the agent's `predict` has an argument `action_masks`, as those of sb3-contrib's maskable models have."""
    try:
        return "action_masks" in inspect.signature(agent.predict).parameters
    except (TypeError, ValueError):  # A compiled function need not have a signature.
        return False


class Player:
    """An agent in episodes that are never cut short, one for each seed of `envs`.

    Args:
        agent: any object with Stable-Baselines3's `predict`. Its `reset` is called here, if it has one.
        envs: where it plays.
        build_copy: makes another such agent. A batch needs copies to time the decision for a single observation.
    """

    def __init__(self, agent: Any, envs: Envs, build_copy: Callable[[], Any] | None = None) -> None:
        self._agent = agent
        self._envs = envs
        self._build_copy = build_copy
        self._size = len(envs.seeds)
        self._agent_seeds = [agent_seed(seed) for seed in envs.seeds]
        self._takes_masks = takes_masks(agent)
        if hasattr(agent, "reset"):
            agent.reset(list(self._agent_seeds) if isinstance(envs, BatchedEnvs) else self._agent_seeds[0])
        self._observation = envs.reset(self._agent_seeds)
        self._memory: Any = None
        self._is_first_slot = True
        self._played: deque[Slot] = deque()  # Slots that the envs have played, and that are not yet in a block.
        self._untimed_slots = 0.0  # Those for which the next decision that is timed will stand.
        self._copies: dict[int, Any] = {}

    def play(self, slots: int, *, timed: bool = False) -> Iterator[list[Block]]:
        """The next `slots` slots, as a block for each seed at a time. Unless `timed`, `decision_s` may be too low."""
        every = max(1, min(_TIMED_EVERY, slots // _LEAST_TIMED))
        sampled = range(every // 2, slots, every) if timed else range(0)
        for start in range(0, slots, BLOCK_SLOTS):
            played = [
                self._next_slot(timing_weight=slots / len(sampled) if number in sampled else 0.0)
                for number in range(start, min(start + BLOCK_SLOTS, slots))
            ]
            stacked = {name: np.array([slot[name] for slot in played], dtype=float) for name in played[0]}
            yield [{name: values[:, run].copy() for name, values in stacked.items()} for run in range(self._size)]

    def skip(self, slots: int) -> None:
        """Play the next `slots` slots, and keep nothing of them."""
        for _ in range(slots):
            self._next_slot(timing_weight=0.0)

    def _next_slot(self, timing_weight: float) -> Slot:
        """The next slot, with the agent's counts of iterations.

        The agent acts only if no played slot is waiting. In a batch, its next decision is timed if `timing_weight` is
        above 0, and stands for so many slots.
        """
        self._untimed_slots += timing_weight
        if not self._played:
            self._act(self._untimed_slots)
            self._untimed_slots = 0.0
        slot = self._played.popleft()
        counts = getattr(self._agent, "iterations", None)
        has_counts = isinstance(counts, np.ndarray) and counts.shape == (self._size, _N_COUNTS)
        slot["iterations"] = np.array(counts) if has_counts else np.full((self._size, _N_COUNTS), np.nan)
        return slot

    def _act(self, timing_weight: float) -> None:
        """Decide once, and step the envs. In a batch, this decision's time stands for that of `timing_weight` slots."""
        observation = self._observation
        episode_start = np.full(self._size, self._is_first_slot)
        self._is_first_slot = False
        started = time.perf_counter()
        masks = self._envs.action_masks() if self._takes_masks else None
        action, self._memory = _ask(self._agent, observation, self._memory, episode_start, masks)
        predict_s = time.perf_counter() - started
        self._observation, slots = self._envs.step(action)
        if self._size == 1:
            slots[0]["decision_s"] += predict_s
        elif timing_weight:
            slots[0]["decision_s"] += timing_weight / len(slots) * self._times_alone(observation, masks)
        self._played.extend(slots)

    def _times_alone(self, observations: Any, masks: np.ndarray | None) -> np.ndarray:
        """The seconds (B,) that deciding takes for each run's observation by itself, as a batch of one.

        Copies of the agent decide, so that its own memory and random numbers stay as they are.
        """
        seconds = np.zeros(self._size)
        episode_start = np.ones(1, bool)
        for run in range(self._size):
            own_row = slice(run, run + 1)
            observation = observation_of(observations, own_row)
            mask = None if masks is None else masks[own_row]
            if run not in self._copies:
                self._copies[run] = self._new_copy(run)
                # What it does only once is no part of a decision.
                _ask(self._copies[run], observation, None, episode_start, mask)
            started = time.perf_counter()
            _ask(self._copies[run], observation, None, episode_start, mask)
            seconds[run] = time.perf_counter() - started
        return seconds

    def _new_copy(self, run: int) -> Any:
        assert self._build_copy is not None, "timing a batch needs build_copy"
        copy = self._build_copy()
        if hasattr(copy, "reset"):
            copy.reset([self._agent_seeds[run]])
        return copy


def _ask(agent: Any, observation: Any, memory: Any, episode_start: np.ndarray, masks: Any) -> tuple[Any, Any]:
    """The agent's action and its new memory."""
    more = {} if masks is None else {"action_masks": masks}
    answer = agent.predict(observation, state=memory, episode_start=episode_start, deterministic=True, **more)
    if not (isinstance(answer, tuple) and len(answer) == 2):
        raise InputError(f"predict must return the pair (action, state), not a {type(answer).__name__}.")
    return answer
