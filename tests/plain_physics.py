"""The model's equations in plain NumPy, to check the compiled ones against."""

from types import SimpleNamespace

import numpy as np


def quantisation(scenario):
    if scenario.fronthaul_bps is None:
        return 0
    return 1 / (2 ** (np.array(scenario.fronthaul_bps) / scenario.bandwidth_hz / scenario.rrh_antennas) - 1)


def log_det_rates(channel, beams, kappa=0):
    """R_i = log2 det(1 + everything heard) − log2 det(1 + interference). Each antenna's noise is one more stream."""
    noise = np.sqrt(kappa * (abs(beams) ** 2).sum(axis=(0, 2)) / beams.shape[2])
    streams = np.einsum("inkm,jkm->inj", channel, beams), (channel * noise[:, None]).reshape(*channel.shape[:2], -1)
    heard = np.concatenate(streams, axis=2)

    def log_det(x):
        # From singular values, because the determinant of a formed covariance is itself inexact at high SNR.
        return np.log1p(np.linalg.svd(x, compute_uv=False) ** 2).sum() / np.log(2)

    return np.array([log_det(x) - log_det(np.delete(x, i, axis=1)) for i, x in enumerate(heard)])


def decode(action, scenario):
    I, _, K, M = scenario.channel_shape
    active = action[:K] > 0
    pairs = action[K:].astype(float).reshape(I, K, M, 2)
    beams = (pairs[..., 0] + 1j * pairs[..., 1]) * active[:, None]
    load = (abs(beams) ** 2).sum(axis=(0, 2)) * (1 + quantisation(scenario))
    return active, beams * np.sqrt(scenario.rrh_max_power_w / np.maximum(load, 1))[:, None]


def play(scenario, state, active, beams, arrivals):
    """The reward and info of one slot."""
    uncapped = log_det_rates(state.channel, beams, quantisation(scenario))
    rates = np.minimum(uncapped, scenario.rate_cap or np.inf)
    capacity = scenario.bandwidth_hz * scenario.slot_s * rates / 1e6
    left = np.maximum(state.queues - capacity, 0)
    backlog = np.minimum(left + arrivals, scenario.admission_mbit or np.inf)
    admitted = backlog - left
    radiated = (abs(beams) ** 2).sum(axis=(0, 2)) * (1 + quantisation(scenario))
    woken = (active & ~state.active).sum()
    power = (radiated / scenario.rrh_efficiency + scenario.rrh_static_power_w)[active].sum()
    power += scenario.wakeup_power_w * woken
    drift = (backlog**2 - state.queues**2).sum() / 2
    queue_cost = drift if scenario.reward == "drift" else state.queues @ (admitted - capacity)
    refusal_cost = (scenario.admission_mbit or 0) * (arrivals - admitted).sum()
    lost, load = (arrivals - admitted).sum(), scenario.ue_arrival_mbit.sum()
    cost = power + scenario.delay_price_w * backlog.sum() / load + scenario.loss_price_w * lost / load
    return -(cost if scenario.reward == "cost" else queue_cost + scenario.V * power + refusal_cost), {
        "cost_w": cost,
        "cost": lost,
        "late_mbit": 0 * arrivals,
        "power_w": power,
        "drift": drift,
        "n_active": active.sum(),
        "n_woken": woken,
        "rates": rates,
        "served_mbit": state.queues - left,
        "arrivals_mbit": arrivals,
        "admitted_mbit": admitted,
        "refused_mbit": arrivals - admitted,
        "backlog_mbit": backlog,
        "sinr": 2**uncapped - 1,
        "active": active,
        "rrh_power_w": active * (radiated / scenario.rrh_efficiency + scenario.rrh_static_power_w)
        + scenario.wakeup_power_w * (active & ~state.active),
    }


class PlainRrh:
    """One RRH's levels, as a list of the slots that a ramp has booked."""

    def __init__(self, scenario):
        self.sleep_w, self.level, self.booked = (None, *scenario.sleep_power_w), 1, []
        self.ramps = dict(zip((2, 3), zip(scenario.ramp_slots, scenario.ramp_power_w, strict=True), strict=True))

    def step(self, command):
        """The watts of this slot, or None if the RRH transmits."""
        if not self.booked and command != self.level:
            ramp_level = self.level if self.level >= 2 and command < self.level else command
            self.level = command if ramp_level == command else 1
            if ramp_level >= 2:
                slots, extra_w = self.ramps[ramp_level]
                self.booked = [self.sleep_w[ramp_level] + extra_w] * slots
        return self.booked.pop() if self.booked else self.sleep_w[self.level]


class PlainQueue:
    """One UE's queue, as a list of packets. `fates` has (slot, Mbit admitted, late, cut) of each that is gone."""

    def __init__(self, deadline, admission_mbit):
        self.deadline = deadline
        self.most = admission_mbit or np.inf
        self.packets = []
        self.fates = []

    def step(self, slot, capacity, arrival):
        """Served, late, refused and queued Mbit."""
        served = 0
        late = 0
        for packet in list(self.packets):
            sent = min(packet.mbit, capacity - served)
            packet.mbit -= sent
            served += sent
            is_sent = packet.mbit <= 1e-12
            if is_sent or packet.last_slot == slot:
                late += packet.mbit
                self.fates.append((slot, packet.size, not is_sent, packet.is_cut))
                self.packets.remove(packet)
        admitted = min(arrival, self.most - self.backlog())
        is_cut = arrival - admitted > 1e-12
        if admitted > 1e-12:
            last_slot = slot + self.deadline
            self.packets.append(SimpleNamespace(last_slot=last_slot, mbit=admitted, size=admitted, is_cut=is_cut))
        elif is_cut:
            self.fates.append((slot, 0, False, True))
        return served, late, arrival - admitted, self.backlog()

    def backlog(self):
        return sum(packet.mbit for packet in self.packets)

    def late_packet_mbit(self, slot):
        """The whole size of the packet that was late in this slot."""
        return sum(size for when, size, is_late, _ in self.fates if when == slot and is_late)

    def needed_mbit(self, slot):
        """For each slot after this one."""
        sizes = np.cumsum([packet.mbit for packet in self.packets])
        rates = [size / (packet.last_slot - slot) for size, packet in zip(sizes, self.packets, strict=True)]
        return max(rates, default=0)
