"""`sb3-ppo`, the shipped policies of plain PPO."""

import hashlib
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from cran_agents.learned.baselines.settings import nearest_task
from cran_agents.learned.checkpoints.catalog import ScenarioWarning
from cran_agents.learned.checkpoints.run_folder import describe_changes
from cran_agents.learned.env_profiles import ACTIVATION, CONTROL
from cran_gym import Scenario, make_scenario
from cran_gym.errors import InputError

NAME = "sb3-ppo"
TRAINING_SEEDS = (1, 2, 3)
# Each file holds the arrays "weight_0", "bias_0", "weight_1" and so on, from the input to the logits.
WEIGHTS_FOLDER = Path(__file__).parent / "weights"


class Sb3Ppo:
    """Stable-Baselines3's PPO with its default MLP, trained for each scored task. It needs no torch.

    It plays the policy of the task that is most like the scenario. `evaluate` and `score` pool all training seeds.

    Args:
        training_seed: Which of the three training runs to play, from 1 to 3.
    """

    def __init__(self, scenario: Scenario, training_seed: int = TRAINING_SEEDS[0]) -> None:
        if training_seed not in TRAINING_SEEDS or isinstance(training_seed, bool):
            raise InputError(f"training_seed must be one of {TRAINING_SEEDS}, not {training_seed!r}.")
        task = nearest_task(scenario)
        _check_scenario(task, scenario)
        self.scenario = scenario
        self.env_id = CONTROL if scenario.has_sleep_levels else ACTIVATION
        self.env_kwargs = {"observation": "compact"}
        with np.load(weights_file(task, int(training_seed))) as arrays:
            self._layers = [
                (arrays[f"weight_{number}"].T.astype(float), arrays[f"bias_{number}"].astype(float))
                for number in range(len(arrays) // 2)
            ]

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The most likely action (K,) for one observation or (B, K) for a batch, and None."""
        first_weight, _ = self._layers[0]
        if np.shape(observation)[-1:] != first_weight.shape[:1]:
            raise InputError(f'{NAME} acts on {self.env_id} with observation="compact", and this is not from there.')
        values = observation
        for weight, bias in self._layers[:-1]:
            values = np.tanh(values @ weight + bias)
        weight, bias = self._layers[-1]
        return (values @ weight + bias > 0).astype(np.int8), None


def weights_file(task: str, training_seed: int) -> Path:
    return WEIGHTS_FOLDER / f"{task}-{training_seed}.npz"


def weights_digest() -> str:
    """A hash of all the shipped weights."""
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(WEIGHTS_FOLDER.glob("*.npz")))).hexdigest()


def _check_scenario(task: str, scenario: Scenario) -> None:
    """Refuse a network of another size than the task's, and warn of other differences. V is the user's to choose."""
    trained = make_scenario(task, V=scenario.V)
    if (trained.n_rrh, trained.n_ue) != (scenario.n_rrh, scenario.n_ue):
        raise InputError(
            f"{NAME} has an MLP for {trained.n_rrh} RRHs and {trained.n_ue} UEs, but the scenario has "
            f"{scenario.n_rrh} and {scenario.n_ue}. Train one for it with: cran-gym train --policy compact"
        )
    now = scenario.to_dict()
    if changes := describe_changes({name: (old, now[name]) for name, old in trained.to_dict().items()}):
        warnings.warn(f"{NAME} was trained on {task}, another scenario: {changes}.", ScenarioWarning, stacklevel=5)
