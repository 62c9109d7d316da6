"""The Gymnasium envs. They share physics, observations and sample paths, and differ in the action."""

from typing import Any

import gymnasium

from cran_gym.envs.base import EnvBase, checked_seed
from cran_gym.envs.changes import ScenarioDraw
from cran_gym.envs.core import METADATA, Core
from cran_gym.envs.interfaces import (
    ActivationInterface,
    ControlInterface,
    Interface,
    SleepInterface,
    StructuredInterface,
)
from cran_gym.envs.observations import Observation
from cran_gym.envs.options import Options
from cran_gym.envs.registration import load_interface
from cran_gym.envs.wrapper_settings import watch_stable_baselines
from cran_gym.scenario import ScenarioLike


class CranEnv(EnvBase, gymnasium.Env):
    """`CRAN-v0`: K RRHs with M antennas serve the queues of I UEs with N antennas. Keep power and delay low.

    ## Observation

    | Key | Shape | Value |
    |---|---|---|
    | `active` | (K,) | 1 for each RRH that is on; only if `wakeup_power_w` > 0 |
    | `csi` | (I·N·K·M·2,) | h/abs(h) · ln(1 + abs(h)) / 4 as (real, imaginary), with h over the noise amplitude |
    | `qsi` | (I,) | ln(1 + Q / 1 Mbit) |

    Tasks with sleep levels or deadlines add the keys of `SleepEnv`. Flattened, all are in alphabetical order.
    Under imperfect CSI, h is the estimate. A link with an SNR of 35 dB for 1 W has a magnitude of 1. `csi` saturates
    at ±10, which is 347 dB, and every other logarithm at 50.

    ## Action

    `Box(−1, 1, (K + 2·I·K·M,))`.

    | Entries | Meaning |
    |---|---|
    | first K | RRH k is on if its entry is above 0 |
    | the rest, as (I, K, M, 2) | beamformers as (real, imaginary), in units of √P_k |

    Sleeping RRHs are zeroed, and an RRH over its power limit is scaled back onto it; single entries are not
    clipped. An RRH that is on pays its static power even with no beam. With sleep levels, an entry
    down to −⅓ means micro sleep, down to −⅔ light sleep, and below that deep sleep.

    ## Reward

    −(½ Σ (Q'_i² − Q_i²) + V·p), with queues in Mbit and the power p in W. With `reward="bound"` it is
    −(Σ Q_i (A_i − μ_i) + V·p). Under admission control each refused Mbit also costs `admission_mbit`, and late
    data costs V times its price in `cost_w`. With `reward="cost"` it is −`info["cost_w"]`.

    ## Info

    `reset` gives an empty one. Every array that `step` gives is new, and yours to keep.

    | Key | Shape | Meaning |
    |---|---|---|
    | `power_w` | scalar | The network's power p, with any wake-up power |
    | `drift` | scalar | ½ Σ (Q′² − Q²), in Mbit², with any reward |
    | `cost_w` | scalar | Power, plus the prices of delay and of lost data |
    | `cost` | scalar | The Mbit that were late or refused, under the name that constrained-RL libraries read |
    | `n_active`, `n_woken` | scalar | RRHs that are on, and those of them that slept in the last slot |
    | `active` | (K,) | True for each RRH that was on |
    | `rrh_power_w` | (K,) | Each RRH's part of `power_w`: amplifier, static, wake-up, sleep and ramp power |
    | `level`, `ramp_slots` | (K,) | With sleep levels: this slot's level, and a ramp's slots left, with this one |
    | `rates` | (I,) | bit/s/Hz, within any rate cap |
    | `sinr` | (I,) | After the UE's MMSE receiver, as a ratio and not in dB |
    | `served_mbit` | (I,) | Data that left the queue: the service or the backlog, whichever is less |
    | `arrivals_mbit` | (I,) | Data offered |
    | `admitted_mbit`, `refused_mbit` | (I,) | Its two parts; nothing is refused without `admission_mbit` |
    | `late_mbit` | (I,) | Data that missed its deadline and was dropped |
    | `backlog_mbit` | (I,) | The queue after the step |

    ## Episodes

    They start with empty queues and all RRHs asleep, are truncated after 200 slots, and never terminate.

    ## Arguments

    `scenario` is a preset's name, a file or a `Scenario`. Any scenario field may follow as a keyword. The same
    go into `reset(options=...)`, which changes the scenario from that episode on. `scenario` may also be a function
    such as `draw_sleep_network`. Each reset then calls it with a random generator and those keywords, and plays what it
    returns. The other keywords change what an agent is shown and told, and never the task:

    | Keyword | Effect |
    |---|---|
    | `observation="compact"` | One flat `Box` of features near ±1. `observation_parts` has each feature's slice. |
    | `shaping=True` | A reward that is easier to learn from. `info` stays as it is. |
    | `action_mask=True` | `info["action_mask"]` holds what `action_masks()` returns. It needs discrete actions. |
    | `array_info=True` | Each value of `info` is an array, and `reset` gives zeros, as TorchRL and Minari need. |

    Examples:
        >>> env = gymnasium.make("cran_gym:CRAN-v0", scenario="wakeup", n_ue=4)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(-env.action_space.high)
        >>> info["power_w"], info["backlog_mbit"].shape
        (0.0, (4,))
    """

    metadata = METADATA

    def __init__(
        self,
        scenario: ScenarioLike | ScenarioDraw = None,
        render_mode: str | None = None,
        *,
        observation: str | None = None,
        shaping: bool = False,
        action_mask: bool = False,
        array_info: bool = False,
        interface_type: type[Interface] | str | None = None,
        **fields: Any,
    ) -> None:
        self._core = Core(
            load_interface(interface_type or self.interface_type),
            scenario,
            fields,
            num_envs=None,
            render_mode=render_mode,
            options=Options(observation=observation, shaping=shaping, action_mask=action_mask, array_info=array_info),
        )
        self.render_mode = render_mode
        # Gymnasium's vector envs write into the metadata of the env that they wrap, so each env needs its own copy.
        self.metadata = dict(METADATA)
        self.observation_space = self._core.observation_space
        self.action_space = self._core.action_space
        self._offer_masks()
        watch_stable_baselines()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode. `options` may hold "scenario" and any of its fields, which hold from this episode on."""
        seed = checked_seed(seed)
        self._plan_reset(options)
        super().reset(seed=seed)
        info = self._core.reset([self.np_random])
        return self._core.observe(), info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play one step. The env itself never ends an episode: the `TimeLimit` of `gymnasium.make` truncates it."""
        reward, info = self._core.step(action)
        return self._core.observe(), reward, False, False, info

    def simulate(self, action: Any) -> tuple[float, dict[str, Any]]:
        """The reward and `info` that `step(action)` would give now. Nothing changes.

        It uses the true channel and this slot's arrivals, so it knows more than an agent does.
        """
        return self._core.try_out(action)

    def render(self) -> Any:
        """A frame of the last slot as (height, width, 3) bytes with "rgb_array". With "human" it goes to a window."""
        if self.render_mode is None:
            gymnasium.logger.warn("render() draws nothing without a render_mode. Give one to make().")
        return self._core.render([0])[0]

    def close(self) -> None:
        self._core.close()


class StructuredEnv(CranEnv):
    """`CRAN-Structured-v0`: `CRAN-v0` with a regularised zero-forcing beamformer built in.

    The action is `Box(−1, 1, (K + I,))`.

    | Entries | Meaning |
    |---|---|
    | first K | RRH k is on if its entry is above 0 |
    | last I | aim to serve the share clip(1 + a, 0, 1) of UE i's backlog, as far as the power limits allow |

    The directions are W ∝ Hᴴ(H Hᴴ + Λ⁻¹)⁻¹, where two passes of uplink power control set λ_i to about the power that
    UE i's target needs. Three passes of downlink power control then scale each beam to its target. No beam may fill
    more than an RRH's limit alone, and one common factor brings the sum within the limits. The map knows nothing of V
    or the costs. A UE with several antennas is planned for with a fixed receiver, and may get more than its target.
    """

    interface_type = StructuredInterface


class ActivationEnv(CranEnv):
    """`CRAN-Activation-v0`: `CRAN-v0` with the exact-drift beamformer built in.

    The action is `MultiBinary(K)`, the RRHs to have on. With `discrete=True` it is `Discrete(2^K)`, and bit k is RRH k.
    With sleep levels, off means micro sleep.
    """

    interface_type = ActivationInterface

    def __init__(
        self, scenario: ScenarioLike = None, render_mode: str | None = None, discrete: bool = False, **fields: Any
    ) -> None:
        # This constructor exists so that `discrete` can also be given by position.
        super().__init__(scenario, render_mode, discrete=discrete, **fields)


class SleepEnv(CranEnv):
    """`CRAN-Sleep-v0`: the agent picks a level for each RRH, and the env forms the beams. The default preset is `ftp`.

    ## Action

    `MultiDiscrete([4] * K)`: 0 is transmit, 1 micro, 2 light and 3 deep sleep. Light and deep sleep take a ramp to
    enter and to leave, during which commands are ignored. The UEs with the nearest deadlines are served, no more of
    them than there are antennas on, by regularised zero-forcing and as fast as the rate cap allows. Of equally
    urgent UEs, the longer queue comes first. The beams aim 0.1 bit/s/Hz past each backlog.

    ## Observation

    Beside `csi` and `qsi`, each of these is shown as ±ln(1 + abs(x)). `decode_observation` gives x back.

    | Key | Shape | x | With |
    |---|---|---|---|
    | `deadline` | (I,) | slots that the oldest data has left, with this one; if empty, the deadline | deadlines |
    | `gain` | (I·K,) | the link's mean SNR for 1 W; the logarithm is divided by 8 | either |
    | `idle` | (K,) | slots since the RRH was last on | sleep levels |
    | `level` | (K,) | 0 to 3; in a ramp, the ramp's sleep level | sleep levels |
    | `need` | (I,) | the least steady bit/s/Hz at which nothing is late | deadlines |
    | `quiet` | (I,) | slots since data last arrived | deadlines |
    | `ramp` | (K,) | slots of a ramp that are left: above 0 if waking, below 0 if falling asleep | sleep levels |

    ## Reward and episodes

    On `ftp`, `xr` and `mixed` the reward is −`info["cost_w"]`: the power, plus 300 W times the share of the data that
    is late. Episodes start in micro sleep and are truncated after 1,250 slots.

    Examples:
        >>> env = gymnasium.make("cran_gym:CRAN-Sleep-v0")
        >>> observation, info = env.reset(seed=0)
        >>> [round(env.step([2] * 9)[4]["power_w"] / 9, 2) for slot in range(4)]
        [2.0, 2.0, 2.0, 1.25]
    """

    interface_type = SleepInterface


class ControlEnv(CranEnv):
    """`CRAN-Control-v0`: the agent says which RRHs stay out of deep sleep, and a fixed scheduler runs the slots.

    The scenario must have sleep levels, and the default preset is `ftp`. A step lasts `period_slots` slots, by
    default 10. The RRHs are listed in *order of use*, which starts with the few that together cover the UEs well. That
    order is fixed for the episode, and `rrh_order` gives the index of the RRH at each place.

    ## Action

    `MultiBinary(K)`. A 1 keeps the RRH at that place awake or wakes it, and a 0 sends it into deep sleep. With
    `discrete=True` it is `Discrete(2^K)`, and bit k is place k. In each slot the scheduler chooses which of the awake
    RRHs transmit, whether data is held back, and who sleeps lightly. The beams are those of `SleepEnv`.

    ## Observation

    It is always the compact one, which shows mean gains, queues, deadlines and levels, and no fading.

    ## Reward and info

    The reward is the mean of the slots' rewards, so on `ftp`, `xr` and `mixed` it is minus their mean cost. `info`
    sums up the period, with the RRHs by their index, and `last_slots()` gives each slot's own.

    | Keys | Value |
    |---|---|
    | `power_w`, `cost_w`, `n_active`, `rrh_power_w`, `rates`, `sinr` | The mean of the slots |
    | `drift`, `cost`, `n_woken`, and each key in Mbit but the backlog | Their sum |
    | `backlog_mbit`, `level`, `ramp_slots` | The last slot's |
    | `active` | True for each RRH that transmitted in any slot |
    | `rrh_order` | (K,) the order of use, which `reset` gives too |

    ## Episodes

    They start in micro sleep and are truncated after 125 steps.

    Examples:
        >>> env = gymnasium.make("cran_gym:CRAN-Control-v0", scenario="xr")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([1, 1, 0, 0, 0, 0, 0, 0, 0])
        >>> observation.shape, reward == -info["cost_w"], len(env.unwrapped.last_slots())
        ((188,), True, 10)
    """

    interface_type = ControlInterface
