"""The arrays that the solvers work in. They are made once a thread, so that no kernel allocates.

Shapes use K RRHs, M antennas each, I UEs and N antennas each. I may be less than the network's, since UEs without a
backlog can be left out. Channels and beams are kept as (K, M, I): an RRH's share is then one block, and a sleeping
RRH's block is skipped.
Objectives are in weighted nats: the slot's objective divided by the Mbit that one nat carries.
"""

import functools
import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.crews import Crew, make_crew
from cran_gym.compiled.jit import routine
from cran_gym.model.rates import sinr_scratch_size

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]

# The entries of `Workspace.counts`.
OUTER, INNER, ROUNDS = range(3)
# ADMM updates this many UEs at once, which are the widest block of `blocks`.
GROUP_UES = 6


@routine
def ue_groups(n_ue: int) -> int:
    """The number of groups of at most `GROUP_UES` that so many UEs form."""
    return (n_ue + GROUP_UES - 1) // GROUP_UES


class WorkspaceSpec(NamedTuple):
    """What a workspace is made for."""

    channel_shape: tuple[int, ...]  # (I, N, K, M) of the whole network
    mbit_per_nat: float
    exact: bool  # as in `Demand`
    noisy: bool  # as `Noise.grows`


@dataclass(frozen=True, eq=False, kw_only=True)
class Demand(Bundle):
    """What serving the UEs is worth."""

    queues: Real = array("I")  # Mbit
    first_weights: Real = array("I")  # the worth of the first nat
    last_weights: Real = array("I")  # and of the last that is worth anything
    declines: Real = array("I")  # how much less each nat is worth than the one before
    most_nats: Real = array("I")  # the rate that meets the cap or, under the exact drift, empties the queue
    most_growth: Real = array("I")  # its exponential, 1 + SINR
    mbit_per_nat: float
    exact: bool  # the exact drift, where rate beyond the backlog is worthless, or else its bound Σ Q·μ


@dataclass(frozen=True, eq=False, kw_only=True)
class Noise(Bundle):
    """UE i's noise is 1 + Σ_k d_ki·p_k, where d is the channel error's variance plus the quantisation noise's gain."""

    grows: bool  # False if d is zero, and then the arrays are not read
    error: Real = array("K", "I")  # the variance on one antenna
    quantisation: Real = array("K")  # κ/M, what one antenna radiates with each watt of the RRH's beams
    coupling: Real = array("K", "I")  # d, behind each UE's receiver


@dataclass(frozen=True, eq=False, kw_only=True)
class Slot(Bundle):
    """One slot's problem, apart from its costs."""

    demand: Demand
    noise: Noise
    network_ues: float  # how many the network has, so that leaving some out changes no result
    ues: NDArray[np.int64] = array("I", dtype=np.int64)  # which these are
    channel: Complex = array("N", "K", "M", "I", dtype=complex)
    # The channel behind each UE's receiver. With N = 1 it shares the memory of `channel`.
    combined: Complex = array("K", "M", "I", dtype=complex)
    link_gains: Real = array("K", "I")  # its power, summed over an RRH's antennas
    grams: Real = array("K", "I·I")  # H_k H_kᴴ of `combined`, packed as by `linalg.pack_gram`
    square: Complex = array("I", "I", dtype=complex)  # one of them, before it is packed


@dataclass(frozen=True, eq=False, kw_only=True)
class Costs(Bundle):
    """An active RRH that transmits p ≤ limit costs static + slope·p + norm·√p, in weighted nats."""

    static: Real = array("K")
    slopes: Real = array("K")
    norms: Real = array("K")  # zero, except in group sparse beamforming
    limits: Real = array("K")  # W


@dataclass(frozen=True, eq=False, kw_only=True)
class Point(Bundle):
    """A solution in its uplink form, from which `downlink_beams` makes the beamformers."""

    active: Mask = array("K", dtype=bool)
    uplink: Real = array("I")  # λ, zero for a UE that is not served
    weights: Real = array("I")  # q, the worth of one more nat
    thresholds: Real = array("I")  # t/g, the weight below which a UE is not served
    prices: Real = array("K")  # ν, the price of one more watt
    noise: Real = array("I")  # n, as in `Noise`
    receivers: Complex = array("I", "N", dtype=complex)  # of unit norm
    value: Real = array(1)  # the objective


@dataclass(frozen=True, eq=False, kw_only=True)
class Scratch(Bundle):
    """What a round of the fixed point leaves behind, in the symbols of `duality.uplink`."""

    gram: Real = array("I·I")  # G, packed
    inverse: Complex = array("I", "I", dtype=complex)  # E
    column: Complex = array("I", dtype=complex)  # the pivot's, while E is formed
    mix: Complex = array("I", "I", dtype=complex)  # Λ^½ E
    directions: Complex = array("K", "M", "I", dtype=complex)  # Hᴴ Λ^½ E
    beam_weights: Real = array("I")  # q/e, zero for a UE that is not served
    paired_weights: Real = array("2·I")  # each of those twice, for a real and an imaginary part
    amplitudes: Real = array("I")  # the factors on the directions
    noise_prices: Real = array("K")  # Σ_i λ_i·d_ki, what a watt costs by the noise that it adds
    shares: Real = array("K")  # 1 / (ν + that)
    roots: Real = array("I")  # √λ
    gains: Real = array("I")  # g, SINR per unit of uplink power
    disturbance: Real = array("I")  # t, the downlink's interference plus noise
    full_power_snr: Real = array("I")  # with an equal share of every active RRH's limit
    powers: Real = array("K")  # p
    steps: Real = array("K")  # signed step sizes of the prices
    beams: Complex = array("K", "M", "I", dtype=complex)  # for the solver's own use
    antenna: Complex = array("I", dtype=complex)  # one antenna's channel, times √λ
    changes: Complex = array("2·M", "I", dtype=complex)  # the rank-one changes of E from switching RRHs
    on_shifts: Real = array("I")  # of e, from switching one on
    off_shifts: Real = array("I")  # and then one off


@dataclass(frozen=True, eq=False, kw_only=True)
class Reception(Bundle):
    """What the UEs' antennas hear, and working space for one UE's receiver."""

    received: Complex = array("N", "I", "I", dtype=complex)  # at antenna n of UE i, from beam j
    quantisation: Complex = array("N", "N", dtype=complex)  # the covariance of that noise, over the white noise's power
    covariance: Complex = array("N", "N", dtype=complex)  # of interference plus noise, and then its inverse
    column: Complex = array("N", dtype=complex)  # the pivot's
    direction: Complex = array("N", dtype=complex)  # the new receiver


@dataclass(frozen=True, eq=False, kw_only=True)
class Scoring(Bundle):
    """The slot in the model's own layout, to score beamformers by the model's own rates."""

    channel: Complex = array("I", "N", "K·M", dtype=complex)
    has_channel: Mask = array(1, dtype=bool)  # it is copied on first use, which for many slots is never
    beams: Complex = array("I", "K·M", dtype=complex)
    noise: Real = array("I")  # each UE's
    antenna_noise: Real = array("noisy_antennas")  # the quantisation noise, K·M wide, or empty
    sinrs: Real = array("I")
    scratch: Real = array("sinr_scratch")  # for `slot_sinrs`


@dataclass(frozen=True, eq=False, kw_only=True)
class Admm(Bundle):
    """ADMM's variables, in the symbols of `wmmse.admm`. They leave out the RRHs that are off."""

    n_active: NDArray[np.int64] = array(1, dtype=np.int64)
    rrhs: NDArray[np.int64] = array("K", dtype=np.int64)  # which they are
    factor: Complex = array("K", "M", "I", dtype=complex)  # F
    gram: Complex = array("I", "I", dtype=complex)  # F Fᴴ
    response: Complex = array("K", "M", "I", dtype=complex)  # the conjugate of R
    all_on: Mask = array(1, dtype=bool)  # to a product, these RRHs are a single one that is on
    totals: Real = array("K + 3")  # the sum of the UEs' messages
    shrinks: Real = array("K")  # s
    # These hold one group of UEs after the other.
    shrunk: Complex = array("K", "M", "I", dtype=complex)  # v
    point: Complex = array("K", "M", "I", dtype=complex)  # t = w − u
    multipliers: Complex = array("K", "M", "I", dtype=complex)  # u = y/ρ
    next_multipliers: Complex = array("K", "M", "I", dtype=complex)


@dataclass(frozen=True, eq=False, kw_only=True)
class Subproblem(Bundle):
    """WMMSE's convex problem, min ‖F·W − diag(T)‖² + costs, and its solvers' variables."""

    factor: Complex = array("K", "M", "I", dtype=complex)  # F
    targets: Real = array("I")  # T
    sinrs: Real = array("I")  # of the beams that were linearised
    receivers: Complex = array("N", "I", dtype=complex)  # T_i·conj(u_i)
    beams: Complex = array("K", "M", "I", dtype=complex)  # W, always within the limits
    gradient: Complex = array("K", "M", "I", dtype=complex)  # of the least-squares term at W
    # What may replace W: ADMM's v, or the Lagrangian's minimiser.
    trial: Complex = array("K", "M", "I", dtype=complex)
    errors: Complex = array("I", "I", dtype=complex)  # F·W − diag(T)
    prices: Real = array("K")  # ν in the next solve of (FᴴF + diag(ν))·W = …
    inverse: Complex = array("I", "I", dtype=complex)  # (1 + F diag(ν)⁻¹ Fᴴ)⁻¹
    column: Complex = array("I", dtype=complex)  # the pivot's
    mix: Complex = array("I", "I", dtype=complex)  # the matrix that Fᴴ turns into beams
    # Water-filling
    factors: Real = array("I")  # on each beam's power
    amplitudes: Real = array("I")  # on each beam, in the step that is being tried
    link_powers: Real = array("K", "I")  # of W
    unscaled: Complex = array("N", "I", "I", dtype=complex)  # `Reception.received` of W
    spare: Complex = array("K", "M", "I", dtype=complex)  # holds nothing from one function to the next
    admm: Admm
    # Dual decomposition
    accepted_prices: Real = array("K")  # the best so far for the dual
    powers: Real = array("K")  # at those prices
    steps: Real = array("K")  # signed step sizes of the prices


@dataclass(frozen=True, eq=False, kw_only=True)
class SingleUe(Bundle):
    """One UE served alone, in the symbols of `single_ue`."""

    active: Mask = array("K", dtype=bool)  # a set that is tried
    merits: Real = array("K")  # each RRH's gain for a watt's price
    ranking: NDArray[np.int64] = array("K", dtype=np.int64)  # the RRHs by falling merit
    receiver: Complex = array("N", dtype=complex)  # of unit norm
    heard: Complex = array("K", "M", dtype=complex)  # the channel behind it
    links: Real = array("K")  # a
    coupling: Real = array("K")  # d
    amplitudes: Real = array("K")  # x
    beams: Complex = array("K", "M", "I", dtype=complex)


@dataclass(frozen=True, eq=False, kw_only=True)
class Search(Bundle):
    """Working space for an agent's own search over active sets. No solver touches it unless it is handed a part."""

    best: Point  # of all that were solved
    current: Point  # where the search stands
    candidate: Point  # a neighbour of it that is being solved
    leader: Point  # the best of those neighbours so far
    surrogate: Costs  # what a relaxed problem has in place of the true costs
    usable: Mask = array("K", dtype=bool)  # the RRHs that may be on
    movable: Mask = array("K", dtype=bool)  # those that the next move may switch
    drop_estimates: Real = array("K + 1")  # as `estimate_drops` fills them
    swap_estimates: Real = array("K + 1", "K + 1")  # a row of those for each RRH switched on, and one for none
    tried: NDArray[np.uint64] = array("sets_kept", dtype=np.uint64)  # hashes of the sets that were solved
    dropped_at: NDArray[np.int64] = array("K", dtype=np.int64)  # the first of some nested sets that lacks the RRH
    best_beams: Complex = array("K", "M", "I", dtype=complex)
    current_beams: Complex = array("K", "M", "I", dtype=complex)
    candidate_beams: Complex = array("K", "M", "I", dtype=complex)


@dataclass(frozen=True, eq=False, kw_only=True)
class Workspace(Bundle):
    """All that one thread needs to decide one slot. Agents use the first four fields; the rest is the solvers'."""

    slot: Slot
    costs: Costs
    search: Search
    counts: NDArray[np.int64] = array(3, dtype=np.int64)  # the iterations so far, at OUTER, INNER and ROUNDS
    scratch: Scratch
    rescheduled: Point  # a point with another choice of UEs, while that is tried
    reception: Reception
    scoring: Scoring
    subproblem: Subproblem
    single: SingleUe
    crew: Crew


_local = threading.local()
# Enough for a few agents and envs that take turns in one thread, each with a few numbers of UEs.
_SIZES_KEPT = 32
# A search remembers this many sets for each RRH.
_SETS_KEPT = 16
# Room for the numbers that go with a message on a crew's board.
_FEW = 16
# How often a member of a crew looks for a silent one before it gives up. A million times take under a millisecond,
# which is less than the turn that an operating system gives to another thread on the same core.
_LEAST_PATIENCE = 1_000_000
_PATIENCE_PER_PRODUCT = 6


def thread_workspace(spec: WorkspaceSpec, n_ue: int) -> Workspace:
    """Return this thread's workspace for `n_ue` of the network's UEs."""
    return crew_workspaces(spec, n_ue, 1)[0]


def crew_workspaces(spec: WorkspaceSpec, n_ue: int, size: int) -> list[Workspace]:
    """Return a workspace for each member of a crew of `size` threads, which this thread leads."""
    if not hasattr(_local, "allocate"):
        _local.allocate = functools.lru_cache(_SIZES_KEPT)(_allocate_for_crew)
    workspaces: list[Workspace] = _local.allocate(spec, n_ue, size)
    return workspaces


def _allocate_for_crew(spec: WorkspaceSpec, I: int, size: int) -> list[Workspace]:
    _, _, K, M = spec.channel_shape
    # Each member may post a slot's beams and a few numbers, and each UE a number for each RRH and a few more.
    board_size = max(size * (2 * K * M * I + _FEW), I * (K + _FEW))
    # A member gives a sign of life in each iteration, whose time grows as the product below.
    patience = _LEAST_PATIENCE + _PATIENCE_PER_PRODUCT * (K * M + I) * I * I
    return [_allocate(spec, I, member) for member in make_crew(size, board_size, patience)]


def _allocate(spec: WorkspaceSpec, I: int, crew: Crew) -> Workspace:
    """A new workspace for slots in which I of the network's UEs take part."""
    network_ues, N, K, M = spec.channel_shape
    sizes = {
        "I": I,
        "N": N,
        "K": K,
        "M": M,
        "2·I": 2 * I,
        "2·M": 2 * M,
        "I·I": I * I,
        "K·M": K * M,
        "K + 1": K + 1,
        "K + 3": K + 3,
        "noisy_antennas": K * M if spec.noisy else 0,
        "sets_kept": _SETS_KEPT * K,
        "sinr_scratch": sinr_scratch_size(I, N, K * M),
    }
    channel = np.zeros((N, K, M, I), complex)
    slot = Slot.allocate(
        sizes,
        demand=Demand.allocate(sizes, mbit_per_nat=spec.mbit_per_nat, exact=spec.exact),
        noise=Noise.allocate(sizes, grows=spec.noisy),
        network_ues=float(network_ues),
        channel=channel,
        combined=channel[0] if N == 1 else np.zeros_like(channel[0]),
    )
    return Workspace.allocate(sizes, slot=slot, crew=crew)
