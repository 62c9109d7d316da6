"""A suite never changes. If one of these fails, undo the change or make a new suite."""

import hashlib
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from cran_agents import score
from cran_agents.benchmark.runs import simulate
from cran_agents.benchmark.scoring.plans import ScoreRequest, score_plans
from cran_agents.benchmark.scoring.suites import SUITES
from cran_agents.benchmark.windows import Window

FROZEN = {suite.name: json.loads(Path(__file__).with_name(f"suite-{suite.name}.json").read_text()) for suite in SUITES}
every_task = pytest.mark.parametrize(
    ("suite", "task"),
    [pytest.param(suite, task, id=f"{suite.name}-{task.name}") for suite in SUITES for task in suite.tasks],
)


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
    windows = [[*Window(task.warmup, task.slots).hidden(task.first_seed + number)] for number in range(2)]
    return [
        task.scenario().fingerprint(),
        task.first_seed,
        task.first_tuning_seed,
        task.reference,
        task.layouts,
        task.warmup,
        task.slots,
        task.free_growth,
        *([task.group, windows] if task.hides_window else []),
    ]


def references_digest(suite):
    return hashlib.sha256(json.dumps(json.loads(suite.calibration_file.read_text())).encode()).hexdigest()


@pytest.mark.parametrize("suite", SUITES, ids=lambda suite: str(suite.name))
def test_tasks_and_reference_costs_are_those_that_were_frozen(suite):
    assert {task.name: definition(task) for task in suite.tasks} == FROZEN[suite.name]["definitions"]
    assert references_digest(suite) == FROZEN[suite.name]["references"]


@every_task
def test_sample_paths_have_not_drifted(suite, task):
    assert sample_path(task) == pytest.approx(FROZEN[suite.name]["paths"][task.name], rel=1e-6)


@every_task
def test_reference_agent_has_its_stored_costs(suite, task):
    plans, _ = score_plans(ScoreRequest(suite, ["best-hand-made"], tasks=task.name))
    (plan,) = plans.values()
    rows = simulate(plan.runs(plan.contenders[0], seeds=plan.seeds[:5]))
    errors = np.abs([row["cost_w"] for row in rows] / task.reference_costs_w(tuning=False)[:5] - 1)
    # Another processor may round a close decision the other way, which changes the rest of that run.
    assert np.median(errors) < 1e-4


@pytest.mark.parametrize("task", SUITES[0].tasks, ids=SUITES[0].task_names)
def test_reference_agent_scores_100(task):
    scores = score([task.reference], tasks=task.name, jobs=1, progress=False)
    assert scores.scores["score"].tolist() == [pytest.approx(100, abs=0.3)]
    assert scores.scores["remark"].tolist() == [""]
