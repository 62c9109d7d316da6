import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core.errors import NumbaError

from cran_gym.compiled.jit import kernel
from cran_gym.compiled.lanes import add_conjugate_product, add_product


def test_a_kernel_that_allocates_does_not_compile():
    @kernel
    def wasteful(size):
        return np.zeros(size)[0]

    with pytest.raises((NumbaError, RuntimeError), match=r"NRT|array"):
        wasteful(3)


def test_vector_multiply_add_is_complex_multiply_add():
    @kernel
    def both(y, a, x):
        return add_product(y, a, x), add_conjugate_product(y, a, x)

    assert both(1 + 2j, 3 - 4j, -5 + 6j) == (10 + 40j, -38 + 4j)


def test_cached_code_follows_a_change_in_another_file(tmp_path):
    callee = "from cran_gym.compiled.jit import routine\n@routine\ndef answer():\n    return {}\n"
    (tmp_path / "cran_gym_caller.py").write_text(
        "from cran_gym.compiled.jit import kernel\nfrom cran_gym_callee import answer\n"
        "@kernel\ndef ask():\n    return answer()\n"
    )
    script = "from cran_gym_caller import ask; print(ask(), sum(ask.stats.cache_hits.values()))"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = []
    for value in (1, 1, 22):
        (tmp_path / "cran_gym_callee.py").write_text(callee.format(value))
        printed.append(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment).split())
    assert printed == [[b"1", b"0"], [b"1", b"1"], [b"22", b"0"]]


DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeroed in the middle": lambda content: content[:2000] + bytes(500) + content[2500:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_file_is_compiled_again_and_mended(damage, tmp_path, monkeypatch):
    monkeypatch.setattr("cran_gym.compiled.cache._cache_root", lambda: tmp_path)

    def fresh_call():
        @kernel
        def double(x):
            return 2 * x

        return double(21), sum(double.stats.cache_hits.values())

    assert [fresh_call(), fresh_call()] == [(42, 0), (42, 1)]
    (file,) = tmp_path.rglob("*.bin")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [fresh_call(), fresh_call()] == [(42, 0), (42, 1)]


def test_of_two_processes_that_need_one_kernel_only_one_compiles_it(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import os, time\nfrom pathlib import Path\nfrom cran_gym.compiled.jit import kernel\n"
        "@kernel\ndef double(x):\n    return 2 * x\n"
        "Path(f'{os.getpid()}.ready').touch()\n"
        "while len(list(Path().glob('*.ready'))) < 2:\n    time.sleep(0.001)\n"
        "print(double(2), len(double.stats.cache_hits))\n"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "slow.py"]
    processes = [subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE) for _ in range(2)]
    assert sorted(process.communicate()[0].split() for process in processes) == [[b"4", b"0"], [b"4", b"1"]]
