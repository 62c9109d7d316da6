"""Running code in a new Python process, so that earlier imports and allocations do not enter a measurement."""

import os
import subprocess
import sys
import tempfile


def run_python(code: str, empty_cache: bool = False) -> str:
    """Run `code`, and return what it printed. With `empty_cache`, it finds no compiled code and must compile anew."""
    with tempfile.TemporaryDirectory() as empty_folder:
        environment = dict(os.environ)
        if empty_cache:
            environment["NUMBA_CACHE_DIR"] = empty_folder
        return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)


def keep_to_one_core() -> None:
    """Keep this process on the first of its cores, where the system allows that. Cores may differ in speed."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
