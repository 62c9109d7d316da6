"""An agent that is made of one policy for each RRH."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self

import gymnasium as gym
import numpy as np

from cran_agents.episodes.interface import interface_of
from cran_gym import Scenario
from cran_gym.envs.rrh_views import RrhViews
from cran_gym.errors import InputError


class Team:
    """Lets `evaluate` and `score` run policies that were trained on `cran_gym.parallel_env`.

    Args:
        act: A function from that env's dict of observations to its dict of actions. If it has an argument
            `action_masks`, it gets a dict of each agent's mask there. If it has a method `reset`, that is called with
            a seed before each run.
        env_id: The id that `parallel_env` was given.
        env_kwargs: The keywords that it was given, such as `observation="compact"`, without those of the scenario.

    Examples:
        >>> def first_two_awake(observations):
        ...     return {agent: agent in ("rrh_0", "rrh_1") for agent in observations}
        >>> env = gym.make("CRAN-Control-v0")
        >>> team = Team(first_two_awake, "CRAN-Control-v0").fit(env.unwrapped.scenario)
        >>> team.predict(env.reset(seed=0)[0])[0]
        array([1., 1., 0., 0., 0., 0., 0., 0., 0.])
    """

    def __init__(self, act: Callable[..., Mapping[str, Any]], env_id: str = "CRAN-Sleep-v0", **env_kwargs: Any) -> None:
        if not callable(act):
            raise InputError(f"Team needs a function from observations to actions, not a {type(act).__name__}.")
        self.act = act
        self.env_id = env_id
        self.env_kwargs = env_kwargs
        interface_of(self)  # This refuses an unknown id or keyword.
        self._takes_masks = "action_masks" in inspect.signature(act).parameters
        self._views: RrhViews | None = None

    def fit(self, scenario: Scenario) -> Self:
        """Prepare to act in `scenario`. `evaluate`, `score` and `make_agent` call this for you."""
        env: Any = gym.make(self.env_id, scenario=scenario, **self.env_kwargs).unwrapped
        self._views = RrhViews(env)
        return self

    def reset(self, seed: int) -> None:
        if hasattr(self.act, "reset"):
            self.act.reset(seed)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[Any, None]:
        """The single env's action for its `observation`, and None, as in Stable-Baselines3."""
        views = self._views
        if views is None:
            raise InputError("A Team must know its scenario before it acts. Call team.fit(env.unwrapped.scenario).")
        observations = views.split(views.flatten(observation))
        if self._takes_masks and action_masks is not None:
            return views.join(self.act(observations, action_masks=views.split_masks(action_masks))), None
        return views.join(self.act(observations)), None
