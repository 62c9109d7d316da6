"""Scenario fields that are assigned to a wrapper, and meant for the env inside it.

The rule: a field that is assigned to a wrapper from outside goes to the env at the next reset, unless the wrapper has
an attribute of that name itself. Where the field cannot go to the env, a warning says so.

Stable-Baselines3's `set_attr("V", 2)` is `wrapper.V = 2` on the outermost wrapper, and no wrapper passes that on.
Afterwards, nothing tells it from a `self.V = 2` in the wrapper's own code. So the assignment is noted while it happens,
by a `__setattr__` on the wrappers' base class, and the call stack says whether the wrapper itself is making it. The
assignment always takes place as usual, and nothing more happens around another package's env.

A batch of separate envs, such as Gymnasium's `SyncVectorEnv`, is watched in the same way, but only to warn. Its own
`set_attr` is the way to its envs.
"""

import inspect
import sys
import warnings
from typing import Any

from cran_gym.envs.changes import SETTINGS, ScenarioFields

# Part of every env's `metadata`. A batch of separate envs copies it, and so shows whose envs it holds, even if they
# live in other processes.
PACKAGE_METADATA = {"package": "cran-gym"}
# The attribute in which an env keeps {name: (wrapper, value)} until its next reset.
_WAITING = "_settings_on_wrappers"
# The attribute in which a wrapper keeps the names that it only holds for the env.
_HELD = "_held_for_the_env"
# Methods in which a wrapper only carries out an assignment for its caller.
_ON_BEHALF = ("__setattr__", "set_wrapper_attr")

_watched_classes: set[type] = set()


def watch_wrappers(base: Any) -> None:
    """Note the fields that are assigned to instances of the class `base`, which have their env as `unwrapped`."""
    if base in _watched_classes:
        return
    _watched_classes.add(base)
    earlier_setattr = vars(base).get("__setattr__")

    def __setattr__(wrapper: Any, name: str, value: Any) -> None:
        if name in SETTINGS:
            if _is_running(wrapper):
                _held(wrapper).discard(name)
            else:
                _note(wrapper, name, value)
        if earlier_setattr is None:
            super(base, wrapper).__setattr__(name, value)
        else:
            earlier_setattr(wrapper, name, value)

    base.__setattr__ = __setattr__


def watch_stable_baselines() -> None:
    """Watch Stable-Baselines3's batch and its wrappers, if the user has imported them. The envs never import it."""
    vec_env = sys.modules.get("stable_baselines3.common.vec_env")
    if vec_env is not None:
        watch_wrappers(vec_env.DummyVecEnv)
        watch_wrappers(vec_env.VecEnvWrapper)


def take_from_wrappers(env: ScenarioFields) -> dict[str, Any]:
    """Remove from `env`'s wrappers, and return, the settings that were assigned to them since the last call."""
    settings = {}
    for name, (wrapper, value) in vars(env).pop(_WAITING, {}).items():
        settings[name] = value
        _release(wrapper, name)
    return settings


def _held(wrapper: object) -> set[str]:
    """The names of the settings that wait on this wrapper for the env's next reset."""
    return vars(wrapper).get(_HELD, set())


def _release(wrapper: object, name: str) -> None:
    """Remove a setting from a wrapper, unless the wrapper has since put a value of its own there."""
    if name in _held(wrapper):
        _held(wrapper).remove(name)
        vars(wrapper).pop(name, None)


def _is_running(wrapper: object) -> bool:
    """Whether one of the wrapper's own methods is among the callers."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name not in _ON_BEHALF and frame.f_locals.get("self") is wrapper:
            return True
        frame = frame.f_back
    return False


def _note(wrapper: Any, name: str, value: Any) -> None:
    """Keep an assignment from outside for the env's next reset, or warn that it will not reach the env."""
    if isinstance(getattr(type(wrapper), name, None), property):
        return  # Its setter decides what the assignment means.
    env = getattr(wrapper, "unwrapped", None)
    if not isinstance(env, ScenarioFields):
        if _holds_our_envs(env):
            warnings.warn(
                f"This assignment to {name!r} changes no scenario, because {type(env).__name__} does not pass it on to "
                f"its envs. Call its set_attr({name!r}, value) instead.",
                stacklevel=3,
            )
        return
    if name not in _held(wrapper) and (name in vars(wrapper) or hasattr(type(wrapper), name)):
        warnings.warn(
            f"The wrapper {type(wrapper).__name__} has an attribute {name!r} of its own, so this changes the wrapper "
            f"and not the scenario. To change the scenario, assign to env.unwrapped.{name} or pass reset's options.",
            stacklevel=3,
        )
        return
    waiting = vars(env).setdefault(_WAITING, {})
    if name in waiting:
        earlier_wrapper, _ = waiting[name]
        _release(earlier_wrapper, name)
    waiting[name] = wrapper, value
    vars(wrapper).setdefault(_HELD, set()).add(name)


def _holds_our_envs(batch: Any) -> bool:
    """Whether `batch` has taken its metadata from one of cran-gym's envs."""
    metadata = getattr(batch, "metadata", None)
    return isinstance(metadata, dict) and PACKAGE_METADATA.items() <= metadata.items()
