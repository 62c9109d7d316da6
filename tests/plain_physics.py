"""The model's equations in plain NumPy, to check the compiled ones against."""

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
    """One UE's queue, as a list of [last slot, Mbit]."""

    def __init__(self, deadline, admission_mbit):
        self.deadline, self.most, self.packets = deadline, admission_mbit or np.inf, []

    def step(self, slot, capacity, arrival):
        """Served, late, refused and queued Mbit."""
        served = 0
        for packet in self.packets:
            sent = min(packet[1], capacity - served)
            packet[1], served = packet[1] - sent, served + sent
        late = sum(mbit for last, mbit in self.packets if last == slot)
        self.packets = [packet for packet in self.packets if packet[0] > slot and packet[1] > 1e-12]
        admitted = min(arrival, self.most - sum(mbit for _, mbit in self.packets))
        self.packets += [[slot + self.deadline, admitted]] * int(admitted > 1e-12)
        return served, late, arrival - admitted, sum(mbit for _, mbit in self.packets)

    def needed_mbit(self, slot):
        """For each slot after this one."""
        sizes = np.cumsum([mbit for _, mbit in self.packets])
        return max((size / (last - slot) for size, (last, _) in zip(sizes, self.packets, strict=True)), default=0)
