"""SB3's PPO for `CRAN-Sleep-v0`, with the advantages and the optimiser of the package `twins`."""

import contextlib
from typing import Any, Self

import numpy as np
from stable_baselines3 import PPO

from cran_agents.learned.policies.sb3 import PpoPolicy
from cran_agents.learned.training.env import TrainingEnv
from cran_agents.learned.training.shaping import cost_reward
from cran_agents.learned.training.twins.update import LONGEST_GRADIENT, new_optimizer, twins_targets

# For how many steps lost data is priced leniently, in a run that is at least twice as long.
_LENIENT_STEPS = 1_000_000
# The entropy bonus at the start and at the end. With less, a policy is sure to send at once before it tries holding.
_ENTROPY_WEIGHTS = 0.02, 0.0003


class SleepTrainingEnv(TrainingEnv):
    """Rewards a low cost. Twins may sleep at different times, so PPO compares their advantages, not rewards."""

    def _training_reward(self, rewards: np.ndarray, info: dict[str, np.ndarray]) -> np.ndarray:
        if self.settings.reward == "shaped":
            rewards = cost_reward(self.scenario, info, self._leniency())
        return rewards - rewards.mean()

    def _leniency(self) -> float:
        """Falls from 1 to 0 early in a run. With urgent data it is always 0, or too few RRHs would learn to stay up."""
        if self.slots_a_step == 1:
            return 0.0
        lenient_steps = min(_LENIENT_STEPS, self.settings.steps / 2)
        return max(1 - self.method.steps / lenient_steps, 0)


def hyperparameters(env: TrainingEnv) -> dict[str, Any]:
    """The keywords of `PairedAdvantagePPO` for these envs."""
    return {
        "n_steps": 64 if env.slots_a_step > 1 else 128,
        "batch_size": 1024,
        "n_epochs": 1,
        "gae_lambda": 0.92,
        "normalize_advantage": False,
        "max_grad_norm": LONGEST_GRADIENT,
    }


class PairedAdvantagePPO(PPO):
    """SB3's PPO with SOAP as its optimiser, a falling entropy bonus, and advantages that compare twins."""

    env: TrainingEnv

    def learn(self, *arguments: Any, **keywords: Any) -> Self:
        saved_optimizer = self.policy.optimizer
        self.policy.optimizer = new_optimizer(self.policy)
        try:
            return super().learn(*arguments, **keywords)
        finally:
            self.policy.optimizer = saved_optimizer

    def collect_rollouts(self, *arguments: Any, **keywords: Any) -> bool:
        """SB3's rollout. One of our networks plays it in compiled code."""
        with self.policy.without_learning() if isinstance(self.policy, PpoPolicy) else contextlib.nullcontext():
            return super().collect_rollouts(*arguments, **keywords)

    def train(self) -> None:
        """SB3's update, after the rollout's advantages have been compared between twins and scaled."""
        # An action that is held for several slots has less need of the bonus, and more to lose by chance.
        self.ent_coef = self.env.method.shrinking(*_ENTROPY_WEIGHTS) / self.env.slots_a_step**2

        buffer = self.rollout_buffer
        buffer.advantages[:], buffer.returns[:], self.vf_coef = twins_targets(buffer.advantages, buffer.values)
        super().train()
