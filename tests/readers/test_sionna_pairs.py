"""Sionna RT returns a channel as a pair of real tensors, which must play as the complex channel does."""

import re

import h5py
import numpy as np
import pytest
from data_files import channels_of, complex_normal, save_mat73
from scipy.io import savemat

from cran_gym import InputError, Scenario
from cran_gym.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::cran_gym.errors.DataWarning")

# (rx, rx antenna, tx, tx antenna, time, subcarrier), or (…, path, time).
H = 1e-6 * complex_normal(4, 1, 3, 2, 5, 1)
PAIR = (H.real, H.imag)
BATCH = 1e-6 * complex_normal(3, *H.shape)


def played(**options):
    return channels_of(Scenario(channel_trace={"axes": "sionna", "start": 0} | options), 15)


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


DELAYS = np.ones((4, 3, 5))
WRITERS = {
    "pair.npy": lambda path: np.save(path, PAIR),
    "with_delays.npz": lambda path: np.savez(path, a=PAIR, tau=DELAYS),
    "unpacked.npz": lambda path: np.savez(path, *PAIR, DELAYS),
    "pair.h5": lambda path: save_hdf5(path, a=PAIR, tau=DELAYS),
    "pair.mat": lambda path: savemat(path, {"a": PAIR}),
    "cells.mat": lambda path: save_mat73(path, a=list(PAIR)),
}


@pytest.mark.parametrize(("name", "axes"), [("pair.npy", "sionna-cir"), *((name, "sionna") for name in WRITERS)])
def test_pair_plays_as_the_complex_channel(tmp_path, name, axes):
    WRITERS[name](tmp_path / name)
    np.testing.assert_allclose(played(path=tmp_path / name, axes=axes), played(array=H, axes=axes))


@pytest.mark.parametrize("axes", ["sionna", "sionna-cir"])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_pair_with_a_batch_is_joined_wherever_it_was_stacked(axes, axis):
    stacked = np.stack([BATCH.real, BATCH.imag], axis)
    np.testing.assert_allclose(played(array=stacked, axes=axes), played(array=BATCH, axes=axes))


def test_pair_is_joined_although_it_is_said_to_hold_amplitudes():
    np.testing.assert_allclose(played(array=PAIR, values="amplitude"), played(array=H))


def test_batch_of_two_pairs_says_how_it_was_read_and_how_to_get_the_other_reading():
    pairs = np.stack([BATCH[:2].real, BATCH[:2].imag], axis=1)
    with pytest.warns(DataWarning, match="along axis 0") as said:
        played(array=pairs)
    _, other = re.findall('"(.*?)"', str(said[0].message))
    np.testing.assert_allclose(played(array=pairs, axes=other), played(array=BATCH[:2]))


def test_pair_whose_last_axis_matlab_dropped_is_joined_with_a_warning(tmp_path):
    savemat(tmp_path / "a.mat", {"a": np.array(PAIR)[..., 0]})
    with pytest.warns(DataWarning, match="taken as real and imaginary parts"):
        np.testing.assert_allclose(played(path=tmp_path / "a.mat"), played(array=H))


@pytest.mark.parametrize(("stored", "said"), [(abs(BATCH[:2]), "amplitudes"), (20 * np.log10(abs(BATCH[:2])), "mean")])
def test_batch_of_two_magnitudes_is_no_pair(stored, said):
    with pytest.warns(DataWarning, match=f"values are real, and are taken as {said}"):
        played(array=stored)


def test_pair_of_passband_coefficients_is_refused():
    with pytest.raises(InputError, match=r"looks like the pair `paths\.a`"):
        played(array=np.array(PAIR)[..., 0], axes="sionna-cir")
