"""Training with Stable-Baselines3 just as a user would, and keeping the scores between runs of a script."""

import json
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import stable_baselines3
import torch
from filelock import FileLock, Timeout
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback

from benchmarks.helpers.measurements import solver_threads
from benchmarks.helpers.rollouts import RunSize, play
from benchmarks.helpers.scripts import ROOT
from cran_agents import score
from cran_agents.benchmark.contenders.sb3_models import Sb3Agent
from cran_agents.benchmark.scoring.suites import find_suite
from cran_agents.learned.baselines.agent import TRAINING_SEEDS
from cran_agents.learned.baselines.settings import N_ENVS, keywords_for
from cran_agents.learned.vec_env import CranVecEnv
from cran_gym import make_scenario
from cran_gym.files import write_atomically

# Training seed n is given to SB3 as n times this, so that no env trains on a layout that is scored.
SEED_STEP = 10_000_000
_LOCKS = ROOT / "results" / "locks"
_CURVE_POINTS = 10
_QUICK_STEPS = 500

# What was measured for one recipe. It can be written as JSON.
Figures = dict[str, Any]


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


def scored(agent: Any, task: str, tuning: bool = False) -> Figures:
    """The score of an agent on one task, with its interval, and any remark on a charge."""
    with solver_threads(1):
        scores = score({"agent": agent}, tasks=[task], tuning=tuning, jobs=1, progress=False)
    (row,) = scores.scores.to_dict("records")
    return {name: round(row[name], 4) for name in ("score", "score_low", "score_high")} | {"remark": row["remark"]}


def tuning_score(agent: Any, task_name: str) -> float:
    """A quick score on the task's tuning seeds, without charges. The agent must keep no state and take batches."""
    task = find_suite().task(task_name)
    scenario = task.scenario().replace(V=task.tuned_V())
    averages = play(scenario, agent, RunSize(task.layouts, task.warmup, task.slots), task.first_tuning_seed)
    return float(100 * task.reference_costs_w(tuning=True).mean() / averages.cost_w.mean())


def score_text(figures: Figures) -> str:
    """Such as "92.1 ± 0.4", with the longer side of the interval. A dagger marks a score with a charge."""
    side = max(figures["score"] - figures["score_low"], figures["score_high"] - figures["score"])
    return f"{figures['score']:.1f} ± {side:.1f}{'†' if figures['remark'] else ''}"


class Store:
    """A JSON file of figures by name. Several processes may fill it at once, and share the work."""

    def __init__(self, file: Path) -> None:
        self._file = file

    def read(self) -> dict[str, Figures]:
        return json.loads(self._file.read_text(encoding="utf-8")) if self._file.exists() else {}

    def complete(self, measures: Mapping[str, Callable[[], Figures]], quick: bool, again: bool) -> dict[str, Figures]:
        """Measure whatever is missing and is not in the hands of another process, and return all that is stored.

        With `again`, all of `measures` count as missing. With `quick`, they are only printed, and nothing is returned.
        """
        if quick:
            for name, measure in measures.items():
                print(name, score_text(measure()), flush=True)
            return {}
        if again:
            with self._lock("file"):
                self._write({name: figures for name, figures in self.read().items() if name not in measures})
        for name in self._unclaimed(measures):
            figures = measures[name]()
            print(name, score_text(figures), flush=True)
            with self._lock("file"):
                self._write(self.read() | {name: figures})
        return self.read()

    def _write(self, stored: dict[str, Figures]) -> None:
        lines = [f" {json.dumps(name)}: {json.dumps(stored[name])}" for name in sorted(stored)]
        write_atomically(self._file, "{\n" + ",\n".join(lines) + "\n}\n")

    def _unclaimed(self, names: Collection[str]) -> Iterator[str]:
        """The missing names. Each is held for this process until the next is asked for."""
        for name in names:
            try:
                claim = self._lock(name).acquire(timeout=0)
            except Timeout:
                continue
            with claim:
                if name not in self.read():
                    yield name

    def _lock(self, name: str) -> FileLock:
        _LOCKS.mkdir(parents=True, exist_ok=True)
        return FileLock(_LOCKS / f"{self._file.stem}-{quote(name)}.lock")
