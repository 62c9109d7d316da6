"""The base of every hand-made agent: write `decide` in physical units, and get Stable-Baselines3's `predict`."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from cran_gym import Scenario, State, decode_observation, encode_action
from cran_gym.envs.actions import checked_levels
from cran_gym.errors import InputError
from cran_gym.state import MICRO, TRANSMIT, as_array, as_switches, checked_state


@dataclass(frozen=True, eq=False)
class Decision:
    """One slot's decision. For a batch of states, every field has a leading batch axis.

    Attributes:
        active: bool (K,).
        beamformers: complex (I, K, M), in √W.
        outer_iterations: WMMSE iterations, or for a search the active sets that it judged. The counts are optional.
        inner_iterations: ADMM or dual iterations, or for a search its solver rounds.
        solver_rounds: rounds of the fast solver. From its answer, WMMSE nearly always takes a single iteration.
        level: whole (K,), the level that each RRH is told to go to: 0 if it is active, and otherwise 1 for micro, 2 for
            light or 3 for deep sleep. Without it, an RRH that is not active goes to micro sleep.
    """

    active: np.ndarray
    beamformers: np.ndarray
    outer_iterations: Any = None
    inner_iterations: Any = None
    solver_rounds: Any = None
    level: Any = None

    @property
    def counts(self) -> tuple[Any, Any, Any]:
        return self.outer_iterations, self.inner_iterations, self.solver_rounds


class Agent(ABC):
    """An agent for `CRAN-v0`. Subclass it and write `decide` for one state; it then takes batches too.

    After `predict`, `iterations` (B, 3) holds each observation's counts, with NaN for those that were not given.

    Examples:
        >>> class AllAsleep(Agent):
        ...     def decide(self, state):
        ...         I, _, K, M = state.channel.shape
        ...         return Decision(np.zeros(K, bool), np.zeros((I, K, M)))
        >>> AllAsleep(Scenario()).decide(State(np.ones((5, 6)), np.ones((5, 6, 1, 9, 2)))).active.shape
        (5, 9)
    """

    env_id: ClassVar[str] = "CRAN-v0"
    iterations: np.ndarray = np.zeros((0, 3), np.int64)

    def __init_subclass__(cls, batched: bool = False) -> None:
        """`class Mine(Agent, batched=True)` says that `decide` handles a batch by itself."""
        super().__init_subclass__()
        if "decide" in vars(cls) and not batched:
            cls.decide = _state_by_state(cls.decide)  # type: ignore[method-assign]

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def decide(self, state: State) -> Decision:
        """The decision for this state. Its arrays are checked, and `state.active` is never None."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch, with Stable-Baselines3's signature."""
        seen = decode_observation(observation, self.scenario)
        decision = self.decide(seen)
        unknown = np.full(seen.queues.shape[:-1], np.nan)
        self.iterations = np.array([unknown if count is None else count for count in decision.counts]).T.reshape(-1, 3)
        return encode_action(decision.active, decision.beamformers, self.scenario, decision.level), None


def _state_by_state(decide: Callable[..., Decision]) -> Callable[..., Decision]:
    """Make a `decide` for one state take a batch too, by calling it for each state. Its answers are checked."""

    @functools.wraps(decide)
    def decide_each(agent: Agent, state: State, *more: Any, **options: Any) -> Decision:
        state = checked_state(state, agent.scenario)
        if state.queues.ndim == 1:
            return _checked(decide(agent, state, *more, **options), agent)
        rows = map(state.select, range(len(state.queues)))
        decisions = [vars(_checked(decide(agent, row, *more, **options), agent)) for row in rows]
        if not decisions:
            raise InputError("The batch of states is empty.")
        if any(decision["level"] is not None for decision in decisions):
            decisions = [_with_level(decision) for decision in decisions]
        stacked: dict[str, Any] = {}
        for name in decisions[0]:
            values = [decision[name] for decision in decisions]
            stacked[name] = None if any(value is None for value in values) else np.array(values)
        return Decision(**stacked)

    return decide_each


def _with_level(fields: dict[str, Any]) -> dict[str, Any]:
    """A decision's fields, with the levels that it implies if it names none."""
    implied = np.where(fields["active"], TRANSMIT, MICRO)
    return fields if fields["level"] is not None else fields | {"level": implied}


def _checked(decision: Any, agent: Agent) -> Decision:
    """A user's decision for one state with its arrays converted, or an `InputError` if they do not fit the scenario."""
    name = f"{type(agent).__name__}.decide"
    I, _, K, M = agent.scenario.channel_shape
    if not isinstance(decision, Decision):
        raise InputError(f"{name} must return a Decision(active, beamformers), not {type(decision).__name__}.")
    active = as_switches(f"{name}: active", decision.active, (K,))
    beams = as_array(f"{name}: beamformers", decision.beamformers, np.complex128, (I, K, M))
    level = None if decision.level is None else checked_levels(f"{name}: level", decision.level, active, agent.scenario)
    return Decision(active, beams, *decision.counts, level=level)
