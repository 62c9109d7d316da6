"""What the single and the batched env share: a simulator that is played through an interface, and its renderers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from cran_gym.envs.action_checks import NOT_FINITE, feasible_decision
from cran_gym.envs.changes import first_scenario
from cran_gym.envs.info import Reporter
from cran_gym.envs.interfaces.base import Interface
from cran_gym.envs.observations import observation_space
from cran_gym.envs.slot_view import SlotView
from cran_gym.envs.wrapper_settings import PACKAGE_METADATA
from cran_gym.errors import InputError, unknown_name
from cran_gym.model.outcome import ADMITTED, LATE, LEVEL, POWER, RAMP, Outcome, blank_outcome
from cran_gym.model.simulator import Simulator
from cran_gym.rendering.content import Snapshot
from cran_gym.rendering.renderer import FRAMES_PER_SECOND, Renderer
from cran_gym.scenario import Scenario, ScenarioLike
from cran_gym.state import State

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": FRAMES_PER_SECOND, **PACKAGE_METADATA}
# The scenario fields that set the shapes of the spaces.
_SIZES = ("n_ue", "ue_antennas", "n_rrh", "rrh_antennas")


class Core:
    """Plays the networks of a single env or of a batch.

    Args:
        interface_type: The class that says what the actions mean.
        scenario: A preset's name, a file or a `Scenario`.
        keywords: The interface's own keywords and any scenario fields, as the env was given them.
        num_envs: The size of the batch, or None for a single env. Only the observations of a single env have a batch
            axis, of length 1.
        render_mode: Gymnasium's, or None to draw nothing.
        array_info: Whether every value of `info` is an array, and `reset` gives an `info` of zeros.

    Attributes:
        simulator: The simulator of the present episode.
        upcoming: The simulator of the next episode. It is the same object unless the scenario has been changed.
        interface: The interface of the present episode.
    """

    def __init__(
        self,
        interface_type: type[Interface],
        scenario: ScenarioLike,
        keywords: Mapping[str, Any],
        *,
        num_envs: int | None,
        render_mode: str | None,
        array_info: bool,
    ) -> None:
        if array_info not in (True, False):
            raise InputError(f"array_info should be True or False; got {array_info!r}.")
        own_names = interface_type.keywords()
        fields = {name: value for name, value in keywords.items() if name not in own_names}
        scenario = first_scenario(scenario, fields, own_names)
        self._interface_type = interface_type
        self._interface_keywords = {name: value for name, value in keywords.items() if name in own_names}
        self._trusts_interface = interface_type.is_trusted()
        self._batched = num_envs is not None
        self._array_info = array_info
        self.upcoming = Simulator(scenario, 1 if num_envs is None else num_envs)
        self._adopt_upcoming()
        self._batch_shape = (self.simulator.size,) if self._batched else ()
        self._reporter = Reporter(self._batched, array_info, scenario.has_sleep_levels)
        self._renderers = self._make_renderers(render_mode)

    def plan(self, scenario: Scenario) -> None:
        """Play `scenario` from the next reset on, or refuse it and change nothing."""
        if scenario is not self.upcoming.scenario:
            self.check_fits(scenario)
            self.upcoming = Simulator(scenario, self.simulator.size)

    def check_fits(self, scenario: Scenario) -> None:
        """Refuse a scenario that needs other spaces, or would give their entries another meaning."""
        changes = _changes_of_layout(self.simulator.scenario, scenario)
        if not changes:
            # An interface may shape its spaces by any other field too.
            interface = self._make_interface(scenario)
            if interface.action_space != self.interface.action_space:
                changes.append("the action space")
            if interface.observation_space != self.interface.observation_space:
                changes.append("the observation space")
        if changes:
            raise InputError(f"An env's spaces are fixed, and this would change {', '.join(changes)}. Make a new env.")

    def reset(self, rngs: Sequence[np.random.Generator]) -> dict[str, Any]:
        """Start episodes of the upcoming scenario, one from each generator, and return their `info`."""
        if self.upcoming is not self.simulator:
            self._adopt_upcoming()
        self.simulator.reset(rngs)
        self.interface.reset(self._slot)
        size = self.simulator.size
        I, _, K, M = self.simulator.scenario.channel_shape
        # No slot has been played, so the first `info` and the first frame show only the RRHs' levels.
        outcome = blank_outcome(size, I, K)
        outcome.per_rrh[LEVEL] = self.simulator.rrhs.level
        if self._renderers:
            for renderer in self._renderers:
                renderer.reset(self.simulator.scenario)
            self._record(np.zeros((size, I, K, M), np.complex128), outcome)
        if not self._array_info:
            return {}
        _, info = self._reporter.report(outcome)
        return info

    def step(self, actions: Any) -> tuple[Any, dict[str, Any]]:
        """Play `actions` and move to the next slot. Returns the reward and `info`."""
        simulator = self._running_simulator()
        levels, beams = self._decide(actions)
        outcome = simulator.step(levels, beams.reshape(self._flat_beams_shape))
        if self._renderers:
            self._record(beams, outcome)
        return self._reporter.report(outcome)

    def try_out(self, actions: Any) -> tuple[Any, dict[str, Any]]:
        """The reward and `info` that `step` would return. Nothing changes."""
        simulator = self._running_simulator()
        levels, beams = self._decide(actions)
        outcome = simulator.try_out(levels, beams.reshape(self._flat_beams_shape))
        return self._reporter.report(outcome)

    def observe(self) -> Any:
        """New observations of the coming slot, with a batch axis even on a single env."""
        return self.interface.observe(self._slot)

    def action_masks(self) -> np.ndarray:
        """A copy of the interface's masks for the coming slot: bool (B, n) on a batch, and (n,) on a single env."""
        size = self._running_simulator().size
        masks = np.array(self.interface.action_masks(self._slot), bool)
        if masks.ndim != 2 or len(masks) != size:
            raise InputError(f"The interface's action_masks must have shape ({size}, n), not {masks.shape}.")
        return masks if self._batched else masks[0]

    def state(self) -> State:
        """A copy of the true state, with a batch axis only on a batch."""
        states = self._running_simulator().state()
        return states if self._batched else states.select(0)

    def positions(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Copies of the RRHs' and of the UEs' positions in metres, each None if it is unknown."""
        rrh_xy, ue_xy = self._running_simulator().positions
        envs = slice(None) if self._batched else 0
        return _copy_of(rrh_xy, envs), _copy_of(ue_xy, envs)

    def render(self, indices: Sequence[int]) -> list[Any]:
        """What the renderer of each of these envs gives, or None for each if there is no render mode."""
        if not self._renderers:
            return [None] * len(indices)
        return [self._renderers[index].render() for index in indices]

    def close(self) -> None:
        """Release the renderers' figures and window."""
        for renderer in self._renderers:
            renderer.close()

    def _make_interface(self, scenario: Scenario) -> Interface:
        """The interface for `scenario`, with a plain error if its constructor forgot a step."""
        interface = self._interface_type(scenario, **self._interface_keywords)
        name = self._interface_type.__name__
        if not hasattr(interface, "scenario"):
            raise InputError(f"The constructor of {name} must call super().__init__(scenario).")
        if not hasattr(interface, "action_space"):
            raise InputError(f"The constructor of {name} must set self.action_space.")
        return interface

    def _make_renderers(self, render_mode: str | None) -> list[Renderer]:
        """One renderer for each network, or none without a render mode."""
        if render_mode is None:
            return []
        modes = list(METADATA["render_modes"])
        if self._batched:
            # `gymnasium.make` collects a single env's frames with a wrapper, and `make_vec` has none for a batch.
            modes.append("rgb_array_list")
        if render_mode not in modes:
            raise unknown_name("render_mode", render_mode, modes)
        return [Renderer(self.simulator.scenario, render_mode) for _ in range(self.simulator.size)]

    def _adopt_upcoming(self) -> None:
        """Make the upcoming simulator the present one, with an interface for its scenario."""
        scenario = self.upcoming.scenario
        self.interface = self._make_interface(scenario)
        self.simulator = self.upcoming
        self._slot = SlotView(self.simulator)
        # The simulator takes each UE's beamformer as one row over all antennas.
        self._flat_beams_shape = (self.simulator.size, scenario.n_ue, scenario.n_rrh * scenario.rrh_antennas)

    def _running_simulator(self) -> Simulator:
        if not self.simulator.running:
            raise ResetNeeded("Call reset() first.")
        return self.simulator

    def _decide(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        """The int8 levels (B, K) and the complex beams (B, I, K, M) that `actions` stand for."""
        try:
            checked = self.interface.check_actions(actions, self._batch_shape)
        except InputError as error:
            if str(error) == NOT_FINITE:
                raise
            # An action of the wrong form was most likely meant for another env id.
            hint = f"This is {self.interface.env_id}. An agent names the env that it acts on in its attribute env_id."
            raise InputError(f"{error} {hint}") from None
        decoded = self.interface.decode(checked, self._slot)
        return decoded if self._trusts_interface else feasible_decision(decoded, self._slot)

    def _record(self, beams: np.ndarray, outcome: Outcome) -> None:
        """Tell each renderer of the slot that was just played with `beams` (B, I, K, M)."""
        simulator = self.simulator
        rrh_xy, ue_xy = simulator.positions
        active = simulator.active
        link_power_w = (np.abs(beams) ** 2).sum(axis=-1)
        # The levels are those of the slot that was played. The deadlines belong to the queues that the slot left.
        has_levels = simulator.scenario.has_sleep_levels
        level = outcome.per_rrh[LEVEL] if has_levels else None
        ramp_slots = outcome.per_rrh[RAMP] if has_levels else None
        deadline_slots = simulator.optional_state().get("deadline_slots")
        for b, renderer in enumerate(self._renderers):
            snapshot = Snapshot(
                slot=0,  # The renderer counts the slots.
                rrh_xy=_copy_of(rrh_xy, b),
                ue_xy=_copy_of(ue_xy, b),
                active=active[b],
                link_power_w=link_power_w[b],
                backlog_mbit=simulator.queues.backlog[b].copy(),
                level=_copy_of(level, b),
                ramp_slots=_copy_of(ramp_slots, b),
                deadline_slots=_copy_of(deadline_slots, b),
            )
            renderer.record(
                snapshot,
                power_w=outcome.totals[POWER, b],
                admitted_mbit=outcome.per_ue[ADMITTED, b].sum(),
                late_mbit=outcome.per_ue[LATE, b].sum(),
            )


def _changes_of_layout(old: Scenario, new: Scenario) -> list[str]:
    """Phrases for an error message, one for each size or key of the standard observation in which the two differ."""
    changes = [
        f"{name} from {getattr(old, name)} to {getattr(new, name)}"
        for name in _SIZES
        if getattr(old, name) != getattr(new, name)
    ]
    keys_of_only_one = observation_space(old).keys() ^ observation_space(new).keys()
    return changes + [f"whether the observation has {key!r}" for key in sorted(keys_of_only_one)]


def _copy_of(batch: np.ndarray | None, envs: int | slice) -> np.ndarray | None:
    """A copy of `batch[envs]`, or None if there is no such array."""
    return None if batch is None else batch[envs].copy()
