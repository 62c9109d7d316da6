"""The envs of a set of runs, each held to one endless episode of the scenario and the seed that it was given.

Every figure is taken from the env itself, beneath whatever wrappers the agent has.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from cran_agents.episodes.interface import interface_of
from cran_gym import Scenario, interface_of_env
from cran_gym.errors import InputError

# One slot of all the runs: the recorded keys of `info`, `reward` and `decision_s`, each with a leading axis of runs.
Slot = dict[str, np.ndarray]
Wrap = Callable[[gym.Env], gym.Env]

_TOTALS = ("power_w", "cost_w", "n_active", "n_woken")
_DATA = ("served_mbit", "arrivals_mbit", "admitted_mbit", "refused_mbit", "backlog_mbit", "late_mbit")
_OF_SLEEP_LEVELS = ("level", "ramp_slots", "rrh_power_w")


def recorded_keys(scenario: Scenario) -> tuple[str, ...]:
    """The keys of the env's `info` that are kept of each slot."""
    keys = (*_TOTALS, "active", *_DATA)
    return (*keys, *_OF_SLEEP_LEVELS) if scenario.has_sleep_levels else keys


def _hides_slots(env: Any, keywords: dict[str, Any]) -> bool:
    """Whether what the env's `step` returns is not one slot's true reward and `info`, so that it must be asked."""
    return env.episode_interface.period_slots > 1 or keywords.get("shaping", False)


class Envs(ABC):
    """The env that `agent` acts on, once for each seed."""

    def __init__(self, agent: Any, scenario: Scenario, seeds: Sequence[int]) -> None:
        self.scenario = scenario
        self.seeds = list(seeds)
        self.env_id, self._keywords = interface_of(agent)
        self._interface_type = interface_of_env(self.env_id)
        # If the env computes the beamformers, its step is part of the decision.
        self._forms_beams = self._interface_type.forms_beams

    @abstractmethod
    def reset(self, agent_seeds: list[int]) -> Any:
        """Start the episodes, and return the first observation. Wrappers are shown the agent's seeds only."""

    @abstractmethod
    def step(self, action: Any) -> tuple[Any, list[Slot]]:
        """The next observation, and the slots that were played. A period has several, and so has a repeated action.

        A slot's `decision_s` is the time that the wrappers and any built-in beamformer took for it.
        """

    @abstractmethod
    def action_masks(self) -> np.ndarray | None:
        """The actions that are allowed now, as sb3-contrib wants them, or None if the env has no masks."""

    def _check_scenario(self, env: Any) -> None:
        """Refuse an env that plays another scenario than the one it was given, or is about to."""
        played = env.unwrapped.episode_scenario
        upcoming = env.unwrapped.scenario
        if not all(each is self.scenario or each == self.scenario for each in (played, upcoming)):
            raise InputError(
                "A wrapper or the env's registration changed the scenario, which every agent must share. Leave it out."
            )


class BatchedEnvs(Envs):
    """A compiled batch. Observations and actions have a leading axis, and a run does not depend on the others."""

    def __init__(self, agent: Any, scenario: Scenario, seeds: Sequence[int]) -> None:
        super().__init__(agent, scenario, seeds)
        self._envs = gym.make_vec(self.env_id, len(seeds), scenario=scenario, max_episode_steps=-1, **self._keywords)
        self._keys = recorded_keys(scenario)
        self._hides_slots = _hides_slots(self._envs.unwrapped, self._keywords)

    def reset(self, agent_seeds: list[int]) -> Any:
        observations, _ = self._envs.reset(seed=self.seeds)  # type: ignore[arg-type]
        self._check_scenario(self._envs)
        return observations

    def step(self, action: Any) -> tuple[Any, list[Slot]]:
        started = time.perf_counter()
        observations, rewards, _, _, info = self._envs.step(action)
        share_s = (time.perf_counter() - started) / len(self.seeds)
        played = self._envs.unwrapped.last_slots() if self._hides_slots else [(rewards, info)]  # type: ignore[attr-defined]
        slots = [{name: info[name] for name in self._keys} | {"reward": rewards} for rewards, info in played]
        for slot in slots:
            slot["decision_s"] = np.full(len(self.seeds), share_s / len(slots) if self._forms_beams else 0.0)
        return observations, slots

    def action_masks(self) -> np.ndarray | None:
        batch: Any = self._envs.unwrapped
        return batch.action_masks() if self._interface_type.has_masks() else None


class SingleEnv(Envs):
    """One env in the wrappers that `wrap` puts around it. Observations and actions have no leading axis."""

    def __init__(self, agent: Any, scenario: Scenario, seed: int, wrap: Wrap | None = None) -> None:
        super().__init__(agent, scenario, [seed])
        bare = gym.make(self.env_id, scenario=scenario, disable_env_checker=True, **self._keywords).unwrapped
        self._recorder = _Recorder(bare, seed, self._forms_beams, _hides_slots(bare, self._keywords))
        self._env: gym.Env = self._recorder
        if wrap is not None:
            self._recorder.take_direct_calls()
            self._env = wrap(self._recorder)
        self._has_masks = self._env.has_wrapper_attr("action_masks")

    def reset(self, agent_seeds: list[int]) -> Any:
        observation, _ = self._env.reset(seed=agent_seeds[0])
        self._check_scenario(self._recorder)
        return observation

    def step(self, action: Any) -> tuple[Any, list[Slot]]:
        started = time.perf_counter()
        observation = self._env.step(action)[0]
        step_s = time.perf_counter() - started
        slots, beneath_wrappers_s = self._recorder.take_slots()
        if not slots:
            raise InputError("A wrapper's step did not step the env.")
        self._check_scenario(self._recorder)
        slots[0]["decision_s"] += step_s - beneath_wrappers_s
        return observation, slots

    def action_masks(self) -> np.ndarray | None:
        return self._env.get_wrapper_attr("action_masks")() if self._has_masks else None


class _Recorder(gym.Wrapper):
    """The innermost wrapper. It keeps each slot that the bare env plays, and resets it only with the run's seed."""

    def __init__(self, env: Any, seed: int, forms_beams: bool, hides_slots: bool) -> None:
        super().__init__(env)
        self._seed = seed
        self._forms_beams = forms_beams
        self._hides_slots = hides_slots
        self._keys = recorded_keys(env.scenario)
        self._bare_step = env.step
        self._bare_reset = env.reset
        self._has_begun = False
        self._slots: list[Slot] = []
        self._seconds = 0.0

    def take_direct_calls(self) -> None:
        """Also record the calls that a wrapper sends straight to `unwrapped`."""
        self.env.step = self.step  # type: ignore[method-assign]
        self.env.reset = self.reset  # type: ignore[method-assign]

    def take_slots(self) -> tuple[list[Slot], float]:
        """The slots since the last call, and the seconds that playing and recording them took."""
        taken = self._slots, self._seconds
        self._slots = []
        self._seconds = 0.0
        return taken

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if self._has_begun:
            raise InputError("A wrapper reset the env in mid-run, which would empty the queues. Leave it out.")
        return self._bare_reset(seed=self._seed, options=options)

    def step(self, action: Any) -> Any:
        self._has_begun = True
        started = time.perf_counter()
        answer = self._bare_step(action)
        step_s = time.perf_counter() - started
        _, reward, _, _, info = answer
        played = self.env.last_slots() if self._hides_slots else [(reward, info)]  # type: ignore[attr-defined]
        for reward, info in played:
            slot = {name: np.array([info[name]]) for name in self._keys}
            slot["reward"] = np.array([reward])
            slot["decision_s"] = np.array([step_s / len(played) if self._forms_beams else 0.0])
            self._slots.append(slot)
        self._seconds += time.perf_counter() - started
        return answer
