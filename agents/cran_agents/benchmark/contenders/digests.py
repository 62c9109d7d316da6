"""Hashes that tell whether stored runs came from the same code as the runs asked for now."""

import ast
import functools
import hashlib
import inspect
import itertools
import json
import sysconfig
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import cloudpickle
import joblib

import cran_gym
from cran_gym.errors import InputError

_GYM = Path(cran_gym.__file__).resolve().parent
_AGENTS = Path(__file__).resolve().parents[2]
# The code in `cran_agents` that a run's figures depend on, besides all of `cran_gym`. A change elsewhere, such as in
# the reports, leaves stored runs valid.
_PLAYING_AND_MEASURING = (
    "reference/**/*.py",
    "reference/**/*.json",
    "learned/**/*.py",
    "episodes/**/*.py",
    "benchmark/contenders/normalization.py",
    "benchmark/contenders/sb3_*.py",
    "benchmark/contenders/wrappers.py",
    "benchmark/runs.py",
    "benchmark/statistics/fifo.py",
    "benchmark/statistics/metrics.py",
    "benchmark/statistics/packets.py",
    "benchmark/statistics/stability.py",
    "benchmark/windows.py",
)


def digest_of(value: Any) -> str:
    """A short hash of bytes or of plain JSON values."""
    content = value if isinstance(value, bytes) else json.dumps(value, sort_keys=True).encode()
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def code_digest() -> str:
    """A hash of the project's code that a run's figures depend on: the model, the agents and the measuring."""
    files = list(_GYM.rglob("*.py"))
    for pattern in _PLAYING_AND_MEASURING:
        files += _AGENTS.glob(pattern)
    return _files_digest(files)


def source_digest(maker: Any) -> str:
    """A hash of the file that defines a class or function, and of the user's files that it imports from beside it."""
    try:
        pending = [Path(inspect.getfile(maker)).resolve()]
    except (TypeError, OSError):
        return ""
    files: set[Path] = set()
    while pending:
        file = pending.pop()
        if file not in files and file.is_file():
            files.add(file)
            if is_users_file(file):
                pending += _imported_files(file)
    return _files_digest(files)


def name_of(given: Any) -> str:
    """The name of a class or function, or of an object's class."""
    return str(_maker(given).__name__)


def pickled(given: Any) -> bytes:
    """What the caller passed in this very process, in the form in which each run gets its own copy."""
    try:
        return cloudpickle.dumps(given)
    except Exception as error:
        raise InputError(
            f"Each run needs its own copy of {name_of(given)} ({error}). Pass its class instead."
        ) from error


def object_digest(given: Any, pickle: bytes) -> str:
    """A hash of the code and the state of a class, function or object."""
    code = source_digest(_maker(given))
    try:
        # Unlike a pickle, joblib's hash is the same in the next process. It covers no code, so it needs that file.
        state = joblib.hash(given) if code else digest_of(pickle)
    except Exception:
        state = digest_of(pickle)
    return digest_of([code, state])


def _maker(given: Any) -> Any:
    """The class or function behind `given`: itself, the function of a `partial`, or an object's class."""
    maker = given.func if isinstance(given, functools.partial) else given
    return maker if hasattr(maker, "__name__") else type(maker)


def is_users_file(file: Path) -> bool:
    """Whether `file` is Python source that belongs neither to this project nor to an installed package."""
    installed = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]
    return file.suffix == ".py" and not any(file.resolve().is_relative_to(root) for root in (_GYM, _AGENTS, *installed))


def _imported_files(file: Path) -> Iterator[Path]:
    """The files that the imports in `file` could mean, whether they exist or not."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
            leading_dots = 0
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{alias.name}" for alias in node.names]
            leading_dots = node.level
        else:
            continue
        roots = file.parents[leading_dots - 1 : leading_dots] if leading_dots else (file.parent, Path.cwd())
        for root, name in itertools.product(roots, names):
            yield from _module_files(root, name)


def _module_files(root: Path, dotted_name: str) -> Iterator[Path]:
    """For "a.b", the files a.py, a/__init__.py, a/b.py and a/b/__init__.py under `root`."""
    module = root
    for part in filter(None, dotted_name.split(".")):
        module = module / part
        yield module.with_suffix(".py")
        yield module / "__init__.py"


def _files_digest(files: Iterable[Path]) -> str:
    """A hash of the files' content alone, so that a moved folder or Windows line ends do not change it."""
    return digest_of(sorted(digest_of(file.read_bytes().replace(b"\r\n", b"\n")) for file in files))
