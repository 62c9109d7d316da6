import threading

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from toy_agents import AllOn, Dice, RaisesOnSeedOne, ReturnsNan, ReturnsNoPair, Threshold

from cran_agents import evaluate, make_agent
from cran_agents.benchmark.contenders.naming import resolve_agents
from cran_agents.benchmark.workers import here
from cran_agents.learned.checkpoints import catalog
from cran_gym import InputError, Scenario

SMALL = {"seeds": 2, "slots": 20, "warmup": 5, "jobs": 1, "progress": False}


@pytest.mark.parametrize("preset", ["paper", "overload"])
def test_a_row_equals_a_plain_loop_over_the_env(preset):
    env = gym.make("CRAN-v0", scenario=preset)
    agent, (observation, _), slots = make_agent("gsb", env), env.reset(seed=7), []
    for _ in range(25):
        observation, reward, _, _, info = env.step(agent.predict(observation)[0])
        slots.append(info | {"reward": reward})
    mean = {name: np.mean([slot[name] for slot in slots[5:]], axis=0) for name in slots[0]}
    row = evaluate("gsb", preset, first_seed=6, **SMALL).runs.iloc[1]
    expected = {
        "seed": 7,
        "power_w": mean["power_w"],
        "delay_slots": mean["backlog_mbit"].sum() / mean["admitted_mbit"].sum(),
        "worst_ue_delay_slots": max(mean["backlog_mbit"] / mean["admitted_mbit"]),
        "active_rrhs": mean["n_active"],
        "reward": mean["reward"],
        "mbit_per_joule": mean["served_mbit"].sum() / (mean["power_w"] * 0.01),
        "refused_mbit": mean["refused_mbit"].sum(),
    }
    assert dict(row[list(expected)]) == pytest.approx(expected, rel=1e-12)
    assert row["outer_iterations"] >= 1


def test_agents_on_different_interfaces_meet_the_same_arrivals():
    offered = evaluate(["fjp", AllOn], **SMALL).runs.pivot(index="seed", columns="agent", values="offered_mbit")
    assert list(offered["fjp"]) == list(offered["AllOn"])
    assert offered["fjp"][0] != offered["fjp"][1]


def test_agent_that_uses_the_global_generator_repeats_and_leaves_it_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first = evaluate([Dice], **SMALL).runs
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    np.random.random()  # noqa: NPY002
    assert list(evaluate([Dice], **SMALL).runs["power_w"]) == list(first["power_w"])


def test_a_class_is_swept_over_V_and_a_ready_object_is_one_point():
    agents = {"swept": Threshold, "ready": Threshold(Scenario(V=0.7))}
    with pytest.warns(catalog.ScenarioWarning, match="ready: built for another scenario.*V was 0.7 and is 0.2"):
        results = evaluate(agents, V=[2, 0.1], arrival_mbit=0.3, **SMALL | {"warmup": 20, "slots": 100})
    assert results.summary[["agent", "V"]].to_numpy().tolist() == [["swept", 0.1], ["swept", 2], ["ready", 0.2]]
    assert results.equal_delay[["agent", "frontier"]].to_numpy().tolist() == [["ready", "swept"]]
    assert (
        results.summary["power_w"][0] > results.equal_delay["frontier_power_w"].item() > results.summary["power_w"][1]
    )


def test_objects_given_by_V_form_one_frontier():
    ready = {V: Threshold(Scenario(V=V, arrival_mbit=0.3)) for V in (2, 0.1)}
    agents = {"swept": Threshold, "ready": {2: [ready[2]] * 2, 0.1: ready[0.1]}}
    results = evaluate(agents, arrival_mbit=0.3, delay_budgets=1.5, **SMALL | {"warmup": 20, "slots": 100})
    assert list(results.summary["training_seeds"]) == [1, 1, 1, 2]
    swept, given = results.frontier["power_w"]
    assert given == pytest.approx(swept)


def test_a_list_under_one_label_is_pooled():
    results = evaluate({"pool": [AllOn, Dice]}, **SMALL)
    assert list(results.runs["agent"]) == ["pool #1"] * 2 + ["pool #2"] * 2
    (row,) = results.summary.to_dict("records")
    assert (row["agent"], row["training_seeds"]) == ("pool", 2)
    assert row["power_w"] == pytest.approx(results.runs["power_w"].mean())


@pytest.mark.parametrize(
    ("agent", "errors"),
    [
        (RaisesOnSeedOne, ["^$", r"RuntimeError: no luck \(toy_agents.py, line \d+\)"]),
        (ReturnsNan, ["InputError.*(NaN|finite)"] * 2),
        (ReturnsNoPair, [r"the pair \(action, state\)"] * 2),
    ],
)
def test_failing_agent_fails_only_its_own_runs(agent, errors):
    with pytest.warns(RuntimeWarning, match="failed on seed"):
        results = evaluate([agent, AllOn], **SMALL)
    for seed, error in enumerate([*errors, "^$", "^$"]):
        assert results.runs["error"].str.contains(error.replace("(NaN", "(?:NaN"))[seed]
    assert list(results.summary["stable"]) == [False, True]
    assert np.isnan(results.summary["saving_pct"][0])


@pytest.mark.parametrize("fields", [{"arrival_mbit": 0}, {"V": 0}, {"static_power_w": 0}, {"n_ue": 1, "n_rrh": 1}])
def test_edge_scenarios_are_ordinary_input(fields, capsys):
    results = evaluate(["fjp", "gsb"], **SMALL, **{"arrival_mbit": 0.2} | fields)
    results.print()
    assert results.runs["stable"].all()
    assert "nan" not in capsys.readouterr().out


def uncopyable():
    agent = AllOn(Scenario())
    agent.lock = threading.Lock()
    return agent


@pytest.mark.parametrize(
    ("agents", "options", "message"),
    [
        (["fjp", "gbs"], {}, "Did you mean '(gsb|bgs)'"),
        (["fjp", "exhaustive"], {"scenario": "large"}, "exhaustive"),
        (["fjp", "fjp"], {}, "named twice"),
        ([], {}, "from 1 to"),
        ([3], {}, "no predict"),
        ([uncopyable()], {}, "Pass its class"),
        (["runs/none"], {}, "run folder"),
        (["mine.py"], {}, "Name the class"),
        (["none.py:Agent"], {}, "no such file in the current folder"),
        (["toy_agents:Path"], {}, "predict"),
        ({"a\nb": "fjp"}, {}, "printable"),
        ({"a": []}, {}, "one or more"),
        (["fjp"], {"seeds": 0}, "seeds"),
        (["fjp"], {"seeds": 10**9}, "seeds"),
        (["fjp"], {"slots": 2.5}, "slots"),
        (["fjp"], {"warmup": -1}, "warmup"),
        (["fjp"], {"first_seed": -1}, "first_seed"),
        (["fjp"], {"jobs": 0}, "jobs"),
        (["fjp"], {"V": [0.2, -1]}, "V must"),
        (["fjp"], {"V": float("nan")}, "V must"),
        (["fjp"], {"V": range(1000), "seeds": 10_000}, "a sweep may have"),
        (["fjp"], {"delay_budgets": 2}, "two values of V"),
        (["fjp"], {"baseline": "gsb"}, "baseline"),
        (["fjp"], {"timeout": 0}, "timeout"),
        (["fjp"], {"timeout": float("nan")}, "timeout"),
        (["fjp"], {"own_V": True}, "own_V is for run folders"),
        ({"a": {"low": "fjp"}}, {}, "values of V"),
        ({"a": {-1: "fjp"}}, {"V": 1}, "V"),
        (["model.zip"], {}, "pickles"),
        (["fjp"], {"n_eu": 4}, "n_ue"),
    ],
)
def test_bad_input_is_refused_before_anything_runs_or_is_written(agents, options, message, tmp_path, monkeypatch):
    monkeypatch.setattr(here, "simulate", pytest.fail)
    with pytest.raises(InputError, match=message):
        evaluate(agents, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_default_comparison_without_torch_is_the_reference_agents(monkeypatch):
    monkeypatch.setattr(catalog, "rl_installed", lambda: False)
    labels = [each.label for each in resolve_agents(None, Scenario())]
    assert labels == ["fjp", "gsb", "rip", "gsb-wmmse", "rip-wmmse", "bgs", "exact-drift", "priced-drift", "random"]


@pytest.mark.parametrize(("given", "label"), [("mine=gsb", "mine"), ("=1+1=gsb", "=1+1"), ("a=toy_agents:AllOn", "a")])
def test_an_agent_can_be_renamed(given, label):
    assert resolve_agents([given], Scenario())[0].label == label


def test_summary_is_a_plain_data_frame_with_intervals():
    summary = evaluate(["fjp", "gsb"], **SMALL | {"seeds": 4}).summary
    assert isinstance(summary, pd.DataFrame)
    for name in ("power_w", "reward", "decision_us", "mbit_per_joule"):
        assert ((summary[f"{name}_low"] < summary[name]) & (summary[name] < summary[f"{name}_high"])).all()
    assert 30 < summary["saving_pct"][1] < 60
