"""A program that finds the channel in a MATLAB, HDF5 or NetCDF file, and prints it as .npy and then its names as JSON.

SciPy's and HDF5's C readers trust the sizes in a file, and can crash or fill the memory on a damaged one. So
`array_files` runs this in a process of its own, under a cap. Its arguments are the format and a `Request` as JSON.
"""

import json
import sys
import types
from pathlib import Path

import numpy as np

if __name__ == "__main__":
    # An empty stand-in for the package, whose own imports take several times as long as reading a small file.
    sys.modules["cran_gym"] = types.ModuleType("cran_gym")
    sys.modules["cran_gym"].__path__ = [str(Path(__file__).parents[2])]

from cran_gym.readers.formats.containers import Node, Request, cause_of, extract

# The exit status after printing, as JSON, why the file was refused.
REFUSED = 3
INTERPRETER_BYTES = 1 << 30


def _cap_memory(max_bytes: int) -> None:
    """Leave room for the interpreter and a few copies of the array. Only Linux enforces such a cap."""
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        cap = INTERPRETER_BYTES + 4 * max_bytes
        resource.setrlimit(resource.RLIMIT_AS, (cap if soft < 0 else min(soft, cap), hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _open(file_format: str, request: Request) -> Node:
    """Each library takes a while to import, so only the one that is needed is."""
    if file_format == "hdf5":
        from cran_gym.readers.formats.hdf5_files import open_hdf5

        return open_hdf5(request.path, request.max_bytes)
    from cran_gym.readers.formats.scipy_files import open_matlab, open_netcdf3

    if file_format == "netcdf3":
        return open_netcdf3(request.path)
    return open_matlab(request.path, request.max_bytes)


def _main(file_format: str, request: Request) -> None:
    """The child process's work: print the array and its names, or the cause of a refusal."""
    _cap_memory(request.max_bytes)
    try:
        values, names = extract(_open(file_format, request), request)
    except Exception as error:
        print(json.dumps(cause_of(error, request)))
        sys.exit(REFUSED)
    # Given a buffered file itself, NumPy asks for its position, which a pipe does not have.
    np.save(types.SimpleNamespace(write=sys.stdout.buffer.write), values, allow_pickle=False)
    print(json.dumps(names))


if __name__ == "__main__":
    _main(sys.argv[1], Request(*json.loads(sys.argv[2])))
