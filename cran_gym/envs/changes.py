"""The ways to give an env its scenario, at the start and between episodes."""

from collections.abc import Mapping
from typing import Any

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
    new = make_scenario(**{"scenario": scenario, **options})
    sets_n_ue = {"scenario", "n_ue", "traffic_trace"} & options.keys()
    if new.n_ue > scenario.n_ue and scenario.has_from_preset("n_ue") and not sets_n_ue:
        # An env's spaces are fixed, so its UEs are drawn from a file that has more.
        return new.replace(n_ue=scenario.n_ue)
    return new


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
        env.scenario = changed(env.scenario, {name: value})

    return property(lambda env: getattr(env.scenario, name), assign)


for _name in Scenario.model_fields:
    setattr(ScenarioFields, _name, _field(_name))
