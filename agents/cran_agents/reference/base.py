"""Agents that decide a whole batch of slots at once, most of them in a compiled kernel."""

import math
import numbers
from abc import abstractmethod
from typing import Any

import numpy as np

from cran_agents.reference.agent import Agent, Decision
from cran_gym import Scenario, State, decode_observation
from cran_gym.beamforming import (
    INNER,
    OUTER,
    ROUNDS,
    STARTS,
    Loops,
    Mask,
    Real,
    SlotBatch,
    Workspace,
    make_batch,
    run_batch,
)
from cran_gym.envs.actions import encode_batch
from cran_gym.errors import InputError, unknown_name
from cran_gym.state import checked_state


class ReferenceAgent(Agent, batched=True):
    """An agent that writes its decisions into a `SlotBatch`, each from that slot's state alone."""

    def decide(self, state: State) -> Decision:
        """The decision for one state or a batch, in physical units."""
        state = checked_state(state, self.scenario)
        batch = self._problem(state)
        self._fill(batch)
        if state.queues.ndim == 1:
            counts = batch.counts[0].tolist()
            return Decision(batch.active[0], batch.beamformers[0], counts[OUTER], counts[INNER], counts[ROUNDS])
        return decisions_of(batch)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """As `Agent.predict`, but it checks only the observation. The other checks would take as long as a solve."""
        if type(self).decide is not ReferenceAgent.decide:
            return super().predict(observation)
        decoded = decode_observation(observation, self.scenario)
        batch = self._problem(decoded)
        self._fill(batch)
        self.iterations = batch.counts
        actions = encode_batch(batch.active, batch.beamformers, self.scenario)
        return (actions[0] if decoded.queues.ndim == 1 else actions), None

    def _problem(self, state: State) -> SlotBatch:
        """One checked state or several as a batch, in which every RRH may be on."""
        queues = state.queues
        channel = state.channel
        was_on = state.active
        if queues.ndim == 1:
            queues = queues[None]
            channel = channel[None]
            was_on = None if was_on is None else was_on[None]
        return make_batch(self.scenario, queues, channel, self._cost_of_being_on_w(was_on))

    def _cost_of_being_on_w(self, was_on: Mask | None) -> Real:
        """What having each RRH on costs: (B, K), or (1, K) if that is the same in all slots.

        `was_on` (B, K) says which were on in the slot before. None means that all slept.
        """
        static_w = self.scenario.rrh_extra_power_w[None].copy()
        wakeup_w = self.scenario.wakeup_power_w
        if not wakeup_w:
            return static_w
        return static_w + wakeup_w * (1 if was_on is None else ~was_on)

    @abstractmethod
    def _fill(self, batch: SlotBatch) -> None:
        """Write the decisions into `batch`."""


def decisions_of(batch: SlotBatch) -> Decision:
    """The decisions that have been written into `batch`, with a leading axis of slots."""
    counts = batch.counts
    return Decision(batch.active, batch.beamformers, counts[:, OUTER], counts[:, INNER], counts[:, ROUNDS])


class SolverAgent(ReferenceAgent):
    """An agent whose decisions come from a compiled kernel, run on all threads."""

    # Whether the objective is the exact drift, and not the paper's bound on it.
    _exact_drift = False
    # Whether the solver allows for noise that grows with the transmit power.
    _noisy = False
    # Whether the kernel can share one slot's work among the threads.
    _in_crew = False

    def _fill(self, batch: SlotBatch) -> None:
        if self.scenario.rate_cap and not self._exact_drift:
            # The paper's problem has no rate cap. If only the comparison with one UE alone counted the cap, that UE
            # would often win against beams that were never made for it, and the others would starve.
            batch = batch._replace(constants=batch.constants._replace(cap_nats=math.inf))
        run_batch(batch, self._solve, self._exact_drift, self._noisy, self._in_crew)

    @abstractmethod
    def _solve(self, batch: SlotBatch, start: int, stop: int, work: Workspace) -> None:
        """Decide the slots from `start` to `stop`."""


class WmmseAgent(SolverAgent):
    """An agent that starts WMMSE at the fast solver's answer, unless told otherwise.

    Args:
        init: "duality" is that answer. "weighted" is zero-forcing that knows the queues and prices, and "rzf" and "mrt"
            start at full power. The `-wmmse` agents start at "weighted" and refuse "duality". `gsb` and `rip` rank
            their sets with the fast solver from any start.
        tolerance: the outer loop stops when the stationarity residual is below this share of the cost's gradient.
            By default 0.01, and 0.1 for `gsb`.
        max_outer: most WMMSE iterations a problem. By default 5, and 200 from "rzf" and "mrt".
        max_inner: most ADMM or dual iterations in each. By default 20, 60 from "weighted", and 200 from the others.
        water_filling: take a step on the beams' lengths before each iteration. By default only from "weighted".
    """

    _starts: tuple[str, ...] = STARTS  # the first is the default
    _default_tolerance = 0.01

    def __init__(
        self,
        scenario: Scenario,
        init: str | None = None,
        tolerance: float | None = None,
        max_outer: int | None = None,
        max_inner: int | None = None,
        water_filling: bool | None = None,
    ) -> None:
        super().__init__(scenario)
        init = self._starts[0] if init is None else init
        if init not in self._starts:
            raise unknown_name("init", init, self._starts)
        outer, inner = {"duality": (5, 20), "weighted": (5, 60)}.get(init, (200, 200))
        self._loops = Loops(
            STARTS.index(init),
            checked_amount("tolerance", self._default_tolerance if tolerance is None else tolerance),
            checked_count("max_outer", outer if max_outer is None else max_outer, least=0),
            checked_count("max_inner", inner if max_inner is None else max_inner),
            checked_flag("water_filling", init == "weighted" if water_filling is None else water_filling),
        )


class ColdWmmseAgent(WmmseAgent):
    """An agent that never calls the fast solver."""

    _starts = ("weighted", "rzf", "mrt")


def checked_flag(name: str, value: Any) -> bool:
    """The option `name` if it is True or False, and otherwise an `InputError`."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return value


def checked_count(name: str, value: Any, least: int = 1) -> int:
    """The option `name` if it is a whole number of at least `least`, and otherwise an `InputError`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) < 2**63:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def checked_amount(name: str, value: Any) -> float:
    """The option `name` if it is a finite number of at least 0, and otherwise an `InputError`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0.0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a finite number that is not negative, not {value!r}.")
    return float(value)
