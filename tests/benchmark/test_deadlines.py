"""The benchmark on tasks with deadlines and sleep levels."""

from collections import deque

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from made_up_runs import LAYOUT_FACTOR, points_of, runs_of
from plain_physics import PlainQueue
from toy_agents import Asleep, Napping

from cran_agents import evaluate
from cran_agents.benchmark.contenders.defaults import default_agents
from cran_agents.benchmark.plan import choose_baseline, make_plan
from cran_agents.benchmark.reporting import report
from cran_agents.benchmark.statistics.frontier import at_budgets
from cran_agents.benchmark.statistics.metrics import LEVELS
from cran_agents.benchmark.statistics.stability import default_warmup
from cran_agents.benchmark.statistics.summary import summarise
from cran_agents.episodes import player
from cran_gym import make_scenario

QUIET = {"jobs": 1, "progress": False}
SMALL = make_scenario("xr", n_rrh=3, n_ue=4, area_m=100, deadline_slots=(8, 8, 40, 40))


def test_a_row_equals_a_plain_loop_that_follows_each_packet():
    env, agent = gym.make("CRAN-Sleep-v0", scenario=SMALL), Napping(SMALL)
    observation, queues, infos, stays = env.reset(seed=3)[0], [deque() for _ in range(4)], [], []
    for slot in range(250):
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
        infos.append(info)
        for ue, queue in enumerate(queues):
            leaving = info["served_mbit"][ue] + info["late_mbit"][ue]
            while leaving > 1e-9:
                mbit = min(leaving, queue[0][1])
                stays += [(slot - queue[0][0], mbit)] * (slot >= 50)
                leaving, queue[0][1] = leaving - mbit, queue[0][1] - mbit
                if queue[0][1] < 1e-9:
                    queue.popleft()
            if info["admitted_mbit"][ue]:
                queue.append([slot, info["admitted_mbit"][ue]])
    seen = {name: np.array([info[name] for info in infos[50:]]) for name in infos[0]}
    late, served = seen["late_mbit"].sum(axis=0), seen["served_mbit"].sum(axis=0)
    expected = {
        "cost_w": seen["cost_w"].mean(),
        "late_pct": 100 * late.sum() / (late + served).sum(),
        "on_time_ues_pct": 100 * np.mean(late <= 0.01 * (late + served)),
        "delay_slots": np.average([stay for stay, _ in stays], weights=[mbit for _, mbit in stays]),
        "delay_p99_slots": np.inf,
    }
    for level, name in enumerate(LEVELS):
        is_at = seen["ramp_slots"] != 0 if name == "ramp" else (seen["level"] == level) & (seen["ramp_slots"] == 0)
        assert is_at.any()
        expected |= {f"time_{name}_pct": 100 * is_at.mean(), f"power_{name}_w": seen["rrh_power_w"][is_at].sum() / 200}
    row = evaluate([Napping], SMALL, first_seed=3, seeds=1, slots=200, warmup=50, **QUIET).runs.iloc[0]
    assert dict(row[list(expected)]) == pytest.approx(expected)
    assert 0 < row["on_time_ues_pct"] < 100


@pytest.mark.parametrize("admission_mbit", [None, 0.7])
def test_packets_are_counted_as_a_plain_queue_of_packets_counts_them(admission_mbit, monkeypatch):
    monkeypatch.setattr(player, "BLOCK_SLOTS", 37)
    scenario = SMALL.replace(admission_mbit=admission_mbit, deadline_slots=(8, 8, 40, 90))
    env = gym.make("CRAN-Sleep-v0", scenario=scenario)
    agent = Napping(scenario)
    observation, _ = env.reset(seed=3)
    queues = [PlainQueue(deadline, admission_mbit) for deadline in scenario.ue_deadline_slots]
    for slot in range(450):
        observation, *_, info = env.step(agent.predict(observation)[0])
        for ue, queue in enumerate(queues):
            queue.step(slot, info["rates"][ue] * scenario.mbit_per_rate, info["arrivals_mbit"][ue])
    fates = [np.array([(late, cut) for slot, _, late, cut in queue.fates if slot >= 50]) for queue in queues]
    row = evaluate([Napping], scenario, first_seed=3, seeds=1, slots=400, warmup=50, **QUIET).runs.iloc[0]
    assert row["late_packets_pct"] == pytest.approx(100 * np.concatenate(fates)[:, 0].mean())
    assert row["satisfied_ues_pct"] == 100 * np.mean([each.any(axis=1).mean() <= 0.01 for each in fates])
    assert row["late_packets_pct"] > row["late_pct"] > 0
    assert 0 < row["satisfied_ues_pct"] < 100 or admission_mbit


def test_an_agent_that_never_serves_is_all_late_and_neither_unstable_nor_filling(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "save_figure", lambda figure, folder, name: b"")
    results = evaluate([Asleep, Napping], SMALL, deadline_slots=40, seeds=3, slots=90, warmup=40, out=tmp_path, **QUIET)
    row = results.summary.iloc[0]
    assert list(row[["late_pct", "on_time_ues_pct", "worst_ue_delay_slots"]]) == pytest.approx([100, 0, 40])
    assert (row["stable"], row["remark"]) == (True, "no saving in power: has more late data than Napping")
    assert np.isnan(row["saving_pct"])
    assert row["cost_saving_pct"] < -100
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Cost, W", "Late, %", "on time by bits", "Ramps, J/s", "with the ramps apart"))
    assert pd.read_csv(tmp_path / "tables/level-time.csv")["time_deep_pct"][0] == 100


def test_only_queues_without_a_deadline_can_be_unstable_and_a_short_warm_up_is_named():
    size = {"seeds": 3, "slots": 40, "warmup": 0} | QUIET
    assert not evaluate([Asleep], SMALL, xr_ues=2, deadline_slots=None, **size).runs["stable"].any()
    (row,) = evaluate([Asleep], SMALL, deadline_slots=200, **size).summary.to_dict("records")
    assert row["stable"]
    assert "still filling" in row["remark"]


def test_the_default_run_outlasts_the_deadline_and_the_ramps():
    for preset in ("ftp", "xr", "mixed"):
        plan = make_plan([Asleep], make_scenario(preset), V=[0.01, 10])
        assert (plan.slots, plan.warmup_at(0.01), plan.warmup_at(10)) == (1000, 250, 250)
    assert default_warmup(make_scenario("ftp", deadline_slots=600, ramp_slots=(3, 100))) == 800


def timed(agent, power_w, late_pct, **more):
    cost_w = (power_w + 3 * late_pct) * LAYOUT_FACTOR
    return runs_of(agent, power_w, late_pct=late_pct, cost_w=cost_w, on_time_ues_pct=90.0, **more)


def test_a_baseline_with_one_point_gives_a_cost_saving_at_every_V():
    rows = summarise(points_of(timed("base", 10, 0), timed("a", 8, 0, V=1), timed("a", 2, 2, V=2)), "base")
    np.testing.assert_allclose(rows["cost_saving_pct"], [np.nan, 20, 20])
    np.testing.assert_allclose(rows["saving_pct"], [np.nan, 20, np.nan])


def test_a_point_that_drops_much_data_is_on_no_frontier():
    runs = [timed("a", 30 / V, late, V=V, delay_slots=V) for V, late in ((1, 0), (2, 0.5), (4, 5))]
    np.testing.assert_allclose(at_budgets(points_of(*runs), "a", [2, 3])["power_w"], [15, np.nan])


@pytest.mark.parametrize(
    ("preset", "fields", "expected"),
    [
        ("paper", {}, set()),
        ("wakeup", {}, {"hysteresis"}),
        ("imperfect-csi", {}, {"robust-drift"}),
        ("fronthaul", {}, {"robust-drift"}),
        ("mixed", {}, {"timers"}),
        ("mixed", {"deadline_slots": None}, set()),
    ],
)
def test_a_special_agent_is_a_default_only_on_its_own_kind_of_task(preset, fields, expected):
    assert {"hysteresis", "robust-drift", "timers"} & {*default_agents(make_scenario(preset, **fields))} == expected


def test_policies_that_know_no_deadlines_are_no_default_where_there_are_some():
    assert not any(name.startswith(("ppo", "sac")) for name in default_agents(make_scenario(deadline_slots=5)))


def test_the_rule_that_sleeps_is_the_default_baseline():
    assert choose_baseline(None, [("fjp", "fjp"), ("rule", "timers"), ("mine", None)]) == "rule"


@pytest.mark.parametrize("field", ["fading", "traffic", "power_model", "queue_model"])
def test_a_folder_knows_the_code_of_every_kind_of_users_model(field):
    assert len(make_plan([Asleep], make_scenario(**{field: Asleep})).settings["models"]) == 1


def test_a_plain_sb3_model_runs_on_the_sleep_env():
    sb3 = pytest.importorskip("stable_baselines3")
    model = sb3.PPO("MultiInputPolicy", gym.make("CRAN-Sleep-v0", scenario=SMALL), seed=0, device="cpu")
    runs = evaluate([model], SMALL, seeds=1, slots=10, warmup=2, **QUIET).runs
    assert runs[[f"time_{name}_pct" for name in LEVELS]].sum(axis=1).item() == pytest.approx(100)


def test_the_share_of_ues_on_time_says_that_it_counts_bits(capsys):
    evaluate(["fjp"], "xr", seeds=1, slots=20, warmup=0, jobs=1, progress=False).print()
    printed = capsys.readouterr().out
    assert "UEs on time by bits" in printed
    assert printed.index("not 3GPP's XR criterion") > printed.index("UEs on time by bits") > printed.index("satisfied")


@pytest.mark.parametrize(("preset", "is_said"), [("xr", False), ("xr-frames", True)])
def test_the_glossary_says_when_the_cost_prices_whole_packets(preset, is_said, capsys):
    evaluate(["fjp"], preset, seeds=1, slots=20, warmup=0, jobs=1, progress=False).print()
    assert ("is lost whole" in " ".join(capsys.readouterr().out.split())) == is_said
