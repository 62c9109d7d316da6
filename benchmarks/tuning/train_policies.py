"""Train the shipped policies, and their rivals in the manual's tables.

    python -m benchmarks train_policies NAME ... [--ship]

Finished runs in --runs are reused. `--ship` also copies each into the package. docs/learned-results.md gives each
shipped policy's training time.
"""

import shutil
from pathlib import Path

from benchmarks.helpers.scripts import script_parser
from cran_agents.cli.main import main as command_line
from cran_agents.learned.checkpoints.catalog import SHIPPED, SHIPPED_FOLDER, is_run_folder
from cran_agents.learned.checkpoints.run_folder import read_record, write_record

RUNS = Path("runs/docs")
DOUBLE_NETWORK = {"n_rrh": 18, "n_ue": 12, "area_m": 1414}
_DOUBLE_FIELDS = " ".join(f"{field}={value}" for field, value in DOUBLE_NETWORK.items())
_PATHWISE = "--algo pathwise --also imperfect-csi bursty --steps 1e5"
_MARGINS = "--algo margins --policy over-drift --steps 1.5e6"
_TWINS = "--algo twin-ppo --scenario ftp --also mixed-frames xr-frames mixed-frames"
_MLP = "--policy mlp --steps 3e5"
# The flags of `cran-gym train` for each policy.
RECIPES = {
    "ppo-structured": "--env structured --warm-start exact-drift --warm-start-slots 20000 --also bursty overload "
    "--steps 3e5",
    "sac-structured": "--algo sac --env structured --steps 40000",
    "ppo-activation": "--env activation --warm-start exact-drift --steps 300000",
    "ppo-wakeup": "--scenario wakeup --env activation --warm-start hysteresis --warm-start-slots 12000 "
    "--reference exact-drift --delay-weight 0.1 --steps 440000 --learning-rate 3e-3",
    "pathwise-raw": _PATHWISE,
    "learned-drift": f"{_MARGINS} --also bursty wakeup imperfect-csi bursty wakeup fronthaul",
    "ppo-sleep": f"{_TWINS} --draw sleep-networks --steps 3e7",
    "ppo-ftp": "--scenario ftp",
    "ppo-xr": "--scenario xr --steps 1e7",
    "ppo-mixed": "--scenario mixed --steps 1e7",
    # These are not shipped.
    "learned-drift-paper": _MARGINS,
    "ppo-sleep-presets": f"{_TWINS} --steps 1.7e7",  # as many steps as `ppo-sleep` has on the presets
    **{f"pathwise-seed{seed}": f"{_PATHWISE} --seed {seed}" for seed in (1, 2)},
    "pathwise-paper": "--algo pathwise",
    "mlp-raw": f"--env raw {_MLP}",
    "mlp-paper": f"--env activation {_MLP}",
    "mlp-double": f"--env activation {_MLP} --set {_DOUBLE_FIELDS}",
    **{f"mlp-{task}": f"--scenario {task} --env activation {_MLP}" for task in ("bursty", "imperfect-csi", "wakeup")},
    **{f"mlp-{task}": f"--scenario {task} --policy mlp --steps 2e6" for task in ("ftp", "xr", "mixed")},
}
# These have three training seeds. The name of a further one, such as "ppo-sleep/seed-1", is a recipe too.
POOLED = ("learned-drift", "learned-drift-paper", "ppo-sleep", "ppo-sleep-presets")
FURTHER_SEEDS = (1, 2)
RECIPES |= {f"{name}/seed-{seed}": f"{RECIPES[name]} --seed {seed}" for name in POOLED for seed in FURTHER_SEEDS}


def with_further_seeds(name: str) -> list[str]:
    """The recipes of all training seeds of a `POOLED` policy."""
    return [name, *(f"{name}/seed-{seed}" for seed in FURTHER_SEEDS)]


def trained(name: str, runs: Path = RUNS) -> Path:
    """Return the run folder of a recipe, under `runs`. It is trained first, unless it is finished."""
    folder = runs / name.replace("/", "-")
    if is_run_folder(folder) and read_record(folder).finished:
        return folder
    status = command_line(["train", *RECIPES[name].split(), "--seeds", "0", "--out", str(folder)])
    if status:
        raise SystemExit(f"Training {name} failed.")
    return folder


def ship(folder: Path, name: str) -> None:
    """Replace the shipped policy `name` by a run's weights and record. The copy offers nothing to resume from."""
    target = SHIPPED_FOLDER / name
    target.mkdir(parents=True, exist_ok=True)
    for weights in folder.glob("*.safetensors"):
        shutil.copy(weights, target)
    write_record(target, read_record(folder).model_copy(update={"latest": None}))


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("names", nargs="+", choices=RECIPES, metavar="NAME", help=", ".join(RECIPES))
    parser.add_argument("--runs", type=Path, default=RUNS, metavar="DIR", help=f"for the run folders (default: {RUNS})")
    parser.add_argument("--ship", action="store_true", help="also replace the shipped policies of these names")
    args = parser.parse_args(arguments)
    if args.ship and (others := [name for name in args.names if name.partition("/")[0] not in SHIPPED]):
        parser.error(f"not a shipped policy: {', '.join(others)}")
    for name in args.names:
        folder = trained(name, args.runs)
        if args.ship:
            ship(folder, name)
