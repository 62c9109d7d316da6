"""Shorthands for the readers' tests, and a writer of MATLAB's HDF5-based format."""

from pathlib import Path

import h5py
import numpy as np

from cran_gym.model.traces import ChannelReplay, TrafficReplay
from cran_gym.readers.sites.site_map import load_sites
from cran_gym.scenario.data_options import SiteSpec

# Made-up files, each in the form that some other tool writes.
AS_FOUND = Path(__file__).parent / "data" / "as_found"


def sites_in(path, **options):
    return load_sites(SiteSpec(path=path, **options), None, fresh=True)[0]


def arrivals_of(scenario, slots, seed=0):
    replay = TrafficReplay(scenario, np.random.default_rng(seed))
    return np.array([replay() for _ in range(slots)])


def channels_of(scenario, slots, seed=0):
    replay = ChannelReplay(scenario, np.random.default_rng(seed))
    return np.array([replay() for _ in range(slots)])


def complex_normal(*shape):
    real, imaginary = np.random.default_rng(0).normal(size=(2, *shape))
    return real + 1j * imaginary


def save_mat73(path, **variables):
    """Arrays, dicts (structs) and lists (cells), laid out as `save -v7.3` does."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _store(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, child in value.items():
            _store(node, key, child)
    elif isinstance(value, list):
        references = [_store(group.file.require_group("#refs#").create_group(f"{id(v)}"), "a", v).ref for v in value]
        node, kind = group.create_dataset(name, data=np.array(references, h5py.ref_dtype)[:, None]), "cell"
    else:
        stored = np.atleast_2d(value).T
        if np.iscomplexobj(stored):
            stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
        node, kind = group.create_dataset(name, data=stored, compression="gzip"), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node
