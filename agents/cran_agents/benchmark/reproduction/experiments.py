"""The experiments behind the paper's result figures."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from cran_agents.benchmark.running.contenders import named
from cran_agents.benchmark.running.plan import Plan, make_plan
from cran_gym import Scenario

PAPER_SLOTS = 4000
# Our V for one unit of the paper's, which has no stated unit. Calibrated: see docs/reproduction.md.
V_PER_PAPER_UNIT = 4e-6

LOADS_MBIT = (1.25, 1.75)
VALUES_OF_V = (0.005, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 3.0)
STATIC_POWERS_W = (0.0, 2.0, 4.0, 6.0)
ARRIVAL_RATES_MBIT = (0.5, 1.0, 1.25, 1.5, 1.7, 1.8, 1.9, 2.0, 2.1, 2.2)
# By start. One cold decision of GSB takes seconds beyond these.
SCALES = {"default": (1, 2, 3, 4, 6), "cold": (1, 2, 3)}
PROPOSED = ("gsb", "rip")

# Layouts, and measured slots on each, for a run of a few minutes.
_SIZES = {"tradeoff": (16, 200), "static": (32, 100), "load": (16, 200), "default": (8, 10), "cold": (8, 1)}
_INITS = {"default": "duality", "cold": "rzf"}
_SCALE_WARMUP_SLOTS = 2
# Only iterations are counted there, so the queues are capped and no time goes into testing their growth.
_SCALE_ADMISSION_MBIT = 20.0


class Setting(NamedTuple):
    """One scenario of an experiment. `x` is its static power or its scale, if it has one."""

    experiment: str
    load_mbit: float
    x: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.experiment}_{self.load_mbit:g}_{self.x:g}"


def experiment_plans(seeds: int | None = None, slots: int | None = None) -> dict[Setting, Plan]:
    """Every setting with its plan. `seeds` and `slots` replace each experiment's own."""

    def plan(experiment: str, agents: list[Any], scenario: Scenario, **options: Any) -> Plan:
        usual_seeds, usual_slots = _SIZES[experiment]
        options |= {"seeds": usual_seeds if seeds is None else seeds, "slots": usual_slots if slots is None else slots}
        return make_plan(agents, scenario, **options)

    plans = {}
    for load in LOADS_MBIT:
        scenario = Scenario(arrival_mbit=load, V=5e4 * V_PER_PAPER_UNIT)
        plans[Setting("tradeoff", load)] = plan("tradeoff", ["fjp", *PROPOSED], scenario, V=VALUES_OF_V)
        for power in STATIC_POWERS_W:
            static = scenario.replace(static_power_w=power)
            plans[Setting("static", load, power)] = plan("static", ["fjp", *PROPOSED, "bgs"], static)
    for load in ARRIVAL_RATES_MBIT:
        scenario = Scenario(arrival_mbit=load, V=8e4 * V_PER_PAPER_UNIT)
        plans[Setting("load", load)] = plan("load", [*PROPOSED, "bgs"], scenario)
    for start, scales in SCALES.items():
        agents = [named(name, init=_INITS[start]) for name in PROPOSED]
        for scale in scales:
            whole = plan(start, agents, _scaled(scale), warmup=_SCALE_WARMUP_SLOTS)
            # These decisions are slow, so a point's slots are shared out among its layouts.
            shared = whole if slots is None else replace(whole, slots=math.ceil(slots / len(whole.seeds)))
            plans[Setting(start, LOADS_MBIT[0], scale)] = shared
    return plans


def _scaled(scale: int) -> Scenario:
    paper = Scenario()
    return Scenario(
        n_rrh=paper.n_rrh * scale,
        n_ue=paper.n_ue * scale,
        area_m=paper.area_m * math.sqrt(scale),
        admission_mbit=_SCALE_ADMISSION_MBIT,
    )
