"""Training `OptionFit` by an evolution strategy.

A *trial* plays the rule alone on some layouts of one network, twice: with its options nudged at random, and with the
opposite nudges. The weights then move towards the nudges that saved more.
"""

import numpy as np
import torch

from cran_agents.episodes.direct import mean_costs_w
from cran_agents.learned.policies.over_timers.option_fit import OptionFit, is_fitted, nudged
from cran_agents.learned.training.method import Method
from cran_agents.reference.priced_timers.agent import PricedTimers
from cran_gym import Scenario

# The layouts of a trial, its slots of warm-up, and its measured slots. Frames repeat sooner than files.
_TRIAL_OF_FRAMES = 40, 20, 100
_TRIAL_WITH_FILES = 24, 100, 300
# One lost file must not undo all other trials. So a saving counts up to this share of the usual cost.
_MOST_SAVING = 0.6


def run_trial(
    fit: OptionFit, scenario: Scenario, deviation: float, step_size: float, generator: np.random.Generator
) -> None:
    """Improve `fit` on this scenario, if it has a say there. `deviation` is that of the random nudges."""
    rule = PricedTimers(scenario)
    if not is_fitted(rule.constants):
        return
    layouts, warmup, slots = _TRIAL_OF_FRAMES if rule.constants.is_urgent.all() else _TRIAL_WITH_FILES
    nudges = fit(rule.constants)
    plays_a_part = [name in rule.options for name in rule.option_table]
    directions = generator.standard_normal((layouts, len(nudges))) * plays_a_part
    tunings = nudged(rule, nudges.numpy(force=True) + deviation * np.concatenate([directions, -directions]))
    seeds = 2 * Method.layout_seeds(generator, layouts)
    costs_w = mean_costs_w(scenario, lambda slot: rule.commands(slot.live_state(), tunings), seeds, warmup, slots)

    forward_w, backward_w = np.split(costs_w, 2)
    savings = ((backward_w - forward_w) / max(np.median(costs_w), 1e-9)).clip(-_MOST_SAVING, _MOST_SAVING)
    slope = nudges.new_tensor(savings @ directions / np.sqrt(layouts))
    gradients = torch.autograd.grad(nudges @ slope, list(fit.parameters()))
    with torch.no_grad():
        for weight, gradient in zip(fit.parameters(), gradients, strict=True):
            weight.add_(step_size * gradient)
