import copy
import dataclasses

import numpy as np
import pytest

from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel

SIZES = {"K": 3, "I": 2}


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Switches(Bundle):
    active: np.ndarray = array("K", dtype=np.bool_)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Network(Bundle):
    gains: np.ndarray = array("K", "I")
    total: np.ndarray = array(1)
    noise_w: float
    switches: Switches


@kernel
def first_snr(network):
    return network.gains[0, 0] / network.noise_w


def test_each_field_gets_the_shape_and_type_that_it_declares():
    network = Network.allocate(SIZES, noise_w=2.0)
    assert network.gains.shape == (3, 2)
    assert network.total.shape == (1,)
    assert network.switches.active.tolist() == [False, False, False]
    assert network.switches.active.dtype == np.bool_


def test_a_given_array_is_shared_with_kernels_and_a_copy_has_its_own():
    gains = np.full((3, 2), 6.0)
    network = Network.allocate(SIZES, gains=gains, noise_w=2.0)
    twin = copy.deepcopy(network)
    gains[0, 0] = 8.0
    assert (first_snr(network), first_snr(twin)) == (4.0, 3.0)


@pytest.mark.parametrize("gains", [np.zeros((2, 3)), np.zeros((3, 2), np.float32)])
def test_a_given_array_that_does_not_fit_its_field_is_refused(gains):
    with pytest.raises(ValueError, match=r"Network\.gains must be float64 of shape \(3, 2\)"):
        Network.allocate(SIZES, gains=gains, noise_w=2.0)
