"""Train and score the plain baselines, and write their tables, curves, settings and shipped weights.

    python -m benchmarks plain_baselines              # measures what is missing, in about three hours of one core
    python -m benchmarks plain_baselines PPO --tasks ftp --again

The figures are kept in plain_baselines.json beside this script. Start the command once for each core, and the
processes share the work. Each writes what is stored into docs/baselines.md when it ends.
"""

import functools
import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import torch
import yaml
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from benchmarks.helpers.pages import DOCS, markdown_table, paste
from benchmarks.helpers.plain_training import Recipe, train_and_score
from benchmarks.helpers.scripts import ROOT, add_parts, add_quick, script_parser
from benchmarks.helpers.store import Figures, Store, score_text
from cran_agents.benchmark.reporting.style import house_style
from cran_agents.benchmark.scoring.suites import NEWEST_SUITE, find_suite
from cran_agents.learned.baselines.agent import TRAINING_SEEDS, weights_file
from cran_agents.learned.baselines.settings import N_ENVS, SETTINGS
from cran_agents.learned.env_profiles import ACTIVATION, CONTROL, STRUCTURED
from cran_gym import make_scenario
from cran_gym.files import write_atomically

STORE = Store(Path(__file__).with_suffix(".json"))
PAGE = DOCS / "baselines.md"
TASKS = find_suite().task_names
# PPO is trained on these too, for `sb3-ppo`. Their scores are on the leaderboard.
LATER_TASKS = [task for task in find_suite(NEWEST_SUITE).task_names if task not in TASKS]
COLORS = {"PPO": "#0072B2", "DQN": "#D55E00", "SAC": "#009E73"}
ALGORITHMS = tuple(COLORS)
LINE_STYLES = {"PPO": "-", "DQN": "--", "SAC": ":"}


def recipe_for(algorithm: str, task: str) -> Recipe:
    """The algorithm on the env that suits it best for this task."""
    if algorithm == "SAC":
        return Recipe(algorithm, STRUCTURED, task)
    return Recipe(algorithm, CONTROL if make_scenario(task).has_sleep_levels else ACTIVATION, task)


def measure(algorithm: str, task: str, quick: bool) -> Figures:
    """Train and score one baseline. PPO's weights become those of `sb3-ppo`."""
    figures, models = train_and_score(recipe_for(algorithm, task), quick, with_curves=True)
    if algorithm == "PPO" and not quick:
        for training_seed, model in zip(TRAINING_SEEDS, models, strict=True):
            write_atomically(weights_file(task, training_seed), weights_of(model))
    return figures


def weights_of(model: Any) -> bytes:
    """The layers of a PPO model's actor, as the content of a file that `Sb3Ppo` reads."""
    modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    arrays: dict[str, Any] = {}
    for number, layer in enumerate(module for module in modules if isinstance(module, torch.nn.Linear)):
        arrays[f"weight_{number}"] = layer.weight.detach().numpy()
        arrays[f"bias_{number}"] = layer.bias.detach().numpy()
    content = io.BytesIO()
    np.savez(content, **arrays)
    return content.getvalue()


def settings_files() -> dict[Path, str]:
    """The published settings, as PPO's keywords in JSON and in RL Zoo's format for each algorithm."""
    files = {ROOT / "examples/sb3_settings.json": json.dumps(SETTINGS["PPO"], indent=2) + "\n"}
    for algorithm in ALGORITHMS:
        entries = {}
        for env_id, keywords in SETTINGS[algorithm].items():
            env_kwargs = {"observation": "compact", "shaping": True} | (
                {"discrete": True} if algorithm == "DQN" else {}
            )
            entry = {"policy": "MlpPolicy", "n_envs": N_ENVS, "env_kwargs": env_kwargs} | keywords
            entry["n_timesteps"] = entry.pop("total_timesteps")
            entries[env_id] = entry
        files[ROOT / f"examples/rl_zoo/{algorithm.lower()}.yml"] = yaml.safe_dump(entries, sort_keys=False)
    return files


def scores_table(stored: dict[str, Figures]) -> str:
    cells = {name: score_text(figures) for name, figures in stored.items()}
    rows = [[f"`{task}`", *(cells.get(f"{name} {task}", "not measured") for name in ALGORITHMS)] for task in TASKS]
    return markdown_table(["Task", *ALGORITHMS], rows)


def budgets_table(stored: dict[str, Figures]) -> str:
    """For each algorithm and env, the steps of one run, and the range of the runs' CPU times."""
    cpu_s: dict[tuple[str, str], list[int]] = {}
    for algorithm in ALGORITHMS:
        for task in TASKS:
            env_id = recipe_for(algorithm, task).env_id
            cpu_s.setdefault((algorithm, env_id), []).extend(stored.get(f"{algorithm} {task}", {}).get("cpu_s", []))
    rows = [
        [
            algorithm,
            f"`{env_id}`",
            f"{SETTINGS[algorithm][env_id]['total_timesteps']:,}",
            f"{min(seconds) / 60:.1f} to {max(seconds) / 60:.1f}",
        ]
        for (algorithm, env_id), seconds in cpu_s.items()
        if seconds
    ]
    return markdown_table(["Algorithm", "Env", "Steps", "Minutes of one core"], rows, text_columns=2)


def draw_curves(stored: dict[str, Figures]) -> None:
    """A panel for each task, with a line for each training run."""
    with house_style():
        figure = Figure(figsize=(11, 5.6))
        panels = figure.subplots(2, 4, sharex=True, sharey=True).ravel()
        for panel, task in zip(panels, TASKS, strict=True):
            for algorithm in ALGORITHMS:
                for run, curve in enumerate(stored.get(f"{algorithm} {task}", {}).get("curves", [])):
                    look = {"color": COLORS[algorithm], "linestyle": LINE_STYLES[algorithm]}
                    panel.plot(*zip(*curve, strict=True), label=None if run else algorithm, **look)
            panel.set(title=task, xscale="log", ylim=(0, 102))
            panel.xaxis.set_major_formatter(EngFormatter(sep=""))
        panels[0].legend(loc="lower right")
        figure.supxlabel("Env steps")
        figure.supylabel("Score on the tuning seeds, with sampled actions")
        figure.savefig(DOCS / "figures/baselines.png", dpi=100)


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_parts(parser, ALGORITHMS)
    all_tasks = [*TASKS, *LATER_TASKS]
    parser.add_argument("--tasks", nargs="+", choices=all_tasks, default=all_tasks, metavar="TASK")
    parser.add_argument("--again", action="store_true", help="measure these even if their figures are stored")
    add_quick(parser)
    args = parser.parse_args(arguments)
    measures = {
        f"{algorithm} {task}": functools.partial(measure, algorithm, task, args.quick)
        for algorithm in args.parts
        for task in args.tasks
        if task in TASKS or algorithm == "PPO"
    }
    if not args.quick:
        for file, content in settings_files().items():
            write_atomically(file, content)
    if stored := STORE.complete(measures, quick=args.quick, again=args.again):
        paste(PAGE, "scores", scores_table(stored))
        paste(PAGE, "budgets", budgets_table(stored))
        draw_curves(stored)
