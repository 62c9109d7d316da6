"""A new network or training method is one file and one line of the registry."""

from pathlib import Path

import gymnasium as gym
import pytest
from quick_training import ROUND_STEPS, SMALL, Silent, train

from cran_agents import evaluate, make_agent
from cran_agents.cli.main import main
from cran_agents.learned.checkpoints.catalog import applies
from cran_agents.learned.registry import METHODS, NETWORKS
from cran_gym import InputError, make_scenario

OUTSIDE = Path(__file__).with_name("outside.py")


@pytest.fixture(autouse=True)
def _registered(quick, monkeypatch):
    monkeypatch.setitem(NETWORKS, "queues", f"{OUTSIDE}:QueuesOnly")
    monkeypatch.setitem(METHODS, "reinforce", f"{OUTSIDE}:Reinforce")


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3", "dqn", "reinforce"])
def test_every_method_trains_a_new_network_and_its_folder_is_an_agent(tmp_path, algo):
    record = train(tmp_path, algo=algo, policy="queues", steps=128, warm_start="exact-drift", warm_start_slots=256)
    assert record.history[0].power_w > 0
    assert record.history[-1].steps >= 128
    agent = make_agent(tmp_path, make_scenario(**SMALL))
    env = gym.make(agent.env_id, **SMALL, **agent.env_kwargs)
    for deterministic in (True, False):
        assert env.action_space.contains(agent.predict(env.reset(seed=0)[0], deterministic=deterministic)[0])
    assert not applies(str(tmp_path), make_scenario())


def test_method_without_sb3_learns_and_resumes_to_the_weights_of_an_unbroken_run(tmp_path):
    method = {"algo": "reinforce", "steps": 4 * ROUND_STEPS, "learning_rate": 0.01}
    whole = train(tmp_path / "whole", **method)
    assert whole.history[-1].reward > whole.history[0].reward
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "broken", listener=Silent(rounds=2), **method)
    assert train(tmp_path / "broken", **method).latest == whole.latest


def test_new_method_and_network_go_from_the_command_line_to_evaluate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "--algo reinforce --policy queues --steps 64 --seeds 0 --set n_rrh=4 n_ue=2"
    assert main(["train", *flags.split()]) == 0
    folder, scenario = "runs/reinforce-activation-queues-seed0", make_scenario(**SMALL)
    summary = evaluate([folder], scenario, seeds=1, slots=10, jobs=1, progress=False).summary
    assert summary[["agent", "failed_runs"]].to_numpy().tolist() == [[folder, 0]]
    monkeypatch.delitem(METHODS, "reinforce")
    with pytest.raises(InputError, match="Unknown algorithm 'reinforce'"):
        make_agent(folder, scenario)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algo": "reinforce", "gamma": 0.9}, "no use for --gamma"),
        ({"algo": "reinforce", "policy": "mlp"}, "Stable-Baselines3's own"),
        ({"policy": "queues", "env": "raw"}, "queues acts on .* not on CRAN-v0"),
    ],
)
def test_what_does_not_fit_is_refused_before_there_is_a_folder(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        train(tmp_path / "run", **settings)
    assert not list(tmp_path.iterdir())
