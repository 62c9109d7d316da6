"""The experience that SB3's algorithms learn from: what they see, how they are rewarded, and which envs are twins.

*Twins* are envs with the same seed. They meet the same layout, fading and arrivals, and differ only by their actions.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from cran_agents.learned.policies.adapter import ObservedSlot
from cran_agents.learned.training.method import Method
from cran_agents.learned.training.shaping import against_twins, shaped_reward
from cran_agents.learned.vec_env import CranVecEnv

# PPO's envs share a seed in groups of this size.
TWINS = 4


class MethodEnv(CranVecEnv):
    """A method's envs, which its run seeds anew for each round. `keywords` are further ones of `gym.make_vec`.

    Attributes:
        twins: How many envs share each seed.
    """

    def __init__(self, method: Method, twins: int, **keywords: Any) -> None:
        self.twins = twins
        super().__init__(method.settings.env, method.n_envs, scenario=method.scenario, **method.env_kwargs, **keywords)

    def restart(self, generator: np.random.Generator) -> None:
        """Take the seeds for the next reset from `generator`."""
        self._seeds = np.repeat(Method.layout_seeds(generator, self.num_envs // self.twins), self.twins).tolist()


class TrainingEnv(MethodEnv):
    """A method's envs, seen through its network's adapter, and with the training reward.

    Attributes:
        slots_a_step: For how many slots each action is held.
    """

    _slot: ObservedSlot | None = None

    def __init__(self, method: Method, twins: int) -> None:
        self.method = method
        self.settings = method.settings
        self.slots_a_step = self.settings.profile.slots_a_decision(method.scenario)
        super().__init__(method, twins, max_episode_steps=method.episode_slots * self.slots_a_step)
        self.adapter = self.settings.network.adapter_type(method.task(self.settings, method.scenario))
        self.observation_space = self.adapter.observation_space
        self.action_space = self.adapter.action_space

    def step_async(self, actions: np.ndarray) -> None:
        assert self._slot is not None
        super().step_async(self.adapter.actions(actions, self._slot))

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, dones, infos = super().step_wait()
        if dones[0] and self.settings.gamma == 0:
            # PPO would value the last observations one by one, only to multiply by γ = 0.
            infos = [{} for _ in infos]
        return observation, rewards, dones, infos

    def _shown(self, observation: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        self._slot = self.adapter.observe(observation, self._slot.memory if self._slot else None)
        return self.adapter.inputs(self._slot)

    def _start(self, **arguments: Any) -> dict[str, np.ndarray]:
        self._slot = None
        return super()._start(**arguments)

    def _play(self) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray, list[dict[str, Any]]]:
        total = np.zeros(self.num_envs)
        for _ in range(self.slots_a_step - 1):
            total += self._training_reward(*self.batch._step_unobserved(self._actions))
        observation, rewards, _, truncated, info = self.batch.step(self._actions)
        total += self._training_reward(rewards, info)
        return observation, total, truncated, [{} for _ in total]

    def _training_reward(self, rewards: np.ndarray, info: dict[str, np.ndarray]) -> np.ndarray:
        """What the algorithm is told of one slot, whose true `rewards` (B,) and batched `info` are given."""
        if self.settings.reward == "shaped":
            rewards = shaped_reward(self.scenario, info, self.settings.delay_weight)
        return against_twins(rewards, self.twins) if self.twins > 1 else rewards
