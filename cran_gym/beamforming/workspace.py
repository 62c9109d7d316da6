"""The arrays that the solvers work in. They are made once a thread, so that no kernel allocates.

Shapes use K RRHs, M antennas each, I UEs and N antennas each. Channels and beams are kept as
(K, M, I): an RRH's share is then one block, and a sleeping RRH's block is skipped.
Objectives are in weighted nats: the slot's objective divided by the Mbit that one nat carries.
"""

import functools
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cran_gym.compiled.bundle import Bundle
from cran_gym.model.rates import rate_scratch

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]

# The entries of `Workspace.counts`.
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
    """A solution in its uplink form, from which `downlink_beams` makes the beamformers."""

    active: Mask  # (K,)
    uplink: Real  # (I,) λ, zero for a UE that is not served
    weights: Real  # (I,) q, the worth of one more nat
    prices: Real  # (K,) ν, the price of one more watt
    receivers: Complex  # (I, N), of unit norm
    value: Real  # (1,) the objective


@dataclass(frozen=True, eq=False)
class Scratch(Bundle):
    """What a round of the fixed point leaves behind, in the symbols of `duality.uplink`."""

    gram: Real  # (I·I,) G, packed
    inverse: Complex  # (I, I) E
    column: Complex  # (I,) the pivot's, while E is formed
    mix: Complex  # (I, I) Y
    mix_gram: Real  # (I·I,) Y Yᴴ, packed
    roots: Real  # (I,) √λ
    gains: Real  # (I,) g, SINR per unit of uplink power
    disturbance: Real  # (I,) t, the downlink's interference plus noise
    full_power_snr: Real  # (I,) with an equal share of every active RRH's limit
    powers: Real  # (K,) p
    steps: Real  # (K,) signed step sizes of the prices
    beams: Complex  # (K, M, I) for the solver's own use
    antenna: Complex  # (I,) one antenna's channel, times √λ
    changes: Complex  # (2·M, I) the rank-one changes of E from switching RRHs


@dataclass(frozen=True, eq=False)
class Reception(Bundle):
    """What the UEs' antennas hear, and room to work out one UE's receiver."""

    received: Complex  # (N, I, I): at antenna n of UE i, from beam j
    covariance: Complex  # (N, N) of interference plus noise, and then its inverse
    column: Complex  # (N,) the pivot's
    direction: Complex  # (N,) the new receiver


@dataclass(frozen=True, eq=False)
class Referee(Bundle):
    """The slot in the model's own layout, to score beamformers by the model's own rates."""

    channel: Complex  # (I, N, K·M)
    beams: Complex  # (I, K·M)
    noise: Real  # (I,) each UE's
    antenna_noise: Real  # (0,), since the solvers know of none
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
class Search(Bundle):
    """Room for an agent's own search over active sets. No solver touches it unless it is handed a part."""

    best: Point
    current: Point
    candidate: Point
    leader: Point
    surrogate: Costs
    upper_bounds: Real  # (K,) on the value with that RRH off
    swap_estimates: Real  # (K + 1, K + 1)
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


_local = threading.local()
# Enough for a few agents and envs that take turns in one thread.
_SIZES_KEPT = 8


def thread_workspace(shape: tuple[int, ...], mbit_per_nat: float, exact: bool) -> Workspace:
    """This thread's workspace for channels of shape (I, N, K, M)."""
    if not hasattr(_local, "allocate"):
        _local.allocate = functools.lru_cache(_SIZES_KEPT)(_allocate)
    work: Workspace = _local.allocate(shape, mbit_per_nat, exact)
    return work


def _allocate(shape: tuple[int, ...], mbit_per_nat: float, exact: bool) -> Workspace:
    I, N, K, M = shape

    def real(names: str, *size: int) -> dict[str, Any]:
        return {name: np.zeros(size) for name in names.split()}

    def cx(names: str, *size: int) -> dict[str, Any]:
        return {name: np.zeros(size, np.complex128) for name in names.split()}

    def point() -> Point:
        arrays = real("uplink weights", I) | real("prices", K) | cx("receivers", I, N) | real("value", 1)
        return Point(np.zeros(K, np.bool_), **arrays)

    def costs() -> Costs:
        return Costs(**real("static slopes norms limits", K))

    demand = Demand(**real("queues arrivals", I), mbit_per_nat=mbit_per_nat, exact=exact)
    search = real("upper_bounds", K) | real("swap_estimates", K + 1, K + 1)
    search |= cx("best_beams current_beams candidate_beams", K, M, I)
    scratch = real("gram mix_gram", I * I) | real("roots gains disturbance full_power_snr", I) | real("powers steps", K)
    scratch |= cx("inverse mix", I, I) | cx("column antenna", I) | cx("beams", K, M, I) | cx("changes", 2 * M, I)
    inner = cx("factor beams gradient trial fitted multipliers anchor", K, M, I) | cx("errors inverse mix", I, I)
    inner |= cx("column", I) | real("targets factors", I) | real("prices accepted_prices powers steps", K)
    referee = cx("channel", I, N, K * M) | cx("beams", I, K * M) | real("sinrs", I) | real("antenna_noise", 0)
    return Workspace(
        Slot(demand, **cx("channel", N, K, M, I), **cx("combined", K, M, I), **real("grams", K, I * I)),
        costs(),
        Search(point(), point(), point(), point(), costs(), **search),
        np.zeros(3, np.int64),
        Scratch(**scratch),
        point(),
        Reception(**cx("received", N, I, I), **cx("covariance", N, N), **cx("column direction", N)),
        Referee(**referee, noise=np.ones(I), scratch=rate_scratch(I, N, K * M)),
        Inner(**inner),
    )
