"""The training reward. Validation and evaluation never use it."""

from typing import Any

import numpy as np

from cran_agents.learned.policies.arrays import library, like
from cran_gym import Scenario
from cran_gym.envs.shaping import cost_scale, holding_drift
from cran_gym.features.units import full_power_w, usual_price_w

# A reward of 1 is an RRH at full power for this many slots, which is about the spread of a state's value.
_REWARD_SLOTS = 10
# At full leniency, served data earns this many times the usual credit, and lost data costs this share of its price.
_LENIENT_CREDIT = 5.0
_LENIENT_LOSS_SHARE = 0.1


def shaped_reward(scenario: Scenario, info: dict[str, Any], delay_weight: float) -> Any:
    """−ln(1 + c / cost_scale) for a batched `info` of arrays or tensors, where c = delay_weight·Σ (r·a + r²/2) + V·p.

    r is the backlog left after service and a the mean arrival. With a weight of 1, c is the expected negative of
    the true reward, less terms that no action can change. The logarithm keeps long queues from swamping a batch.
    """
    backlog_mbit = info["backlog_mbit"]
    holding = holding_drift(backlog_mbit, info["admitted_mbit"], like(backlog_mbit, scenario.ue_arrival_mbit.copy()))
    return -library(holding).log1p((delay_weight * holding + scenario.V * info["power_w"]) / cost_scale(scenario))


def cost_reward(scenario: Scenario, info: dict[str, Any], leniency: float) -> np.ndarray:
    """−`cost_w` plus a credit for each Mbit served, in units of order 1.

    Whatever is not lost is served sooner or later, so the credit changes no policy's mean. But it pays for data when
    the data leaves. Without it the discount would reward putting work off, and each arrival would look like a loss.

    `leniency` is from 0 to 1. Above 0, lost data is priced less and the credit is higher. An untrained policy would
    otherwise learn only to keep everything on, or never to send.
    """
    lost_w = scenario.loss_price_w * info["cost"] / (scenario.ue_arrival_mbit.sum() or np.inf)
    forgiven_w = (1 - _LENIENT_LOSS_SHARE**leniency) * lost_w
    credit_w = _LENIENT_CREDIT**leniency * usual_price_w(scenario) * info["served_mbit"].sum(axis=1)
    return (credit_w - info["cost_w"] + forgiven_w) / (_REWARD_SLOTS * full_power_w(scenario))


def against_twins(rewards: np.ndarray, twins: int) -> np.ndarray:
    """Each reward less the mean of the others in its group of `twins` envs with one seed.

    Twins meet the same layout, fading and arrivals whatever they do, so this removes the luck of the draw. The
    others' rewards do not depend on this env's actions, so the policy gradient stays unbiased.
    """
    groups = rewards.reshape(-1, twins)
    return ((groups - groups.mean(axis=1, keepdims=True)) * twins / (twins - 1)).ravel()
