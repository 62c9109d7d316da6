"""The arrays that the solvers work in. They are made once a thread, so that no kernel allocates.

Shapes use K RRHs, M antennas each, I UEs and N antennas each. I may be less than the network's, since UEs without a
backlog can be left out. Channels and beams are kept as (K, M, I): an RRH's share is then one block, and a sleeping
RRH's block is skipped.
Objectives are in weighted nats: the slot's objective divided by the Mbit that one nat carries.
"""

import functools
import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cran_gym.compiled.bundle import Bundle
from cran_gym.model.rates import rate_scratch

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]

# The entries of `Workspace.counts`.
OUTER, INNER, ROUNDS = range(3)


class Kind(NamedTuple):
    """What a workspace is made for."""

    channel_shape: tuple[int, ...]  # (I, N, K, M) of the whole network
    mbit_per_nat: float
    exact: bool  # as in `Demand`
    noisy: bool  # as `Noise.grows`


@dataclass(frozen=True, eq=False)
class Demand(Bundle):
    """What serving the UEs is worth."""

    queues: Real  # (I,) Mbit
    first_weights: Real  # (I,) the worth of the first nat
    last_weights: Real  # (I,) and of the last that is worth anything
    declines: Real  # (I,) how much less each nat is worth than the one before
    most_nats: Real  # (I,) the rate that meets the cap or, under the exact drift, empties the queue
    most_growth: Real  # (I,) its exponential, 1 + SINR
    mbit_per_nat: float
    exact: bool  # the exact drift, where rate beyond the backlog is worthless, or else its bound Σ Q·μ


@dataclass(frozen=True, eq=False)
class Noise(Bundle):
    """UE i's noise is 1 + Σ_k d_ki·p_k, where d is the channel error's variance plus the quantisation noise's gain."""

    grows: bool  # False if d is zero, and then the arrays are not read
    error: Real  # (K, I) the variance on one antenna
    quantisation: Real  # (K,) κ/M, what one antenna radiates with each watt of the RRH's beams
    coupling: Real  # (K, I) d, behind each UE's receiver


@dataclass(frozen=True, eq=False)
class Slot(Bundle):
    """One slot's problem, apart from its costs."""

    demand: Demand
    noise: Noise
    network_ues: float  # how many the network has, so that leaving some out changes no result
    ues: NDArray[np.int64]  # (I,) which these are
    channel: Complex  # (N, K, M, I)
    combined: Complex  # (K, M, I): the channel behind each UE's receiver; with N = 1, `channel` itself
    link_gains: Real  # (K, I): its power, summed over an RRH's antennas
    grams: Real  # (K, I·I): H_k H_kᴴ of `combined`, packed as by `linalg.pack_gram`
    square: Complex  # (I, I) one of them, before it is packed


@dataclass(frozen=True, eq=False)
class Costs(Bundle):
    """An active RRH that transmits p ≤ limit costs static + slope·p + norm·√p. Each field is (K,)."""

    static: Real
    slopes: Real
    norms: Real
    limits: Real


@dataclass(frozen=True, eq=False)
class Point(Bundle):
    """A solution in its uplink form, from which `downlink_beams` makes the beamformers."""

    active: Mask  # (K,)
    uplink: Real  # (I,) λ, zero for a UE that is not served
    weights: Real  # (I,) q, the worth of one more nat
    thresholds: Real  # (I,) t/g, the weight below which a UE is not served
    prices: Real  # (K,) ν, the price of one more watt
    noise: Real  # (I,) n, as in `Noise`
    receivers: Complex  # (I, N), of unit norm
    value: Real  # (1,) the objective


@dataclass(frozen=True, eq=False)
class Scratch(Bundle):
    """What a round of the fixed point leaves behind, in the symbols of `duality.uplink`."""

    gram: Real  # (I·I,) G, packed
    inverse: Complex  # (I, I) E
    column: Complex  # (I,) the pivot's, while E is formed
    mix: Complex  # (I, I) Λ^½ E
    directions: Complex  # (K, M, I) Hᴴ Λ^½ E
    beam_weights: Real  # (I,) q/e, zero for a UE that is not served
    paired_weights: Real  # (2·I,) each of those twice, for a real and an imaginary part
    amplitudes: Real  # (I,) the factors on the directions
    noise_prices: Real  # (K,) Σ_i λ_i·d_ki, what a watt costs by the noise that it adds
    shares: Real  # (K,) 1 / (ν + that)
    roots: Real  # (I,) √λ
    gains: Real  # (I,) g, SINR per unit of uplink power
    disturbance: Real  # (I,) t, the downlink's interference plus noise
    full_power_snr: Real  # (I,) with an equal share of every active RRH's limit
    powers: Real  # (K,) p
    steps: Real  # (K,) signed step sizes of the prices
    beams: Complex  # (K, M, I) for the solver's own use
    antenna: Complex  # (I,) one antenna's channel, times √λ
    changes: Complex  # (2·M, I) the rank-one changes of E from switching RRHs
    on_shifts: Real  # (I,) of e, from switching one on
    off_shifts: Real  # (I,) and then one off


@dataclass(frozen=True, eq=False)
class Reception(Bundle):
    """What the UEs' antennas hear, and room to work out one UE's receiver."""

    received: Complex  # (N, I, I): at antenna n of UE i, from beam j
    quantisation: Complex  # (N, N) the covariance of that noise, over the white noise's power
    covariance: Complex  # (N, N) of interference plus noise, and then its inverse
    column: Complex  # (N,) the pivot's
    direction: Complex  # (N,) the new receiver


@dataclass(frozen=True, eq=False)
class Referee(Bundle):
    """The slot in the model's own layout, to score beamformers by the model's own rates."""

    channel: Complex  # (I, N, K·M)
    has_channel: Mask  # (1,) it is copied on first use, which for many slots is never
    beams: Complex  # (I, K·M)
    noise: Real  # (I,) each UE's
    antenna_noise: Real  # (K·M,) the quantisation noise, or empty
    sinrs: Real  # (I,)
    scratch: Real


@dataclass(frozen=True, eq=False)
class Inner(Bundle):
    """WMMSE's convex problem, min ‖F·W − diag(T)‖² + costs, and its solvers' variables."""

    factor: Complex  # (K, M, I) F
    targets: Real  # (I,) T
    beams: Complex  # (K, M, I) W, always within the limits
    gradient: Complex  # (K, M, I) of the least-squares term at W
    trial: Complex  # (K, M, I) what may replace W: ADMM's v, the Lagrangian's minimiser, or rescaled beams
    errors: Complex  # (I, I) F·W − diag(T)
    prices: Real  # (K,) ν in the next solve of (FᴴF + diag(ν))·W = …
    inverse: Complex  # (I, I) (1 + F diag(ν)⁻¹ Fᴴ)⁻¹
    column: Complex  # (I,) the pivot's
    mix: Complex  # (I, I) the matrix that Fᴴ turns into beams
    factors: Real  # (I,) of water-filling, on each beam's power
    # ADMM
    fitted: Complex  # (K, M, I) w
    multipliers: Complex  # (K, M, I) y
    anchor: Complex  # (K, M, I) z = v + y/ρ
    # Dual decomposition
    accepted_prices: Real  # (K,) the best so far for the dual
    powers: Real  # (K,) at those prices
    steps: Real  # (K,) signed step sizes of the prices


@dataclass(frozen=True, eq=False)
class SingleUe(Bundle):
    """One UE served alone, in the symbols of `single_ue`."""

    active: Mask  # (K,) a set that is tried
    merits: Real  # (K,) each RRH's gain for a watt's price
    ranking: NDArray[np.int64]  # (K,) the RRHs by falling merit
    receiver: Complex  # (N,) of unit norm
    heard: Complex  # (K, M) the channel behind it
    links: Real  # (K,) a
    coupling: Real  # (K,) d
    amplitudes: Real  # (K,) x
    beams: Complex  # (K, M, I)


@dataclass(frozen=True, eq=False)
class Search(Bundle):
    """Room for an agent's own search over active sets. No solver touches it unless it is handed a part."""

    best: Point
    current: Point
    candidate: Point
    leader: Point
    surrogate: Costs
    usable: Mask  # (K,) the RRHs that may be on
    movable: Mask  # (K,) those that the next move may switch
    drop_estimates: Real  # (K + 1,) as `estimate_drops` fills them
    swap_estimates: Real  # (K + 1, K + 1) a row of those for each RRH switched on, and one for none
    tried: NDArray[np.uint64]  # hashes of the sets that were solved
    best_beams: Complex  # (K, M, I)
    current_beams: Complex  # (K, M, I)
    candidate_beams: Complex  # (K, M, I)


@dataclass(frozen=True, eq=False)
class Workspace(Bundle):
    """All that one thread needs to decide one slot. Agents use the first four fields; the rest is the solvers'."""

    slot: Slot
    costs: Costs
    search: Search
    counts: NDArray[np.int64]  # (3,)
    scratch: Scratch
    rescheduled: Point
    reception: Reception
    referee: Referee
    inner: Inner
    single: SingleUe


_local = threading.local()
# Enough for a few agents and envs that take turns in one thread, each with a few numbers of UEs.
_SIZES_KEPT = 32
# A search remembers this many sets for each RRH.
_SETS_KEPT = 16


def thread_workspace(kind: Kind, n_ue: int) -> Workspace:
    """This thread's workspace for `n_ue` of the network's UEs."""
    if not hasattr(_local, "allocate"):
        _local.allocate = functools.lru_cache(_SIZES_KEPT)(_allocate)
    work: Workspace = _local.allocate(kind, n_ue)
    return work


def _allocate(kind: Kind, I: int) -> Workspace:
    network_ues, N, K, M = kind.channel_shape

    def real(names: str, *size: int) -> dict[str, Any]:
        return {name: np.zeros(size) for name in names.split()}

    def cx(names: str, *size: int) -> dict[str, Any]:
        return {name: np.zeros(size, np.complex128) for name in names.split()}

    def point() -> Point:
        arrays = (
            real("uplink weights thresholds noise", I) | real("prices", K) | cx("receivers", I, N) | real("value", 1)
        )
        return Point(np.zeros(K, np.bool_), **arrays)

    def costs() -> Costs:
        return Costs(**real("static slopes norms limits", K))

    worth = real("queues first_weights last_weights declines most_nats most_growth", I)
    demand = Demand(**worth, mbit_per_nat=kind.mbit_per_nat, exact=kind.exact)
    noise = Noise(kind.noisy, **real("error coupling", K, I), **real("quantisation", K))
    slot = cx("channel", N, K, M, I) | cx("combined", K, M, I) | real("link_gains", K, I) | real("grams", K, I * I)
    slot |= cx("square", I, I)
    if N == 1:
        slot["combined"] = slot["channel"][0]
    search = real("drop_estimates", K + 1) | real("swap_estimates", K + 1, K + 1)
    search |= cx("best_beams current_beams candidate_beams", K, M, I) | {"tried": np.zeros(_SETS_KEPT * K, np.uint64)}
    scratch = (
        real("gram", I * I)
        | real("roots gains disturbance full_power_snr beam_weights amplitudes", I)
        | real("on_shifts off_shifts", I)
    )
    scratch |= real("powers steps noise_prices shares", K) | cx("inverse mix", I, I) | cx("column antenna", I)
    scratch |= cx("directions beams", K, M, I) | cx("changes", 2 * M, I) | real("paired_weights", 2 * I)
    inner = cx("factor beams gradient trial fitted multipliers anchor", K, M, I) | cx("errors inverse mix", I, I)
    inner |= cx("column", I) | real("targets factors", I) | real("prices accepted_prices powers steps", K)
    referee = (
        cx("channel", I, N, K * M)
        | cx("beams", I, K * M)
        | real("sinrs", I)
        | real("antenna_noise", K * M * kind.noisy)
    )
    single = cx("receiver", N) | cx("heard", K, M) | real("merits links coupling amplitudes", K) | cx("beams", K, M, I)
    return Workspace(
        Slot(demand, noise, float(network_ues), np.zeros(I, np.int64), **slot),
        costs(),
        Search(point(), point(), point(), point(), costs(), *np.zeros((2, K), np.bool_), **search),
        np.zeros(3, np.int64),
        Scratch(**scratch),
        point(),
        Reception(**cx("received", N, I, I), **cx("quantisation covariance", N, N), **cx("column direction", N)),
        Referee(**referee, has_channel=np.zeros(1, np.bool_), noise=np.ones(I), scratch=rate_scratch(I, N, K * M)),
        Inner(**inner),
        SingleUe(active=np.zeros(K, np.bool_), ranking=np.zeros(K, np.int64), **single),
    )
