"""The compact observation's features in scenarios without sleep levels, where each slot has its own best set of RRHs.

They come from the zero-forcing estimate under three sets that no search has chosen:

- *All* RRHs. Each one's *merit* is what it saves among all, over its static power.
- The *usual* set. It has the RRHs of most merit: enough to give each busy UE an antenna, and one more.
- The *base* set. It has the RRHs that are on if waking costs power, and otherwise the usual set less its last RRH.

`docs/learning-aids.md` lists the features.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from cran_gym.beamforming import ZeroForcing
from cran_gym.features import active_set
from cran_gym.features.scaling import FLAG, FeatureGroups, Features, Scale
from cran_gym.state import State

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# A UE is busy if its backlog is above this share of the mean arrival.
_BUSY_BACKLOG = 0.1
# These keep a merit and its logarithm finite.
_LEAST_STATIC_W = 1e-3
_LEAST_MERIT = 1e-2

RRH = Features(
    usual=FLAG,
    base=FLAG,
    merit=Scale(0.5, centre=-2),
    usual_benefit_w=Scale(2),
    base_benefit_w=Scale(2),
    load=Scale(0.1, centre=0.1),
    leverage=Scale(0.15, centre=0.3),
    gain_share=Scale(0.5, centre=0.7),
    relief=Scale(0.5, centre=0.5),
)
UE = Features(backlog=Scale(0.5, centre=1), cost_w=Scale(1, centre=1), age=Scale(0.5))
NETWORK = Features(
    busy=Scale(0.25, centre=1),
    backlog=Scale(0.25, centre=1),
    all_cost_w=Scale(2, centre=3),
    usual_cost_w=Scale(5, centre=8),
    base_cost_w=Scale(5, centre=8),
)


class BeamFeatures:
    """Computes the features of B networks of one scenario."""

    def __init__(self, scenario: "Scenario", size: int) -> None:
        self._scenario = scenario
        self._model = ZeroForcing.of(scenario)
        self.groups = FeatureGroups(RRH, UE, NETWORK, size, scenario.n_rrh, scenario.n_ue)
        self._all = np.ones((size, scenario.n_rrh), bool)
        self._unit_mbit = max(float(scenario.ue_arrival_mbit.mean()), 1e-9)

    def describe(self, state: State) -> FeatureGroups:
        """The features of a batch of states. The next call overwrites them."""
        self._add_queues(state)
        extractor = active_set.FeatureExtractor(self._model, state)
        self._add_all_rrhs(extractor.under(self._all))

        rrhs = self.groups.rrhs
        places = (-rrhs["merit"]).argsort(axis=1, kind="stable").argsort(axis=1)
        n_busy = (self.groups.ues["backlog"] > _BUSY_BACKLOG).sum(axis=1, keepdims=True)
        self.groups.network["busy"] = n_busy / self._scenario.n_ue
        n_needed = np.ceil(n_busy / self._scenario.rrh_antennas)
        base_set = state.active if self._scenario.wakeup_power_w > 0 else places < n_needed
        assert base_set is not None
        self._add_set("base", extractor.under(base_set))
        usual = extractor.under(places <= n_needed)
        self._add_set("usual", usual)
        rrhs["relief"] = usual.rrhs["relief"]
        self.groups.ues["cost_w"] = usual.estimate.ue_cost_w
        return self.groups

    def _add_queues(self, state: State) -> None:
        ues = self.groups.ues
        ues["backlog"] = state.queues / self._unit_mbit
        self.groups.network["backlog"] = ues["backlog"].mean(axis=1, keepdims=True)
        if state.deadline_slots is not None:
            deadline_slots = self._scenario.ue_deadline_slots
            has_deadline = deadline_slots < math.inf
            ues["age"] = 1 - np.divide(state.deadline_slots, deadline_slots, out=np.ones(ues.shape), where=has_deadline)

    def _add_all_rrhs(self, among_all: active_set.SetFeatures) -> None:
        rrhs = self.groups.rrhs
        merit = np.maximum(among_all.rrhs["saving_w"], 0) / np.maximum(self._model.static_w, _LEAST_STATIC_W)
        rrhs["merit"] = np.log(merit + _LEAST_MERIT)
        for name in ("load", "leverage", "gain_share"):
            rrhs[name] = among_all.rrhs[name]
        self.groups.network["all_cost_w"] = among_all.estimate.ue_cost_w.sum(axis=1, keepdims=True)

    def _add_set(self, name: str, features: active_set.SetFeatures) -> None:
        """Fill in the three features that are named after a set."""
        self.groups.rrhs[name] = features.rrhs["on"]
        self.groups.rrhs[f"{name}_benefit_w"] = features.rrhs["benefit_w"]
        self.groups.network[f"{name}_cost_w"] = features.estimate.ue_cost_w.sum(axis=1, keepdims=True)
