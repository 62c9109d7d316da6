"""Run folders over time: older formats, later scenario fields, more steps, and files that are held open."""

import errno
import json
import os
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from quick_training import ROUND_STEPS, SMALL, Silent, train

from cran_agents import make_agent
from cran_agents.cli.main import main
from cran_agents.learned.checkpoints import catalog
from cran_agents.learned.checkpoints.run_folder import read_record
from cran_agents.learned.policies.equivariant import Planner
from cran_gym import InputError, files, make_scenario

pytestmark = pytest.mark.usefixtures("quick")


@pytest.fixture
def sample(tmp_path):
    return lambda name: Path(shutil.copytree(Path(__file__).with_name(name), tmp_path / name))


def resume(folder, *flags):
    return main(["train", "--resume", "--out", str(folder), "--seeds", "0", *flags])


def steps_of(folder):
    return [result.steps for result in read_record(folder).history]


def test_interrupted_run_of_format_1_ends_as_it_did_unbroken_in_that_release(sample):
    run = sample("interrupted-format-1")
    assert resume(run) == 0
    unbroken = json.loads((run / "expected.json").read_text())
    assert [result.model_dump(include=set(unbroken[0])) for result in read_record(run).history] == [
        pytest.approx(result, rel=0.01) for result in unbroken
    ]


@pytest.mark.parametrize("name", ["run-format-1", "run-format-2", "run-format-3"])
def test_finished_run_of_any_format_is_extended_from_its_weights(sample, name):
    run = sample(name)
    before = read_record(run)
    assert resume(run, "--steps", str(before.history[-1].steps + ROUND_STEPS)) == 0
    after = read_record(run)
    assert after.finished
    assert after.history[:-1] == before.history
    assert after.history[-1].power_w == pytest.approx(before.history[-1].power_w, rel=0.1)


def test_extended_run_is_not_pooled_with_one_of_the_same_length(tmp_path, capsys):
    train(tmp_path / "whole", steps=2 * ROUND_STEPS)
    train(tmp_path / "extended", steps=100)
    for flags in ([], ["--steps", "500"]):
        assert resume(tmp_path / "extended", *flags) != 0
        assert "finished run of 512 steps. Extend it" in capsys.readouterr().err
    with pytest.raises(InputError, match="finished run"):
        train(tmp_path / "extended", steps=2 * ROUND_STEPS)
    assert resume(tmp_path / "extended", "--steps", "1024") == 0
    assert steps_of(tmp_path / "extended") == steps_of(tmp_path / "whole")
    assert len({catalog.describe_run(tmp_path / name).method for name in ("whole", "extended")}) == 2


def test_field_that_is_newer_than_the_run_counts_as_its_default(sample):
    run = sample("interrupted-format-1")
    fields = json.loads((run / "run.json").read_text())
    del fields["scenario"]["shadowing_db"]
    (run / "run.json").write_text(json.dumps(fields))
    assert catalog.trained_scenario(run) == make_scenario(**SMALL).to_dict()
    assert catalog.scenario_differences(run, make_scenario(**SMALL, shadowing_db=4)) == {"shadowing_db": (0, 4)}
    assert resume(run, "--set", "shadowing_db=4") != 0
    assert resume(run, "--set", "shadowing_db=0") == 0


def test_policy_on_another_scenario_names_the_fields_and_on_its_own_is_silent():
    with pytest.warns(catalog.ScenarioWarning, match=r"n_ue was 6 and is 4; V was 0\.2 and is 2\.0\.$"):
        make_agent("ppo-structured", make_scenario(V=2, n_ue=4))
    with warnings.catch_warnings(action="error", category=catalog.ScenarioWarning):
        make_agent("ppo-structured", make_scenario())


def test_data_file_counts_by_its_content_and_not_by_its_place(tmp_path):
    def scenario(name, x_m):
        (tmp_path / name).write_text(f"x_m,y_m\n0,0\n{x_m},500\n900,0\n")
        return make_scenario(n_ue=2, rrh_sites=tmp_path / name)

    train(tmp_path / "run", scenario("a.csv", 100))
    assert catalog.scenario_differences(tmp_path / "run", scenario("b.csv", 100)) == {}
    assert list(catalog.scenario_differences(tmp_path / "run", scenario("a.csv", 200.5))) == ["rrh_sites"]
    assert resume(tmp_path / "run", "--steps", "1024") != 0
    assert resume(tmp_path / "run", "--steps", "1024", "--set", f"rrh_sites={tmp_path / 'b.csv'}") == 0


@pytest.mark.parametrize("name", ["interrupted-format-1", "run-format-2"])
def test_weights_neither_load_nor_resume_under_other_features(sample, monkeypatch, capsys, name):
    run = sample(name)
    before = (run / "run.json").read_bytes()
    monkeypatch.setattr(Planner, "features", "later")
    with pytest.raises(InputError, match="features 'zero-forcing-1', and its network now reads 'later'"):
        make_agent(run, make_scenario("wakeup", **SMALL))
    assert resume(run, "--steps", "4096") != 0
    assert "now reads 'later'" in capsys.readouterr().err
    assert (run / "run.json").read_bytes() == before


@pytest.mark.parametrize("pattern", ["learning-curve.png", "run.json", "weights-*"])
@pytest.mark.filterwarnings("ignore::cran_gym.files.FileWarning")
def test_file_that_another_program_holds_open_does_not_end_the_run(tmp_path, monkeypatch, pattern):
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, listener=Silent(rounds=1), steps=2 * ROUND_STEPS)
    held = set(tmp_path.glob(pattern))
    assert held

    def as_on_windows(change):
        def refusing(*paths, **options):
            if held & set(map(Path, paths)):
                raise PermissionError(errno.EACCES, "Access is denied")
            return change(*paths, **options)

        return refusing

    monkeypatch.setattr(files, "_PAUSES_S", ())
    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, as_on_windows(getattr(os, name)))
    assert train(tmp_path, steps=2 * ROUND_STEPS) == read_record(tmp_path)
    agent = make_agent(tmp_path, make_scenario(**SMALL))
    assert np.isfinite(agent.predict(agent.policy.observation_space.sample())[0]).all()
    held.clear()
    assert resume(tmp_path, "--steps", str(3 * ROUND_STEPS)) == 0
    assert steps_of(tmp_path) == [0, 512, 1024, 1536]
    assert [len(list(tmp_path.glob(kind))) for kind in ("*.json", "*.safetensors")] == [1, 2]
