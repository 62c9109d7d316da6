"""The runs that a finished folder of `reproduce` holds, in this release and in earlier ones."""

import itertools

from cran_agents.benchmark.reproduction.experiments import V_PER_PAPER_UNIT, Setting, experiment_plans

# Each setting's pairs of an agent's label and V.
Design = dict[Setting, set[tuple[str, float]]]


def known_designs() -> list[Design]:
    """Today's design, and that of release 0.1.0."""
    current = {
        setting: {(contender.label, V) for contender in plan.contenders for V in plan.values_of_V(contender)}
        for setting, plan in experiment_plans().items()
    }
    return [current, _first_release()]


def _first_release() -> Design:
    """It ran the fast solver's agents, and had no stand-ins and nothing for Theorem 1."""
    design: Design = {}

    def add(settings: list[Setting], agents: str, *values_of_V: float) -> None:
        design.update({setting: set(itertools.product(agents.split(), values_of_V)) for setting in settings})

    loads = (1.25, 1.75)
    rates = (0.5, 1.0, 1.25, 1.5, 1.7, 1.8, 1.9, 2.0, 2.1, 2.2)
    static = [Setting("static", load, power) for load in loads for power in (0.0, 2.0, 4.0, 6.0)]
    add([Setting("tradeoff", load) for load in loads], "fjp gsb rip", 0.005, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 3.0)
    add(static, "fjp gsb rip bgs", 5e4 * V_PER_PAPER_UNIT)
    add([Setting("load", rate) for rate in rates], "gsb rip bgs", 8e4 * V_PER_PAPER_UNIT)
    add([Setting("default", 1.25, scale) for scale in (1, 2, 3, 4, 6)], "gsb rip", 0.2)
    add([Setting("cold", 1.25, scale) for scale in (1, 2, 3)], "gsb rip", 0.2)
    return design
