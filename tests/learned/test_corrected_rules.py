"""The networks that correct a rule: `over-drift` of `learned-drift`, and `over-timers` of `ppo-sleep`."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from quick_training import Silent, train

from cran_agents import make_agent
from cran_agents.learned.checkpoints.catalog import load_policy, scenario_differences
from cran_agents.learned.checkpoints.run_folder import read_record
from cran_agents.learned.policies.actor import Actor
from cran_agents.learned.policies.over_timers.option_fit import OptionFit
from cran_agents.learned.policies.sleep.action_priors import LIGHTLY, NEVER
from cran_agents.learned.settings import choose_settings
from cran_agents.learned.training.twins import fitting
from cran_agents.learned.training.twins import method as twins
from cran_agents.learned.training.twins.reward import slot_reward
from cran_agents.learned.training.twins.update import Terms, _advantages, twins_targets
from cran_agents.learned.training.validation import validate
from cran_agents.reference.priced_timers.agent import PricedTimers
from cran_gym import InputError, SlotView, make_scenario, sleep_network
from cran_gym.model.simulator import Simulator
from cran_gym.state import DEEP, MICRO

pytestmark = pytest.mark.filterwarnings("ignore::cran_agents.learned.checkpoints.catalog.ScenarioWarning")
SMALL_NETWORK = sleep_network(n_rrh=4, n_ue=4, xr_share=0.5)
EPISODE_STEPS = 16 * 8


@pytest.fixture
def short_episodes(monkeypatch, quick):
    monkeypatch.setattr(twins.TwinPpo, "n_envs", 16)
    monkeypatch.setattr(twins, "_EPISODE_STEPS", 8)
    monkeypatch.setattr(twins, "_ROLLOUT_STEPS", 4)
    monkeypatch.setattr(twins, "_TRIALS", 2)
    for trial in ("_TRIAL_OF_FRAMES", "_TRIAL_WITH_FILES"):
        monkeypatch.setattr(fitting, trial, (2, 0, 20))


def untrained(scenario, **given):
    settings = choose_settings(scenario, **given)
    return Actor(settings.method.build_policy(settings, scenario), settings.method.task(settings, scenario))


def paired_actions(agent, rule, scenario, slots):
    """The actions (slots, B, n) of both agents, in the slots that the rule leads to."""
    envs = gym.make_vec("CRAN-v0", 8, scenario=scenario)
    observation, _ = envs.reset(seed=0)
    own_state = rule_state = None
    pairs = []
    for _ in range(slots):
        own, own_state = agent.predict(observation, own_state)
        ruled, rule_state = rule.predict(observation, rule_state)
        pairs.append((own, ruled))
        observation = envs.step(ruled)[0]
    return np.swapaxes(pairs, 0, 1)


@pytest.mark.parametrize("task", ["paper", "fronthaul"])
def test_untrained_over_drift_is_priced_drift(task):
    scenario = make_scenario(task)
    agent = untrained(scenario, algo="margins", policy="over-drift")
    own, ruled = paired_actions(agent, make_agent("priced-drift", scenario), scenario, slots=8)
    assert np.isclose(own, ruled, atol=1e-3).all(axis=2).mean() > 0.95


@pytest.mark.parametrize("task", ["ftp", "mixed-frames"])
def test_untrained_over_timers_is_priced_timers_but_for_its_random_tries(task):
    scenario = make_scenario(task)
    agent = untrained(scenario, algo="twin-ppo")
    agent.policy.sharpness.fill_(20)
    own, ruled = paired_actions(agent, make_agent("priced-timers", scenario), scenario, slots=200)
    switches = slice(scenario.n_rrh)
    assert (ruled[..., switches] > 0).sum() > 100
    np.testing.assert_allclose(own[..., scenario.n_rrh :], ruled[..., scenario.n_rrh :], atol=1e-4)


def test_no_weights_send_an_rrh_on_standby_into_deep_sleep():
    scenario = make_scenario("xr-frames")
    agent = untrained(scenario, algo="twin-ppo")
    with torch.no_grad():
        agent.policy.head.bias.normal_(std=1, generator=torch.Generator().manual_seed(0))
    envs = gym.make_vec("CRAN-v0", 8, scenario=scenario)
    observation, _ = envs.reset(seed=0)
    on_standby = agent._adapter._advise(envs.state).rrhs["standby"] > 0
    assert on_standby.any(axis=1).all()
    for slot in range(120):
        observation, *_, info = envs.step(agent.predict(observation)[0])
        assert slot < 60 or not (on_standby & (info["level"] == DEEP)).any()


@pytest.mark.parametrize(("light_ramp", "may_doze"), [(3, True), (4, False)])
def test_the_policy_may_doze_against_the_rule_only_if_a_new_frame_could_wait(light_ramp, may_doze):
    scenario = make_scenario("mixed-frames", ramp_slots=(light_ramp, 25))
    adapter = untrained(scenario, algo="twin-ppo")._adapter
    envs = gym.make_vec("CRAN-v0", 32, scenario=scenario)
    envs.reset(seed=0)
    for _ in range(8):
        observation = envs.step(np.ones(envs.action_space.shape) * (np.arange(envs.action_space.shape[1]) < 9))[0]
    slot = adapter.observe(observation)
    advice = adapter._advise(slot.state).rrhs
    logits = adapter.inputs(slot)["prior_logits"][(advice["standby"] > 0) & (advice["light"] == 0), LIGHTLY]
    assert len(logits) > 5
    assert (logits > NEVER).any() == may_doze


def test_an_rrh_on_standby_does_not_doze_when_its_timer_is_nearly_due():
    envs = gym.make_vec("CRAN-v0", 16, scenario="mixed-frames")
    agent = make_agent("ppo-sleep", envs)
    observation, _ = envs.reset(seed=0)
    dozes_if_due, dozes_otherwise = [], []
    for _ in range(100):
        slot = agent._adapter.observe(observation)
        advice = agent._adapter._advise(slot.state).rrhs
        can_choose = (advice["standby"] > 0) & (slot.state.ramp_slots == 0) & (slot.state.level != DEEP)
        may_doze = agent._adapter.inputs(slot)["prior_logits"][..., LIGHTLY] > NEVER
        dozes_if_due += list(may_doze[can_choose & (advice["needed_soon"] <= 1)])
        dozes_otherwise += list(may_doze[can_choose & (advice["needed_soon"] > 1)])
        observation = envs.step(agent.predict(observation)[0])[0]
    assert len(dozes_if_due) > 100
    assert not any(dozes_if_due)
    assert any(dozes_otherwise)


def fit_with_large_weights():
    fit = OptionFit()
    for weight in fit.parameters():
        torch.nn.init.normal_(weight, std=3, generator=torch.Generator().manual_seed(0))
    return fit


@pytest.mark.parametrize("scenario", ["xr-frames", "mixed-frames", sleep_network(n_rrh=14, load=1.5)], ids=str)
def test_the_presets_and_networks_of_files_keep_the_rules_defaults(scenario):
    scenario = make_scenario(scenario)
    assert fit_with_large_weights().rule_for(scenario).options == make_agent("priced-timers", scenario).options


@pytest.mark.parametrize(
    "fields",
    [{"n_rrh": 1}, {"n_ue": 40}, {"frames_per_s": 0.01}, {"ramp_slots": (1, 900)}, {"sleep_power_w": (2, 1.999, 0)}],
    ids=str,
)
def test_fitted_options_stay_within_their_ranges_in_any_network(fields):
    scenario = make_scenario("mixed-frames", **fields)
    rule = fit_with_large_weights().rule_for(scenario)  # It would refuse a value outside an option's range.
    assert rule.options != make_agent("priced-timers", scenario).options


def test_trials_find_that_a_rule_which_loses_frames_should_hold_them_less():
    scenario = sleep_network(n_rrh=4, n_ue=4, xr_share=1, late_unit="packet")
    fit = OptionFit()
    with torch.no_grad():
        fit.shared[-1, list(PricedTimers.option_table).index("urgent_margin")] = 4
    first_margin = fit.rule_for(scenario).options["urgent_margin"]
    generator = np.random.default_rng(0)
    for _ in range(10):
        fitting.run_trial(fit, scenario, deviation=0.3, step_size=0.1, generator=generator)
    assert fit.rule_for(scenario).options["urgent_margin"] < 0.9 * first_margin


@pytest.mark.usefixtures("short_episodes")
def test_a_saved_policy_is_the_last_one_and_plays_with_its_fitted_options(tmp_path):
    record = train(tmp_path, SMALL_NETWORK, algo="twin-ppo", steps=4 * EPISODE_STEPS)
    agent = load_policy(tmp_path, SMALL_NETWORK)
    assert agent._adapter.rule.options != make_agent("priced-timers", SMALL_NETWORK).options
    assert record.best.steps == record.history[-1].steps
    assert validate(agent, SMALL_NETWORK, steps=0).cost_w == pytest.approx(record.history[-1].cost_w)


@pytest.mark.parametrize("name", ["priced-timers", "ppo-sleep"])
@pytest.mark.parametrize(
    "fields",
    [
        {"n_rrh": 1, "n_ue": 4},
        {"csi_error": 0.01},
        {"fronthaul_bps": 2e9},
        {"wakeup_power_w": 5},
        {"loss_price_w": 0},
        {"delay_price_w": 1},
        {"noise_dbm": 0},
    ],
    ids=str,
)
def test_the_rule_and_the_policy_give_valid_actions_in_odd_networks(name, fields):
    envs = gym.make_vec("CRAN-v0", 4, scenario="mixed-frames", **fields)
    agent = make_agent(name, envs)
    observation, _ = envs.reset(seed=0)
    for _ in range(60):
        actions, _ = agent.predict(observation)
        assert np.abs(actions).max() <= 1 + 1e-6
        observation = envs.step(actions)[0]


def test_being_on_saves_between_nothing_and_the_wakeup_power():
    scenario = make_scenario("wakeup")
    adapter = untrained(scenario, algo="margins", policy="over-drift")._adapter
    envs = gym.make_vec("CRAN-v0", 64, scenario=scenario)
    envs.reset(seed=0)
    slot = adapter.observe(envs.step(np.zeros(envs.action_space.shape))[0])
    adapter.inputs(slot)
    saved_w = adapter.saved_by_being_on_w(np.zeros((64, 21)), slot, np.arange(64) % 9)
    # The solver's optimum is local, so a few slots may lie outside.
    assert np.mean((saved_w > -0.1) & (saved_w < scenario.wakeup_power_w + 0.1)) > 0.85
    assert saved_w.std() > 1


def test_advantages_are_the_discounted_sums_of_the_surprises():
    rewards = np.array([[1.0], [2.0], [4.0]])
    values = np.array([[1.0], [0.0], [2.0], [6.0]])
    advantages = _advantages(rewards, values, Terms(gamma=0.5, gae_lambda=0.5, noise=0, entropy_weight=0))
    assert advantages[:, 0].tolist() == [0 + 3 / 4 + 5 / 16, 3 + 5 / 4, 5]


def test_luck_that_twins_share_is_no_advantage():
    rng = np.random.default_rng(0)
    own = rng.normal(size=(5, 8))
    luck = rng.normal(size=(5, 2)).repeat(4, axis=1)
    values = np.zeros((5, 8), np.float32)
    np.testing.assert_allclose(
        twins_targets(own + 100 * luck, values).advantages, twins_targets(own, values).advantages, atol=1e-4
    )


def test_the_training_reward_warns_of_a_whole_file_before_it_is_lost():
    rewards = {}
    for unit in ("bit", "packet"):
        simulator = Simulator(sleep_network(late_unit=unit, file_deadline_slots=60, load=5), 16)
        simulator.reset([np.random.default_rng(seed) for seed in range(16)])
        idle = np.full((16, 9), MICRO, np.int8), np.zeros((16, 12, 9, 4), complex)
        rewards[unit] = np.array([slot_reward(simulator.step(*idle), SlotView(simulator)).sum() for _ in range(59)])
    np.testing.assert_allclose(rewards["packet"][:45], rewards["bit"][:45])
    assert rewards["packet"][-1] < rewards["bit"][-1] - 1


@pytest.mark.usefixtures("short_episodes")
def test_a_resumed_run_on_drawn_networks_ends_with_the_weights_of_an_unbroken_one(tmp_path):
    settings = {"algo": "twin-ppo", "draw": "sleep-networks", "steps": 4 * EPISODE_STEPS}
    whole = train(tmp_path / "whole", SMALL_NETWORK, **settings)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "broken", SMALL_NETWORK, Silent(rounds=3), **settings)
    assert not read_record(tmp_path / "broken").finished
    assert train(tmp_path / "broken", SMALL_NETWORK, **settings).latest == whole.latest


@pytest.mark.usefixtures("short_episodes")
def test_draw_adds_new_networks_to_each_episode(tmp_path, monkeypatch):
    played = []

    class NotingGroup(twins.Group):
        def __init__(self, **arguments):
            super().__init__(**arguments)
            played.append(self.scenario)

    monkeypatch.setattr(twins, "Group", NotingGroup)
    train(tmp_path, SMALL_NETWORK, algo="twin-ppo", draw="sleep-networks", steps=2 * EPISODE_STEPS)
    assert played.count(SMALL_NETWORK) == 2
    assert len(set(played)) == 1 + 2 * twins.DRAWN_SCENARIOS

    larger = sleep_network(n_rrh=12, n_ue=15, load=1.4)
    assert scenario_differences(tmp_path, larger) == {}
    assert list(scenario_differences(tmp_path, larger.replace(csi_error=0.01))) == ["csi_error"]
    with pytest.raises(InputError, match="needs sleep levels and deadlines"):
        load_policy(tmp_path, make_scenario(rrh_antennas=4))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"algo": "ppo", "draw": "sleep-networks"}, "cannot take --draw"),
        ({"algo": "twin-ppo", "draw": "sleep-network"}, "sleep-networks"),
        ({"algo": "twin-ppo", "policy": "mlp"}, "over-timers alone"),
        ({"algo": "twin-ppo", "reward": "true"}, "no use for --reward"),
    ],
)
def test_a_setting_that_twin_ppo_would_ignore_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        choose_settings(make_scenario("ftp"), **given)
