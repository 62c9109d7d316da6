"""HDF5 files are found behind any user block, stay within the limits, and never lead to another file."""

import h5py
import numpy as np
import pytest
from data_files import complex_normal

from cran_gym import InputError
from cran_gym.readers.formats.array_files import read_array
from cran_gym.readers.formats.sources import find_source

H = complex_normal(4, 3)


def read(path, variable=None):
    return read_array(find_source(path, 10**9), variable, None)


@pytest.mark.parametrize(
    ("size", "name", "block"),
    [
        (512, "a.h5", b"Converted from MATLAB"),
        (1024, "a.mat", b""),
        (4096, "a.npy", b"\x93NUMPY"),
        (1 << 20, "a", b"PK\x03\x04"),
    ],
)
def test_user_block_of_any_size_and_content_is_passed_over(tmp_path, size, name, block):
    with h5py.File(tmp_path / name, "w", userblock_size=size) as file:
        file["H"] = H
    with open(tmp_path / name, "r+b") as file:
        file.write(block)
    array = read(tmp_path / name)
    np.testing.assert_array_equal(array.values, H)
    assert not array.trimmed


def link_externally(file, other):
    file["h_imag"] = h5py.ExternalLink(other, "x")


def link_through_a_soft_link(file, other):
    file["outside"] = h5py.ExternalLink(other, "/")
    file["h_imag"] = h5py.SoftLink("/outside/x")


def store_externally(file, other):
    file.create_dataset("h_imag", H.shape, float, external=[(other, 0, 8 * H.size)])


def make_virtual(file, other):
    layout = h5py.VirtualLayout(H.shape, float)
    layout[:] = h5py.VirtualSource(other, "x", H.shape)
    file.create_virtual_dataset("h_imag", layout)


@pytest.mark.parametrize("refer", [link_externally, link_through_a_soft_link, store_externally, make_virtual])
def test_part_in_another_file_is_neither_read_nor_silently_dropped(tmp_path, refer):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = H.imag
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["h_real"] = H.real
        refer(file, str(tmp_path / "other.h5"))
    with pytest.raises(InputError, match=r"'h_imag' is kept elsewhere.*not followed"):
        read(tmp_path / "a.h5")


@pytest.mark.parametrize(
    "datasets",
    [
        {"H": {"shape": (10**7,), "dtype": "c16"}},
        {"H": {"shape": (4,), "dtype": "c16", "maxshape": (None,), "chunks": (10**8,), "compression": "gzip"}},
        {name: {"shape": (10**7,), "dtype": "f8"} for name in ("real", "imag")},
    ],
    ids=["complex numbers", "one chunk", "two parts"],
)
def test_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, datasets):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=2048) as file:
        for name, options in datasets.items():
            file.create_dataset(name, **options)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read(tmp_path / "a.h5")
