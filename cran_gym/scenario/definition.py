"""Everything that defines a task: the network, its traffic and channels, and the reward."""

import hashlib
import json
import math
import operator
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
from cran_gym.scenario.fields import (
    Number,
    Whole,
    as_input_error,
    model_file,
    name_or_class,
    one_or_each,
    per_sleep_level,
)
from cran_gym.scenario.layers import Layers
from cran_gym.scenario.reading import readers

OneOrEach = float | tuple[float, ...]
# The paper's Pc_k = 2 + k/2 for its nine RRHs. Larger networks repeat it.
_PAPER_STATIC_POWER_W = tuple(2 + k / 2 for k in range(1, 10))
# The fields of the first release, which a fingerprint covers even at their defaults. Stored fingerprints depend on this
# list, so it must never change.
_ALWAYS_HASHED = frozenset(
    """n_rrh n_ue rrh_antennas ue_antennas area_m layout_seed bandwidth_hz slot_s max_power_w efficiency static_power_w
    wakeup_power_w noise_dbm path_loss_1km_db path_loss_exponent min_distance_m fading speed_mps carrier_hz shadowing_db
    shadowing_distance_m csi_error csi_delay_slots traffic arrival_mbit arrival_spread packet_bits burst_slots
    idle_slots admission_mbit V reward rrh_sites ue_sites channel_trace traffic_trace""".split()  # noqa: SIM905
)


class Scenario(BaseModel):
    """A task: the network, its channels and traffic, and the reward. It is validated once, and cannot change.

    The defaults are the paper's network. A field that is marked "each" takes one number for all, or a list with a
    number for each RRH or UE.

    ### Network

    - `n_rrh`: K, the number of RRHs. Default: 9.
    - `n_ue`: I, the number of UEs. Default: 6.
    - `rrh_antennas`: M, the number of antennas of an RRH. Default: 2.
    - `ue_antennas`: N, the number of antennas of a UE. Default: 1.
    - `area_m` (m): The side of the square in which the RRHs and UEs stand. Default: 1000.
    - `layout_seed`: A number s keeps the positions, headings and shadowing that `reset(seed=s)` draws. With None, each
      reset draws a new layout. Default: None.
    - `bandwidth_hz` (Hz): The bandwidth. Its default is calibrated. Default: 15e6.
    - `slot_s` (s): The length of a slot. A UE gets its rate times `bandwidth_hz` times `slot_s` bits in a slot. The
      default is calibrated. Default: 0.01.

    ### Power

    - `max_power_w` (W, each): The most power that an RRH may radiate. Default: 2.
    - `efficiency` (each): The share of an amplifier's power that is radiated, at most 1. Default: 0.4.
    - `static_power_w` (W, each): The power that an RRH draws for being on. With None, RRH k draws 2 + k/2 for k = 1…9,
      and larger networks repeat those nine values. Default: None.
    - `wakeup_power_w` (W): The extra power in the slot in which an RRH wakes. Default: 0.
    - `sleep_power_w` (W): The powers in micro, light and deep sleep. They must fall, and start below every static
      power. With None, an RRH is simply on or off. Default: None.
    - `ramp_slots` (slots): How long a ramp into or out of light and deep sleep lasts. Default: (3, 25).
    - `ramp_power_w` (W): The extra power during a ramp of light and of deep sleep. Default: (0.75, 1).
    - `power_model`: A class of your own that computes the RRHs' watts. Default: None.

    ### Links

    - `rate_cap` (bit/s/Hz): The highest rate of a UE. With None, there is no cap. Default: None.
    - `fronthaul_bps` (bit/s, each): The capacity of an RRH's fronthaul. With None, it is unlimited. Default: None.

    ### Channel

    - `noise_dbm` (dBm): The noise power over the whole band. It does not follow `bandwidth_hz`. Default: -112.
    - `path_loss`: The law of the path loss, which is "power-law", or "umi" or "uma" of TR 38.901. Default: "power-law".
    - `path_loss_1km_db` (dB): The power law's loss at 1 km. Default: 127.
    - `path_loss_exponent`: The power law's exponent. Default: 2.5.
    - `min_distance_m` (m): A shorter link counts as this long. Default: 10.
    - `fading`: The small-scale fading, which is "rayleigh", "gauss-markov", "correlated" or a class of your own.
      Default: "rayleigh".
    - `coherence_s` (s): The time in which the correlation of "correlated" fading falls to 1/e. Default: 0.106.
    - `speed_mps` (m/s): The speed of every UE. Default: 0.
    - `carrier_hz` (Hz): The carrier frequency. It sets the Doppler shift of "gauss-markov" fading, and the loss of
      "umi" and "uma". Default: 2e9.
    - `shadowing_db` (dB): The standard deviation of the shadowing. "umi" and "uma" add it to their own. Default: 0.
    - `shadowing_distance_m` (m): The distance that a UE moves until the correlation of its shadowing has fallen to 1/e.
      Default: 20.
    - `csi_error`: The mean squared error of the channel estimate that agents see, over the channel's mean power.
      Default: 0.
    - `csi_delay_slots` (slots): The age of that estimate. Default: 0.

    ### Traffic

    - `traffic`: The arrivals, which are "poisson", "bursty", "ftp", "xr" or a class of your own. Default: "poisson".
    - `arrival_mbit` (Mbit a slot, each): The mean load that is offered to a UE. Default: 1.25.
    - `arrival_spread`: The last UE's mean load over the first UE's, when `arrival_mbit` is one number. The loads rise
      geometrically from UE to UE, and keep their mean. Default: 1.
    - `packet_bits` (bit): The size of a packet. Default: 12000.
    - `burst_slots` (slots): The mean length of a burst of "bursty" traffic. Default: 10.
    - `idle_slots` (slots): The mean length of a pause of "bursty" traffic. Default: 10.
    - `file_mbit` (Mbit): The size of a file of "ftp" traffic. Default: 4.
    - `frames_per_s` (1/s): The frame rate of XR traffic, at most 120. Default: 60.
    - `xr_ues`: The number of UEs, counted from the first, that get XR traffic whatever the others get. Default: 0.
    - `xr_ue_frame_mbit` (Mbit): The mean frame of those UEs. It replaces their `arrival_mbit`. Default: 0.5.
    - `xr_ue_deadline_slots` (slots): The deadline of those UEs. It replaces their `deadline_slots`. Default: 10.

    ### Queues

    - `admission_mbit` (Mbit): The backlog beyond which a UE's new data is refused. With None, all data is admitted.
      Default: None.
    - `deadline_slots` (slots, each): The number of slots in which data may be sent before it is dropped. With None,
      data waits for ever. Default: None.
    - `late_unit`: What a missed deadline costs. With "bit", only the data that is dropped. With "packet", all that
      arrived for the UE in the same slot, since a video frame is of no use unless it is whole. Default: "bit".
    - `queue_model`: A class of your own that serves, drops and admits data. Default: None.

    ### Reward

    - `V` (Mbit²/W): The price of a watt, against the growth of the queues. A larger V saves power and lengthens the
      queues. The default is calibrated. Default: 0.2.
    - `reward`: What the env rewards, which is "drift", "bound" or "cost". Default: "drift".
    - `delay_price_w` (W a slot of delay): What the cost charges for delay. Default: 1.
    - `loss_price_w` (W): What the cost charges if all data is lost. Default: 300.

    ### Data

    - `rrh_sites`: Your own positions, and perhaps powers, of the RRHs. Default: None.
    - `ue_sites`: Your own positions of the UEs. Default: None.
    - `channel_trace`: Your own channels or mean gains. Default: None.
    - `traffic_trace`: Your own arrivals. Default: None.

    A field is refused if it belongs to a model that is not in use, as `ramp_slots` is without `sleep_power_w`. The
    exceptions are `burst_slots`, `idle_slots`, `carrier_hz` and `shadowing_distance_m`, which then have no effect.

    ### What follows from the fields

    - `rrh_max_power_w`, `rrh_efficiency` and `rrh_static_power_w` are those three fields as (K,) arrays.
    - `rrh_beam_limit_w` is the (K,) limit on the power of the beams. A limited fronthaul puts it below `max_power_w`.
    - `ue_arrival_mbit` is the (I,) mean load.
    - `ue_deadline_slots` is the (I,) deadline, which is infinite for a UE without one.
    - `channel_shape` is (I, N, K, M).
    - `mbit_per_rate` is the number of Mbit that 1 bit/s/Hz carries in a slot.
    - `replace(**fields)` gives a new scenario with those fields changed.
    - `to_dict()` gives every field as a plain JSON value.
    - `fingerprint()` gives a hash of the fields, and of the content of the files that they name.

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
    sleep_power_w: Annotated[tuple[float, ...], per_sleep_level("micro, light and deep", 3, 0, 1e12)] | None = None
    ramp_slots: Annotated[
        tuple[int, ...], per_sleep_level("light and deep", 2, 1, limits.MAX_RAMP_SLOTS, whole=True)
    ] = (3, 25)
    ramp_power_w: Annotated[tuple[float, ...], per_sleep_level("light and deep", 2, 0, 1e12)] = (0.75, 1.0)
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
    deadline_slots: Annotated[int | tuple[int, ...], one_or_each(1, limits.MAX_DEADLINE_SLOTS, whole=True)] | None = (
        None
    )
    late_unit: Literal["bit", "packet"] = "bit"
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
        """Fill in the fields from a preset, the user's values and their files, and run every check."""
        fields = layers.resolved()
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise as_input_error(error, Scenario.model_fields) from None
        self._layers = layers.to_keep({name: getattr(self, name) for name in fields})
        limits.check_network_size(*self.channel_shape)
        check_fields(self)
        if any(getattr(self, name) is not None for name in DATA_FIELDS):
            readers().check_data(self, self._layers.own)

    @cached_property
    def channel_shape(self) -> tuple[int, int, int, int]:
        """(I, N, K, M): the numbers of UEs, of a UE's antennas, of RRHs and of an RRH's antennas."""
        return self.n_ue, self.ue_antennas, self.n_rrh, self.rrh_antennas

    @cached_property
    def mbit_per_rate(self) -> float:
        """The Mbit that 1 bit/s/Hz carries in a slot."""
        return self.bandwidth_hz * self.slot_s / 1e6

    @cached_property
    def gain_1km_db(self) -> float:
        """The mean SNR that 1 W (30 dBm) from one antenna gives at 1 km, under the power law."""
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
        powers_w = _PAPER_STATIC_POWER_W if self.static_power_w is None else self.static_power_w
        return _repeated(powers_w, self.n_rrh)

    @cached_property
    def rrh_extra_power_w(self) -> np.ndarray:
        """(K,) what being on draws beyond being off. With sleep levels, "off" means micro sleep."""
        off_power_w = self.sleep_power_w[0] if self.sleep_power_w else 0
        return _repeated(self.rrh_static_power_w - off_power_w, self.n_rrh)

    @cached_property
    def rrh_fronthaul_bits(self) -> np.ndarray:
        """(K,) bits that each RRH's fronthaul has for one complex sample of one antenna. Infinite if unlimited."""
        capacity_bps = np.asarray(math.inf if self.fronthaul_bps is None else self.fronthaul_bps)
        return _repeated(capacity_bps / (self.bandwidth_hz * self.rrh_antennas), self.n_rrh)

    @cached_property
    def rrh_quantisation(self) -> np.ndarray:
        """(K,) κ = 1/(2^bits − 1), the quantisation noise that an RRH radiates with each watt of its beams."""
        # 2^−bits cannot overflow, and is 0 for an unlimited fronthaul.
        distortion = 0.5**self.rrh_fronthaul_bits
        return _repeated(distortion / (1 - distortion), self.n_rrh)

    @cached_property
    def rrh_beam_limit_w(self) -> np.ndarray:
        """(K,) limit on the power of an RRH's beams, which leaves room for their quantisation noise."""
        return _repeated(self.rrh_max_power_w / (1 + self.rrh_quantisation), self.n_rrh)

    @cached_property
    def rrh_beam_efficiency(self) -> np.ndarray:
        """(K,) the power of an RRH's beams, over what its amplifiers draw for them and their quantisation noise."""
        return _repeated(self.rrh_efficiency / (1 + self.rrh_quantisation), self.n_rrh)

    @cached_property
    def ue_arrival_mbit(self) -> np.ndarray:
        """(I,) mean load offered to each UE in a slot.

        The loads rise geometrically from the first UE to the last, by the factor `arrival_spread` in all. The first
        `xr_ues` UEs get the load of their frames instead.
        """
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
        """Whether any UE has a deadline."""
        return self.deadline_slots is not None or self.xr_ues > 0

    @cached_property
    def has_sleep_levels_and_deadlines(self) -> bool:
        """Whether there are sleep levels and every UE has a deadline, as on ftp, xr and mixed."""
        return self.has_sleep_levels and bool(np.isfinite(self.ue_deadline_slots).all())

    @cached_property
    def has_sleep_levels(self) -> bool:
        """Whether an RRH has micro, light and deep sleep, and is not simply on or off."""
        return self.sleep_power_w is not None

    def replace(self, /, **fields: Any) -> "Scenario":
        """A new scenario with these fields changed. Its files are read again, and still override its preset."""
        return from_layers(self._layers.changed(fields)) if fields else self

    def has_from_preset(self, name: str) -> bool:
        """Whether the field got its value from the scenario's preset, and not from the user, a file or the default."""
        preset, own = self._layers
        return name in preset and name not in own and getattr(self, name) == preset[name]

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> "Scenario":
        """The same as `replace`. Pydantic's own would skip the checks and keep the old scenario's arrays."""
        return self.replace(**(update or {}))

    def to_dict(self) -> dict[str, Any]:
        """Every field as a plain JSON value."""
        return {name: _as_json_value(getattr(self, name)) for name in Scenario.model_fields}

    def fingerprint(self) -> str:
        """A hash of the fields and of the content of the files that they name. Moving a file does not change it.

        A field that was added after the first release counts only if it differs from its default, so adding a field
        changes no stored hash. The default of a new field must therefore leave every task as it was.
        """
        fields = {
            name: _fingerprinted(getattr(self, name))
            for name, field in type(self).model_fields.items()
            if name in _ALWAYS_HASHED or getattr(self, name) != field.get_default(call_default_factory=True)
        }
        return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:16]

    def _field_values(self) -> tuple[Any, ...]:
        """The value of every field, in the order of their declaration."""
        # Agents compare scenarios in every slot, and this is several times as fast as a loop over `getattr`.
        return operator.itemgetter(*Scenario.model_fields)(vars(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._field_values() == other._field_values()

    @cached_property
    def _hash(self) -> int:
        return hash(self._field_values())

    def __hash__(self) -> int:
        # The hash is cached, because the solvers look up their working space by scenario in every slot.
        return self._hash

    def __repr_args__(self) -> list[tuple[str, Any]]:
        """Make `repr` show only the fields that the preset or the user set."""
        preset, own = self._layers
        return [(name, getattr(self, name)) for name in Scenario.model_fields if name in preset or name in own]

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise InputError(f"A Scenario cannot change. Use scenario.replace({name}=...) to get a new one.")
        super().__setattr__(name, value)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> "Scenario":
        # A scenario cannot change, so it can stand for its own copy.
        return self

    def __getstate__(self) -> dict[str, Any]:
        # The cached properties are left out. Their arrays would come back writable, and the hash of a text differs from
        # one process to the next.
        fields = {name: getattr(self, name) for name in Scenario.model_fields}
        return super().__getstate__() | {"__dict__": fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        private = state["__pydantic_private__"]
        # Up to version 0.2.0, a pickle held the preset's fields and the user's together, under the name `_given`.
        if "_given" in private:
            state = state | {"__pydantic_private__": {"_layers": Layers({}, private["_given"])}}
        super().__setstate__(state)


def from_layers(layers: Layers) -> Scenario:
    """The scenario that results from a preset, the user's own fields, and the files that those fields name."""
    scenario = Scenario.__new__(Scenario)
    scenario._build(layers)
    return scenario


def _repeated(values: Any, size: int) -> np.ndarray:
    """A read-only float array of shape (size,), which repeats one number or a short list to fill it."""
    array = np.resize(np.asarray(values, np.float64), size)
    array.flags.writeable = False
    return array


def _as_json_value(value: Any) -> Any:
    """A field's value in a form that JSON can hold. A class becomes the text "module:Class"."""
    if isinstance(value, type):
        return f"{value.__module__}:{value.__qualname__}"
    if isinstance(value, DataSpec):
        return value.to_dict()
    return list(value) if isinstance(value, tuple) else value


def _fingerprinted(value: Any) -> Any:
    """What a field adds to the fingerprint: its JSON value, with a hash of the content in place of a file's name."""
    if isinstance(value, DataSpec):
        return value.fingerprint()
    file = model_file(value)
    if file and os.path.isfile(file):
        class_name = value.removeprefix(file)
        return hashlib.sha256(Path(file).read_bytes()).hexdigest() + class_name
    return _as_json_value(value)
