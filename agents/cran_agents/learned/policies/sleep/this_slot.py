"""The features that say what the ready RRHs would serve and draw if they transmitted in this slot.

They come from the env's own beamformer, and differ from what the env would do only by its small margin on the rates.
"""

import math

import numpy as np

from cran_agents.learned.policies.sleep.features import ADDED_RATE, SleepFeatures
from cran_agents.learned.policies.sleep.workspace import FeatureWorkspace
from cran_gym.beamforming import structured_rates
from cran_gym.compiled.jit import routine
from cran_gym.scheduling.constants import NetworkConstants
from cran_gym.state import LIGHT

# A UE's spare slots are shown within these bounds.
LEAST_SPARE_SLOTS = -2.0
MOST_SPARE_SLOTS = 6.0


@routine
def add_slot_features(
    net: NetworkConstants, work: FeatureWorkspace, channel: np.ndarray, features: SleepFeatures, b: int
) -> None:
    """Fill in network b's features whose names end in `_now` or start with `adds_`, and the spare slots.

    `channel` is complex (I, K, M).
    """
    network = features.network[b]
    if network.ready == 0 or network.urgent + network.patient == 0:
        return
    _rank_by_urgency(work)

    network.rate_now, network.power_now = _send_without(net, work, channel, -1)
    network.yield_now = network.rate_now / (network.power_now + 1e-9)
    for i in range(len(work.rate)):
        work.rate_from_all[i] = work.rate[i]
    _add_slack(net, work, features, b)

    for k in range(len(work.trial)):
        if work.slot.level[k] < LIGHT:
            rate, power = _send_without(net, work, channel, k)
            features.rrhs[b, k].adds_rate = network.rate_now - rate
            features.rrhs[b, k].adds_power = network.power_now - power
            for i in range(len(work.rate)):
                features.links[b, k, ADDED_RATE, i] = work.rate_from_all[i] - work.rate[i]


@routine
def _rank_by_urgency(work: FeatureWorkspace) -> None:
    """Rank the UEs that have data by their deadlines. Of two with the same deadline, the longer queue comes first."""
    queue = work.slot.queue
    slots_left = work.slot.slots_left
    for i in range(len(queue)):
        work.urgency_rank[i] = 0
        if queue[i] > 0.0:
            for j in range(len(queue)):
                wins_tie = slots_left[j] == slots_left[i] and queue[j] > queue[i]
                work.urgency_rank[i] += queue[j] > 0.0 and (slots_left[j] < slots_left[i] or wins_tie)


@routine
def _send_without(
    net: NetworkConstants, work: FeatureWorkspace, channel: np.ndarray, left_out: int
) -> tuple[float, float]:
    """Let all ready RRHs transmit but RRH `left_out`, which may be −1 for none. Fills in `work.rate`.

    Returns the sum of the rates, in rate caps, and the power, in RRHs at full power.
    """
    antennas = 0.0
    for k in range(len(work.trial)):
        work.trial[k] = work.slot.level[k] < LIGHT and k != left_out
        antennas += work.trial[k] * net.antennas
    # As in the env, each antenna serves at most one UE, and the most urgent go first.
    for i in range(len(work.rate)):
        is_served = work.urgency_rank[i] < antennas
        work.target_nats[i] = is_served * min(work.slot.queue[i], net.rate_cap) * math.log(2.0)
    structured_rates(work.beams, work.target_nats, channel, work.trial, net.limit_w, work.rate, work.radiated_w)

    total_rate = 0.0
    for i in range(len(work.rate)):
        work.rate[i] = min(work.rate[i], work.target_nats[i]) / (math.log(2.0) * net.rate_cap)
        total_rate += work.rate[i]
    power_w = 0.0
    for k in range(len(work.trial)):
        power_w += work.trial[k] * net.extra_w[k] + work.radiated_w[k] / net.efficiency[k]
    return total_rate, power_w / net.mean_full_w


@routine
def _add_slack(net: NetworkConstants, work: FeatureWorkspace, features: SleepFeatures, b: int) -> None:
    """Work out how long each UE's data could wait, if it were then sent at the rate that all ready RRHs give now."""
    slot = work.slot
    network = features.network[b]
    for i in range(len(slot.queue)):
        if slot.queue[i] > 0.0:
            ue = features.ues[b, i]
            ue.rate_now = work.rate_from_all[i]
            due_data = slot.needed_rate[i] * slot.slots_left[i]
            slack_slots = slot.slots_left[i] - due_data / (ue.rate_now * net.rate_cap + 1e-3)
            ue.slack_now = max(slack_slots / net.deadline_slots[i], -1.0)
            ue.spare_slots = min(max(math.floor(slack_slots + 1e-3), LEAST_SPARE_SLOTS), MOST_SPARE_SLOTS)
            network.spare_slots = min(network.spare_slots, ue.spare_slots)
