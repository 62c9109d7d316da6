"""The experience that SB3's algorithms learn from: what they see, how they are rewarded, and which envs are twins."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from cran_agents.learned.policies.network import Sight
from cran_agents.learned.settings import SLEEP, slots_a_decision
from cran_agents.learned.training.method import Method
from cran_agents.learned.training.shaping import against_twins, cost_reward, shaped_reward
from cran_agents.learned.vec_env import CranVecEnv

# PPO's envs share a seed in groups of this size.
TWINS = 4
# For how long `cost_reward` is lenient, in a run that is at least twice as long. With urgent data it never is, or the
# policy would learn to keep too few RRHs awake.
_YOUTH_STEPS = 1_000_000


class TrainingEnv(CranVecEnv):
    """The batch through the network's lens, with the training reward and the same seed for each group of twins."""

    _sight: Sight | None = None

    def __init__(self, method: Method, twins: int) -> None:
        self.method, self.settings, self.twins = method, method.settings, twins
        self.repeats = slots_a_decision(method.scenario) if self.settings.env == SLEEP else 1
        keywords = {
            "scenario": method.scenario,
            "max_episode_steps": method.episode_slots * self.repeats,
            **method.env_kwargs,
        }
        super().__init__(self.settings.env, method.n_envs, **keywords)
        self.lens = self.settings.network.lens_type(method.task(self.settings, method.scenario))
        self.observation_space, self.action_space = self.lens.observation_space, self.lens.action_space

    def restart(self, generator: np.random.Generator) -> None:
        """Take the seeds for the next reset from `generator`."""
        self._seeds = np.repeat(Method.layout_seeds(generator, self.num_envs // self.twins), self.twins).tolist()

    def step_async(self, actions: np.ndarray) -> None:
        assert self._sight is not None
        super().step_async(self.lens.actions(actions, self._sight))

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, dones, infos = super().step_wait()
        if dones[0] and self.settings.gamma == 0:
            # PPO would value the last observations one by one, only to multiply by γ = 0.
            infos = [{} for _ in infos]
        return observation, rewards, dones, infos

    def _shown(self, observation: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        self._sight = self.lens.sight(observation, self._sight.memory if self._sight else None)
        return self.lens.inputs(self._sight)

    def _start(self, **arguments: Any) -> dict[str, np.ndarray]:
        self._sight = None
        return super()._start(**arguments)

    def _play(self) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray, list[dict[str, Any]]]:
        total = np.zeros(self.num_envs)
        for _ in range(self.repeats):
            observation, rewards, _, truncated, info = self.batch.step(self._actions)
            total += self._reward(rewards, info)
        return observation, total, truncated, [{} for _ in total]

    def _reward(self, rewards: np.ndarray, info: dict[str, np.ndarray]) -> np.ndarray:
        is_shaped = self.settings.reward == "shaped"
        if self.settings.env == SLEEP:  # Its twins are compared in `SleepPPO`.
            youth = max(1 - self.method.steps / min(_YOUTH_STEPS, self.settings.steps / 2), 0) * (self.repeats > 1)
            rewards = cost_reward(self.scenario, info, youth) if is_shaped else rewards
            return rewards - rewards.mean()
        if is_shaped:
            rewards = shaped_reward(self.scenario, info, self.settings.delay_weight)
        return against_twins(rewards, self.twins) if self.twins > 1 else rewards
