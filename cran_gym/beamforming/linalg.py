"""Small dense complex algebra as plain loops. At these sizes a call into BLAS costs more than the work."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cran_gym.beamforming.workspace import Complex, Mask, Real
from cran_gym.compiled.blocks import add_outer_product, set_large_product, set_matrix_product, sum_products
from cran_gym.compiled.jit import routine
from cran_gym.compiled.lanes import add_conjugate_product, add_product
from cran_gym.compiled.shared import shared
from cran_gym.compiled.views import flat, reals, shaped

# Beams at a limit are scaled by this, so that a differently rounded sum is within the limit too.
JUST_INSIDE = 1.0 - 1e-13


@routine
def abs2(z: complex) -> float:
    """|z|², without a square root."""
    return z.real * z.real + z.imag * z.imag


@routine
def scaled(z: complex, factor: float) -> complex:
    """z·factor in two multiplications, where `*` would make the factor complex and use four."""
    return complex(z.real * factor, z.imag * factor)


@routine
def assign(target: NDArray[Any], source: NDArray[Any]) -> None:
    """Copy a contiguous array; slice assignment would allocate."""
    into = flat(target)
    out_of = flat(source)
    for index in range(len(into)):
        into[index] = out_of[index]


@routine
def fill(target: NDArray[Any], value: complex) -> None:
    """Set every entry of a contiguous array to `value`."""
    into = flat(target)
    for index in range(len(into)):
        into[index] = value


@routine
def rescale(block: Complex, factor: float) -> None:
    """Multiply a contiguous complex array by `factor`, in place."""
    parts = reals(block)
    for index in range(len(parts)):
        parts[index] *= factor


@routine
def set_scaled(target: Complex, source: Complex, factor: float) -> None:
    """target = source·factor, for contiguous complex arrays of one size."""
    into = reals(target)
    out_of = reals(source)
    for index in range(len(into)):
        into[index] = out_of[index] * factor


@routine
def set_conjugate(target: Complex, source: Complex, factor: float) -> None:
    """target = conj(source)·factor, for contiguous complex arrays of one size, which may be the same."""
    into = flat(target)
    out_of = flat(source)
    for index in range(len(into)):
        into[index] = add_conjugate_product(0j, complex(factor), out_of[index])


@routine
def energy(block: Complex) -> float:
    """The squared norm of a contiguous array."""
    return dot(reals(block), reals(block))


@routine
def total(values: NDArray[Any]) -> float:
    """The sum of a vector. For a mask, that is the number of true entries."""
    result = 0.0
    for index in range(len(values)):
        result += values[index]
    return result


@routine
def dot(left: Real, right: Real) -> float:
    """The inner product of two real vectors."""
    result = 0.0
    for index in range(len(left)):
        result += left[index] * right[index]
    return result


@shared
def invert(matrix: Complex, column: Complex) -> None:
    """Invert 1 + (a positive semidefinite matrix) in place, by sweeping. Only the lower triangle is read."""
    size = len(matrix)
    for k in range(size):
        # No pivot of such a matrix is below 1, whatever rounding says.
        reciprocal = 1.0 / max(matrix[k, k].real, 1.0)
        for j in range(k):
            column[j] = matrix[k, j]
        for i in range(np.uint64(k), np.uint64(size)):  # Unsigned, to spare the test for a negative index.
            column[i] = matrix[i, k].conjugate()
        add_outer_product(matrix, column, -reciprocal)
        for j in range(k):
            matrix[k, j] = scaled(column[j], reciprocal)
        for i in range(np.uint64(k), np.uint64(size)):
            matrix[i, k] = scaled(column[i].conjugate(), reciprocal)
        matrix[k, k] = -reciprocal
    for i in range(size):
        for j in range(i):
            matrix[i, j] = -matrix[i, j]
            matrix[j, i] = matrix[i, j].conjugate()
        matrix[i, i] = min(max(-matrix[i, i].real, 1e-100), 1.0)


@routine
def transform(hermitian: Complex, vector: Complex, product: Complex) -> None:
    """product = hermitian·vector."""
    size = len(hermitian)
    for i in range(size):
        product[i] = 0j
    for j in range(size):
        entry = vector[j]
        for i in range(size):
            product[i] = add_conjugate_product(product[i], entry, hermitian[j, i])


@routine
def append_change(vector: Complex, share: float, changes: Complex, row: int, additions: int) -> None:
    """Sherman–Morrison: turn changes[row] from E·u into the z by which E = G⁻¹ moves if G gains share·u uᴴ.

    The changes of the earlier rows apply first. The first `additions` rows have a positive share and move E by
    −z zᴴ. The others have a negative one and move it by +z zᴴ.
    """
    size = len(vector)
    for earlier in range(row):
        overlap = 0j
        for i in range(size):
            overlap = add_conjugate_product(overlap, vector[i], changes[earlier, i])
        if earlier < additions:
            overlap = -overlap
        for i in range(size):
            changes[row, i] = add_product(changes[row, i], overlap, changes[earlier, i])
    leverage = dot(reals(vector), reals(changes[row]))
    # At a very high SNR, rounding can take the denominator of a removal to zero or below.
    length = math.sqrt(abs(share) / max(1.0 + share * leverage, 1e-14))
    rescale(changes[row], length)


@routine
def diagonal_change(changes: Complex, rows: int, additions: int, i: int) -> float:
    """How far the first `rows` changes of `append_change` move E_ii."""
    change = 0.0
    for row in range(rows):
        change += abs2(changes[row, i]) * (-1.0 if row < additions else 1.0)
    return change


@shared
def pack_gram(rows: Complex, square: Complex, packed: Real) -> None:
    """G_ij = Σ_m rows[m, i]·conj(rows[m, j]) as I·I reals: Re G_ij at i·I + j and Im G_ij at j·I + i, for i > j.

    Sums of such matrices are then flat loops over reals. `square` is left as Gᵀ.
    """
    size = len(square)
    set_matrix_product(square, rows.T, rows, True)
    for i in range(size):
        for j in range(i + 1):
            packed[np.uint64(j * size + i)] = -square[i, j].imag
            packed[np.uint64(i * size + j)] = square[i, j].real


@routine
def unpack(packed: Real, size: int, i: int, j: int) -> complex:
    """G_ij for i > j."""
    return complex(packed[np.uint64(i * size + j)], packed[np.uint64(j * size + i)])


@routine
def propagate(channel: Complex, beams: Complex, active: Mask, received: Complex) -> None:
    """received[i, j] = Σ channel[k, m, i]·beams[k, m, j] over the active RRHs."""
    sum_over_rrhs(channel, beams, active, False, received)


@shared
def sum_over_rrhs(left: Complex, right: Complex, active: Mask, lower: bool, product: Complex) -> None:
    """As `propagate`. With `lower`, what is left above the diagonal has no meaning."""
    sum_products(product, left, right, active, lower)


@shared
def match(channel: Complex, mix: Complex, active: Mask, beams: Complex) -> None:
    """The adjoint of `propagate`: beams[k, m, j] = Σ conj(channel[k, m, i])·mix[i, j], and zero where asleep."""
    K, M, I = channel.shape
    first = 0
    while first < K:
        # Neighbouring RRHs that are all on, or all off, are one matrix.
        stop = first + 1
        while stop < K and active[stop] == active[first]:
            stop += 1
        rows = shaped(beams[first:], ((stop - first) * M, mix.shape[1]))
        if active[first]:
            set_large_product(rows, shaped(channel[first:], (len(rows), I)), mix, True)
        else:
            fill(rows, 0j)
        first = stop


@shared
def invert_gram(channel: Complex, prices: Real, active: Mask, inverse: Complex, column: Complex) -> None:
    """inverse = (1 + Σ H_k H_kᴴ / prices[k])⁻¹ over the active RRHs."""
    K, M, I = channel.shape
    fill(inverse, 0j)
    for i in range(I):
        inverse[i, i] = 1.0
    for k in range(K):
        if active[k]:
            for m in range(M):
                for i in range(I):
                    column[i] = channel[k, m, i].conjugate()
                add_outer_product(inverse, column, 1.0 / prices[k])
    invert(inverse, column)


@routine
def fit_limits(beams: Complex, limits: Real) -> None:
    """Shrink all beams by one factor until every RRH is within its limit. One factor keeps the nulls in place."""
    load = 0.0
    for k in range(len(beams)):
        power = energy(beams[k])
        if not math.isfinite(power):
            fill(beams, 0j)
            return
        if power > load * limits[k]:
            load = power / limits[k]
    if load > JUST_INSIDE:
        rescale(beams, JUST_INSIDE / math.sqrt(load))
