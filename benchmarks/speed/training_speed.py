"""Where the time of training on a sleep task goes: the env, the features, the rest of the rollout, and the update.

It takes about a minute. The table is in docs/performance.md. `compare_commands training` times a whole run.
"""

import collections
import functools
import time
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from benchmarks.helpers.measurements import Row, measure_and_show, solver_threads
from cran_agents.learned.settings import choose_settings
from cran_gym import make_scenario

PRESET = "ftp"
ROLLOUTS = 16


class _Clock:
    """Adds up the time that some methods take."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = collections.defaultdict(float)

    def watch(self, owner: Any, method_name: str, part: str) -> None:
        """Count the time of this method of `owner` towards `part`."""
        method = getattr(owner, method_name)

        @functools.wraps(method)
        def timed(*arguments: Any, **keywords: Any) -> Any:
            start = time.perf_counter()
            answer = method(*arguments, **keywords)
            self.seconds[part] += time.perf_counter() - start
            return answer

        setattr(owner, method_name, timed)


def measure(quick: bool = False) -> list[Row]:
    """Time the first rollouts and updates of the default training, on one thread."""
    scenario = make_scenario(PRESET)
    settings = choose_settings(scenario)
    torch.set_num_threads(1)
    method: Any = settings.method(settings, scenario, torch.device("cpu"))
    method.logger = Logger(None, [])
    rollout_steps = method.n_envs * method.model.n_steps
    steps = rollout_steps * (1 if quick else ROLLOUTS)
    generator = np.random.default_rng(0)

    clock = _Clock()
    clock.watch(method.env, "_play", "env")
    clock.watch(method.env, "_shown", "features")
    clock.watch(method.model, "collect_rollouts", "rollout")
    clock.watch(method.model, "train", "update")
    with solver_threads(1):
        if not quick:
            method.learn(rollout_steps, generator, lambda _: None)  # This loads the compiled code.
            clock.seconds.clear()
        method.learn(steps, generator, lambda _: None)

    each_us = {part: 1e6 * seconds / steps for part, seconds in clock.seconds.items()}
    rest_us = each_us["rollout"] - each_us["env"] - each_us["features"]
    return [
        Row(f"A training step on `{PRESET}`: its {method.env.slots_a_step} slots of the env", each_us["env"], "µs"),
        Row("Its features", each_us["features"], "µs"),
        Row("The rest of the rollout: the network, the draw and the buffer", rest_us, "µs"),
        Row("The update", each_us["update"], "µs"),
    ]


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
