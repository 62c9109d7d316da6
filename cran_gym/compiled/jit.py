"""The decorators of all compiled code.

Kernels are built without Numba's runtime. One that tried to allocate would not compile, and
passing arrays around costs no reference counting. Callers hand in outputs and scratch space.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from cran_gym.compiled.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Everything that lets sums use vector instructions, and nothing that assumes away NaN or infinity.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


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
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)
