"""The methods of `--policy compact`: SB3's algorithms as they come, with the settings of the plain baselines."""

from typing import Any, ClassVar

import numpy as np
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from cran_agents.learned.baselines.settings import N_ENVS, keywords_for
from cran_agents.learned.env_profiles import ACTIVATION, CONTROL, SLEEP, STRUCTURED
from cran_agents.learned.policies.network import Task
from cran_agents.learned.settings import Settings
from cran_agents.learned.training.algorithms import Dqn, Sb3Method
from cran_agents.learned.training.env import MethodEnv
from cran_agents.learned.training.method import Method
from cran_gym import Scenario, interface_of_env

# The keywords of a baseline that are flags of `train`, each with its field of `Settings`.
_FLAGS = {"total_timesteps": "steps", "learning_rate": "learning_rate", "gamma": "gamma"}
# The standard deviation with which TD3 explores.
_TD3_NOISE = 0.2


class PlainEnv(MethodEnv):
    """The envs as any user gets them, with their own shaping."""

    def __init__(self, method: Method, twins: int) -> None:
        super().__init__(method, twins, shaping=method.settings.reward == "shaped")


class Plain(Sb3Method):
    """One of SB3's algorithms with its default MLP, on the compact observation."""

    env_type = PlainEnv
    env_kwargs: ClassVar[dict[str, Any]] = {"observation": "compact"}
    n_envs = N_ENVS
    unused_settings = ("delay_weight", "warm_start")

    @classmethod
    def tuned_settings(cls, env_id: str, scenario: Scenario) -> dict[str, Any]:
        keywords = keywords_for(cls.algorithm.__name__, env_id, scenario)
        return {field: keywords[keyword] for keyword, field in _FLAGS.items()}

    @classmethod
    def _policy(cls, settings: Settings, task: Task) -> tuple[Any, dict[str, Any]]:
        return cls.algorithm.policy_aliases["MlpPolicy"], {}

    @property
    def episode_slots(self) -> int:
        """The env's own length of an episode, in steps."""
        return interface_of_env(self.settings.env).episode_steps

    def hyperparameters(self) -> dict[str, Any]:
        keywords = keywords_for(self.algorithm.__name__, self.settings.env, self.scenario)
        return {keyword: value for keyword, value in keywords.items() if keyword not in _FLAGS}


class PlainPpo(Plain):
    algorithm = PPO
    envs = (ACTIVATION, STRUCTURED, SLEEP, CONTROL)
    log_interval = 1
    replays = False


class PlainDqn(Plain):
    algorithm = DQN
    envs = Dqn.envs
    env_kwargs: ClassVar[dict[str, Any]] = Plain.env_kwargs | Dqn.env_kwargs

    def start(self) -> Any:
        policy = super().start()
        # SB3 measures progress within one call of `learn`, and a run makes many.
        schedule = self.model.exploration_schedule
        self.model.exploration_schedule = lambda _: schedule(self.falling(1, 0))
        return policy


class PlainSac(Plain):
    algorithm = SAC
    envs = (STRUCTURED,)


class PlainTd3(Plain):
    algorithm = TD3
    envs = (STRUCTURED,)

    def hyperparameters(self) -> dict[str, Any]:
        # SB3's TD3 does not explore unless it is given noise.
        shape = self.env.action_space.shape or ()
        return super().hyperparameters() | {
            "action_noise": NormalActionNoise(np.zeros(shape), np.full(shape, _TD3_NOISE))
        }
