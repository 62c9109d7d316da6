"""Telling from an action space which env it came from.

Libraries keep an env's action space in their models, and save it with them. Spaces alone cannot tell every env from the
others: `period_slots`, for one, leaves no trace in them. So an env notes its id and keywords on its action space.
"""

from typing import Any

from gymnasium import spaces

# An env id, and the keywords that it is made with.
EnvChoice = tuple[str, dict[str, Any]]

_ATTRIBUTE = "cran_gym_env"


def with_origin(space: spaces.Space, env_id: str, keywords: dict[str, Any]) -> spaces.Space:
    """Note on `space` that it belongs to this env, and return it. Its behaviour and equality stay as they are."""
    setattr(space, _ATTRIBUTE, (env_id, keywords))
    return space


def origin_of(space: spaces.Space) -> EnvChoice | None:
    """The env that `space` belongs to, or None if it has no note, as a wrapper's own space has not."""
    return getattr(space, _ATTRIBUTE, None)
