"""What all reference agents share: from observations or states, through a compiled solver, to actions."""

import math
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from cran_gym import Scenario, State, decode_observation, encode_action
from cran_gym.beamforming.batch import Batch, make_batch, run_batch
from cran_gym.beamforming.wmmse.linearisation import STARTS, Loops
from cran_gym.beamforming.workspace import Arrays, Mask, Real
from cran_gym.errors import InputError, unknown_name
from cran_gym.state import checked_state


@dataclass(frozen=True, eq=False)
class Decision:
    """One slot's decision. For a batch of states, every field has a leading batch axis.

    Attributes:
        active: bool (K,).
        beamformers: complex (I, K, M), in √W.
        outer_iterations: WMMSE iterations, or for a search the active sets that it solved.
        inner_iterations: ADMM or dual iterations, or for a search its solver rounds.
        solver_rounds: rounds of the duality fixed point.
    """

    active: np.ndarray
    beamformers: np.ndarray
    outer_iterations: Any
    inner_iterations: Any
    solver_rounds: Any


class ReferenceAgent(ABC):
    """An agent that decides each slot from that slot's state alone.

    After `predict`, `iterations` (B, 3) holds each observation's three counts, in the order of `Decision`.
    """

    env_id: ClassVar[str] = "CRAN-v0"

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.iterations = np.zeros((0, 3), np.int64)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch, with Stable-Baselines3's signature."""
        seen = decode_observation(observation, self.scenario)
        batch = self._decide_batch(seen)
        self.iterations = batch.counts
        actions = encode_action(batch.active, batch.beamformers, self.scenario)
        return (actions[0] if seen.queues.ndim == 1 else actions), None

    def decide(self, state: State) -> Decision:
        """The decision for one state or a batch, in physical units."""
        state = checked_state(state, self.scenario)
        batch = self._decide_batch(state)
        if state.queues.ndim == 1:
            return Decision(batch.active[0], batch.beamformers[0], *batch.counts[0].tolist())
        return Decision(batch.active, batch.beamformers, *batch.counts.T)

    def _decide_batch(self, state: State) -> Batch:
        scenario = self.scenario
        queues = state.queues.reshape(-1, scenario.n_ue)
        shape = (len(queues), scenario.n_rrh)
        was_on = np.zeros(shape, bool) if state.active is None else state.active.reshape(shape)
        channel = state.channel.reshape(-1, *scenario.channel_shape)
        batch = make_batch(scenario, queues, channel, self._cost_of_being_on_w(was_on), np.ones(shape, bool))
        self._fill(batch)
        return batch

    def _cost_of_being_on_w(self, was_on: Mask) -> Real:
        static_w = self.scenario.rrh_static_power_w
        return np.where(was_on, static_w, static_w + self.scenario.wakeup_power_w)

    @abstractmethod
    def _fill(self, batch: Batch) -> None:
        """Write the decisions into `batch`."""


class SolverAgent(ReferenceAgent):
    """An agent whose decisions come from a compiled kernel, run on all threads."""

    _exact_drift = False

    def _fill(self, batch: Batch) -> None:
        run_batch(batch, self._solve, self._exact_drift)

    @abstractmethod
    def _solve(self, batch: Batch, start: int, stop: int, arrays: Arrays) -> None:
        """Decide the slots from `start` to `stop`."""


class WmmseAgent(SolverAgent):
    """An agent built on WMMSE.

    Args:
        init: "duality" starts from the fast solver's answer; "rzf" and "mrt" are cold starts.
        tolerance: the outer loop stops when the stationarity residual is below this share of the cost's gradient.
        max_outer: most WMMSE iterations a problem. By default 5 from "duality", and 200 from a cold start.
        max_inner: most ADMM or dual iterations in each. By default 20 from "duality", and 200 from a cold start.
    """

    _default_tolerance = 0.01

    def __init__(
        self,
        scenario: Scenario,
        init: str = "duality",
        tolerance: float | None = None,
        max_outer: int | None = None,
        max_inner: int | None = None,
    ) -> None:
        super().__init__(scenario)
        if init not in STARTS:
            raise unknown_name("init", init, STARTS)
        outer, inner = (5, 20) if init == "duality" else (200, 200)
        self._loops = Loops(
            STARTS.index(init),
            checked_amount("tolerance", self._default_tolerance if tolerance is None else tolerance),
            checked_count("max_outer", outer if max_outer is None else max_outer, least=0),
            checked_count("max_inner", inner if max_inner is None else max_inner),
        )


def checked_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) < 2**63:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def checked_amount(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0.0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a finite number that is not negative, not {value!r}.")
    return float(value)
