import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from toy_agents import AllOn

from cran_agents import evaluate
from cran_agents.benchmark.plan import make_plan
from cran_agents.benchmark.sweep import SweepOptions, sweep
from cran_gym import InputError, Scenario

SIZE = {"seeds": 2, "slots": 7, "warmup": 3}
SMALL = SIZE | {"jobs": 1, "progress": False}


class NeedsStack(AllOn):
    def predict(self, observation, **options):
        assert observation.shape == (3, 222)
        return super().predict(observation)


class Flatters(gym.Wrapper):
    def reset(self, **options):
        return self.env.reset(seed=99)

    def step(self, action):
        observation, _, _, _, info = self.env.step(action)
        info["backlog_mbit"][:] = 0
        return observation, 0.0, True, True, info | {"power_w": 0.0}


class Repeats(gym.Wrapper):
    def step(self, action):
        self.unwrapped.step(action)
        return self.env.step(action)


class Skips(gym.Wrapper):
    def step(self, action):
        return self.observation_space.sample(), 0.0, False, False, {}


class Curriculum(gym.Wrapper):
    def reset(self, **options):
        self.unwrapped.scenario = self.unwrapped.scenario.replace(arrival_mbit=0.1)
        return self.env.reset(**options)


def figures(agent, **options):
    return evaluate(agent, **SMALL, **options).runs.drop(columns=["agent", "group", "decision_us"])


def test_wrappers_reach_the_users_agents_and_no_others():
    for wrappers in (
        ["flatten", "frame-stack:3"],
        {"NeedsStack": ["gymnasium.wrappers:FlattenObservation", "frame-stack:3"]},
    ):
        results = evaluate([NeedsStack, "fjp"], wrappers=wrappers, **SMALL)
        assert not results.runs["error"].any()
    assert "NeedsStack ran in the wrappers gymnasium.wrappers:FlattenObservation, frame-stack:3." in str(results)


@pytest.mark.parametrize("wrapper", [Flatters, Repeats])
def test_a_wrapper_cannot_bend_the_figures(wrapper):
    pd.testing.assert_frame_equal(figures(AllOn, wrappers=wrapper), figures(AllOn), check_exact=True)


@pytest.mark.parametrize(
    ("wrapper", "message"),
    [
        (lambda env: gym.wrappers.Autoreset(gym.wrappers.TimeLimit(env, 4)), "reset the env in mid-run"),
        (lambda env: gym.make("CRAN-Structured-v0", arrival_mbit=0.1), "the env that it is given"),
        (Curriculum, "changed the scenario"),
        (Skips, "did not step"),
    ],
)
def test_a_wrapper_that_changes_the_task_fails_the_run(wrapper, message):
    with pytest.warns(RuntimeWarning, match=message):
        assert np.isnan(figures(AllOn, wrappers=[wrapper])["power_w"]).all()


def test_other_wrappers_make_another_agent(tmp_path):
    def run(wrappers):
        sweep(make_plan([AllOn], Scenario(), wrappers=wrappers, **SIZE), tmp_path, SweepOptions(jobs=1, progress=False))

    for _ in range(2):
        run(["frame-stack:2"])
    for other in (None, ["frame-stack:3"], ["frame-stack:2", Repeats]):
        with pytest.raises(InputError, match="wrappers of agent 'AllOn' have changed"):
            run(other)


@pytest.mark.parametrize(
    ("agents", "wrappers", "message"),
    [
        (["fjp"], ["flatten"], "agents of your own"),
        (["fjp", AllOn], {"fjp": ["flatten"]}, "agent of your own"),
        ([AllOn], ["frame-stack"], "frame-stack:N"),
        ([AllOn], ["frame-stack:0"], "frame-stack:N"),
        ([AllOn], ["normalize"], "normalize:FILE"),
        ([AllOn], ["normalize:stats.pkl"], "never loaded"),
        ([AllOn], [3], "not a name"),
        ([AllOn], [gym.make("cran_gym:CRAN-v0")], "no VecNormalize"),
    ],
)
def test_bad_wrappers_are_refused(agents, wrappers, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stats.pkl").write_bytes(pickle.dumps({"mean": [0.0]}))
    with pytest.raises(InputError, match=message):
        evaluate(agents, wrappers=wrappers)
