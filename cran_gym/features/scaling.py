"""Naming a network's inputs, and bringing them to a size that it can learn from."""

import math
from typing import NamedTuple

import numpy as np

from cran_gym.compiled.jit import inlined, kernel, routine
from cran_gym.compiled.views import reals, shaped
from cran_gym.model.elementary import log

# The compact observation cuts a compressed feature off here, which is some 150 of its units.
MOST_COMPRESSED = 5.0
# The compiled logarithm needs a finite number.
_HUGE = 1e300


class Scale(NamedTuple):
    """A feature x reaches the network as `compress((x - centre) / unit)`."""

    unit: float = 1.0
    centre: float = 0.0


# The scale of a feature that is 0 or 1, and the size that it then has, with either sign.
FLAG = Scale(0.5, centre=0.5)
FLAG_SIZE = math.log(2.0)


class Features:
    """A list of named quantities, each with the scale that brings it to order 1.

    Attributes:
        size: How many there are.
        units, centres: (size,) those of each one's `Scale`.
        record: A NumPy record type with a float for each, so that code can fill them in by name.
    """

    def __init__(self, **scales: Scale) -> None:
        self.size = len(scales)
        self.record = np.dtype([(name, float) for name in scales])
        self.units = np.array([scale.unit for scale in scales.values()], float)
        self.centres = np.array([scale.centre for scale in scales.values()], float)

    def at_centres(self, *shape: int) -> np.ndarray:
        """New records of this shape, in which each feature is at the centre of its scale."""
        return np.full(shape, np.array(tuple(self.centres), self.record))

    def inputs(self, records: np.ndarray) -> np.ndarray:
        """Scale a contiguous array (...) of records into a network's inputs, float32 (..., size)."""
        inputs = np.empty((*records.shape, self.size), np.float32)
        _scale_rows(np.ndarray(inputs.size, float, records), self.centres, self.units, inputs.ravel())
        return inputs


class FeatureGroups:
    """The features of B networks: a record for each RRH, for each UE, and for the whole network.

    Attributes:
        rrhs, ues, network: Records (B, K), (B, I) and (B, 1), which the owner fills in. Until then, all are shown as 0.
        parts: Each feature's slice of a flattened row, under its name with "rrh_", "ue_" or "network_" before it.
        length: The length of such a row.
    """

    def __init__(self, rrh: Features, ue: Features, network: Features, size: int, n_rrh: int, n_ue: int) -> None:
        self.rrhs = rrh.at_centres(size, n_rrh)
        self.ues = ue.at_centres(size, n_ue)
        self.network = network.at_centres(size, 1)
        self.parts: dict[str, slice] = {}
        self.length = 0
        for group, records in (("rrh", self.rrhs), ("ue", self.ues), ("network", self.network)):
            for name in records.dtype.names or ():
                self.parts[f"{group}_{name}"] = slice(self.length, self.length + records.shape[1])
                self.length += records.shape[1]
        self._units = np.concatenate([rrh.units, ue.units, network.units])
        self._centres = np.concatenate([rrh.centres, ue.centres, network.centres])

    def flattened(self, rrh_order: np.ndarray) -> np.ndarray:
        """All features, scaled and compressed, as new float32 rows (B, length). The RRHs come in `rrh_order` (B, K)."""
        rows = np.empty((len(rrh_order), self.length), np.float32)
        _flatten(self.rrhs, self.ues, self.network, rrh_order, self._centres, self._units, rows)
        return rows


@kernel
def _scale_rows(values: np.ndarray, centres: np.ndarray, units: np.ndarray, inputs: np.ndarray) -> None:
    """Do `scale_row` for each record in the flat arrays `values` and `inputs`."""
    for start in range(0, len(values), len(units)):
        scale_row(values[start:], centres, units, inputs[start:])


@routine
def scale_row(values: np.ndarray, centres: np.ndarray, units: np.ndarray, inputs: np.ndarray) -> None:
    """Do `Features.inputs` for the one record at the start of `values`, and write to the start of `inputs`."""
    for n in range(len(units)):
        inputs[n] = compress_one((values[n] - centres[n]) / units[n])


@kernel
def _flatten(
    rrhs: np.ndarray,
    ues: np.ndarray,
    network: np.ndarray,
    rrh_order: np.ndarray,
    centres: np.ndarray,
    units: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Do `FeatureGroups.flattened`, from the three arrays of records. `centres` and `units` cover all three."""
    tables = (
        shaped(reals(rrhs), _shape_of_table(rrhs)),
        shaped(reals(ues), _shape_of_table(ues)),
        shaped(reals(network), _shape_of_table(network)),
    )
    for b in range(len(rows)):
        at = 0
        feature = 0
        for group, table in enumerate(tables):
            for column in range(table.shape[2]):
                for place in range(table.shape[1]):
                    member = rrh_order[b, place] if group == 0 else place
                    rows[b, at] = _compressed((table[b, member, column] - centres[feature]) / units[feature])
                    at += 1
                feature += 1


@routine
def _shape_of_table(records: np.ndarray) -> tuple[int, int, int]:
    """(B, members, features), for records (B, members)."""
    B, members = records.shape
    return B, members, len(reals(records)) // records.size


@routine
def _compressed(value: float) -> float:
    """`compress` for one number, within ±`MOST_COMPRESSED`."""
    return max(min(compress_one(value), MOST_COMPRESSED), -MOST_COMPRESSED)


@inlined
def compress_one(value: float) -> float:
    """`compress` for one number, in compiled code."""
    return math.copysign(log(1.0 + min(abs(value), _HUGE)), value)


def compress(values: np.ndarray) -> np.ndarray:
    """Linear near zero and logarithmic far from it, so that an overloaded slot stays in the network's range."""
    values = values.astype(np.float32)
    return np.copysign(np.log1p(np.abs(values)), values)
