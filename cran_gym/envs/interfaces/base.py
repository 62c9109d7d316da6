"""The base class of the interfaces. An interface is all that sets one env id apart from the others."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from cran_gym.envs.action_checks import checked_actions
from cran_gym.envs.observations import observation_space
from cran_gym.envs.slot_view import SlotView
from cran_gym.errors import InputError
from cran_gym.model.outcome import Outcome
from cran_gym.model.simulator import Simulator
from cran_gym.scenario import Scenario


class Interface(ABC):
    """An env id's spaces, its defaults, and the meaning of its actions.

    A subclass sets `env_id`, sets `action_space` in its constructor, and writes `decode`. `register_interface` then
    makes it an env id. The named arguments of its constructor after `scenario` become keywords of that id.

    An interface always works on a batch of B networks, and a single env is a batch of one. The env builds a new
    interface whenever its scenario changes.

    Attributes:
        env_id: The id under which Gymnasium knows the env.
        default_scenario: The preset that is played if none is given. None means `make_scenario`'s default.
        episode_steps: The number of steps after which an episode is truncated, unless `max_episode_steps` is given.
        forms_beams: Whether `decode` computes the beamformers. If so, a step's time counts as part of the decision.
        variants: The sets of keywords that lead to different spaces. They serve to recognise a model by its spaces.
        skips_checks: Whether the env takes what `decode` returns as it is, which saves time. Otherwise it checks the
            shapes, refuses NaN, and scales the beams into the power limits. Only cran-gym's own interfaces can set it.
        observations: The values that the env's keyword `observation` may have. The first is the default.
        period_slots: For how many slots a step holds its action. `decode` is called with it in each of them.
        rrh_order: If the actions and the compact observation list the RRHs in another order than by their index, that
            order as whole numbers (B, K). `reset` sets it.
        scenario: The scenario that is played.
        action_space: The space of one env's actions.
        observation_space: The space of one env's observations.
    """

    env_id: ClassVar[str]
    default_scenario: ClassVar[str | None] = None
    episode_steps: ClassVar[int] = 200
    forms_beams: ClassVar[bool] = True
    variants: ClassVar[tuple[Mapping[str, Any], ...]] = ({},)
    skips_checks: ClassVar[bool] = False
    observations: ClassVar[tuple[str, ...]] = ("full", "compact")

    action_space: spaces.Space
    period_slots: int = 1
    rrh_order: np.ndarray | None = None

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.observation_space: spaces.Space = observation_space(scenario)

    @abstractmethod
    def decode(self, actions: Any, slot: SlotView) -> tuple[np.ndarray, np.ndarray]:
        """Turn a batch of actions into what the RRHs do in the coming slot.

        The env's `simulate` calls this too, so it must not change anything that a later call depends on.

        Args:
            actions: One action for each of the B networks, as `check_actions` returns them.
            slot: What is known of the networks at the start of the slot.

        Returns:
            The level that each RRH is told to go to, (B, K), from 0 for transmit to 3 for deep sleep.
            The beamformers, complex (B, I, K, M) in √W. The env keeps neither array, so both may be reused.
        """

    def play_compiled(self, actions: Any, slot: SlotView, simulator: Simulator, period: Outcome) -> bool:
        """Play a whole step in one compiled call if that is possible, and return whether it was.

        It must do what `decode` would lead to, and write each slot's outcome into `period`. It sees the simulator, so
        the env asks only cran-gym's own interfaces.
        """
        return False

    def check_actions(self, actions: Any, batch_shape: tuple[int, ...]) -> Any:
        """Refuse actions that do not fit `action_space`, and return the others with a leading axis of length B.

        `batch_shape` is the shape that comes before one action's own: () on a single env, and (B,) on a batch.
        """
        return checked_actions(self.action_space, actions, batch_shape)

    def reset(self, slot: SlotView) -> None:  # noqa: B027
        """Prepare for new episodes, whose first slot is `slot`. By default there is nothing to prepare."""

    def observe(self, slot: SlotView) -> Any:
        """New observations of all B networks, as one array (B, ...) or as a dict of such arrays.

        Override this together with `observation_space`.
        """
        return slot.observation()

    def action_masks(self, slot: SlotView) -> np.ndarray:
        """Bool (B, n): the actions that make sense in the coming slot, in sb3-contrib's layout for `action_space`.

        An env has the method `action_masks()` only if its interface overrides this. Masks are advice to the agent, so
        `decode` must still accept an action that is masked.
        """
        raise NotImplementedError

    def rrh_action_space(self) -> spaces.Space:
        """A new space for one RRH's part of the action. An interface that overrides this works in `parallel_env`."""
        raise InputError(f"{self.env_id} has no parallel_env, because its interface defines no rrh_action_space.")

    def join_rrh_actions(self, rrh_actions: np.ndarray) -> Any:
        """One env's action, from a float64 array with a row for each RRH. By default that array is the action."""
        return rrh_actions

    @classmethod
    def short_name(cls) -> str:
        """The class's name in lower case and without "Interface", such as "sleep"."""
        return cls.__name__.removesuffix("Interface").lower()

    @classmethod
    def keywords(cls) -> list[str]:
        """The names of the interface's own keywords, such as "discrete", in alphabetical order."""
        return sorted(constructor_arguments(cls) - {"scenario"})

    @classmethod
    def has_masks(cls) -> bool:
        """Whether the class overrides `action_masks`."""
        return cls.action_masks is not Interface.action_masks

    @classmethod
    def is_built_in(cls) -> bool:
        """Whether the class is cran-gym's own."""
        return cls.__module__.startswith("cran_gym.")

    @classmethod
    def is_trusted(cls) -> bool:
        """Whether the env skips its checks. The class itself must ask for that, since a subclass may differ."""
        return cls.is_built_in() and vars(cls).get("skips_checks", False)


def constructor_arguments(cls: type) -> set[str]:
    """The names of the arguments that the constructors of `cls` and of its base classes take by keyword."""
    names = set()
    for base in cls.__mro__:
        if "__init__" not in vars(base):
            continue
        for argument in inspect.signature(vars(base)["__init__"]).parameters.values():
            if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
                names.add(argument.name)
    return names - {"self"}
