"""The fast solver and the model's verdict on a decision, as pure functions of one state or a batch."""

import functools
import math
import threading
from typing import Any, NamedTuple

import numpy as np

from cran_gym.beamforming.batch import SlotBatch, load_slot, make_batch, store_answer
from cran_gym.beamforming.duality.scheduling import solve_fully
from cran_gym.beamforming.linalg import assign
from cran_gym.beamforming.running import run_batch
from cran_gym.beamforming.workspace import Complex, Mask, Real, Workspace
from cran_gym.compiled.jit import kernel, with_fixed_types
from cran_gym.errors import InputError, unknown_name
from cran_gym.model.links import measure_links
from cran_gym.model.outcome import PER_UE, POWER, RATES, SERVED
from cran_gym.model.queues import serve
from cran_gym.model.slot import Networks, SlotModel
from cran_gym.model.streams import Streams
from cran_gym.scenario import Scenario
from cran_gym.state import State, as_array, as_switches, can_transmit, checked_state, leading_axis

OBJECTIVES = ("drift", "bound")
# A search over active sets may assess batches of every size up to K.
_MODELS_KEPT = 32


class Assessment(NamedTuple):
    """What a decision would do. Both objectives are in Mbit², and higher is better.

    Attributes:
        rates: (I,) bit/s/Hz.
        served_mbit: (I,) s = min(μ, Q), where μ is the data that the rate can carry in a slot.
        power_w: the network's power p, with any wake-up power.
        drift_objective: Σ s·(Q + a − s/2) − V·p for mean arrivals a, which is how far the exact drift plus V·p falls.
        bound_objective: Σ Q·μ − V·p, the paper's.
    """

    rates: Real
    served_mbit: Real
    power_w: Any
    drift_objective: Any
    bound_objective: Any


def solve_beams(scenario: Scenario, state: State, active: Any, objective: str = "drift") -> Complex:
    """The best beamformers that the fast solver finds with the RRHs of `active` on: complex (I, K, M) in √W.

    `objective` is "drift" or "bound", as in `Assessment`. `state` may be a batch, and so may `active` (K,): several
    active sets for one state, one set for several states, or a set for each. The result then has that leading axis.
    It allows for a limited fronthaul's quantisation noise, and takes `state.channel` for the truth. The answer is a
    local optimum, and no worse than serving the best UE alone.

    >>> from cran_gym import Scenario, State
    >>> scenario, state = Scenario(n_rrh=2, n_ue=1), State(np.array([0.6]), np.full((1, 1, 2, 2), 10.0))
    >>> beams = solve_beams(scenario, state, [1, 0])
    >>> assess(scenario, state, [1, 0], beams).served_mbit.round(3)
    array([0.6])
    """
    exact = is_exact(objective)
    batch, states, (on,) = _as_rows(scenario, state, active)
    beams = best_beamformers(scenario, states.queues, states.channel, on & can_transmit(states), exact)
    return beams if batch else beams[0]


def assess(scenario: Scenario, state: State, active: Any, beamformers: Any) -> Assessment:
    """The rates, power and objectives of a decision, by the env's own physics. Batches are as in `solve_beams`.

    As in the env, sleeping RRHs are zeroed and an RRH over its power limit is scaled back onto it. With sleep
    levels, an RRH that is not `active` is told to go to micro sleep.
    """
    batch, states, (on, beams) = _as_rows(scenario, state, active, beamformers)
    radiated_w = (beams.real**2 + beams.imag**2).sum(axis=(1, 3))
    if not np.isfinite(radiated_w).all():
        raise InputError("beamformers hold NaN or infinity.")
    limits_w = scenario.rrh_beam_limit_w
    beams = (
        beams * ((on & can_transmit(states)) * np.sqrt(limits_w / np.maximum(radiated_w, limits_w)))[:, None, :, None]
    )
    queues = states.queues
    size = len(on)
    model = _slot_model(scenario, size, threading.get_ident())
    streams = Streams(np.zeros(size))
    model.power.reset(streams)
    model.power.load_state(states)
    model.queues.reset(streams)
    model.queues.backlog[:] = queues
    channel = states.channel.reshape(size, math.prod(scenario.channel_shape))
    outcome = model.play(channel, np.zeros_like(queues), (~on).astype(np.int8), beams, keep=False)
    rates = outcome.per_ue[RATES]
    served = outcome.per_ue[SERVED]
    power_w = outcome.totals[POWER]
    drift = (served * (queues + scenario.ue_arrival_mbit - served / 2)).sum(axis=1) - scenario.V * power_w
    bound = scenario.mbit_per_rate * (queues * rates).sum(axis=1) - scenario.V * power_w
    fields = {
        "rates": rates,
        "served_mbit": served,
        "power_w": power_w,
        "drift_objective": drift,
        "bound_objective": bound,
    }
    return Assessment(**{name: values if batch else values[0] for name, values in fields.items()})


def served_mbit(scenario: Scenario, states: State, beams: Complex) -> Real:
    """`Assessment.served_mbit` (B, I) alone, for a checked batch of states and beams that the env could play."""
    B, I, N, K, M = states.channel.shape
    model = _slot_model(scenario, B, threading.get_ident())
    if model.has_plugins:
        return assess(scenario, states, beams.any(axis=(1, 3)), beams).served_mbit
    per_ue = np.empty((len(PER_UE), B, I))
    channel = states.channel.reshape(B, I, N, K * M)
    _serve_all(model.networks, model.multi_antenna, states.queues, channel, beams.reshape(B, I, K * M), per_ue)
    return per_ue[SERVED]


@kernel
def _serve_all(
    networks: Networks, multi_antenna: bool | None, queues: Real, channel: Complex, beams: Complex, per_ue: Real
) -> None:
    for b in range(len(queues)):
        measure_links(networks.links, b, 0, channel[b], beams[b], multi_antenna, per_ue)
        assign(networks.buffers.backlog[b], queues[b])
        serve(networks.buffers, b, queues[b], per_ue)  # What is served does not depend on the arrivals.


@functools.lru_cache(_MODELS_KEPT)
def _slot_model(scenario: Scenario, size: int, thread: int) -> SlotModel:
    """Building one takes far longer than a slot. It never moves on to another slot, and each thread has its own."""
    return SlotModel(scenario, size)


def is_exact(objective: str) -> bool:
    """Whether `objective` names the exact drift, and not its bound."""
    if objective not in OBJECTIVES:
        raise unknown_name("objective", objective, OBJECTIVES)
    return objective == "drift"


def _as_rows(
    scenario: Scenario, state: State, active: Any, *beams: Any
) -> tuple[tuple[int, ...], State, list[np.ndarray]]:
    """The batch's shape, () or (B,), and copies with B rows of the state, `active` and any beamformers."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, such as env.unwrapped.scenario, not {type(scenario).__name__}.")
    state = checked_state(state, scenario)
    I, _, K, M = scenario.channel_shape
    switches = as_array("active", active, np.float64)
    parts: list[tuple[str, Any, tuple[int, ...]]] = [
        ("state", state.queues, (I,)),
        ("active", as_switches("active", switches, switches.shape), (K,)),
        *(("beamformers", as_array("beamformers", given, np.complex128), (I, K, M)) for given in beams),
    ]
    sizes = {name: axis for name, array, shape in parts if (axis := leading_axis(name, array, shape))}
    if len(set(sizes.values())) > 1:
        raise InputError(f"The batches differ in size: {', '.join(f'{name} has {n}' for name, (n,) in sizes.items())}.")
    batch = next(iter(sizes.values()), ())
    size = batch[0] if batch else 1
    states = state.select(np.arange(size)) if "state" in sizes else state.select(None).select(np.zeros(size, int))
    return batch, states, [np.broadcast_to(array, (size, *shape)).copy() for _, array, shape in parts[1:]]


def best_beamformers(
    scenario: Scenario, queues: Real, channel: Complex, active: Mask, exact: bool = True, out: Complex | None = None
) -> Complex:
    """`solve_beams` for arrays that need no checking: `queues` (B, I), `channel` (B, I, N, K, M), `active` (B, K)."""
    queues = as_array("queues", queues, np.float64)
    channel = as_array("channel", channel, np.complex128)
    if out is not None and not (out.dtype == np.complex128 and out.flags.carray and out.ndim == 4):
        raise InputError("out must be a contiguous complex array (B, I, K, M).")
    if (queues.ndim, channel.ndim, np.ndim(active)) != (2, 5, 2):
        raise InputError("queues must be (B, I), channel (B, I, N, K, M) and active (B, K).")
    return DriftSolver(scenario, exact).solve(queues, channel, np.array(active, bool, order="C"), out)


class DriftSolver:
    """`best_beamformers` for a caller that asks in every slot, with contiguous arrays of the right types."""

    def __init__(self, scenario: Scenario, exact: bool = True) -> None:
        self._scenario = scenario
        self._exact = bool(exact)
        self._is_noisy = scenario.fronthaul_bps is not None
        self._static_w = np.zeros((1, scenario.n_rrh))  # The active sets are given, so this changes no beam.

    def solve(self, queues: Real, channel: Complex, active: Mask, out: Complex | None) -> Complex:
        """The beams. `active` loses any RRH that has no power for beams."""
        batch = make_batch(self._scenario, queues, channel, self._static_w, active, out)
        run_batch(batch, solve_given_sets, self._exact, self._is_noisy)
        return batch.beamformers


@with_fixed_types
@kernel
def solve_given_sets(batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
    """Find the best beams for the given active set of each slot from `start` to `stop`."""
    point = work.search.best
    beams = work.search.best_beams
    for b in range(start, stop):
        load_slot(batch, b, work)
        solve_fully(work, point, beams)
        store_answer(batch, b, work, point.active, beams)
