"""Make the tables of docs/training.md, training whatever runs they need.

    python benchmarks/policy_tables.py [recipes] [shipped] [wakeup] [transfer] [default] [raw]

Finished runs in --runs are reused. `--ship NAME` trains a shipped policy and copies it into the package instead.
"""

import argparse
import itertools
import shutil
from pathlib import Path
from typing import Any

from pages import paste

from cran_agents.benchmark import evaluate
from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.statistics.summary import operating_points, summarise
from cran_agents.cli.main import main as command_line
from cran_agents.learned.checkpoints.catalog import SHIPPED_FOLDER, is_run_folder
from cran_agents.learned.checkpoints.run_folder import RunRecord, Validation, read_record, write_record
from cran_gym import make_scenario

PAGE = Path(__file__).resolve().parents[1] / "docs" / "training.md"
RECIPES = {
    "ppo-structured": "--env structured --warm-start exact-drift --warm-start-slots 20000 --steps 150000",
    "sac-structured": "--algo sac --env structured --steps 40000",
    "ppo-activation": "--env activation --warm-start exact-drift --steps 300000",
    "ppo-wakeup": "--scenario wakeup --env activation --warm-start hysteresis --warm-start-slots 12000 "
    "--reference exact-drift --delay-weight 0.1 --steps 440000 --learning-rate 3e-3",
}
MEMORYLESS = ("ppo-structured", "sac-structured", "ppo-activation")
RAW_STEPS = {"ppo": 200_000, "sac": 60_000}
RAW_WARM_START = " --warm-start exact-drift --warm-start-slots 12000"
# Seeds 0 to 31 informed ppo-wakeup's delay weight, so it is reported on others.
WAKEUP_FIRST_SEED = 2000
WAKEUP_V = [0.2, 0.25, 0.3, 0.36]
DOUBLE_NETWORK = {"n_rrh": 18, "n_ue": 12, "area_m": 1414}


def trained(runs: Path, name: str, flags: str) -> Path:
    folder = runs / name
    is_done = is_run_folder(folder) and read_record(folder).finished
    if not is_done and command_line(["train", *flags.split(), "--seeds", "0", "--out", str(folder)]):
        raise SystemExit(f"Training {name} failed.")
    return folder


def compared(
    agents: dict[str, str] | list[str], baselines: list[str], jobs: int | None, first_seed: int = 0, **fields: Any
) -> str:
    """A table for each of `baselines`, from one set of runs."""
    points = operating_points(evaluate(agents, make_scenario(**fields), first_seed=first_seed, jobs=jobs).runs)
    tables = []
    for baseline in baselines:
        summary = summarise(points, baseline)
        shown = [views.AGENT, views.POWER._replace(decimals=2), views.DELAY._replace(decimals=3), views.ACTIVE]
        shown += [views.saving_over(baseline), views.Column("delay_change_pct", "More delay, %", 1)]
        tables.append(views.tabulate("policies", "", summary, shown, views.remarks(summary, "{agent}")).markdown())
    return "\n".join(tables)


def training_table(runs: dict[str, tuple[str, Path]]) -> str:
    """Each run's flags and time, and its validation before and after reinforcement learning."""
    lines = [
        "| Run | Flags of `train` | CPU, s | Wall, s | Before RL | Best checkpoint | Reference |",
        "|---" * 7 + "|",
    ]
    for name, (flags, folder) in runs.items():
        record = read_record(folder)
        points = [f"{row.power_w:.2f} W, {row.delay_slots:.3f}" for row in _milestones(record)]
        lines.append(f"| {name} | `{flags}` | {record.cpu_s:.0f} | {record.wall_s:.0f} | {' | '.join(points)} |")
    return "\n".join(lines) + "\n"


def _milestones(record: RunRecord) -> tuple[Validation, Validation, Validation]:
    assert record.best is not None
    assert record.reference is not None
    best = next(row for row in record.history if row.steps == record.best.steps)
    return record.history[0], best, record.reference


def recipes(runs: Path, jobs: int | None) -> str:
    return training_table({name: (flags, SHIPPED_FOLDER / name) for name, flags in RECIPES.items()})


def shipped(runs: Path, jobs: int | None) -> str:
    return compared(["gsb", "bgs", "exact-drift", "greedy-zf", *MEMORYLESS], ["bgs"], jobs)


def wakeup(runs: Path, jobs: int | None) -> str:
    rivals = ["exact-drift", "hysteresis"]
    text = compared([*rivals, "ppo-wakeup"], rivals, jobs, first_seed=WAKEUP_FIRST_SEED, scenario="wakeup")
    swept = evaluate(["hysteresis", "ppo-wakeup"], "wakeup", V=WAKEUP_V, first_seed=WAKEUP_FIRST_SEED, jobs=jobs)
    row = swept.equal_delay.iloc[0]
    return (
        f"{text}\nAt the policy's own delay, `hysteresis` (swept over V = {', '.join(map(str, WAKEUP_V))}) needs "
        f"{row.frontier_power_w:.2f} W. There the policy saves {row.saving_pct:.1f} % "
        f"(interval {row.saving_pct_low:.1f} to {row.saving_pct_high:.1f}).\n"
    )


def transfer(runs: Path, jobs: int | None) -> str:
    plain = compared(["bgs", "exact-drift", *MEMORYLESS], ["bgs"], jobs, **DOUBLE_NETWORK)
    agents = ["hysteresis", "ppo-wakeup"]
    return f"{plain}\nWith `--scenario wakeup`:\n\n" + compared(
        agents, ["hysteresis"], jobs, scenario="wakeup", **DOUBLE_NETWORK
    )


def default(runs: Path, jobs: int | None) -> str:
    flags = {f"ppo-structured-seed{seed}": f"--seed {seed}" for seed in range(3)}
    return _own_runs(flags, runs, "gsb", jobs)


def raw(runs: Path, jobs: int | None) -> str:
    flags = {}
    for (algo, steps), warm in itertools.product(RAW_STEPS.items(), (False, True)):
        name = f"{algo}-raw-mlp" + "-warm" * warm
        flags[name] = f"--env raw --algo {algo} --policy mlp --steps {steps}" + RAW_WARM_START * warm
    return _own_runs(flags, runs, "bgs", jobs)


def _own_runs(flags: dict[str, str], runs: Path, baseline: str, jobs: int | None) -> str:
    done = {name: (own, trained(runs, name, own)) for name, own in flags.items()}
    agents = {baseline: baseline} | {name: str(folder) for name, (_, folder) in done.items()}
    return f"{compared(agents, [baseline], jobs)}\n{training_table(done)}"


def ship(runs: Path, name: str) -> None:
    folder, target = trained(runs, name, RECIPES[name]), SHIPPED_FOLDER / name
    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(folder, target, ignore=lambda _, names: [file for file in names if "safetensors" not in file])
    write_record(target, read_record(folder).model_copy(update={"latest": None}))


def main() -> None:
    parts = {part.__name__: part for part in (recipes, shipped, wakeup, transfer, default, raw)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--runs", type=Path, default=Path("runs/docs"), metavar="DIR")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes for the comparisons")
    parser.add_argument("--ship", choices=RECIPES)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    if args.ship:
        ship(args.runs, args.ship)
        return
    for name in args.parts or parts:
        paste(PAGE, name, parts[name](args.runs, args.jobs))


if __name__ == "__main__":
    main()
