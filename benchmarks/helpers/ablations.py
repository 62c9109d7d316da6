"""Agents with one part taken away. The last argument of each function that makes one is the scenario."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from cran_agents import make_agent
from cran_agents.learned.env_profiles import SLEEP
from cran_agents.reference.priced_drift.settings import usual_V
from cran_gym import Scenario
from cran_gym.envs.actions import level_of
from cran_gym.state import LIGHT, MICRO


def batched(make: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Return a function of the scenario that makes an agent, marked so that `evaluate` plays its layouts together."""
    maker: Any = functools.partial(make, *arguments, **options)
    maker.takes_batches = True
    return maker


def without_module(module: str, name: str, scenario: Scenario) -> Any:
    """The weights of one module of the policy's network are set to zero."""
    agent = make_agent(name, scenario)
    weights = agent.policy.state_dict()
    zeros = {f"{module}.{part}": 0 * each for part, each in agent.policy.get_submodule(module).state_dict().items()}
    agent.policy.load_state_dict(weights | zeros)
    return agent


def without_light_sleep(name: str, scenario: Scenario) -> Any:
    """A policy of `CRAN-Sleep-v0` goes into micro sleep wherever it asks for light sleep."""
    return _with_changed_actions(make_agent(name, scenario), lambda levels: np.where(levels == LIGHT, MICRO, levels))


def without_beams(name: str, scenario: Scenario) -> Any:
    """An agent of `CRAN-v0` chooses only the sleep levels, and `CRAN-Sleep-v0` forms the beams without any prices."""
    levels_of = np.vectorize(level_of)
    agent = _with_changed_actions(make_agent(name, scenario), lambda actions: levels_of(actions[..., : scenario.n_rrh]))
    agent.env_id = SLEEP
    return agent


def with_flat_prices(scenario: Scenario) -> Any:
    """`priced-drift` gives every UE the prices of the average one. Its other options stay as they are."""
    scenario = scenario.replace(V=usual_V(scenario))
    options = make_agent("priced-drift", scenario).options
    return make_agent("priced-drift", scenario, **{name: 1 for name in options if name.startswith(("weak", "busy"))})


def without_habit(option: str, scenario: Scenario) -> Any:
    """`priced-timers` with this option at 0, if the scenario has it."""
    has_option = option in make_agent("priced-timers", scenario).options
    return make_agent("priced-timers", scenario, **({option: 0} if has_option else {}))


def _with_changed_actions(agent: Any, change: Callable[[np.ndarray], np.ndarray]) -> Any:
    predict = agent.predict

    def predict_and_change(observation: Any, **keywords: Any) -> Any:
        actions, state = predict(observation, **keywords)
        return change(actions), state

    agent.predict = predict_and_change
    return agent
