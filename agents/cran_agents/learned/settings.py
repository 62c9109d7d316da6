"""What defines a training run, and the tuned defaults for whatever is left open."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from cran_agents.learned.env_profiles import PROFILES, EnvProfile, profile_named
from cran_agents.learned.registry import COMPACT, CORRECTED_RULES, METHODS, NETWORKS, PLAIN_METHODS
from cran_gym import Scenario, make_scenario
from cran_gym.errors import InputError, unknown_name
from cran_gym.plugins import load_object
from cran_gym.scenario.drawing import DRAWS
from cran_gym.scenario.presets import PRESETS

# A warm start's weights are worth keeping, so learning goes on from them no faster than this.
_WARM_LEARNING_RATE = 1e-3
# Each is the default somewhere, and so goes without saying in a run's name.
_USUAL_POLICIES = ("equivariant", "unrolled", "prices", "sleep", "over-timers")


class Settings(BaseModel):
    """One training run. Together with the scenario, these fields determine the weights.

    Each field is a flag of `cran-gym train`, whose `--help` explains it.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    env: str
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
    also: tuple[str, ...] = ()  # presets that are trained on beside the scenario
    draw: str | None = None  # the name of a way to draw further scenarios for each episode

    @field_validator("env")
    @classmethod
    def _has_a_profile(cls, env: str) -> str:
        if env not in PROFILES:
            raise ValueError(f"must be one of {', '.join(PROFILES)}")
        return env

    @property
    def profile(self) -> EnvProfile:
        return PROFILES[self.env]

    @property
    def method(self) -> Any:
        """The subclass of `Method` that `algo` names for this network and env. Asking for it imports torch."""
        return _method_for(self.algo, self.policy).for_env(self.env)

    @property
    def network(self) -> Any:
        """The subclass of `Network` that `policy` names. Asking for it imports torch."""
        return _registered("policy", self.policy, NETWORKS)

    @property
    def by_cost(self) -> bool:
        """Whether the run lowers `cost_w`, and not the drift plus V·power."""
        return self.profile.by_cost or self.network.by_cost

    @property
    def corrects_a_rule(self) -> bool:
        return self.policy in CORRECTED_RULES

    @property
    def needs_its_kind_of_scenario(self) -> bool:
        """Whether the policy needs sleep levels and deadlines just where its own scenario had them."""
        return self.profile.plans_sleep or self.policy in (COMPACT, "over-timers")

    @property
    def name(self) -> str:
        """Such as `ppo-structured` or `sac-raw-mlp-warm`."""
        parts = [self.algo, self.profile.short_name]
        if self.policy not in (*_USUAL_POLICIES, self.profile.default_policy):
            parts.append(self.policy)
        if self.warm_start is not None:
            parts.append("warm")
        return "-".join(parts)

    def scenarios(self, main: Scenario) -> list[Scenario]:
        """All that the run trains on: `main`, and then the presets of `also`."""
        return [main, *map(make_scenario, self.also)]

    def check_fit(self) -> None:
        """Raise an `InputError` unless the method, the network and the env can work together."""
        _check_envs(self.env, self.algo, self.policy)
        if self.network.only_algo not in (None, self.algo):
            raise InputError(f"--policy {self.policy} is trained by --algo {self.network.only_algo} alone.")
        if self.method.only_policy not in (None, self.policy) and self.network.only_algo is None:
            raise InputError(f"--algo {self.algo} trains --policy {self.method.only_policy} alone.")
        if self.draw is not None and self.draw not in DRAWS:
            raise unknown_name("name for --draw", self.draw, DRAWS)
        if self.draw is not None and not self.method.mixes_scenarios:
            raise InputError(f"--algo {self.algo} plays one size of network, so it cannot take --draw. Use twin-ppo.")
        if self.warm_start is not None and self.by_cost:
            raise InputError(f"--warm-start cannot teach the policy {self.policy!r} on {self.env}. Leave it out.")


def choose_settings(scenario: Scenario, **given: Any) -> Settings:
    """The `given` fields of `Settings`, with tuned defaults for those that are missing or None.

    An empty `warm_start` stands for the reference agent.
    """
    given = {field: value for field, value in given.items() if value is not None}
    algo = given.pop("algo", "ppo").lower()
    method = _registered("algorithm", algo, METHODS)
    profile, policy = _env_and_policy(scenario, method, given.pop("env", None), given.pop("policy", None))
    _check_envs(profile.env_id, algo, policy)
    method = _method_for(algo, policy)
    network = _registered("policy", policy, NETWORKS)
    by_cost = profile.by_cost or network.by_cost

    # Under the drift, only a wake-up cost makes the best action depend much on what comes later.
    needs_foresight = scenario.wakeup_power_w > 0 and not by_cost and "gamma" not in method.unused_settings
    most_learning_rate = _WARM_LEARNING_RATE if "warm_start" in given else 1
    defaults: dict[str, Any] = {
        "steps": method.default_steps * network.steps_factor,
        "seed": 0,
        "learning_rate": min(network.learning_rate, most_learning_rate),
        "gamma": profile.default_gamma(scenario, needs_foresight),
        "reward": "shaped",
        # A discounted sum counts held data again in every later slot, so its weight is lower there.
        "delay_weight": 0.3 if needs_foresight else 1.0,
        "reference": CORRECTED_RULES.get(policy) or best_rival(scenario),
        "warm_start": None,
        "warm_start_slots": 40_000,
    }
    if "delay_weight" in method.unused_settings:
        defaults["delay_weight"] = 1.0
    defaults |= method.tuned_settings(profile.env_id, scenario)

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
        settings = Settings.model_validate(defaults | given | {"env": profile.env_id, "algo": algo, "policy": policy})
    except ValidationError as error:
        raise InputError(first_fault(error)) from None
    settings.check_fit()
    if settings.steps == 0 and settings.warm_start is None:
        raise InputError("steps: 0 trains nothing. It is allowed only with --warm-start, for imitation alone.")
    return settings


def _env_and_policy(scenario: Scenario, method: Any, env: str | None, policy: str | None) -> tuple[EnvProfile, str]:
    """The env to train on and the name of the network, where None asks for the one that suits the rest."""
    policy = policy and policy.lower()
    if env is not None:
        profile = profile_named(env)
    else:
        env_ids = method.envs
        if policy is not None:
            network = _registered("policy", policy, NETWORKS)
            # With no env in common, `_check_envs` will say so.
            env_ids = [env_id for env_id in env_ids if env_id in network.envs] or env_ids
        profile = _best_profile(scenario, [PROFILES[env_id] for env_id in env_ids], policy)
    return profile, policy or profile.default_policy or method.default_policy


def _best_profile(scenario: Scenario, profiles: list[EnvProfile], policy: str | None) -> EnvProfile:
    """The first of `profiles`, unless the scenario has sleep or deadlines to plan for and another can do so."""
    planners = [profile for profile in profiles if profile.can_plan_for(scenario)]
    made_for_policy = [profile for profile in planners if profile.default_policy == policy]
    return [*made_for_policy, *planners, *profiles][0]


def special_rivals(scenario: Scenario) -> list[str]:
    """The agents without tuned prices that improve on `exact-drift` in such a scenario. The strongest is the last."""
    is_needed = {
        "robust-drift": scenario.csi_error > 0 or scenario.fronthaul_bps is not None,
        "hysteresis": scenario.wakeup_power_w > 0,
        "timers": scenario.has_sleep_levels_and_deadlines,
    }
    return [name for name in is_needed if is_needed[name]]


def best_rival(scenario: Scenario) -> str:
    """The strongest agent without tuned prices. It solves the problem that most networks here are trained on."""
    return ["exact-drift", *special_rivals(scenario)][-1]


def first_fault(error: ValidationError) -> str:
    """The first of pydantic's complaints, in one line."""
    fault = error.errors()[0]
    place = ".".join(map(str, fault["loc"]))
    message = fault["msg"].removeprefix("Value error, ")
    return f"{place}: {message}." if place else f"{message}."


def _check_envs(env: str, algo: str, policy: str) -> None:
    """Refuse an env whose spaces do not suit the algorithm or the network."""
    for name, flag, allowed in (
        (algo.upper(), "--algo", _registered("algorithm", algo, METHODS).envs),
        (policy, "--policy", _registered("policy", policy, NETWORKS).envs),
    ):
        if env not in allowed:
            raise InputError(f"{name} acts on {' or '.join(allowed)}, not on {env}. Choose another --env or {flag}.")


def _method_for(algo: str, policy: str) -> Any:
    """The subclass of `Method` by which the algorithm trains this network."""
    if policy != COMPACT:
        return _registered("algorithm", algo, METHODS)
    if algo not in PLAIN_METHODS:
        raise InputError(f"--policy {COMPACT} is trained by these of --algo alone: {', '.join(PLAIN_METHODS)}.")
    return load_object(PLAIN_METHODS[algo])


def _registered(kind: str, name: str, registry: dict[str, str]) -> Any:
    # Only what the registry names is imported, never what a run folder does.
    if name not in registry:
        raise unknown_name(kind, name, registry)
    return load_object(registry[name])
