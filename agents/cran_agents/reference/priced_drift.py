"""The strongest hand-made agent for the tasks without sleep levels.

The drift prices every UE's backlog alike, and at no particular level. This agent gives `robust-drift`'s solver tuned
prices instead: x Mbit that are left in UE i's queue cost a_i·x + c_i·x²/2 watts. Waiting data will cost more in a later
slot if its UE is badly covered, so the prices depend on the links' mean gains, which the agent remembers.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cran_agents.episodes.memory import MemoryReader
from cran_agents.reference.base import ReferenceAgent, checked_amount
from cran_agents.reference.robust_drift import RobustDrift
from cran_gym import InputError, Scenario, State, decode_observation, make_scenario
from cran_gym.beamforming import Real, SlotBatch
from cran_gym.envs.actions import encode_batch
from cran_gym.errors import unknown_name
from cran_gym.features.units import usual_price_w

# Each option's least and greatest value. The docstring of `PricedDrift` says what they mean.
RANGES = {
    "flat_price": (0.001, 1000),
    "rising_price": (0.001, 1000),
    "weak_flat": (0.1, 10),
    "weak_rising": (0.1, 10),
    "busy_flat": (0.1, 10),
    "busy_rising": (0.1, 10),
    "static_price": (0.1, 10),
    "on_share": (0, 10),
    "off_share": (0, 0.99),
    "noise_share": (0, 10),
    "overshoot": (0, 10),
}
# `python -m benchmarks tune_drift` found these, for each task. Suite 2 rests on them, so they must never change.
DEFAULTS_FILE = Path(__file__).with_suffix(".json")
# A link's mean gain is estimated from about this many slots.
MEMORY_SLOTS = 30
# After this many earlier slots, the differences between the UEs' gains count half.
_HALF_TRUSTED_SLOTS = 1.0
# A UE counts as at most this many doublings or halvings away from the average one.
_MOST_DOUBLINGS = 4.0
# The solver divides by V, so 0 stands for this.
_LEAST_V = 1e-9


class Terms(NamedTuple):
    """What the solver is told about B slots, beyond their states."""

    prices: Real  # (B, I, 2): a in watts for each Mbit, and c in watts for each Mbit²
    on_cost_w: Real  # (B, K) of having each RRH on
    noise_share: Real  # (B, I) of the channel error's variance that counts as noise
    overshoot: Real  # (B, I) in bit/s/Hz, by which a UE's beam may aim past its backlog


class PricedDrift(RobustDrift):
    """`robust-drift` with tuned prices for backlog, which are higher for UEs with weak links, and margins for waking.

    `predict` remembers the links' mean gains in its `state`. `decide` has no memory, so it gives all UEs the same
    prices unless the state has `mean_gain`. The defaults are those of the scored task that is most like the scenario.

    - `flat_price`, `rising_price`: factors on the drift's own a and c, which are the mean arrival over V, and 1/V.
    - `weak_flat`, `weak_rising`: further factors for a UE whose links have a quarter of the usual mean gain.
    - `busy_flat`, `busy_rising`: further factors for a UE with twice the average load.
    - `static_price`: a factor on the RRHs' static power.
    - `on_share`: the share of the wake-up power that waking an RRH is taken to cost.
    - `off_share`: the share of its static power that an RRH is let off for staying on, if waking costs power.
    - `noise_share`: how much of the channel error's variance counts as noise.
    - `overshoot`: with channel error, the bit/s/Hz by which a beam aims past the backlog.

    Attributes:
        options: The value of every option that plays a part in this scenario.
        tuning: The value of every option as a NumPy record, for `terms`.
    """

    def __init__(self, scenario: Scenario, **options: Any) -> None:
        super().__init__(scenario.replace(V=_LEAST_V) if scenario.V == 0 else scenario, noise_share=1.0)
        defaults = _defaults_for(scenario)
        self.options = _checked_options(defaults, _unused_options(scenario, self._unknown > 0), options)
        values = defaults | self.options
        self.tuning = np.array(tuple(values[name] for name in RANGES), [(name, np.float64) for name in RANGES])
        self._mean_load_mbit = max(float(scenario.ue_arrival_mbit.mean()), 1e-9)
        self._load_doublings = _doublings(scenario.ue_arrival_mbit / self._mean_load_mbit)
        self._memory = MemoryReader(memory_size(scenario))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """The action for one observation or a batch, and the `state` for the next call."""
        if type(self).decide is not ReferenceAgent.decide:
            return super().predict(observation)
        decoded = decode_observation(observation, self.scenario)
        is_batch = decoded.queues.ndim == 2
        states = decoded if is_batch else decoded.select(None)
        memory = self._memory.read(state, episode_start, len(states.queues))
        states, trust = self.remember(states, memory)
        batch = self.solved(states, self.terms(states, trust, self.tuning[None]))
        self.iterations = batch.counts
        actions = encode_batch(batch.active, batch.beamformers, self.scenario)
        return (actions if is_batch else actions[0]), (memory,)

    def remember(self, states: State, memory: Real) -> tuple[State, Real]:
        """The states with a `mean_gain`, and how far (B,) it can be trusted, from 0 to 1.

        A row of `memory` holds the number of slots seen, and then the links' running means. It is updated in place.
        """
        if states.mean_gain is not None:
            return states, np.ones(len(memory))
        present = (states.channel.real**2 + states.channel.imag**2).mean(axis=(2, 4)) / (1 + self.scenario.csi_error)
        earlier_slots = memory[:, 0].copy()
        memory[:, 0] = np.minimum(earlier_slots + 1, MEMORY_SLOTS)
        memory[:, 1:] += (present.reshape(len(memory), -1) - memory[:, 1:]) / memory[:, :1]
        mean_gain = memory[:, 1:].reshape(present.shape).copy()
        if self._unknown > 0 and (is_first := earlier_slots == 0).any():
            mean_gain[is_first] = self.mean_gain(states)[is_first]
        return replace(states, mean_gain=mean_gain), earlier_slots / (earlier_slots + _HALF_TRUSTED_SLOTS)

    def terms(self, states: State, trust: Real, tunings: np.ndarray) -> Terms:
        """The rule's terms for what `remember` returned. `tunings` has one record like `tuning`, or one for each."""
        assert states.mean_gain is not None
        scenario = self.scenario
        tuning = tunings[:, None]
        log_gain = np.log2(states.mean_gain.sum(axis=2) + 1e-30)
        quarterings = (log_gain.mean(axis=1, keepdims=True) - log_gain) / 2
        weak = trust[:, None] * quarterings.clip(-_MOST_DOUBLINGS, _MOST_DOUBLINGS)
        busy = self._load_doublings
        flat = tuning["flat_price"] * tuning["weak_flat"] ** weak * tuning["busy_flat"] ** busy
        rising = tuning["rising_price"] * tuning["weak_rising"] ** weak * tuning["busy_rising"] ** busy
        prices = np.stack([flat * self._mean_load_mbit, rising], axis=2) / scenario.V

        on_cost_w = np.ones((len(prices), 1)) * tuning["static_price"] * scenario.rrh_extra_power_w
        if scenario.wakeup_power_w:
            # Where waking is cheap, staying on must not earn more than it saves.
            staying_w = -np.minimum(tuning["off_share"] * on_cost_w, scenario.wakeup_power_w)
            was_on = False if states.active is None else states.active
            on_cost_w += np.where(was_on, staying_w, tuning["on_share"] * scenario.wakeup_power_w)
        for_each_ue = np.ones(states.queues.shape)
        overshoot = tuning["overshoot"] * (self._unknown > 0)
        return Terms(prices, on_cost_w, for_each_ue * tuning["noise_share"], for_each_ue * overshoot)

    def solved(self, states: State, terms: Terms) -> SlotBatch:
        """The batch with the solver's decisions on these terms, and its margins."""
        batch = self._on_terms(states, terms)._replace(margins=np.zeros(states.queues.shape))
        self._fill(batch)
        return batch

    def _problem(self, state: State) -> SlotBatch:
        states = state if state.queues.ndim == 2 else state.select(None)
        states, trust = self.remember(states, np.zeros((len(states.queues), memory_size(self.scenario))))
        return self._on_terms(states, self.terms(states, trust, self.tuning[None]))

    def _on_terms(self, states: State, terms: Terms) -> SlotBatch:
        batch = super()._problem(states)
        aims_mbit = batch.queues + (batch.queues > 0) * terms.overshoot * self.scenario.mbit_per_rate
        error = batch.error * terms.noise_share[..., None] if len(batch.error) else batch.error
        constants = batch.constants._replace(backlog_prices=terms.prices * self.scenario.V)
        return batch._replace(constants=constants, queues=aims_mbit, error=error, static_w=terms.on_cost_w)


def memory_size(scenario: Scenario) -> int:
    """How many numbers `PricedDrift.remember` keeps of one env."""
    return 1 + scenario.n_ue * scenario.n_rrh


def usual_V(scenario: Scenario) -> float:
    """A V at which the defaults suit the scenario: the nearest task's, scaled to this one's load and power."""
    task = make_scenario(nearest_beams_task(scenario))
    own, tuned = (max(float(each.ue_arrival_mbit.mean()), 1e-9) / usual_price_w(each) for each in (scenario, task))
    return task.V * own / tuned


def nearest_beams_task(scenario: Scenario) -> str:
    """The scored task without sleep levels that is most like the scenario."""
    is_like = {
        "wakeup": scenario.wakeup_power_w > 0,
        "fronthaul": scenario.fronthaul_bps is not None,
        "imperfect-csi": scenario.csi_error > 0,
        "bursty": scenario.traffic == "bursty",
    }
    return next((task for task in is_like if is_like[task]), "paper")


def _defaults_for(scenario: Scenario) -> dict[str, float]:
    """Every option's default. One that plays no part in the nearest task has the value of the task in which it does."""
    by_task = json.loads(DEFAULTS_FILE.read_text(encoding="utf-8"))
    of_any_task = {name: value for options in by_task.values() for name, value in options.items()}
    return of_any_task | dict(by_task[nearest_beams_task(scenario)])


def _unused_options(scenario: Scenario, has_channel_error: bool) -> dict[str, str]:
    """The options that would have no effect, each with what the scenario lacks."""
    unused = {}
    if np.ptp(scenario.ue_arrival_mbit) <= 1e-9 * scenario.ue_arrival_mbit.max():
        unused |= dict.fromkeys(("busy_flat", "busy_rising"), "unequal loads")
    if not scenario.wakeup_power_w:
        unused |= dict.fromkeys(("on_share", "off_share"), "wake-up power")
    if not has_channel_error:
        unused |= dict.fromkeys(("noise_share", "overshoot"), "channel error")
    return unused


def _checked_options(defaults: dict[str, float], unused: dict[str, str], given: dict[str, Any]) -> dict[str, float]:
    """The value of every option that plays a part: the one that is `given`, or else its default."""
    values = {name: defaults[name] for name in RANGES if name not in unused}
    for name, value in given.items():
        if name not in RANGES:
            raise unknown_name("option of priced-drift:", name, list(values))
        if name in unused:
            raise InputError(f"{name} would have no effect, because this scenario has no {unused[name]}.")
        values[name] = checked_amount(name, value)
        least, most = RANGES[name]
        if not least <= value <= most:
            raise InputError(f"{name} must be from {least} to {most}, not {value!r}.")
    return values


def _doublings(ratios: Real) -> Real:
    return np.log2(ratios.clip(2**-_MOST_DOUBLINGS, 2**_MOST_DOUBLINGS))
