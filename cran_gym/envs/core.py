"""What the single and the batched env share: a simulator seen through an interface, and its pictures."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium import Wrapper
from gymnasium.error import ResetNeeded
from gymnasium.vector import VectorWrapper

from cran_gym.envs.changes import ScenarioFields, changed
from cran_gym.envs.info import Reporter
from cran_gym.envs.interfaces import Interface
from cran_gym.envs.observations import Observation, observation_space, observe
from cran_gym.envs.wrapper_settings import take_from_wrappers, watch_wrappers
from cran_gym.errors import InputError, unknown_name
from cran_gym.model.outcome import ADMITTED, LATE, LEVEL, POWER, RAMP, Outcome, blank_outcome
from cran_gym.model.simulator import Simulator
from cran_gym.rendering.content import Snapshot
from cran_gym.scenario import Scenario, ScenarioLike, make_scenario
from cran_gym.state import State

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 10}
_SIZES = ("n_ue", "ue_antennas", "n_rrh", "rrh_antennas")

watch_wrappers(Wrapper)
watch_wrappers(VectorWrapper)


class Core:
    """`num_envs` networks, or one if that is None. Observations always have a batch axis.

    Attributes:
        simulator: plays the present episode.
        upcoming: will play the next. It is the same one unless the scenario has been changed.
    """

    def __init__(
        self,
        scenario: Scenario,
        interface: type[Interface],
        num_envs: int | None,
        render_mode: str | None,
        array_info: bool,
    ) -> None:
        if array_info not in (True, False):
            raise InputError(f"array_info should be True or False; got {array_info!r}.")
        self.simulator = self.upcoming = Simulator(scenario, 1 if num_envs is None else num_envs)
        self._batch = () if num_envs is None else (self.simulator.size,)
        self._batched, self._array_info = num_envs is not None, array_info
        self._reporter = Reporter(self._batched, array_info, scenario.has_sleep_levels)
        self._interface = interface(self.simulator, self._batch)
        self.action_space, self.observation_space = self._interface.space, observation_space(scenario)
        self._renderers = []
        if render_mode is not None:
            # `gymnasium.make` collects a single env's frames with a wrapper, and `make_vec` has none for a batch.
            modes = METADATA["render_modes"] + ["rgb_array_list"] * self._batched
            if render_mode not in modes:
                raise unknown_name("render_mode", render_mode, modes)
            from cran_gym.rendering.renderer import Renderer

            self._renderers = [Renderer(scenario, render_mode) for _ in range(self.simulator.size)]

    def plan(self, scenario: Scenario) -> None:
        """Play `scenario` from the next reset on, or refuse it and change nothing."""
        if scenario is not self.upcoming.scenario:
            self.check_fits(scenario)
            self.upcoming = Simulator(scenario, self.simulator.size)

    def check_fits(self, scenario: Scenario) -> None:
        """Refuse a scenario that needs other spaces, or would give their entries another meaning."""
        old = self.simulator.scenario
        faults = [
            f"{name} from {getattr(old, name)} to {getattr(scenario, name)}"
            for name in _SIZES
            if getattr(old, name) != getattr(scenario, name)
        ]
        keys = observation_space(scenario).keys() ^ self.observation_space.keys()
        faults += [f"whether the observation has {key!r}" for key in sorted(keys)]
        if faults:
            raise InputError(f"An env's spaces are fixed, and this would change {', '.join(faults)}. Make a new env.")

    def reset(self, rngs: Sequence[np.random.Generator]) -> dict[str, Any]:
        """Start the upcoming scenario's episodes, and return their `info`."""
        if self.upcoming is not self.simulator:
            self._interface = type(self._interface)(self.upcoming, self._batch)
            self.simulator = self.upcoming
        self.simulator.reset(rngs)
        size, scenario = self.simulator.size, self.simulator.scenario
        blank = blank_outcome(size, scenario.n_ue, scenario.n_rrh)
        blank.per_rrh[LEVEL] = self.simulator.rrhs.level
        for renderer in self._renderers:
            renderer.reset(scenario)
        if self._renderers:
            self._record(np.zeros((size, scenario.n_ue, scenario.n_rrh, scenario.rrh_antennas), np.complex128), blank)
        return self._reporter.report(blank)[1] if self._array_info else {}

    def step(self, actions: Any) -> tuple[Any, dict[str, Any]]:
        simulator = self._running()
        commands, beams = self._decide(actions)
        outcome = simulator.step(commands, beams)
        if self._renderers:
            self._record(beams.reshape(*beams.shape[:2], commands.shape[1], -1), outcome)
        return self._reporter.report(outcome)

    def try_out(self, actions: Any) -> tuple[Any, dict[str, Any]]:
        return self._reporter.report(self._running().try_out(*self._decide(actions)))

    def observe(self) -> Observation:
        simulator = self.simulator
        active = simulator.active if simulator.scenario.wakeup_power_w > 0 else None
        return observe(simulator.queues.backlog, simulator.estimate, active, simulator.optional_state())

    def state(self) -> State:
        return self._running().state().select(slice(None) if self._batched else 0)

    def positions(self) -> list[np.ndarray | None]:
        """Copies of the RRHs' and the UEs' positions."""
        return [None if xy is None else self._copy(xy) for xy in self._running().positions]

    def render(self, indices: Sequence[int]) -> list[Any]:
        return [self._renderers[index].render() if self._renderers else None for index in indices]

    def close(self) -> None:
        for renderer in self._renderers:
            renderer.close()

    def _decide(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        try:
            return self._interface.decide(actions)
        except InputError as error:
            if " must " not in str(error):
                raise
            hint = f"This is {self._interface.env_id}. An agent names the env that it acts on in its attribute env_id."
            raise InputError(f"{error} {hint}") from None

    def _copy(self, rows: np.ndarray) -> np.ndarray:
        return (rows if self._batched else rows[0]).copy()

    def _running(self) -> Simulator:
        if not self.simulator.running:
            raise ResetNeeded("Call reset() first.")
        return self.simulator

    def _record(self, beams: np.ndarray, outcome: Outcome) -> None:
        simulator = self.simulator
        known = simulator.optional_state()
        # The levels are those of the slot that was played. The deadlines belong to the queues that it left.
        levels = outcome.per_rrh[[LEVEL, RAMP]] if simulator.scenario.has_sleep_levels else (None, None)
        link_power_w = (np.abs(beams) ** 2).sum(axis=-1)
        rows = (
            *simulator.positions,
            simulator.active,
            link_power_w,
            simulator.queues.backlog,
            *levels,
            known.get("deadline_slots"),
        )
        totals = zip(outcome.totals[POWER], *outcome.per_ue[[ADMITTED, LATE]].sum(axis=2), strict=True)
        for b, (renderer, sums) in enumerate(zip(self._renderers, totals, strict=True)):
            parts: list[Any] = [None if each is None else each[b].copy() for each in rows]
            renderer.record(Snapshot(0, *parts), *sums)


class Network(ScenarioFields):
    """The attributes of an env. In a batch, each array has a leading axis."""

    _core: Core

    @property
    def scenario(self) -> Scenario:
        """The scenario that was given last. One that is assigned is played from the next reset on."""
        return self._core.upcoming.scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        self._core.plan(make_scenario(scenario))

    @property
    def episode_scenario(self) -> Scenario:
        """The scenario of the episode that is being played."""
        return self._core.simulator.scenario

    @property
    def state(self) -> State:
        """A copy of the true state. Under imperfect CSI its channel is not the one that agents see."""
        return self._core.state()

    @property
    def rrh_positions_m(self) -> np.ndarray | None:
        """(K, 2) x and y of each RRH, or None if a channel trace leaves them unknown."""
        return self._core.positions()[0]

    @property
    def ue_positions_m(self) -> np.ndarray | None:
        """(I, 2) x and y of each UE in the coming slot, or None if a channel trace leaves them unknown."""
        return self._core.positions()[1]

    def _plan_reset(self, options: Mapping[str, Any] | None) -> None:
        for changes in (take_from_wrappers(self), options):
            self._core.plan(changed(self.scenario, changes))


def checked_seed(seed: Any) -> int | None:
    """`seed` as the Python integer that Gymnasium wants. NumPy's integers are fine."""
    if seed is not None and not (isinstance(seed, Integral) and int(seed) >= 0):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}.")
    return None if seed is None else int(seed)
