"""Evaluating agents that use the controller's env, the compact observation, masks, teams or sleep levels."""

import gymnasium as gym
import numpy as np
import pytest

from cran_agents import Agent, Decision, Team, evaluate, make_agent
from cran_gym import InputError, make_scenario, parallel_env, solve_beams
from cran_gym.state import DEEP, MICRO, TRANSMIT

CONTROL = "CRAN-Control-v0"
SMALL = {"n_rrh": 4, "n_ue": 3}


def runs_of(agents, scenario, **options):
    options = {"seeds": 3, "warmup": 15, "slots": 52, "jobs": 1, "progress": False} | options
    runs = evaluate(agents, scenario, **options).runs
    assert list(runs["error"].unique()) == [""]
    return runs


def cost_by_hand(env, act, seed, warmup=15, slots=52):
    """The mean cost of the measured slots, if `act` turns each observation into an action."""
    observation, _ = env.reset(seed=seed)
    costs_w = []
    while len(costs_w) < warmup + slots:
        observation, *_ = env.step(act(observation))
        costs_w += [info["cost_w"] for _, info in env.unwrapped.last_slots()]
    return np.mean(costs_w[warmup : warmup + slots])


def test_evaluate_counts_slots_even_where_they_do_not_fill_whole_periods():
    env = gym.make(CONTROL, scenario="xr")
    by_hand = [cost_by_hand(env, lambda _: [1, 1] + [0] * 7, seed) for seed in range(3)]
    assert runs_of(["cover"], "xr")["cost_w"].tolist() == pytest.approx(by_hand)


def test_cover_refuses_what_it_cannot_play():
    with pytest.raises(InputError, match="needs a scenario with sleep levels"):
        make_agent("cover", make_scenario("paper"))
    with pytest.raises(InputError, match="n_awake is 10"):
        make_agent("cover", make_scenario("ftp"), n_awake=10)


@pytest.mark.parametrize(
    ("algorithm", "env_id", "task", "keywords"),
    [
        ("PPO", CONTROL, "xr", {"period_slots": 4}),
        ("DQN", CONTROL, "xr", {"discrete": True}),
        ("PPO", "CRAN-Activation-v0", "xr", {}),
        ("PPO", "CRAN-Activation-v0", "paper", {}),
        ("SAC", "CRAN-Structured-v0", "paper", {}),
        ("MaskablePPO", "CRAN-Sleep-v0", "xr", {}),
    ],
)
def test_a_saved_model_is_played_on_the_env_of_its_training(algorithm, env_id, task, keywords, tmp_path):
    library = pytest.importorskip("sb3_contrib" if algorithm == "MaskablePPO" else "stable_baselines3")
    from cran_agents.learned.vec_env import CranVecEnv

    scenario = make_scenario(task, **SMALL)
    keywords = keywords | {"scenario": scenario, "observation": "compact"}
    small = {"n_steps": 8, "batch_size": 16} if "PPO" in algorithm else {"buffer_size": 100}
    model_class = getattr(library, algorithm)
    model = model_class("MlpPolicy", CranVecEnv(env_id, 2, shaping=True, **keywords), seed=0, **small).learn(16)
    model.save(tmp_path / "model.zip")
    env = gym.make(env_id, **keywords)

    def act(observation):
        masks = {"action_masks": env.unwrapped.action_masks()} if algorithm == "MaskablePPO" else {}
        return model.predict(observation, deterministic=True, **masks)[0]

    by_hand = [cost_by_hand(env, act, seed) for seed in range(3)]
    for given in (model, model_class.load(tmp_path / "model.zip")):
        assert runs_of({"mine": given}, scenario)["cost_w"].tolist() == pytest.approx(by_hand, rel=1e-4)


def test_a_model_plays_its_seeds_in_one_batch(monkeypatch):
    sb3 = pytest.importorskip("stable_baselines3")
    shapes = set()
    predict = sb3.common.policies.BasePolicy.predict

    def noting_predict(policy, observation, *args, **options):
        shapes.add(observation.shape)
        return predict(policy, observation, *args, **options)

    monkeypatch.setattr(sb3.common.policies.BasePolicy, "predict", noting_predict)
    runs_of({"mine": sb3.PPO("MlpPolicy", gym.make(CONTROL))}, "ftp", seeds=5)
    assert (5, 188) in shapes


@pytest.mark.parametrize("task", ["paper", "xr"])
def test_a_model_that_lost_the_normalisation_of_its_compact_observations_is_refused(task, tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    from cran_agents.learned.vec_env import CranVecEnv

    envs = sb3.common.vec_env.VecNormalize(CranVecEnv("CRAN-Activation-v0", 4, scenario=task, observation="compact"))
    sb3.PPO("MlpPolicy", envs, n_steps=8, batch_size=32, seed=0).learn(32).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="VecNormalize"):
        runs_of({"mine": sb3.PPO.load(tmp_path / "model.zip")}, task)


def test_an_agent_that_names_shaping_gets_the_true_reward_in_its_results():
    class Shaped:
        env_id = CONTROL
        env_kwargs = {"shaping": True}  # noqa: RUF012

        def predict(self, observation, **_):
            return [1, 1] + [0] * 7, None

    runs = runs_of({"shaped": Shaped(), "cover": "cover"}, "xr")
    shaped, plain = (runs[runs["group"] == name][["reward", "cost_w"]].to_numpy() for name in ("shaped", "cover"))
    assert shaped == pytest.approx(plain)


@pytest.mark.parametrize(
    ("env_id", "keywords"), [(CONTROL, {}), ("CRAN-Sleep-v0", {}), ("CRAN-Activation-v0", {"observation": "compact"})]
)
def test_a_team_costs_what_it_does_on_the_parallel_env(env_id, keywords):
    def act(observations):
        return {agent: int(1000 * np.abs(seen).sum()) % 2 for agent, seen in observations.items()}

    team = parallel_env(env_id, scenario="xr", **keywords)
    observations, _ = team.reset(seed=0)
    costs_w = []
    for _ in range(4 if env_id == CONTROL else 40):
        observations, _, _, _, infos = team.step(act(observations))
        costs_w.append(infos["rrh_0"]["cost_w"])
    runs = runs_of({"team": Team(act, env_id, **keywords)}, "xr", warmup=0, slots=40)
    assert runs["cost_w"].iloc[0] == pytest.approx(np.mean(costs_w))


def test_a_team_that_asks_for_masks_gets_each_agents_own():
    def deepest_allowed(observations, action_masks):
        return {agent: np.flatnonzero(action_masks[agent])[-1] for agent in observations}

    runs = runs_of({"team": Team(deepest_allowed)}, "ftp", warmup=50)
    assert runs["power_w"].tolist() == pytest.approx([9 * make_scenario("ftp").sleep_power_w[-1]] * 3)


def test_a_team_refuses_an_unknown_env_or_a_scenario_field():
    with pytest.raises(InputError, match="CRAN-Control-v0"):
        Team(dict, "CRAN-Contol-v0")
    with pytest.raises(InputError, match="n_ue"):
        Team(dict, CONTROL, n_ue=3)


class FirstAwake(Agent):
    """RRH 0 serves everybody, and the others go to the level `rest`."""

    rest = DEEP

    def decide(self, state):
        level = np.array([TRANSMIT] + [self.rest] * 8)
        active = np.arange(9) == 0
        return Decision(active, solve_beams(self.scenario, state, active), level=level)


@pytest.mark.parametrize("rest", [MICRO, 2, DEEP])
def test_a_decisions_levels_reach_the_env(rest):
    env = gym.make("CRAN-v0", scenario="xr")
    agent = FirstAwake(env.unwrapped.scenario)
    agent.rest = rest
    observation, _ = env.reset(seed=0)
    served_mbit = 0
    for _ in range(40):
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
        served_mbit += info["served_mbit"].sum()
    assert info["level"].tolist() == [TRANSMIT] + [rest] * 8
    assert served_mbit > 0


@pytest.mark.parametrize(
    ("task", "rest", "message"),
    [
        ("xr", TRANSMIT, "must be 0 .* for the RRHs that are active"),
        ("xr", 4, "level"),
        ("paper", DEEP, "no sleep levels"),
    ],
)
def test_levels_that_cannot_be_played_are_refused(task, rest, message):
    env = gym.make("CRAN-v0", scenario=task)
    agent = FirstAwake(env.unwrapped.scenario)
    agent.rest = rest
    with pytest.raises(InputError, match=message):
        agent.predict(env.reset(seed=0)[0])
