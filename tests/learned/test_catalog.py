import hashlib
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from quick_training import SMALL, train

from cran_agents import make_agent
from cran_agents.learned.checkpoints import catalog
from cran_agents.learned.checkpoints.catalog import SHIPPED, SHIPPED_FOLDER, applies, load_policy
from cran_agents.learned.checkpoints.run_folder import read_record
from cran_agents.learned.training.validation import validate
from cran_gym import InputError, make_scenario

pytestmark = pytest.mark.filterwarnings("ignore::cran_agents.learned.checkpoints.catalog.ScenarioWarning")
FROZEN = Path(__file__).parent / "run-format-1"


@pytest.fixture
def run(tmp_path):
    return Path(shutil.copytree(FROZEN, tmp_path / "run"))


def edit_record(run, change):
    fields = json.loads((run / "run.json").read_text())
    change(fields)
    (run / "run.json").write_text(json.dumps(fields))


def test_run_of_format_1_still_acts_as_when_it_was_saved():
    expected = json.loads((FROZEN / "expected.json").read_text())
    agent = load_policy(FROZEN, make_scenario("wakeup", **SMALL))
    action, state = agent.predict({key: np.array(value) for key, value in expected["observation"].items()})
    np.testing.assert_allclose(action, expected["action"], atol=1e-5)
    assert state is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda fields: fields.update(version=4), "format 4.*Upgrade"),
        (lambda fields: fields.pop("version"), "no format version"),
        (lambda fields: fields.pop("network"), "damaged: network"),
        (lambda fields: fields["settings"].update(algo="a2c"), "Unknown algorithm 'a2c'"),
        (lambda fields: fields["settings"].update(algo="dqn"), "DQN acts on CRAN-Activation-v0"),
        (lambda fields: fields["settings"].update(algo="sac"), "does not hold the network"),
        (lambda fields: fields["best"].update(sha256="../x"), "damaged: best.sha256"),
        (lambda fields: fields.update(best=None), "no checkpoint yet"),
    ],
)
def test_wrong_record_is_refused_with_the_cause(run, change, message):
    edit_record(run, change)
    with pytest.raises(InputError, match=message):
        load_policy(run, make_scenario("wakeup"))


@pytest.mark.parametrize("pattern", ["run.json", "*.safetensors"])
@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda data: b"", lambda data: b"[" * 10**5, None]
)
def test_damaged_or_missing_file_is_named(run, pattern, damage):
    path = next(run.glob(pattern))
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    with pytest.raises(InputError, match=f"{path.name} is (damaged|missing)"):
        make_agent(str(run), make_scenario("wakeup"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_record_saved_by_a_windows_editor_reads_the_same(run, encoding):
    (run / "run.json").write_text((FROZEN / "run.json").read_text(), encoding=encoding, newline="\r\n")
    assert read_record(run) == read_record(FROZEN)


def test_pickle_in_place_of_weights_is_not_run(run):
    class Trap:
        def __reduce__(self):
            return Path.touch, (run / "sprung",)

    content = pickle.dumps(Trap())
    digest = hashlib.sha256(content).hexdigest()
    (run / f"weights-{digest[:12]}.safetensors").write_bytes(content)
    edit_record(run, lambda fields: fields["best"].update(sha256=digest))
    with pytest.raises(InputError, match="damaged"):
        load_policy(run, make_scenario("wakeup"))
    assert not (run / "sprung").exists()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"rrh_antennas": 4}, "rrh_antennas=2 and ue_antennas=1, but the scenario has 4 and 1"),
        ({"ue_antennas": 2}, "has 2 and 2"),
        ({"wakeup_power_w": 0}, "needs the active set"),
    ],
)
def test_policy_for_another_kind_of_network_is_refused(fields, message):
    scenario = make_scenario("wakeup", **fields)
    assert not applies(str(FROZEN), scenario)
    with pytest.raises(InputError, match=message):
        load_policy(FROZEN, scenario)


def test_mlp_is_refused_on_another_size_but_acts_blind_to_a_wakeup_cost(tmp_path, quick):
    train(tmp_path, policy="mlp")
    with pytest.raises(InputError, match="'mlp', made for 4 RRHs and 2 UEs"):
        load_policy(tmp_path, make_scenario())
    env = gym.make("CRAN-Structured-v0", scenario="wakeup", **SMALL)
    assert env.action_space.contains(make_agent(str(tmp_path), env).predict(env.reset(seed=0)[0])[0])


def test_misshapen_observation_gets_a_clear_error():
    observation, _ = gym.make("CRAN-v0", scenario="wakeup", n_ue=3).reset(seed=0)
    with pytest.raises(InputError, match="qsi"):
        load_policy(FROZEN, make_scenario("wakeup")).predict(observation)


def test_loading_leaves_torchs_random_numbers_alone():
    before = torch.get_rng_state()
    load_policy(FROZEN, make_scenario("wakeup"))
    assert torch.equal(torch.get_rng_state(), before)


def test_loading_without_the_rl_extra_says_what_to_install(monkeypatch):
    monkeypatch.setattr(catalog, "rl_installed", lambda: False)
    with pytest.raises(InputError, match=r"\[rl\]"):
        load_policy(FROZEN, make_scenario("wakeup"))


def test_describing_a_run_does_not_import_torch():
    script = (
        f"import sys, cran_agents.learned.checkpoints.catalog as c; "
        f"c.describe_run({str(FROZEN)!r}); print('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_policy_is_small_and_repeats_its_recorded_validation(name):
    assert sum(path.stat().st_size for path in (SHIPPED_FOLDER / name).rglob("*")) < 10**6
    record = read_record(SHIPPED_FOLDER / name)
    scenario = make_scenario(**record.scenario)
    agent = make_agent(name, scenario)
    recorded = next(result for result in record.history if result.steps == record.best.steps)
    result = validate(agent, scenario, recorded.steps)
    assert record.finished
    assert record.cpu_s < (120 if name == "ppo-sleep" else 30) * 60
    assert recorded.steps > 0
    assert (result.power_w, result.delay_slots) == pytest.approx((recorded.power_w, recorded.delay_slots), rel=0.01)


@pytest.mark.parametrize("name", ["ppo-structured", "sac-structured", "ppo-activation", "ppo-wakeup"])
def test_numpy_pass_chooses_as_the_torch_policy_does_for_a_batch_and_for_one(name):
    envs = gym.make_vec("CRAN-Structured-v0", 32, scenario="wakeup")
    envs.reset(seed=10_000)
    envs.action_space.seed(0)
    observation = envs.step(envs.action_space.sample())[0]
    agent = make_agent(name, envs)
    seen = {key: observation[key] for key in agent.policy.observation_space}
    actions, expected = agent.predict(observation)[0], agent.policy.predict(seen, deterministic=True)[0]
    np.testing.assert_array_equal(actions[:, :9] > 0, expected[:, :9] > 0)
    np.testing.assert_allclose(actions[:, 9:], expected[:, 9:], atol=1e-5)
    np.testing.assert_allclose(
        agent.predict({key: row[3] for key, row in observation.items()})[0], actions[3], atol=1e-5
    )
