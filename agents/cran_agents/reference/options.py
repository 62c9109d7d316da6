"""Checking the options that a user gives to a tuned rule."""

from collections.abc import Mapping
from typing import Any

from cran_agents.reference.base import checked_amount
from cran_gym.errors import InputError, unknown_name


def checked_options(
    agent: str,
    defaults: Mapping[str, Any],
    ranges: Mapping[str, tuple[float, float]],
    unused: Mapping[str, str],
    given: Mapping[str, Any],
) -> dict[str, Any]:
    """The `defaults`, with the `given` values in place of some.

    Args:
        agent: The rule's name, for error messages.
        defaults: The options that the rule has in its scenario.
        ranges: The least and the greatest value of every numeric option that it has in any scenario.
        unused: The options that would have no effect, each with what the scenario lacks.
        given: The user's options.

    Raises:
        InputError: A given option is unknown, would have no effect, or lies outside its range.
    """
    values = dict(defaults)
    for name, value in given.items():
        if name not in ranges:
            raise unknown_name(f"option of {agent}:", name, list(values))
        if name in unused:
            raise InputError(f"{name} would have no effect, because this scenario has no {unused[name]}.")
        values[name] = checked_amount(name, value)
        least, most = ranges[name]
        if not least <= value <= most:
            raise InputError(f"{name} must be from {least} to {most}, not {value!r}.")
    return values
