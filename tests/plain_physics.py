"""The model's equations in plain NumPy, to check the compiled ones against."""

import numpy as np


def log_det_rates(channel, beams):
    """R_i = log2 det(1 + everything heard) − log2 det(1 + interference)."""
    heard = np.einsum("inkm,jkm->inj", channel, beams)

    def log_det(x):
        # From singular values, because the determinant of a formed covariance is itself inexact at high SNR.
        return np.log1p(np.linalg.svd(x, compute_uv=False) ** 2).sum() / np.log(2)

    return np.array([log_det(x) - log_det(np.delete(x, i, axis=1)) for i, x in enumerate(heard)])


def decode(action, scenario):
    I, _, K, M = scenario.channel_shape
    active = action[:K] > 0
    pairs = action[K:].astype(float).reshape(I, K, M, 2)
    beams = (pairs[..., 0] + 1j * pairs[..., 1]) * active[:, None]
    load = (abs(beams) ** 2).sum(axis=(0, 2))
    return active, beams * np.sqrt(scenario.rrh_max_power_w / np.maximum(load, 1))[:, None]


def play(scenario, state, active, beams, arrivals):
    """The reward and info of one slot."""
    rates = log_det_rates(state.channel, beams)
    capacity = scenario.bandwidth_hz * scenario.slot_s * rates / 1e6
    left = np.maximum(state.queues - capacity, 0)
    backlog = np.minimum(left + arrivals, scenario.admission_mbit or np.inf)
    admitted = backlog - left
    radiated = (abs(beams) ** 2).sum(axis=(0, 2))
    woken = (active & ~state.active).sum()
    power = (radiated / scenario.rrh_efficiency + scenario.rrh_static_power_w)[active].sum()
    power += scenario.wakeup_power_w * woken
    drift = (backlog**2 - state.queues**2).sum() / 2
    queue_cost = drift if scenario.reward == "drift" else state.queues @ (admitted - capacity)
    refusal_cost = (scenario.admission_mbit or 0) * (arrivals - admitted).sum()
    return -(queue_cost + scenario.V * power + refusal_cost), {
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
        "sinr": 2**rates - 1,
        "active": active,
        "rrh_power_w": active * (radiated / scenario.rrh_efficiency + scenario.rrh_static_power_w)
        + scenario.wakeup_power_w * (active & ~state.active),
    }
