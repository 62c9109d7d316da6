"""The ways to act on the network. Each env id has one `Interface`, in a file of its own."""

from cran_gym.envs.interfaces.activation import ActivationInterface
from cran_gym.envs.interfaces.base import Interface
from cran_gym.envs.interfaces.control import ControlInterface
from cran_gym.envs.interfaces.raw import RawInterface
from cran_gym.envs.interfaces.sleep import SleepInterface
from cran_gym.envs.interfaces.structured import StructuredInterface

__all__ = [
    "ActivationInterface",
    "ControlInterface",
    "Interface",
    "RawInterface",
    "SleepInterface",
    "StructuredInterface",
]
