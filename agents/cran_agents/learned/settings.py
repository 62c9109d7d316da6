"""What defines a training run, and the tuned defaults for whatever is left open."""

import math
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cran_agents.learned.registry import METHODS, NETWORKS
from cran_gym import Scenario, make_scenario
from cran_gym.errors import InputError, unknown_name
from cran_gym.plugins import load_object
from cran_gym.scenario.presets import PRESETS

RAW, STRUCTURED, ACTIVATION, SLEEP = "CRAN-v0", "CRAN-Structured-v0", "CRAN-Activation-v0", "CRAN-Sleep-v0"
SHORT_NAMES = {RAW: "raw", STRUCTURED: "structured", ACTIVATION: "activation", SLEEP: "sleep"}
# A warm start's weights are worth keeping, so learning goes on from them no faster than this.
_WARM_LEARNING_RATE = 1e-3
# The other envs' networks do not observe what these fields add, and their shaped reward does not count late data.
_OF_THE_SLEEP_ENV = ("sleep_power_w", "deadline_slots", "xr_ues")
_DECISIONS_A_DEADLINE = 64
# Each is the default somewhere, and so goes without saying in a run's name.
_USUAL_POLICIES = ("equivariant", "unrolled", "prices", "sleep")


class Settings(BaseModel):
    """One training run. Together with the scenario, these fields determine the weights."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    env: Literal["CRAN-v0", "CRAN-Structured-v0", "CRAN-Activation-v0", "CRAN-Sleep-v0"]
    algo: str
    policy: str
    steps: int = Field(ge=0, le=10**12)
    seed: int = Field(ge=0, lt=2**32)
    learning_rate: float = Field(gt=0, le=1)
    gamma: float = Field(ge=0, lt=1)
    reward: Literal["shaped", "true"]
    delay_weight: float = Field(gt=0, le=1e6)
    reference: str
    warm_start: str | None
    warm_start_slots: int = Field(ge=1)
    also: tuple[str, ...] = ()  # presets that take turns with the scenario

    @property
    def method(self) -> Any:
        """The class that `algo` names. It imports torch, and so does `network`."""
        return _registered("algorithm", self.algo, METHODS)

    @property
    def network(self) -> Any:
        return _registered("policy", self.policy, NETWORKS)

    @property
    def by_cost(self) -> bool:
        """Whether the run lowers `cost_w`, and not the drift plus V·power."""
        return self.env == SLEEP or self.network.by_cost

    def scenarios(self, main: Scenario) -> list[Scenario]:
        """All that the run trains on."""
        return [main, *map(make_scenario, self.also)]

    def check_fit(self) -> None:
        for name, part, flag in ((self.algo.upper(), self.method, "--algo"), (self.policy, self.network, "--policy")):
            if self.env not in part.envs:
                raise InputError(
                    f"{name} acts on {' or '.join(part.envs)}, not on {self.env}. Choose another --env or {flag}."
                )
        if self.network.only_algo not in (None, self.algo):
            raise InputError(f"--policy {self.policy} is trained by --algo {self.network.only_algo} alone.")
        if self.method.only_policy not in (None, self.policy):
            raise InputError(f"--algo {self.algo} trains --policy {self.method.only_policy} alone.")
        if self.warm_start is not None and self.by_cost:
            raise InputError(f"--warm-start cannot teach the policy {self.policy!r} on {self.env}. Leave it out.")

    @property
    def name(self) -> str:
        """Such as `ppo-structured` or `sac-raw-mlp-warm`."""
        extras = [self.policy] * (self.policy not in _USUAL_POLICIES) + ["warm"] * (self.warm_start is not None)
        return "-".join([self.algo, SHORT_NAMES[self.env], *extras])


def choose_settings(scenario: Scenario, **given: Any) -> Settings:
    """The `given` fields, with tuned defaults for those that are missing or None.

    An empty `warm_start` stands for the reference agent.
    """
    given = {field: value for field, value in given.items() if value is not None}
    method = _registered("algorithm", algo := given.pop("algo", "ppo").lower(), METHODS)
    sleep_fields = [name for name in _OF_THE_SLEEP_ENV if getattr(scenario, name)]
    env = _env_id(given.pop("env")) if "env" in given else SLEEP if sleep_fields else None
    if sleep_fields and (env != SLEEP or SLEEP not in method.envs):
        raise InputError(
            f"The scenario sets {' and '.join(sleep_fields)}. Only --algo ppo with --env sleep trains for sleep "
            "levels or deadlines. On the other envs, train with a library of your own."
        )
    policy = given.pop("policy", "sleep" if env == SLEEP else method.default_policy).lower()
    network = _registered("policy", policy, NETWORKS)
    env = env or next((env for env in method.envs if env in network.envs), method.envs[0])
    by_cost = env == SLEEP or network.by_cost
    # Under the drift, only a wake-up cost makes the best action depend much on what comes later.
    # Discounted sums count held data again in every later slot, so its weight is lower there.
    foresight = scenario.wakeup_power_w > 0 and not by_cost and "gamma" not in method.unused_settings
    defaults: dict[str, Any] = {
        "steps": method.default_steps * network.steps_factor,
        "seed": 0,
        "learning_rate": min(network.learning_rate, _WARM_LEARNING_RATE if "warm_start" in given else 1),
        "gamma": (0.995 if slots_a_decision(scenario) > 1 else 0.99) if env == SLEEP else 0.95 if foresight else 0.0,
        "reward": "shaped",
        "delay_weight": 0.3 if foresight else 1.0,
        "reference": best_rival(scenario),
        "warm_start": None,
        "warm_start_slots": 40_000,
    }
    if by_cost and given.get("delay_weight", 1) != 1:
        raise InputError("This run lowers the cost, so set the scenario's delay_price_w in place of --delay-weight.")
    for name in given.get("also", ()):
        if name not in PRESETS:
            raise unknown_name("preset for --also", name, PRESETS)
    for field in method.unused_settings:
        if given.get(field, defaults[field]) != defaults[field]:
            raise InputError(f"{algo} has no use for --{field.replace('_', '-')}.")
    if given.get("warm_start") == "":
        given["warm_start"] = given.get("reference", defaults["reference"])
    try:
        settings = Settings.model_validate(defaults | given | {"env": env, "algo": algo, "policy": policy})
    except ValidationError as error:
        raise InputError(first_fault(error)) from None
    settings.check_fit()
    if settings.steps == 0 and settings.warm_start is None:
        raise InputError("steps: 0 trains nothing. It is allowed only with --warm-start, for imitation alone.")
    return settings


def slots_a_decision(scenario: Scenario) -> int:
    """For how long a training decision on the sleep env is held. It is longer where all data can wait."""
    shortest = min(scenario.ue_deadline_slots)
    return max(int(shortest // _DECISIONS_A_DEADLINE), 1) if shortest < math.inf else 1


def special_rivals(scenario: Scenario) -> list[str]:
    """The hand-made agents that improve on `exact-drift` in this kind of scenario. The strongest is the last."""
    is_needed = {
        "robust-drift": scenario.csi_error > 0 or scenario.fronthaul_bps is not None,
        "hysteresis": scenario.wakeup_power_w > 0,
        "timers": scenario.has_sleep_levels_and_deadlines,
    }
    return [name for name in is_needed if is_needed[name]]


def best_rival(scenario: Scenario) -> str:
    return ["exact-drift", *special_rivals(scenario)][-1]


def first_fault(error: ValidationError) -> str:
    """The first of pydantic's complaints, in one line."""
    fault = error.errors()[0]
    place, message = ".".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, ")
    return f"{place}: {message}." if place else f"{message}."


def _registered(kind: str, name: str, registry: dict[str, str]) -> Any:
    # Only what the registry names is imported, never what a run folder does.
    if name not in registry:
        raise unknown_name(kind, name, registry)
    return load_object(registry[name])


def _env_id(name: str) -> str:
    for env_id, short_name in SHORT_NAMES.items():
        if name.lower() in (env_id.lower(), short_name):
            return env_id
    raise unknown_name("env", name, [*SHORT_NAMES, *SHORT_NAMES.values()])
