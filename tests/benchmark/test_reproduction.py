import itertools

import numpy as np
import pandas as pd
import pytest
from made_up_runs import LAYOUT_FACTOR, runs_of

from benchmarks.helpers.textbook import objective, reference_slots
from cran_agents import make_agent
from cran_agents.benchmark.reproduction import claims, least_power, theory
from cran_agents.benchmark.reproduction.experiments import (
    BGS,
    CAPS,
    FJP,
    GSB,
    LOADS_MBIT,
    PAPER_SLOTS,
    REWEIGHTING,
    RIP,
    ROUNDING,
    STAND_INS,
    contender,
    experiment_plans,
)
from cran_agents.benchmark.reproduction.measurements import Measurements
from cran_agents.benchmark.reproduction.report import claims_table, deciding_choices
from cran_agents.benchmark.reproduction.verdicts import tally
from cran_agents.benchmark.statistics.bootstrap import resample_mean
from cran_gym import Scenario

ALL_CLAIMS = [claim for group in (claims.CLAIMS | claims.THEORY).values() for claim in group]
PLANS = experiment_plans()
STANDS_FOR = {label: agent for labels in STAND_INS.values() for agent, label in labels.items()}


def as_the_paper_says(setting, agent, V):
    """Figures of a made-up world in which every claim is true."""
    rank = {"fjp": 0, "bgs": 1, "gsb": 2, "rip": 3}[agent]
    load, edge = setting.load_mbit, 1.02 if agent == "rip" else 1
    if setting.experiment == "static":
        saving = 0 if agent == "fjp" else {1.25: 0.435, 1.75: 0.246}[load] * setting.x / 4
        return {"power_w": (5 + 40 * setting.x**2) * (1 - saving), "active_rrhs": 9 - setting.x}
    if setting.experiment == "theorem":
        return {"power_w": 20 * load + 1 / V}
    if setting.experiment == "tradeoff":
        power = 50 + 5 / (1 + V) if agent == "fjp" else 10 + 45 / (1 + V * 3 / edge**4)
        return {"power_w": load * power, "delay_slots": load * (1 + V * (1 + 0.1 * bool(rank))), "active_rrhs": 9 - V}
    counts = {"outer_iterations": rank, "inner_iterations": rank}
    return {"power_w": 1, "delay_slots": 1 + rank / 100, "stable": load < 2.3 - rank / 4} | counts


def as_it_does_not(setting, agent, V):
    """And one in which every claim is false."""
    rank = {"fjp": 0, "bgs": 3, "gsb": 2, "rip": 1}[agent]
    power = (20 + V - V**2 / 10 - setting.x) * (1 + 0.2 * rank + 0.2 * rank * (V + setting.x)) / setting.load_mbit
    figures = {
        "power_w": power - 2 * V * (agent == "fjp"),
        "delay_slots": 9 + V / (1 + V) - 0.01 * rank * (1 if V != 0.32 else -1),
    }
    counts = {"outer_iterations": 200 * rank, "inner_iterations": rank, "active_rrhs": 1 + V + setting.x}
    return figures | counts | {"stable": setting.experiment != "load" or agent != "bgs" or setting.load_mbit < 2}


def made_up(world, experiments=None, stand_ins=None):
    """The runs of a world. Stand-ins do as their agents do, except in the figures that `stand_ins` gives them."""

    def runs(setting, label, V):
        figures = world(setting, STANDS_FOR.get(label, label).removesuffix("-wmmse"), round(V, 6))
        return runs_of(label, V=V, **figures | (stand_ins or {}).get(label, {}))

    return {
        setting: pd.concat(runs(setting, each.label, V) for each in plan.contenders for V in plan.V)
        for setting, plan in PLANS.items()
        if experiments is None or setting.experiment in experiments
    }


def measured(runs, least_w=20.0, price_w=0.0):
    """With p* at `least_w` for each Mbit of load."""
    rows = [(load, seed, least_w * load * factor) for load in LOADS_MBIT for seed, factor in enumerate(LAYOUT_FACTOR)]
    return Measurements(runs, pd.DataFrame(rows, columns=["load_mbit", "seed", "power_w"]).assign(price_w=price_w))


def verdict_on(claim, data):
    return tally(claim(data).margins).verdict


def test_every_claim_holds_in_a_world_as_the_paper_describes_it():
    table = claims_table(measured(made_up(as_the_paper_says)), []).data
    assert dict(zip(table["claim"], table["verdict"], strict=True)) == {each.__doc__: "holds" for each in ALL_CLAIMS}


def test_no_claim_holds_in_a_world_that_contradicts_them(monkeypatch):
    monkeypatch.setattr(theory, "mixed_norm", lambda scenario, beams, norm=theory.mixed_norm: norm(scenario, beams) / 2)
    table = claims_table(measured(made_up(as_it_does_not), least_w=1.0), []).data
    assert dict(zip(table["claim"], table["verdict"], strict=True)) == dict.fromkeys(table["claim"], "does not hold")


@pytest.mark.parametrize(
    ("growth", "verdict"),
    [
        (lambda V: V, "holds"),
        (lambda V: 5 + V / 10, "holds"),
        (lambda V: max(1, 3 * V), "holds"),
        (lambda V: V**0.5, "does not hold"),
        (lambda V: 5 + V**0.5, "does not hold"),
        (lambda V: V**1.5, "does not hold"),
        (lambda V: 5 + V**1.5, "does not hold"),
        (lambda V: 9 - V, "does not hold"),
        (lambda V: 1, "not resolved"),
    ],
)
def test_only_a_straight_line_passes_for_linear(growth, verdict):
    runs = made_up(lambda setting, agent, V: {"power_w": 1, "delay_slots": growth(V) * LAYOUT_FACTOR}, ["tradeoff"])
    assert verdict_on(claims.delay_is_linear, measured(runs)) == verdict


@pytest.mark.parametrize(
    ("exponent", "verdict"), [(-2, "holds"), (-1, "holds"), (-0.5, "does not hold"), (0, "does not hold")]
)
def test_an_excess_must_fall_at_least_as_one_over_V(exponent, verdict):
    runs = made_up(lambda setting, agent, V: {"power_w": 25 + V**exponent}, ["theorem", "tradeoff"])
    assert verdict_on(theory.excess_falls, measured(runs)) == verdict


def test_data_left_queued_is_charged_to_the_excess():
    runs = made_up(lambda setting, agent, V: {"power_w": 25, "served_mbit": 7.0}, ["theorem"])
    assert measured(runs, price_w=4.0).excess_power("theorem", "bgs", 1.25)[:, 0] == pytest.approx(4 * (7.5 - 7.0))


@pytest.mark.parametrize(
    ("claim", "stand_ins", "choices"),
    [
        (claims.gsb_beats_rip, {"gsb-unweighted": {"power_w": 99}}, [REWEIGHTING]),
        (claims.gsb_beats_rip, {"rip-nearest": {"power_w": 1}}, [ROUNDING]),
        (claims.gsb_beats_rip, {"rip-nearest": {"power_w": 999}}, []),
        (claims.scales_well, {"rip-doubled": {"outer_iterations": 4}}, [CAPS]),
    ],
)
def test_a_choice_decides_if_it_turns_a_comparison_round_or_moves_a_count(claim, stand_ins, choices):
    data = measured(made_up(as_the_paper_says, ["tradeoff", "cold"], stand_ins))
    assert deciding_choices(claim, data, claim(data).margins) == choices


def test_a_claim_that_our_choice_decides_is_not_refuted(monkeypatch):
    monkeypatch.setattr("cran_agents.benchmark.reproduction.report.CLAIMS", {"7": [claims.rip_iterates_more]})
    monkeypatch.setattr("cran_agents.benchmark.reproduction.report.THEORY", {})
    data = measured(made_up(as_it_does_not, ["cold"], {"gsb-unweighted": {"outer_iterations": 5}}))
    (row,) = claims_table(data, []).data.itertuples()
    assert (row.verdict, row.confirmed) == ("not testable", 0)
    assert row.ours.endswith(f"rests on {REWEIGHTING}")


def homogeneous_bound(scenario, beams):
    """The paper's p_h, before its convex envelope is taken."""
    powers = (np.abs(beams) ** 2).sum(axis=(1, 3))
    return 2 * np.sqrt(((powers > 0) @ scenario.rrh_static_power_w) * (powers @ (1 / scenario.rrh_efficiency)))


@pytest.mark.parametrize(
    ("bound", "missed"),
    [
        (theory.mixed_norm, set()),
        (lambda scenario, beams: 1.01 * theory.mixed_norm(scenario, beams), {"lower bound"}),
        (lambda scenario, beams: 0.99 * theory.mixed_norm(scenario, beams), {"tightest"}),
        (lambda scenario, beams: theory.mixed_norm(scenario, beams) ** 2 / 1000, {"homogeneous", "tightest"}),
        (homogeneous_bound, {"convex"}),
    ],
)
def test_each_property_of_proposition_1_can_fail(bound, missed):
    assert {name for name, error in theory.bound_errors_pct(bound, Scenario()).items() if error > 0.1} == missed


def test_the_power_limit_leaves_room_where_the_norm_would_touch_beyond_it():
    room = theory.room_within_limits_pct(theory.mixed_norm, Scenario(n_rrh=2, static_power_w=[2.5, 20.0]))
    assert room == pytest.approx([0, 100 * ((2 / 0.4 + 20) / 2**0.5 / (2 * (20 / 0.4) ** 0.5) - 1)], abs=0.01)


def test_least_power_of_one_link_is_that_of_water_filling_over_time(monkeypatch):
    scenario = Scenario(n_rrh=1, rrh_antennas=1, n_ue=1, static_power_w=0, max_power_w=100, arrival_mbit=0.6)
    gains = np.array([2.0, 30.0])
    channels = np.sqrt(gains).reshape(2, 1, 1, 1, 1)
    monkeypatch.setattr(least_power, "_channels", lambda scenario, seed: itertools.cycle(channels))
    level = 2 ** (0.6 / scenario.mbit_per_rate) / gains.prod() ** 0.5
    estimate = least_power.estimate_least_power(scenario, 0, range(10))
    assert estimate.power_w == pytest.approx((level - 1 / gains).mean() / 0.4, rel=1e-3)
    assert estimate.price_w == pytest.approx(level / 0.4 * np.log(2) / scenario.mbit_per_rate, rel=0.01)


def test_stored_estimates_are_reused_and_damaged_ones_made_again(tmp_path, monkeypatch):
    monkeypatch.setattr(least_power, "estimate_least_power", lambda scenario, seed, slots: (9.0, 1.0))
    file = tmp_path / "least-power.json"
    file.write_text('{"format_version": 1, "estimates": {"1.25 Mbit, seed 0, range(3, 7)": [15.5, 4.0]}}')
    assert list(least_power.least_powers(file, [0], range(3, 7))["power_w"]) == [15.5, 9.0]
    assert list(least_power.least_powers(file, [0], range(3, 8))["power_w"]) == [9.0, 9.0]
    file.write_text("{")
    assert list(least_power.least_powers(file, [0], range(3, 7))["power_w"]) == [9.0, 9.0]


def test_the_four_algorithms_share_one_solver_and_bgs_comes_near_its_fast_twin():
    scenario, states, _, _ = reference_slots()[1]
    decisions = {label: contender(label).build(scenario)[0].decide(states) for label in (FJP, GSB, RIP, BGS)}
    assert not any(decision.solver_rounds.any() for decision in decisions.values())
    pair = decisions[BGS], make_agent("bgs", scenario).decide(states)
    own, fast = (objective(scenario, states, each.active, each.beamformers).mean() / scenario.V for each in pair)
    assert own == pytest.approx(fast, abs=0.1)


@pytest.mark.parametrize(
    ("means", "verdict"),
    [([5, 5], "holds"), ([5, 0], "holds where resolved"), ([0, 0], "not resolved"), ([5, 5, -5], "does not hold")],
)
def test_verdict_follows_from_the_intervals(means, verdict):
    assert tally(resample_mean(mean + np.linspace(-1, 1, 8)[None]) for mean in means).verdict == verdict


def test_a_difference_in_rounding_is_no_evidence():
    assert tally([resample_mean(np.full((1, 8), -1e-10))]) == (0, 1, 0)


def test_a_layout_that_is_unstable_anywhere_is_left_out_everywhere():
    runs = made_up(as_the_paper_says, ["tradeoff"])
    first = next(iter(runs))
    runs[first].iloc[3, runs[first].columns.get_loc("stable")] = False
    runs[first].loc[runs[first]["agent"] == "rip-nearest", "stable"] = False  # A stand-in does not count.
    data = measured(runs)
    assert data.left_out == {"tradeoff": {3}, "theorem": {3}, "static": set()}
    assert {len(point.runs) for point in data.points("tradeoff", RIP)} == {15}


def test_a_run_that_failed_is_no_evidence_of_instability():
    failed = {"power_w": 1, "stable": False, "error": "The run timed out"}
    data = measured(made_up(lambda setting, agent, V: failed, ["load"]))
    assert {verdict_on(claim, data) for claim in (claims.load_has_a_limit, claims.stability_order)} == {"not resolved"}


def test_full_run_has_the_papers_slots_at_every_point():
    for setting, plan in experiment_plans(slots=PAPER_SLOTS).items():
        is_shared = setting.experiment in ("default", "cold")
        assert plan.slots * (len(plan.seeds) if is_shared else 1) == 4000
