import numpy as np
import pytest
from made_up_runs import points_of, runs_of

from cran_agents.benchmark.reporting.views import budget_table
from cran_agents.benchmark.statistics.frontier import at_budgets, at_own_delay
from cran_agents.benchmark.statistics.summary import summarise

ALL_BUT_LAST = np.arange(16) < 15


def row_against(base, agent):
    return summarise(points_of(base, agent), "base").iloc[1]


def test_saving_is_paired_so_the_layouts_cancel():
    row = row_against(runs_of("base", 50), runs_of("a", 30, delay_slots=1.1))
    assert row["power_w_high"] - row["power_w_low"] > 5
    assert list(row[["saving_pct_low", "saving_pct", "saving_pct_high"]]) == pytest.approx([40] * 3)
    assert row["delay_change_pct"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("flaw", "remark"),
    [
        ({"stable": ALL_BUT_LAST}, "1 of 16 runs unstable"),
        ({"stable": ALL_BUT_LAST, "error": [""] * 15 + ["boom"]}, "1 of 16 runs failed"),
        ({"refused_mbit": 0.05, "admitted_mbit": 9.95, "served_mbit": 9.95}, "refuses more data"),
        ({"served_mbit": 9.5}, "still filling"),
    ],
)
def test_power_saved_by_not_carrying_the_data_is_no_saving(flaw, remark):
    row = row_against(runs_of("base", 50), runs_of("a", 30, **flaw))
    assert np.isnan(row["saving_pct"])
    assert remark in row["remark"]


def test_leaving_clearly_more_queued_than_the_baseline_is_no_saving():
    by_layout = np.resize([-1, 1], 16)
    base, agent = runs_of("base", 50, served_mbit=10 + by_layout), runs_of("a", 30, served_mbit=9.7 + by_layout)
    assert row_against(base, agent)["remark"] == "no saving: leaves more data queued than base"


def test_backlog_that_differs_by_chance_does_not_withhold_a_saving():
    served_mbit = 9.85 + np.resize([-1, 1], 16)
    assert row_against(runs_of("base", 50), runs_of("a", 30, served_mbit=served_mbit))["saving_pct"] == pytest.approx(
        40
    )


def test_refusing_no_more_than_the_baseline_still_earns_a_saving():
    overload = {"refused_mbit": 3.0, "admitted_mbit": 7.0, "served_mbit": 7.0}
    row = row_against(runs_of("base", 50, **overload), runs_of("a", 45, **overload))
    assert (row["saving_pct"], row["refused_pct"]) == pytest.approx((10, 30))


def test_layout_beyond_the_baselines_capacity_is_left_out_of_the_saving_and_named():
    agent = runs_of("a", 30, stable=ALL_BUT_LAST)
    agent.loc[15, "power_w"] = 0
    row = row_against(runs_of("base", 50, stable=ALL_BUT_LAST), agent)
    assert row["saving_pct"] == pytest.approx(40)
    assert "1 of 16 runs unstable; saving on the 15 of 16 layouts" in row["remark"]


def sweep_of(agent, *points, **last):
    tables = [runs_of(agent, power, delay, V) for V, (delay, power) in enumerate(points)]
    return [*tables[:-1], tables[-1].assign(**last)]


BASE = sweep_of("base", (1, 60), (2, 40), (6, 20))


def test_power_at_a_budget_is_interpolated_and_never_extrapolated():
    table = at_budgets(points_of(*BASE, *sweep_of("a", (2, 30), (4, 10))), "base", [1.5, 3, 5, 7])
    base, agent = (table[table["agent"] == name] for name in ("base", "a"))
    np.testing.assert_allclose(base["power_w"], [50, 35, 25, np.nan])
    np.testing.assert_allclose(agent["power_w"], [np.nan, 20, np.nan, np.nan])
    np.testing.assert_allclose(agent["saving_pct"], [np.nan, 100 * 15 / 35, np.nan, np.nan])
    assert agent["remark"].iloc[0] == "its frontier covers only 2.000 to 4.000 slots"


def test_a_saving_beyond_the_baselines_short_frontier_is_over_its_least_power_and_marked():
    points = points_of(*sweep_of("base", (1, 60), (1.2, 50)), *sweep_of("a", (1, 40), (3, 20)), runs_of("p", 10, 4.0))
    rows = at_budgets(points, "base", [1.1, 2]).query("agent == 'a'")
    np.testing.assert_allclose(rows["saving_pct"], [100 * (1 - 39 / 55), 40])
    assert list(rows["saving_pct_is_upper_bound"]) == [False, True]
    assert "ends at 1.200 slots" in rows["remark"].iloc[1]
    # Against any other frontier, a point beyond its end would be flattered.
    np.testing.assert_allclose(at_own_delay(points, "base")["saving_pct"], [80, np.nan])


def test_savings_use_only_the_layouts_that_both_agents_have():
    assert row_against(runs_of("base", 50), runs_of("a", 30)[:4])["saving_pct_low"] == pytest.approx(40)
    assert "no layout in common" in row_against(runs_of("base", 50)[4:], runs_of("a", 30)[:4])["remark"]
    fewer = [runs[:size] for runs, size in zip(sweep_of("a", (2, 30), (4, 10)), (4, 6), strict=True)]
    points = points_of(*BASE, *fewer, runs_of("p", 15, 4.0)[10:])
    assert at_budgets(points, "base", [3])["saving_pct_low"].iloc[1] == pytest.approx(100 * 15 / 35)
    np.testing.assert_allclose(at_own_delay(points)["saving_pct"], [50, np.nan])


def test_a_pool_whose_members_have_unequal_seeds_uses_those_in_common():
    second = runs_of("b", 10, group="a")[:2]
    row = summarise(points_of(runs_of("a", 30), second), "a").iloc[0]
    assert (row["layouts"], row["power_w"]) == pytest.approx((2, 2 * second["power_w"].mean()))


def test_unstable_point_is_not_on_the_frontier():
    points = points_of(*sweep_of("a", (1, 60), (2, 40), (6, 5), stable=ALL_BUT_LAST))
    np.testing.assert_allclose(at_budgets(points, "a", [2, 3])["power_w"], [40, np.nan])


def test_a_frontier_with_no_figure_at_any_budget_is_named_under_the_table():
    short, partial = sweep_of("short", (1, 60), (2, 5), stable=ALL_BUT_LAST), sweep_of("partial", (2, 30), (4, 10))
    table = budget_table(at_budgets(points_of(*BASE, *short, *partial), "base", [1.5, 3]), "base", with_blanks=False)
    assert [note.split(" points")[0] for note in table.notes] == ["short: it has fewer than two"]


def test_slower_and_costlier_point_does_not_raise_the_frontier():
    points = points_of(*sweep_of("a", (1, 60), (2, 40), (4, 50)))
    assert at_budgets(points, "a", [3])["power_w"].item() == pytest.approx(40)


def test_single_point_meets_the_frontier_at_its_own_delay():
    singles = runs_of("p", 15, 4.0), runs_of("slow", 1, 9.0), runs_of("lazy", 1, 4.0, stable=False)
    table = at_own_delay(points_of(*BASE, *singles))
    np.testing.assert_allclose(table["frontier_power_w"], [30, np.nan, np.nan])
    np.testing.assert_allclose(table["saving_pct"], [50, np.nan, np.nan])
    assert ["covers only" in table["remark"][1], "unstable" in table["remark"][2]] == [True, True]
