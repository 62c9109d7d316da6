"""Regularised zero-forcing with power control, in torch, so that gradients can flow through it.

For uplink powers λ (I,) and a price ν_k on each active RRH, one layer is

    S = Λ^½ H ν^−½,    E = (1 + S Sᴴ)⁻¹,    UE i's beam ∝ ν^−½ · conj(row i of E·S).

With ν = 1 this is the compiled estimate of `cran_gym.beamforming.ZeroForcing`, and a test checks that the two agree.
`compiled_layers` has the same without gradients. Every power here is the one that the amplifiers draw.
"""

import math
from typing import NamedTuple

import numpy as np
import torch

from cran_agents.learned.policies.arrays import Array, like
from cran_gym import Scenario, State
from cran_gym.state import strongest_stream

POWER_PASSES = 3
# No link reaches this rate.
_MOST_NATS = 20.0
# V = 0 would make the water level infinite.
_LEAST_V = 1e-3
TINY = 1e-12
# The last axis of the corrections for each UE. They are logarithms of factors on these three.
UPLINK, TARGET, MOST_POWER = range(3)


class LayerInputs(NamedTuple):
    """A batch of states, in the units of the layers."""

    channel: Array  # complex (B, I, K, M), for a watt drawn
    leak: Array  # (B, I, K) the noise that a watt adds, through channel error and quantisation
    target: Array  # (B, I) the SINR that empties the queue
    uplink_w: Array  # (B, I) the water level: past this power, a watt buys less drift than it costs
    backlog: Array  # (B, I) in mean arrivals
    static: Array  # (B, K) what being on costs, in mean limits


class Layer(NamedTuple):
    """One regularised zero-forcing solution for each of B slots."""

    scaled: Array  # (B, I, K, M) S
    filters: Array  # (B, I, K, M) E·S
    error: Array  # (B, I) E_ii, which is 1 / (1 + the uplink's SINR)


class Beams(NamedTuple):
    """A layer's beams after power control. Only `vectors` has been shrunk into the RRHs' limits."""

    vectors: Array  # complex (B, I, K, M)
    share: Array  # (B, I, K) of each beam's power
    power_w: Array  # (B, I)
    sinr: Array  # (B, I)
    noise: Array  # (B, I) with the interference
    load: Array  # (B, K) the share of each limit that is used
    error: Array  # (B, I) the layer's


def layer_inputs(scenario: Scenario, limit_w: np.ndarray, state: State) -> LayerInputs:
    """Convert a batch of states. `limit_w` (K,) is the most that each RRH's amplifier may draw."""
    mbit_per_nat = scenario.mbit_per_rate / math.log(2)
    arrival_mbit = scenario.ue_arrival_mbit
    channel = np.multiply(strongest_stream(state.channel), np.sqrt(scenario.rrh_beam_efficiency)[:, None], order="C")
    most_nats = min((scenario.rate_cap or math.inf) * math.log(2), _MOST_NATS)
    target = np.expm1(np.minimum(state.queues / mbit_per_nat, most_nats))
    water_level_w = mbit_per_nat * np.maximum(arrival_mbit, state.queues / 2) / max(scenario.V, _LEAST_V)
    asleep = np.ones((len(target), 1)) if state.active is None else ~state.active
    return LayerInputs(
        channel=channel,
        leak=abs2(channel).mean(3) * (scenario.csi_error + scenario.rrh_quantisation),
        target=target,
        uplink_w=np.minimum(water_level_w, limit_w.mean()) * target / (1 + target) + TINY,
        backlog=state.queues / max(arrival_mbit.mean(), 1e-9),
        static=(scenario.rrh_extra_power_w + scenario.wakeup_power_w * asleep) / limit_w.mean(),
    )


def zero_forcing(channel: Array, uplink_w: Array, reach: Array) -> Layer:
    """One layer for `channel` (B, I, K, M) and λ (B, I). `reach` (B, K) is ν^−½, and 0 for an RRH that is off."""
    B, I, K, M = channel.shape
    scaled = channel * (torch.sqrt(uplink_w)[:, :, None] * reach[:, None])[..., None]
    rows = scaled.reshape(B, I, K * M)
    inverse = torch.linalg.inv(rows @ rows.conj().swapaxes(1, 2) + like(uplink_w, np.eye(I)))
    return Layer(
        scaled=scaled,
        filters=(inverse @ rows).reshape(B, I, K, M),
        error=inverse.diagonal(0, 1, 2).real.clip(TINY, 1),
    )


def form_beams(slots: LayerInputs, limit_w: Array, on: Array, ue_corrections: Array, log_prices: Array) -> Beams:
    """One layer and its power control, with the RRHs `on` (B, K), `ue_corrections` (B, I, 3) and ln ν (B, K)."""
    B, I, K, M = slots.channel.shape
    factors = torch.exp(ue_corrections)
    reach = on * torch.exp(-log_prices / 2)
    layer = zero_forcing(slots.channel, slots.uplink_w * factors[..., UPLINK], reach)

    # Directions of unit power.
    vectors = layer.filters.conj() * reach[:, None, :, None]
    power_by_rrh = abs2(vectors).sum(3)
    power = power_by_rrh.sum(2) + 1e-100
    vectors = vectors / torch.sqrt(power)[..., None, None]
    share = power_by_rrh / power[..., None]

    # gain[b, i, j] is what UE i hears of beam j.
    gain = abs2(slots.channel.reshape(B, I, K * M) @ vectors.reshape(B, I, K * M).swapaxes(1, 2))
    own_gain = gain.diagonal(0, 1, 2) + TINY
    cross_gain = (gain + slots.leak @ share.swapaxes(1, 2)) * like(on, 1 - np.eye(I))
    noise = torch.ones_like(own_gain)
    for _ in range(POWER_PASSES):
        needed_w = slots.target * factors[..., TARGET] * noise / own_gain
        power_w = torch.minimum(needed_w, slots.uplink_w * factors[..., MOST_POWER])
        noise = 1 + (cross_gain * power_w[:, None]).sum(2)

    load = (share * power_w[..., None]).sum(1) / limit_w
    # One factor for all the beams keeps their nulls.
    amplitude = torch.sqrt(power_w / load.amax(1).clip(1)[:, None] + 1e-30)
    return Beams(
        vectors=vectors * amplitude[..., None, None],
        share=share,
        power_w=power_w,
        sinr=power_w * own_gain / noise,
        noise=noise,
        load=load,
        error=layer.error,
    )


def abs2(values: Array) -> Array:
    """The squared magnitudes of complex values."""
    return values.real**2 + values.imag**2
