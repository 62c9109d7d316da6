import copy
import multiprocessing
import pickle

import gymnasium as gym
import numpy as np
import pytest
from random_slots import random_slots

from cran_agents import Decision, make_agent
from cran_agents.reference.base import ColdWmmseAgent, SolverAgent
from cran_agents.registry import REFERENCE_AGENTS
from cran_gym import InputError, Scenario, State, decode_observation, encode_action, encode_observation, set_num_threads

# These promise more than an agent must: counts of their work, and answers that depend on the state alone.
SOLVERS = [name for name, agent in REFERENCE_AGENTS.items() if issubclass(agent, SolverAgent)]
NEEDED_FIELDS = {"timers": {"deadline_slots": 5}, "priced-timers": {"deadline_slots": 5}, "cover": {"scenario": "ftp"}}


@pytest.mark.parametrize("name", REFERENCE_AGENTS)
def test_agent_works_in_sb3s_evaluate_policy(name):
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy

    fields = {"n_rrh": 5, "n_ue": 3, "max_episode_steps": 20} | NEEDED_FIELDS.get(name, {})
    envs = make_vec_env(REFERENCE_AGENTS[name].env_id, 2, seed=0, env_kwargs=fields)
    mean, _ = evaluate_policy(make_agent(name, envs), envs, n_eval_episodes=2)
    # Sleeping for 20 slots would score about −900.
    assert (-150 if name in SOLVERS else -np.inf) < mean < (-300 if name == "random" else 0)


@pytest.mark.parametrize("name", SOLVERS)
def test_batch_single_and_physical_decisions_agree(name):
    scenario = Scenario(n_rrh=5, ue_antennas=2)
    agent, states = make_agent(name, scenario), random_slots(scenario, 4)
    observations = encode_observation(states, scenario)
    actions, hidden = agent.predict(observations)
    assert (hidden is None) == (name != "priced-drift")
    assert agent.iterations.shape == (4, 3)
    assert (agent.iterations[:, :2] > 0).all()
    assert ((agent.iterations[:, 2] == 0) == isinstance(agent, ColdWmmseAgent)).all()
    for b in reversed(range(4)):
        assert np.array_equal(agent.predict({key: value[b] for key, value in observations.items()})[0], actions[b])
        decision = agent.decide(decode_observation(observations, scenario).select(b))
        assert decision.active.dtype == bool
        assert np.array_equal(encode_action(decision.active, decision.beamformers, scenario), actions[b])


def test_predict_calls_a_subclasss_own_decide():
    class AllOn(REFERENCE_AGENTS["exact-drift"]):
        def decide(self, state):
            return Decision(np.ones(9, bool), super().decide(state).beamformers)

    observations = encode_observation(random_slots(Scenario(), 2), Scenario())
    assert (AllOn(Scenario()).predict(observations)[0][:, :9] == 1).all()


def decide_on_threads(name, count):
    scenario = Scenario(n_rrh=5)
    set_num_threads(count)
    try:
        return make_agent(name, scenario).decide(random_slots(scenario, 70)).beamformers
    finally:
        set_num_threads(None)


@pytest.mark.parametrize("name", SOLVERS)
def test_results_do_not_depend_on_threads_or_on_the_slots_before(name):
    assert np.array_equal(decide_on_threads(name, 1), decide_on_threads(name, 3))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_still_work_after_a_fork():
    before = decide_on_threads("bgs", 2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(decide_on_threads, ("bgs", 2)).get(120), before)


@pytest.mark.parametrize("name", ["gsb", "random"])
def test_a_copied_agent_goes_on_like_the_original(name):
    agent, states = make_agent(name, Scenario()), random_slots(Scenario(), 2)
    agent.decide(states)
    twins = copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))
    expected = agent.decide(states).beamformers
    assert all(np.array_equal(twin.decide(states).beamformers, expected) for twin in twins)


def test_make_agent_finds_the_scenario_of_any_env():
    envs = [
        gym.make("CRAN-v0", n_ue=3),
        gym.make_vec("CRAN-v0", 2, n_ue=3),
        gym.make_vec("CRAN-v0", 2, vectorization_mode="sync", n_ue=3),
    ]
    assert [make_agent("bgs", env).scenario.n_ue for env in envs] == [3, 3, 3]


def test_a_users_class_is_built_from_a_file(tmp_path):
    (tmp_path / "agents.py").write_text(
        "class Mine:\n"
        "    def __init__(self, scenario, level=0): self.size = scenario.n_rrh + level\n"
        "    def predict(self, observation): return None, None\n"
    )
    assert make_agent(f"{tmp_path}/agents.py:Mine", Scenario(), level=1).size == 10
    with pytest.raises(InputError, match="Did you mean 'Mine'"):
        make_agent(f"{tmp_path}/agents.py:mine", Scenario())


@pytest.mark.parametrize(
    ("name", "fields", "options", "message"),
    [
        ("gbs", {}, {}, "Unknown agent 'gbs'. Did you mean '(gsb|bgs)'"),
        ("exact_drift", {}, {}, "Did you mean 'exact-drift'"),
        ("exhaustive", {"n_rrh": 18}, {}, "n_rrh must be at most 14"),
        ("gsb", {}, {"init": "zf"}, "Did you mean 'rzf'"),
        ("gsb", {}, {"tolerence": 1}, "Did you mean 'tolerance'"),
        ("gsb-wmmse", {}, {"init": "duality"}, "Unknown init 'duality'"),
        ("rip-wmmse", {}, {"water_filling": 1}, "water_filling must be True or False"),
        ("rip", {}, {"max_inner": 0}, "max_inner must be"),
        ("hysteresis", {}, {"on_margin_w": float("nan")}, "on_margin_w must be"),
        ("exact-drift", {}, {"init": "rzf"}, "takes no options"),
        ("mine.py", {}, {}, "Name the class"),
        ("missing.py:Agent", {}, {}, "no such file"),
    ],
)
def test_a_bad_request_names_its_cause(name, fields, options, message):
    with pytest.raises(InputError, match=message):
        make_agent(name, Scenario(**fields), **options)


def test_a_foreign_env_or_a_misshapen_state_is_refused():
    with pytest.raises(InputError, match="cran-gym env"):
        make_agent("gsb", gym.make("Pendulum-v1"))
    with pytest.raises(InputError, match="channel must have shape"):
        make_agent("gsb", Scenario()).decide(State(np.ones(6), np.ones((6, 9, 2))))
