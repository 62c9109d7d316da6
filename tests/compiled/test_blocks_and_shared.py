import os
import subprocess
import sys

import numpy as np
import pytest

from cran_gym.compiled.blocks import add_outer_product, set_large_product, set_matrix_product, sum_products
from cran_gym.compiled.jit import kernel

CALLER = """
from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.shared import shared

@shared
def doubled(x):
    return 2 * x

@shared
def both(x):
    return doubled(x), doubled(1)

@routine
def between(x):
    return both(x)

@kernel
def caller(x):
    return between(x)
"""


@kernel
def products(first, second, left, right, conjugate):
    set_matrix_product(first, left.T, right, conjugate)
    add_outer_product(second, right[0], -0.5)


@pytest.mark.parametrize("width", range(1, 15))
def test_products_are_numpys_at_every_width(width):
    rng = np.random.default_rng(width)
    shapes = (3, width), (width, width), (4, 3), (4, width)
    first, second, left, right = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in shapes)
    expected = first.copy(), second.copy()
    products(first, second, left, right, width % 3 == 0)
    products.py_func(*expected, left, right, width % 3 == 0)
    assert first == pytest.approx(expected[0])
    assert np.tril(second) == pytest.approx(np.tril(expected[1]))


@kernel
def large_products(first, summed, left, right, mask, lower):
    set_large_product(first, left[0].T, right[0], lower)
    sum_products(summed, left, right, mask, lower)


@pytest.mark.parametrize("lower", [False, True])
@pytest.mark.parametrize("width", range(1, 15))
def test_products_of_two_rows_at_a_time_are_numpys_at_every_size(width, lower):
    rng = np.random.default_rng(width)
    left, right = rng.normal(size=(2, 4, 3, width, 2)) @ [1, 1j]
    mask = np.array([True, False, True, True])
    first, summed, expected_first, expected_sum = np.full((4, width, width), 9j)
    large_products(first, summed, left, right, mask, lower)
    large_products.py_func(expected_first, expected_sum, left, right, mask, lower)
    assert first == pytest.approx(expected_first)
    part = np.tril if lower else np.asarray
    assert part(summed) == pytest.approx(part(expected_sum))


def test_a_cached_kernel_finds_its_shared_functions_in_a_new_process(tmp_path):
    (tmp_path / "calls.py").write_text(CALLER)
    command = [sys.executable, "-c", "from calls import caller; print(caller(1.5), len(caller.stats.cache_hits))"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    outputs = [subprocess.check_output(command, cwd=tmp_path, env=environment, text=True) for _ in range(2)]
    assert outputs == ["(3.0, 2) 0\n", "(3.0, 2) 1\n"]
