"""PPO for `CRAN-Sleep-v0`, where a decision pays off many slots later and a rare loss of data outweighs many gains."""

import math
from typing import Any, Self

import numpy as np
from stable_baselines3 import PPO

from cran_agents.learned.settings import SLEEP
from cran_agents.learned.training.env import TWINS, TrainingEnv
from cran_agents.learned.training.shaping import against_twins
from cran_gym.errors import InputError, install_hint

# The entropy bonus at the start and at the end. With less, a policy is sure to send at once before it tries holding.
# A decision that is held for several slots has less need of it, and more to lose by chance.
_ENTROPY = 0.02, 0.0003
# Advantages are scaled by their mean size, which rare losses hardly move. Without those, their deviation is this many.
_DEVIATIONS = 1.6
# SOAP is Adam in the eigenbases of each layer's gradients. It seemed to learn faster here, in short trials.
_SOAP: dict[str, Any] = {"betas": (0.95, 0.99), "weight_decay": 0.0, "eps": 1e-6, "precondition_1d": True}


class SleepPPO(PPO):
    """SB3's PPO with SOAP as its optimiser, a falling entropy bonus, and advantages that compare twins."""

    env: TrainingEnv

    @staticmethod
    def hyperparameters(env: TrainingEnv) -> dict[str, Any]:
        rollout = {"n_steps": 64 if env.repeats > 1 else 128, "batch_size": 1024, "n_epochs": 1}
        # Scaling or clipping each minibatch would play down lost data, until the policy lost much.
        return rollout | {"gae_lambda": 0.92, "normalize_advantage": False, "max_grad_norm": 5.0}

    def learn(self, *arguments: Any, **keywords: Any) -> Self:
        try:
            from pytorch_optimizer import SOAP  # Loading a policy has no need of it.
        except ImportError:
            raise InputError(f"Training on {SLEEP} needs {install_hint('rl')}") from None

        # Each round has a fresh one, so a checkpoint need not hold its state.
        saved, self.policy.optimizer = self.policy.optimizer, SOAP(self.policy.parameters(), **_SOAP)
        try:
            return super().learn(*arguments, **keywords)
        finally:
            self.policy.optimizer = saved

    def train(self) -> None:
        self.ent_coef = math.exp(self.env.method.falling(*map(math.log, _ENTROPY))) / self.env.repeats**2
        buffer, advantages = self.rollout_buffer, self.rollout_buffer.advantages
        # Twins may sleep at different times, so they are compared by their advantages and not by their rewards.
        advantages[:] = against_twins(advantages, TWINS).reshape(advantages.shape)
        # The value too learns only what tells twins apart, and need not foresee the luck that they share.
        buffer.returns[:] = buffer.values + advantages * (TWINS - 1) / TWINS
        # A lost file makes the value's error a hundred times its usual size, and that must not drown the policy's loss.
        self.vf_coef = 0.5 / (float(advantages.std()) + 1e-6)
        advantages /= np.abs(advantages).mean() * _DEVIATIONS + 1e-9
        super().train()
