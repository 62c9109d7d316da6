"""The decorator of every compiled kernel, and the cache that keeps the machine code.

Kernels are built without Numba's runtime. One that tried to allocate would not compile, and
passing arrays around costs no reference counting. Callers hand in outputs and scratch space.
"""

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Everything that lets sums use vector instructions, and nothing that assumes away NaN or infinity.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_OWN_IMPORT = re.compile(rb"^from (cran_(?:gym|agents)[\w.]*) import", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile `function` on first use. It releases the GIL and cannot allocate."""
    return _compile(function)


def inlined(function: F) -> F:
    """A small kernel that is always merged into its caller, so that the caller's loop can be vectorised."""
    return _compile(function, forceinline=True)


def routine(function: F) -> F:
    """A function for kernels to call. It becomes machine code only as a part of them; from Python it runs as Python."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": _PartCompiler}
    return cast(F, register_jitable(**options)(function))


class _PartLibrary(JITCodeLibrary):
    """Numba optimises and assembles all of a function's callees again at each level of calls. Once is enough."""

    def _optimize_final_module(self) -> None:
        # Set the code aside for the kernels that link it, then let the optimiser drop it here as unused.
        self._finalized = True
        self._get_module_for_linking()
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "internal"
        super()._optimize_final_module()


class _PartCompiler(Compiler):
    def __init__(self, typing_context: Any, target_context: Any, _library: Any, *rest: Any) -> None:
        super().__init__(typing_context, target_context, _PartLibrary(target_context.codegen(), "part"), *rest)


def _compile(function: F, **options: bool) -> F:
    dispatcher = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    root = _cache_root()
    if root is not None and not numba.config.DISABLE_JIT:
        _cache_in(dispatcher, root / _source_digest(function.__module__))
    return cast(F, dispatcher)


def _cache_in(dispatcher: Any, folder: Path) -> None:
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    except (RuntimeError, OSError):
        return  # Nowhere to write: each process compiles for itself.
    finally:
        numba.config.CACHE_DIR = users_folder
    cache = dispatcher._cache
    cache.save_overload = _unless_disk_fails(cache.save_overload)
    # The public method first imports all of Numba's implementations and SciPy, which finished code does not need.
    cache.load_overload = _unless_disk_fails(getattr(cache, "_load_overload", cache.load_overload))


def _unless_disk_fails(access: Callable[..., Any]) -> Callable[..., Any]:
    """A full disk or an unreadable cache costs a compilation, never the run."""

    def guarded(*arguments: Any) -> Any:
        try:
            return access(*arguments)
        except OSError:
            return None

    return guarded


@functools.cache
def _cache_root() -> Path | None:
    """The folder for machine code, or None if it cannot be written."""
    try:
        base = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        root = Path(base) / "cran-gym"
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except (OSError, RuntimeError):
        return None
    return root


@functools.cache
def _source_digest(module: str) -> str:
    """A hash of a module's source and of the project's modules that it imports from.

    Numba alone checks only a kernel's own file, and would keep stale code after a callee changed.
    """
    sources: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if name not in sources and file is not None:
            sources[name] = Path(file).read_bytes()
            pending += [found.decode() for found in _OWN_IMPORT.findall(sources[name])]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]
