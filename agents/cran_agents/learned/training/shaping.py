"""The training reward. Validation and evaluation never use it."""

from typing import Any

import numpy as np

from cran_gym import Scenario


def cost_scale(scenario: Scenario) -> float:
    """½ Σ (mean arrival)² in Mbit², the drift of a slot that empties every queue. Never zero."""
    return max(0.5 * float(np.square(scenario.ue_arrival_mbit).sum()), 1e-6)


def shaped_reward(scenario: Scenario, info: dict[str, Any], delay_weight: float) -> np.ndarray:
    """−ln(1 + c / cost_scale) for a batched `info`, where c = delay_weight · Σ (r·a + r²/2) + V·p.

    r is the backlog left after service and a the mean arrival. With a weight of 1, c is the expected negative of
    the true reward, less terms that no action can change. The logarithm keeps long queues from swamping a batch.
    """
    left_mbit = np.maximum(info["backlog_mbit"] - info["admitted_mbit"], 0)
    holding = (left_mbit * (scenario.ue_arrival_mbit + left_mbit / 2)).sum(axis=1)
    return -np.log1p((delay_weight * holding + scenario.V * info["power_w"]) / cost_scale(scenario))


def against_twins(rewards: np.ndarray, twins: int) -> np.ndarray:
    """Each reward less the mean of the others in its group of `twins` envs with one seed.

    Twins meet the same layout, fading and arrivals whatever they do, so this removes the luck of the draw. The
    others' rewards do not depend on this env's actions, so the policy gradient stays unbiased.
    """
    groups = rewards.reshape(-1, twins)
    return ((groups - groups.mean(axis=1, keepdims=True)) * twins / (twins - 1)).ravel()
