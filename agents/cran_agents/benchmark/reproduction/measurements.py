"""The finished experiments, as the figures and the claims read them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cran_agents.benchmark.reproduction.experiments import ARRIVAL_RATES_MBIT, Setting
from cran_agents.benchmark.statistics.bootstrap import resample_mean
from cran_agents.benchmark.statistics.summary import Point, operating_points, summarise

# In these, means are over the layouts that are stable throughout, so that every point has the same ones.
_ON_STABLE_LAYOUTS = ("tradeoff", "static")


class Measurements:
    """The runs of every setting. `left_out` has each experiment's layouts that some run could not keep stable."""

    def __init__(self, runs: Mapping[Setting, pd.DataFrame]) -> None:
        self._summaries: dict[str, pd.DataFrame] = {}
        self.left_out: dict[str, set[int]] = {experiment: set() for experiment in _ON_STABLE_LAYOUTS}
        for setting, rows in runs.items():
            if setting.experiment in self.left_out:
                self.left_out[setting.experiment] |= set(rows.loc[~rows["stable"], "seed"])
        self._points = {
            setting: [point.without(self.left_out.get(setting.experiment, set())) for point in operating_points(rows)]
            for setting, rows in runs.items()
        }

    def points(self, experiment: str, agent: str, load_mbit: float | None = None) -> list[Point]:
        """An agent's points along the experiment's axis: V, static power, load or scale."""
        return [
            point
            for setting, points in self._points.items()
            if setting.experiment == experiment and load_mbit in (None, setting.load_mbit)
            for point in points
            if point.agent == agent
        ]

    def curve(self, experiment: str, agent: str, metric: str, load_mbit: float | None = None) -> np.ndarray:
        """(points, 1 + DRAWS): a metric's mean and bootstrap draws along the experiment's axis."""
        return np.array([point.draws[metric] for point in self.points(experiment, agent, load_mbit)])

    def summary(self, experiment: str) -> pd.DataFrame:
        """The experiment's operating points, with the columns `load_mbit` and `x`."""
        if experiment in self._summaries:
            return self._summaries[experiment]
        parts = [
            summarise(points, "fjp").assign(load_mbit=setting.load_mbit, x=setting.x)
            for setting, points in self._points.items()
            if setting.experiment == experiment
        ]
        return self._summaries.setdefault(experiment, pd.concat(parts, ignore_index=True))

    def stability_limit(self, agent: str) -> np.ndarray:
        """Mean and draws of the largest load in Mbit a slot up to which a layout stays stable."""
        stable = [point.runs.sort_values("seed")["stable"] for point in self.points("load", agent)]
        steps = np.cumprod(np.array(stable), axis=0).sum(axis=0)
        return resample_mean(np.array([0.0, *ARRIVAL_RATES_MBIT])[steps][None])
