"""What the small networks of `unrolled` see. The factors and offsets bring each feature to order 1."""

import functools
import math
import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cran_agents.learned.policies.compiled_layers import LayerWorkspace, layer_workspace, set_layer
from cran_agents.learned.policies.layers import Beams, LayerInputs
from cran_gym.beamforming import Complex, Mask, Real, assign, total
from cran_gym.beamforming.linalg import abs2, append_change, diagonal_change, dot
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.views import reals
from cran_gym.features.scaling import compress_one

# How many features the dropper sees of each link and each RRH, and the corrector of each UE and each RRH.
DROP_LINK_SIZE = 8
DROP_RRH_SIZE = 4
CORRECTION_UE_SIZE = 11
CORRECTION_RRH_SIZE = 4
# It keeps the loss finite if a UE has no other RRH.
_REMOVED_SHARE = 1 / (1 + 1e-9)


class DropFeatures(NamedTuple):
    """A row for each active RRH, slot after slot, in float32."""

    links: np.ndarray  # (rows, I, DROP_LINK_SIZE)
    rrhs: np.ndarray  # (rows, DROP_RRH_SIZE)


class CorrectionFeatures(NamedTuple):
    """Of B slots, in float32."""

    ues: np.ndarray  # (B, I, CORRECTION_UE_SIZE)
    rrhs: np.ndarray  # (B, K, CORRECTION_RRH_SIZE)


@dataclass(frozen=True, eq=False, kw_only=True)
class _DropWorkspace(Bundle):
    """Working space for one slot."""

    layer: LayerWorkspace
    changes: Complex = array("M", "I", dtype=complex)  # of E, from dropping one RRH
    margin: Real = array("I")  # by how many nats the UE's uplink SINR exceeds its target
    most_power: Real = array("I")  # its water level, in mean limits
    needed_power: Real = array("I")  # and what it needs of that
    beam_power: Real = array("I")  # the squared length of its filter


def drop_features(slots: LayerInputs, limit_w: Real, rows: np.ndarray, on: Mask) -> DropFeatures:
    """What the UEs would lose without each active RRH, in the slots `rows` (n,) with the sets `on` (n, K)."""
    _, I, K, M = slots.channel.shape
    size = np.count_nonzero(on)
    features = DropFeatures(
        np.empty((size, I, DROP_LINK_SIZE), np.float32), np.empty((size, DROP_RRH_SIZE), np.float32)
    )
    _describe_drops(slots, limit_w, rows, on, _drop_workspace(threading.get_ident(), I, K, M), features)
    return features


def correction_features(slots: LayerInputs, on: Real, beams: Beams) -> CorrectionFeatures:
    """What `beams` give each UE and ask of each RRH, with the RRHs `on` (B, K), as ones and zeros."""
    B, I, K, _ = slots.channel.shape
    features = CorrectionFeatures(
        np.empty((B, I, CORRECTION_UE_SIZE), np.float32), np.empty((B, K, CORRECTION_RRH_SIZE), np.float32)
    )
    _describe_beams(slots, on, beams, features)
    return features


@functools.lru_cache(maxsize=64)
def _drop_workspace(thread: int, I: int, K: int, M: int) -> _DropWorkspace:
    return _DropWorkspace.allocate({"I": I, "M": M}, layer=layer_workspace(thread, I, K, M))


@routine
def _margin_nats(sinr: float, target: float) -> float:
    """By how much a UE's SINR exceeds its target."""
    return math.log((sinr + 0.01) / (target + 0.01))


@routine
def _antennas_per_ue(n_on: float, M: int, I: int) -> float:
    return 3 * n_on * M / I - 4


@routine
def _store(features: tuple[float, ...], inputs: np.ndarray) -> None:
    for n in range(len(features)):
        inputs[n] = compress_one(features[n])


@kernel
def _describe_drops(
    slots: LayerInputs, limit_w: Real, rows: np.ndarray, on: Mask, work: _DropWorkspace, out: DropFeatures
) -> None:
    _, I, K, M = slots.channel.shape
    layer = work.layer
    row = 0
    for n, b in enumerate(rows):
        for k in range(K):
            layer.reach[k] = on[n, k]
        assign(layer.uplink_w, slots.uplink_w[b])
        set_layer(slots.channel[b], layer)
        _measure_ues(slots, b, total(limit_w) / K, work)
        for k in range(K):
            if on[n, k]:
                load = _describe_links(slots, b, k, work, out.links[row])
                leverage = dot(reals(layer.filters[k]), reals(layer.scaled[k])) / M
                antennas = _antennas_per_ue(total(on[n]), M, I)
                _store((4 * slots.static[b, k] - 4, 4 * leverage - 2, 4 * load, antennas), out.rrhs[row])
                row += 1


@routine
def _measure_ues(slots: LayerInputs, b: int, mean_limit_w: float, work: _DropWorkspace) -> None:
    """Fill in the UEs' entries of `work`, from its layer."""
    K, M, I = work.layer.filters.shape
    for i in range(I):
        work.margin[i] = _margin_nats(1 / work.layer.error[i] - 1, slots.target[b, i])
        work.most_power[i] = slots.uplink_w[b, i] / mean_limit_w
        work.needed_power[i] = work.most_power[i] * math.exp(-max(work.margin[i], 0.0))
        work.beam_power[i] = 1e-100
        for k in range(K):
            for m in range(M):
                work.beam_power[i] += abs2(work.layer.filters[k, m, i])


@routine
def _describe_links(slots: LayerInputs, b: int, k: int, work: _DropWorkspace, links: np.ndarray) -> float:
    """Fill in RRH k's `links` (I, DROP_LINK_SIZE), and return its load. Dropping it is a rank-M update of E."""
    layer = work.layer
    K, M, I = layer.filters.shape
    for m in range(M):
        assign(work.changes[m], layer.filters[k, m])
        append_change(layer.scaled[k, m], -_REMOVED_SHARE, work.changes, m, 0)
    load = 0.0
    for i in range(I):
        share = 0.0
        for m in range(M):
            share += abs2(layer.filters[k, m, i]) / work.beam_power[i]
        margin = work.margin[i]
        needed_power = work.needed_power[i]
        error_growth = diagonal_change(work.changes, M, 0, i) / layer.error[i]
        lost_nats = math.log1p(error_growth)
        missed_nats = max(lost_nats - margin, 0.0) - max(-margin, 0.0)
        extra_power = min(needed_power * (1 + error_growth), work.most_power[i]) - needed_power
        features = (
            2 * share,
            lost_nats,
            2 * missed_nats,
            margin - 1,
            8 * needed_power,
            8 * extra_power,
            slots.backlog[b, i],
            total(slots.leak[b, i]) / K * needed_power,
        )
        _store(features, links[i])
        load += share * needed_power
    return load


@kernel
def _describe_beams(slots: LayerInputs, on: Real, beams: Beams, out: CorrectionFeatures) -> None:
    B, I, K, M = slots.channel.shape
    for b in range(B):
        antennas = _antennas_per_ue(total(on[b]), M, I)
        largest_load = 0.0
        for k in range(K):
            largest_load = max(largest_load, 2 * beams.load[b, k])
        mean_margin = 0.0
        for i in range(I):
            mean_margin += _margin_nats(beams.sinr[b, i], slots.target[b, i]) / I
        for i in range(I):
            of_ue = (
                _margin_nats(1 / beams.error[b, i] - 1, slots.target[b, i]),  # in the uplink
                _margin_nats(beams.sinr[b, i], slots.target[b, i]),
                mean_margin,
                math.log(beams.noise[b, i]),
                math.log(beams.power_w[b, i] / slots.uplink_w[b, i] + 1e-3),
                2 * dot(beams.share[b, i], beams.load[b]),  # the load of its RRHs
                largest_load,
                antennas,
                slots.backlog[b, i],
                math.log1p(slots.target[b, i]) / 2 - 3,
                math.log1p(dot(slots.leak[b, i], beams.load[b])),
            )
            _store(of_ue, out.ues[b, i])
        for k in range(K):
            leaked = math.log1p(dot(slots.leak[b, :, k], beams.power_w[b]))
            _store((2 * beams.load[b, k], largest_load, antennas, leaked), out.rrhs[b, k])
