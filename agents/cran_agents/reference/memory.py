"""What an agent remembers between slots. As with Stable-Baselines3's recurrent models, its caller keeps it."""

import warnings
from typing import Any

import numpy as np

from cran_gym import InputError

# After so many calls in a row without its state, an agent with a memory warns.
_FORGETFUL_CALLS = 10


class MemoryReader:
    """Checks the `state` that `predict` is given, for an agent that remembers `size` numbers of each env."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._calls_without_state = 0

    def read(self, state: Any, episode_start: np.ndarray | None, n_envs: int) -> np.ndarray:
        """A copy (n_envs, size) of the memory that `state` holds, which is 0 for the envs whose episode starts."""
        shape = n_envs, self._size
        if state is None:
            self._calls_without_state = self._calls_without_state + 1 if episode_start is None else 0
            if self._calls_without_state == _FORGETFUL_CALLS:
                advice = "Write `action, state = agent.predict(observation, state)`."
                warnings.warn(f"This agent remembers earlier slots, and does worse without. {advice}", stacklevel=3)
            return np.zeros(shape)
        self._calls_without_state = 0
        if not isinstance(state, tuple) or len(state) != 1 or np.shape(state[0]) != shape:
            raise InputError("state must be None, or what predict last returned for these envs.")
        memory = np.array(state[0], float)
        if episode_start is not None:
            memory[np.asarray(episode_start, bool).reshape(-1)] = 0.0
        return memory
