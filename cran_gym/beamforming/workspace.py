"""The arrays that the solvers work in. They are made once a thread, so that no kernel allocates.

Shapes use K RRHs, M antennas each, I UEs and N antennas each. Channels and beams are kept as
(K, M, I): an RRH's share is then one block, and a sleeping RRH's block is skipped.
Objectives are in weighted nats: the slot's objective divided by the Mbit that one nat carries.
"""

import functools
import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cran_gym.compiled.bundle import Bundle
from cran_gym.model.rates import rate_scratch

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]

# The entries of `Scratch.counts`.
OUTER, INNER, ROUNDS = range(3)


@dataclass(frozen=True, eq=False)
class Demand(Bundle):
    """What serving the UEs is worth."""

    queues: Real  # (I,) Mbit
    arrivals: Real  # (I,) mean Mbit a slot
    mbit_per_nat: float
    exact: bool  # the exact drift, where rate beyond the backlog is worthless, or else its bound Σ Q·μ


@dataclass(frozen=True, eq=False)
class Slot(Bundle):
    """One slot's problem, apart from its costs."""

    demand: Demand
    channel: Complex  # (N, K, M, I)
    combined: Complex  # (K, M, I): the channel behind each UE's receiver
    grams: Real  # (K, I·I): H_k H_kᴴ of `combined`, packed as by `linalg.pack_gram`


@dataclass(frozen=True, eq=False)
class Costs(Bundle):
    """An active RRH that transmits p ≤ limit costs static + slope·p + norm·√p. Each field is (K,)."""

    static: Real
    slopes: Real
    norms: Real
    limits: Real


@dataclass(frozen=True, eq=False)
class Point(Bundle):
    """A solution in its uplink form, from which `duality.downlink_beams` makes the beamformers."""

    active: Mask  # (K,)
    uplink: Real  # (I,) λ, zero for a UE that is not served
    weights: Real  # (I,) q, the worth of one more nat
    prices: Real  # (K,) ν, the price of one more watt
    receivers: Complex  # (I, N), of unit norm
    value: Real  # (1,) the objective


@dataclass(frozen=True, eq=False)
class Scratch(Bundle):
    """What a round of the fixed point leaves behind, and room for the work around it."""

    inverse: Complex  # (I, I) E
    mix: Complex  # (I, I)
    packed: Real  # (I·I,)
    roots: Real  # (I,) √λ
    gains: Real  # (I,) g, SINR per unit of uplink power
    tolls: Real  # (I,) t, the cost of a unit of uplink power with the harm to others
    reach: Real  # (I,) SNR with an equal share of full power
    powers: Real  # (K,) p
    steps: Real  # (K,) signed step sizes of the prices
    beams: Complex  # (K, M, I)
    received: Complex  # (N, I, I): at antenna n of UE i, from beam j
    covariance: Complex  # (N, N)
    vectors: Complex  # (2·M + 2, max(I, N))
    counts: NDArray[np.int64]  # (3,)


@dataclass(frozen=True, eq=False)
class Referee(Bundle):
    """The slot in the model's own layout, to score beamformers by the model's own rates."""

    channel: Complex  # (I, N, K·M)
    beams: Complex  # (I, K·M)
    rates: Real  # (I,)
    scratch: Real


@dataclass(frozen=True, eq=False)
class Inner(Bundle):
    """WMMSE's convex problem, min ‖F·W − diag(T)‖² + costs, and its solvers' variables."""

    factor: Complex  # (K, M, I) F
    targets: Real  # (I,) T
    beams: Complex  # (K, M, I) W, always within the limits
    gradient: Complex  # (K, M, I) of the least-squares term
    sparse: Complex  # (K, M, I) the trial beams, ADMM's v
    smooth: Complex  # (K, M, I) ADMM's w
    errors: Complex  # (I, I) F·W − diag(T)
    prices: Real  # (2, K) the dual decomposition's accepted and trial prices


@dataclass(frozen=True, eq=False)
class Workspace(Bundle):
    """Everything that one thread needs to decide one slot."""

    slot: Slot
    costs: Costs
    scratch: Scratch
    referee: Referee
    best: Point
    trial: Point


@dataclass(frozen=True, eq=False)
class Search(Bundle):
    """What a search over active sets needs besides."""

    current: Point
    candidate: Point
    leader: Point
    surrogate: Costs
    scores: Real  # (K + 1, K + 1)


class Arrays(NamedTuple):
    """One thread's arrays for one size of network."""

    work: Workspace
    search: Search
    inner: Inner


_local = threading.local()
# Enough for a few agents and envs that take turns in one thread.
_SIZES_KEPT = 8


def thread_arrays(shape: tuple[int, ...], mbit_per_nat: float, exact: bool) -> Arrays:
    """This thread's arrays for channels of shape (I, N, K, M)."""
    if not hasattr(_local, "allocate"):
        _local.allocate = functools.lru_cache(_SIZES_KEPT)(_allocate)
    arrays: Arrays = _local.allocate(shape, mbit_per_nat, exact)
    return arrays


def _allocate(shape: tuple[int, ...], mbit_per_nat: float, exact: bool) -> Arrays:
    I, N, K, M = shape

    def cx(*size: int) -> Complex:
        return np.zeros(size, np.complex128)

    def point() -> Point:
        return Point(np.zeros(K, np.bool_), np.zeros(I), np.zeros(I), np.zeros(K), cx(I, N), np.zeros(1))

    def costs() -> Costs:
        return Costs(*np.zeros((4, K)))

    demand = Demand(np.zeros(I), np.zeros(I), mbit_per_nat, exact)
    slot = Slot(demand, cx(N, K, M, I), cx(K, M, I), np.zeros((K, I * I)))
    scratch = Scratch(
        inverse=cx(I, I),
        mix=cx(I, I),
        packed=np.zeros(I * I),
        roots=np.zeros(I),
        gains=np.zeros(I),
        tolls=np.zeros(I),
        reach=np.zeros(I),
        powers=np.zeros(K),
        steps=np.zeros(K),
        beams=cx(K, M, I),
        received=cx(N, I, I),
        covariance=cx(N, N),
        vectors=cx(2 * M + 2, max(I, N)),
        counts=np.zeros(3, np.int64),
    )
    referee = Referee(cx(I, N, K * M), cx(I, K * M), np.zeros(I), rate_scratch(I, N, K * M))
    beams, gradient, sparse, smooth = cx(4, K, M, I)
    return Arrays(
        Workspace(slot, costs(), scratch, referee, point(), point()),
        Search(point(), point(), point(), costs(), np.zeros((K + 1, K + 1))),
        Inner(cx(K, M, I), np.zeros(I), beams, gradient, sparse, smooth, cx(I, I), np.zeros((2, K))),
    )
