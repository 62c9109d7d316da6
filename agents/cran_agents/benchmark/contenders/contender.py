"""An agent as a comparison knows it, and how it is built for a run."""

import functools
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

from cran_agents.benchmark.contenders.digests import digest_of
from cran_agents.benchmark.contenders.sb3_models import Sb3Agent, is_plain_sb3
from cran_agents.benchmark.contenders.wrappers import Wrapping, wrap
from cran_agents.episodes.envs import BatchedEnvs, Envs, SingleEnv
from cran_agents.episodes.interface import interface_of
from cran_agents.episodes.team import Team
from cran_agents.learned.checkpoints.catalog import ScenarioWarning
from cran_gym import Scenario
from cran_gym.envs.registration import is_built_in
from cran_gym.errors import InputError


class BuiltAgent(NamedTuple):
    """An agent that is ready to play, and any warning about its use on this scenario, or else ""."""

    agent: Any
    warning: str


@dataclass(frozen=True, kw_only=True)
class Contender(ABC):
    """A recipe for an agent. It can be pickled, so that a worker builds the agent for itself.

    Attributes:
        label: Its name in the results.
        group: The name of its row in the summary. Contenders with the same group are one method. At one V they are its
            training seeds, and are pooled.
        source: A name for `make_agent`, or the pickle of what the caller passed in this very process.
        digest: A hash of the agent's code, weights and options.
        options: The keywords for `make_agent`.
        V: The one value of V at which it runs, if it has its own.
        wrappers: What to put around its env, innermost first. None means that the user said nothing of wrappers,
            and () that the user asked for none.
        takes_batches: Whether its seeds are played together, in one compiled batch.
        env_id: An env to play in, in place of the agent's own.
    """

    # The name of this kind of contender in a results folder's manifest.
    kind: ClassVar[str]
    # Whether it runs the project's code only.
    is_ours: ClassVar[bool] = False
    # Whether its kind is built from the scenario, and so adapts to V. A trained policy or a ready object does not.
    adapts_to_V: ClassVar[bool] = False
    # Whether it must be kept out of the command's own process, which it might crash.
    needs_own_process: ClassVar[bool] = False

    label: str
    group: str
    source: str | bytes
    digest: str
    options: Mapping[str, Any] = field(default_factory=dict)
    V: float | None = None
    wrappers: tuple[Wrapping, ...] | None = None
    takes_batches: bool = False
    env_id: str | None = None

    @property
    def identity(self) -> str:
        """A hash of the agent together with its wrappers and its env."""
        surroundings = [wrapping.digest for wrapping in self.wrappers or ()]
        if self.env_id:
            surroundings.append(self.env_id)
        return digest_of([self.digest, *surroundings]) if surroundings else self.digest

    @property
    def follows_V(self) -> bool:
        """Whether it runs at every V of a comparison. Otherwise it has one operating point."""
        return self.V is None and self.adapts_to_V

    def build(self, scenario: Scenario) -> BuiltAgent:
        """Make a fresh agent, so that no run depends on the runs before it.

        Raises:
            InputError: The agent cannot act on this scenario, or asks for an env that would change the task.
        """
        agent, remarks = self._load_with_remarks(scenario)
        if is_plain_sb3(agent):
            agent = Sb3Agent(agent)
        if isinstance(agent, Sb3Agent):
            remarks.append(agent.fit(scenario, self.wrappers))
        self._assign_env(agent)
        if isinstance(agent, Team):
            agent.fit(scenario)
        env_id, _ = interface_of(agent)
        if not is_built_in(env_id):
            remarks.append(f"plays in {env_id}, whose code is not cran-gym's, so its figures rest on trust")
        remarks.append(self._remark_on_scenario(agent, scenario))
        return BuiltAgent(agent, ". ".join(remark for remark in remarks if remark))

    def make_envs(self, agent: Any, scenario: Scenario, seeds: Sequence[int]) -> Envs:
        """The envs in which the built `agent` plays: a compiled batch, or for one seed an env in its wrappers."""
        if self.takes_batches:
            return BatchedEnvs(agent, scenario, seeds)
        (seed,) = seeds
        add_wrappers = functools.partial(wrap, wrappings=self.wrappers) if self.wrappers else None
        return SingleEnv(agent, scenario, seed, add_wrappers)

    def training_runs(self) -> list["Contender"]:
        """A contender for each training seed that this one stands for. Most stand for themselves alone."""
        return [self]

    def in_wrappers(self, wrappers: tuple[Wrapping, ...] | None) -> Self:
        """The same contender with these wrappers."""
        return replace(self, wrappers=wrappers)

    def check_fit(self, scenario: Scenario) -> None:
        """Refuse a scenario that the agent does not suit, as far as that can be told without running a user's code."""
        if self.is_ours:
            self.build(scenario)

    @abstractmethod
    def is_current(self) -> bool:
        """Whether the agent's files, as this process sees them now, are those from which `digest` was made."""

    @abstractmethod
    def _load(self, scenario: Scenario) -> Any:
        """The agent, as its source gives it."""

    def _remark_on_scenario(self, agent: Any, scenario: Scenario) -> str:
        """How `scenario` differs from the one that the agent was made for, or "" if it is not known to differ."""
        return ""

    def _load_with_remarks(self, scenario: Scenario) -> tuple[Any, list[str]]:
        """The agent, and the text of each `ScenarioWarning` that loading it gave. Other warnings are shown as usual."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ScenarioWarning)
            agent = self._load(scenario)
        remarks = []
        for warning in caught:
            if warning.category is ScenarioWarning:
                remarks.append(str(warning.message).rstrip("."))
            else:
                warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
        return agent, remarks

    def _assign_env(self, agent: Any) -> None:
        """Give the agent this contender's `env_id`, if there is one. Only a user's own agent can change its env."""
        if self.env_id is None or self.env_id == getattr(agent, "env_id", None):
            return
        if self.is_ours or isinstance(agent, Sb3Agent):
            raise InputError(f"It acts on {agent.env_id} alone, so env_id cannot be {self.env_id}.")
        agent.env_id = self.env_id
