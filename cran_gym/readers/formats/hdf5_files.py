"""HDF5 files, which include MATLAB 7.3 and NetCDF 4, as a tree of arrays. Nothing outside the file is ever opened."""

from functools import partial
from typing import Any

import h5py
import numpy as np

from cran_gym.readers.formats import netcdf_conventions
from cran_gym.readers.formats.containers import LINK, Cell, Leaf, Node, check_size

MATLAB_NOT_NUMBERS = ("MATLAB_empty", "MATLAB_object_decode", "MATLAB_sparse")
MATLAB_OTHER_CLASSES = (b"char", b"logical", b"string")
NETCDF_MARKS = ("DIMENSION_LIST", "_Netcdf4Dimid", "_Netcdf4Coordinates", *netcdf_conventions.ATTRIBUTE_NAMES)


def open_hdf5(path: str, max_bytes: int) -> Node:
    """The file's root group. No array is read yet, and none that unpacks to more than `max_bytes` will be."""
    return _node(h5py.File(path, "r", locking=False), max_bytes)


def _node(item: Any, max_bytes: int) -> Node:
    """What an HDF5 object is to us: a struct, a MATLAB cell, numbers, a link that is never followed, or None."""
    matlab_class = item.attrs.get("MATLAB_class")
    if any(mark in item.attrs for mark in MATLAB_NOT_NUMBERS) or matlab_class in MATLAB_OTHER_CLASSES:
        return None
    if isinstance(item, h5py.Group):
        # MATLAB keeps the contents of its cells in "#refs#".
        return {name: partial(_member, item, name, max_bytes) for name in item if not name.startswith("#")}
    if not isinstance(item, h5py.Dataset):
        return None
    # This comes first, because asking a virtual dataset for its shape can open its sources.
    if item.is_virtual or item.external:
        return LINK
    if not item.size or item.is_scale:
        return None
    if h5py.check_ref_dtype(item.dtype):
        return Cell(item.shape[::-1], partial(_cell_item, item, max_bytes))
    return _numbers(item, max_bytes)


def _member(group: h5py.Group, name: str, max_bytes: int) -> Node:
    # A soft link may lead through an external one.
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return LINK
    return _node(group[name], max_bytes)


def _cell_item(references: h5py.Dataset, max_bytes: int, flat_index: int) -> Node:
    _check_chunks(references, max_bytes)
    index = np.unravel_index(flat_index, references.shape[::-1])
    return _node(references.file[references[index[::-1]]], max_bytes)


def _numbers(dataset: h5py.Dataset, max_bytes: int) -> Node:
    """A dataset as one array, or as one for each numeric field of a compound."""
    shape = dataset.shape[::-1] if "MATLAB_class" in dataset.attrs else dataset.shape
    dtype = dataset.dtype
    read = partial(_read, dataset, max_bytes)
    if dtype.names == ("real", "imag"):
        return Leaf(shape, True, lambda: read("real") + 1j * read("imag"), max(8, dtype.itemsize))
    if dtype.names:
        fields = [name for name in dtype.names if dtype[name].kind in "iuf"]
        return {name: partial(Leaf, shape, False, partial(read, name)) for name in fields}
    if dtype.kind in "iufc":
        return Leaf(shape, dtype.kind == "c", read, max(8, dtype.itemsize))
    return None


def _read(dataset: h5py.Dataset, max_bytes: int, field: str | None = None) -> np.ndarray:
    """A dataset's numbers, or those of one `field` of it, after undoing MATLAB's or NetCDF's conventions."""
    _check_chunks(dataset, max_bytes)
    raw = np.asarray(dataset[field or ()])
    if "MATLAB_class" in dataset.attrs:
        # MATLAB stores its axes in reverse.
        return raw.T
    is_netcdf = "_NCProperties" in dataset.file.attrs or any(mark in dataset.attrs for mark in NETCDF_MARKS)
    if not is_netcdf and raw.dtype.kind in "iu" and not field:
        is_netcdf = dataset.fillvalue == netcdf_conventions.default_fill(raw.dtype)
    return netcdf_conventions.decode(raw, dataset.attrs, is_netcdf)


def _check_chunks(dataset: h5py.Dataset, max_bytes: int) -> None:
    """A chunk is unpacked whole, and may be far larger than its dataset."""
    if dataset.chunks:
        check_size(dataset.chunks, max_bytes, dataset.dtype.itemsize, "a chunk")
