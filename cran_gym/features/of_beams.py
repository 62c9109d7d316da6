"""The compact observation's features in scenarios without sleep levels, where each slot has its own best set of RRHs.

They come from the zero-forcing estimate under two sets that no search has chosen. One holds *all* RRHs. The other is
the *usual* set: the RRHs that are on if waking has a cost, and otherwise the cheapest few.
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

RRH = Features(
    usual=FLAG,
    benefit_w=Scale(2),
    benefit_among_all=Scale(0.5, centre=-2),
    load=Scale(0.1, centre=0.1),
    leverage=Scale(0.15, centre=0.3),
    gain_share=Scale(0.5, centre=0.7),
    relief=Scale(0.5, centre=0.5),
)
UE = Features(backlog=Scale(0.5, centre=1), cost_w=Scale(1, centre=1), age=Scale(0.5))
NETWORK = Features(
    waiting=Scale(0.25, centre=1),
    cost_w=Scale(5, centre=8),
    cost_among_all_w=Scale(2, centre=3),
    backlog=Scale(0.25, centre=1),
)


class BeamFeatures:
    """Computes the features of B networks of one scenario."""

    def __init__(self, scenario: "Scenario", size: int) -> None:
        self._scenario = scenario
        self._model = ZeroForcing.of(scenario)
        self.groups = FeatureGroups(RRH, UE, NETWORK, size, scenario.n_rrh, scenario.n_ue)
        self._all = np.ones((size, scenario.n_rrh), bool)
        n_usual = math.ceil(scenario.n_ue / scenario.rrh_antennas) + 1
        self._cheapest = np.zeros_like(self._all)
        self._cheapest[:, np.argsort(self._model.static_w, kind="stable")[:n_usual]] = True
        self._unit_mbit = max(float(scenario.ue_arrival_mbit.mean()), 1e-9)

    def describe(self, state: State) -> FeatureGroups:
        """The features of a batch of states. The next call overwrites them."""
        extractor = active_set.FeatureExtractor(self._model, state)
        usual_set = state.active if self._scenario.wakeup_power_w > 0 else self._cheapest
        assert usual_set is not None
        usual = extractor.under(usual_set)
        among_all = extractor.under(self._all)

        rrhs = self.groups.rrhs
        rrhs["usual"] = usual_set
        rrhs["benefit_w"] = usual.rrhs["benefit_w"]
        rrhs["benefit_among_all"] = np.log(
            np.maximum(among_all.rrhs["saving_w"], 0) / np.maximum(self._model.static_w, 1e-3) + 1e-2
        )
        for name in ("load", "leverage", "gain_share"):
            rrhs[name] = among_all.rrhs[name]
        rrhs["relief"] = usual.rrhs["relief"]

        ues = self.groups.ues
        ues["backlog"] = state.queues / self._unit_mbit
        ues["cost_w"] = usual.estimate.ue_cost_w
        if state.deadline_slots is not None:
            deadline_slots = self._scenario.ue_deadline_slots
            share_left = np.divide(
                state.deadline_slots, deadline_slots, out=np.ones(ues.shape), where=deadline_slots < math.inf
            )
            ues["age"] = 1 - share_left

        network = self.groups.network[:, 0]
        network["waiting"] = (state.queues > 0).mean(axis=1)
        network["backlog"] = ues["backlog"].mean(axis=1)
        network["cost_w"] = usual.estimate.ue_cost_w.sum(axis=1)
        network["cost_among_all_w"] = among_all.estimate.ue_cost_w.sum(axis=1)
        return self.groups
