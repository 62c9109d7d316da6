import numpy as np
import pytest
from random_slots import random_slots

from cran_agents import Agent, Decision, evaluate
from cran_gym import InputError, Scenario, State, encode_action, encode_observation


class ZeroForcing(Agent):
    def decide(self, state):
        I, _, K, M = state.channel.shape
        directions = np.linalg.pinv(state.channel[:, 0].reshape(I, K * M)).T.reshape(I, K, M)
        sinr = 2 ** np.minimum(state.queues / self.scenario.mbit_per_rate, 20) - 1
        return Decision(np.ones(K, bool), directions * np.sqrt(sinr)[:, None, None])


def test_decide_for_one_state_gives_batches_and_predict():
    scenario = Scenario()
    agent, states = ZeroForcing(scenario), random_slots(scenario, 3)
    one, all_three = agent.decide(State(states.queues[2], states.channel[2])), agent.decide(states)
    assert np.array_equal(all_three.beamformers[2], one.beamformers)
    assert all_three.counts == one.counts == (None, None, None)
    actions, _ = agent.predict(encode_observation(states, scenario))
    assert actions[2] == pytest.approx(encode_action(one.active, one.beamformers, scenario), abs=1e-4)


def test_counts_that_were_not_given_are_blank_in_the_results():
    class Counting(ZeroForcing):
        def decide(self, state):
            decision = super().decide(state)
            return Decision(decision.active, decision.beamformers, outer_iterations=7)

    row = evaluate([Counting], seeds=1, slots=10, warmup=2, jobs=1, arrival_mbit=0.5).runs.iloc[0]
    assert (row["error"], row["outer_iterations"]) == ("", 7)
    assert row["delay_slots"] == pytest.approx(1, abs=0.01)
    assert np.isnan(row["solver_rounds"])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((np.ones(9), np.ones((6, 9, 2))), "Careless.decide must return a Decision"),
        (Decision(np.array([0, 3]), np.ones((6, 9, 2))), r"Careless.decide: active must have shape \(9,\)"),
        (Decision(np.ones(9), np.ones((18, 6))), r"Careless.decide: beamformers must have shape \(6, 9, 2\)"),
    ],
)
def test_a_wrong_answer_names_the_agent(answer, message):
    class Careless(Agent):
        def decide(self, state):
            return answer

    with pytest.raises(InputError, match=message):
        Careless(Scenario()).decide(random_slots(Scenario(), 2))
