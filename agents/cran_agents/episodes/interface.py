"""Which env an agent acts on. An agent may choose how it acts, but never what the task is."""

import inspect
from collections.abc import Mapping
from typing import Any

from cran_gym import Scenario
from cran_gym.envs.registration import env_keywords
from cran_gym.errors import InputError, unknown_name

# The env of an agent that names none.
DEFAULT_ENV = "CRAN-v0"


def interface_of(agent: Any) -> tuple[str, dict[str, Any]]:
    """The agent's `env_id` and `env_kwargs`, or an InputError if the latter hold more than that env's own keywords."""
    env_id = getattr(agent, "env_id", DEFAULT_ENV)
    refuse_scenario_fields(agent)
    keywords = dict(getattr(agent, "env_kwargs", None) or {})
    allowed = env_keywords(env_id)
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
