"""The design, as it shows in the imports: floors that only look down, and no circles."""

import ast
import graphlib
import importlib
import importlib.util
from pathlib import Path

import pytest

from cran_gym.moved import MOVED

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for package in (ROOT / "cran_gym", ROOT / "agents" / "cran_agents")
    for file in package.rglob("*.py")
}
# From the ground up. A module belongs to the longest name that it starts with, and may import from its own floor and
# those below. Names on one line must not import each other.
FLOORS = [
    "cran_gym.errors cran_gym.files cran_gym.moved",
    "cran_gym.plugins cran_gym.compiled cran_gym.scenario",
    "cran_gym.state cran_gym.readers.formats",
    "cran_gym.readers.cache",
    "cran_gym.readers.sites cran_gym.readers.channels cran_gym.readers.traffic",
    "cran_gym.readers",
    "cran_gym.model",
    "cran_gym.beamforming cran_gym.rendering",
    "cran_gym.scheduling",
    "cran_gym.features",
    "cran_gym.envs",
    "cran_gym",
    "cran_agents.differentiable cran_agents.best cran_agents.versions",
    "cran_agents.reference",
    "cran_agents.episodes",
    "cran_agents.learned",
    "cran_agents.registry",
    "cran_agents.benchmark.statistics cran_agents.benchmark.arguments cran_agents.benchmark.contenders",
    "cran_agents.benchmark.traces cran_agents.benchmark.windows",
    "cran_agents.benchmark.runs",
    "cran_agents.benchmark.plan",
    "cran_agents.benchmark.workers",
    "cran_agents.benchmark.store",
    "cran_agents.benchmark.sweep",
    "cran_agents.benchmark.reporting",
    "cran_agents.benchmark",
    "cran_agents.benchmark.reproduction",
    "cran_agents.cli cran_agents",
]
HEIGHTS = {part: height for height, line in enumerate(FLOORS) for part in line.split()}


def part_of(module):
    return max((part for part in HEIGHTS if f"{module}.".startswith(f"{part}.")), key=len)


def package_of(module):
    return module if FILES[module].name == "__init__.py" else module.rpartition(".")[0]


def imports_of(module):
    """Every import counts, also one inside a function or for type checking only."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_bytes())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package_of(module))
            inner = (f"{source}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else source for name in inner}
    return found


IMPORTS = {module: imports_of(module) & FILES.keys() for module in FILES}


def test_imports_point_down():
    upward = [
        f"{module} imports {imported}"
        for module, imports in IMPORTS.items()
        for imported in imports
        if part_of(imported) != part_of(module) and HEIGHTS[part_of(imported)] >= HEIGHTS[part_of(module)]
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(FILES)


def test_only_the_compiled_package_touches_numba():
    users = {module for module in FILES if any(name.startswith(("numba", "llvmlite")) for name in imports_of(module))}
    assert {part_of(module) for module in users} == {"cran_gym.compiled"}


RELEASED_NAMES = {
    "cran_gym": "InputError Scenario State decode_observation encode_action encode_observation make_scenario "
    "set_num_threads",
    "cran_gym.errors": "DataWarning InputError",
    "cran_gym.jit": "inlined kernel routine",
    "cran_gym.threads": "run_in_chunks",
    "cran_gym.presets": "PRESETS",
    "cran_gym.beamforming": "Assessment",
    "cran_gym.beamforming.bundle": "Bundle",
    "cran_gym.compiled.bundle": "Bundle",
    "cran_gym.compiled.jit": "kernel routine",
    "cran_gym.envs.single": "ActivationEnv CranEnv SleepEnv StructuredEnv",
    "cran_gym.envs.vector": "ActivationVectorEnv CranVectorEnv SleepVectorEnv StructuredVectorEnv",
    "cran_gym.scenario.data_options": "ChannelSpec SiteSpec TableSpec TrafficSpec",
    "cran_agents": "Agent Decision evaluate load_results make_agent save_normalization score",
    "cran_agents.benchmark": "Results Scores evaluate",
    "cran_agents.differentiable": "play power_w rates within_limits",
    "cran_agents.registry": "REFERENCE_AGENTS",
    "cran_agents.reference.base": "Decision ReferenceAgent SolverAgent WmmseAgent",
    "cran_agents.reference.bgs": "Bgs",
    "cran_agents.reference.exhaustive": "Exhaustive",
    "cran_agents.reference.hysteresis": "Hysteresis",
    "cran_agents.reference.robust_drift": "RobustDrift",
    "cran_agents.reference.timers.agent": "Timers",
    "cran_agents.reference.uniform": "Random",
    "cran_agents.learned.policies.network": "Lens Network",
    "cran_agents.learned.training.method": "Method",
    "cran_agents.learned.vec_env": "CranVecEnv",
}


@pytest.mark.parametrize("module", RELEASED_NAMES)
def test_released_names_still_import(module):
    assert [name for name in RELEASED_NAMES[module].split() if not hasattr(importlib.import_module(module), name)] == []


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_same_module_and_not_a_copy(old):
    assert importlib.import_module(old) is importlib.import_module(MOVED[old])
