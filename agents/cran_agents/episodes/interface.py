"""Which env an agent acts on. An agent may choose how it acts, but never what the task is."""

import inspect
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from cran_gym import Scenario
from cran_gym.envs.single import CranEnv
from cran_gym.errors import InputError, unknown_name

RAW_ENV = "CRAN-v0"
# The arguments of an env that belong to whoever runs the agent.
_NOT_FOR_AGENTS = ("self", "scenario", "render_mode")


def interface_of(agent: Any) -> tuple[str, dict[str, Any]]:
    """The agent's `env_id` and `env_kwargs`, or an InputError if the latter hold more than that env's own keywords."""
    env_id = getattr(agent, "env_id", RAW_ENV)
    refuse_scenario_fields(agent)
    keywords = dict(getattr(agent, "env_kwargs", None) or {})
    allowed = _own_keywords(env_id)
    for name in keywords:
        if name not in allowed:
            raise InputError(f"env_kwargs: {unknown_name(f'keyword of {env_id}:', name, allowed)}")
    return env_id, keywords


def refuse_scenario_fields(agent: Any) -> None:
    """Raise if the `env_kwargs` of an agent, or of its class, would change the task."""
    keywords = getattr(agent, "env_kwargs", None) or {}
    if isinstance(agent, type) and inspect.isdatadescriptor(keywords):
        return  # A property has no value until the agent is built.
    if not isinstance(keywords, Mapping):
        raise InputError(f"env_kwargs must be a dict of the env's keywords, not a {type(keywords).__name__}.")
    fields = [str(name) for name in keywords if str(name).partition(".")[0] in ("scenario", *Scenario.model_fields)]
    if fields:
        raise InputError(
            f"env_kwargs holds {', '.join(fields)}, which would change the task that all agents share. It may hold "
            "only keywords of the interface, such as discrete. To change the task in evaluate, use --set or a keyword."
        )


def is_built_in(env_id: str) -> bool:
    """Whether the env's code is cran-gym's own, and not a subclass that a user has registered."""
    return _env_class(env_id).__module__.startswith("cran_gym.")


def _own_keywords(env_id: str) -> list[str]:
    """The arguments that the env's class and its bases name. All other keywords of an env are scenario fields."""
    constructors = [vars(base)["__init__"] for base in _env_class(env_id).__mro__ if "__init__" in vars(base)]
    arguments = [each for constructor in constructors for each in inspect.signature(constructor).parameters.values()]
    named = [each.name for each in arguments if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    return sorted(set(named) - set(_NOT_FOR_AGENTS))


def _env_class(env_id: Any) -> type:
    # As in `gymnasium.make`, "module:id" names an env that is registered when the module is imported.
    module, _, name = str(env_id).rpartition(":")
    if module:
        __import__(module)
    if name not in gym.registry:
        raise unknown_name("env_id", name, [each for each in gym.registry if each.startswith("CRAN-")])
    entry_point = gym.spec(name).entry_point
    maker = load_env_creator(entry_point) if isinstance(entry_point, str) else entry_point
    if not (isinstance(maker, type) and issubclass(maker, CranEnv)):
        raise InputError(f"env_id: {env_id} is not one of cran-gym's envs, nor a subclass of one.")
    return maker
