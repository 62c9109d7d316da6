import numpy as np
import pytest
import torch
from quick_training import PAIRS

from cran_agents.learned.env_profiles import RAW, STRUCTURED
from cran_agents.learned.policies.network import network_in
from cran_agents.learned.settings import choose_settings
from cran_gym import State, encode_observation, make_scenario


def random_policy(scenario, algo="ppo", env=STRUCTURED):
    """The same weights whatever the scenario, and large enough for every one of them to matter."""
    settings = choose_settings(scenario, algo=algo, env=env, policy="equivariant")
    policy = settings.method.build_policy(settings, scenario)
    generator = torch.Generator().manual_seed(1)
    for name, weight in policy.named_parameters():
        if "log_std" not in name:
            weight.data = 0.15 * torch.randn(weight.shape, generator=generator)
    return policy


def random_state(scenario, batch=6, gain=15.0, backlog=1.5):
    rng = np.random.default_rng(0)
    shape = (batch, scenario.n_ue, scenario.ue_antennas, scenario.n_rrh, scenario.rrh_antennas)
    channel = gain * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    return State(backlog * rng.random(shape[:2]), channel, rng.random((batch, scenario.n_rrh)) < 0.5)


def tensors(state, scenario):
    return {key: torch.from_numpy(value) for key, value in encode_observation(state, scenario).items()}


@pytest.mark.parametrize("env", [STRUCTURED, RAW])
@pytest.mark.parametrize("wakeup_power_w", [0, 10])
def test_permuting_rrhs_and_ues_permutes_the_output(env, wakeup_power_w):
    rng = np.random.default_rng(2)
    rrhs, ues = rng.permutation(9), rng.permutation(6)
    per_rrh = {"static_power_w": rng.uniform(2, 6, 9), "max_power_w": rng.uniform(1, 3, 9)}
    per_rrh["efficiency"] = rng.uniform(0.3, 0.5, 9)
    arrival_mbit = rng.uniform(0.5, 1.5, 6)
    scenario = make_scenario(wakeup_power_w=wakeup_power_w, arrival_mbit=arrival_mbit, **per_rrh)
    shuffled = scenario.replace(arrival_mbit=arrival_mbit[ues], **{key: row[rrhs] for key, row in per_rrh.items()})
    state = random_state(scenario)
    moved = State(state.queues[:, ues], state.channel[:, ues][:, :, :, rrhs], state.active[:, rrhs])

    def outputs(scenario, state):
        planner = random_policy(scenario, env=env).planner
        with torch.no_grad():
            plan = planner(tensors(state, scenario))
            return plan.logits.numpy(), plan.levels.numpy()

    (logits, levels), (moved_logits, moved_levels) = outputs(scenario, state), outputs(shuffled, moved)
    expected = levels[:, ues] if env == STRUCTURED else levels.reshape(6, 6, 9, 4)[:, ues][:, :, rrhs].reshape(6, -1)
    assert np.abs(logits[:, rrhs] - logits).max() > 0.1
    assert np.abs(expected - levels).max() > 1e-3
    np.testing.assert_allclose(moved_logits, logits[:, rrhs], atol=1e-4)
    np.testing.assert_allclose(moved_levels, expected, atol=2e-5)


@pytest.mark.parametrize(("algo", "env"), PAIRS)
def test_one_set_of_weights_serves_any_network_size(algo, env):
    weights = random_policy(make_scenario(), algo, env).state_dict()
    for n_rrh, n_ue in [(1, 1), (2, 7), (18, 12)]:
        scenario = make_scenario(n_rrh=n_rrh, n_ue=n_ue)
        policy = random_policy(scenario, algo, env)
        policy.load_state_dict(weights)
        actions, _ = policy.predict(encode_observation(random_state(scenario), scenario), deterministic=True)
        space = network_in(policy).task.action_space
        assert all(space.contains(action.astype(space.dtype)) for action in actions)


@pytest.mark.parametrize(
    "fields", [{"wakeup_power_w": 10}, {"V": 0, "static_power_w": 0}, {"n_rrh": 2, "ue_antennas": 2}]
)
@pytest.mark.parametrize("env", [STRUCTURED, RAW])
def test_outputs_are_finite_from_no_channel_to_80_db_and_from_empty_to_huge_queues(fields, env):
    scenario = make_scenario(**fields)
    policy = random_policy(scenario, "sac", env)
    for gain in (0, 0.1, 1e4):
        for backlog in (0, 1, 1e6):
            state = random_state(scenario, gain=gain, backlog=backlog)
            twins = State(state.queues, state.channel[:, [0, 0, 2, 3, 4, 5]], state.active)
            observation = tensors(twins, scenario)
            action, log_prob = policy.actor.action_log_prob(observation)
            outputs = [action, log_prob, *policy.critic(observation, action)]
            assert all(output.isfinite().all() for output in outputs), (gain, backlog)


def test_of_two_moves_with_one_score_only_one_is_taken():
    scenario = make_scenario("wakeup", static_power_w=3)
    planner, state = random_policy(scenario).planner, random_state(scenario, backlog=0)
    planner.choose.direct.weight.data.fill_(1)
    state = State(state.queues, state.channel, np.ones((6, 9), bool))
    assert (planner(tensors(state, scenario)).logits > 0).sum(1).tolist() == [8] * 6


def test_dqn_takes_the_set_with_the_highest_value_and_bit_k_is_rrh_k():
    scenario = make_scenario()
    policy = random_policy(scenario, "dqn", "activation")
    observation = tensors(random_state(scenario), scenario)
    planner = network_in(policy.q_net)
    chosen = policy.q_net._predict(observation)
    assert torch.equal(chosen, policy.q_net(observation).argmax(1))
    assert torch.equal((chosen[:, None] >> torch.arange(9)) % 2 == 1, planner(observation).logits > 0)


def test_ppo_gives_its_own_actions_the_probability_it_drew_them_with():
    scenario = make_scenario()
    policy, observation = random_policy(scenario), tensors(random_state(scenario), scenario)
    actions, values, log_prob = policy(observation)
    again = policy.evaluate_actions(observation, actions)
    torch.testing.assert_close(again[:2], (values, log_prob))
