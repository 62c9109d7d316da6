"""How far `exact-drift` is above the proven least power that empties every queue.

For one active set, the least power is a second-order cone program. Leaving out the RRHs' power limits gives a lower
bound, which the uplink's power iteration approaches from below. Only sets whose bound is under the least power so far
need the program.

It takes about a minute. docs/performance.md shows the result under "A proven yardstick".
"""

import itertools
import math

import numpy as np

from benchmarks.helpers.measurements import Row, show
from benchmarks.helpers.rollouts import roll_out
from benchmarks.helpers.scripts import add_quick, positive_int, script_parser
from cran_agents import make_agent
from cran_gym import Scenario, State, assess

# Power is nearly free here: a watt is worth less than ten bits left waiting.
SCENARIO = Scenario(V=1e-5)
LAYOUTS = 500
TARGET_W = 0.06
_UPLINK_ITERATIONS = 6
# This keeps the bound of a set that cannot reach the targets finite. Lowering an iterate leaves it a bound.
_MOST_UPLINK_POWER = 1e3
# The solver stops within its tolerance of a power limit, and scaling back onto that limit leaves a little data.
_MOST_LEFT_MBIT = 0.01


def target_sinrs(scenario: Scenario, state: State) -> np.ndarray:
    """Return the SINR (I,) at which each UE's queue is emptied in one slot."""
    return np.asarray(2 ** (state.queues / scenario.mbit_per_rate) - 1)


def lower_bounds_w(scenario: Scenario, state: State, sets: np.ndarray) -> np.ndarray:
    """Return a lower bound (S,) on the power of each of the active `sets` (S, K).

    It is the static power plus Σ λ_i, after some steps of the uplink powers' iteration λ_i ← λ_i · target_i / SINR_i.
    The iterates rise towards the least transmit power without limits, so each of them is a bound.
    """
    channel = state.channel[:, 0]
    targets = target_sinrs(scenario, state)
    grams = np.einsum("sk,ikm,jkm->sij", sets * scenario.rrh_efficiency, channel, channel.conj(), optimize=True)
    uplink = targets / np.einsum("sii->si", grams).real
    for _ in range(_UPLINK_ITERATIONS):
        error_covariance = np.linalg.inv(np.eye(len(targets)) + uplink[:, :, None] * grams)
        errors = np.einsum("sii->si", error_covariance).real  # An MMSE receiver's SINR is (1 − error) / error.
        uplink = np.minimum(uplink * targets * errors / (1 - errors), _MOST_UPLINK_POWER)
    return np.asarray(sets @ scenario.rrh_static_power_w + uplink.sum(axis=1))


def set_power_w(scenario: Scenario, state: State, active: np.ndarray) -> float:
    """Return the least power with the RRHs `active` (K,) on, or infinity if they cannot empty the queues."""
    import cvxpy as cp

    I, _, _, M = scenario.channel_shape
    channel = state.channel[:, 0, active].reshape(I, -1)
    W = cp.Variable(channel.T.shape, complex=True)
    received = channel @ W  # (UE, beam)
    signal = cp.real(cp.diag(received))
    interference = cp.multiply(1 - np.eye(I), received)
    interference_and_noise = cp.norm(cp.hstack([interference, np.ones((I, 1))]), axis=1)
    norms = cp.hstack([cp.norm(W[k * M : (k + 1) * M], "fro") for k in range(active.sum())])
    constraints = [
        interference_and_noise <= cp.multiply(target_sinrs(scenario, state) ** -0.5, signal),
        norms <= scenario.rrh_max_power_w[active] ** 0.5,
    ]
    amplifiers_w = cp.square(norms) @ (1 / scenario.rrh_efficiency[active])
    least_w = cp.Problem(cp.Minimize(amplifiers_w), constraints).solve(solver="CLARABEL")
    return float(least_w + scenario.rrh_static_power_w @ active)


def least_power_w(scenario: Scenario, state: State) -> float:
    """Return the least power over all active sets. Each UE must have one antenna, and a backlog."""
    sets = np.array([each for each in itertools.product((False, True), repeat=scenario.n_rrh) if any(each)])
    bounds_w = lower_bounds_w(scenario, state, sets)
    least_w = math.inf
    for index in np.argsort(bounds_w):
        if bounds_w[index] >= least_w:
            break
        least_w = min(least_w, set_power_w(scenario, state, sets[index]))
    return least_w


def gaps_w(layouts: int, first_seed: int = 0) -> np.ndarray:
    """Return `exact-drift`'s power less the least, in the third slot of each layout whose queues can be emptied."""
    agent = make_agent("exact-drift", SCENARIO)
    states = roll_out(SCENARIO, agent, layouts, slots=3, first_seed=first_seed).states[-1]
    decision = agent.decide(states)
    outcome = assess(SCENARIO, states, decision.active, decision.beamformers)
    least_w = np.array([least_power_w(SCENARIO, states.select(layout)) for layout in range(layouts)])
    can_be_emptied = np.isfinite(least_w)
    left_mbit = (states.queues - outcome.served_mbit)[can_be_emptied]
    assert left_mbit.max() < _MOST_LEFT_MBIT, "the agent must not come out ahead by serving less"
    return np.asarray(outcome.power_w - least_w)[can_be_emptied]


def measure(quick: bool = False, layouts: int = LAYOUTS, first_seed: int = 0) -> list[Row]:
    """Return the mean gap and its spread. With `quick`, there are only two layouts."""
    gaps = gaps_w(2 if quick else layouts, first_seed)
    return [
        Row(f"`exact-drift` above the proven least power, {len(gaps):,} slots", gaps.mean(), "W").at_most(TARGET_W),
        Row("The standard error of that mean", gaps.std(ddof=1) / math.sqrt(len(gaps)), "W"),
        Row("In the worst slot", gaps.max(), "W"),
        Row("Slots within 0.01 W", 100 * np.mean(gaps < 0.01), "%"),
    ]


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("--layouts", type=positive_int, default=LAYOUTS, help=f"default: {LAYOUTS}")
    parser.add_argument("--first-seed", type=int, default=0, help="of the layouts (default: 0)")
    add_quick(parser)
    args = parser.parse_args(arguments)
    show(parser.prog, measure(args.quick, args.layouts, args.first_seed))
