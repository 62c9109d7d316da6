"""The formats that SciPy reads, MATLAB up to version 7 and NetCDF 3, as a tree of arrays."""

from functools import partial
from typing import Any

import numpy as np
from scipy.io import loadmat, matlab, netcdf_file, whosmat

from cran_gym.readers.formats import netcdf_conventions
from cran_gym.readers.formats.containers import Cell, Leaf, Node, Struct, check_size


def open_netcdf3(path: str) -> Struct:
    """The file's variables, without those that only label a dimension."""
    file = netcdf_file(path, mmap=False)
    names = [name for name in file.variables if name not in file.dimensions]
    return {name: partial(_netcdf_variable, file.variables[name]) for name in names}


def _netcdf_variable(variable: Any) -> Leaf | None:
    if variable.data.dtype.kind not in "iuf":
        return None
    return Leaf(variable.shape, False, partial(netcdf_conventions.decode, variable.data, vars(variable)))


def open_matlab(path: str, max_bytes: int) -> Struct:
    """The file's variables. Each is unpacked only when it is looked at, and if its shape is within `max_bytes`."""
    with open(path, "rb") as file:
        major_version, _ = matlab.matfile_version(file)
        if major_version == 0:
            return {name: partial(_matlab_variable, name, path, max_bytes) for name, _, _ in whosmat(file)}
        # One variable at a time, because SciPy cannot list a file that holds an object.
        parts = matlab.varmats_from_mat(file)
    # Objects have no name here.
    return {name: partial(_matlab_variable, name, part, max_bytes) for name, part in parts if name not in ("", "None")}


def _matlab_variable(name: str, part: Any, max_bytes: int) -> Node:
    shape = next(shape for listed, shape, _ in whosmat(part) if listed == name)
    check_size(shape, max_bytes)
    return _matlab_value(loadmat(part, variable_names=[name])[name])


def _matlab_value(value: Any) -> Node:
    """What a value of SciPy's MATLAB reader is to us: a struct, a cell, numbers, or None for anything else."""
    # Strings, tables, times and maps are opaque: all that they hold here is a reference.
    is_opaque = type(value).__name__ in ("MatlabOpaque", "MatlabFunction")
    if is_opaque or not isinstance(value, np.ndarray | np.void) or not value.size:
        return None
    if value.dtype.names and value.size == 1:
        return {name: partial(_matlab_value, value.flat[0][name]) for name in value.dtype.names}
    if value.dtype.names or value.dtype.kind == "O":
        return Cell(value.shape, lambda at: _matlab_value(value.flat[at]))
    array = np.asarray(value)
    if array.dtype.kind not in "iufc":
        return None
    return Leaf(array.shape, array.dtype.kind == "c", lambda: array, max(8, array.itemsize))
