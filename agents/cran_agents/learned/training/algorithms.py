"""SB3's algorithms with their tuned hyperparameters, and the batch of envs that each trains on."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import get_device
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from cran_agents.learned.policies.features import Observer
from cran_agents.learned.policies.sb3 import EQUIVARIANT_POLICIES, LEVEL_NOISE
from cran_agents.learned.settings import ACTIVATION, RAW, Settings
from cran_agents.learned.training.shaping import against_twins, shaped_reward
from cran_agents.learned.vec_env import CranVecEnv
from cran_gym import InputError, Scenario

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "sac": SAC, "td3": TD3, "dqn": DQN}
# Far above the seeds of reported results (from 0) and of validation (from 10⁶).
FIRST_TRAINING_SEED = 2**32
# The replay buffer is cut to this size on large networks.
_BUFFER_BYTES = 2**30
# A warm start holds the teacher's observations, and as much again of its actions.
_LESSON_BYTES = 2**31
# Nearly three times a network of 90 RRHs and 60 UEs. A rollout of that size takes about 1 GB.
MAX_CHANNEL_ENTRIES = 30_000


class Rollout(NamedTuple):
    """How experience is collected."""

    n_envs: int
    twins: int  # envs that share a seed
    episode_slots: int
    slots_per_update: int

    @property
    def steps_per_episode(self) -> int:
        return self.n_envs * self.episode_slots


def rollout_for(settings: Settings) -> Rollout:
    # With no future to plan for, short episodes show the policy more layouts, and short rollouts give fresher data.
    episode_slots, slots_per_update = (32, 4) if settings.gamma == 0 else (96, 32)
    if settings.algo == "ppo":
        return Rollout(n_envs=256, twins=4, episode_slots=episode_slots, slots_per_update=slots_per_update)
    return Rollout(n_envs=64, twins=1, episode_slots=episode_slots, slots_per_update=1)


class TrainingEnv(CranVecEnv):
    """The batch with the training reward, and with the same seed for each group of twins."""

    def __init__(self, settings: Settings, scenario: Scenario) -> None:
        self.settings = settings
        self.rollout = rollout_for(settings)
        keywords = {"scenario": scenario, "max_episode_steps": self.rollout.episode_slots, **settings.env_kwargs}
        super().__init__(settings.env, self.rollout.n_envs, **keywords)

    def restart(self, generator: np.random.Generator) -> None:
        """Take the seeds for the next reset from `generator`."""
        seeds = generator.integers(FIRST_TRAINING_SEED, 2**62, self.num_envs // self.rollout.twins)
        self._seeds = [int(seed) for seed in np.repeat(seeds, self.rollout.twins)]

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, dones, infos = super().step_wait()
        if dones[0] and self.settings.gamma == 0:
            # PPO would value the last observations one by one, only to multiply by γ = 0.
            infos = [{} for _ in infos]
        return observation, rewards, dones, infos

    def _report(self, rewards: np.ndarray, info: dict[str, np.ndarray]) -> tuple[np.ndarray, list[dict[str, Any]]]:
        if self.settings.reward == "shaped":
            rewards = shaped_reward(self.scenario, info, self.settings.delay_weight)
        if self.rollout.twins > 1:
            rewards = against_twins(rewards, self.rollout.twins)
        return rewards, [{} for _ in rewards]


def check_trainable(settings: Settings, scenario: Scenario, device: str) -> None:
    """Refuse a device that is not there (SB3 would take the CPU in silence), or a network too large to train on."""
    try:
        torch.ones(1, device=get_device() if device == "auto" else device).item()
    except (RuntimeError, AssertionError, ImportError):
        raise InputError(f"torch cannot use the device {device!r} here. Try --device cpu.") from None
    entries = math.prod(scenario.channel_shape)
    if entries > MAX_CHANNEL_ENTRIES:
        raise InputError(
            f"Training takes networks of up to {MAX_CHANNEL_ENTRIES:,} channel coefficients, not {entries:,}. "
            "Train the equivariant policy on a smaller one; it serves any size."
        )
    if settings.warm_start and 8 * entries * settings.warm_start_slots > _LESSON_BYTES:
        most = _LESSON_BYTES // (8 * entries)
        raise InputError(f"--warm-start-slots is limited by memory to {most:,} on this network.")
    gym.make_vec(settings.env, 1, scenario=scenario, **settings.env_kwargs).close()


def build_model(settings: Settings, env: TrainingEnv, device: str) -> BaseAlgorithm:
    """An untrained model whose learning rate falls linearly to zero over the whole run."""
    policy, policy_kwargs = _policy(settings, env.scenario, env.scenario.wakeup_power_w > 0)
    model = ALGORITHMS[settings.algo](
        policy,
        env,
        learning_rate=settings.learning_rate,
        gamma=settings.gamma,
        policy_kwargs=policy_kwargs,
        seed=settings.seed,
        device=device,
        **_hyperparameters(settings, env),
    )

    # SB3 measures progress within one call of `learn`, and a run makes many.
    def falling(start: float, end: float) -> Callable[[float], float]:
        return lambda _: start + (end - start) * min(model.num_timesteps / max(settings.steps, 1), 1)

    model.lr_schedule = falling(settings.learning_rate, 0.02 * settings.learning_rate)
    if settings.algo == "dqn":
        model.exploration_schedule = falling(0.2, 0.02)
    return model


def build_policy(settings: Settings, scenario: Scenario, sees_active: bool) -> BasePolicy:
    """The untrained policy alone, for acting in `scenario`."""
    envs = gym.make_vec(settings.env, 1, scenario=scenario, **settings.env_kwargs)
    seen = {key: space for key, space in envs.single_observation_space.items() if key != "active" or sees_active}  # type: ignore[attr-defined]
    policy, policy_kwargs = _policy(settings, scenario, sees_active)
    return policy(gym.spaces.Dict(seen), envs.single_action_space, lambda _: 0.0, **policy_kwargs)


def _policy(settings: Settings, scenario: Scenario, sees_active: bool) -> tuple[Any, dict[str, Any]]:
    if settings.policy == "equivariant":
        return EQUIVARIANT_POLICIES[settings.algo], {
            "observer": Observer(scenario, sees_active),
            "env_id": settings.env,
        }
    keywords: dict[str, Any] = {"net_arch": [128, 128]}
    if settings.algo == "ppo" and settings.env != ACTIVATION:
        keywords["log_std_init"] = -2.0 if settings.env == RAW else -1.0
    return ALGORITHMS[settings.algo].policy_aliases["MultiInputPolicy"], keywords


def _hyperparameters(settings: Settings, env: TrainingEnv) -> dict[str, Any]:
    if settings.algo == "ppo":
        return {
            "n_steps": env.rollout.slots_per_update,
            "batch_size": 256 if settings.gamma == 0 else 512,
            # A pass through the equivariant network costs more than a fresh step of the env.
            "n_epochs": 1 if settings.policy == "equivariant" else 4,
            "gae_lambda": 0.9,
            # A random switch is cheap to try, unless it has to be paid for by a wake-up.
            "ent_coef": 0.01 if settings.gamma == 0 else 0.0,
        }
    transition_bytes = 4 * (2 * gym.spaces.flatdim(env.observation_space) + int(np.prod(env.action_space.shape or 1)))
    shared = {
        "buffer_size": max(min(100_000, _BUFFER_BYTES // transition_bytes), env.num_envs),
        "learning_starts": 0,
        "batch_size": 128,
        "train_freq": env.rollout.slots_per_update,
    }
    if settings.algo == "sac":
        # Tuning the temperature to SB3's usual entropy would keep the switches nearly random.
        return shared | {"ent_coef": 2e-4}
    if settings.algo == "td3":
        noise = np.full(env.action_space.shape or (), LEVEL_NOISE[settings.env])
        noise[: env.scenario.n_rrh] = 0.4
        action_noise = NormalActionNoise(np.zeros_like(noise), noise)
        return shared | {"action_noise": action_noise, "target_policy_noise": LEVEL_NOISE[settings.env]}
    return shared | {"target_update_interval": 100 * env.num_envs}
