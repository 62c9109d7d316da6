"""Version 1 of the suite never changes. If one of these fails, undo the change or make a version 2."""

import hashlib
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from cran_agents import score
from cran_agents.benchmark.scoring.suites.version_1 import SUITE

FROZEN = json.loads(Path(__file__).with_name("suite-1.json").read_text())
every_task = pytest.mark.parametrize("task", SUITE.tasks, ids=SUITE.task_names)


def sample_path(task):
    """Sums over the last slots of three of the task's runs, under fixed actions, in which each draw plays a part."""
    envs = gym.make_vec("CRAN-v0", 3, scenario=task.scenario(), max_episode_steps=-1)
    envs.reset(seed=task.first_seed)
    actions = np.random.RandomState(0).uniform(-1, 1, (7, *envs.action_space.shape))
    total = 0
    for slot in range(task.warmup + task.slots):
        observation, *_, info = envs.step(actions[slot // 40 % 7])
        parts = observation["csi"], info["arrivals_mbit"], info["rates"], info["cost_w"]
        total += np.array([np.abs(part).sum(dtype=float) for part in parts])
    return total.tolist()


def definition(task):
    return [
        task.scenario().fingerprint(),
        task.first_seed,
        task.first_tuning_seed,
        task.reference,
        task.layouts,
        task.warmup,
        task.slots,
        task.free_growth,
    ]


def references_digest():
    return hashlib.sha256(json.dumps(json.loads(SUITE.calibration_file.read_text())).encode()).hexdigest()


def test_tasks_and_reference_costs_are_those_that_were_frozen():
    assert {task.name: definition(task) for task in SUITE.tasks} == FROZEN["definitions"]
    assert references_digest() == FROZEN["references"]


@every_task
def test_sample_paths_have_not_drifted(task):
    assert sample_path(task) == pytest.approx(FROZEN["paths"][task.name], rel=1e-6)


@every_task
def test_reference_agent_scores_100(task):
    scores = score([task.reference], tasks=task.name, jobs=1, progress=False)
    # Another processor may round a close decision the other way, which changes the rest of that run.
    assert np.median(np.abs(scores.runs["cost_w"] / task.reference_costs_w(tuning=False) - 1)) < 1e-4
    assert scores.scores["score"].tolist() == [pytest.approx(100, abs=0.3)]
    assert scores.scores["remark"].tolist() == [""]
