import errno
import json
import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from quick_training import PAIRS, ROUND_STEPS, SMALL, Silent, train

from cran_agents import make_agent
from cran_agents.learned.checkpoints.catalog import describe_run
from cran_agents.learned.checkpoints.run_folder import Validation, read_record
from cran_agents.learned.training.validation import score, validate
from cran_gym import InputError, make_scenario

pytestmark = pytest.mark.usefixtures("quick")


@pytest.mark.parametrize(("algo", "rounds"), [("ppo", 16), ("sac", 5)])
def test_training_improves_on_its_start(tmp_path, algo, rounds):
    record = train(tmp_path, algo=algo, steps=rounds * ROUND_STEPS)
    first, last = record.history[0], record.history[-1]
    assert last.power_w < 0.8 * first.power_w
    assert last.reward > first.reward
    assert last.delay_slots < 1.3


def test_imitation_alone_comes_near_the_teacher(tmp_path):
    record = train(tmp_path, env="activation", steps=0, warm_start="exact-drift", warm_start_slots=2048)
    assert record.history[0].power_w < 1.15 * record.reference.power_w
    assert record.history[0].delay_slots < 1.15 * record.reference.delay_slots


@pytest.mark.parametrize(
    ("algo", "env", "policy"),
    [(*pair, "equivariant") for pair in PAIRS]
    + [(algo, env, "mlp") for algo, env in PAIRS if algo != "pathwise"]
    + [(algo, "CRAN-v0", "unrolled") for algo in ("pathwise", "ppo", "sac")],
)
def test_every_method_saves_the_policy_that_it_validated_best(tmp_path, algo, env, policy):
    scenario = make_scenario("wakeup", **SMALL)
    method = {"algo": algo, "env": env, "policy": policy, "warm_start": "exact-drift", "warm_start_slots": 256}
    record = train(tmp_path, scenario, steps=128, **method)
    agent = make_agent(str(tmp_path), scenario)
    best = min(record.history, key=lambda result: score(result, record.reference))
    result = validate(agent, scenario, best.steps)
    figures = {"exclude": {"also_cost_w"}}
    assert result.model_dump(**figures) == pytest.approx(best.model_dump(**figures), rel=1e-4)
    assert len(list(tmp_path.glob("*.safetensors"))) == 2


def test_holding_data_back_does_not_make_the_best_checkpoint():
    def result(power_w, delay_slots):
        return Validation(steps=0, power_w=power_w, delay_slots=delay_slots, active_rrhs=0, reward=0)

    reference = result(18, 1.06)
    ranked = [result(18.2, 1.06), result(19, 1.02), result(17, 1.2), result(42, 1.0), result(0, 100)]
    assert sorted(ranked, key=lambda row: score(row, reference)) == ranked


def test_resumed_ppo_ends_with_the_weights_of_an_unbroken_run(tmp_path):
    whole = train(tmp_path / "whole", steps=4 * ROUND_STEPS)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "broken", listener=Silent(rounds=3), steps=4 * ROUND_STEPS)
    assert read_record(tmp_path / "broken").latest.steps == 2 * ROUND_STEPS
    resumed = train(tmp_path / "broken", steps=4 * ROUND_STEPS)
    assert resumed.best.steps > 2 * ROUND_STEPS
    assert (resumed.history, resumed.best) == (whole.history, whole.best)


@pytest.mark.parametrize("algo", ["sac", "td3", "dqn"])
def test_off_policy_runs_resume_at_their_last_checkpoint(tmp_path, algo):
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, listener=Silent(rounds=2), algo=algo, steps=ROUND_STEPS + 64)
    record = train(tmp_path, algo=algo, steps=ROUND_STEPS + 64)
    assert [result.steps for result in record.history] == [0, ROUND_STEPS, ROUND_STEPS + 64]


def test_runs_that_differ_only_by_seed_share_a_method(tmp_path):
    for name, settings in {"a": {}, "b": {"seed": 1}, "c": {"delay_weight": 2}}.items():
        train(tmp_path / name, **settings)
    train(tmp_path / "d", make_scenario(V=1, **SMALL))
    a, b, c, d = (describe_run(tmp_path / name) for name in "abcd")
    assert a.method == b.method
    assert (a.training_seed, b.training_seed) == (0, 1)
    assert a.digest != b.digest
    assert len({a.method, c.method, d.method}) == 3


@pytest.mark.parametrize("writes_left", range(4))
def test_full_disk_at_any_write_of_a_checkpoint_leaves_the_last_one_whole(tmp_path, monkeypatch, writes_left):
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, listener=Silent(rounds=1), steps=2 * ROUND_STEPS)
    before, budget = read_record(tmp_path), iter(range(writes_left + 1))

    def fsync(descriptor):
        if next(budget, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", fsync)
        disk.setattr("cran_agents.learned.training.loop.score", lambda result, *_: -result.steps)
        with pytest.raises(OSError, match="No space"):
            train(tmp_path, steps=2 * ROUND_STEPS)
    assert read_record(tmp_path) == before
    make_agent(str(tmp_path), make_scenario(**SMALL))
    assert train(tmp_path, steps=2 * ROUND_STEPS).finished


def test_existing_runs_and_files_are_never_overwritten(tmp_path):
    train(tmp_path / "done")
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "begun", listener=Silent(rounds=1))
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "mine.txt").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    refusals = [
        ("done", {}, "finished run"),
        ("begun", {"seed": 3}, "seed was 0 and is 3"),
        ("begun", {"scenario": make_scenario(V=1, **SMALL)}, "V was 0.2 and is 1"),
        ("notes", {}, "other files"),
        ("notes/mine.txt", {}, "is a file"),
    ]
    for name, settings, message in refusals:
        with pytest.raises(InputError, match=message):
            train(tmp_path / name, **settings)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_two_trainings_cannot_share_a_folder(tmp_path):
    class Intruder(Silent):
        def validated(self, record):
            train(tmp_path)

    with pytest.raises(InputError, match="Another process"):
        train(tmp_path, listener=Intruder())


@pytest.mark.filterwarnings("ignore:.*trained on another scenario")
def test_checkpoint_gives_the_same_actions_in_a_new_process_that_cannot_unpickle_it(tmp_path):
    train(tmp_path, steps=2 * ROUND_STEPS)
    script = f"""
import json, gymnasium, torch
from cran_agents import make_agent
torch.load = None
envs = gymnasium.make_vec("cran_gym:CRAN-Structured-v0", 4)
envs.reset(seed=10_000)
observation = envs.step(envs.action_space.high)[0]
print(json.dumps(make_agent({str(tmp_path)!r}, envs).predict(observation)[0].tolist()))
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    envs = gym.make_vec("CRAN-Structured-v0", 4)
    envs.reset(seed=10_000)
    actions, _ = make_agent(str(tmp_path), envs).predict(envs.step(envs.action_space.high)[0])
    np.testing.assert_array_equal(np.float32(json.loads(printed)), actions)
