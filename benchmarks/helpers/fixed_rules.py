"""Rules with no weights on the learned policies' own features. What a policy gains over its rule, learning has earned.

For the policies of the structured and activation envs, and for `pathwise-raw`, that rule is the agent `greedy-zf`.
"""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from cran_agents.learned.policies.network import Task
from cran_agents.learned.policies.prices import PriceLens
from cran_agents.learned.policies.sleep.describing import Describer
from cran_agents.learned.policies.sleep.leanings import LIGHTLY, leanings, situations
from cran_gym import Scenario, decode_observation
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT


class FlatPrices:
    """`learned-drift` with the same two prices for every UE and slot, as choices of its lens."""

    env_id, takes_batches = "CRAN-v0", True
    grids = dict.fromkeys(("price", "curvature"), tuple(n / 20 for n in range(-20, 11)))
    start = dict.fromkeys(grids, 0.0)

    def __init__(self, scenario: Scenario, price: float, curvature: float) -> None:
        envs = gym.make_vec(self.env_id, 1, scenario=scenario)
        self._lens = PriceLens(Task(scenario, self.env_id, envs.single_observation_space, envs.single_action_space))
        self._choice = np.tile([price, curvature], scenario.n_ue)

    def predict(self, observation: Any, **_: Any) -> tuple[np.ndarray, None]:
        choices = np.tile(self._choice, (len(observation["qsi"]), 1))
        return self._lens.actions(choices, self._lens.sight(observation)), None


class FollowTheSets:
    """Holds a cover, wakes the best set when its slack runs low, and sends when data is due or that set is awake.

    With `light`, an RRH rests in light sleep wherever the policy's fixed leaning favours that.
    """

    env_id, takes_batches = "CRAN-Sleep-v0", True
    grids: ClassVar[Any] = {"cover": ("in_thin_cover", "in_cover", "in_safe_cover"), "light": (False, True)}
    grids |= dict.fromkeys(("wake_slack", "send_slack"), tuple(n / 20 for n in range(21)))
    start: ClassVar[Any] = {"cover": "in_cover", "light": False, "wake_slack": 0.2, "send_slack": 0.3}

    def __init__(self, scenario: Scenario, cover: str, light: bool, wake_slack: float, send_slack: float) -> None:
        self._scenario, self._describe, self._light = scenario, Describer(scenario), light
        self._cover, self._wake_slack, self._send_slack = cover, wake_slack, send_slack

    def predict(self, observation: Any, **_: Any) -> tuple[np.ndarray, None]:
        ues, rrhs, whole, _links = shown = self._describe(decode_observation(observation, self._scenario))
        in_cover, is_held = rrhs[self._cover] > 0, (rrhs["deep"] == 0) | (rrhs["waking"] > 0)
        is_due = (rrhs["in_best"] > 0) & (is_held | (rrhs["own_slack_best"] < self._wake_slack))
        # Data that the best set would send late calls for the RRH that helps it most.
        is_late = (whole["best_slack"] < 0) & (whole["held_slack"] < 0)
        is_due |= is_late[:, None] & (np.arange(rrhs.shape[1]) == rrhs["slack_with"].argmax(1)[:, None])
        sends = (ues["slack_now"].min(1) < self._send_slack) | (is_due & ~in_cover & (rrhs["wait"] == 0)).any(1)
        rest = np.where(self._light & (leanings(shown, situations(shown))[..., LIGHTLY] > 0), LIGHT, MICRO)
        awake = np.where(sends[:, None] & (rrhs["adds_rate"] > 0), TRANSMIT, rest)
        return np.where(in_cover | is_due, awake, DEEP), None
