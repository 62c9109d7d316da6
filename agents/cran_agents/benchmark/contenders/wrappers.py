"""The wrappers that users name for their agents."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import gymnasium as gym
import numpy as np

from cran_agents.benchmark.contenders.digests import digest_of, name_of, object_digest, pickled, source_digest
from cran_agents.benchmark.contenders.normalization import Normalization, Normalized
from cran_gym.errors import InputError, unknown_name
from cran_gym.plugins import load_object

MAX_FRAMES = 1000
_FORMS = ("none", "flatten", "frame-stack:N", "vec-frame-stack:N", "normalize:FILE", "module:Class", "file.py:Class")


class Wrapping(NamedTuple):
    """A recipe for one wrapper, which can be sent to a worker.

    Attributes:
        name: What the report calls it.
        source: A user's "file.py:Class", or the pickle of a function that was made in this very process.
        digest: A hash of its code and settings.
    """

    name: str
    source: str | bytes
    digest: str

    def load(self) -> Callable[[gym.Env], Any]:
        """The function that puts this wrapper around an env."""
        return load_object(self.source) if isinstance(self.source, str) else cloudpickle.loads(self.source)

    def is_current(self) -> bool:
        """Whether its files, as this process sees them now, are those from which `digest` was made."""
        self.load()
        return not isinstance(self.source, str) or _named_wrapper(self.source) == self


class VecFrameStack(gym.ObservationWrapper):
    """What Stable-Baselines3's `VecFrameStack` shows one env: frames joined end to end, with zeros before the first."""

    def __init__(self, env: gym.Env, frames: int) -> None:
        super().__init__(gym.wrappers.FrameStackObservation(env, frames, padding_type="zero"))
        space = self.observation_space
        self.observation_space = (
            gym.spaces.Dict({key: _joined_box(part) for key, part in space.items()})
            if isinstance(space, gym.spaces.Dict)
            else _joined_box(space)
        )

    def observation(self, frames: Any) -> Any:
        return {key: _joined(part) for key, part in frames.items()} if isinstance(frames, dict) else _joined(frames)


def _joined(frames: Any) -> np.ndarray:
    """(frames, ..., n) as (..., frames · n)."""
    return np.concatenate(frames, axis=-1)


def _joined_box(stack: Any) -> gym.spaces.Box:
    return gym.spaces.Box(_joined(stack.low), _joined(stack.high), dtype=stack.dtype)


_STACKS = {"frame-stack": gym.wrappers.FrameStackObservation, "vec-frame-stack": VecFrameStack}


def resolve_wrappers(given: Any) -> tuple[Wrapping, ...]:
    """The wrappings for one wrapper or a list of them, innermost first."""
    wrappers = given if isinstance(given, list | tuple) else [given]
    return tuple(
        _named_wrapper(each) if isinstance(each, str) else _from_object(each) for each in wrappers if each != "none"
    )


def _named_wrapper(name: str) -> Wrapping:
    """The wrapping for a name in one of the `_FORMS`."""
    kind, _, argument = name.partition(":")
    if name == "flatten":
        return _built_in(name, gym.wrappers.FlattenObservation)
    if kind in _STACKS:
        is_short_number = argument.isdecimal() and len(argument) < 10  # `int` refuses thousands of digits.
        if not (is_short_number and 1 <= int(argument) <= MAX_FRAMES):
            raise InputError(f"wrappers: write {kind}:N with 1 to {MAX_FRAMES} frames, not {name[:100]!r}.")
        return _built_in(name, lambda env: _STACKS[kind](env, int(argument)))
    if kind == "normalize":
        if not argument:
            raise InputError("wrappers: write normalize:FILE, with a file from cran_agents.save_normalization.")
        return _normalizing(Normalization.read(Path(argument).expanduser()))
    if not argument:
        raise unknown_name("wrapper", name, _FORMS)
    maker = load_object(name)
    if not callable(maker):
        raise InputError(f"{name} is not a wrapper: it must be a class or function that takes an env.")
    return Wrapping(name, name, digest_of([name.rpartition(":")[2], source_digest(maker)]))


def _from_object(given: Any) -> Wrapping:
    """The wrapping for a function of an env, or for a trained normalising env, whose statistics it takes."""
    if callable(given):
        source = pickled(given)
        return Wrapping(name_of(given), source, object_digest(given, source))
    if isinstance(given, gym.Wrapper) or hasattr(given, "venv"):
        return _normalizing(Normalization.of(given))
    raise InputError(f"wrappers: a {type(given).__name__} is not a name, a function of an env, or a normalised env.")


def _built_in(name: str, wrapper: Callable[[gym.Env], gym.Env], settings: str = "") -> Wrapping:
    """The wrapping for one of our own wrappers. `settings` is whatever sets it apart besides its name."""
    return Wrapping(name, pickled(wrapper), digest_of([name, settings]))


def _normalizing(statistics: Normalization) -> Wrapping:
    wrapper = functools.partial(Normalized, normalization=statistics)
    return _built_in("normalize", wrapper, statistics.model_dump_json())


def wrap(env: gym.Env, wrappings: Sequence[Wrapping]) -> gym.Env:
    """Put `env` in the wrappers, innermost first. Any that normalises is frozen, so that it learns nothing more."""
    bare = env.unwrapped
    for wrapping in wrappings:
        env = wrapping.load()(env)
        if not isinstance(env, gym.Env) or env.unwrapped is not bare:
            raise InputError(f"The wrapper {wrapping.name} must return the env that it is given, wrapped.")
    for layer in layers(env):
        if isinstance(layer, gym.wrappers.NormalizeObservation):
            if layer.obs_rms.count < 1 and not np.any(layer.obs_rms.mean):
                raise InputError(
                    "A new NormalizeObservation lacks the statistics of training. Pass the trained wrapper itself, "
                    "or normalize:FILE with a file from cran_agents.save_normalization."
                )
            layer.update_running_mean = False
    return env


def layers(env: gym.Env) -> Iterator[gym.Wrapper]:
    """The wrappers around an env, outermost first."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env
