"""The time of the paper's loops against the network's size, and what a unit for each RRH and each UE would leave of it.

The *work* of an inner iteration is its complex multiply-adds. Its *critical path* is those that must follow one another
if every RRH and every UE has a unit of its own: one RRH's, one UE's, and those of the I×I inverse that all share. Both
are counted from the equations in `cran_gym.beamforming.wmmse`, with every RRH on, and with no time for the exchange.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.tables import Table
from cran_agents.benchmark.reproduction.experiments import GSB, PROPOSED, scaled_network
from cran_agents.benchmark.reproduction.measurements import Measurements
from cran_gym import Scenario

# The powers of the scale Θ that the paper's orders come to: (MK)³ for its loops, and (MKI)^3.5 for an interior point.
PAPERS_EXPONENT = 3
INTERIOR_POINT_EXPONENT = 7

_COLUMNS = (
    views.AGENT,
    views.Column("n_rrh", "RRHs"),
    views.Column("n_ue", "UEs"),
    views.Column("decision_ms", "Decision, ms"),
    views.Column("iteration_us", "For each inner iteration, µs"),
    views.Column("work", "Its multiply-adds"),
    views.Column("critical_path", "On the critical path"),
    views.Column("most_gain", "Most gain"),
)


class Operations(NamedTuple):
    """The complex multiply-adds of one inner iteration."""

    of_an_rrh: float
    of_a_ue: float
    shared: float

    def work(self, scenario: Scenario) -> float:
        return scenario.n_rrh * self.of_an_rrh + scenario.n_ue * self.of_a_ue + self.shared

    @property
    def critical_path(self) -> float:
        return sum(self)


def admm_operations(scenario: Scenario, iterations: float) -> Operations:
    """Those of ADMM, with what it prepares spread over a run of so many `iterations`."""
    I, _, K, M = scenario.channel_shape
    # The penalty is set at the start, and again after 4, 8, 16, … iterations.
    penalties = max(math.ceil(math.log2(iterations)) - 1, 1)
    return Operations(
        of_an_rrh=M * I * I * (0.5 + penalties) / iterations,  # its share of F Fᴴ, and its rows of each R
        of_a_ue=2 * K * M * I,  # F z, and R times that
        shared=I**3 / 2 * penalties / iterations,
    )


def dual_operations(scenario: Scenario) -> Operations:
    """Those of the dual decomposition."""
    I, _, K, M = scenario.channel_shape
    return Operations(
        of_an_rrh=M * I * I / 2,  # its share of F ν⁻¹ Fᴴ
        of_a_ue=2 * K * M * I,  # its beam, and what the UEs hear of it
        shared=I**3 / 2,
    )


def complexity_rows(data: Measurements) -> pd.DataFrame:
    """A row for each of the paper's two algorithms at each scale `x`."""
    summary = data.summary("cold").dropna(subset=["decision_us", "inner_iterations"])
    rows = []
    for agent in PROPOSED:
        for point in summary[(summary["agent"] == agent) & (summary["inner_iterations"] > 0)].to_dict("records"):
            scenario = scaled_network(int(point["x"]))
            run_length = point["inner_iterations"] / point["outer_iterations"]
            operations = admm_operations(scenario, run_length) if agent == GSB else dual_operations(scenario)
            row = {
                "agent": agent,
                "x": point["x"],
                "n_rrh": scenario.n_rrh,
                "n_ue": scenario.n_ue,
                "decision_ms": round(point["decision_us"] / 1e3, 2),
                "iteration_us": round(point["decision_us"] / point["inner_iterations"], 2),
                "work": round(operations.work(scenario)),
                "critical_path": round(operations.critical_path),
                "most_gain": round(operations.work(scenario) / operations.critical_path, 1),
            }
            rows.append(row)
    return pd.DataFrame(rows, columns=["x", *(column.name for column in _COLUMNS)])


def complexity_table(data: Measurements) -> Table:
    """The times and the counts, with the powers of the scale by which the times grow."""
    rows = complexity_rows(data)
    notes = [
        "Times are of one thread, and depend on the machine. The most gain is the multiply-adds over those on the "
        "critical path, with a unit for each RRH and each UE.",
        f"For a step, the paper states (MK)³, which is Θ^{PAPERS_EXPONENT}, and (MKI)^3.5 for an interior-point "
        f"method, which is Θ^{INTERIOR_POINT_EXPONENT}.",
    ]
    for agent, points in rows.groupby("agent", sort=False):
        if len(points) > 1:
            decision, iteration = (_exponent(points["x"], points[name]) for name in ("decision_ms", "iteration_us"))
            notes.append(
                f"For {agent}, an iteration's time grows as Θ^{iteration:.1f}, and a decision's as Θ^{decision:.1f}."
            )
    return views.tabulate("complexity", "Time against network size", rows, _COLUMNS, notes)


def _exponent(scales: pd.Series, times: pd.Series) -> float:
    """The slope of the straight line that fits best on logarithmic axes."""
    return float(np.polyfit(np.log(scales), np.log(times), 1)[0])
