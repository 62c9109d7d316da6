"""The finished experiments, as the figures and the claims read them."""

import copy
from collections.abc import Mapping

import numpy as np
import pandas as pd

from cran_agents.benchmark.reproduction.experiments import FJP, LOOPS, STAND_INS, Setting
from cran_agents.benchmark.statistics.bootstrap import resample_mean
from cran_agents.benchmark.statistics.summary import Point, operating_points, summarise
from cran_gym import Scenario

_STAND_IN_LABELS = [label for labels in STAND_INS.values() for label in labels.values()]


class Measurements:
    """The runs of every setting, and p* for each load and layout.

    A *curve* is an array (points, 1 + DRAWS): for each point of an experiment's axis, a mean over the layouts followed
    by its bootstrap draws. All curves resample the layouts alike, so arithmetic on them is paired by layout.

    Attributes:
        on_papers_loops: False for a folder of release 0.1.0, whose runs used the fast solver and have no p*.
        suffix: What follows an algorithm's name in its agent's label: "-wmmse" on the paper's loops, or else nothing.
        left_out: For some experiments, the seeds on which a run was unstable. They are left out of all its points, so
            that every point is a mean over the same layouts.
    """

    def __init__(self, runs: Mapping[Setting, pd.DataFrame], least_powers: pd.DataFrame) -> None:
        self.on_papers_loops = not least_powers.empty
        self.suffix = LOOPS if self.on_papers_loops else ""
        self._summaries: dict[str, pd.DataFrame] = {}
        self._stand_ins: Mapping[str, str] = {}
        # These two experiments are compared with the same p*, so they leave out the same seeds.
        sharing_least_powers: set[int] = set()
        self.left_out = {"tradeoff": sharing_least_powers, "theorem": sharing_least_powers, "static": set()}
        for setting, rows in runs.items():
            if setting.experiment in self.left_out:
                is_unstable = ~rows["stable"] & ~rows["agent"].isin(_STAND_IN_LABELS)
                self.left_out[setting.experiment].update(rows.loc[is_unstable, "seed"])
        self._points = {
            setting: [point.without(self.left_out.get(setting.experiment, set())) for point in operating_points(rows)]
            for setting, rows in runs.items()
        }
        self._least_powers = least_powers[~least_powers["seed"].isin(sharing_least_powers)].sort_values("seed")

    def with_another(self, choice: str) -> "Measurements":
        """The same, but wherever this choice's stand-ins were run, their points take the place of ours."""
        other = copy.copy(self)
        other._stand_ins = STAND_INS[choice]
        return other

    def label_of(self, agent: str) -> str:
        """The label in these runs of one of the agents that `experiments` names."""
        return agent.replace(LOOPS, self.suffix)

    def points(self, experiment: str, agent: str, load_mbit: float | None = None) -> list[Point]:
        """An agent's points along the experiment's axis: V, static power, load or scale."""
        label = self.label_of(agent)
        found = []
        for setting, points in self._points.items():
            if setting.experiment == experiment and load_mbit in (None, setting.load_mbit):
                standing_in = [point for point in points if point.agent == self._stand_ins.get(agent)]
                found += standing_in or [point for point in points if point.agent == label]
        return found

    def values_of_V(self, experiment: str, agent: str) -> np.ndarray:
        """The agent's values of V, as (points, 1). They are the same at every load."""
        return np.unique([point.V for point in self.points(experiment, agent)])[:, None]

    def arrival_rates_mbit(self) -> np.ndarray:
        """The axis of the experiment on load."""
        return np.array([setting.load_mbit for setting in self._points if setting.experiment == "load"])

    def curve(self, experiment: str, agent: str, metric: str, load_mbit: float | None = None) -> np.ndarray:
        """(points, 1 + DRAWS): a metric's mean and bootstrap draws along the experiment's axis."""
        return np.array([point.draws[metric] for point in self.points(experiment, agent, load_mbit)])

    def summary(self, experiment: str) -> pd.DataFrame:
        """The experiment's operating points, with the columns `load_mbit` and `x`."""
        if experiment in self._summaries:
            return self._summaries[experiment]
        parts = [
            summarise(points, self.label_of(FJP)).assign(load_mbit=setting.load_mbit, x=setting.x)
            for setting, points in self._points.items()
            if setting.experiment == experiment
        ]
        return self._summaries.setdefault(experiment, pd.concat(parts, ignore_index=True))

    def stable(self, agent: str) -> np.ndarray:
        """(loads, layouts) of the experiment on load: 1 if stable, 0 if not, and NaN if the run failed."""
        tables = [point.runs.sort_values("seed") for point in self.points("load", agent)]
        return np.array([np.where(runs["error"] == "", runs["stable"], np.nan) for runs in tables])

    def stability_limit(self, agent: str) -> np.ndarray:
        """Mean and draws of the largest load in Mbit a slot up to which a layout stays stable."""
        load_steps_mbit = np.diff(self.arrival_rates_mbit(), prepend=0)
        stable_so_far = np.cumprod(self.stable(agent), axis=0)
        return over_layouts(load_steps_mbit @ stable_so_far)

    def least_power(self, load_mbit: float) -> np.ndarray:
        """Mean and draws of p*, in W."""
        return over_layouts(self._least_powers.loc[self._least_powers["load_mbit"] == load_mbit, "power_w"])

    def excess_power(self, experiment: str, agent: str, load_mbit: float) -> np.ndarray:
        """(points, 1 + DRAWS): the power above p*, in W.

        A finite run serves less than the mean load if it leaves data queued, or if less happened to arrive. It would
        look better than it is, so the shortfall is charged at the layout's price q.
        """
        least = self._least_powers[self._least_powers["load_mbit"] == load_mbit].set_index("seed")
        offered_mbit = Scenario().n_ue * load_mbit
        curve = []
        for point in self.points(experiment, agent, load_mbit):
            runs = point.runs.set_index("seed")
            owed_w = least["price_w"] * (offered_mbit - runs["served_mbit"])
            curve.append(over_layouts((runs["power_w"] + owed_w - least["power_w"]).sort_index()))
        return np.array(curve)


def over_layouts(values: np.ndarray | pd.Series) -> np.ndarray:
    """Mean and draws of a figure for each layout, in the order of their seeds. Without any layout they are NaN."""
    return resample_mean(np.array([values if len(values) else [np.nan]], float))
