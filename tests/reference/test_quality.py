import numpy as np
import pytest
from random_slots import random_slots

from benchmarks.helpers.rollouts import roll_out
from benchmarks.quality.solver_quality import exact_drift_gap_w, gap_w, published_sum_rate, screening_agreement
from cran_agents import make_agent
from cran_gym import Scenario, State, make_scenario


def power_and_delay(name, scenario, layouts=32, slots=40):
    run = roll_out(scenario, make_agent(name, scenario), layouts, slots + 10)
    return run.power_w[10:].mean(), run.backlog_mbit[10:].mean() / scenario.ue_arrival_mbit.sum()


@pytest.mark.parametrize(
    ("name", "most_w"),
    [("gsb", 0.7), ("rip", 0.9), ("bgs", 0.1), ("exhaustive", 0.01), ("gsb-wmmse", 1.3), ("rip-wmmse", 1.6)],
)
def test_gap_to_the_best_known_answers_is_small(name, most_w):
    assert -0.01 < gap_w(name) <= most_w


def test_fjp_finds_the_best_known_all_on_answers():
    assert abs(gap_w("fjp", all_on=True)) <= 0.01


def test_reweighting_earns_most_of_gsbs_gain():
    assert 5 < gap_w("gsb-plain") < gap_w("fjp") - 5


def test_fjp_reaches_the_published_sum_rate():
    assert 9.8 <= published_sum_rate(2000) <= 10.05


def test_exact_drift_is_near_a_search_of_all_sets():
    assert -0.01 < exact_drift_gap_w(8, 8) < 0.1


@pytest.mark.parametrize("fields", [{}, {"V": 1.0}, {"ue_antennas": 2}, {"n_rrh": 18, "n_ue": 12, "area_m": 1414}])
def test_screening_picks_what_plain_backward_selection_picks(fields):
    assert screening_agreement(Scenario(**fields), 10, 10) >= 0.99


@pytest.mark.parametrize("objective", ["bound", "drift"])
@pytest.mark.parametrize("fields", [{}, {"V": 0.0}, {"V": 2.0}, {"ue_antennas": 2}, {"rate_cap": 4, "n_ue": 1}])
def test_exhaustive_skips_only_sets_that_cannot_win(objective, fields):
    scenario = Scenario(**{"n_rrh": 6, "n_ue": 3, **fields})
    states = random_slots(scenario, 40)
    quick, plain = (
        make_agent("exhaustive", scenario, objective=objective, screening=screening).decide(states)
        for screening in (True, False)
    )
    np.testing.assert_array_equal(quick.beamformers, plain.beamformers)
    np.testing.assert_array_equal(quick.outer_iterations, 2**6)
    if scenario.V:
        assert quick.solver_rounds.sum() < 0.8 * plain.solver_rounds.sum()


@pytest.mark.parametrize(("arrival_mbit", "papers_saving"), [(1.25, 43.5), (1.75, 24.6)])
def test_gsb_saves_what_the_paper_reports(arrival_mbit, papers_saving):
    scenario = Scenario(static_power_w=4, arrival_mbit=arrival_mbit)
    saving = 100 * (1 - power_and_delay("gsb", scenario)[0] / power_and_delay("fjp", scenario)[0])
    assert saving == pytest.approx(papers_saving, abs=5)


def test_without_static_power_the_papers_agents_agree():
    power_w = [power_and_delay(name, Scenario(static_power_w=0), 8)[0] for name in ("fjp", "gsb", "rip", "bgs")]
    assert max(power_w) <= 1.02 * min(power_w)


def test_exact_drift_saves_a_quarter_of_bgss_power_at_like_delay():
    exact, greedy = (power_and_delay(name, Scenario()) for name in ("exact-drift", "bgs"))
    assert exact[0] <= 0.75 * greedy[0]
    assert exact[1] <= 1.05 * greedy[1]


def test_hysteresis_beats_exact_drift_when_waking_costs():
    margins, myopic = (power_and_delay(name, make_scenario("wakeup"), 16, 80) for name in ("hysteresis", "exact-drift"))
    assert margins[0] < myopic[0]
    assert margins[1] < myopic[1]


@pytest.mark.parametrize("name", ["exact-drift", "hysteresis", "bgs", "exhaustive"])
def test_of_two_like_rrhs_the_one_already_awake_is_kept(name):
    scenario = Scenario(n_rrh=2, n_ue=1, static_power_w=3, wakeup_power_w=10)
    for was_on in ([True, False], [False, True]):
        state = State(np.array([1.25]), np.full((1, 1, 2, 2), 30.0 + 0j), np.array(was_on))
        assert make_agent(name, scenario).decide(state).active.tolist() == was_on


@pytest.mark.parametrize("wakeup_power_w", [1, 10, 30, 1000])
@pytest.mark.parametrize("options", [{}, {"off_margin_w": 50}])
def test_hysteresis_lets_an_rrh_that_is_not_needed_sleep(wakeup_power_w, options):
    agent, all_on = make_agent("hysteresis", Scenario(wakeup_power_w=wakeup_power_w), **options), np.ones(9, bool)
    channel = random_slots(Scenario(), 1).channel[0]
    assert not agent.decide(State(np.zeros(6), channel, all_on)).active.any()
    channel[:, :, 4] = 0
    assert not agent.decide(State(np.ones(6), channel, all_on)).active[4]
