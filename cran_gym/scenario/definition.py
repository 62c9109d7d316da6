"""Everything that defines a task: the network, its traffic and channels, and the reward."""

import hashlib
import json
import math
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError

from cran_gym.errors import InputError
from cran_gym.scenario import limits
from cran_gym.scenario.checks import check_fields
from cran_gym.scenario.data_options import DATA_FIELDS, ChannelSpec, DataSpec, SiteSpec, TrafficSpec
from cran_gym.scenario.fields import Number, Whole, explain, model_file, name_or_class, one_for_each, one_or_each
from cran_gym.scenario.layers import Layers
from cran_gym.scenario.reading import readers

OneOrEach = float | tuple[float, ...]
# The paper's Pc_k = 2 + k/2 for its nine RRHs. Larger networks repeat it.
_PAPER_STATIC_POWER_W = tuple(2 + k / 2 for k in range(1, 10))
# The fields of the first release. Stored fingerprints cover them all, so this never changes.
_ALWAYS_HASHED = frozenset(
    """n_rrh n_ue rrh_antennas ue_antennas area_m layout_seed bandwidth_hz slot_s max_power_w efficiency static_power_w
    wakeup_power_w noise_dbm path_loss_1km_db path_loss_exponent min_distance_m fading speed_mps carrier_hz shadowing_db
    shadowing_distance_m csi_error csi_delay_slots traffic arrival_mbit arrival_spread packet_bits burst_slots
    idle_slots admission_mbit V reward rrh_sites ue_sites channel_trace traffic_trace""".split()  # noqa: SIM905
)


class Scenario(BaseModel):
    """A frozen, validated task. The defaults are the paper's network.

    "Each" means one number for all, or a list with one for each RRH or UE.

    - `n_rrh`, `n_ue`: K and I. Default: 9 and 6.
    - `rrh_antennas`, `ue_antennas`: M and N. Default: 2 and 1.
    - `area_m`: the side of the square. Default: 1000.
    - `layout_seed`: None draws a layout at each reset. A number s keeps the positions, headings and shadowing that
      `reset(seed=s)` draws. Default: None.
    - `bandwidth_hz`, `slot_s`: their product turns a rate into data. Default: 15e6 and 0.01, which are calibrated.
    - `max_power_w`: the limit on an RRH's radiated power; each. Default: 2.
    - `efficiency`: of the amplifier, at most 1; each. Default: 0.4.
    - `static_power_w`: the power for being on; each. Default: None, which is 2 + k/2 for k = 1…9, repeated in
      larger networks.
    - `wakeup_power_w`: extra power in the slot in which an RRH wakes. Default: 0.
    - `sleep_power_w`: the power in micro, light and deep sleep. It must fall, and start below every static power.
      Default: None, which is plain on and off.
    - `ramp_slots`, `ramp_power_w`: the length of a ramp into or out of light and deep sleep, and what it draws on
      top. Default: (3, 25) and (0.75, 1).
    - `rate_cap`: the most bit/s/Hz for a UE. Default: None.
    - `fronthaul_bps`: the capacity of an RRH's fronthaul; each. Default: None, which is unlimited.
    - `noise_dbm`: the noise power over the whole band, which does not follow `bandwidth_hz`. Default: −112.
    - `path_loss`: "power-law", or TR 38.901's "umi" or "uma". Default: "power-law".
    - `path_loss_1km_db`, `path_loss_exponent`: the power law. Default: 127 and 2.5.
    - `min_distance_m`: shorter links count as this long. Default: 10.
    - `fading`: "rayleigh", "gauss-markov", "correlated" or a class of your own. Default: "rayleigh".
    - `coherence_s`: the time in which the correlation of "correlated" fading falls to 1/e. Default: 0.106.
    - `speed_mps`: of every UE. Default: 0.
    - `carrier_hz`: sets the Doppler shift of "gauss-markov", and the loss of "umi" and "uma". Default: 2e9.
    - `shadowing_db`, `shadowing_distance_m`: the standard deviation, and the distance over which the correlation
      falls to 1/e. Default: 0 and 20.
    - `csi_error`, `csi_delay_slots`: the normalised mean squared error of the channel estimate, and its age.
      Default: 0 and 0.
    - `traffic`: "poisson", "bursty", "ftp", "xr" or a class of your own. Default: "poisson".
    - `arrival_mbit`: the mean load offered to a UE in a slot; each. Default: 1.25.
    - `arrival_spread`: the last UE's mean load over the first's, when `arrival_mbit` is one number. Default: 1.
    - `packet_bits`: the size of a packet. Default: 12000.
    - `burst_slots`, `idle_slots`: the mean length of a burst and of a pause, for "bursty". Default: 10 and 10.
    - `file_mbit`: the size of a file, for "ftp". Default: 4.
    - `frames_per_s`: of XR traffic, at most 120. Default: 60.
    - `xr_ues`: so many of the first UEs get XR traffic, whatever the others get. Default: 0.
    - `xr_ue_frame_mbit`, `xr_ue_deadline_slots`: their mean frame and their deadline, in place of `arrival_mbit`
      and `deadline_slots`. Default: 0.5 and 10.
    - `admission_mbit`: the backlog beyond which data is refused. Default: None.
    - `deadline_slots`: the slots in which data may leave before it is dropped; each. Default: None.
    - `power_model`, `queue_model`: classes of your own, for the watts and for serving, dropping and admitting data.
      Default: None.
    - `V`: the price of a watt, in Mbit²/W. Default: 0.2, which is calibrated.
    - `reward`: "drift", "bound" or "cost". Default: "drift".
    - `delay_price_w`, `loss_price_w`: what the cost charges for a slot of delay, and for losing all data. Default:
      1 and 300.
    - `rrh_sites`, `ue_sites`, `channel_trace`, `traffic_trace`: your own data. Default: None.

    A field that belongs to a model which is not chosen, such as `ramp_slots` without `sleep_power_w`, is refused. Only
    `burst_slots`, `idle_slots`, `carrier_hz` and `shadowing_distance_m` are then kept, with no effect.

    These follow from the fields:

    - `rrh_max_power_w`, `rrh_efficiency`, `rrh_static_power_w`: (K,) arrays.
    - `rrh_beam_limit_w`: (K,) the limits on the beams' power, which under a limited fronthaul are below
      `max_power_w`.
    - `ue_arrival_mbit`, `ue_deadline_slots`: (I,) the mean loads, and deadlines that are infinite where there is
      none.
    - `channel_shape`: (I, N, K, M).
    - `mbit_per_rate`: the Mbit that 1 bit/s/Hz carries in a slot.
    - `replace(**fields)`: a new scenario with those fields changed.
    - `to_dict()`: every field as a plain JSON value.
    - `fingerprint()`: a hash of the fields, and of the content of the files that they name.

    Examples:
        >>> Scenario(n_rrh=3, V=0.6).rrh_static_power_w
        array([2.5, 3. , 3.5])
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    # Network
    n_rrh: Whole = Field(default=9, ge=1, le=limits.MAX_RRHS)
    n_ue: Whole = Field(default=6, ge=1, le=limits.MAX_UES)
    rrh_antennas: Whole = Field(default=2, ge=1, le=limits.MAX_RRH_ANTENNAS)
    ue_antennas: Whole = Field(default=1, ge=1, le=limits.MAX_UE_ANTENNAS)
    area_m: Number = Field(default=1000.0, ge=1e-3, le=1e7)
    layout_seed: Whole | None = Field(default=None, ge=0, lt=2**64)
    bandwidth_hz: Number = Field(default=15e6, ge=1, le=1e12)
    slot_s: Number = Field(default=0.01, ge=1e-9, le=1e5)

    # Power
    max_power_w: Annotated[OneOrEach, one_or_each(1e-12, 1e12)] = 2.0
    efficiency: Annotated[OneOrEach, one_or_each(1e-6, 1)] = 0.4
    static_power_w: Annotated[OneOrEach, one_or_each(0, 1e12)] | None = None
    wakeup_power_w: Number = Field(default=0.0, ge=0, le=1e12)
    sleep_power_w: Annotated[tuple[float, ...], one_for_each("micro, light and deep", 3, 0, 1e12)] | None = None
    ramp_slots: Annotated[tuple[int, ...], one_for_each("light and deep", 2, 1, limits.MAX_RAMP_SLOTS, True)] = (3, 25)
    ramp_power_w: Annotated[tuple[float, ...], one_for_each("light and deep", 2, 0, 1e12)] = (0.75, 1.0)
    power_model: Annotated[str | type, name_or_class("power")] | None = None

    # Links
    rate_cap: Number | None = Field(default=None, ge=1e-3, le=1000)
    fronthaul_bps: Annotated[OneOrEach, one_or_each(1, 1e18)] | None = None

    # Channel
    noise_dbm: Number = Field(default=-112.0, ge=-300, le=300)
    path_loss: Literal["power-law", "umi", "uma"] = "power-law"
    path_loss_1km_db: Number = Field(default=127.0, ge=-300, le=500)
    path_loss_exponent: Number = Field(default=2.5, ge=0, le=10)
    min_distance_m: Number = Field(default=10.0, ge=1e-3, le=1e7)
    fading: Annotated[str | type, name_or_class("fading", "rayleigh", "gauss-markov", "correlated")] = "rayleigh"
    coherence_s: Number = Field(default=0.106, ge=1e-9, le=1e9)
    speed_mps: Number = Field(default=0.0, ge=0, le=1e4)
    carrier_hz: Number = Field(default=2e9, ge=1, le=1e13)
    shadowing_db: Number = Field(default=0.0, ge=0, le=30)
    shadowing_distance_m: Number = Field(default=20.0, ge=1e-3, le=1e7)
    csi_error: Number = Field(default=0.0, ge=0, le=100)
    csi_delay_slots: Whole = Field(default=0, ge=0, le=limits.MAX_CSI_DELAY_SLOTS)

    # Traffic
    traffic: Annotated[str | type, name_or_class("traffic", "poisson", "bursty", "ftp", "xr")] = "poisson"
    arrival_mbit: Annotated[OneOrEach, one_or_each(0, 1e9)] = 1.25
    arrival_spread: Number = Field(default=1.0, ge=1, le=1e6)
    packet_bits: Number = Field(default=12_000.0, ge=1, le=1e15)
    burst_slots: Number = Field(default=10.0, ge=1, le=1e9)
    idle_slots: Number = Field(default=10.0, ge=1, le=1e9)
    file_mbit: Number = Field(default=4.0, ge=1e-6, le=1e9)
    frames_per_s: Number = Field(default=60.0, ge=1e-3, le=120)
    xr_ues: Whole = Field(default=0, ge=0, le=limits.MAX_UES)
    xr_ue_frame_mbit: Number = Field(default=0.5, ge=0, le=1e6)
    xr_ue_deadline_slots: Whole = Field(default=10, ge=1, le=limits.MAX_DEADLINE_SLOTS)

    # Queues
    admission_mbit: Number | None = Field(default=None, gt=0, le=1e15)
    deadline_slots: Annotated[int | tuple[int, ...], one_or_each(1, limits.MAX_DEADLINE_SLOTS, True)] | None = None
    queue_model: Annotated[str | type, name_or_class("queue")] | None = None

    # Reward
    V: Number = Field(default=0.2, ge=0, le=1e12)
    reward: Literal["drift", "bound", "cost"] = "drift"
    delay_price_w: Number = Field(default=1.0, ge=0, le=1e12)
    loss_price_w: Number = Field(default=300.0, ge=0, le=1e12)

    # Users' own data
    rrh_sites: SiteSpec | None = None
    ue_sites: SiteSpec | None = None
    channel_trace: ChannelSpec | None = None
    traffic_trace: TrafficSpec | None = None

    _layers: Layers = PrivateAttr()

    def __init__(self, /, **fields: Any) -> None:
        self._build(Layers({}, fields))

    def _build(self, layers: Layers) -> None:
        fields = layers.resolved()
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise explain(error, Scenario.model_fields) from None
        self._layers = layers.to_keep({name: getattr(self, name) for name in fields})
        limits.check_network_size(*self.channel_shape)
        check_fields(self)
        if any(getattr(self, name) is not None for name in DATA_FIELDS):
            readers().check_data(self, self._layers.own)

    @cached_property
    def channel_shape(self) -> tuple[int, int, int, int]:
        """(I, N, K, M)."""
        return self.n_ue, self.ue_antennas, self.n_rrh, self.rrh_antennas

    @cached_property
    def mbit_per_rate(self) -> float:
        """The Mbit that 1 bit/s/Hz carries in a slot."""
        return self.bandwidth_hz * self.slot_s / 1e6

    @cached_property
    def gain_1km_db(self) -> float:
        """The mean SNR that 1 W from one antenna gives at 1 km."""
        return 30 - self.path_loss_1km_db - self.noise_dbm

    @cached_property
    def traffic_duty(self) -> float:
        """The share of slots in which a UE's source is on."""
        return self.burst_slots / (self.burst_slots + self.idle_slots) if self.traffic == "bursty" else 1.0

    @cached_property
    def rrh_max_power_w(self) -> np.ndarray:
        """(K,) limit on each RRH's radiated power."""
        return _repeated(self.max_power_w, self.n_rrh)

    @cached_property
    def rrh_efficiency(self) -> np.ndarray:
        """(K,) efficiency of each RRH's amplifiers."""
        return _repeated(self.efficiency, self.n_rrh)

    @cached_property
    def rrh_static_power_w(self) -> np.ndarray:
        """(K,) power that each RRH draws for being on."""
        return _repeated(_PAPER_STATIC_POWER_W if self.static_power_w is None else self.static_power_w, self.n_rrh)

    @cached_property
    def rrh_extra_power_w(self) -> np.ndarray:
        """(K,) what being on draws beyond being off, where off is micro sleep if there are sleep levels."""
        return _repeated(self.rrh_static_power_w - (self.sleep_power_w or [0])[0], self.n_rrh)

    @cached_property
    def rrh_fronthaul_bits(self) -> np.ndarray:
        """(K,) bits that each RRH's fronthaul has for one complex sample of one antenna."""
        capacity_bps = np.asarray(math.inf if self.fronthaul_bps is None else self.fronthaul_bps)
        return _repeated(capacity_bps / (self.bandwidth_hz * self.rrh_antennas), self.n_rrh)

    @cached_property
    def rrh_quantisation(self) -> np.ndarray:
        """(K,) κ = 1/(2^bits − 1), the quantisation noise that an RRH radiates with each watt of its beams."""
        rest = 0.5**self.rrh_fronthaul_bits
        return _repeated(rest / (1 - rest), self.n_rrh)

    @cached_property
    def rrh_beam_limit_w(self) -> np.ndarray:
        """(K,) limit on the power of an RRH's beams, which leaves room for their quantisation noise."""
        return _repeated(self.rrh_max_power_w / (1 + self.rrh_quantisation), self.n_rrh)

    @cached_property
    def rrh_beam_efficiency(self) -> np.ndarray:
        """(K,) the power of an RRH's beams over what it draws for them and for their quantisation noise."""
        return _repeated(self.rrh_efficiency / (1 + self.rrh_quantisation), self.n_rrh)

    @cached_property
    def ue_arrival_mbit(self) -> np.ndarray:
        """(I,) mean load offered to each UE in a slot. It rises geometrically by `arrival_spread` in all."""
        shares = self.arrival_spread ** np.linspace(0, 1, self.n_ue)
        loads = np.asarray(self.arrival_mbit) * shares / shares.mean()
        loads[: self.xr_ues] = self.xr_ue_frame_mbit * self.frames_per_s * self.slot_s
        return _repeated(loads, self.n_ue)

    @cached_property
    def ue_deadline_slots(self) -> np.ndarray:
        """(I,) slots in which each UE's data may leave. Infinite where there is no deadline."""
        deadlines = _repeated(self.deadline_slots or math.inf, self.n_ue).copy()
        deadlines[: self.xr_ues] = self.xr_ue_deadline_slots
        return _repeated(deadlines, self.n_ue)

    @cached_property
    def has_deadlines(self) -> bool:
        return self.deadline_slots is not None or self.xr_ues > 0

    @cached_property
    def has_sleep_levels_and_deadlines(self) -> bool:
        """Whether there are sleep levels and every UE has a deadline, as on ftp, xr and mixed."""
        return self.has_sleep_levels and bool(np.isfinite(self.ue_deadline_slots).all())

    @cached_property
    def has_sleep_levels(self) -> bool:
        return self.sleep_power_w is not None

    def replace(self, /, **fields: Any) -> "Scenario":
        """A scenario with these fields changed. Its files are read again, and beat its preset as before."""
        return from_layers(self._layers.changed(fields)) if fields else self

    def has_from_preset(self, name: str) -> bool:
        """Whether a field has the value of the scenario's preset, and the user did not set it."""
        preset, own = self._layers
        return name in preset and name not in own and getattr(self, name) == preset[name]

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> "Scenario":
        """The same as `replace`. Pydantic's own would skip the checks and keep the old scenario's arrays."""
        return self.replace(**(update or {}))

    def to_dict(self) -> dict[str, Any]:
        """Every field as a plain JSON value."""
        return {name: _plain(getattr(self, name)) for name in Scenario.model_fields}

    def fingerprint(self) -> str:
        """A hash of the fields and of the content of the files that they name, wherever those lie.

        A field from a later release counts only where it differs from its default, so adding one changes no hash.
        Its default must therefore leave the task as it was.
        """
        fields = {
            name: _content(getattr(self, name))
            for name, field in type(self).model_fields.items()
            if name in _ALWAYS_HASHED or getattr(self, name) != field.get_default(call_default_factory=True)
        }
        return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:16]

    def _values(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in Scenario.model_fields)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._values() == other._values()

    @cached_property
    def _hash(self) -> int:
        return hash(self._values())

    def __hash__(self) -> int:
        # Kept, because the solvers look up their working space by scenario in every slot.
        return self._hash

    def __repr_args__(self) -> list[tuple[str, Any]]:
        preset, own = self._layers
        return [(name, getattr(self, name)) for name in Scenario.model_fields if name in preset or name in own]

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise InputError(f"A Scenario cannot change. Use scenario.replace({name}=...) to get a new one.")
        super().__setattr__(name, value)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> "Scenario":
        return self

    def __getstate__(self) -> dict[str, Any]:
        # Without the cached values: arrays would come back writable, and text hashes differently in another process.
        return super().__getstate__() | {"__dict__": dict(zip(Scenario.model_fields, self._values(), strict=True))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Up to version 0.2.0, a pickle held the preset's fields among the user's.
        if "_given" in (private := state["__pydantic_private__"]):
            state = state | {"__pydantic_private__": {"_layers": Layers({}, private["_given"])}}
        super().__setstate__(state)


def from_layers(layers: Layers) -> Scenario:
    """The scenario that a preset and the user's own fields make, with what their files give."""
    scenario = Scenario.__new__(Scenario)
    scenario._build(layers)
    return scenario


def _repeated(values: Any, size: int) -> np.ndarray:
    array = np.resize(np.asarray(values, np.float64), size)
    array.flags.writeable = False
    return array


def _plain(value: Any) -> Any:
    if isinstance(value, type):
        return f"{value.__module__}:{value.__qualname__}"
    if isinstance(value, DataSpec):
        return value.to_dict()
    return list(value) if isinstance(value, tuple) else value


def _content(value: Any) -> Any:
    """A field's plain value, with a hash in place of any file's name."""
    if isinstance(value, DataSpec):
        return value.fingerprint()
    if (file := model_file(value)) and os.path.isfile(file):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest() + value.removeprefix(file)
    return _plain(value)
