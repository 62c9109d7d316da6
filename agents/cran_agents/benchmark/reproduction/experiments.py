"""The experiments behind the paper's result figures."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from cran_agents.benchmark.contenders.contender import Contender
from cran_agents.benchmark.contenders.kinds import ReferenceAgent, named
from cran_agents.benchmark.plan import Plan, make_plan
from cran_agents.benchmark.statistics.stability import default_warmup
from cran_gym import Scenario

PAPER_SLOTS = 4000
# Our V for one unit of the paper's, which has no stated unit. Calibrated: see docs/model.md.
V_PER_PAPER_UNIT = 4e-6

LOADS_MBIT = (1.25, 1.75)
VALUES_OF_V = (0.005, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 4.0)
THEOREM_VALUES_OF_V = (0.5, 1.0, 2.0, 4.0, 8.0)
STATIC_POWERS_W = (0.0, 2.0, 4.0, 6.0)
ARRIVAL_RATES_MBIT = (0.5, 1.0, 1.25, 1.5, 1.75, 2.0, 2.25)
# "cold" is the paper's loops, whose decisions take seconds beyond these scales. "default" is their fast versions.
SCALES = {"default": (1, 2, 3, 4, 6), "cold": (1, 2, 3, 4)}

# The baselines run on the same loops as the paper's algorithms, so that no verdict compares two solvers.
LOOPS = "-wmmse"
FJP = "fjp" + LOOPS
GSB = "gsb" + LOOPS
RIP = "rip" + LOOPS
BGS = "bgs" + LOOPS
PROPOSED = (GSB, RIP)
# The same two algorithms on our own solver.
FAST_VERSIONS = ("gsb", "rip")
# Theorem 1 is about a policy that solves each slot's problem. This agent comes nearest at a bearable cost.
NEAR_OPTIMAL = "bgs"

# Our own choices, each with the agents that stand in when it is made differently.
REWEIGHTING = "GSB's reweighting"
ROUNDING = "RIP's rounding"
CAPS = "the caps on iterations"
STAND_INS = {
    REWEIGHTING: {GSB: "gsb-unweighted"},
    ROUNDING: {RIP: "rip-nearest"},
    CAPS: {GSB: "gsb-doubled", RIP: "rip-doubled"},
}
_RIVALS = "cran_agents.benchmark.reproduction.rivals"
_DOUBLED_CAPS = {"max_outer": 10, "max_inner": 120}
# For each label that is no built-in agent's name, the agent and its options.
_RECIPES: dict[str, tuple[str, dict[str, Any]]] = {
    FJP: ("fjp", {"init": "weighted"}),
    BGS: (f"{_RIVALS}:BgsWmmse", {}),
    "gsb-unweighted": ("gsb-plain", {"init": "weighted"}),
    "rip-nearest": (f"{_RIVALS}:RipNearest", {}),
    "gsb-doubled": (GSB, _DOUBLED_CAPS),
    "rip-doubled": (RIP, _DOUBLED_CAPS),
}

# Layouts, and measured slots on each, for about half an hour of one core. Theorem 1 needs the trade-off's layouts.
_SIZES = {
    "tradeoff": (8, 100),
    "theorem": (8, 1000),
    "static": (12, 50),
    "load": (6, 150),
    "default": (8, 10),
    "cold": (8, 2),
}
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


THEOREM = Setting("theorem", LOADS_MBIT[0])


class _Size(NamedTuple):
    """The layouts and the measured slots that the user asked for. None leaves each experiment its own."""

    seeds: int | None
    slots: int | None

    def plan(self, experiment: str, agents: list[str], scenario: Scenario, **options: Any) -> Plan:
        usual_seeds, usual_slots = _SIZES[experiment]
        seeds = usual_seeds if self.seeds is None else self.seeds
        slots = usual_slots if self.slots is None else self.slots
        return make_plan([contender(label) for label in agents], scenario, seeds=seeds, slots=slots, **options)


def experiment_plans(seeds: int | None = None, slots: int | None = None) -> dict[Setting, Plan]:
    """Every setting with its plan. `seeds` and `slots` replace each experiment's own."""
    size = _Size(seeds, slots)
    return _power_plans(size) | {THEOREM: _theorem_plan(size)} | _load_plans(size) | _scale_plans(size)


def _power_plans(size: _Size) -> dict[Setting, Plan]:
    """Figures 1 to 5: at two loads, vary V, and vary the static power."""
    plans = {}
    for load in LOADS_MBIT:
        scenario = Scenario(arrival_mbit=load, V=5e4 * V_PER_PAPER_UNIT)
        agents = [FJP, *PROPOSED, *_stand_ins_at(load)]
        plans[Setting("tradeoff", load)] = size.plan("tradeoff", agents, scenario, V=VALUES_OF_V)
        for power in STATIC_POWERS_W:
            # BGS is slow, and only the claim about no static power names it.
            agents = [FJP, *PROPOSED, BGS] if power == 0 else [FJP, *PROPOSED]
            plans[Setting("static", load, power)] = size.plan("static", agents, scenario.replace(static_power_w=power))
    return plans


def _theorem_plan(size: _Size) -> Plan:
    """Theorem 1. With one warm-up, every V is measured on the same channels, and p* can be too."""
    scenario = Scenario(arrival_mbit=THEOREM.load_mbit)
    warmup = default_warmup(scenario.replace(V=THEOREM_VALUES_OF_V[-1]))
    return size.plan("theorem", [NEAR_OPTIMAL], scenario, V=THEOREM_VALUES_OF_V, warmup=warmup)


def _load_plans(size: _Size) -> dict[Setting, Plan]:
    """Figure 6: raise the load until the queues grow."""
    plans = {}
    for load in ARRIVAL_RATES_MBIT:
        scenario = Scenario(arrival_mbit=load, V=8e4 * V_PER_PAPER_UNIT)
        plans[Setting("load", load)] = size.plan("load", [*PROPOSED, BGS, *_stand_ins_at(load)], scenario)
    return plans


def _scale_plans(size: _Size) -> dict[Setting, Plan]:
    """Figure 7: count the iterations of a decision on larger and larger networks."""
    agents = {"default": [*FAST_VERSIONS], "cold": [*PROPOSED, *_stand_ins(REWEIGHTING, ROUNDING, CAPS)]}
    plans = {}
    for experiment, scales in SCALES.items():
        for scale in scales:
            plan = size.plan(experiment, agents[experiment], scaled_network(scale), warmup=_SCALE_WARMUP_SLOTS)
            if size.slots is not None:
                # These decisions are slow, so a point's slots are shared out among its layouts.
                plan = replace(plan, slots=math.ceil(size.slots / len(plan.seeds)))
            plans[Setting(experiment, LOADS_MBIT[0], scale)] = plan
    return plans


def contender(label: str) -> Contender:
    """The agent that has this label in the reproduction. All are the project's own code, so they count as built in."""
    name, options = _RECIPES.get(label, (label, {}))
    found = named(name, **options)
    return ReferenceAgent(
        label=label, group=label, source=name, digest=found.digest, options=options, takes_batches=found.takes_batches
    )


def _stand_ins(*choices: str) -> list[str]:
    return [label for choice in choices for label in STAND_INS[choice].values()]


def _stand_ins_at(load_mbit: float) -> list[str]:
    """Runs under a heavy load are long, so there only the cheap one stands in."""
    return _stand_ins(REWEIGHTING, ROUNDING) if load_mbit <= LOADS_MBIT[0] else _stand_ins(ROUNDING)


def scaled_network(scale: int) -> Scenario:
    """The paper's network with `scale` times the RRHs, the UEs and the area."""
    paper = Scenario()
    return Scenario(
        n_rrh=paper.n_rrh * scale,
        n_ue=paper.n_ue * scale,
        area_m=paper.area_m * math.sqrt(scale),
        admission_mbit=_SCALE_ADMISSION_MBIT,
    )
