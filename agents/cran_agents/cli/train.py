"""Train a policy, and compare it with the reference agents."""

import argparse
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cran_agents.best import BEST_HAND_MADE, agent_behind
from cran_agents.cli.options import add_scenario_arguments, scenario_from
from cran_agents.learned.checkpoints import catalog
from cran_agents.learned.checkpoints.run_folder import Options, RunRecord, Validation, read_record
from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.registry import METHODS, NETWORKS
from cran_agents.learned.settings import Settings, choose_settings
from cran_gym import InputError, Scenario, make_scenario
from cran_gym.errors import install_hint
from cran_gym.scenario import parse_assignments
from cran_gym.scenario.drawing import DRAWS

if TYPE_CHECKING:
    from rich.progress import Progress

_RIVALS = ("fjp", "gsb", "bgs", "exact-drift")
_RIVALS_WITH_SLEEP_LEVELS = ("cover",)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--env", help="an env's id, or structured, activation, raw, sleep or control (default: the best for --algo)")
    add("--algo", help=f"the training method: {', '.join(METHODS)} (default: ppo)")
    add("--policy", help=f"the network: {', '.join(NETWORKS)} (default: equivariant, or the env's or method's own)")
    add(
        "--steps",
        type=count,
        metavar="N",
        help="environment steps, such as 2e6 (default: minutes' worth, about 20 on the sleep env)",
    )
    add("--seed", type=int, help="training seed (default: 0)")
    add("--device", help="torch device: cpu (default), cuda, auto, ...")
    add("--out", type=Path, metavar="DIR", help="run folder (default: runs/ALGO-ENV-seedS)")
    add("--resume", action="store_true", help="continue the run in --out with its own flags; more --steps extend it")
    add_scenario_arguments(parser)
    add = parser.add_argument_group("method", "--policy compact has the defaults of the plain baselines.").add_argument
    add("--also", nargs="+", metavar="PRESET", help="train on these too, in every other episode or side by side")
    add("--draw", metavar="NAME", help=f"also train on scenarios drawn for each episode: {', '.join(DRAWS)}")
    add("--warm-start", nargs="?", const="", metavar="AGENT", help="first imitate this agent (default: the reference)")
    add("--warm-start-slots", type=count, metavar="N", help="slots of that agent to record (default: 40000)")
    add("--reference", metavar="AGENT", help="validate against it (default: a hand-made agent that suits the policy)")
    add("--reward", choices=("shaped", "true"), help="training reward (default: shaped); evaluation uses the true one")
    add(
        "--delay-weight", type=float, metavar="X", help="shaped cost of unserved data (default: 1; 0.3 if waking costs)"
    )
    add("--gamma", type=float, metavar="X", help="discount (default: 0; 0.95 if waking costs; 0.99 or more for sleep)")
    add("--learning-rate", type=float, metavar="X", help="at the start (default: the network's own); it falls to 2 %%")
    add = parser.add_argument_group("closing comparison").add_argument
    add("--seeds", type=count, metavar="N", help="layouts (default: 32; 0 skips the comparison)")
    add("--slots", type=count, metavar="T", help="slots on each layout (default: 200, or 1000 with deadlines)")


def count(text: str) -> int:
    """A whole number, also as 2e6 or 2_000_000."""
    value = float(text)
    if not value.is_integer() or value < 0:
        raise ValueError(text)
    return int(value)


def run(args: argparse.Namespace) -> int:
    if not catalog.rl_installed():
        raise InputError(f"Training needs {install_hint('rl')}")

    from cran_agents.learned.training.starting import default_folder, new_record, open_run

    settings, scenario, options = _wanted(args)
    _check_comparison(options)
    wanted = new_record(settings, scenario, options)
    folder = args.out or default_folder(wanted)
    references, teacher = _agents(wanted, scenario)
    with open_run(folder, wanted, may_extend=args.resume) as record:
        try:
            _train(record, scenario, folder, references, teacher)
        except KeyboardInterrupt:
            print(f"Stopped. Continue with: cran-gym train --resume --out {shlex.quote(str(folder))}")
            return 130
    if options.seeds:
        _compare(folder, record, scenario)
    return 0


def _wanted(args: argparse.Namespace) -> tuple[Settings, Scenario, Options]:
    """The flags, over those of the saved run if it is resumed. `open_run` refuses any that make it another run."""
    given = {name: value for name, value in vars(args).items() if value is not None}
    if args.resume and args.out is None:
        raise InputError("--resume needs --out, the folder of the run to continue.")
    if args.resume:
        saved = read_record(args.out)
        given = dict(saved.settings) | dict(saved.options) | given
    if args.resume and not args.scenario:
        scenario = make_scenario(saved.scenario, **parse_assignments(args.set))
    else:
        scenario = scenario_from(args)
    settings = choose_settings(scenario, **{name: given.get(name) for name in Settings.model_fields})
    return settings, scenario, Options(**{name: given[name] for name in Options.model_fields if name in given})


def _check_comparison(options: Options) -> None:
    """A mistake here would otherwise show only after the training."""
    from cran_agents.benchmark.arguments import whole_number
    from cran_agents.benchmark.plan import MAX_SEEDS, MAX_SLOTS

    whole_number("--seeds", options.seeds, 0, MAX_SEEDS)
    if options.slots is not None:
        whole_number("--slots", options.slots, 1, MAX_SLOTS)


def _agents(record: RunRecord, scenario: Scenario) -> tuple[list[Any], Any]:
    """The references and the teacher. They are made first, so that a wrong name leaves no folder behind."""
    from cran_agents.registry import make_agent

    name = record.settings.warm_start
    teacher = None if name is None else make_agent(name, scenario)
    if getattr(teacher, "env_id", RAW) != RAW:
        raise InputError(f"--warm-start needs an agent that acts on {RAW}, such as exact-drift. {name} does not.")
    return [make_agent(record.settings.reference, each) for each in record.settings.scenarios(scenario)], teacher


def _train(record: RunRecord, scenario: Scenario, folder: Path, references: list[Any], teacher: Any) -> None:
    """Train to the end with a progress bar, and say where the results are."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    from cran_agents.learned.training.loop import CURVE_FILE, Training

    training = Training(record, scenario, folder)
    print(f"Resuming {folder} at step {training.method.steps:,}." if record.history else f"Training into {folder}.")
    if record.best and not record.latest:
        print(f"The folder kept only its best weights, of step {record.best.steps:,}. Training goes on from those.")
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, transient=True, refresh_per_second=2) as progress:
        training.run(references, teacher, _Display(progress))
    assert record.best is not None
    print(f"Done in {record.wall_s:.0f} s in all ({record.cpu_s:.0f} s of CPU). Best: step {record.best.steps:,}.")
    print(f"Learning curve: {folder / CURVE_FILE}. Logs: tensorboard --logdir {shlex.quote(str(folder))}")


def _compare(folder: Path, record: RunRecord, scenario: Scenario) -> None:
    """Print how the trained policy does against the hand-made agents."""
    from cran_agents.benchmark import evaluate

    rivals = _RIVALS_WITH_SLEEP_LEVELS if scenario.has_sleep_levels else _RIVALS
    agents = {name: name for name in (*rivals, record.settings.reference, agent_behind(BEST_HAND_MADE, scenario))}
    agents[f"{record.settings.name} (this run)"] = str(folder.resolve())
    evaluate(agents, scenario, seeds=record.options.seeds, slots=record.options.slots).print()


class _Display:
    """A progress bar, and a line for each validation."""

    def __init__(self, progress: "Progress") -> None:
        self._progress = progress

    def begin(self, task: str, done: float = 0.0) -> Callable[[float], None]:
        for earlier in self._progress.task_ids:
            self._progress.remove_task(earlier)
        if not self._progress.console.is_terminal:
            print(f"{task} ...", flush=True)
        bar = self._progress.add_task(task, total=1.0, completed=done)  # type: ignore[arg-type]
        return lambda fraction: self._progress.advance(bar, fraction)

    def validated(self, record: RunRecord) -> None:
        result = record.history[-1]
        reference = record.reference or result
        mark = "  best so far" if record.best and record.best.steps == result.steps else ""
        own, other = (_figures(each, record.is_judged_by_cost) for each in (result, reference))
        print(f"step {result.steps:>10,}: {own} ({record.settings.reference}: {other}){mark}", flush=True)


def _figures(result: Validation, by_cost: bool) -> str:
    first = f"a cost of {result.cost_w:.2f} W" if by_cost else f"{result.power_w:.2f} W"
    late = f", {result.late_pct:.2f} % late" if result.late_pct else ""
    others = "".join(f", {cost_w:.2f} W" for cost_w in result.also_cost_w).replace(",", "; other costs", 1)
    return f"{first}, {result.delay_slots:.3f} slots{late}{others}"
