"""What suite 2 and `transfer` add: hidden windows, groups, one agent for all tasks, and the `best-` names."""

from pathlib import Path

import numpy as np
import pytest
from toy_agents import AllOnInABatch

from cran_agents import evaluate, load_results, make_agent, score
from cran_agents.benchmark.scoring.plans import ScoreRequest, score_plans
from cran_agents.benchmark.scoring.suites import find_suite, transfer
from cran_agents.benchmark.windows import Window
from cran_agents.cli.main import main
from cran_agents.learned.checkpoints.catalog import rl_installed
from cran_agents.reference.priced_drift.agent import PricedDrift
from cran_agents.reference.priced_timers.agent import PricedTimers
from cran_gym import SLEEP_RANGES, InputError, make_scenario

QUIET = {"jobs": 1, "progress": False}
SUITE = find_suite(2)


def sources(suite, agents, **request):
    """The built-in agents that play on each task."""
    plans, _ = score_plans(ScoreRequest(find_suite(suite), agents, **request))
    return {task: [each.source for each in plan.contenders] for task, plan in plans.items()}


def test_hidden_windows_spread_evenly_over_their_range():
    warmups, slots = np.transpose([Window(50, 200).hidden(seed) for seed in range(4000)])
    assert (warmups.min(), warmups.max(), slots.min(), slots.max()) == (50, 100, 100, 300)
    assert slots.mean() == pytest.approx(200, abs=3)
    assert abs(np.corrcoef(warmups, slots)[0, 1]) < 0.05


def test_a_run_is_measured_in_its_own_window_whatever_its_batch():
    runs = score("greedy-zf", suite=2, tasks="paper", **QUIET).runs
    assert runs["measured_slots"].nunique() > 20
    for run in runs.head(3).itertuples():
        size = {"first_seed": run.seed, "seeds": 1, "warmup": run.warmup_slots, "slots": run.measured_slots}
        alone = evaluate("greedy-zf", "paper", V=run.V, **size, **QUIET).runs
        assert alone["cost_w"].item() == pytest.approx(run.cost_w, rel=1e-9)


def pausing(name, first_slot, last_slot):
    """A built-in agent that switches all RRHs off between these slots."""

    class Pausing:
        takes_batches = True

        def __init__(self, scenario):
            self.agent = make_agent(name, scenario)
            self.n_rrh = scenario.n_rrh
            self.slot = 0

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            actions, state = self.agent.predict(observation, state, episode_start)
            if first_slot <= self.slot < last_slot:
                actions[..., : self.n_rrh] = -1
            self.slot += 1
            return actions, state

    return Pausing


def score_of(agent, suite, task, V):
    return score({"agent": {"agent": agent, "V": V}}, suite=suite, tasks=task, **QUIET).scores["score"].item()


def test_a_pause_before_the_end_pays_in_version_1():
    assert score_of(pausing("exact-drift", 249, 250), 1, "paper", V=0.5) > 100.2


@pytest.mark.parametrize(("name", "early_slots"), [("paper", 1), ("paper", 3), ("xr-frames", 5), ("ftp", 40)])
def test_a_pause_before_the_mean_end_gains_nothing_in_suite_2(name, early_slots):
    task = SUITE.task(name)
    mean_end = task.warmup * 3 // 2 + task.slots
    agent = pausing(task.reference, mean_end - early_slots, mean_end)
    assert score_of(agent, 2, name, task.tuned_V(task.reference)) <= 100.05


def test_stopping_for_good_before_the_mean_end_is_ruinous_in_suite_2():
    assert score_of(pausing("priced-drift", 273, np.inf), 2, "paper", SUITE.task("paper").scenario().V) < 50


def test_a_group_has_the_geometric_mean_of_its_tasks_and_names_its_suite(tmp_path, capsys):
    out = tmp_path / "out"
    command = ["score", "--agents", "fjp", "--tasks", "beams", "--jobs", "1", "--out", str(out)]
    assert main([*command, "--suite", "2"]) == 0
    assert "Suite version 2" in capsys.readouterr().out
    scores = load_results(out).scores
    by_task = scores.set_index("task")["score"]
    assert list(by_task.index) == [*SUITE.groups["beams"], "beams"]
    assert by_task["beams"] == pytest.approx(np.exp(np.log(by_task.drop("beams")).mean()))
    assert set(scores["suite"]) == {2}
    assert "suite version 2" in (out / "report.html").read_text(encoding="utf-8")

    assert main(["score", "--agents", "fjp", "--tasks", "paper", "--out", str(out)]) == 2
    assert "holds scores of suite version 2" in capsys.readouterr().err


def test_an_entrys_task_beats_its_group_and_that_beats_the_rest():
    entry = {"agent": "fjp", "beams": "gsb", "wakeup": "hysteresis"}
    played = sources(2, {"mine": entry}, tasks=["paper", "wakeup", "ftp"])
    assert played == {"paper": ["gsb"], "wakeup": ["hysteresis"], "ftp": ["fjp"]}


def test_transfer_refuses_an_entry_with_an_agent_for_one_task():
    with pytest.raises(InputError, match="needs one agent for all tasks, so xr-small"):
        sources("transfer", {"mine": {"agent": "timers", "xr-small": "cover"}})


def is_within_the_ranges(task):
    arguments = transfer.NETWORKS[task.group][task.name]
    scenario = task.scenario()
    values = {name: value for name, value in arguments.items() if name in SLEEP_RANGES}
    values["ues_per_rrh"] = scenario.n_ue / scenario.n_rrh
    values |= zip(("light_ramp_slots", "deep_ramp_slots"), scenario.ramp_slots, strict=True)
    values |= zip(("micro_sleep_w", "light_sleep_w", "deep_sleep_w"), scenario.sleep_power_w, strict=True)
    return all(SLEEP_RANGES[name][0] <= value <= SLEEP_RANGES[name][1] for name, value in values.items())


def test_a_third_of_transfer_lies_outside_the_ranges_of_training():
    assert [task.name for task in transfer.SUITE.tasks if not is_within_the_ranges(task)] == transfer.SUITE.groups[
        "outside"
    ]
    assert len(transfer.SUITE.groups["outside"]) * 3 == len(transfer.SUITE.tasks)


def test_on_transfer_only_the_name_best_hand_made_gets_the_options_tuned_for_the_task():
    plans, _ = score_plans(ScoreRequest(transfer.SUITE, ["best-hand-made", "priced-timers"], tasks="xr-small"))
    tuned, plain = plans["xr-small"].contenders
    assert dict(tuned.options) == transfer.SUITE.task("xr-small").reference_options()
    assert not plain.options


def test_best_hand_made_is_each_tasks_reference():
    for suite in (1, 2):
        assert sources(suite, "best-hand-made") == {task.name: [task.reference] for task in find_suite(suite).tasks}
    assert type(make_agent("best-hand-made", make_scenario("mobile"))) is PricedDrift
    assert type(make_agent("best-hand-made", make_scenario("xr"))) is PricedTimers


@pytest.mark.skipif(not rl_installed(), reason="needs the rl extra")
def test_best_learned_pools_the_shipped_training_seeds_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    played = sources(2, "best-learned", tasks=["paper", "ftp"])
    assert played["paper"] == ["learned-drift", "learned-drift/seed-1", "learned-drift/seed-2"]
    assert played["ftp"] == ["ppo-sleep", "ppo-sleep/seed-1", "ppo-sleep/seed-2"]


def test_the_limit_on_traces_counts_the_longest_hidden_window(monkeypatch):
    monkeypatch.setattr("cran_agents.benchmark.plan.trace_cells", lambda n_rrh, n_ue, slots: slots)
    monkeypatch.setattr("cran_agents.benchmark.plan.MAX_CELLS", 399)
    assert sources(1, [AllOnInABatch], tasks="paper", trace=True)
    with pytest.raises(InputError, match="400 numbers"):
        sources(2, [AllOnInABatch], tasks="paper", trace=True)


@pytest.mark.parametrize("written", ["2", "2.0", '"2"'])
def test_an_entry_file_may_name_its_suite(tmp_path, written):
    file = Path(tmp_path, "mine.toml")
    file.write_text(f'suite = {written}\nagent = "fjp"\n')
    assert sources(2, [file], tasks="paper") == {"paper": ["fjp"]}
    with pytest.raises(InputError, match=r"mine\.toml is an entry for suite .*--suite 2"):
        sources(1, [file])
