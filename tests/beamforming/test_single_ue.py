"""No answer of the fast solver is worse than serving the best UE alone, however alike the UEs' channels are."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

from cran_agents import make_agent
from cran_gym import Scenario, State, assess, solve_beams

# A share of the single UE's objective before the price of power. The solver's own tolerance is below it.
TOLERANCE = 1e-3
NETWORKS = {
    "one RRH": {"n_rrh": 1, "rrh_antennas": 3, "max_power_w": 10, "V": 1e-6},
    "own limits": {"max_power_w": [0.1, 1, 10], "efficiency": [0.9, 0.2, 0.5], "V": 1e-4},
    "dear power": {"V": 0.03, "static_power_w": 1},
    "free power": {"V": 0},
    "two antennas": {"ue_antennas": 2, "max_power_w": [0.1, 1, 10], "V": 1e-3},
    "rate cap": {"rate_cap": 5, "V": 0.01, "static_power_w": 1},
    "fronthaul": {"fronthaul_bps": 2e8, "V": 1e-3},
    "all at once": {"ue_antennas": 2, "fronthaul_bps": 2e8, "rate_cap": 6, "max_power_w": [3, 1, 0.01], "V": 1e-3},
}


def network(name):
    return Scenario(**{"n_rrh": 3, "n_ue": 3} | NETWORKS[name])


def alike_slots(scenario, count, seed=0):
    """Each UE's channel is a multiple of one common channel, plus 0.1 to 30 % of its own."""
    rng = np.random.default_rng(seed)
    I, N, K, M = scenario.channel_shape

    def normal(*shape):
        return rng.normal(0, 0.5**0.5, (count, *shape, 2)).view(complex)[..., 0]

    own_share = 10 ** rng.uniform(-3, -0.5, (count, 1, 1, 1, 1))
    common = normal(1, N, 1, 1) * normal(1, 1, K, M) + 0.3 * rng.integers(2, size=own_share.shape) * normal(1, N, K, M)
    amplitude = 10 ** (rng.uniform(0, 1.5, (count, 1, 1, 1, 1)) + rng.uniform(0, 0.05, (count, I, 1, 1, 1)))
    queues = 10 ** rng.uniform(-0.5, 1, (count, 1)) * rng.uniform(0.95, 1.05, (count, I))
    return State(queues, amplitude * (common + own_share * normal(I, N, K, M)))


def objective_of(scenario, states, active, beams, objective):
    return getattr(assess(scenario, states, active, beams), f"{objective}_objective")


def best_alone(scenario, states, active, objective):
    """(B,) by a plain search: matched beams for one UE, with a grid of powers that each RRH clips to its limit."""
    best = np.full(len(states.queues), -np.inf)
    for ue in range(scenario.n_ue):
        channel = states.channel[:, ue] * np.broadcast_to(active, (len(best), scenario.n_rrh))[:, None, :, None]
        receiver = np.linalg.svd(channel.reshape(*channel.shape[:2], -1))[0][..., 0]
        matched = np.einsum("bn,bnkm->bkm", receiver, channel.conj()) * scenario.rrh_beam_efficiency[:, None]
        matched /= np.linalg.norm(matched, axis=(1, 2), keepdims=True) + 1e-300
        beams = np.zeros((len(best), scenario.n_ue, *matched.shape[1:]), complex)
        for amplitude in np.geomspace(0.01, 100, 40):
            beams[:, ue] = amplitude * matched + 1e-100
            best = np.maximum(best, objective_of(scenario, states, active, beams, objective))
    return best


def as_agents_see_it(scenario, objective):
    """The paper's problem, which the agents of the bound solve, has no rate cap."""
    return scenario.replace(rate_cap=None) if objective == "bound" else scenario


def shortfall(scenario, states, active, beams, objective, floor):
    """(B,) how far a decision is below `floor`, as a share of that plus the price of its power."""
    verdict = assess(scenario, states, active, beams)
    return (floor - getattr(verdict, f"{objective}_objective")) / (np.abs(floor) + scenario.V * verdict.power_w + 1e-12)


@pytest.mark.parametrize("objective", ["drift", "bound"])
@pytest.mark.parametrize("name", NETWORKS)
def test_solve_beams_is_never_below_the_best_ue_alone(name, objective):
    scenario = network(name)
    states = alike_slots(scenario, 300)
    active = np.random.default_rng(1).random((300, scenario.n_rrh)) < 0.8
    beams = solve_beams(scenario, states, active, objective)
    floor = best_alone(scenario, states, active, objective)
    assert shortfall(scenario, states, active, beams, objective, floor).max() < TOLERANCE
    assert ((np.abs(beams) ** 2).sum(axis=(1, 3)) <= active * scenario.rrh_beam_limit_w).all()


@pytest.mark.parametrize("ue_antennas", [1, 2])
def test_free_power_is_not_left_unused_after_its_price_has_overshot(ue_antennas):
    scenario = Scenario(n_rrh=1, rrh_antennas=1, n_ue=3, ue_antennas=ue_antennas, V=0)
    states = alike_slots(scenario, 3000)
    weak = State(states.queues, states.channel / 30)
    assert assess(scenario, weak, [1], solve_beams(scenario, weak, [1], "bound")).rates.any(axis=1).all()


@pytest.mark.parametrize("name", ["own limits", "fronthaul", "all at once"])
def test_a_general_optimiser_cannot_improve_on_an_answer_that_serves_one_ue(name):
    scenario = network(name)
    states, on = alike_slots(scenario, 100), np.ones(3)
    beams = solve_beams(scenario, states, on, "bound")
    served = np.abs(beams).sum(axis=(2, 3)) > 0
    for slot in np.flatnonzero(served.sum(axis=1) == 1)[:2]:
        state = states.select(slot)

        def loss(parts, slot=slot, state=state):
            tried = served[slot, :, None, None] * parts.view(complex).reshape(3, 2)
            return -objective_of(scenario, state, on, tried + 1e-100, "bound")

        start = beams[slot, served[slot]].ravel().view(float)
        assert minimize(loss, start, options={"maxiter": 5}).fun > loss(start) * (1 + TOLERANCE)


@pytest.mark.parametrize("name", ["one RRH", "own limits", "two antennas", "rate cap"])
@pytest.mark.parametrize("agent", ["fjp", "gsb", "gsb-plain", "rip", "bgs", "greedy-zf"])
def test_an_agent_is_never_below_the_best_ue_alone_on_the_rrhs_that_it_chose(agent, name):
    scenario, objective = network(name), "drift" if agent == "greedy-zf" else "bound"
    states = alike_slots(scenario, 200)
    decision = make_agent(agent, scenario).decide(states)
    active, beams = decision.active, decision.beamformers
    scenario = as_agents_see_it(scenario, objective)
    floor = best_alone(scenario, states, active, objective)
    assert shortfall(scenario, states, active, beams, objective, floor).max() < TOLERANCE


@pytest.mark.parametrize(
    ("agent", "objective", "name"),
    [
        *(("exact-drift", "drift", name) for name in ("one RRH", "own limits", "dear power", "two antennas")),
        *(("robust-drift", "drift", name) for name in ("fronthaul", "all at once")),
        *(("exhaustive", "bound", name) for name in ("own limits", "rate cap")),
    ],
)
def test_a_search_over_sets_is_never_below_the_best_ue_alone_on_any_set(agent, objective, name):
    scenario = network(name)
    states = alike_slots(scenario, 200)
    decision = make_agent(agent, scenario).decide(states)
    active, beams = decision.active, decision.beamformers
    scenario = as_agents_see_it(scenario, objective)
    sets = itertools.product([False, True], repeat=scenario.n_rrh)
    floor = np.max([best_alone(scenario, states, np.array(each), objective) for each in sets], axis=0)
    assert shortfall(scenario, states, active, beams, objective, floor).max() < TOLERANCE


def test_the_activation_env_is_never_below_the_best_ue_alone():
    fields = NETWORKS["one RRH"] | {"arrival_mbit": 3, "noise_dbm": 30}
    trace = alike_slots(network("one RRH"), 300).channel
    envs = gym.make_vec("CRAN-Activation-v0", 100, channel_trace={"array": trace}, **fields)
    envs.reset(seed=0)
    scenario, on = envs.scenario, np.ones((100, 1), np.int8)
    envs.step(on)
    for _ in range(4):
        states = envs.state
        info = envs.step(on)[4]
        served = info["served_mbit"]
        reached = (served * (states.queues + 3 - served / 2)).sum(axis=1) - scenario.V * info["power_w"]
        assert (reached > (1 - TOLERANCE) * best_alone(scenario, states, on, "drift")).all()


@pytest.mark.parametrize("agent", ["fjp", "gsb", "rip", "bgs", "exhaustive"])
def test_a_rate_cap_does_not_make_the_papers_agents_fall_back_on_one_ue(agent):
    capped = network("rate cap")
    states = alike_slots(capped, 200)
    with_cap = make_agent(agent, capped).decide(states)
    without_cap = make_agent(agent, capped.replace(rate_cap=None)).decide(states)
    np.testing.assert_array_equal(with_cap.beamformers, without_cap.beamformers)
