"""Finding a user's class from `module:Class` or `file.py:Class`."""

import hashlib
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from cran_gym.errors import InputError, unknown_name


def load_object(reference: str) -> Any:
    """Import what `reference` names. Modules are also looked for in the current folder."""
    source, _, name = reference.rpartition(":")
    if not source or not name:
        raise InputError(f"{reference!r} is not of the form module:Class or file.py:Class.")
    try:
        module = _import_file(Path(source)) if source.endswith(".py") else _import_module(source)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Cannot import {source!r}: {type(error).__name__}: {error}") from error
    if not hasattr(module, name):
        raise unknown_name(f"name in {source}:", name, (known for known in vars(module) if known[0] != "_"))
    return getattr(module, name)


def _import_module(name: str) -> ModuleType:
    _search_also(Path.cwd())
    return importlib.import_module(name)


def _import_file(path: Path) -> ModuleType:
    """Import a user's file once, with its folder searched for whatever it imports in turn."""
    if not path.is_file():
        place = "" if path.is_absolute() else f" in the current folder, {Path.cwd()}"
        raise InputError(f"{path}: no such file{place}.")
    path = path.resolve()
    # A name of its own, because a user's agents.py or random.py must not hide an installed module.
    name = f"cran_user_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        _search_also(path.parent)
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        assert spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _search_also(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
