"""A batch of networks that move from slot to slot together. A single env is a batch of one."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cran_gym.compiled.jit import with_fixed_types
from cran_gym.compiled.threads import LEAST_ENVS, run_on_ranges
from cran_gym.model.episode import CompiledParts, advance_all
from cran_gym.model.estimate import Estimator
from cran_gym.model.fading import fading_plugin, start_fading
from cran_gym.model.layout import Layout
from cran_gym.model.outcome import Outcome, blank_outcome
from cran_gym.model.slot import SlotModel
from cran_gym.model.state_batch import StateBatch
from cran_gym.model.streams import Streams
from cran_gym.model.traffic import start_traffic, traffic_plugin
from cran_gym.scenario.limits import check_batch_size
from cran_gym.state import TRANSMIT, State, optional_shapes

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


class Simulator:
    """B networks of one scenario.

    Layout, fading, traffic and estimation error each have a stream of their own, and no decision
    touches them. So one seed gives every agent, interface and V the same sample path.

    Attributes:
        queues: the UEs' backlogs.
        rrhs: the RRHs' levels and ramps.
        layout: the positions and mean gains of this episode.
        estimate: complex (B, I·N·K·M), the channel as agents see it.
        running: whether a slot is drawn and can be played.
    """

    def __init__(self, scenario: "Scenario", size: int) -> None:
        check_batch_size(size, math.prod(scenario.channel_shape), scenario.csi_delay_slots)
        self.scenario = scenario
        self.size = int(size)
        self._fading_plugin = fading_plugin(scenario)
        self._traffic_plugin = traffic_plugin(scenario)
        self._slot_model = SlotModel(scenario, self.size)
        self.queues = self._slot_model.queues
        self.rrhs = self._slot_model.power.rrhs
        self._optional = optional_shapes(scenario)
        self._outcome = blank_outcome(self.size, scenario.n_ue, scenario.n_rrh)
        self._channel_shape = (self.size, *scenario.channel_shape)
        self._state_batch: StateBatch | None = None
        self.running = False

    def __getstate__(self) -> dict[str, Any]:
        # Machine code cannot be pickled, so a copy looks it up again.
        return {name: value for name, value in vars(self).items() if name != "_advance_all"}

    @property
    def channel(self) -> np.ndarray:
        """The true channel, complex (B, I·N·K·M)."""
        return self._fading.channel

    @property
    def active(self) -> np.ndarray:
        """Bool (B, K), the RRHs that were on in the previous slot."""
        return self.rrhs.level == TRANSMIT

    def optional_state(self) -> dict[str, np.ndarray]:
        """Return the optional fields of `State` that this scenario has, by name and as agents see them.

        The arrays are not copies, so they are valid only until the next step.
        """
        if not self._optional:
            return {}
        known: dict[str, Any] = {
            "level": self.rrhs.level,
            "ramp_slots": self.rrhs.ramp_slots,
            "idle_slots": self.rrhs.idle_slots,
            "mean_gain": self._measured_mean_gain,
            "deadline_slots": self.queues.slots_left,
            "needed_rate": self.queues.needed_rate,
            "quiet_slots": self.queues.quiet_slots,
        }
        return {name: known[name] for name in self._optional}

    def state_batch(self) -> StateBatch:
        """Return what agents know, for a kernel, in a scenario with sleep levels or deadlines. Nothing is copied."""
        kept = self._state_batch
        # Only the estimate and the gains may be new arrays. In a copy of the simulator, the view has lost its base.
        if kept and kept.channel.base is self.estimate and kept.mean_gain is self._measured_mean_gain:
            return kept
        assert self._measured_mean_gain is not None
        self._state_batch = StateBatch(
            backlog_mbit=self.queues.backlog,
            channel=self.estimate.reshape(self._channel_shape),
            mean_gain=self._measured_mean_gain,
            level=self.rrhs.level,
            ramp_slots=self.rrhs.ramp_slots,
            idle_slots=self.rrhs.idle_slots,
            slots_left=self.queues.slots_left,
            needed_rate=self.queues.needed_rate,
            quiet_slots=self.queues.quiet_slots,
        )
        return self._state_batch

    def state(self) -> State:
        """Return a copy of the B true states, without the channel estimate's error or delay."""
        channel = self.channel.reshape(-1, *self.scenario.channel_shape).copy()
        optional = {name: value.copy() for name, value in self.optional_state().items()}
        if "mean_gain" in optional:
            optional["mean_gain"] = self._fading.mean_gain().copy()
        return State(self.queues.backlog.copy(), channel, self.active, **optional)

    @property
    def positions(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The positions of the RRHs (B, K, 2) and of the UEs (B, I, 2), in metres.

        With a channel trace, random positions have no meaning. Each is then None, unless the user gave those sites.
        """
        has_trace = self.scenario.channel_trace is not None
        rrh_xy = None if has_trace and self.scenario.rrh_sites is None else self.layout.rrh_xy
        ue_xy = None if has_trace and self.scenario.ue_sites is None else self.layout.ue_xy
        return rrh_xy, ue_xy

    def reset(self, rngs: Sequence[np.random.Generator]) -> None:
        """Start an episode in each network, with empty queues and all RRHs asleep. It takes one draw from each rng."""
        self.running = False
        vars(self).pop("compiled_parts", None)  # Forget those of the last episode.
        scenario = self.scenario
        streams = _episode_streams(rngs)
        layout_streams = streams.layout
        if scenario.layout_seed is not None:
            pinned_rngs = [np.random.default_rng(scenario.layout_seed) for _ in rngs]
            layout_streams = _episode_streams(pinned_rngs).layout
        self.layout = Layout(scenario, layout_streams)
        self._fading = start_fading(scenario, self._fading_plugin, self.layout, streams.fading)
        self._traffic = start_traffic(scenario, self._traffic_plugin, streams.traffic, streams.xr_traffic)
        self._estimator = Estimator(scenario, streams.csi_error)
        self._slot_model.power.reset(streams.power)
        self.queues.reset(streams.queues)
        self._draw_slot()

    @cached_property
    def compiled_parts(self) -> CompiledParts | None:
        """This episode's parts for a kernel, or None if something in its slots needs Python.

        That is so with a user's model or trace, with bursty traffic, with moving UEs, and with imperfect CSI.
        """
        if self._slot_model.has_plugins or self.layout.changes or not self._estimator.is_perfect:
            return None
        fading = self._fading.compiled()
        traffic = self._traffic.compiled()
        if fading is None or traffic is None:
            return None
        tables = self._outcome._asdict()
        return CompiledParts(networks=self._slot_model.networks, fading=fading, traffic=traffic, **tables)

    def try_out(self, commands: np.ndarray, beams: np.ndarray) -> Outcome:
        """Return what `step` would return, but stay in this slot."""
        return self._slot_model.play(self._fading.channel, self._arrivals, commands, beams, keep=False)

    def step(self, commands: np.ndarray, beams: np.ndarray) -> Outcome:
        """Play this slot, move to the next, and return what happened, in tables that the next step overwrites.

        `SlotModel.play` explains the arguments.
        """
        parts = self.compiled_parts
        if parts is None:
            return self._step_part_by_part(commands, beams)
        commands = np.ascontiguousarray(commands, np.int8)
        beams = np.ascontiguousarray(beams, np.complex128)
        packets = self.queues.packets
        multi_antenna = self._slot_model.multi_antenna
        run_on_ranges(self._advance_all, self.size, LEAST_ENVS, parts, packets, multi_antenna, commands, beams)
        self.queues.make_room()
        return self._outcome

    @cached_property
    def _advance_all(self) -> Callable[..., None]:
        """The kernel for this scenario, whose parts have the same types in every episode."""
        return with_fixed_types(advance_all)

    def _step_part_by_part(self, commands: np.ndarray, beams: np.ndarray) -> Outcome:
        channel = self._fading.channel
        outcome = self._slot_model.play(channel, self._arrivals, commands, beams, keep=True, out=self._outcome)
        self.running = False  # It stays so if a user's model raises, because the slot is then half drawn.
        self.layout.advance()
        self._draw_slot()
        return outcome

    def _draw_slot(self) -> None:
        """Draw the channel, its estimate and the arrivals of the coming slot."""
        self._fading.draw()
        self.estimate, self._measured_mean_gain = self._estimator.report(self._fading)
        self._arrivals = self._traffic.draw()
        self.running = True


class _EpisodeStreams(NamedTuple):
    """The random streams of each part of the model. Every sample path depends on this order, so add only at the end."""

    layout: Streams
    fading: Streams
    traffic: Streams
    csi_error: Streams
    xr_traffic: Streams
    power: Streams
    queues: Streams


def _episode_streams(rngs: Sequence[np.random.Generator]) -> _EpisodeStreams:
    """Derive an episode's streams from one draw of each env's generator."""
    keys = np.array([rng.bit_generator.random_raw() for rng in rngs], np.uint64)
    return _EpisodeStreams._make(Streams(keys).spawn(len(_EpisodeStreams._fields)))
