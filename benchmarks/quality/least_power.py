"""The least power that empties every queue, with proof, and how far exact-drift is above it.

For one active set that is a second-order cone program. Leaving out the RRHs' limits gives a lower bound, which the
uplink's power iteration approaches from below. Only sets whose bound is under the least power so far need the program.
"""

import itertools
import math

import numpy as np

from benchmarks.helpers.measurements import Row, show
from benchmarks.helpers.rollouts import roll_out
from benchmarks.helpers.scripts import script_parser
from cran_agents import make_agent
from cran_gym import Scenario, State, assess

# Power is nearly free here: a watt is worth less than ten bits left waiting.
SCENARIO = Scenario(V=1e-5)
TARGET_W = 0.06
_ITERATIONS = 6
# The solver stops within its tolerance of a power limit, and scaling back onto that leaves crumbs.
_MOST_LEFT_MBIT = 0.01


def target_sinrs(scenario: Scenario, state: State) -> np.ndarray:
    return np.asarray(2 ** (state.queues / scenario.mbit_per_rate) - 1)


def lower_bounds_w(scenario: Scenario, state: State, sets: np.ndarray) -> np.ndarray:
    """For each row of `sets`, static power plus Σ λ_i after some steps from 0 of λ_i ← target_i / g_i(λ).

    The iterates rise towards the least transmit power without limits, so each of them is a bound.
    """
    channel, targets = state.channel[:, 0], target_sinrs(scenario, state)
    grams = np.einsum("sk,ikm,jkm->sij", sets * scenario.rrh_efficiency, channel, channel.conj(), optimize=True)
    uplink = targets / np.einsum("sii->si", grams).real
    for _ in range(_ITERATIONS):
        errors = np.einsum("sii->si", np.linalg.inv(np.eye(len(targets)) + uplink[:, :, None] * grams)).real
        # The cap keeps a set that cannot reach the targets finite. Lowering an iterate leaves it a bound.
        uplink = np.minimum(uplink * targets * errors / (1 - errors), 1e3)
    return np.asarray(sets @ scenario.rrh_static_power_w + uplink.sum(axis=1))


def set_power_w(scenario: Scenario, state: State, active: np.ndarray) -> float:
    """The least power with these RRHs on, or infinity if they cannot empty the queues."""
    import cvxpy as cp

    I, _, _, M = scenario.channel_shape
    channel = state.channel[:, 0, active].reshape(I, -1)
    W = cp.Variable(channel.T.shape, complex=True)
    heard, margins = channel @ W, target_sinrs(scenario, state) ** -0.5
    norms = cp.hstack([cp.norm(W[k * M : (k + 1) * M], "fro") for k in range(active.sum())])
    disturbance = cp.norm(cp.hstack([cp.multiply(1 - np.eye(I), heard), np.ones((I, 1))]), axis=1)
    problem = cp.Problem(
        cp.Minimize(cp.square(norms) @ (1 / scenario.rrh_efficiency[active])),
        [
            disturbance <= cp.multiply(margins, cp.real(cp.diag(heard))),
            norms <= scenario.rrh_max_power_w[active] ** 0.5,
        ],
    )
    return float(problem.solve(solver="CLARABEL") + scenario.rrh_static_power_w @ active)


def least_power_w(scenario: Scenario, state: State) -> float:
    """Over all active sets, for UEs with one antenna and a backlog each."""
    sets = np.array(list(itertools.product((False, True), repeat=scenario.n_rrh))[1:])
    bounds, least = lower_bounds_w(scenario, state, sets), math.inf
    for index in np.argsort(bounds):
        if bounds[index] >= least:
            break
        least = min(least, set_power_w(scenario, state, sets[index]))
    return least


def gaps_w(layouts: int, first_seed: int = 0) -> np.ndarray:
    """exact-drift's power less the least, in the third slot of each layout, if some set can empty its queues."""
    agent = make_agent("exact-drift", SCENARIO)
    states = roll_out(SCENARIO, agent, layouts, 3, first_seed).states[-1]
    decision = agent.decide(states)
    verdict = assess(SCENARIO, states, decision.active, decision.beamformers)
    least_w = np.array([least_power_w(SCENARIO, states.select(b)) for b in range(layouts)])
    possible = np.isfinite(least_w)
    # Otherwise the agent could come out ahead by serving less.
    assert (states.queues - verdict.served_mbit)[possible].max() < _MOST_LEFT_MBIT
    return np.asarray(verdict.power_w - least_w)[possible]


def measure(layouts: int = 500, first_seed: int = 0) -> list[Row]:
    gaps = gaps_w(layouts, first_seed)
    mean = float(gaps.mean())
    return [
        Row(
            f"`exact-drift` above the proven least power, {len(gaps):,} slots",
            mean,
            "W",
            f"≤ {TARGET_W}",
            mean <= TARGET_W,
        ),
        Row("The standard error of that mean", gaps.std(ddof=1) / math.sqrt(len(gaps)), "W"),
        Row("In the worst slot", gaps.max(), "W"),
        Row("Slots within 0.01 W", 100 * np.mean(gaps < 0.01), "%"),
    ]


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("--layouts", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    show("Yardstick", measure(**vars(parser.parse_args(arguments))))
