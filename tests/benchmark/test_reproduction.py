import numpy as np
import pandas as pd
import pytest
from made_up_runs import runs_of

from cran_agents.benchmark.reproduction import claims
from cran_agents.benchmark.reproduction.experiments import PAPER_SLOTS, experiment_plans
from cran_agents.benchmark.reproduction.measurements import Measurements
from cran_agents.benchmark.reproduction.report import claims_table
from cran_agents.benchmark.reproduction.verdicts import tally
from cran_agents.benchmark.statistics.bootstrap import resample_mean

ALL_CLAIMS = [claim for group in claims.CLAIMS.values() for claim in group]


def as_the_paper_says(setting, agent, V):
    """Figures of a made-up world in which every claim is true."""
    rank = {"fjp": 0, "bgs": 1, "gsb": 2, "rip": 3}[agent]
    load, edge = setting.load_mbit, 1.02 if agent == "rip" else 1
    if setting.experiment == "static":
        saving = 0 if agent == "fjp" else {1.25: 0.435, 1.75: 0.246}[load] * setting.x / 4
        return {"power_w": (5 + 40 * setting.x**2) * (1 - saving), "active_rrhs": 9 - setting.x}
    if setting.experiment == "tradeoff":
        power = 50 + 5 / (1 + V) if agent == "fjp" else 10 + 45 / (1 + V * 3 / edge**4)
        return {"power_w": load * power, "delay_slots": load * (1 + V * (1 + 0.1 * bool(rank))), "active_rrhs": 9 - V}
    counts = {"outer_iterations": rank, "inner_iterations": rank}
    return {"power_w": 1, "delay_slots": 1 + rank / 100, "stable": load < 2.05 - rank / 10} | counts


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


def measured(world, experiments=None):
    def runs(setting, plan):
        labels = [contender.label for contender in plan.contenders]
        return pd.concat(runs_of(name, V=V, **world(setting, name, round(V, 6))) for name in labels for V in plan.V)

    plans = experiment_plans().items()
    return {key: runs(key, plan) for key, plan in plans if experiments is None or key.experiment in experiments}


def test_every_claim_holds_in_a_world_as_the_paper_describes_it():
    table = claims_table(Measurements(measured(as_the_paper_says)), []).data
    assert dict(zip(table["claim"], table["verdict"], strict=True)) == {each.__doc__: "holds" for each in ALL_CLAIMS}


def test_no_claim_holds_in_a_world_that_contradicts_them():
    data = Measurements(measured(as_it_does_not))
    verdicts = {claim.__name__: tally(claim(data).margins).verdict for claim in ALL_CLAIMS}
    assert verdicts == dict.fromkeys(verdicts, "does not hold")


@pytest.mark.parametrize(
    ("means", "verdict"),
    [([5, 5], "holds"), ([5, 0], "holds where resolved"), ([0, 0], "not resolved"), ([5, 5, -5], "does not hold")],
)
def test_verdict_follows_from_the_intervals(means, verdict):
    assert tally(resample_mean(mean + np.linspace(-1, 1, 8)[None]) for mean in means).verdict == verdict


def test_a_difference_in_rounding_is_no_evidence():
    assert tally([resample_mean(np.full((1, 8), -1e-10))]) == (0, 1, 0)


def test_a_layout_that_is_unstable_anywhere_is_left_out_everywhere():
    runs = measured(as_the_paper_says, ["tradeoff"])
    first = next(iter(runs))
    runs[first].iloc[3, runs[first].columns.get_loc("stable")] = False
    data = Measurements(runs)
    assert data.left_out == {"tradeoff": {3}, "static": set()}
    assert {len(point.runs) for point in data.points("tradeoff", "rip")} == {15}


def test_full_run_has_the_papers_slots_at_every_point():
    for setting, plan in experiment_plans(slots=PAPER_SLOTS).items():
        is_shared = setting.experiment in ("default", "cold")
        assert plan.slots * (len(plan.seeds) if is_shared else 1) == 4000
