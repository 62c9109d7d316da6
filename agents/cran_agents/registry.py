"""From an agent's name to the agent."""

import inspect
import os
from typing import Any

from cran_agents.best import BEST, agent_behind
from cran_agents.episodes.team import Team
from cran_agents.learned.baselines import agent as baselines
from cran_agents.learned.checkpoints import catalog
from cran_agents.reference.agent import Agent
from cran_agents.reference.bgs import Bgs
from cran_agents.reference.cover import Cover
from cran_agents.reference.exact_drift import ExactDrift
from cran_agents.reference.exhaustive import Exhaustive
from cran_agents.reference.fjp import Fjp
from cran_agents.reference.greedy_zf import GreedyZf
from cran_agents.reference.gsb import Gsb, GsbPlain
from cran_agents.reference.gsb_wmmse import GsbWmmse
from cran_agents.reference.hysteresis import Hysteresis
from cran_agents.reference.priced_drift.agent import PricedDrift
from cran_agents.reference.priced_timers.agent import PricedTimers
from cran_agents.reference.rip import Rip
from cran_agents.reference.rip_wmmse import RipWmmse
from cran_agents.reference.robust_drift import RobustDrift
from cran_agents.reference.timers.agent import Timers
from cran_agents.reference.uniform import Random
from cran_gym import Scenario
from cran_gym.envs.origin import origin_of
from cran_gym.errors import InputError, unknown_name
from cran_gym.plugins import load_object

REFERENCE_AGENTS: dict[str, type[Agent] | type[Timers] | type[Cover]] = {
    "fjp": Fjp,
    "gsb": Gsb,
    "gsb-plain": GsbPlain,
    "rip": Rip,
    "gsb-wmmse": GsbWmmse,
    "rip-wmmse": RipWmmse,
    "bgs": Bgs,
    "exhaustive": Exhaustive,
    "exact-drift": ExactDrift,
    "robust-drift": RobustDrift,
    "hysteresis": Hysteresis,
    "priced-drift": PricedDrift,
    "greedy-zf": GreedyZf,
    "timers": Timers,
    "priced-timers": PricedTimers,
    "cover": Cover,
    "random": Random,
}
# Trained with a public library as it comes. Each class takes the option `training_seed`.
PLAIN_BASELINES = {baselines.NAME: baselines.Sb3Ppo}

_HOW_TO_TRAIN = "`cran-gym train --out DIR` makes one."


def make_agent(name: str | os.PathLike[str], env: Any, **options: Any) -> Any:
    """Build an agent, which has Stable-Baselines3's `predict`.

    Args:
        name: a reference agent, "sb3-ppo", a shipped policy, "best-hand-made", "best-learned", a training run's
            folder, or a class of your own as "module:Class" or "file.py:Class", which is built as
            `Class(scenario, **options)`.
        env: an env, a vector env (Gymnasium's or Stable-Baselines3's) or a `Scenario`.
        options: the agent's own keywords.
    """
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"An agent's name must be text or a path, not {type(name).__name__}.")
    scenario = _scenario_of(env)
    name = agent_behind(os.fspath(name), scenario)
    if agent_class := REFERENCE_AGENTS.get(name) or PLAIN_BASELINES.get(name):
        return _build(name, agent_class, scenario, options)
    if is_trained_policy(name):
        if options:
            raise InputError(f"{name} is a trained policy and takes no options, but got {', '.join(options)}.")
        return catalog.load_policy(name, scenario)
    if ":" in name and not os.path.isdir(name):  # A folder's path on Windows has a colon too.
        return _build(name, load_object(name), scenario, options)
    raise refusal_of(name)


def is_trained_policy(name: str) -> bool:
    """Whether `name` is a shipped policy or a run folder."""
    return catalog.is_shipped(name) or catalog.is_run_folder(name)


def refusal_of(name: str) -> InputError:
    """The error for a name that is no agent. It says what the user probably meant."""
    if name.endswith(".py"):
        return InputError(f"Name the class too, as in {name}:MyAgent.")
    if name.endswith((".zip", ".pkl", ".pt", ".pth")):
        return InputError(
            f"{name} is not loaded, since such files hold pickles. "
            "Load it in a function of the scenario, and name that, as in my.py:load."
        )
    if os.path.isdir(name):
        return InputError(f"{name} is not a run folder, for it holds no training run. {_HOW_TO_TRAIN}")
    if os.path.exists(name):
        return InputError(f"{name} is not a run folder. {_HOW_TO_TRAIN}")
    if os.path.dirname(name):
        return InputError(f"{name}: no such run folder. {_HOW_TO_TRAIN}")
    return unknown_name("agent", name, [*REFERENCE_AGENTS, *PLAIN_BASELINES, *catalog.SHIPPED, *BEST])


def _build(name: str, factory: Any, scenario: Scenario, options: dict[str, Any]) -> Any:
    """`factory(scenario, **options)`, with a clear error if it takes other arguments or makes no agent."""
    if not callable(factory):
        raise InputError(f"{name} is not a class.")
    signature = inspect.signature(factory)
    try:
        signature.bind(scenario, **options)
    except TypeError as error:
        known = list(signature.parameters)[1:]
        unknown = [option for option in options if option not in known]
        if unknown and known:
            raise unknown_name(f"option of {name}:", unknown[0], known) from None
        if unknown:
            raise InputError(f"{name} takes no options, but got {unknown[0]}.") from None
        raise InputError(f"{name} must take the scenario as its only required argument: {error}.") from None
    agent = factory(scenario, **options)
    if not callable(getattr(agent, "predict", None)):
        raise InputError(f"{name} has no predict(observation) method.")
    return agent.fit(scenario) if isinstance(agent, Team) else agent


def _scenario_of(env: Any) -> Scenario:
    """The scenario of an env, of Gymnasium's or SB3's vector env, or `env` itself if it is one."""
    if isinstance(env, Scenario):
        return env
    inner = getattr(env, "unwrapped", env)
    scenario = getattr(inner, "scenario", None)
    if scenario is None and hasattr(inner, "get_attr"):
        # Asking a subprocess for an attribute that it lacks would close it, so first see that its envs are ours.
        space = getattr(inner, "observation_space", None)
        if "qsi" in getattr(space, "spaces", ()) or origin_of(inner.action_space):
            scenario = inner.get_attr("scenario")[0]
    if not isinstance(scenario, Scenario):
        raise InputError(f"env must be a cran-gym env, a vector of them or a Scenario, not {type(inner).__name__}.")
    return scenario
