import gymnasium as gym
import numpy as np
import pytest
import torch

from cran_agents.learned.policies.features import Observer
from cran_agents.learned.policies.moves import price_moves
from cran_agents.learned.policies.probe import estimate
from cran_gym import make_scenario


def slots_of(scenario):
    envs = gym.make_vec("CRAN-v0", 5, scenario=scenario)
    envs.reset(seed=10_000)
    observation = envs.step(np.zeros(envs.action_space.shape, np.float32))[0]
    observer = Observer(scenario, scenario.wakeup_power_w > 0)
    return observer, observer.read({key: torch.from_numpy(value) for key, value in observation.items()})


@pytest.mark.parametrize("fields", [{}, {"rrh_antennas": 3, "ue_antennas": 2}, {"rrh_antennas": 1, "n_rrh": 3}])
def test_sinr_is_that_of_a_plain_matrix_inverse(fields):
    scenario = make_scenario(**fields)
    observer, slots = slots_of(scenario)
    mask = np.random.default_rng(0).random((5, scenario.n_rrh))
    masked = slots.channel * np.repeat(mask, scenario.rrh_antennas, axis=1)[:, None]
    inverse = np.linalg.inv(np.eye(scenario.n_ue) + masked @ slots.channel.conj().swapaxes(1, 2))
    expected = 1 / np.einsum("bii->bi", inverse).real - 1
    np.testing.assert_allclose(estimate(observer.constants, slots, mask).sinr, expected, rtol=1e-8)


@pytest.mark.parametrize("fields", [{}, {"rrh_antennas": 3}, {"wakeup_power_w": 10}])
def test_benefit_from_the_rank_update_equals_two_fresh_estimates(fields):
    observer, slots = slots_of(make_scenario(**fields))
    mask = np.random.default_rng(0).uniform(-0.3, 1.3, (5, 9)).clip(0, 1)
    benefit_w = estimate(observer.constants, slots, mask).benefit_w
    for k in range(9):
        off, on = (estimate(observer.constants, slots, np.where(np.arange(9) == k, m, mask)).cost_w for m in (0, 1))
        np.testing.assert_allclose(benefit_w[:, k], off - on, atol=1e-6)


def test_estimated_cost_of_sleeping_is_the_drift_of_the_whole_backlog():
    observer, slots = slots_of(make_scenario())
    drift_w = (slots.backlog_mbit * (1.25 + slots.backlog_mbit / 2) / 0.2).sum(axis=1)
    cost_w = estimate(observer.constants, slots, np.zeros((5, 9))).cost_w
    np.testing.assert_allclose(cost_w, drift_w + slots.level_w.sum(axis=1))


def test_every_move_is_priced_as_its_resulting_set_would_be():
    observer, slots = slots_of(make_scenario("wakeup"))
    slots = slots._replace(asleep=(np.random.default_rng(0).random((5, 9)) < 0.4).astype(float))
    constants, moves = observer.constants._replace(wakeup_w=0.0), price_moves(observer.constants, slots)
    n_asleep = slots.asleep.sum(axis=1)
    np.testing.assert_array_equal(moves.possible.sum(axis=(1, 2)), (n_asleep + 1) * (9 - n_asleep + 1))
    for b, woken, dropped in np.argwhere(moves.possible):
        mask = np.append(1 - slots.asleep[b], 0)
        mask[woken], mask[dropped] = 1, 0
        moved = slots._replace(asleep=np.tile(1 - mask[:9], (5, 1)))
        now_w = estimate(constants, moved, 1 - moved.asleep).cost_w[b]
        assert moves.now_w[b, woken, dropped] == pytest.approx(now_w)
        assert moves.usual_w[b, woken, dropped] == pytest.approx(price_moves(constants, moved).usual_w[b, 9, 9])


def test_large_system_cost_is_within_a_quarter_of_the_mean_over_random_phases():
    observer, slots = slots_of(make_scenario("wakeup", static_power_w=0))
    slots = slots._replace(asleep=np.zeros((5, 9)))
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((200, *slots.channel.shape)))
    costs_w = [
        estimate(observer.constants, slots._replace(channel=slots.channel * turn), np.ones((5, 9))).cost_w
        for turn in turns
    ]
    np.testing.assert_allclose(
        price_moves(observer.constants, slots).usual_w[:, 9, 9], np.mean(costs_w, axis=0), rtol=0.25
    )
