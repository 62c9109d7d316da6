"""Keeping machine code between processes, a file for each kernel and signature.

Numba's own cache trusts its files, so a damaged one crashes every later run. It also looks at the kernel's own
source file alone, and would keep stale code after a callee had changed.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from cran_gym.files import write_atomically

# A scenario reaches a kernel only as arguments, so it is left out, and a new field or preset compiles nothing again.
_OWN_IMPORT = re.compile(rb"^from (?!cran_gym |cran_gym\.scenario)(cran_(?:gym|agents)[\w.]*) import", re.MULTILINE)
_TOOLCHAIN = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# A process that holds a lock for longer than this has probably been suspended.
_LONGEST_WAIT_S = 60


class KernelCache(NullCache):
    """A file that is missing, damaged or cannot be written costs a compilation, never the run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}".replace("<locals>", "")
        self._line = function.__code__.co_firstlineno
        root = _cache_root()
        self._folder = None if root is None else root / _source_digest(function.__module__)

    @contextlib.contextmanager
    def turn_to_compile(self, signature: Any, context: Any) -> Iterator[None]:
        """Wait for any other process that is compiling this code, and meanwhile make the others wait in turn.

        Whoever has waited then finds the code in the cache. A lock that cannot be had is done without.
        """
        file = None if self._folder is None else self._folder / self._file_name(signature, context)
        with contextlib.ExitStack() as stack:
            if file is not None and not file.exists():
                from filelock import FileLock  # A start with a full cache has no need of it.

                with contextlib.suppress(OSError, NotImplementedError):  # A timeout is an OSError too.
                    file.parent.mkdir(parents=True, exist_ok=True)
                    stack.enter_context(FileLock(file.with_suffix(".lock"), timeout=_LONGEST_WAIT_S))
            yield

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        """The stored machine code for these argument types, or None if it is missing or damaged."""
        if self._folder is None:
            return None
        try:
            content = (self._folder / self._file_name(signature, context)).read_bytes()
        except OSError:
            return None
        checksum = content[:_CHECKSUM_BYTES]
        code = content[_CHECKSUM_BYTES:]
        if hashlib.sha256(code).digest() != checksum:
            return None
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: CompileResult) -> None:
        """Store machine code behind its checksum. A folder that cannot be written is no error."""
        if self._folder is None or result.library.has_dynamic_globals:
            return
        code = dumps(result._reduce())
        with contextlib.suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            file = self._folder / self._file_name(signature, result.target_context)
            write_atomically(file, hashlib.sha256(code).digest() + code)

    def _file_name(self, signature: Any, context: Any) -> str:
        variant = repr((self._line, str(signature), context.codegen().magic_tuple(), _TOOLCHAIN))
        return f"{self._name}-{hashlib.sha256(variant.encode()).hexdigest()[:16]}.bin"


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
    """A hash of a module's source and of the project's modules that it imports from."""
    sources: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if name not in sources and file is not None:
            sources[name] = Path(file).read_bytes()
            pending += [found.decode() for found in _OWN_IMPORT.findall(sources[name])]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]
