"""PPO for `CRAN-Sleep-v0`, where a decision pays off many slots later and a rare loss of data outweighs many gains."""

import contextlib
import math
from typing import Any, Self

import numpy as np
from stable_baselines3 import PPO

from cran_agents.learned.policies.sb3 import PpoPolicy
from cran_agents.learned.training.env import TWINS, TrainingEnv
from cran_agents.learned.training.shaping import against_twins, cost_reward
from cran_gym.errors import InputError, install_hint

# For how many steps lost data is priced leniently, in a run that is at least twice as long.
_LENIENT_STEPS = 1_000_000
# The entropy bonus at the start and at the end. With less, a policy is sure to send at once before it tries holding.
_FIRST_ENTROPY = 0.02
_LAST_ENTROPY = 0.0003
# Advantages are scaled by their mean size, which rare losses of data hardly move. Without such losses, their standard
# deviation is about this many times that size.
_DEVIATION_PER_MEAN_SIZE = 1.6
# SOAP is Adam, run in the eigenbases of each layer's gradients.
_SOAP_SETTINGS: dict[str, Any] = {"betas": (0.95, 0.99), "weight_decay": 0.0, "eps": 1e-6, "precondition_1d": True}


class SleepTrainingEnv(TrainingEnv):
    """Rewards a low cost. Twins may sleep at different times, so `TwinPPO` compares their advantages, not rewards."""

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
    """The keywords of `TwinPPO` for these envs."""
    return {
        "n_steps": 64 if env.slots_a_step > 1 else 128,
        "batch_size": 1024,
        "n_epochs": 1,
        "gae_lambda": 0.92,
        # Scaling or clipping each minibatch would play down lost data, until the policy lost much.
        "normalize_advantage": False,
        "max_grad_norm": 5.0,
    }


class TwinPPO(PPO):
    """SB3's PPO with SOAP as its optimiser, a falling entropy bonus, and advantages that compare twins."""

    env: TrainingEnv

    def learn(self, *arguments: Any, **keywords: Any) -> Self:
        try:
            from pytorch_optimizer import SOAP  # Loading a policy has no need of it.
        except ImportError:
            raise InputError(f"Training on {self.env.settings.env} needs {install_hint('rl')}") from None

        # Each round has a fresh optimiser, so a checkpoint need not hold its state.
        saved_optimizer = self.policy.optimizer
        self.policy.optimizer = SOAP(self.policy.parameters(), **_SOAP_SETTINGS)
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
        entropy = math.exp(self.env.method.falling(math.log(_FIRST_ENTROPY), math.log(_LAST_ENTROPY)))
        # An action that is held for several slots has less need of the bonus, and more to lose by chance.
        self.ent_coef = entropy / self.env.slots_a_step**2

        buffer = self.rollout_buffer
        advantages = buffer.advantages
        advantages[:] = against_twins(advantages, TWINS).reshape(advantages.shape)
        # The value too learns only what tells twins apart, and need not foresee the luck that they share.
        buffer.returns[:] = buffer.values + advantages * (TWINS - 1) / TWINS
        # A lost file makes the value's error a hundred times its usual size, and that must not drown the policy's loss.
        self.vf_coef = 0.5 / (float(advantages.std()) + 1e-6)
        advantages /= np.abs(advantages).mean() * _DEVIATION_PER_MEAN_SIZE + 1e-9
        super().train()
