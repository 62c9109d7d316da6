"""exact-drift for a channel that is known only roughly, and for a fronthaul that adds quantisation noise.

An agent sees ĥ = h(t − delay) + e, where e has ε times the link's mean gain g as its variance, and h keeps a
correlation ρ over the delay. Given ĥ and g, the present channel is normal with

    mean  ρ·ĥ / (1 + ε),    variance  g·(1 − ρ² / (1 + ε)).

The beams are planned for the mean. What the rest lets through of RRH k's power adds to the UE's noise.
"""

import math
from functools import cached_property

import numpy as np

from cran_agents.reference.base import checked_amount
from cran_agents.reference.exact_drift import ExactDrift
from cran_gym import InputError, Scenario, State
from cran_gym.beamforming import Real, SlotBatch
from cran_gym.model.fading import fading_plugin, slot_correlation
from cran_gym.model.layout import Layout, has_recorded_means
from cran_gym.model.streams import Streams

# Rates follow the true channel, so what the error lets through of a UE's own beam is signal, not noise. These shares of
# the variance count as noise and as signal. The second keeps a wholly stale estimate from meaning no channel at all.
_NOISE_SHARE = 0.8
_SIGNAL_SHARE = 0.4
# The prior of the mean gain is this many quantiles of about this many links, drawn from the scenario's own model.
_QUANTILES = 256
_LINKS = 4096


class RobustDrift(ExactDrift):
    """exact-drift that allows for channel error, delayed estimates and quantisation noise.

    Args:
        noise_share: how much of the channel error's variance counts as noise.
        correlation: ρ, of the channel over `csi_delay_slots`. By default it follows from the scenario's fading. A
            trace or a fading class of your own states none, and is taken not to age.
    """

    def __init__(self, scenario: Scenario, noise_share: float = _NOISE_SHARE, correlation: float | None = None) -> None:
        super().__init__(scenario)
        self.noise_share = checked_amount("noise_share", noise_share)
        self.correlation = _correlation(scenario) if correlation is None else checked_amount("correlation", correlation)
        if self.correlation > 1:
            raise InputError(f"correlation must be from 0 to 1, not {correlation!r}.")
        # The share of the channel's variance that the estimate does not tell.
        self._unknown = 1 - self.correlation**2 / (1 + scenario.csi_error)
        self._noisy = self._unknown > 0 or scenario.fronthaul_bps is not None

    def _problem(self, state: State) -> SlotBatch:
        """The batch with the channel's expected value in place of the estimate, and its variance as added noise."""
        batch = super()._problem(state)
        if self._unknown == 0:
            return batch
        shrink = math.sqrt(self.correlation**2 + _SIGNAL_SHARE * self._unknown) / (1 + self.scenario.csi_error)
        variance = self._unknown * self.mean_gain(state).reshape(-1, self.scenario.n_ue, self.scenario.n_rrh)
        return batch._replace(channel=shrink * batch.channel, error=self.noise_share * variance)

    def mean_gain(self, state: State) -> Real:
        """The links' mean gains (I, K). If the state has none, they are estimated from its channel coefficients."""
        if state.mean_gain is not None:
            return state.mean_gain
        # The mean over the antennas of the UE and of the RRH, less what the channel error adds.
        seen = (state.channel.real**2 + state.channel.imag**2).mean(axis=(-3, -1)) / (1 + self.scenario.csi_error)
        if self.scenario.channel_trace is not None and not has_recorded_means(self.scenario):
            return seen  # The model too takes the present gain for such a trace's mean.
        # A few coefficients are a poor sample, so correct them by what is known of the mean gains in general.
        log_gains, log_corrections = self._posterior
        return seen * np.exp(np.interp(np.log(seen + 1e-300), log_gains, log_corrections))

    @cached_property
    def _posterior(self) -> tuple[Real, Real]:
        """ln x and ln(E[g | x] / x), where x is the mean power of a link's n coefficients, each CN(0, g)."""
        I, N, K, M = self.scenario.channel_shape
        layout = Layout(self.scenario, Streams(np.arange(math.ceil(_LINKS / (I * K)), dtype=np.uint64)))
        gains = np.maximum(np.quantile(layout.mean_gain, (np.arange(_QUANTILES) + 0.5) / _QUANTILES), 1e-30)
        seen = np.geomspace(gains[0] / 100, gains[-1], _QUANTILES)
        log_likelihood = -N * M * (seen[:, None] / gains + np.log(gains))
        weights = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
        return np.log(seen), np.log(weights @ gains / weights.sum(axis=1) / seen)


def _correlation(scenario: Scenario) -> float:
    """ρ: the correlation of the channel with itself `csi_delay_slots` earlier."""
    if scenario.csi_delay_slots == 0 or fading_plugin(scenario) is not None:
        return 1.0
    return 0.0 if scenario.fading == "rayleigh" else abs(slot_correlation(scenario)) ** scenario.csi_delay_slots
