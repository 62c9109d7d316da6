import numpy as np
import pytest
from toy_agents import Asleep

from cran_agents import evaluate
from cran_agents.benchmark.statistics.stability import GrowthTest, default_warmup
from cran_gym import Scenario

WARMUP, LENGTH, HORIZON, UES, RUNS = 50, 350, 44_800, 6, 100


def poisson(rng):
    return rng.poisson(100, (HORIZON, UES)) / 100


def bursts(rng):
    """On and off for 10 slots on average, with a mean of 1."""
    return 2.0 * (np.cumsum(rng.random((HORIZON, UES)) < 0.1, axis=0) % 2)


def backlog_of(admitted, capacity):
    """Lindley's recursion in closed form."""
    walk = np.cumsum(np.vstack([np.zeros(UES), admitted[:-1] - capacity]), axis=0)
    return walk - np.minimum.accumulate(walk, axis=0) + admitted


def verdict(admitted, backlog):
    """Whether the queues are called stable, and how many slots that took."""
    test, played = GrowthTest(np.ones(UES, bool), WARMUP, LENGTH), 0

    while slots := test.slots_needed():
        test.add(admitted[played : played + slots], backlog[played : played + slots])
        played += slots
    return test.is_stable(), played


def share_flagged(traffic, capacity):
    loads = (traffic(np.random.default_rng(seed)) for seed in range(RUNS))
    return np.mean([not verdict(load, backlog_of(load, capacity))[0] for load in loads])


@pytest.mark.parametrize(("traffic", "capacity"), [(poisson, 1.01), (bursts, 1.4), (bursts, 1.25)])
def test_stable_queues_raise_no_alarm(traffic, capacity):
    assert share_flagged(traffic, capacity) <= 0.005


@pytest.mark.parametrize(("traffic", "capacity", "least"), [(poisson, 0.96, 0.99), (bursts, 0.7, 0.9)])
def test_one_overloaded_ue_among_stable_ones_is_caught(traffic, capacity, least):
    assert share_flagged(traffic, np.array([capacity] + [2.5] * (UES - 1))) >= least


def test_queue_that_fills_to_a_high_level_and_stays_is_stable():
    backlog = np.minimum(np.arange(HORIZON), 400.0)[:, None] * np.ones(UES)
    assert verdict(np.ones_like(backlog), backlog) == (True, HORIZON)


def test_slow_queue_with_long_busy_periods_is_stable():
    assert share_flagged(bursts, 1.05) <= 0.005


def test_growth_of_two_percent_is_usually_caught():
    assert share_flagged(poisson, np.array([0.98] + [2.5] * (UES - 1))) >= 0.8


def test_fast_growth_is_called_early():
    load = poisson(np.random.default_rng(0))
    assert verdict(load, backlog_of(load, 0.5)) == (False, 4 * LENGTH)


def test_run_without_a_suspect_queue_is_not_prolonged():
    load = poisson(np.random.default_rng(0))
    assert verdict(load, backlog_of(load, 2.0)) == (True, LENGTH)


def test_warm_up_grows_with_V_and_at_very_light_or_very_heavy_load():
    assert default_warmup(Scenario(V=10, arrival_mbit=1.75)) > 5 * default_warmup(Scenario(V=10))
    assert default_warmup(Scenario()) == default_warmup(Scenario(V=0)) == default_warmup(Scenario(arrival_mbit=0)) == 50
    assert default_warmup(Scenario(V=100)) == pytest.approx(10 * default_warmup(Scenario(V=10)), rel=0.25)
    assert default_warmup(Scenario(V=10, arrival_mbit=0.1)) > 5 * default_warmup(Scenario(V=10))


def test_agent_that_never_serves_is_unstable_however_short_the_run():
    assert not evaluate([Asleep], seeds=1, slots=2, warmup=0, jobs=1).runs["stable"].any()


def test_large_V_is_settled_after_the_default_warm_up():
    (row,) = evaluate(["fjp"], V=10, seeds=3, slots=100, jobs=1).summary.to_dict("records")
    assert row["delay_slots"] > 3
    assert (row["stable"], row["remark"]) == (True, "")


def test_too_short_a_warm_up_is_reported_as_filling_and_not_as_unstable():
    results = evaluate(["rip", "fjp"], V=10, seeds=2, slots=40, warmup=0, jobs=1, arrival_mbit=0.5)
    row = results.summary.iloc[0]
    assert row["stable"]
    assert "still filling" in row["remark"]
    assert np.isnan(row["saving_pct"])
