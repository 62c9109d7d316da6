"""A recorded forward pass, and the kernel that carries it out.

All numbers of a pass live in one float32 array, its *memory*: the inputs first, and then the weights and every
intermediate result. A program is a list of steps. Each step fills some rows of equal width, one after the other, from
rows that lie anywhere in the memory. So reshaping, slicing, joining and broadcasting cost nothing.

The kernel takes one observation at a time, so an answer is the same alone as in any batch.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.dense import set_dense, set_larger, set_product, set_sum
from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.shared import shared
from cran_gym.compiled.views import part, shaped

# What a step does for each of its rows. The first three combine two or more rows, entry by entry. The
# next two have rows of one entry.
SUM, PRODUCT, LARGEST, COPY, SOFTPLUS, DENSE = range(6)

STEP = np.dtype(
    [
        ("operation", np.int64),
        ("result", np.int64),  # where its first row starts in the memory
        ("rows", np.int64),
        ("width", np.int64),
        ("terms", np.int64),  # how many rows are combined into one; for DENSE, the length of an input row
        ("first_start", np.int64),  # its first entry in `Program.starts`
    ]
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Program(Bundle):
    """The steps of a forward pass, for one observation."""

    steps: np.ndarray  # of STEP
    # Where each row that a step reads starts in the memory. For DENSE: its weights, its bias, and then each input row.
    starts: np.ndarray
    outputs: np.ndarray  # where each number of the answer lies in the memory


@kernel
def run_on_batch(program: Program, memory: np.ndarray, inputs: np.ndarray, outputs: np.ndarray) -> None:
    """Fill in each row of `outputs` (B, m) from that row of `inputs` (B, n)."""
    for b in range(len(inputs)):
        for n in range(inputs.shape[1]):
            memory[n] = inputs[b, n]
        run(program, memory, outputs[b])


@shared
def run(program: Program, memory: np.ndarray, outputs: np.ndarray) -> None:
    """Carry out the program on the inputs at the start of `memory`, and fill in `outputs`."""
    for step in program.steps:
        if step.operation == DENSE:
            _dense_layer(step, program.starts, memory)
        elif step.operation in (COPY, SOFTPLUS):
            _map_entries(step, program.starts, memory)
        else:
            _combine_rows(step, program.starts, memory)
    for n in range(len(outputs)):
        outputs[n] = memory[np.uint64(program.outputs[n])]  # Unsigned, to spare the test for a negative index.


@routine
def _dense_layer(step: Any, starts: np.ndarray, memory: np.ndarray) -> None:
    weights = part(memory, starts[step.first_start], step.terms * step.width)
    bias = part(memory, starts[step.first_start + 1], step.width)
    for row in range(step.rows):
        inputs = part(memory, starts[step.first_start + 2 + row], step.terms)
        outputs = part(memory, step.result + row * step.width, step.width)
        set_dense(outputs, inputs, shaped(weights, (step.terms, step.width)), bias)


@routine
def _map_entries(step: Any, starts: np.ndarray, memory: np.ndarray) -> None:
    result = part(memory, step.result, step.rows)
    places = part(starts, step.first_start, step.rows)
    for n in range(len(result)):
        result[n] = memory[np.uint64(places[n])]
    for n in range(len(result) if step.operation == SOFTPLUS else 0):
        result[n] = max(result[n], 0.0) + math.log1p(math.exp(-abs(result[n])))


@routine
def _combine_rows(step: Any, starts: np.ndarray, memory: np.ndarray) -> None:
    operation = step.operation
    width = step.width
    terms = step.terms
    for row in range(step.rows):
        result = part(memory, step.result + row * width, width)
        own_starts = part(starts, step.first_start + row * terms, terms)
        so_far = part(memory, own_starts[0], width)
        for term in range(1, terms):
            other = part(memory, own_starts[term], width)
            if operation == SUM:
                set_sum(result, so_far, other)
            elif operation == PRODUCT:
                set_product(result, so_far, other)
            else:
                set_larger(result, so_far, other)
            so_far = result
