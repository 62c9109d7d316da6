"""What defines a training run, and the tuned defaults for whatever is left open."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cran_agents.learned.registry import METHODS, NETWORKS
from cran_gym.errors import InputError, unknown_name
from cran_gym.plugins import load_object

if TYPE_CHECKING:
    from cran_gym import Scenario

RAW, STRUCTURED, ACTIVATION = "CRAN-v0", "CRAN-Structured-v0", "CRAN-Activation-v0"
SHORT_NAMES = {RAW: "raw", STRUCTURED: "structured", ACTIVATION: "activation"}
# A warm start's weights are worth keeping, so learning goes on from them no faster than this.
_WARM_LEARNING_RATE = 1e-3
# The networks do not observe what these fields add, and neither the shaped reward nor validation counts late data.
_NOT_TRAINED_FOR = ("sleep_power_w", "deadline_slots", "xr_ues")


class Settings(BaseModel):
    """One training run. Together with the scenario, these fields determine the weights."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    env: Literal["CRAN-v0", "CRAN-Structured-v0", "CRAN-Activation-v0"]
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

    @property
    def method(self) -> Any:
        """The class that `algo` names. It imports torch, and so does `network`."""
        return _registered("algorithm", self.algo, METHODS)

    @property
    def network(self) -> Any:
        return _registered("policy", self.policy, NETWORKS)

    def check_fit(self) -> None:
        for name, part, flag in ((self.algo.upper(), self.method, "--algo"), (self.policy, self.network, "--policy")):
            if self.env not in part.envs:
                raise InputError(
                    f"{name} acts on {' or '.join(part.envs)}, not on {self.env}. Choose another --env or {flag}."
                )

    @property
    def name(self) -> str:
        """Such as `ppo-structured` or `sac-raw-mlp-warm`."""
        extras = [self.policy] * (self.policy != "equivariant") + ["warm"] * (self.warm_start is not None)
        return "-".join([self.algo, SHORT_NAMES[self.env], *extras])


def choose_settings(scenario: "Scenario", **given: Any) -> Settings:
    """The `given` fields, with tuned defaults for those that are missing or None.

    An empty `warm_start` stands for the reference agent.
    """
    if unknown := [name for name in _NOT_TRAINED_FOR if getattr(scenario, name)]:
        raise InputError(
            f"The scenario sets {' and '.join(unknown)}, but these methods know nothing of sleep levels or deadlines. "
            "Train on CRAN-Sleep-v0 with a library of your own, and pass the model to cran_agents.evaluate."
        )
    given = {field: value for field, value in given.items() if value is not None}
    method = _registered("algorithm", algo := given.pop("algo", "ppo").lower(), METHODS)
    network = _registered("policy", policy := given.pop("policy", method.default_policy).lower(), NETWORKS)
    env = _env_id(given.pop("env", next((env for env in method.envs if env in network.envs), method.envs[0])))
    # Only a wake-up cost makes the best action depend much on what comes later.
    # Discounted sums count held data again in every later slot, so its weight is lower there.
    foresight = scenario.wakeup_power_w > 0
    defaults: dict[str, Any] = {
        "steps": method.default_steps * network.steps_factor,
        "seed": 0,
        "learning_rate": min(network.learning_rate, _WARM_LEARNING_RATE if "warm_start" in given else 1),
        "gamma": 0.95 if foresight else 0.0,
        "reward": "shaped",
        "delay_weight": 0.3 if foresight else 1.0,
        "reference": "hysteresis" if foresight else "exact-drift",
        "warm_start": None,
        "warm_start_slots": 40_000,
    }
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
