"""The ways to give an env its scenario, at the start and between episodes."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

from gymnasium import Wrapper
from gymnasium.vector import VectorWrapper

from cran_gym.errors import InputError, UnknownKeywordError, unknown_name
from cran_gym.scenario import Scenario, ScenarioLike, make_scenario

SETTINGS = frozenset({"scenario", *Scenario.model_fields})


def first_scenario(scenario: ScenarioLike, fields: dict[str, Any]) -> Scenario:
    """The scenario that an env's keywords describe."""
    for name in fields:
        if name.partition(".")[0] not in SETTINGS:
            hint = unknown_name("scenario field", name, Scenario.model_fields)
            raise UnknownKeywordError(f"The env got an unexpected keyword argument {name!r}. {hint}")
    return make_scenario(scenario, **fields)


def changed(scenario: Scenario, options: Mapping[str, Any] | None) -> Scenario:
    """`scenario` after `options`, which hold fields, or a `scenario` that replaces it, or both."""
    if options is None:
        return scenario
    if not (isinstance(options, Mapping) and all(isinstance(name, str) for name in options)):
        raise InputError("options must be a dict of scenario fields, such as {'V': 2} or {'scenario': 'bursty'}.")
    return make_scenario(**{"scenario": scenario, **options})


def shared(scenarios: list[Scenario]) -> Scenario:
    """The one scenario that all envs of a batch are to play."""
    if len(set(scenarios)) != 1:
        raise InputError(
            "The envs of a native batch share one scenario, so give all of them the same change. For a scenario "
            "each, use vectorization_mode='sync' or Stable-Baselines3's DummyVecEnv."
        )
    return scenarios[0]


class ScenarioFields:
    """Makes each field of `self.scenario` an attribute, so that `env.V = 2` and `set_attr("V", 2)` change it."""


def _field(name: str) -> property:
    def assign(env: Any, value: Any) -> None:
        env.scenario = env.scenario.replace(**{name: value})

    return property(lambda env: getattr(env.scenario, name), assign)


for _name in Scenario.model_fields:
    setattr(ScenarioFields, _name, _field(_name))


def take_from_wrappers(env: object) -> dict[str, Any]:
    """Remove and return the settings that were assigned to the wrappers through which `env` is being reset.

    `wrapper.V = 2` never reaches the env, and it is what Stable-Baselines3's `set_attr` does. An attribute that the
    wrapper's own code uses is the wrapper's, and stays.
    """
    return {
        name: vars(wrapper).pop(name)
        for wrapper in _calling_wrappers(env)
        for name in SETTINGS.intersection(vars(wrapper))
        if not _uses(type(wrapper), name)
    }


def _calling_wrappers(env: object) -> Iterator[object]:
    """An env holds no reference to its wrappers, so they are found among its callers."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name in ("reset", "step"):
            caller = frame.f_locals.get("self")
            if isinstance(caller, Wrapper | VectorWrapper) and caller.unwrapped is env:
                yield caller
        frame = frame.f_back


def _uses(wrapper: type, name: str) -> bool:
    methods = (inspect.unwrap(member) for base in wrapper.__mro__ for member in vars(base).values())
    return hasattr(wrapper, name) or any(name in own.__code__.co_names for own in methods if inspect.isfunction(own))
