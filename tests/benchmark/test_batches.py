import time

import pandas as pd
import pytest
from toy_agents import AllOn, AllOnInABatch

from cran_agents import evaluate, make_agent
from cran_agents.benchmark.plan import make_plan
from cran_agents.benchmark.runs import Runs
from cran_agents.episodes.player import agent_seed
from cran_gym import InputError, Scenario

SIZE = {"seeds": 5, "slots": 16, "warmup": 4, "jobs": 1, "progress": False}


@pytest.fixture
def batches(monkeypatch):
    """The number of seeds in each batch that is started."""
    sizes, player = [], Runs.player

    def counting(runs, seeds):
        sizes.extend([len(seeds)] * runs.contender.takes_batches)
        return player(runs, seeds)

    monkeypatch.setattr(Runs, "player", counting)
    return sizes


def assert_same_rows(batched, alone, scenario=None, **options):
    runs = evaluate({"batched": batched, "alone": alone}, scenario, **SIZE | options).runs
    first, second = (rows.reset_index(drop=True) for _, rows in runs.drop(columns="decision_us").groupby("agent"))
    pd.testing.assert_frame_equal(
        *(each.drop(columns=["agent", "group"]) for each in (first, second)), check_exact=True
    )
    return first


@pytest.mark.parametrize(
    ("name", "preset"),
    [
        ("gsb", "mobile"),
        ("exact-drift", "paper"),
        ("hysteresis", "wakeup"),
        ("robust-drift", "imperfect-csi"),
        ("greedy-zf", "paper"),
        ("rip-wmmse", "overload"),
        ("random", "overload"),
        ("timers", "xr"),
        ("ppo-structured", "paper"),
        ("sac-structured", "paper"),
        ("ppo-activation", "paper"),
        ("ppo-wakeup", "wakeup"),
        ("pathwise-raw", "imperfect-csi"),
        ("learned-drift", "bursty"),
        ("learned-drift", "wakeup"),
        ("ppo-mixed", "mixed"),
        ("priced-drift", "imperfect-csi"),
        ("priced-timers", "xr-frames"),
        ("ppo-sleep", "mixed-frames"),
    ],
)
def test_a_batch_gives_the_rows_of_single_runs(name, preset, batches):
    assert_same_rows(name, lambda scenario: make_agent(name, scenario), preset)
    assert batches[0] == 5
    assert batches.count(1) < 5  # A batch that raised would be played again run by run.


def test_only_the_seeds_under_suspicion_are_played_on_and_their_verdicts_are_those_of_single_runs(batches):
    stable = assert_same_rows(AllOnInABatch, AllOn, seeds=8, n_rrh=2, n_ue=1, arrival_mbit=1.8)["stable"]
    assert 0 < (~stable).sum() <= batches[1] < batches[0] == 8


class SlowToStart(AllOnInABatch):
    """Takes 2 ms for a batch of any size."""

    def predict(self, observation, **options):
        time.sleep(0.002)
        return super().predict(observation)


def test_decision_time_is_that_of_one_observation_and_no_share_of_the_batch():
    assert (evaluate([SlowToStart], **SIZE).runs["decision_us"] > 2000).all()


class RaisesInABatch(AllOnInABatch):
    def reset(self, seeds):
        if agent_seed(1) in seeds:
            raise RuntimeError("no luck")


def test_an_error_in_a_batch_fails_only_its_own_run():
    with pytest.warns(RuntimeWarning, match="failed on seed 1"):
        assert list(evaluate([RaisesInABatch], **SIZE).runs["error"] != "") == [False, True, False, False, False]


def test_batches_hold_what_is_missing_and_only_of_agents_that_take_them():
    plan, done = make_plan(["fjp", AllOn], Scenario(), seeds=4), {("fjp", 0.2, 1), ("AllOn", 0.2, 0)}
    assert [runs.seeds for runs in plan.batches(done, 1)] == [(0, 2, 3), (1,), (2,), (3,)]
    assert [runs.seeds for runs in plan.batches(done, 2)] == [(0,), (1,), (2, 3), (2,), (3,)]
    assert {len(runs.seeds) for runs in plan.batches(done, None)} == {1}


def test_wrappers_are_refused_for_an_agent_that_takes_batches():
    with pytest.raises(InputError, match="takes_batches"):
        evaluate([AllOnInABatch], wrappers=["flatten"])
