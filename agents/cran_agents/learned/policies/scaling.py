"""Naming a network's inputs, and bringing them to a size that it can learn from."""

from typing import NamedTuple

import numpy as np


class Scale(NamedTuple):
    """A feature x reaches the network as `compress((x - centre) / unit)`."""

    unit: float = 1.0
    centre: float = 0.0


class Features:
    """A list of named quantities, each with the scale that brings it to order 1.

    Attributes:
        size: How many there are.
        record: A NumPy record type with a float for each, so that code can fill them in by name.
    """

    def __init__(self, **scales: Scale) -> None:
        self.size = len(scales)
        self.record = np.dtype([(name, float) for name in scales])
        self._units = np.array([scale.unit for scale in scales.values()], float)
        self._centres = np.array([scale.centre for scale in scales.values()], float)

    def inputs(self, records: np.ndarray) -> np.ndarray:
        """Scale a contiguous array (...) of records into a network's inputs, float32 (..., size)."""
        values = np.ndarray((*records.shape, self.size), float, records)
        return compress((values - self._centres) / self._units)


def compress(values: np.ndarray) -> np.ndarray:
    """Linear near zero and logarithmic far from it, so that an overloaded slot stays in the network's range."""
    values = values.astype(np.float32)
    return np.copysign(np.log1p(np.abs(values)), values)
