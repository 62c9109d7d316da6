"""Tables of runs with known figures, for testing the statistics without simulating."""

import numpy as np
import pandas as pd

from cran_agents.benchmark.statistics.metrics import METRICS
from cran_agents.benchmark.statistics.summary import operating_points

# What each of 16 layouts does to every agent's power.
LAYOUT_FACTOR = np.linspace(0.6, 1.4, 16)


def runs_of(agent, power_w, delay_slots=1.0, V=0.2, **columns):
    data = {"offered_mbit": 10.0, "admitted_mbit": 10.0, "served_mbit": 10.0, "refused_mbit": 0.0}
    data |= {"late_pct": 0.0} | dict.fromkeys(("cost_w", "filling_mbit", "on_time_ues_pct", "time_ramp_pct"), np.nan)
    data |= dict.fromkeys(("late_packets_pct", "satisfied_ues_pct"), np.nan)
    place = {"agent": agent, "group": agent, "V": V, "seed": range(16), "stable": True, "error": ""}
    figures = {"power_w": power_w * LAYOUT_FACTOR, "delay_slots": delay_slots}
    return pd.DataFrame(dict.fromkeys(METRICS, 1.0) | data | place | figures | columns)


def points_of(*tables):
    return operating_points(pd.concat(tables))
