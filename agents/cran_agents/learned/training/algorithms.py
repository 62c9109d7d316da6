"""SB3's algorithms as training methods, with their tuned hyperparameters."""

from collections.abc import Callable
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from cran_agents.learned.policies import sb3
from cran_agents.learned.policies.features import FEATURES
from cran_agents.learned.policies.network import Task
from cran_agents.learned.settings import ACTIVATION, RAW, SLEEP, STRUCTURED, Settings
from cran_agents.learned.training.env import TWINS, TrainingEnv
from cran_agents.learned.training.imitation import Lessons, mlp_loss
from cran_agents.learned.training.method import Method
from cran_agents.learned.training.sleep_ppo import SleepPPO
from cran_gym import Scenario

# The replay buffer is cut to this size on large networks.
_BUFFER_BYTES = 2**30


class Sb3Method(Method):
    """Runs `algorithm` on a network inside `adapter`, or on SB3's own MLP. The defaults suit an off-policy one."""

    algorithm: ClassVar[Any]
    adapter: ClassVar[Any]
    default_steps, replays = 40_000, True
    twins = 1  # envs that share a seed
    log_interval = Method.n_envs  # episodes, or PPO's rollouts

    @classmethod
    def build_policy(cls, settings: Settings, scenario: Scenario) -> Any:
        task = cls.task(settings, scenario)
        policy, keywords = cls._policy(settings, task)
        lens = settings.network.lens_type(task)
        return policy(lens.observation_space, lens.action_space, lambda _: 0.0, **keywords)

    @classmethod
    def _policy(cls, settings: Settings, task: Task) -> tuple[Any, dict[str, Any]]:
        if settings.network is not sb3.Mlp:
            return cls.adapter, {"network": settings.network, "task": task}
        noise = {"log_std_init": -2.0 if settings.env == RAW else -1.0} if cls.algorithm is PPO else {}
        return cls.algorithm.policy_aliases["MultiInputPolicy"], {"net_arch": [128, 128], **noise}

    def enter(self, scenario: Scenario) -> None:
        super().enter(scenario)
        self.env = TrainingEnv(self, self.twins)

    def start(self) -> Any:
        self.env = TrainingEnv(self, self.twins)
        policy, keywords = self._policy(self.settings, self.task(self.settings, self.scenario))
        shared = {"gamma": self.settings.gamma, "seed": self.settings.seed, "device": self.device}
        # SB3 measures progress within one call of `learn`, and a run makes many.
        self.model = self.model_type()(
            policy, self.env, lambda _: self.learning_rate(), policy_kwargs=keywords, **shared, **self.hyperparameters()
        )
        return self.model.policy

    def model_type(self) -> Any:
        return self.algorithm

    def learn(self, steps: int, generator: np.random.Generator, advance: Callable[[int], None]) -> None:
        def on_step(*_: Any) -> bool:
            advance(self.n_envs)
            return True

        if self.steps == 0:  # A warm start has left the target networks behind.
            for name, target in self.policy.named_children():
                if name.endswith("_target"):
                    target.load_state_dict(getattr(self.policy, name.removesuffix("_target")).state_dict())
        self.env.restart(generator)
        self.model.set_env(self.env, force_reset=True)
        self.model.set_logger(self.logger)
        self.model.num_timesteps = self.steps
        self.model.learn(steps, on_step, self.log_interval, reset_num_timesteps=False)

    def imitation_loss(self, lessons: Lessons) -> torch.Tensor:
        if self.settings.network is sb3.Mlp:
            return mlp_loss(self.policy, lessons, self.settings.env)
        return super().imitation_loss(lessons)

    def hyperparameters(self) -> dict[str, Any]:
        numbers = 2 * gym.spaces.flatdim(self.env.observation_space) + int(np.prod(self.env.action_space.shape or 1))
        buffer_size = max(min(100_000, _BUFFER_BYTES // (4 * numbers)), self.n_envs)
        return {"buffer_size": buffer_size, "learning_starts": 0, "batch_size": 128, "train_freq": 1}


class Ppo(Sb3Method):
    algorithm, adapter, envs = PPO, sb3.PpoPolicy, (STRUCTURED, ACTIVATION, RAW, SLEEP)
    default_steps, n_envs, twins, log_interval, replays = 100_000, 256, TWINS, 1, False

    def model_type(self) -> Any:
        return SleepPPO if self.settings.env == SLEEP else PPO

    def hyperparameters(self) -> dict[str, Any]:
        if self.settings.env == SLEEP:
            return SleepPPO.hyperparameters(self.env)
        myopic = self.settings.gamma == 0
        return {
            # With no future to plan for, short rollouts give fresher data.
            "n_steps": 4 if myopic else 32,
            "batch_size": 256 if myopic else 512,
            # A pass through the equivariant network costs more than a fresh step of the env.
            "n_epochs": 4 if self.settings.network is sb3.Mlp else 1,
            "gae_lambda": 0.9,
            # A random switch is cheap to try, unless it has to be paid for by a wake-up.
            "ent_coef": 0.01 if myopic else 0.0,
        }


class _WithCritic(Sb3Method):
    envs = (STRUCTURED, RAW)

    @classmethod
    def features(cls, settings: Settings) -> str:
        own = settings.network.features
        return own if own == FEATURES or settings.network is sb3.Mlp else f"{own} and {FEATURES}"


class Sac(_WithCritic):
    algorithm, adapter = SAC, sb3.SacPolicy

    def hyperparameters(self) -> dict[str, Any]:
        # Tuning the temperature to SB3's usual entropy would keep the switches nearly random.
        return super().hyperparameters() | {"ent_coef": 2e-4}


class Td3(_WithCritic):
    algorithm, adapter = TD3, sb3.Td3Policy

    def hyperparameters(self) -> dict[str, Any]:
        noise = np.full(self.env.action_space.shape or (), level_noise := sb3.LEVEL_NOISE[self.settings.env])
        noise[: self.scenario.n_rrh] = 0.4
        action_noise = NormalActionNoise(np.zeros_like(noise), noise)
        return super().hyperparameters() | {"action_noise": action_noise, "target_policy_noise": level_noise}


class Dqn(Sb3Method):
    algorithm, adapter, envs = DQN, sb3.DqnPolicy, (ACTIVATION,)
    env_kwargs: ClassVar[dict[str, Any]] = {"discrete": True}

    def start(self) -> Any:
        policy = super().start()
        self.model.exploration_schedule = lambda _: self.falling(0.2, 0.02)
        return policy

    def hyperparameters(self) -> dict[str, Any]:
        return super().hyperparameters() | {"target_update_interval": 100 * self.n_envs}
