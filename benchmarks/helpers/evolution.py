"""Tuning many options of a hand-made agent at once, by an evolution strategy on their logarithms.

Each round draws new layouts and plays each twice: with all options nudged at random, and with the opposite nudges. An
option then moves by how clearly its nudges went with a lower cost. The answer is the mean over the last third of the
rounds.
"""

import argparse
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from benchmarks.helpers.grid_search import FIRST_TUNING_SEED
from benchmarks.helpers.rollouts import RunSize
from benchmarks.helpers.scripts import positive_int
from cran_agents.episodes.direct import mean_costs_w
from cran_gym import Scenario, SlotView

# A search takes thousands of layouts. No suite and no reported figure uses the seeds from here to a million.
FIRST_EVOLUTION_SEED = 300_000
# The standard deviation of a nudge to an option's logarithm, in the first round and in the last.
FIRST_NUDGE = 0.3
LAST_NUDGE = 0.12
# An option moves by this many nudges for each standard error of evidence, in the first round and in the last.
FIRST_STEP = 0.3
LAST_STEP = 0.1
# One layout that goes badly must not decide a round, so differences are cut at this many times their mean size.
# A tighter cut would hide the rare loss of a whole file, and the search would then take too many risks.
CUT = 20

# It is given the coming slot of B networks and a record of options for each, and returns their levels and beams.
Rule = Callable[[SlotView, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Knob(NamedTuple):
    """An option that is tuned. `nudge_factor` is below 1 for an option to which the cost is very sensitive."""

    least: float
    most: float
    nudge_factor: float = 1.0


def costs_w(scenario: Scenario, rule: Rule, tunings: np.ndarray, seeds: np.ndarray, size: RunSize) -> np.ndarray:
    """Return the mean cost (B,) of B layouts, each with its own seed and its own record of options in `tunings`."""
    return mean_costs_w(scenario, lambda slot: rule(slot, tunings), seeds, size.warmup, size.slots)


def evidence(directions: np.ndarray, forward_w: np.ndarray, backward_w: np.ndarray) -> np.ndarray:
    """Return how clearly raising each option lowers the cost, in standard errors.

    Args:
        directions: (layouts, options) each layout's nudges, as standard normal numbers.
        forward_w, backward_w: (layouts,) the costs with those nudges, and with the opposite ones.
    """
    saved_w = backward_w - forward_w
    cut_w = CUT * np.abs(saved_w).mean()
    saved_w = saved_w.clip(-cut_w, cut_w)
    return saved_w @ directions / (np.linalg.norm(saved_w) or 1.0)


def evolve(
    scenario: Scenario,
    rule: Rule,
    start: np.ndarray,
    knobs: Mapping[str, Knob],
    size: RunSize,
    rounds: int,
    first_seed: int,
) -> dict[str, float]:
    """Return the best values found for the `knobs`, to three digits.

    Args:
        scenario: the task to play.
        rule: the agent.
        start: the record of all its options, of which the others stay as they are.
        knobs: the options to tune.
        size: the size of a round.
        rounds: how many rounds to play.
        first_seed: of the first layout. Each round takes the next `size.layouts` seeds.
    """
    least, most, nudge_factors = np.array(list(knobs.values())).T
    rng = np.random.default_rng(first_seed)
    values = np.array([start[name] for name in knobs])
    values_by_round = []
    schedule = np.geomspace([FIRST_NUDGE, FIRST_STEP], [LAST_NUDGE, LAST_STEP], rounds)
    for round_number, (nudge, step_size) in enumerate(schedule):
        deviations = nudge * nudge_factors
        directions = rng.standard_normal((size.layouts, len(knobs)))
        both_ways = np.concatenate([directions, -directions])
        tried = (values * np.exp(deviations * both_ways)).clip(least, most)
        tunings = start.repeat(len(tried))
        for name, column in zip(knobs, tried.T, strict=True):
            tunings[name] = column
        seeds = first_seed + round_number * size.layouts + np.arange(size.layouts)
        forward_w, backward_w = np.split(costs_w(scenario, rule, tunings, np.tile(seeds, 2), size), 2)
        step = step_size * deviations * evidence(directions, forward_w, backward_w)
        values = (values * np.exp(step)).clip(least, most)
        values_by_round.append(values)

    last_third = values_by_round[-max(rounds // 3, 1) :]
    geometric_means = np.exp(np.log(last_third).mean(axis=0))
    return {name: float(f"{value:.3g}") for name, value in zip(knobs, geometric_means, strict=True)}


def add_search_arguments(parser: argparse.ArgumentParser, rounds: int) -> None:
    """Add the flags --rounds, with this default, and --seed."""

    def unreported_seed(text: str) -> int:
        if int(text) < FIRST_TUNING_SEED:
            raise argparse.ArgumentTypeError(f"must be at least {FIRST_TUNING_SEED}, as reported figures use the rest")
        return int(text)

    parser.add_argument("--rounds", type=positive_int, default=rounds, help=f"of the search (default: {rounds})")
    first = FIRST_EVOLUTION_SEED
    parser.add_argument("--seed", type=unreported_seed, default=first, help=f"of the first layout (default: {first})")
