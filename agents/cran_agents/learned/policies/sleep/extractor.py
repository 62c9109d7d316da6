"""Computing the features of the policy for sleep levels from a batch of states."""

import math

import numpy as np

from cran_agents.learned.policies.sleep.features import GAIN_SHARE, SleepFeatures
from cran_agents.learned.policies.sleep.flushes import (
    MIDDLE_COVER,
    SAFE_COVER,
    SLOWNESS_PRICES,
    THIN_COVER,
    add_patient_features,
    add_urgent_features,
    choose_covers,
)
from cran_agents.learned.policies.sleep.this_slot import MOST_SPARE_SLOTS, add_slot_features
from cran_agents.learned.policies.sleep.workspace import FeatureWorkspace
from cran_gym import Scenario, State
from cran_gym.beamforming import Mask, structured_workspace
from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.views import shaped
from cran_gym.model.state_batch import StateBatch, state_batch
from cran_gym.scheduling.constants import TINY, NetworkConstants, network_constants
from cran_gym.scheduling.states import blend_gains, load_state
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT, strongest_stream

# The weight of a link's present gain against its mean. Fading outlasts a ramp, but not a whole flush.
_TRUST_FADING = 0.7
# An RRH's idle time is shown up to this many deep ramps.
_MOST_IDLE_RAMPS = 4


class FeatureExtractor:
    """Computes the features in one scenario. It owns a workspace, so two threads must not share one."""

    def __init__(self, scenario: Scenario) -> None:
        I, _, K, M = scenario.channel_shape
        self._scenario = scenario
        self._constants = network_constants(scenario)
        self._work = FeatureWorkspace.allocate(
            {"I": I, "K": K}, beams=structured_workspace(id(self), I, K, M), is_free=np.ones(K, bool)
        )
        self._covers = np.zeros(0, bool)
        self._gain_of_covers: bytes | None = None

    def __call__(self, states: State) -> SleepFeatures:
        """The features of a batch of states."""
        # A UE with several antennas counts as one antenna that points in its strongest direction.
        batch = state_batch(states, self._scenario)
        if self._scenario.ue_antennas > 1 or not states.channel.flags.c_contiguous:
            batch = batch._replace(channel=np.ascontiguousarray(strongest_stream(states.channel))[:, :, None])
        features = SleepFeatures.zeros(*batch.mean_gain.shape)
        _extract(self._constants, self._work, batch, self._covers_for(batch.mean_gain), features)
        return features

    def _covers_for(self, mean_gain: np.ndarray) -> np.ndarray:
        """The covers, bool (B, 3, K). Mean gains seldom change, so the last answer is kept."""
        gain_bytes = mean_gain.tobytes()
        if gain_bytes != self._gain_of_covers:
            B, _, K = mean_gain.shape
            self._covers = np.zeros((B, len(SLOWNESS_PRICES), K), bool)
            choose_covers(self._constants, self._work, mean_gain, self._covers)
            self._gain_of_covers = gain_bytes
        return self._covers


@kernel
def _extract(
    net: NetworkConstants, work: FeatureWorkspace, states: StateBatch, covers: Mask, features: SleepFeatures
) -> None:
    """Fill in `features`, which starts as zeros, for each of the B states in turn."""
    B, I, _, K, M = states.channel.shape
    for b in range(B):
        load_state(net, states, b, work.slot)
        for i in range(I):
            blend_gains(states, b, i, _TRUST_FADING, work.slot)
        _set_defaults(features, b)
        _add_rrh_features(net, work, covers[b], features, b)
        _add_ue_features(net, work, features, b)
        _add_gain_shares(work, features, b)
        add_slot_features(net, work, shaped(states.channel[b], (I, K, M)), features, b)
        add_patient_features(net, work, features, b)
        add_urgent_features(net, work, features, b)


@routine
def _set_defaults(features: SleepFeatures, b: int) -> None:
    """Where no data waits, all the slack is left."""
    network = features.network[b]
    network.best_slack = 1.0
    network.held_slack = 1.0
    network.spare_slots = MOST_SPARE_SLOTS
    for i in range(features.ues.shape[1]):
        ue = features.ues[b, i]
        ue.slack_now = 1.0
        ue.slack_held = 1.0
        ue.slack_best = 1.0
        ue.spare_slots = MOST_SPARE_SLOTS
    for k in range(features.rrhs.shape[1]):
        rrh = features.rrhs[b, k]
        rrh.own_slack_best = 1.0
        rrh.slack_with = 1.0
        rrh.slack_without = 1.0


@routine
def _add_rrh_features(
    net: NetworkConstants, work: FeatureWorkspace, covers: Mask, features: SleepFeatures, b: int
) -> None:
    """Fill in the features that an RRH's own state gives, and `work.held`.

    An RRH is *held* unless it is in deep sleep or on its way there. `covers`, bool (3, K), holds the three sets of RRHs
    that would serve the urgent UEs. `features` explains both, and `SlotState` lists what `work.slot` holds.
    """
    slot = work.slot
    network = features.network[b]
    for k in range(len(work.held)):
        level = slot.level[k]
        is_waking = slot.ramp_slots[k] > 0
        work.held[k] = level != DEEP or is_waking
        network.ready += level < LIGHT
        network.held += work.held[k]

        rrh = features.rrhs[b, k]
        rrh.transmits = 1.0 * (level == TRANSMIT)
        rrh.micro = 1.0 * (level == MICRO)
        rrh.light = 1.0 * (level == LIGHT)
        rrh.deep = 1.0 * (level == DEEP)
        rrh.waking = 1.0 * is_waking
        rrh.falling = 1.0 * (slot.ramp_slots[k] < 0)
        rrh.wait = slot.wake_slots[k] / net.ramp_slots[DEEP]
        rrh.idle = min(slot.idle_slots[k], _MOST_IDLE_RAMPS * net.ramp_slots[DEEP])
        rrh.in_thin_cover = 1.0 * covers[THIN_COVER, k]
        rrh.in_cover = 1.0 * covers[MIDDLE_COVER, k]
        rrh.in_safe_cover = 1.0 * covers[SAFE_COVER, k]


@routine
def _add_ue_features(net: NetworkConstants, work: FeatureWorkspace, features: SleepFeatures, b: int) -> None:
    """Fill in the features that a UE's own queue and links give."""
    slot = work.slot
    network = features.network[b]
    for i in range(len(slot.queue)):
        best_snr = 0.0
        for k in range(len(work.held)):
            best_snr = max(best_snr, slot.gain[k, i] * net.limit_w[k] * net.antennas)
        slots_to_frame = net.frame_slots[i] - slot.quiet_slots[i]

        ue = features.ues[b, i]
        ue.waits = 1.0 * (slot.queue[i] > 0.0)
        ue.urgent = 1.0 * net.is_urgent[i]
        ue.bursts = slot.queue[i] / net.burst[i]
        ue.left = slot.slots_left[i] / net.deadline_slots[i]
        ue.need = slot.needed_rate[i] / net.rate_cap
        ue.best_rate = math.log2(1.0 + best_snr) / net.rate_cap
        ue.next_frame = max(min(slots_to_frame / net.deadline_slots[i], 2.0), -1.0)
        network.urgent += ue.waits * ue.urgent
        network.patient += ue.waits * (1.0 - ue.urgent)


@routine
def _add_gain_shares(work: FeatureWorkspace, features: SleepFeatures, b: int) -> None:
    """Fill in each link's share of the gain that its UE gets from the held RRHs and this link's own."""
    gain = work.slot.gain
    K, I = gain.shape
    for i in range(I):
        held_gain = TINY
        for k in range(K):
            held_gain += work.held[k] * gain[k, i]
        for k in range(K):
            gain_with_k = held_gain if work.held[k] else held_gain + gain[k, i]
            features.links[b, k, GAIN_SHARE, i] = gain[k, i] / gain_with_k
