"""A search for the cheapest way through a sleep task, which knows the future.

Time is cut into *segments*. A *plan* says for each of the next few segments how `priced-timers` is to be bent: its
options are scaled, it is told that some RRHs are stronger or weaker than they are, and some RRHs are kept out of deep
sleep. Before each segment, the best plan so far and some random changes to it are played on copies of the simulator.
The copies meet the very arrivals and fading that are to come. The first segment of the best plan is then played for
real. No agent may do this.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.helpers.evolution import costs_w
from benchmarks.helpers.rollouts import RunSize
from benchmarks.tuning.tune_timers import rule_of
from cran_agents.episodes.direct import started_simulator
from cran_agents.reference.priced_timers.agent import PricedTimers
from cran_agents.reference.priced_timers.settings import NUDGE_FACTORS
from cran_gym import SlotView
from cran_gym.model.outcome import COST
from cran_gym.model.simulator import Simulator
from cran_gym.state import DEEP, MICRO

# A change nudges each option with this chance, by this standard deviation of its logarithm.
_OPTION_CHANCE = 0.35
_OPTION_NUDGE = 0.9
# The factors that a change may put on an RRH's mean gains.
_GAIN_FACTORS = 0.03, 0.3, 3.0
# Data that a plan leaves waiting is charged this share of what the rule spends on as much. Sending more costs less.
_BACKLOG_SHARE = 0.6


class Effort(NamedTuple):
    """How hard the search tries. A plan bends the rule in the first half of its `segments`, and is judged on all."""

    plans: int
    segments: int
    segment_slots: int


class Plans(NamedTuple):
    """Each array has the axes (plans, segments), and then one for the options or for the RRHs."""

    option_logs: np.ndarray
    gain_factors: np.ndarray
    kept_awake: np.ndarray


class Foresight:
    """Plays one layout for each of the `seeds`. Every layout has as many copies in the batch as there are plans."""

    def __init__(self, rule: PricedTimers, seeds: Sequence[int], effort: Effort, backlog_price_w: float) -> None:
        self._rule = rule
        self._effort = effort
        self._backlog_price_w = backlog_price_w
        self._options = {name: option for name, option in rule.option_table.items() if name in rule.options}
        self._rng = np.random.default_rng(seeds[0])
        self._simulator = started_simulator(rule.scenario, np.repeat(seeds, effort.plans))
        per_rrh = (self._simulator.size, effort.segments, rule.scenario.n_rrh)
        self._plans = Plans(np.zeros((*per_rrh[:2], len(self._options))), np.ones(per_rrh), np.zeros(per_rrh, bool))

    def play_a_segment(self) -> np.ndarray:
        """Search, and then play one segment. Returns its costs (slots, layouts) in W, with the backlog's charge."""
        n_plans, segments, _ = self._effort
        for row in range(self._simulator.size):
            if row % n_plans:  # The first of a layout's plans stays as it is.
                self._change(row)
        trial = copy.deepcopy(self._simulator)
        trial_w = np.concatenate([self._play(trial, segment) for segment in range(segments)])
        # The second half counts less and less. A sharp end would favour plans that put work off until just after it.
        weights = np.linspace(2, 0, len(trial_w)).clip(max=1)
        totals_w = (weights @ trial_w).reshape(-1, n_plans)
        best_rows = np.arange(len(totals_w)) * n_plans + totals_w.argmin(axis=1)
        self._plans = Plans(*(part[best_rows.repeat(n_plans)] for part in self._plans))
        played_w = self._play(self._simulator, segment=0)
        for part in self._plans:
            part[:, :-1] = part[:, 1:]
        return played_w[:, ::n_plans]

    def _change(self, row: int) -> None:
        """Make one random change to a plan, in some segments that follow each other. Early ones are likelier."""
        rng = self._rng
        bent_segments = max(self._effort.segments // 2, 1)
        first = rng.integers(bent_segments, size=2).min()
        where = row, slice(first, rng.integers(first, bent_segments) + 1)
        rrh = rng.integers(self._rule.scenario.n_rrh)
        option_logs, gain_factors, kept_awake = (part[where] for part in self._plans)
        kind = rng.choice(["options", "gain", "awake", "undo"], p=[0.55, 0.3, 0.08, 0.07])
        if kind == "options":
            deviations = _OPTION_NUDGE * np.array([NUDGE_FACTORS.get(name, 1) for name in self._options])
            option_logs += rng.normal(0, deviations) * (rng.random(len(deviations)) < _OPTION_CHANCE)
        elif kind == "gain":
            gain_factors[:, rrh] = rng.choice(_GAIN_FACTORS)
        elif kind == "awake":
            kept_awake[:, rrh] = ~kept_awake[0, rrh]
        else:
            option_logs[:] = 0
            gain_factors[:] = 1
            kept_awake[:] = False

    def _play(self, simulator: Simulator, segment: int) -> np.ndarray:
        """The costs (slots, rows) of a segment of the plans. The change in the backlog is charged as it happens."""
        option_logs, gain_factors, kept_awake = (part[:, segment] for part in self._plans)
        tunings = self._rule.tuning.repeat(simulator.size)
        for (name, option), logs in zip(self._options.items(), option_logs.T, strict=True):
            tunings[name] = (tunings[name] * np.exp(logs)).clip(option.least, option.most)
        view = SlotView(simulator)
        told_gain = view.mean_gain * gain_factors[:, None]
        slots_w = []
        for _ in range(self._effort.segment_slots):
            states = view.live_state()
            before_mbit = view.backlog_mbit.sum(axis=1)
            levels = self._rule.levels(replace(states, mean_gain=told_gain), tunings).astype(np.int8)
            levels[kept_awake & (levels == DEEP)] = MICRO
            outcome = simulator.step(levels, self._rule.beams_for(states, levels, tunings))
            growth_mbit = view.backlog_mbit.sum(axis=1) - before_mbit
            slots_w.append(outcome.totals[COST] + self._backlog_price_w * growth_mbit)
        return np.array(slots_w)


def costs_with_foresight_w(rule: PricedTimers, first_seed: int, size: RunSize, effort: Effort) -> np.ndarray:
    """The mean cost (2, layouts) of the rule as it is, and of the search. Both pay for data that they leave waiting."""
    seeds = range(first_seed, first_seed + size.layouts)
    scenario = rule.scenario
    usual_w = costs_w(scenario, rule_of(rule), rule.tuning.repeat(len(seeds)), np.array(seeds), size).mean()
    backlog_price_w = _BACKLOG_SHARE * usual_w / scenario.ue_arrival_mbit.sum()
    end = size.warmup + size.slots
    means_w = []
    for each in (effort._replace(plans=1, segments=1), effort):
        search = Foresight(rule, seeds, each, backlog_price_w)
        slots_w = np.concatenate([search.play_a_segment() for _ in range(0, end, effort.segment_slots)])
        means_w.append(slots_w[size.warmup : end].mean(axis=0))
    return np.array(means_w)
