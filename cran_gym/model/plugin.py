"""A user's fading, traffic, power or queue model: a class built as `Model(scenario, rng)`, called in each slot."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from cran_gym.errors import InputError
from cran_gym.model.streams import Streams
from cran_gym.plugins import load_object
from cran_gym.state import as_array

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# Far past any physical value, and small enough that no square overflows.
_LARGEST_OUTPUT = 1e15


class Plugin:
    """The class of a user's model, loaded and checked.

    Args:
        field: What the model is for, such as "fading". Error messages name it.
        source: The class itself, or its address as `module:Class` or `file.py:Class`.
        call: The parameters that its `__call__` must have, as an error message should spell them.
    """

    def __init__(self, field: str, source: str | type, call: str = "self") -> None:
        self._field = field
        self._source = source
        self._call = call
        self._model = load_object(source) if isinstance(source, str) else source
        self.name = f"{field} model {getattr(self._model, '__name__', source)}"
        if not _is_model(self._model):
            raise InputError(
                f"The {self.name} must be a class with __init__(self, scenario, rng) and __call__({call})."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process must import the user's file before it can unpickle the models that follow.
        return Plugin, (self._field, self._source, self._call)

    def build(self, scenario: "Scenario", streams: Streams) -> list[Callable[..., Any]]:
        """Return one model for each env, each with a random generator of its own."""
        return [self._model(scenario, rng) for rng in streams.generators()]


def _is_model(candidate: Any) -> bool:
    """Whether `candidate` is a class that can be built from a scenario and a generator, and then be called."""
    if not (isinstance(candidate, type) and "__call__" in dir(candidate)):
        return False
    try:
        inspect.signature(candidate).bind("scenario", "rng")
    except (TypeError, ValueError):
        return False
    return True


class PluginBatch:
    """One episode's models, one for each env."""

    def __init__(self, plugin: Plugin, scenario: "Scenario", streams: Streams) -> None:
        self.name = f"The output of the {plugin.name}"
        self._models = plugin.build(scenario, streams)

    def draw(self, dtype: type, shape: tuple[int, ...], *arguments: list[Any]) -> np.ndarray:
        """Call every model for the next slot, and return the checked results as one array (B, *shape).

        Each of `arguments` is a list with an entry for each env, and a model is called with its own entries.
        """
        values: np.ndarray = np.empty((len(self._models), *shape), dtype)
        for b, model in enumerate(self._models):
            values[b] = as_array(self.name, model(*(each[b] for each in arguments)), dtype, shape)
        if not np.abs(values).max() <= _LARGEST_OUTPUT:
            raise InputError(f"{self.name} must be finite and at most {_LARGEST_OUTPUT:g}.")
        return values

    def draw_amounts(self, shape: tuple[int, ...], *arguments: list[Any]) -> np.ndarray:
        """As `draw`, for real numbers that must not be negative."""
        values = self.draw(np.float64, shape, *arguments)
        if values.min() < 0:
            raise InputError(f"{self.name} must not be negative.")
        return values
