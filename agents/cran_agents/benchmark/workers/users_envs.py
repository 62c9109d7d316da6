"""Making the env ids that a user has registered known in a worker, whose Gymnasium starts with none of them."""

import contextlib

import cloudpickle
import gymnasium as gym

from cran_gym import register_interface
from cran_gym.envs.registration import registered_interfaces


def pickle_users_interfaces() -> tuple[bytes, ...]:
    """A pickle of each interface that a user has registered in this process.

    One that cannot be pickled is left out. No agent may need it, and one that does fails with its unknown env id.
    """
    pickles = []
    for interface_type in registered_interfaces():
        if not interface_type.is_built_in():
            with contextlib.suppress(Exception):
                pickles.append(cloudpickle.dumps(interface_type))
    return tuple(pickles)


def register_users_interfaces(pickles: tuple[bytes, ...]) -> None:
    """Register those of the pickled interfaces that this process can load and does not know yet."""
    for pickled in pickles:
        with contextlib.suppress(Exception):
            interface_type = cloudpickle.loads(pickled)
            if interface_type.env_id not in gym.registry:
                register_interface(interface_type)
