"""The keywords with which the plain baselines are trained. All others keep Stable-Baselines3's defaults.

Each set is for `N_ENVS` envs with `observation="compact"` and `shaping=True`, and for the default `MlpPolicy`.
`total_timesteps` goes to `learn`, and the rest to the algorithm's class.
"""

from typing import Any

from cran_agents.learned.env_profiles import ACTIVATION, CONTROL, SLEEP, STRUCTURED
from cran_agents.reference.priced_drift.settings import nearest_beams_task
from cran_gym import Scenario
from cran_gym.scheduling.constants import network_constants
from cran_gym.scheduling.settings import nearest_preset

N_ENVS = 64

# A discount of 0 suits the envs whose reward prices the data that a slot leaves waiting.
_PPO = {"n_steps": 32, "batch_size": 512, "n_epochs": 4, "learning_rate": 0.002}
_LONGER_PPO = _PPO | {"n_steps": 64, "batch_size": 1024}
_OFF_POLICY = {"buffer_size": 100_000, "learning_starts": 5_000, "batch_size": 256, "train_freq": 1}
_DQN = _OFF_POLICY | {"exploration_fraction": 0.5, "exploration_final_eps": 0.05, "target_update_interval": 5_000}

# By the name of the algorithm's class, and then by the env's id.
SETTINGS: dict[str, dict[str, dict[str, Any]]] = {
    "PPO": {
        CONTROL: _LONGER_PPO | {"total_timesteps": 1_500_000, "gamma": 0.9, "gae_lambda": 0.6, "ent_coef": 0.05},
        ACTIVATION: _PPO | {"total_timesteps": 1_000_000, "gamma": 0.0, "ent_coef": 0.005},
        STRUCTURED: _PPO | {"total_timesteps": 2_500_000, "gamma": 0.0, "learning_rate": 0.001},
        SLEEP: _PPO | {"total_timesteps": 2_500_000, "gamma": 0.98, "gae_lambda": 0.9, "learning_rate": 0.001},
    },
    "DQN": {
        CONTROL: _DQN | {"total_timesteps": 400_000, "gamma": 0.9, "learning_rate": 0.0005, "gradient_steps": 2},
        ACTIVATION: _DQN | {"total_timesteps": 500_000, "gamma": 0.0, "learning_rate": 0.002},
    },
    "SAC": {
        STRUCTURED: _OFF_POLICY | {"total_timesteps": 150_000, "gamma": 0.0, "learning_rate": 0.001, "ent_coef": 0.005},
    },
    "TD3": {
        STRUCTURED: _OFF_POLICY | {"total_timesteps": 250_000, "gamma": 0.0, "learning_rate": 0.001},
    },
}
# Where a baseline does better on one task with other keywords. By the algorithm, the env's id and the task.
_CHANGES: dict[tuple[str, str, str], dict[str, Any]] = {
    ("PPO", ACTIVATION, task): {"gamma": 0.7, "gae_lambda": 0.7} for task in ("wakeup", "imperfect-csi")
}


def keywords_for(algorithm: str, env_id: str, scenario: Scenario) -> dict[str, Any]:
    """The algorithm's `SETTINGS` on this env, with any change for the task that is most like the scenario."""
    return SETTINGS[algorithm][env_id] | _CHANGES.get((algorithm, env_id, nearest_task(scenario)), {})


def nearest_task(scenario: Scenario) -> str:
    """The scored task that is most like the scenario."""
    if scenario.has_sleep_levels:
        preset = nearest_preset(network_constants(scenario).is_urgent)
        return f"{preset}-frames" if scenario.late_unit == "packet" and preset != "ftp" else preset
    return nearest_beams_task(scenario)
