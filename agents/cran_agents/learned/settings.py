"""What defines a training run, and the tuned defaults for whatever is left open."""

from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from cran_gym.errors import InputError, unknown_name

if TYPE_CHECKING:
    from cran_gym import Scenario

RAW, STRUCTURED, ACTIVATION = "CRAN-v0", "CRAN-Structured-v0", "CRAN-Activation-v0"
SHORT_NAMES = {RAW: "raw", STRUCTURED: "structured", ACTIVATION: "activation"}
ENVS_OF_ALGO = {
    "ppo": (STRUCTURED, ACTIVATION, RAW),
    "sac": (STRUCTURED, RAW),
    "td3": (STRUCTURED, RAW),
    "dqn": (ACTIVATION,),
}
POLICIES = ("equivariant", "mlp")
# For PPO and for the off-policy algorithms: one to two minutes on the paper's network.
_DEFAULT_STEPS = {"equivariant": (100_000, 40_000), "mlp": (500_000, 200_000)}


class Settings(BaseModel):
    """One training run. Together with the scenario, these fields determine the weights."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    env: Literal["CRAN-v0", "CRAN-Structured-v0", "CRAN-Activation-v0"]
    algo: Literal["ppo", "sac", "td3", "dqn"]
    policy: Literal["equivariant", "mlp"]
    steps: int = Field(ge=0, le=10**12)
    seed: int = Field(ge=0, lt=2**32)
    learning_rate: float = Field(gt=0, le=1)
    gamma: float = Field(ge=0, lt=1)
    reward: Literal["shaped", "true"]
    delay_weight: float = Field(gt=0, le=1e6)
    reference: str
    warm_start: str | None
    warm_start_slots: int = Field(ge=1)

    @model_validator(mode="after")
    def _algorithm_fits_the_actions(self) -> Self:
        if self.env not in ENVS_OF_ALGO[self.algo]:
            kind = "discrete" if self.algo == "dqn" else "continuous"
            raise ValueError(
                f"{self.algo.upper()} needs {kind} actions, which {self.env} does not have. "
                f"Use --env {ENVS_OF_ALGO[self.algo][0]}, or --algo ppo"
            )
        return self

    @property
    def env_kwargs(self) -> dict[str, Any]:
        return {"discrete": True} if self.algo == "dqn" else {}

    @property
    def name(self) -> str:
        """Such as `ppo-structured` or `sac-raw-mlp-warm`."""
        extras = ["mlp"] * (self.policy == "mlp") + ["warm"] * (self.warm_start is not None)
        return "-".join([self.algo, SHORT_NAMES[self.env], *extras])


def choose_settings(scenario: "Scenario", **given: Any) -> Settings:
    """The `given` fields, with tuned defaults for those that are missing or None.

    An empty `warm_start` stands for the reference agent.
    """
    given = {field: value for field, value in given.items() if value is not None}
    algo = _one_of("algorithm", given.pop("algo", "ppo"), tuple(ENVS_OF_ALGO))
    env = _env_id(given.pop("env", ENVS_OF_ALGO[algo][0]))
    policy = _one_of("policy", given.pop("policy", "equivariant"), POLICIES)
    # Only a wake-up cost makes the best action depend much on what comes later.
    # Discounted sums count held data again in every later slot, so its weight is lower there.
    foresight = scenario.wakeup_power_w > 0
    defaults: dict[str, Any] = {
        "steps": _DEFAULT_STEPS[policy][algo != "ppo"],
        "seed": 0,
        "learning_rate": 5e-4 if policy == "mlp" else 1e-3 if "warm_start" in given else 3e-3,
        "gamma": 0.95 if foresight else 0.0,
        "reward": "shaped",
        "delay_weight": 0.3 if foresight else 1.0,
        "reference": "hysteresis" if foresight else "exact-drift",
        "warm_start": None,
        "warm_start_slots": 40_000,
    }
    if given.get("warm_start") == "":
        given["warm_start"] = given.get("reference", defaults["reference"])
    try:
        settings = Settings.model_validate(defaults | given | {"env": env, "algo": algo, "policy": policy})
    except ValidationError as error:
        raise InputError(first_fault(error)) from None
    if settings.steps == 0 and settings.warm_start is None:
        raise InputError("steps: 0 trains nothing. It is allowed only with --warm-start, for imitation alone.")
    return settings


def first_fault(error: ValidationError) -> str:
    """The first of pydantic's complaints, in one line."""
    fault = error.errors()[0]
    place, message = ".".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, ")
    return f"{place}: {message}." if place else f"{message}."


def _one_of(kind: str, name: str, known: tuple[str, ...]) -> str:
    if name.lower() not in known:
        raise unknown_name(kind, name, known)
    return name.lower()


def _env_id(name: str) -> str:
    for env_id, short_name in SHORT_NAMES.items():
        if name.lower() in (env_id.lower(), short_name):
            return env_id
    raise unknown_name("env", name, [*SHORT_NAMES, *SHORT_NAMES.values()])
