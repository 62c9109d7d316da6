"""The task suite: every preset, with the reference agents and the shipped policies that apply."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from cran_agents.benchmark.evaluation import collect
from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.figures import Picture, frontier_figure
from cran_agents.benchmark.reporting.report import write_report
from cran_agents.benchmark.reporting.tables import Table
from cran_agents.benchmark.results import Results, failures
from cran_agents.benchmark.running.contenders import shipped_policies
from cran_agents.benchmark.running.plan import Plan, make_plan
from cran_agents.benchmark.running.sweep import part_folder
from cran_gym import make_scenario
from cran_gym.errors import unknown_name
from cran_gym.scenario.presets import PRESETS

# Not `exhaustive`, which is there to check the others on single slots and costs 2^K solves in each.
_AGENTS = ("fjp", "gsb-plain", "gsb", "rip", "bgs", "exact-drift", "hysteresis")
_SEEDS, _SLOTS = 32, 200
# A large network costs far more per slot, and averages over many more links in each.
_LARGE_RRHS, _LARGE_SEEDS, _LARGE_SLOTS = 20, 8, 100


def suite_plans(presets: Sequence[str] | None, seeds: int | None, slots: int | None) -> dict[str, Plan]:
    """A plan for each of the presets, by default all."""
    plans = {}
    for name in presets or PRESETS:
        if name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
        scenario = make_scenario(name)
        usual_seeds, usual_slots = (_LARGE_SEEDS, _LARGE_SLOTS) if scenario.n_rrh > _LARGE_RRHS else (_SEEDS, _SLOTS)
        plans[name] = make_plan(
            [*_AGENTS, *shipped_policies(scenario), "random"],
            scenario,
            seeds=usual_seeds if seeds is None else seeds,
            slots=usual_slots if slots is None else slots,
        )
    return plans


def report_suite(plans: Mapping[str, Plan], out: Path) -> Table:
    """Write the report on finished plans, and return its table."""
    results = {name: collect(plan, part_folder(out, name)) for name, plan in plans.items()}
    table = _table(results)

    def draw() -> list[Picture]:
        return [
            Picture(name, f"{name}: {PRESETS[name].description}.", frontier_figure(each.summary))
            for name, each in results.items()
        ]

    write_report(out, "The task suite", [f"{name}: {each}" for name, each in results.items()], [table], draw, {})
    return table


def _table(results: Mapping[str, Results]) -> Table:
    summaries = {name: each.summary for name, each in results.items()}
    data = pd.concat(summaries, names=["preset"]).reset_index("preset").reset_index(drop=True)
    shown = [views.Column("preset", "Preset"), views.AGENT, views.POWER, views.DELAY, views.P99, views.ACTIVE]
    shown += [views.REFUSED, views.saving_over("fjp")]
    agents = data[data["remark"] != ""].groupby(["preset", "remark"], sort=False)["agent"].agg(", ".join)
    notes = views.remarks(agents.reset_index(), "{preset}, {agent}")
    notes += [f"{name}: {failure}" for name, each in results.items() for failure in failures(each.runs)]
    return views.tabulate("suite", "The task suite", data, shown, notes)
