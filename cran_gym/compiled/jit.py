"""The decorators of all compiled code.

Kernels are built without Numba's runtime. One that tried to allocate would not compile, and
passing arrays around costs no reference counting. Callers hand in outputs and scratch space.
"""

import contextlib
import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from cran_gym.compiled.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Everything that lets sums use vector instructions, and nothing that assumes away NaN or infinity.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"nopython": True, "nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
_OPTIONS |= {"no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """Compile `function` on first use. It releases the GIL and cannot allocate."""
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = _Kernel(function, targetoptions=dict(_OPTIONS), pipeline_class=_KernelCompiler)
    dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


def with_fixed_types(compiled: F) -> F:
    """A kernel that looks up its arguments' types at its first call alone. For many arrays that takes microseconds.

    Other types at a later call would be misread, so use it only where the caller itself makes or checks every argument.
    """
    if numba.config.DISABLE_JIT:
        return compiled
    machine_code = None

    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        if machine_code is None:
            machine_code = cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))
        return machine_code(*arguments)

    return cast(F, call)


def routine(function: F) -> F:
    """A function for kernels to call. It becomes machine code only as a part of them; from Python it runs as Python."""
    return _as_routine(function, forceinline=False)


def inlined(function: F) -> F:
    """A small routine that is always merged into its caller, so that the caller's loop can be vectorised."""
    return _as_routine(function, forceinline=True)


def _as_routine(function: F, forceinline: bool) -> F:
    options = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": forceinline}
    part = _Routine(function, targetoptions=options, pipeline_class=_RoutineCompiler)
    vars(function).update(_part=part, _numba_type_=types.Dispatcher(part))
    return function


class _Kernel(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        # Compiling makes millions of objects, and looking through them again and again takes a tenth of its time.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            # Numba's lock comes first, or two threads could each hold the lock that the other waits for.
            with global_compiler_lock, self._turn_to_compile(signature):
                return super().compile(signature)
        finally:
            if was_collecting:
                gc.enable()

    def _turn_to_compile(self, signature: Any) -> contextlib.AbstractContextManager[None]:
        if signature in self.overloads or not isinstance(self._cache, KernelCache):
            return contextlib.nullcontext()
        return self._cache.turn_to_compile(signature, self.targetctx)


class _Routine(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Otherwise Numba would compile it again for each constant that it is called with.
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class _KernelLibrary(JITCodeLibrary):
    """Numba runs the optimiser three times, to weed out reference counts. Here there are none, so once is enough."""

    def add_linking_library(self, library: Any) -> None:
        for each in (library, *getattr(library, "callees", ())):
            super().add_linking_library(each)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes = llvmlite.binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        options = llvmlite.binding.create_pipeline_tuning_options(speed_level=3)
        # Our loops are short. Working on several vectors at once would multiply their code and seldom be reached.
        options.loop_vectorization = True
        options.loop_interleaving = False
        options.slp_vectorization = False
        builder = llvmlite.binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _RoutineLibrary(_KernelLibrary):
    """Numba links, optimises and assembles all of a function's callees again at each level of calls. Once is enough."""

    def finalize(self) -> None:
        linked: list[Any] = vars(self)["_linking_libraries"]
        self.callees = list(dict.fromkeys(linked))
        self._linking_libraries = list[Any]()
        super().finalize()

    def _optimize_final_module(self) -> None:
        # Set the code aside for the kernels that link it, and drop it here, so that nothing is left to assemble.
        self._finalized = True
        self._get_module_for_linking()
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "internal"
        passes = llvmlite.binding.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, self._codegen._pass_builder())


class _KernelCompiler(Compiler):
    _library: type[JITCodeLibrary] = _KernelLibrary

    def __init__(self, typing_context: Any, target_context: Any, _library: Any, *rest: Any) -> None:
        library = self._library(target_context.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing_context, target_context, library, *rest)


class _RoutineCompiler(_KernelCompiler):
    _library = _RoutineLibrary
