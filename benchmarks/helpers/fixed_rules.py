"""A rule with no weights on the sleep policies' own features. What a policy gains over it, learning has earned.

For the policies of the structured and activation envs, and for `pathwise-raw`, that rule is the agent `greedy-zf`.
The rule here takes batches only. Its `grids` and `start` are the arguments of `best_settings` that tune it.
"""

from typing import Any, ClassVar

import numpy as np

from cran_agents.learned.policies.sleep.action_priors import LIGHTLY, priors_for
from cran_agents.learned.policies.sleep.extractor import FeatureExtractor
from cran_gym import Scenario, decode_observation
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT

_SLACK_GRID = tuple(step / 20 for step in range(21))


class FollowTheSets:
    """Follows the sets of RRHs that the sleep policies' features name.

    It keeps a *cover* of the UEs out of deep sleep, and wakes the *best set* for the waiting data when slack runs low.
    It sends when data is due, or when an RRH that was woken for that data is ready.

    Args:
        scenario: the task.
        cover: the feature that marks the RRHs of the cover.
        light: whether an RRH rests in light sleep wherever the policy's fixed prior favours that.
        wake_slack: the feature of slack below which an RRH of the best set is woken.
        send_slack: the feature of slack below which data is due.
    """

    env_id = "CRAN-Sleep-v0"
    takes_batches = True
    grids: ClassVar[dict[str, Any]] = {
        "cover": ("in_thin_cover", "in_cover", "in_safe_cover"),
        "light": (False, True),
        "wake_slack": _SLACK_GRID,
        "send_slack": _SLACK_GRID,
    }
    start: ClassVar[dict[str, Any]] = {"cover": "in_cover", "light": False, "wake_slack": 0.2, "send_slack": 0.3}

    def __init__(self, scenario: Scenario, cover: str, light: bool, wake_slack: float, send_slack: float) -> None:
        self._scenario = scenario
        self._extract = FeatureExtractor(scenario)
        self._cover = cover
        self._light = light
        self._wake_slack = wake_slack
        self._send_slack = send_slack

    def predict(self, observation: Any, **_: Any) -> tuple[np.ndarray, None]:
        """Return the sleep levels (B, K) for a batch of B observations."""
        features = self._extract(decode_observation(observation, self._scenario))
        rrhs = features.rrhs
        in_cover = rrhs[self._cover] > 0
        is_needed = self._needed(rrhs, features.network)

        data_is_due = features.ues["slack_now"].min(axis=1) < self._send_slack
        woken_rrh_is_ready = (is_needed & ~in_cover & (rrhs["wait"] == 0)).any(axis=1)
        sends = data_is_due | woken_rrh_is_ready
        transmits = sends[:, None] & (rrhs["adds_rate"] > 0)

        favours_light_sleep = priors_for(features).rrh_logits[..., LIGHTLY] > 0
        resting_level = np.where(self._light & favours_light_sleep, LIGHT, MICRO)
        awake_level = np.where(transmits, TRANSMIT, resting_level)
        return np.where(in_cover | is_needed, awake_level, DEEP), None

    def _needed(self, rrhs: np.ndarray, network: np.ndarray) -> np.ndarray:
        """Return the RRHs (B, K) that the waiting data needs, from the features of the RRHs and the whole network."""
        is_awake_or_waking = (rrhs["deep"] == 0) | (rrhs["waking"] > 0)
        must_wake = rrhs["own_slack_best"] < self._wake_slack
        is_needed = (rrhs["in_best"] > 0) & (is_awake_or_waking | must_wake)
        # Data that the best set would send late calls for the RRH that helps it most.
        would_be_late = (network["best_slack"] < 0) & (network["held_slack"] < 0)
        helps_most = np.arange(self._scenario.n_rrh) == rrhs["slack_with"].argmax(axis=1)[:, None]
        return is_needed | (would_be_late[:, None] & helps_most)
