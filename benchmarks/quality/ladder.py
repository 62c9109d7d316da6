"""The ladder of docs/baselines.md: what each of the env's aids earns for plain PPO, beside a rule without learning.

    python -m benchmarks ladder    # measures what is missing, in about half an hour of one core

The figures are kept in ladder.json beside this script. Start the command once for each core, and the processes share
the work. The last to finish writes the tables.
"""

import functools
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import gymnasium as gym
import numpy as np

from benchmarks.helpers.pages import DOCS, markdown_table, paste
from benchmarks.helpers.plain_training import Recipe, scored, train_and_score, tuning_score
from benchmarks.helpers.scripts import add_parts, add_quick, script_parser
from benchmarks.helpers.store import Figures, Store, score_text
from cran_agents.learned.env_profiles import ACTIVATION, CONTROL, SLEEP
from cran_gym import Scenario, decode_observation, make_scenario
from cran_gym.state import DEEP, MICRO, TRANSMIT

STORE = Store(Path(__file__).with_suffix(".json"))
# Every rung of PPO gets this many steps of its env.
STEPS = 200_000


class Cheapest:
    """Keeps the `count` RRHs with the least static power on."""

    env_id: ClassVar[str] = ACTIVATION
    takes_batches = True

    def __init__(self, scenario: Scenario, count: int) -> None:
        self._is_on = scenario.rrh_static_power_w.argsort(kind="stable").argsort() < count

    def predict(self, observation: Any, **_: Any) -> tuple[np.ndarray, None]:
        return np.broadcast_to(self._is_on, (*observation["qsi"].shape[:-1], len(self._is_on))), None


class Strongest:
    """Keeps the `count` RRHs with the highest mean gains awake, and sends from all of them while any data waits."""

    env_id: ClassVar[str] = SLEEP
    takes_batches = True

    def __init__(self, scenario: Scenario, count: int) -> None:
        self._scenario = scenario
        self._count = count

    def predict(self, observation: Any, **_: Any) -> tuple[np.ndarray, None]:
        state = decode_observation(observation, self._scenario)
        assert state.mean_gain is not None
        places = (-np.log(state.mean_gain).sum(axis=-2)).argsort(axis=-1).argsort(axis=-1)
        awake_level = np.where(state.queues.any(axis=-1, keepdims=True), TRANSMIT, MICRO)
        return np.where(places < self._count, awake_level, DEEP), None


class CompactRule:
    """A rule that reads the compact observation of its env."""

    env_kwargs: ClassVar[dict[str, Any]] = {"observation": "compact"}
    takes_batches = True
    env_id: ClassVar[str]

    def __init__(self, scenario: Scenario) -> None:
        env: Any = gym.make(self.env_id, scenario=scenario, **self.env_kwargs).unwrapped
        self.parts = env.observation_parts


class UsualSet(CompactRule):
    """Switches on the set that the compact observation calls the usual one."""

    env_id = ACTIVATION

    def predict(self, observation: Any, **_: Any) -> tuple[np.ndarray, None]:
        return observation[..., self.parts["rrh_usual"]] > 0, None


class FirstInOrder(CompactRule):
    """As `Strongest`, with the `count` RRHs that come first in order of use. The compact observation shows that."""

    env_id = SLEEP

    def __init__(self, scenario: Scenario, count: int) -> None:
        super().__init__(scenario)
        self._count = count
        env: Any = gym.make(self.env_id, scenario=scenario, **self.env_kwargs)
        self._when_empty = env.reset(seed=0)[0][self.parts["network_waiting"]]

    def predict(self, observation: Any, **_: Any) -> tuple[np.ndarray, None]:
        # The strain falls with each RRH that joins the cover.
        places = (-observation[..., self.parts["rrh_strain_so_far"]]).argsort(axis=-1).argsort(axis=-1)
        awake_level = np.where(observation[..., self.parts["network_waiting"]] > self._when_empty, TRANSMIT, MICRO)
        return np.where(places < self._count, awake_level, DEEP), None


class Rung(NamedTuple):
    """A learner, which is a recipe or a shipped policy's name, and the key in `RULES` of the rule beside it."""

    title: str
    learner: Recipe | str
    rule: str


def _ppo(env_id: str, task: str, observation: str = "compact", masks: bool = False, shaping: bool = False) -> Recipe:
    return Recipe("PPO", env_id, task, observation=observation, shaping=shaping, masks=masks, steps=STEPS)


# A rule is an agent's name, a class, or a class whose `count` is to be tuned.
RULES: dict[str, Any] = {
    "The cheapest RRHs": Cheapest,
    "The usual set": UsualSet,
    "`greedy-zf`": "greedy-zf",
    "The strongest RRHs": Strongest,
    "The first RRHs in order of use": FirstInOrder,
    "`cover`": "cover",
    "`timers`": "timers",
}
_HAVE_A_COUNT = (Cheapest, Strongest, FirstInOrder)
LADDERS = {
    "paper": [
        Rung("PPO on the full observation", _ppo(ACTIVATION, "paper", "full"), "The cheapest RRHs"),
        Rung("With the compact one", _ppo(ACTIVATION, "paper"), "The usual set"),
        Rung("And masks", _ppo(ACTIVATION, "paper", masks=True), "The usual set"),
        Rung("And shaping", _ppo(ACTIVATION, "paper", masks=True, shaping=True), "The usual set"),
        Rung(
            "Shaping alone, on the full observation",
            _ppo(ACTIVATION, "paper", "full", shaping=True),
            "The cheapest RRHs",
        ),
        Rung("Our own network, `ppo-activation`", "ppo-activation", "`greedy-zf`"),
    ],
    "ftp": [
        Rung("PPO on the full observation", _ppo(SLEEP, "ftp", "full"), "The strongest RRHs"),
        Rung("With the compact one", _ppo(SLEEP, "ftp"), "The first RRHs in order of use"),
        Rung("And masks", _ppo(SLEEP, "ftp", masks=True), "The first RRHs in order of use"),
        Rung("And shaping", _ppo(SLEEP, "ftp", masks=True, shaping=True), "The first RRHs in order of use"),
        Rung("All that on `CRAN-Control-v0`", _ppo(CONTROL, "ftp", masks=True, shaping=True), "`cover`"),
        Rung("`CRAN-Control-v0` without masks or shaping", _ppo(CONTROL, "ftp"), "`cover`"),
        Rung("Our own network, `ppo-ftp`", "ppo-ftp", "`timers`"),
    ],
}


def measure_learner(learner: Recipe | str, task: str, quick: bool) -> Figures:
    if isinstance(learner, str):
        return scored(learner, task, quick)
    figures, _ = train_and_score(learner, quick)
    return figures


def measure_rule(rule: Any, task: str, quick: bool) -> Figures:
    """The rule's score. If it has a count, that is the one that does best on the tuning seeds."""
    if rule not in _HAVE_A_COUNT:
        return scored(rule, task, quick)
    scenario = make_scenario(task)
    counts = range(1, 3 if quick else scenario.n_rrh + 1)
    best = max(counts, key=lambda count: tuning_score(rule(scenario, count), task))
    return scored(functools.partial(rule, count=best), task, quick) | {"count": best}


def table(task: str, stored: dict[str, Figures]) -> str:
    rows = []
    for rung in LADDERS[task]:
        learner = stored[f"{task} {rung.title}"]
        rule = stored[f"{task} {rung.rule}"]
        count = f", {rule['count']} of them" if "count" in rule else ""
        rows.append([rung.title, rung.rule + count, score_text(learner), score_text(rule)])
    return markdown_table([f"Learner on `{task}`", "Rule", "Learner's score", "Rule's score"], rows, text_columns=2)


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_parts(parser, LADDERS)
    parser.add_argument("--again", action="store_true", help="measure these even if their figures are stored")
    add_quick(parser)
    args = parser.parse_args(arguments)
    measures = {}
    for task in args.parts:
        for rung in LADDERS[task]:
            measures[f"{task} {rung.title}"] = functools.partial(measure_learner, rung.learner, task, args.quick)
            measures[f"{task} {rung.rule}"] = functools.partial(measure_rule, RULES[rung.rule], task, args.quick)
    stored = STORE.complete(measures, quick=args.quick, again=args.again)
    if stored.keys() >= measures.keys():
        for task in args.parts:
            paste(DOCS / "baselines.md", f"ladder-{task}", table(task, stored))
