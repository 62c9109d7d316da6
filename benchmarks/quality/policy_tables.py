"""Make the tables of docs/learned-results.md, training whatever rivals they need.

    python -m benchmarks policy_tables [PART ...]

Each hand-made agent is tuned for the cost on seeds from 10,000. The tables are of seeds that nothing else uses.
"""

import functools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.helpers.fixed_rules import FlatPrices, FollowTheSets
from benchmarks.helpers.grid_search import V_GRID, at_V, tuned
from benchmarks.helpers.pages import paste
from benchmarks.helpers.scripts import script_parser
from benchmarks.tuning.train_policies import DOUBLE_NETWORK, RECIPES, RUNS, trained
from cran_agents import evaluate, make_agent
from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.statistics.summary import operating_points, summarise
from cran_agents.learned.checkpoints.catalog import SHIPPED, ScenarioWarning, record_of
from cran_gym import Scenario, make_scenario
from cran_gym.state import LIGHT, MICRO

PAGE = Path(__file__).resolve().parents[2] / "docs" / "learned-results.md"
FIRST_SEED, LAYOUTS, SLEEP_LAYOUTS = 3000, 64, 256
WARM_UP = 100
RULE, MLP = "the rule without weights", "SB3's MLP"
Maker = Callable[[Scenario], Any]


def batched(make: Callable[..., Any], *arguments: Any, **options: Any) -> Maker:
    """An entry for `evaluate`, which then plays its layouts together."""
    maker: Any = functools.partial(make, *arguments, **options)
    maker.takes_batches = True
    return maker


def best(name: str, scenario: Scenario) -> dict[str, Maker]:
    """A hand-made agent at its best V."""
    V = tuned(functools.partial(at_V, name), scenario, {"V": V_GRID}, {"V": 0.5})["V"]
    return {f"{name}, best V = {V:g}": batched(at_V, name, V=V)}


def rule(kind: Any, scenario: Scenario, *size: tuple[int, int, int]) -> Maker:
    options = tuned(kind, scenario, kind.grids, kind.start, *size)
    print(f"{kind.__name__}: {options}", flush=True)
    return batched(kind, **options)


def without(part: str, name: str, scenario: Scenario) -> Any:
    """A shipped policy with the weights of one part set to zero."""
    agent = make_agent(name, scenario)
    for weight in agent.policy.get_submodule(part).parameters():
        weight.data.zero_()
    return agent


def forgetful(name: str, scenario: Scenario) -> Any:
    """A shipped policy that takes every slot for the first of an episode."""
    agent = make_agent(name, scenario)
    predict = agent.predict
    agent.predict = lambda observation, **_: predict(observation, None, np.ones(len(observation["qsi"]), bool))
    return agent


def without_light_sleep(name: str, scenario: Scenario) -> Any:
    """A sleep policy that goes into micro sleep wherever it asks for light sleep."""
    agent = make_agent(name, scenario)
    predict = agent.predict

    def lightless(observation: Any, **more: Any) -> Any:
        levels, state = predict(observation, **more)
        return np.where(levels == LIGHT, MICRO, levels), state

    agent.predict = lightless
    return agent


class Tables:
    def __init__(self, runs: Path, jobs: int | None) -> None:
        self._runs, self._jobs = runs, jobs

    def recipes(self) -> str:
        lines = ["| Policy | Flags of `train` | Minutes |", "|---|---|---:|"]
        for name in SHIPPED:
            lines.append(f"| `{name}` | `{RECIPES[name]}` | {record_of(name).cpu_s / 60:.0f} |")
        return "\n".join(lines) + "\n"

    def paper(self) -> str:
        scenario, names = make_scenario(), ("exact-drift", "greedy-zf", "ppo-structured", "sac-structured")
        agents: dict[str, Any] = best("exact-drift", scenario)
        agents |= {"learned-drift": "learned-drift", "flat prices": rule(FlatPrices, scenario)}
        agents |= {name: name for name in (*names, "ppo-activation", "pathwise-raw")}
        agents |= {f"pathwise-raw, training seed {n}": self._run(f"pathwise-seed{n}") for n in (1, 2)}
        agents["pathwise-raw, no learned drops"] = batched(without, "drop", "pathwise-raw")
        agents["pathwise-raw, no learned corrections"] = batched(without, "correct", "pathwise-raw")
        agents |= {f"{MLP}, activation": self._run("mlp-paper"), f"{MLP}, raw": self._run("mlp-raw")}
        return self._compared(agents, scenario)

    def bursty(self) -> str:
        scenario = make_scenario("bursty")
        agents: dict[str, Any] = best("exact-drift", scenario)
        agents |= {"learned-drift": "learned-drift", "flat prices": rule(FlatPrices, scenario)}
        agents["learned-drift, without its memory"] = batched(forgetful, "learned-drift")
        agents |= {name: name for name in ("exact-drift", "greedy-zf", "ppo-structured", "pathwise-raw")}
        return self._compared(agents | {MLP: self._run("mlp-bursty")}, scenario)

    def error(self) -> str:
        scenario = make_scenario("imperfect-csi")
        agents: dict[str, Any] = best("robust-drift", scenario) | best("greedy-zf", scenario)
        agents |= {name: name for name in ("learned-drift", "robust-drift", "pathwise-raw")}
        agents["pathwise-raw, trained without error"] = self._run("pathwise-paper")
        return self._compared(agents | {MLP: self._run("mlp-imperfect-csi")}, scenario)

    def wakeup(self) -> str:
        scenario = make_scenario("wakeup")
        agents: dict[str, Any] = best("hysteresis", scenario) | best("exact-drift", scenario)
        agents |= best("greedy-zf", scenario) | {"ppo-wakeup": "ppo-wakeup", MLP: self._run("mlp-wakeup")}
        return self._compared(agents, scenario)

    def double(self) -> str:
        scenario = make_scenario(None, **DOUBLE_NETWORK)
        names = ("learned-drift", "exact-drift", "greedy-zf", "ppo-structured", "ppo-activation", "pathwise-raw")
        agents: dict[str, Any] = best("exact-drift", scenario) | {name: name for name in names}
        return self._compared(agents | {MLP: self._run("mlp-double")}, scenario)

    def sleep(self, task: str) -> str:
        scenario, name = make_scenario(task), f"ppo-{task}"
        agents: dict[str, Any] = {"timers": "timers", name: name}
        agents[f"{name}, without light sleep"] = batched(without_light_sleep, name)
        agents |= {RULE: rule(FollowTheSets, scenario, (32, 150, 450)), MLP: self._run(f"mlp-{task}")}
        return self._compared(agents, scenario)

    def _run(self, name: str) -> Maker:
        return batched(make_agent, str(trained(name, self._runs)))

    def _compared(self, agents: dict[str, Any], scenario: Scenario) -> str:
        """Against the first agent."""
        size: Any = {"seeds": SLEEP_LAYOUTS} if scenario.has_deadlines else {"seeds": LAYOUTS, "warmup": WARM_UP}
        runs = evaluate(agents, scenario, first_seed=FIRST_SEED, jobs=self._jobs, **size).runs
        summary = summarise(operating_points(runs), next(iter(agents)))
        # Only the cost is compared, so only it shows an interval.
        summary[summary.filter(regex="^(?!cost).*_(low|high)$").columns] = np.nan
        shown = [views.AGENT, views.COST._replace(decimals=2), views.POWER._replace(decimals=2)]
        shown += [views.LATE if scenario.has_deadlines else views.DELAY._replace(decimals=3)]
        shown += [views.Column("cost_saving_pct", "Cost saved, %", 1)]
        return views.tabulate("policies", "", summary, shown).markdown()


def main(arguments: list[str]) -> None:
    plain, sleep = ("recipes", "paper", "bursty", "error", "wakeup", "double"), ("ftp", "mixed", "xr")
    parser = script_parser(__name__, __doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(plain + sleep)} (default: all)")
    parser.add_argument("--runs", type=Path, default=RUNS, metavar="DIR", help="where the rivals' runs are kept")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes for the comparisons")
    args = parser.parse_args(arguments)
    if unknown := set(args.parts) - {*plain, *sleep}:
        parser.error(f"unknown part: {', '.join(unknown)}")
    warnings.simplefilter("ignore", ScenarioWarning)
    tables = Tables(args.runs, args.jobs)
    for name in args.parts or plain + sleep:
        paste(PAGE, name, tables.sleep(name) if name in sleep else getattr(tables, name)())
