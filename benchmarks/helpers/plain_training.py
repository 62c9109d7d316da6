"""Training with Stable-Baselines3 just as a user would."""

import time
from typing import Any, NamedTuple

import stable_baselines3
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback

from benchmarks.helpers.measurements import solver_threads
from benchmarks.helpers.rollouts import RunSize, play
from benchmarks.helpers.store import Figures, figures_of
from cran_agents import score
from cran_agents.benchmark.contenders.sb3_models import Sb3Agent
from cran_agents.benchmark.scoring.suite import Suite
from cran_agents.benchmark.scoring.suites import SUITES
from cran_agents.learned.baselines.agent import TRAINING_SEEDS
from cran_agents.learned.baselines.settings import N_ENVS, keywords_for
from cran_agents.learned.vec_env import CranVecEnv
from cran_gym import make_scenario

# Training seed n is given to SB3 as n times this, so that no env trains on a layout that is scored.
SEED_STEP = 10_000_000
_CURVE_POINTS = 10
_QUICK_STEPS = 500


class Recipe(NamedTuple):
    """One algorithm on one task, with its published settings. If `steps` is given, it replaces their budget."""

    algorithm: str
    env_id: str
    task: str
    observation: str = "compact"
    shaping: bool = True
    masks: bool = False
    steps: int | None = None


class Trained(NamedTuple):
    """A model, the seconds of CPU that trained it, and its learning curve as pairs of steps and score."""

    model: Any
    cpu_s: float
    curve: list[tuple[int, float]]


class _CurveRecorder(BaseCallback):
    """Plays the task's tuning seeds at even intervals. PPO and SAC sample their actions there, as in training."""

    def __init__(self, task: str, interval_steps: int) -> None:
        super().__init__()
        self._task = task
        self._interval_steps = interval_steps
        self.curve: list[tuple[int, float]] = []
        self.cpu_s = 0.0

    def _on_step(self) -> bool:
        if self.num_timesteps >= (len(self.curve) + 1) * self._interval_steps:
            started = time.process_time()
            agent = Sb3Agent(self.model)
            agent.fit(make_scenario(self._task), wrappers=())
            self.curve.append((self.num_timesteps, round(tuning_score(agent, self._task), 2)))
            self.cpu_s += time.process_time() - started
        return True


def train(recipe: Recipe, training_seed: int, with_curve: bool) -> Trained:
    """Train one model on one thread."""
    keywords = keywords_for(recipe.algorithm, recipe.env_id, make_scenario(recipe.task))
    budget = keywords.pop("total_timesteps")
    steps = recipe.steps or budget
    algorithm = MaskablePPO if recipe.masks else getattr(stable_baselines3, recipe.algorithm)
    policy = "MlpPolicy" if recipe.observation == "compact" else "MultiInputPolicy"
    discrete = {"discrete": True} if recipe.algorithm == "DQN" else {}
    recorder = _CurveRecorder(recipe.task, steps // _CURVE_POINTS)

    torch.set_num_threads(1)
    with solver_threads(1):
        envs = CranVecEnv(
            recipe.env_id,
            N_ENVS,
            scenario=recipe.task,
            observation=recipe.observation,
            shaping=recipe.shaping,
            **discrete,
        )
        model = algorithm(policy, envs, seed=training_seed * SEED_STEP, **keywords)
        started = time.process_time()
        model.learn(steps, recorder if with_curve else None)
    return Trained(model, time.process_time() - started - recorder.cpu_s, recorder.curve)


def train_and_score(recipe: Recipe, quick: bool, with_curves: bool = False) -> tuple[Figures, list[Any]]:
    """Train a model for each training seed, and score them as one method. Returns the figures and the models."""
    if quick:
        recipe = recipe._replace(steps=_QUICK_STEPS)
    runs = [train(recipe, seed, with_curves and not quick) for seed in TRAINING_SEEDS[: 1 if quick else None]]
    models = [run.model for run in runs]
    figures = scored(models, recipe.task, quick)
    figures["steps"] = models[0].num_timesteps
    figures["cpu_s"] = [round(run.cpu_s) for run in runs]
    if with_curves:
        figures["curves"] = [run.curve for run in runs]
    return figures, models


def first_suite_with(task: str) -> Suite:
    return next(suite for suite in SUITES if task in suite.task_names)


def scored(agent: Any, task: str, tuning: bool = False) -> Figures:
    """The score of an agent on one task, in the first suite that has it, with its interval and any remark."""
    with solver_threads(1):
        scores = score(
            {"agent": agent}, suite=first_suite_with(task).name, tasks=[task], tuning=tuning, jobs=1, progress=False
        )
    (row,) = scores.scores.to_dict("records")
    return figures_of(row)


def tuning_score(agent: Any, task_name: str) -> float:
    """A quick score on the task's tuning seeds, without charges. The agent must keep no state and take batches."""
    task = first_suite_with(task_name).task(task_name)
    scenario = task.scenario().replace(V=task.tuned_V())
    averages = play(scenario, agent, RunSize(task.layouts, task.warmup, task.slots), task.first_tuning_seed)
    return float(100 * task.reference_costs_w(tuning=True).mean() / averages.cost_w.mean())
