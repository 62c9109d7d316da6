"""Random single-slot problems for the solvers' tests."""

import numpy as np

from cran_gym import State


def random_slots(scenario, count, snr_db=25.0, backlog_mbit=1.25, seed=0):
    """Rayleigh channels with 5 dB of spread between links."""
    rng = np.random.default_rng(seed)
    I, N, K, M = scenario.channel_shape
    fading = rng.normal(0, 0.5**0.5, (count, I, N, K, M, 2)).view(complex)[..., 0]
    amplitude = 10 ** ((snr_db + 5 * rng.normal(size=(count, I, 1, K, 1))) / 20)
    return State(backlog_mbit * rng.uniform(0.3, 1.7, (count, I)), fading * amplitude)


def rrh_power_w(beamformers):
    return (np.abs(beamformers) ** 2).sum(axis=(-3, -1))
