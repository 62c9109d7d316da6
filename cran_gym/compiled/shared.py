"""Large functions that several kernels call, compiled and cached once.

Numba copies a function's code into each kernel that calls it, and optimises it there again. A shared function is
called through a symbol instead, so an agent's kernel holds its own search and none of the solver.
"""

import hashlib
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import llvmlite.binding
import numba
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from cran_gym.compiled.jit import F, kernel, routine


class _Link(NamedTuple):
    """One signature of a shared function. The cache keeps it with each caller, and calls it before loading that."""

    module: str
    name: str
    arguments: tuple[Any, ...]

    @property
    def symbol(self) -> str:
        return f"{self.module}.{self.name}.{hashlib.sha256(str(self.arguments).encode()).hexdigest()[:16]}"

    def __call__(self) -> Any:
        """Load or compile the function, define its symbol, and return its signature."""
        compiled = getattr(importlib.import_module(self.module), self.name).compiled
        compiled.compile(self.arguments)
        result = compiled.overloads[self.arguments]
        llvmlite.binding.add_symbol(self.symbol, result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
        return result.signature


def shared(function: F) -> F:
    """As `routine`, for a module's own function that is too large to gain from inlining. It must not raise."""
    if numba.version_info.short < (0, 63):  # It could not tell a cached caller to load the function first.
        return routine(function)
    vars(function)["compiled"] = kernel(function)
    _teach_numba(function)
    return function


def _teach_numba(function: Callable[..., Any]) -> None:
    """Make compiled calls of `function` go through the symbol of its one compiled copy."""

    def link(arguments: tuple[Any, ...]) -> _Link:
        return _Link(function.__module__, function.__name__, tuple(map(types.unliteral, arguments)))

    class _Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            return None if keywords else link(arguments)()

    infer_global(function, types.Function(_Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target = link(signature.args)
        kinds = (signature.return_type, signature.args)
        context.active_code_library._reload_init.add(target)
        callee = cgutils.get_or_insert_function(
            builder.module, context.call_conv.get_function_type(*kinds), target.symbol
        )
        return context.call_conv.call_function(builder, callee, *kinds, arguments)[1]
