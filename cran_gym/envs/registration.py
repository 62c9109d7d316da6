"""Registering an interface as an env id, and finding the interface behind an id."""

import importlib
import inspect
import sys
from typing import Any

import gymnasium
from gymnasium.envs.registration import load_env_creator

from cran_gym.envs.changes import SETTINGS
from cran_gym.envs.interfaces.base import Interface, constructor_arguments
from cran_gym.envs.options import Options
from cran_gym.errors import InputError, unknown_name

# The arguments of an env that say what is played and shown. An agent that acts on the env has no say in them.
_TASK_ARGUMENTS = frozenset({"scenario", "render_mode", "interface_type"})
# The keywords that an env or Gymnasium takes for itself, and that would therefore never reach an interface.
_TAKEN_KEYWORDS = (
    SETTINGS
    | _TASK_ARGUMENTS
    | set(Options._fields)
    | {"num_envs", "max_episode_steps", "disable_env_checker"}
    | {"vectorization_mode", "vector_kwargs", "wrappers"}
)


def register_interface(interface_type: type[Interface]) -> None:
    """Make the `env_id` of an `Interface` subclass known to Gymnasium.

    The id then works in `gymnasium.make`, `gymnasium.make_vec` and `CranVecEnv`, with every scenario field and
    `render_mode` as keywords. It works in `parallel_env` if the interface defines `rrh_action_space`.
    """
    _check_definition(interface_type)
    _register(interface_type, "CranEnv", "CranVectorEnv", {"interface_type": _reference_to(interface_type)})


def register_with_classes(interface_type: type[Interface], env_class: str, vector_class: str) -> None:
    """Register an interface that has classes of its own, under these names, in `envs.single` and `envs.vector`."""
    _register(interface_type, env_class, vector_class, {})


def _register(interface_type: type[Interface], env_class: str, vector_class: str, keywords: dict[str, Any]) -> None:
    """Register the interface's id with Gymnasium. The two classes are named within `envs.single` and `envs.vector`."""
    if interface_type.default_scenario is not None:
        keywords = keywords | {"scenario": interface_type.default_scenario}
    gymnasium.register(
        interface_type.env_id,
        entry_point=f"cran_gym.envs.single:{env_class}",
        vector_entry_point=f"cran_gym.envs.vector:{vector_class}",
        max_episode_steps=interface_type.episode_steps,
        kwargs=keywords,
    )


def _check_definition(interface_type: Any) -> None:
    """Refuse a class that could not become an env, while the mistake is still easy to place."""
    if not (isinstance(interface_type, type) and issubclass(interface_type, Interface)):
        raise InputError(f"register_interface takes a subclass of cran_gym.Interface, not {interface_type!r}.")
    name = interface_type.__name__
    if not isinstance(vars(interface_type).get("env_id"), str):
        raise InputError(f'{name} needs an env_id of its own, such as env_id = "CRAN-Mine-v0".')
    if inspect.isabstract(interface_type):
        raise InputError(f"{name} needs the method {', '.join(sorted(interface_type.__abstractmethods__))}.")
    for keyword in interface_type.keywords():
        if keyword in _TAKEN_KEYWORDS:
            raise InputError(f"{name} cannot have a keyword {keyword!r}, because every env already has one.")


def _reference_to(interface_type: type[Interface]) -> str | type[Interface]:
    """The class as "module:Class" if another process could import it by that name, and otherwise the class itself.

    Text is preferred because Gymnasium can then write the env's spec as JSON, which Minari's data sets need.
    """
    module_name = interface_type.__module__
    found = getattr(sys.modules.get(module_name), interface_type.__name__, None)
    if module_name != "__main__" and found is interface_type:
        return f"{module_name}:{interface_type.__name__}"
    return interface_type


def load_interface(reference: Any) -> type[Interface]:
    """The class that an env's `interface_type` argument stands for: an `Interface` subclass, or "module:Class"."""
    interface_type = _loaded(reference)
    if not (isinstance(interface_type, type) and issubclass(interface_type, Interface)):
        raise InputError(f"interface_type must be a subclass of cran_gym.Interface, not {reference!r}.")
    return interface_type


def _loaded(reference: Any) -> Any:
    """Import what a text of the form "module:name" names. Anything else is returned as it is."""
    return load_env_creator(reference) if isinstance(reference, str) and ":" in reference else reference


def registered_interfaces() -> list[type[Interface]]:
    """All interfaces that have an env id, cran-gym's own first, in the order of their registration."""
    found = []
    for env_id, spec in list(gymnasium.registry.items()):
        # Looking at another package's entry point would import that package.
        if not (isinstance(spec.entry_point, str) and spec.entry_point.startswith("cran_gym.envs.single:")):
            continue
        interface_type = interface_of_env(env_id)
        if interface_type.env_id == env_id:
            found.append(interface_type)
    return found


def interface_of_env(env_id: str) -> type[Interface]:
    """The interface behind an env id, found without making the env.

    The id may also be one that a user registered for a subclass of `CranEnv`. As in `gymnasium.make`, "module:id"
    imports the module first. Any other id raises `InputError`.
    """
    env_class, keywords = _class_and_keywords(env_id)
    return load_interface(keywords.get("interface_type") or env_class.interface_type)


def env_keywords(env_id: str) -> list[str]:
    """The keywords of an env id that change only how an agent acts and is answered, and never the task.

    They are the interface's own, those of `Options`, and any that the constructor of a subclass of `CranEnv` names.
    """
    env_class, _ = _class_and_keywords(env_id)
    names = constructor_arguments(env_class) | set(interface_of_env(env_id).keywords())
    return sorted(names - _TASK_ARGUMENTS)


def is_built_in(env_id: str) -> bool:
    """Whether both the env's class and its interface are cran-gym's own code, and not a user's."""
    env_class, _ = _class_and_keywords(env_id)
    return env_class.__module__.startswith("cran_gym.") and interface_of_env(env_id).is_built_in()


def _class_and_keywords(env_id: str) -> tuple[Any, dict[str, Any]]:
    """The subclass of `CranEnv` that `env_id` was registered for, and the keywords that it was registered with."""
    module_name, _, name = str(env_id).rpartition(":")
    if module_name:
        importlib.import_module(module_name)
    if name not in gymnasium.registry:
        raise unknown_name("env_id", name, [each.env_id for each in registered_interfaces()])
    spec = gymnasium.spec(name)
    env_class = _loaded(spec.entry_point)
    # `envs.single` imports this module, so its class is loaded by name, as Gymnasium loads it.
    if not (isinstance(env_class, type) and issubclass(env_class, _loaded("cran_gym.envs.single:CranEnv"))):
        raise InputError(f"env_id: {env_id} is not one of cran-gym's envs, nor a subclass of one.")
    return env_class, spec.kwargs
