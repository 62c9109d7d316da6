"""SB3's algorithms as training methods, with their tuned hyperparameters."""

from collections.abc import Callable
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from cran_agents.learned.env_profiles import ACTIVATION, CONTROL, RAW, SLEEP, STRUCTURED
from cran_agents.learned.policies import sb3
from cran_agents.learned.policies.network import Task
from cran_agents.learned.settings import Settings
from cran_agents.learned.training import sleep_ppo
from cran_agents.learned.training.env import TWINS, MethodEnv, TrainingEnv
from cran_agents.learned.training.imitation import Lessons, mlp_loss
from cran_agents.learned.training.method import Method
from cran_gym import Scenario
from cran_gym.features.active_set import FEATURES

# The replay buffer holds this many transitions, or fewer if they would take more than this many bytes.
_BUFFER_SIZE = 100_000
_BUFFER_BYTES = 2**30
# The standard deviation with which TD3 explores a switch.
_SWITCH_NOISE = 0.4


class Sb3Method(Method):
    """Runs one of SB3's algorithms on one of our networks, or on SB3's own MLP. The defaults suit an off-policy one."""

    # SB3's class, and the policy class that presents one of our networks to it.
    algorithm: ClassVar[Any]
    policy_type: ClassVar[Any]
    # The envs that it learns from.
    env_type: ClassVar[type[MethodEnv]] = TrainingEnv
    # How many envs share each seed.
    twins = 1
    # SB3 writes its logs after this many episodes, or in PPO after this many rollouts.
    log_interval = Method.n_envs
    default_steps = 40_000
    replays = True

    @classmethod
    def build_policy(cls, settings: Settings, scenario: Scenario) -> Any:
        task = cls.task(settings, scenario)
        policy, keywords = cls._policy(settings, task)
        adapter = settings.network.adapter_type(task)
        return policy(adapter.observation_space, adapter.action_space, lambda _: 0.0, **keywords)

    @classmethod
    def _policy(cls, settings: Settings, task: Task) -> tuple[Any, dict[str, Any]]:
        """The policy's class, and its `policy_kwargs`."""
        if settings.network is not sb3.Mlp:
            return cls.policy_type, {"network": settings.network, "task": task}
        return cls.algorithm.policy_aliases["MultiInputPolicy"], cls.mlp_keywords(settings)

    @classmethod
    def mlp_keywords(cls, settings: Settings) -> dict[str, Any]:
        """The `policy_kwargs` of SB3's own MLP."""
        return {"net_arch": [128, 128]}

    def enter(self, scenario: Scenario) -> None:
        super().enter(scenario)
        self.env = self.env_type(self, self.twins)

    def start(self) -> Any:
        self.env = self.env_type(self, self.twins)
        policy, keywords = self._policy(self.settings, self.task(self.settings, self.scenario))
        self.model = self.algorithm(
            policy,
            self.env,
            # SB3 measures progress within one call of `learn`, and a run makes many.
            learning_rate=lambda _: self.learning_rate(),
            policy_kwargs=keywords,
            gamma=self.settings.gamma,
            seed=self.settings.seed,
            device=self.device,
            **self.hyperparameters(),
        )
        return self.model.policy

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
        """The further keywords of SB3's class."""
        # A transition holds two observations and an action, in numbers of four bytes.
        numbers = 2 * gym.spaces.flatdim(self.env.observation_space) + int(np.prod(self.env.action_space.shape or 1))
        buffer_size = max(min(_BUFFER_SIZE, _BUFFER_BYTES // (4 * numbers)), self.n_envs)
        return {"buffer_size": buffer_size, "learning_starts": 0, "batch_size": 128, "train_freq": 1}


class Ppo(Sb3Method):
    """Proximal policy optimisation. Its envs are twins in groups, which takes most of the luck out of its rewards."""

    algorithm: ClassVar[Any] = PPO
    policy_type = sb3.PpoPolicy
    envs = (STRUCTURED, ACTIVATION, RAW, SLEEP, CONTROL)
    default_steps = 100_000
    n_envs = 256
    twins = TWINS
    log_interval = 1
    replays = False

    @classmethod
    def for_env(cls, env_id: str) -> type[Method]:
        return SleepPpo if cls is Ppo and env_id == SLEEP else cls

    @classmethod
    def mlp_keywords(cls, settings: Settings) -> dict[str, Any]:
        return super().mlp_keywords(settings) | {"log_std_init": settings.profile.mlp_log_std}

    def hyperparameters(self) -> dict[str, Any]:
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


class SleepPpo(Ppo):
    """PPO as it trains on the sleep env. `sleep_ppo` says what differs, and why."""

    algorithm = sleep_ppo.PairedAdvantagePPO
    env_type = sleep_ppo.SleepTrainingEnv

    def hyperparameters(self) -> dict[str, Any]:
        assert isinstance(self.env, TrainingEnv)
        return sleep_ppo.hyperparameters(self.env)


class _WithCritic(Sb3Method):
    """An algorithm whose critic judges continuous actions."""

    envs = (STRUCTURED, RAW)

    @classmethod
    def features(cls, settings: Settings) -> str:
        """Our critic reads the equivariant network's features, whatever the actor reads."""
        own = settings.network.features
        return own if own == FEATURES or settings.network is sb3.Mlp else f"{own} and {FEATURES}"


class Sac(_WithCritic):
    """Soft actor-critic."""

    algorithm = SAC
    policy_type = sb3.SacPolicy

    def hyperparameters(self) -> dict[str, Any]:
        # Tuning the temperature to SB3's usual entropy would keep the switches nearly random.
        return super().hyperparameters() | {"ent_coef": 2e-4}


class Td3(_WithCritic):
    """Twin delayed deep deterministic policy gradients."""

    algorithm = TD3
    policy_type = sb3.Td3Policy

    def hyperparameters(self) -> dict[str, Any]:
        continuous_noise = self.settings.profile.action_noise
        noise = np.full(self.env.action_space.shape or (), continuous_noise)
        noise[: self.scenario.n_rrh] = _SWITCH_NOISE
        action_noise = NormalActionNoise(np.zeros_like(noise), noise)
        return super().hyperparameters() | {"action_noise": action_noise, "target_policy_noise": continuous_noise}


class Dqn(Sb3Method):
    """Deep Q-learning, with one action for each set of RRHs."""

    algorithm = DQN
    policy_type = sb3.DqnPolicy
    envs = (ACTIVATION, CONTROL)
    env_kwargs: ClassVar[dict[str, Any]] = {"discrete": True}

    def start(self) -> Any:
        policy = super().start()
        self.model.exploration_schedule = lambda _: self.falling(0.2, 0.02)
        return policy

    def hyperparameters(self) -> dict[str, Any]:
        return super().hyperparameters() | {"target_update_interval": 100 * self.n_envs}
