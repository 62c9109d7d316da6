"""The part of `ppo-sleep` that fits the options of `priced-timers` to the network in which it acts.

The rule's defaults were tuned on the presets. Elsewhere they keep too many RRHs on standby, or lose frames. Such faults
last a whole episode, so the policy's random tries in single slots do not find them. Here the logarithm of each option
moves in proportion to the *traits* by which the network differs from its preset. A network of files alone keeps the
defaults, since they carry over well.
"""

import functools

import numpy as np
import torch
from torch import Tensor, nn

from cran_agents.reference.priced_timers.agent import PricedTimers
from cran_agents.reference.priced_timers.settings import NUDGE_FACTORS, OPTIONS
from cran_gym import Scenario, make_scenario
from cran_gym.scheduling.constants import TINY, NetworkConstants, network_constants
from cran_gym.scheduling.settings import nearest_preset
from cran_gym.state import DEEP, LIGHT

# The kinds of network that have urgent UEs.
_KINDS = ("mixed", "xr")
# For each trait, the difference from the preset that counts as 1. It is about the spread of the networks of training.
_TRAIT_UNITS = {
    "log_rrhs": 0.3,
    "log_urgent_per_rrh": 0.45,
    "log_patient_per_rrh": 0.45,
    "log_urgent_load": 0.3,
    "log_urgent_deadline": 0.2,
    "log_patient_deadline": 0.3,
    "light_ramp": 0.8,
    "log_deep_ramp": 0.25,
    "log_light_break_even": 0.35,
    "idle_share": 0.06,
    "whole_packets": 0.5,
}
# Nothing was learned of networks that differ by more, so their traits stop here.
_MOST_TRAIT = 3.0
# These scales make what all networks have in common quicker to learn than what depends on a trait or on the kind.
_TRAIT_SCALE = 0.4
_KIND_SCALE = 0.7


class OptionFit(nn.Module):
    """A linear map from the traits to the options' *nudges*, for all kinds of network and for each."""

    def __init__(self) -> None:
        super().__init__()
        shape = len(_TRAIT_UNITS) + 1, len(OPTIONS)
        self.shared = nn.Parameter(torch.zeros(shape))
        self.by_kind = nn.Parameter(torch.zeros(len(_KINDS), *shape))

    def forward(self, net: NetworkConstants) -> Tensor:
        """The nudges (options,) for a network that `is_fitted`."""
        traits = _traits(net)
        # The last input is 1 for any network that is not close to its preset.
        inputs = self.shared.new_tensor([*(_TRAIT_SCALE * traits), min(np.linalg.norm(traits), 1)])
        return inputs @ (self.shared + _KIND_SCALE * self.by_kind[_KINDS.index(nearest_preset(net.is_urgent))])

    def rule_for(self, scenario: Scenario) -> PricedTimers:
        """The rule with its options fitted to this scenario."""
        rule = PricedTimers(scenario)
        if not is_fitted(rule.constants):
            return rule
        (tuning,) = nudged(rule, self(rule.constants).numpy(force=True)[None])
        return PricedTimers(scenario, **{name: float(tuning[name]) for name in OPTIONS if name in rule.options})


def is_fitted(net: NetworkConstants) -> bool:
    """Whether the network has urgent UEs, and differs from its preset."""
    return bool(net.is_urgent.any() and _traits(net).any())


def nudged(rule: PricedTimers, nudges: np.ndarray) -> np.ndarray:
    """A record (B,) of the rule's options for each row of `nudges` (B, options)."""
    tunings = rule.tuning.repeat(len(nudges))
    for (name, option), column in zip(OPTIONS.items(), nudges.T, strict=True):
        tunings[name] = (tunings[name] * np.exp(NUDGE_FACTORS.get(name, 1) * column)).clip(option.least, option.most)
    return tunings


def _traits(net: NetworkConstants) -> np.ndarray:
    own = _measures(net)
    usual = _presets_measures(nearest_preset(net.is_urgent))
    return np.clip([(own[name] - usual[name]) / unit for name, unit in _TRAIT_UNITS.items()], -_MOST_TRAIT, _MOST_TRAIT)


@functools.cache
def _presets_measures(kind: str) -> dict[str, float]:
    return _measures(network_constants(make_scenario(f"{kind}-frames")))


def _measures(net: NetworkConstants) -> dict[str, float]:
    """The quantities of `_TRAIT_UNITS` in this network. Those of a kind of UE that it lacks are constant."""
    n_rrh = len(net.static_w)
    is_urgent = net.is_urgent
    return {
        "log_rrhs": _log(n_rrh),
        "log_urgent_per_rrh": _log(is_urgent.sum() / n_rrh),
        "log_patient_per_rrh": _log((~is_urgent).sum() / n_rrh),
        "log_urgent_load": _log(net.load[is_urgent].max()),
        "log_urgent_deadline": _log(net.deadline_slots[is_urgent].min()),
        "log_patient_deadline": _log(net.deadline_slots[~is_urgent].max(initial=0)),
        "light_ramp": net.ramp_slots[LIGHT],
        "log_deep_ramp": _log(net.ramp_slots[DEEP]),
        "log_light_break_even": _log(net.break_even_slots[LIGHT]),
        "idle_share": 1 - net.extra_w.sum() / max(net.static_w.sum(), TINY),
        "whole_packets": float(net.loses_whole_packets),
    }


def _log(value: float) -> float:
    return float(np.log(max(value, TINY)))
