"""Import paths that a release documented, and where those modules live now. An old path gives the same module."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "cran_gym.beamforming.bundle": "cran_gym.compiled.bundle",
    "cran_gym.jit": "cran_gym.compiled.jit",
    "cran_gym.presets": "cran_gym.scenario.presets",
    "cran_gym.readers.face": "cran_gym.readers.released_forms",
    "cran_gym.threads": "cran_gym.compiled.threads",
    "cran_agents.learned.algorithms": "cran_agents.learned.training.algorithms",
}


class OldPaths(MetaPathFinder, Loader):
    """Answers an import of a module's old path with the module at its new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
