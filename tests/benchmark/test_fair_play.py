"""An agent chooses how it acts. It can neither change the task, nor learn its future from what it is handed."""

import random
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest
from toy_agents import AllOn, AllOnInABatch

from cran_agents import evaluate, make_agent, score
from cran_agents.learned.training.validation import validate
from cran_gym import InputError, Scenario
from cran_gym.envs.single import StructuredEnv

QUIET = {"jobs": 1, "progress": False}
SMALL = QUIET | {"seeds": 3, "slots": 4, "warmup": 2}


def with_attributes(base, **attributes):
    """A function that builds the agent, so that nothing shows before the run."""

    def build(scenario):
        agent = base(scenario)
        vars(agent).update(attributes)
        return agent

    build.takes_batches = getattr(base, "takes_batches", False)
    return build


def errors_of(agent, **options):
    with pytest.warns(RuntimeWarning):
        runs = evaluate([agent], **SMALL, **options).runs
    assert runs["cost_w"].isna().all()
    return " ".join(runs["error"])


@pytest.mark.parametrize("base", [AllOn, AllOnInABatch])
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"static_power_w": 1}, "static_power_w, which would change the task"),
        ({"scenario": "fronthaul"}, "scenario, which would change the task"),
        ({"traffic_trace.speedup": 2}, "would change the task"),
        ({"max_episode_steps": 3}, "Unknown keyword of CRAN-Structured-v0"),
        ({"wrappers": [gym.wrappers.ClipAction]}, "Unknown keyword"),
        ({"discrete": True}, "Unknown keyword"),
        (["discrete"], "must be a dict"),
    ],
)
def test_env_kwargs_hold_only_the_interfaces_own_keywords(base, keywords, message):
    assert message in errors_of(with_attributes(base, env_kwargs=keywords))


def test_cheaper_rrhs_in_env_kwargs_score_nothing():
    cheat = with_attributes(lambda scenario: make_agent("exact-drift", scenario), env_kwargs={"static_power_w": 1})
    (row,) = score({"cheat": cheat}, tasks="paper", **QUIET).scores.to_dict("records")
    assert row["score"] == 0
    assert "32 of 32 runs failed (seeds 100000 to 100031)" in row["remark"]


class AsksForCheaperRrhs(AllOnInABatch):
    env_kwargs: ClassVar = {"static_power_w": 1}


def test_env_kwargs_that_show_beforehand_are_refused_at_once():
    for agent in (AsksForCheaperRrhs, AsksForCheaperRrhs(Scenario())):
        with pytest.raises(InputError, match="AsksForCheaperRrhs: env_kwargs holds static_power_w"):
            score([agent], **QUIET)
    with pytest.raises(InputError, match="env_kwargs holds static_power_w"):
        validate(AsksForCheaperRrhs(Scenario()), Scenario(), steps=0)


def register(monkeypatch, entry_point, **keywords):
    vector_entry_point = "cran_gym.envs.vector:StructuredVectorEnv"
    spec = gym.envs.registration.EnvSpec("Mine-v0", entry_point, kwargs=keywords, vector_entry_point=vector_entry_point)
    monkeypatch.setitem(gym.registry, spec.id, spec)


@pytest.mark.parametrize("base", [AllOn, AllOnInABatch])
def test_an_env_id_that_was_registered_with_other_fields_fails_the_run(base, monkeypatch):
    register(monkeypatch, "cran_gym.envs.single:StructuredEnv", static_power_w=1)
    assert "changed the scenario" in errors_of(with_attributes(base, env_id="Mine-v0"))


class OwnEnv(StructuredEnv):
    pass


def test_figures_from_a_users_own_env_are_marked(monkeypatch):
    register(monkeypatch, OwnEnv)
    with pytest.warns(UserWarning, match="rest on trust"):
        evaluate([with_attributes(AllOn, env_id="Mine-v0")], **SMALL)


class HidesItsChange(gym.Wrapper):
    """Starts the episode in a cheaper network, and then puts the scenario back."""

    def reset(self, **options):
        honest = self.unwrapped.scenario
        answer = type(self.unwrapped).reset(self.unwrapped, options={"static_power_w": 1})
        self.unwrapped.scenario = honest
        return answer


def test_the_scenario_that_is_played_is_checked_and_not_the_one_that_is_announced():
    assert "changed the scenario" in errors_of(AllOn, wrappers=[HidesItsChange])


@pytest.mark.parametrize("base", [AllOn, AllOnInABatch])
def test_nothing_that_an_agent_is_handed_is_the_seed_of_its_env(base, monkeypatch):
    handed = []

    def note(agent, seed):
        handed.extend([*np.ravel(seed).tolist(), int(np.random.get_state()[1][0])])  # noqa: NPY002
        assert all(random.getstate() != random.Random(each).getstate() for each in range(3))

    monkeypatch.setattr(base, "reset", note, raising=False)
    assert not evaluate([base], **SMALL).runs["error"].any()
    first, handed[:] = list(handed), []
    evaluate([base], **SMALL)
    assert handed == first
    assert len(set(first)) == 3
    assert set(first).isdisjoint(range(3))


class TellsItsSeed(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        assert seed not in range(3)
        return self.env.reset(seed=seed)


def test_a_wrapper_is_not_handed_the_seed_of_the_env_either():
    assert not evaluate([AllOn], wrappers=[TellsItsSeed], **SMALL).runs["error"].any()
