"""The ways to give an env its scenario, at the start and between episodes."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cran_gym.errors import InputError, UnknownKeywordError, unknown_name
from cran_gym.scenario import Scenario, ScenarioLike, make_scenario

# The names by which an env's task can be changed: the whole scenario, or one of its fields.
SETTINGS = frozenset({"scenario", *Scenario.model_fields})
# It is given a generator of random numbers, and any further keywords of the env.
ScenarioDraw = Callable[..., ScenarioLike]


class Drawing:
    """A function that draws the scenario of each episode, with the keywords that it is to be given."""

    def __init__(self, draw: ScenarioDraw, keywords: Mapping[str, Any]) -> None:
        try:
            inspect.signature(draw).bind(None, **keywords)
        except TypeError as error:
            raise InputError(
                f"A function as the scenario is called with a random generator and the env's keywords: {error}."
            ) from None
        self._draw = draw
        self._keywords = dict(keywords)

    def scenario(self, rng: np.random.Generator) -> Scenario:
        drawn = self._draw(rng, **self._keywords)
        if drawn is None:
            raise InputError("The function that draws the scenario returned None.")
        return make_scenario(drawn)


def first_scenario(scenario: ScenarioLike, fields: dict[str, Any], interface_keywords: Sequence[str]) -> Scenario:
    """The scenario that an env is made with: `scenario`, with `fields` changed.

    A name in `fields` may reach into a field, as "traffic_trace.unit" does. An unknown name is refused, with the
    nearest field or the nearest of `interface_keywords` as a suggestion.
    """
    for name in fields:
        if name.partition(".")[0] not in SETTINGS:
            hint = unknown_name("scenario field", name, [*Scenario.model_fields, *interface_keywords])
            raise UnknownKeywordError(f"The env got an unexpected keyword argument {name!r}. {hint}")
    return make_scenario(scenario, **fields)


def changed(scenario: Scenario, options: Mapping[str, Any] | None) -> Scenario:
    """`scenario` after `options`, which hold fields, or a "scenario" that replaces it, or both."""
    if options is None:
        return scenario
    if not (isinstance(options, Mapping) and all(isinstance(name, str) for name in options)):
        raise InputError("options must be a dict of scenario fields, such as {'V': 2} or {'scenario': 'bursty'}.")
    new = make_scenario(**{"scenario": scenario, **options})
    asks_for_n_ue = any(name in options for name in ("scenario", "n_ue", "traffic_trace"))
    if new.n_ue > scenario.n_ue and scenario.has_from_preset("n_ue") and not asks_for_n_ue:
        # A new data file has more UEs than the env. The spaces are fixed, so the env draws its UEs from the file.
        return new.replace(n_ue=scenario.n_ue)
    return new


def shared(scenarios: list[Scenario]) -> Scenario:
    """The one scenario that all envs of a batch are to play. Raises `InputError` if `scenarios` differ."""
    if len(set(scenarios)) != 1:
        raise InputError(
            "The envs of a native batch share one scenario, so give all of them the same change. For a scenario "
            "each, use vectorization_mode='sync' or Stable-Baselines3's DummyVecEnv."
        )
    return scenarios[0]


class ScenarioFields:
    """Makes each field of `self.scenario` an attribute, so that `env.V = 2` and `set_attr("V", 2)` change it.

    The loop at the end of this module adds the properties.
    """


def _field_property(name: str) -> property:
    """A property that reads the field `name` of an env's scenario, and sets it by giving the env a new scenario."""

    def read(env: Any) -> Any:
        return getattr(env.scenario, name)

    def assign(env: Any, value: Any) -> None:
        env.scenario = changed(env.scenario, {name: value})

    return property(read, assign)


for _name in Scenario.model_fields:
    setattr(ScenarioFields, _name, _field_property(_name))
