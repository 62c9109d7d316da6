import itertools
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import toy_agents

from cran_agents import load_results, make_agent, score
from cran_agents.benchmark.scoring.charges import charged_cost
from cran_agents.benchmark.scoring.plans import ScoreRequest, score_plans
from cran_agents.benchmark.scoring.suites import find_suite, version_1
from cran_agents.benchmark.scoring.tables import scores_table
from cran_agents.benchmark.store.writer import Store
from cran_agents.cli.main import main
from cran_gym import InputError

QUIET = {"jobs": 1, "progress": False}


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shrink_the_suite(monkeypatch, layouts, **changes):
    """Keep only the first layouts of each task, with their stored reference costs."""
    tasks = []
    for task in version_1.SUITE.tasks:
        calibration = replace(
            task.calibration,
            scoring_costs_w=task.calibration.scoring_costs_w[:layouts],
            tuning_costs_w=task.calibration.tuning_costs_w[:layouts],
        )
        tasks.append(replace(task, layouts=layouts, calibration=calibration, **changes))
    monkeypatch.setattr("cran_agents.benchmark.scoring.suites.SUITES", [replace(version_1.SUITE, tasks=tuple(tasks))])


@pytest.fixture
def few(monkeypatch):
    """Two layouts a task, at their true length."""
    shrink_the_suite(monkeypatch, layouts=2)


@pytest.fixture
def short(monkeypatch):
    """Runs too short to judge, so that nothing is charged."""
    shrink_the_suite(monkeypatch, layouts=8, warmup=4, slots=8, free_growth=1)
    monkeypatch.setattr("cran_agents.benchmark.statistics.stability.GrowthTest._suspects", lambda _: np.zeros(1, bool))


class Hoards:
    """The task's reference agent, but asleep in the slots of `idle`."""

    def __init__(self, scenario, idle):
        self.agent = make_agent("timers" if scenario.has_deadlines else "exact-drift", scenario)
        self.env_id, self.idle, self.slot = self.agent.env_id, idle, -1

    def predict(self, observation, **options):
        self.slot += 1
        action = self.agent.predict(observation)[0]
        return np.full_like(action, -1 if self.env_id == "CRAN-v0" else 3) if self.slot in self.idle else action, None


def by_task(scores, column="score"):
    return scores.scores.set_index(["agent", "task"])[column]


@pytest.mark.parametrize(("task", "end", "tail"), [("paper", 250, 14), ("ftp", 1250, 190)])
def test_sleeping_or_holding_data_to_the_end_scores_badly(few, task, end, tail):
    idle = {"asleep": range(10**6), "until the end": range(end - 20), "at the end": range(end - tail, end)}
    scores = score({name: lambda s, slots=slots: Hoards(s, slots) for name, slots in idle.items()}, tasks=task, **QUIET)
    assert by_task(scores)["asleep", task] < 6
    assert by_task(scores)["until the end", task] < 6
    assert by_task(scores)["at the end", task] < 70
    assert by_task(scores, "remark")["at the end", task]


def made_up_runs(**changes):
    fields = {"agent": "a", "seed": [0, 1], "cost_w": 10.0, "stable": True, "error": "", "late_mbit": 0.0}
    return pd.DataFrame(fields | dict.fromkeys(("offered_mbit", "admitted_mbit", "served_mbit"), 5.0) | changes)


@pytest.mark.parametrize(
    ("changes", "cost_w"),
    [
        ({}, 10),
        ({"served_mbit": [4.95, 4.96]}, 10),
        ({"served_mbit": [4.5, 4.5]}, 10 + 300 * 0.09),
        ({"stable": [True, False], "cost_w": [10, 0], "served_mbit": [5, 0]}, 155),
        ({"stable": [True, False], "cost_w": [10, np.nan], "error": ["", "no luck"]}, np.inf),
    ],
)
def test_an_unstable_or_failed_run_never_lowers_the_cost(changes, cost_w):
    assert charged_cost([made_up_runs(**changes)], 2, 300, 0.01).draws_w[0] == pytest.approx(cost_w)


def test_with_a_missing_run_the_cost_is_unknown():
    cost = charged_cost([made_up_runs(), made_up_runs(seed=[0])], 2, 300, 0.01)
    assert np.isnan(cost.draws_w).all()
    assert "1 of 4 runs are missing" in cost.remark


def test_remark_names_the_seeds_that_were_charged():
    runs = made_up_runs(seed=[7, 8, 9], stable=[True, False, True], served_mbit=[5, 0, 4])
    remark = charged_cost([runs], 3, 300, 0.01).remark
    assert "unstable (seed 8)" in remark
    assert "left queued at the end (seed 9)" in remark


def test_a_training_seed_that_holds_data_back_cannot_hide_behind_the_others():
    pool = [made_up_runs(served_mbit=4.9), made_up_runs(), made_up_runs()]
    assert charged_cost(pool, 2, 300, 0.01).draws_w[0] == pytest.approx(10 + 300 * 0.01 / 3)


def test_slow_but_stable_queues_are_not_charged():
    (row,) = score({"slow": {"agent": "exact-drift", "V": 5}}, tasks="bursty", **QUIET).scores.to_dict("records")
    assert row["remark"] == ""
    assert row["score"] == pytest.approx(64, abs=1)


def test_overall_is_the_geometric_mean_and_needs_every_task(short):
    scores = score({"all": "greedy-zf", "timers": "timers", "fails": toy_agents.ReturnsNan}, **QUIET)
    own = by_task(scores)["all"]
    np.testing.assert_allclose(
        own[:8], 100 * by_task(scores, "reference_cost_w")["all"][:8] / by_task(scores, "cost_w")["all"][:8]
    )
    assert own["overall"] == pytest.approx(own[:8].prod() ** (1 / 8))
    assert (
        by_task(scores, "score_low")["all", "overall"]
        < own["overall"]
        < by_task(scores, "score_high")["all", "overall"]
    )
    assert list(by_task(scores)["timers"].index) == ["ftp", "xr", "mixed"]
    assert "timers cannot act on paper" in " ".join(scores.table().notes)
    assert by_task(scores)["fails", "overall"] == 0


def test_command_resumes_gives_the_same_table_with_other_jobs_and_is_redrawn(few, capsys):
    flags = ["score", "--agents", "=1+1=gsb", "random", "--tasks", "paper", "xr"]
    assert main([*flags, "--jobs", "1", "--out", "a"]) == main([*flags, "--jobs", "2", "--out", "b"]) == 0
    table = Path("a/scores.csv").read_text()
    assert table == Path("b/scores.csv").read_text()
    assert table.startswith("agent,task,score,score_low,score_high,cost_w,")
    assert "\n'=1+1,paper," in table
    page = Path("a/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Suite version 1", "cran-gym score --agents =1+1=gsb random", "numba"))
    assert main([*flags, "--out", "a"]) == 0
    assert "Reusing 8 stored runs; 0 to compute" in capsys.readouterr().err
    Path("a/scores.csv").unlink()
    assert main(["report", "a"]) == 0
    assert Path("a/scores.csv").read_text() == table
    assert main([*flags, "--tuning", "--out", "a"]) == 2
    assert "other set of seeds" in capsys.readouterr().err


def test_tuning_seeds_are_others_and_the_report_says_so(short):
    runs = [score("fjp", tasks="paper", tuning=tuning, **QUIET) for tuning in (False, True)]
    assert not set(runs[0].seeds) & set(runs[1].seeds)
    assert ["TUNING" in str(each) for each in runs] == [False, True]


ENTRY = """
name = "team"
agent = "greedy-zf"
V = 0.3
bursty = "gsb"
[ftp]
agent = ["agents.py:Napping", "agents.py:AllOn"]
env_id = "CRAN-Activation-v0"
V = 0.01
"""


def test_entry_file_names_an_agent_V_and_env_for_each_task_and_pools(short):
    Path("sub").mkdir()
    shutil.copy(toy_agents.__file__, "sub/agents.py")
    Path("sub/entry.toml").write_text(ENTRY, encoding="utf-16")
    plans, _ = score_plans(ScoreRequest(find_suite(), ["sub/entry.toml", "exact-drift"], ["paper", "bursty", "ftp"]))
    seen = {task: [(each.group, each.V, each.env_id) for each in plan.contenders] for task, plan in plans.items()}
    assert seen["paper"] == [("exact-drift", find_suite().task("paper").tuned_V(), None), ("team", 0.3, None)]
    assert plans["bursty"].contenders[1].source == "gsb"
    assert seen["ftp"][1:] == [("team", 0.01, "CRAN-Activation-v0")] * 2
    assert plans["ftp"].contenders[1].build(plans["ftp"].scenario)[0].env_id == "CRAN-Activation-v0"


def test_pooled_training_seeds_are_averaged(short):
    scores = score({"a": "gsb", "b": "fjp", "both": {"paper": ["gsb", "fjp"]}}, tasks="paper", **QUIET)
    a, b, both = scores.scores["cost_w"]
    assert both == pytest.approx((a + b) / 2)


def test_scores_count_the_different_training_seeds_in_a_pool(short):
    pool = [toy_agents.AllOn, toy_agents.Dice, toy_agents.Threshold]
    entries = {"three": {"agent": pool, "xr": "timers"}, "copies": [toy_agents.AllOn] * 3, "rule": "greedy-zf"}
    scores = score(entries, tasks=["paper", "xr"], **QUIET)
    assert by_task(scores, "training_seeds").to_dict() == {
        ("three", "paper"): 3,
        ("three", "xr"): 0,
        ("copies", "paper"): 1,
        ("copies", "xr"): 1,
        ("rule", "paper"): 0,
        ("rule", "xr"): 0,
    }
    assert {row[0]: row[-1] for row in scores.table().rows} == {"three": "3", "copies": "1", "rule": "–"}


def test_checking_builds_each_agent_once_for_each_task(monkeypatch):
    built = []
    monkeypatch.setattr("cran_agents.benchmark.contenders.kinds.make_agent", lambda name, _: built.append(name))
    score_plans(ScoreRequest(find_suite(), ["gsb", "fjp"], ["paper", "xr"]))
    assert sorted(built) == ["fjp", "fjp", "gsb", "gsb"]


def test_report_on_a_killed_score_gives_no_false_score_and_the_next_command_resumes(short, monkeypatch, capsys):
    shutil.copy(toy_agents.__file__, "agents.py")
    flags = ["score", "--agents", "agents.py:AllOn", "--tasks", "paper", "bursty", "wakeup", "--jobs", "1"]
    add, calls = Store.add, itertools.count(1)

    def add_until_killed(store, rows):
        if next(calls) == 12:
            raise KeyboardInterrupt
        add(store, rows)

    monkeypatch.setattr(Store, "add", add_until_killed)
    assert main(flags) == 130
    (folder,) = Path("results").iterdir()
    assert main(["report", str(folder)]) == 0
    assert "No run has finished on wakeup" in capsys.readouterr().out
    assert pd.read_csv(folder / "scores.csv")["score"].isna().tolist() == [False, True]
    assert main(flags) == 0
    assert "Reusing 11 stored runs; 13 to compute" in capsys.readouterr().err


def test_trace_keeps_the_first_seed_of_each_task_or_those_named(short, capsys):
    assert main(["score", "--agents", "fjp", "--tasks", "paper", "xr", "--trace", "--jobs", "1", "--out", "a"]) == 0
    traces = load_results("a").traces
    assert traces.groupby(["part", "seed"]).size().to_dict() == {("paper", 100_000): 12, ("xr", 106_000): 12}
    assert Path("a/figures/timeline-xr-1.png").exists()
    assert set(score("fjp", tasks=["paper", "xr"], trace=106_003, **QUIET).traces["seed"]) == {106_003}
    assert main(["score", "--agents", "fjp", "--tasks", "paper", "--trace", "0"]) == 2
    assert "paper has 100000 to 100007" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"agent": "gsb", "papr": "rip"}, "Did you mean 'paper'"),
        ({"paper": {"agent": "gsb", "v": 1}}, "on paper: Unknown setting 'v'"),
        ({"agent": "gsb", "V": "1"}, "V must be a number"),
        ({"agent": "gsb", "env_id": "CRAN-Sleep"}, "Did you mean 'CRAN-Sleep-v0'"),
        ({"paper": {"agent": "gsb", "env_id": "CRAN-Sleep-v0"}}, "acts on CRAN-v0 alone"),
        ({"paper": "timers"}, "on paper: This agent plans by deadlines"),
        ({"paper": {"V": 1}}, "no agent is named"),
        ({"agent": 3}, "a name in quotes"),
        ({"name": None, "agent": "gsb"}, "name must be text"),
        ({"name": "Деба", "agent": "gsb"}, "Save it as UTF-8"),
        ({"version": 2, "agent": "gsb"}, "newer than 1"),
    ],
)
def test_bad_entry_is_refused_before_anything_runs(capsys, entry, message):
    Path("entry.json").write_text(json.dumps(entry, ensure_ascii=False), encoding="cp1251")
    assert main(["score", "--agents", "entry.json"]) == 2
    assert message in capsys.readouterr().err
    assert not Path("results").exists()


def test_folder_of_format_1_opens_and_a_damaged_or_newer_one_is_named():
    shutil.unpack_archive(Path(__file__).with_name("scores-format-1.tar.xz"), "old", filter="data")
    stored = pd.read_csv("old/scores.csv")
    np.testing.assert_allclose(load_results("old").scores["score"], stored["score"])
    fields = json.loads(Path("old/scoring.json").read_text())
    for change, message in [
        ({"suite": 99}, "suite version 99"),
        ({"format_version": 2}, "newer"),
        ({"asked": 1}, "damaged"),
    ]:
        Path("old/scoring.json").write_text(json.dumps(fields | change))
        with pytest.raises(InputError, match=message):
            load_results("old")


def test_the_table_gives_both_ends_of_a_lopsided_interval_and_advises_a_third_training_seed():
    columns = ["agent", "score", "score_low", "score_high", "training_seeds"]
    rows = [["even", 90, 86, 93, 3], ["lopsided", 61, 36, 63, 0], ["pair", 50, 25, 90, 2]]
    scores = pd.DataFrame(rows, columns=columns).assign(task="ftp", remark="")

    def notes_on(agent):
        return " ".join(scores_table(scores[scores["agent"] == agent], find_suite(), []).notes)

    assert "interval" not in notes_on("even")
    assert "lopsided on ftp has a lopsided interval, from 36.0 to 63.0" in notes_on("lopsided")
    assert "Pool three" in notes_on("pair")
