"""What the single and the batched env share: a simulator that is played through an interface."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from cran_gym.envs.action_checks import NOT_FINITE, feasible_decision
from cran_gym.envs.changes import Drawing, ScenarioDraw, first_scenario
from cran_gym.envs.info import Reporter
from cran_gym.envs.interfaces.base import Interface
from cran_gym.envs.observations import Encoder, observation_of, observation_space
from cran_gym.envs.options import Options
from cran_gym.envs.origin import with_origin
from cran_gym.envs.periods import blank_period, slot_of, sum_up
from cran_gym.envs.recording import RENDER_MODES, copy_of, make_renderers, record_slot
from cran_gym.envs.shaping import shaping_for
from cran_gym.envs.slot_view import SlotView
from cran_gym.envs.wrapper_settings import PACKAGE_METADATA
from cran_gym.errors import InputError
from cran_gym.model.outcome import LEVEL, Outcome, blank_outcome
from cran_gym.model.simulator import Simulator
from cran_gym.rendering.renderer import FRAMES_PER_SECOND
from cran_gym.scenario import Scenario, ScenarioLike
from cran_gym.scenario.limits import check_period_size
from cran_gym.state import State

if TYPE_CHECKING:
    from cran_gym.envs.compact import CompactObservation

METADATA: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": FRAMES_PER_SECOND, **PACKAGE_METADATA}
# The scenario fields that set the shapes of the spaces.
_SIZES = ("n_ue", "ue_antennas", "n_rrh", "rrh_antennas")


class Core:
    """Plays the networks of a single env or of a batch.

    Args:
        interface_type: The class that says what the actions mean.
        scenario: A preset's name, a file, a `Scenario`, or a function that draws one for each episode.
        keywords: The interface's own keywords and any scenario fields, as the env was given them.
        num_envs: The size of the batch, or None for a single env, whose arrays have no batch axis.
        render_mode: Gymnasium's, or None to draw nothing.
        options: The keywords that every env id has.

    Attributes:
        simulator: The simulator of the present episode.
        upcoming: The simulator of the next episode. It is the same object unless the scenario has been changed.
        interface: The interface of the present episode.
        compact: What makes the observations if they are compact ones, and otherwise None.
    """

    def __init__(
        self,
        interface_type: type[Interface],
        scenario: ScenarioLike | ScenarioDraw,
        keywords: Mapping[str, Any],
        *,
        num_envs: int | None,
        render_mode: str | None,
        options: Options,
    ) -> None:
        self._options = options.checked_for(interface_type)
        own_names = interface_type.keywords()
        fields = {name: value for name, value in keywords.items() if name not in own_names}
        self._drawing: Drawing | None = None
        if callable(scenario):
            self._drawing = Drawing(scenario, fields)
            scenario = self._drawing.scenario(np.random.default_rng(0))  # It sets the spaces, and is never played.
        else:
            scenario = first_scenario(scenario, fields, [*own_names, *Options._fields])
        self._interface_type = interface_type
        self._interface_keywords = {name: value for name, value in keywords.items() if name in own_names}
        self._trusts_interface = interface_type.is_trusted()
        self._batched = num_envs is not None
        self._last_outcome: Outcome | None = None
        self.upcoming = Simulator(scenario, 1 if num_envs is None else num_envs)
        self._batch_shape = (self.upcoming.size,) if self._batched else ()
        self._adopt_upcoming()
        self._renderers = make_renderers(self.simulator, render_mode, self._batched)

    @property
    def observation_space(self) -> spaces.Space:
        """The space of one env's observations."""
        return (self.compact or self.interface).observation_space

    @property
    def action_space(self) -> spaces.Space:
        """The space of one env's actions. It carries the env's id and keywords, and so does a model made from it."""
        keywords = self._interface_keywords | self._options.seen_by_agent()
        return with_origin(self.interface.action_space, self._interface_type.env_id, keywords)

    def plan(self, scenario: Scenario) -> None:
        """Play `scenario` from the next reset on, or refuse it and change nothing."""
        if scenario is self.upcoming.scenario:
            return
        if self._drawing:
            raise InputError("This env draws a scenario for each episode, so change the function that draws it.")
        self._make_upcoming(scenario)

    def _make_upcoming(self, scenario: Scenario) -> None:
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
        if self._drawing:
            self._draw_upcoming(self._drawing, rngs[0])
        if self.upcoming is not self.simulator:
            self._adopt_upcoming()
        self.simulator.reset(rngs)
        self._last_outcome = None
        self.interface.reset(self._slot)
        if self.compact:
            self.compact.reset(self._slot)
        if self._shaping:
            self._shaping.reset()
        size = self.simulator.size
        I, _, K, M = self.simulator.scenario.channel_shape
        # No slot has been played, so the first `info` and the first frame show only the RRHs' levels.
        outcome = blank_outcome(size, I, K)
        outcome.per_rrh[LEVEL] = self.simulator.rrhs.level
        if self._renderers:
            for renderer in self._renderers:
                renderer.reset(self.simulator.scenario)
            record_slot(self._renderers, self.simulator, np.zeros((size, I, K, M), np.complex128), outcome)
        if not self._options.array_info:
            return self._reporter.info_of(self._more_info())
        _, info = self._reporter.report(outcome, self._more_info())
        return info

    def step(self, actions: Any) -> tuple[Any, dict[str, Any]]:
        """Play `actions` for one step, which is one slot or a period of them. Returns the reward and `info`."""
        self._running_simulator()
        checked = self._checked(actions)
        if self._period is None:
            outcome = self._play_slot(checked)
        else:
            self._play_period(checked, self._period)
            outcome = self._summary
            sum_up(self._period, outcome)
        self._last_outcome = outcome
        return self._report(outcome)

    def try_out(self, actions: Any) -> tuple[Any, dict[str, Any]]:
        """The reward and `info` that `step` would return. Nothing changes."""
        simulator = self._running_simulator()
        if self._period is not None or self._options.action_mask or self._shaping:
            # Each of these needs the state after a slot, so a copy plays. It shares what a step leaves as it is.
            shared = {id(simulator.scenario): simulator.scenario, id(self._renderers): []}
            return copy.deepcopy(self, shared).step(actions)
        return self._report(simulator.try_out(*self._decode(self._checked(actions))))

    def last_slots(self) -> list[tuple[Any, dict[str, Any]]]:
        """The unshaped reward and the `info` of each slot of the last step."""
        if self._last_outcome is None:
            raise ResetNeeded("No step has been played in this episode.")
        slots = self._slots_of(self._last_outcome)
        return [self._slot_reporter.report(slot_of(slots, number)) for number in range(len(slots.totals))]

    def observe(self) -> Any:
        """The coming slot's observations of a batch, or the observation of a single env, in new arrays."""
        if self._encoder:
            return self._slot._encoded_by(self._encoder)
        if self.compact:
            observations = self.compact.observe(self._slot, self.interface.rrh_order)
        else:
            observations = self.interface.observe(self._slot)
        return observations if self._batched else observation_of(observations, 0)

    def rrh_order(self) -> np.ndarray:
        """The index of the RRH that each place of an action stands for: (B, K) on a batch, and (K,) on a single env."""
        simulator = self._running_simulator()
        order = self.interface.rrh_order
        if order is None:
            order = np.tile(np.arange(simulator.scenario.n_rrh), (simulator.size, 1))
        return order.copy() if self._batched else order[0].copy()

    def action_masks(self) -> np.ndarray:
        """A copy of the interface's masks for the coming slot: bool (B, n) on a batch, and (n,) on a single env."""
        masks = self._masks()
        return masks if self._batched else masks[0]

    def state(self) -> State:
        """A copy of the true state, with a batch axis only on a batch."""
        states = self._running_simulator().state()
        return states if self._batched else states.select(0)

    def positions(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Copies of the RRHs' and of the UEs' positions in metres, each None if it is unknown."""
        rrh_xy, ue_xy = self._running_simulator().positions
        envs = slice(None) if self._batched else 0
        return copy_of(rrh_xy, envs), copy_of(ue_xy, envs)

    def render(self, indices: Sequence[int]) -> list[Any]:
        """What the renderer of each of these envs gives, or None for each if there is no render mode."""
        if not self._renderers:
            return [None] * len(indices)
        return [self._renderers[index].render() for index in indices]

    def close(self) -> None:
        """Release the renderers' figures and window."""
        for renderer in self._renderers:
            renderer.close()

    def _draw_upcoming(self, drawing: Drawing, rng: np.random.Generator) -> None:
        """A child of `rng` draws, so the episode is the one that an env of that scenario would play with this seed."""
        scenario = drawing.scenario(rng.spawn(1)[0])
        try:
            self._make_upcoming(scenario)
        except InputError as error:
            raise InputError(f"Every drawn scenario must have the same size, so fix n_rrh and n_ue. {error}") from None

    def _make_interface(self, scenario: Scenario) -> Interface:
        """The interface for `scenario`, with a plain error if its constructor forgot a step."""
        interface = self._interface_type(scenario, **self._interface_keywords)
        name = self._interface_type.__name__
        if not hasattr(interface, "scenario"):
            raise InputError(f"The constructor of {name} must call super().__init__(scenario).")
        if not hasattr(interface, "action_space"):
            raise InputError(f"The constructor of {name} must set self.action_space.")
        return interface

    def _adopt_upcoming(self) -> None:
        """Make the upcoming simulator the present one, with an interface for its scenario."""
        scenario = self.upcoming.scenario
        self.interface = self._make_interface(scenario)
        self.simulator = self.upcoming
        self._slot = SlotView(self.simulator)
        self.compact: CompactObservation | None = None
        if self._options.observation == "compact":
            # The features are imported on first use, because they need the solvers.
            from cran_gym.envs import compact

            self.compact = compact.CompactObservation(scenario, self.simulator.size)
        # The standard observation is made in the env's own shape, which saves a single env a view of each key.
        is_standard = not self.compact and self._interface_type.observe is Interface.observe
        self._encoder = Encoder(scenario, self._batch_shape) if is_standard else None
        self._shaping = shaping_for(scenario) if self._options.shaping else None
        self._period: Outcome | None = None
        if self.interface.period_slots > 1:
            sizes = self.interface.period_slots, self.simulator.size, scenario.n_ue, scenario.n_rrh
            check_period_size(*sizes)
            self._period = blank_period(*sizes)
            self._summary = blank_outcome(self.simulator.size, scenario.n_ue, scenario.n_rrh)
        layout = self._batched, self._options.array_info, scenario.has_sleep_levels
        self._reporter = Reporter(*layout, periods=self._period is not None)
        self._slot_reporter = Reporter(*layout)

    def _running_simulator(self) -> Simulator:
        if not self.simulator.running:
            raise ResetNeeded("Call reset() first.")
        return self.simulator

    def _play_slot(self, checked_actions: Any) -> Outcome:
        levels, beams = self._decode(checked_actions)
        outcome = self.simulator.step(levels, beams)
        if self._renderers:
            record_slot(self._renderers, self.simulator, beams, outcome)
        return outcome

    def _play_period(self, checked_actions: Any, period: Outcome) -> None:
        """Hold the actions for a period, and write each slot's outcome into `period`."""
        may_compile = self._trusts_interface and not self._renderers  # A renderer must be told of every slot.
        if may_compile and self.interface.play_compiled(checked_actions, self._slot, self.simulator, period):
            return
        for number in range(len(period.totals)):
            for table, of_slot in zip(period, self._play_slot(checked_actions), strict=True):
                table[number] = of_slot

    def _report(self, outcome: Outcome) -> tuple[Any, dict[str, Any]]:
        """The reward and `info` of the step whose `outcome` is given."""
        reward, info = self._reporter.report(outcome, self._more_info())
        if self._shaping:
            shaped = self._shaping.reward(self._slots_of(outcome), self._slot)
            reward = shaped if self._batched else float(shaped[0])
        return reward, info

    def _slots_of(self, outcome: Outcome) -> Outcome:
        """The outcomes of the step that `outcome` stands for, with a leading axis of slots."""
        return self._period or Outcome(*(table[None] for table in outcome))

    def _more_info(self) -> dict[str, np.ndarray]:
        """The keys of `info` that describe the coming step, each with a batch axis."""
        more = {}
        if self.interface.rrh_order is not None:
            more["rrh_order"] = self.interface.rrh_order.copy()
        if self._options.action_mask:
            more["action_mask"] = self._masks().astype(np.int8)
        return more

    def _masks(self) -> np.ndarray:
        """A checked copy of the interface's masks, bool (B, n)."""
        size = self._running_simulator().size
        masks = np.array(self.interface.action_masks(self._slot), bool)
        if masks.ndim != 2 or len(masks) != size:
            raise InputError(f"The interface's action_masks must have shape ({size}, n), not {masks.shape}.")
        return masks

    def _checked(self, actions: Any) -> Any:
        """`actions` as the interface's `decode` takes them."""
        try:
            return self.interface.check_actions(actions, self._batch_shape)
        except InputError as error:
            if str(error) == NOT_FINITE:
                raise
            # An action of the wrong form was most likely meant for another env id.
            hint = f"This is {self.interface.env_id}. An agent names the env that it acts on in its attribute env_id."
            raise InputError(f"{error} {hint}") from None

    def _decode(self, checked_actions: Any) -> tuple[np.ndarray, np.ndarray]:
        """The int8 levels (B, K) and the complex beams (B, I, K, M) that the actions stand for in the coming slot."""
        decoded = self.interface.decode(checked_actions, self._slot)
        return decoded if self._trusts_interface else feasible_decision(decoded, self._slot)


def _changes_of_layout(old: Scenario, new: Scenario) -> list[str]:
    """Phrases for an error message, one for each size or key of the standard observation in which the two differ."""
    changes = [
        f"{name} from {getattr(old, name)} to {getattr(new, name)}"
        for name in _SIZES
        if getattr(old, name) != getattr(new, name)
    ]
    keys_of_only_one = observation_space(old).keys() ^ observation_space(new).keys()
    return changes + [f"whether the observation has {key!r}" for key in sorted(keys_of_only_one)]
