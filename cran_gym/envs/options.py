"""The keywords that every env id has. They change what an agent is shown and told, and never the task."""

from typing import Any, NamedTuple

from cran_gym.envs.interfaces.base import Interface
from cran_gym.errors import InputError, unknown_name


class Options(NamedTuple):
    """`CranEnv` says what each means. An `observation` of None stands for the interface's default."""

    observation: str | None = None
    shaping: bool = False
    action_mask: bool = False
    array_info: bool = False

    def checked_for(self, interface_type: type[Interface]) -> "Options":
        """The same options with `observation` filled in, or an `InputError` if the interface cannot apply one."""
        for name in ("shaping", "action_mask", "array_info"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} should be True or False; got {getattr(self, name)!r}.")
        if self.action_mask and not interface_type.has_masks():
            raise InputError(
                f"action_mask=True needs an env with discrete actions, which {interface_type.env_id} is not."
            )
        if self.observation is None:
            return self._replace(observation=interface_type.observations[0])
        if self.observation not in interface_type.observations:
            raise unknown_name(
                f"observation of {interface_type.env_id}:", self.observation, interface_type.observations
            )
        return self

    def seen_by_agent(self) -> dict[str, Any]:
        """The keywords that a trained policy needs again wherever it acts."""
        return {"observation": self.observation}
