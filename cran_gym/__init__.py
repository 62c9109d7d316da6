"""Cloud radio access networks as Gymnasium environments. Importing this package registers them."""

import importlib.util
import sys
from typing import TYPE_CHECKING, Any

import gymnasium

from cran_gym.compiled.threads import set_num_threads
from cran_gym.envs.actions import encode_action
from cran_gym.envs.decoding import decode_observation
from cran_gym.envs.interfaces import (
    ActivationInterface,
    ControlInterface,
    Interface,
    RawInterface,
    SleepInterface,
    StructuredInterface,
)
from cran_gym.envs.observations import encode_observation
from cran_gym.envs.registration import interface_of_env, register_interface, register_with_classes
from cran_gym.envs.slot_view import SlotView
from cran_gym.errors import InputError, install_hint
from cran_gym.moved import OldPaths
from cran_gym.scenario import Scenario, make_scenario
from cran_gym.scenario.drawing import SLEEP_RANGES, draw_sleep_network, sleep_network
from cran_gym.scenario.reading import use_readers
from cran_gym.state import State

if TYPE_CHECKING:
    from cran_gym.beamforming import assess, solve_beams

__version__ = "0.3.0"
__all__ = [
    "SLEEP_RANGES",
    "InputError",
    "Interface",
    "Scenario",
    "SlotView",
    "State",
    "assess",
    "decode_observation",
    "draw_sleep_network",
    "encode_action",
    "encode_observation",
    "interface_of_env",
    "make_scenario",
    "parallel_env",
    "register_interface",
    "set_num_threads",
    "sleep_network",
    "solve_beams",
]


def __getattr__(name: str) -> Any:
    """Import the solvers on first use, because `CRAN-v0` itself needs none."""
    if name not in ("assess", "solve_beams"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("cran_gym.beamforming"), name)


def parallel_env(env_id: str = "CRAN-Sleep-v0", **keywords: Any) -> Any:
    """The env as PettingZoo's `ParallelEnv`, with an agent for each RRH. It takes the keywords of `gymnasium.make`."""
    if importlib.util.find_spec("pettingzoo") is None:
        raise gymnasium.error.DependencyNotInstalled(f"parallel_env needs {install_hint('marl')}")
    from cran_gym.envs.parallel import CranParallelEnv

    return CranParallelEnv(env_id, **keywords)


sys.meta_path.append(OldPaths())
use_readers("cran_gym.readers.for_scenarios")
# These ids have env classes that users can subclass. A new id needs none, and calls `register_interface`.
register_with_classes(RawInterface, "CranEnv", "CranVectorEnv")
register_with_classes(StructuredInterface, "StructuredEnv", "StructuredVectorEnv")
register_with_classes(ActivationInterface, "ActivationEnv", "ActivationVectorEnv")
register_with_classes(SleepInterface, "SleepEnv", "SleepVectorEnv")
register_with_classes(ControlInterface, "ControlEnv", "ControlVectorEnv")
