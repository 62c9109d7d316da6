"""Recording NumPy code as a `Program`.

The code runs once, on a batch of one, with a `Traced` in place of each array. A `Traced` holds no values, only the
place of each entry in the program's memory. NumPy itself slices, reshapes, joins and broadcasts those places, and
arithmetic adds a step to the recording. Anything else raises `UntraceableError`.
"""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from cran_agents.learned.policies.compiling import programs
from cran_agents.learned.policies.compiling.programs import COPY, DENSE, LARGEST, PRODUCT, SOFTPLUS, SUM, Program

_OPERATIONS = {np.add: SUM, np.multiply: PRODUCT, np.maximum: LARGEST}
_FLOAT32 = np.dtype(np.float32)
# A function that meets more shapes and threads than this forgets its programs, so that they cannot pile up.
_MOST_PROGRAMS = 64


class UntraceableError(TypeError):
    """The code does something that a program has no step for."""


class _Recording:
    """The steps so far, and the layout of their memory."""

    def __init__(self) -> None:
        self._length = 0
        self._constants: list[tuple[np.ndarray, Any]] = []
        self._steps: list[tuple[int, ...]] = []
        self._starts: list[int] = []

    def new_places(self, shape: tuple[int, ...]) -> np.ndarray:
        """Set memory aside for a contiguous array."""
        start = self._length
        self._length += math.prod(shape)
        return np.arange(start, self._length).reshape(shape)

    def places_of(self, value: Any, width: int | None = None) -> np.ndarray:
        """The places of a `Traced`, or new ones that hold a constant, whose last axis is first spread to `width`."""
        if isinstance(value, Traced):
            return value.places
        shape = np.shape(value) if width is None else np.broadcast_shapes(np.shape(value), (width,))
        places = self.new_places(shape)
        self._constants.append((places, value))
        return places

    def combine(self, operation: int, terms: np.ndarray) -> "Traced":
        """Add a step that combines the arrays at the places `terms[0]`, `terms[1]` and so on."""
        result = self.new_places(terms.shape[1:])
        if len(terms) == 1 and operation != SOFTPLUS:
            operation = COPY
        if result.size:
            flat = terms.reshape(len(terms), -1)
            width = _longest_run(flat) if len(terms) > 1 else 1
            self._add_step(operation, result, width, len(terms), flat[:, ::width].T)
        return Traced(self, result)

    def dense(self, inputs: np.ndarray, weights: np.ndarray, bias: Any) -> "Traced":
        """Add a step for inputs·weights + bias. `inputs` (..., n) and `weights` (n, m) are places."""
        depth, width = weights.shape
        if inputs.shape[-1] != depth:
            raise UntraceableError(f"A layer for {depth} inputs gets {inputs.shape[-1]}.")
        if _longest_run(inputs.reshape(-1, depth)) < depth:
            inputs = self.combine(COPY, inputs[None]).places
        if _longest_run(weights.reshape(1, -1)) < weights.size:
            weights = self.combine(COPY, weights[None]).places
        starts = [weights.flat[0], self.places_of(bias, width)[0], *inputs[..., 0].flat]
        result = self.new_places((*inputs.shape[:-1], width))
        self._add_step(DENSE, result, width, depth, np.array(starts))
        return Traced(self, result)

    def finish(self, outputs: Sequence[np.ndarray]) -> tuple[Program, np.ndarray]:
        """The program whose answer is the arrays at the places `outputs`, and its memory."""
        memory = np.zeros(self._length, np.float32)
        for places, value in self._constants:
            memory[places] = value
        program = Program(
            steps=np.array(self._steps, programs.STEP),
            starts=np.array(self._starts, np.int64),
            outputs=np.concatenate(outputs, axis=None).astype(np.int64),
        )
        return program, memory

    def _add_step(self, operation: int, result: np.ndarray, width: int, terms: int, starts: np.ndarray) -> None:
        self._steps.append((operation, result.flat[0], result.size // width, width, terms, len(self._starts)))
        self._starts += starts.ravel().tolist()


def _longest_run(places: np.ndarray) -> int:
    """The greatest width at which each row of `places` splits into pieces that are contiguous in the memory."""
    breaks = np.flatnonzero((np.diff(places) != 1).any(axis=0)) + 1
    return math.gcd(places.shape[1], *breaks.tolist())


class Traced(NDArrayOperatorsMixin):
    """Stands for a float32 array while its code is recorded."""

    dtype = _FLOAT32

    def __init__(self, recording: _Recording, places: np.ndarray) -> None:
        self._recording = recording
        self.places = places
        self.shape = places.shape
        self.ndim = places.ndim

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, index: Any) -> "Traced":
        return Traced(self._recording, np.asarray(self.places[index]))

    def reshape(self, *shape: Any) -> "Traced":
        return Traced(self._recording, self.places.reshape(*shape))

    def sum(self, axis: int) -> "Traced":
        return self._reduce(SUM, axis)

    def max(self, axis: int) -> "Traced":
        return self._reduce(LARGEST, axis)

    def dense(self, weights: np.ndarray, bias: np.ndarray | None) -> "Traced":
        """self·weights + bias, for constant `weights` (n, m)."""
        return self._recording.dense(self.places, self._recording.places_of(weights), 0.0 if bias is None else bias)

    def softplus(self) -> "Traced":
        return self._recording.combine(SOFTPLUS, self.places[None])

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **keywords: Any) -> "Traced":
        if method != "__call__" or keywords:
            raise UntraceableError(f"{ufunc.__name__}.{method}")
        first = operands[0]
        last = operands[-1]
        if ufunc in _OPERATIONS:
            width = np.broadcast_shapes(np.shape(first), np.shape(last))[-1]
            terms = np.broadcast_arrays(*(self._recording.places_of(operand, width) for operand in operands))
            return self._recording.combine(_OPERATIONS[ufunc], np.stack(terms))
        if ufunc is np.negative:
            return first * -1.0
        if ufunc is np.subtract:
            return first + -last
        if ufunc is np.divide and not isinstance(last, Traced):
            return first * (1 / last)
        if ufunc is np.matmul and isinstance(first, Traced) and isinstance(last, Traced) and last.shape[:-2] == (1,):
            return self._recording.dense(first.places, last.places[0], 0.0)
        raise UntraceableError(ufunc.__name__)

    def __array_function__(self, function: Any, _types: Any, arguments: Any, keywords: Any) -> Any:
        if function in (np.shape, np.ndim):
            return function(self.places)
        if function not in (np.concatenate, np.stack):
            raise UntraceableError(function.__name__)
        parts, *rest = arguments
        return Traced(self._recording, function([self._recording.places_of(part) for part in parts], *rest, **keywords))

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise UntraceableError("A recording has no values to look at.")

    __array__ = __bool__ = __float__ = __setitem__ = _refuse

    def _reduce(self, operation: int, axis: int) -> "Traced":
        if axis % self.ndim == 0:
            raise UntraceableError("A program sees one observation at a time.")
        return self._recording.combine(operation, np.moveaxis(self.places, axis, 0))


class Recorded(NamedTuple):
    """A function's program for inputs of some shapes, with memory that only one thread may use."""

    program: Program
    memory: np.ndarray
    # The columns of each result in a row of the program's answers, and the result's shape after the batch axis.
    results: list[tuple[slice, tuple[int, ...]]]
    returns_tuple: bool


def record(function: Callable[..., Any], shapes: Sequence[tuple[int, ...]]) -> Recorded:
    """Record a `function` that returns an array or a tuple of them. `shapes` are those of its arguments' rows."""
    recording = _Recording()
    answer = function(*(Traced(recording, recording.new_places((1, *shape))) for shape in shapes))
    outputs = [recording.places_of(each) for each in (answer if isinstance(answer, tuple) else [answer])]
    results = []
    start = 0
    for places in outputs:
        results.append((slice(start, start + places.size), places.shape[1:]))
        start += places.size
    return Recorded(*recording.finish(outputs), results, isinstance(answer, tuple))


def _is_batch(array: Any) -> bool:
    return type(array) is np.ndarray and array.dtype == _FLOAT32 and array.ndim > 1


class Compiled:
    """Runs a function of float32 batches as a program, which it records when it first meets their shapes.

    The function must treat each row of a batch alike and on its own. A program keeps the weights that it was recorded
    with. If the function cannot be recorded, or gets anything but float32 batches, it runs as it is.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._recorded: dict[tuple[Any, ...], Recorded | None] = {}

    def __call__(self, *arrays: Any) -> Any:
        size = len(arrays[0]) if _is_batch(arrays[0]) else 0
        shapes = [array.shape[1:] for array in arrays if _is_batch(array) and len(array) == size]
        recorded = self._recorded_for(shapes) if size and len(shapes) == len(arrays) else None
        if recorded is None:
            return self._function(*arrays)
        program, memory, results, returns_tuple = recorded
        rows = [array.reshape(size, -1) for array in arrays]
        inputs = np.concatenate(rows, 1) if len(rows) > 1 else rows[0].copy()
        outputs = np.empty((size, len(program.outputs)), np.float32)
        programs.run_on_batch(program, memory, inputs, outputs)
        answers = [outputs[:, columns].reshape(size, *shape) for columns, shape in results]
        return tuple(answers) if returns_tuple else answers[0]

    def _recorded_for(self, shapes: list[tuple[int, ...]]) -> Recorded | None:
        key = threading.get_ident(), *shapes
        if key not in self._recorded:
            if len(self._recorded) >= _MOST_PROGRAMS:
                self._recorded = {}
            try:
                self._recorded[key] = record(self._function, shapes)
            except (TypeError, AttributeError):  # Also from an argument or a method that `Traced` lacks.
                self._recorded[key] = None
        return self._recorded.get(key)
