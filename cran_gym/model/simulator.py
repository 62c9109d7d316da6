"""A batch of networks that move from slot to slot together. A single env is a batch of one."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cran_gym.model.estimate import Estimator
from cran_gym.model.fading import fading_plugin, start_fading
from cran_gym.model.layout import Layout
from cran_gym.model.outcome import Outcome
from cran_gym.model.slot import SlotModel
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
        queues, rrhs: the backlogs, and the RRHs' levels.
        estimate: complex (B, I·N·K·M), the channel as agents see it.
        running: whether the above describe a slot that can be played.
    """

    def __init__(self, scenario: "Scenario", size: int) -> None:
        check_batch_size(size, math.prod(scenario.channel_shape), scenario.csi_delay_slots)
        self.scenario, self.size = scenario, int(size)
        self._fading_plugin, self._traffic_plugin = fading_plugin(scenario), traffic_plugin(scenario)
        self._slot_model = SlotModel(scenario, self.size)
        self.queues, self.rrhs = self._slot_model.queues, self._slot_model.power.rrhs
        self._optional = optional_shapes(scenario)
        self.running = False

    @property
    def channel(self) -> np.ndarray:
        """The true channel, complex (B, I·N·K·M)."""
        return self._fading.channel

    @property
    def active(self) -> np.ndarray:
        """Bool (B, K), the RRHs that were on in the previous slot."""
        return self.rrhs.level == TRANSMIT

    def optional_state(self) -> dict[str, np.ndarray]:
        """The fields of `State` after `active` that this scenario has, as agents see them, until the next step."""
        if not self._optional:
            return {}
        power = {"level": self.rrhs.level, "ramp_slots": self.rrhs.ramp_slots, "idle_slots": self.rrhs.idle_slots}
        known: dict[str, Any] = power | self.queues.describe() | {"mean_gain": self._measured_mean_gain}
        return {name: known[name] for name in self._optional}

    def state(self) -> State:
        """A copy of the true states."""
        channel = self.channel.reshape(-1, *self.scenario.channel_shape).copy()
        more = {name: value.copy() for name, value in self.optional_state().items()}
        if "mean_gain" in more:
            more["mean_gain"] = self._fading.mean_gain().copy()
        return State(self.queues.backlog.copy(), channel, self.active, **more)

    @property
    def positions(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The RRHs' (B, K, 2) and the UEs' (B, I, 2), in metres. A channel trace has none but those that were given."""
        scenario = self.scenario
        return (
            self.layout.rrh_xy if scenario.channel_trace is None or scenario.rrh_sites is not None else None,
            self.layout.ue_xy if scenario.channel_trace is None or scenario.ue_sites is not None else None,
        )

    def reset(self, rngs: Sequence[np.random.Generator]) -> None:
        """Start an episode in each network, with empty queues and all RRHs asleep. It takes one draw from each rng."""
        self.running = False
        scenario = self.scenario
        layout_streams, fading_streams, traffic_streams, error_streams, xr_streams, power_streams, queue_streams = (
            _episode_streams(rngs)
        )
        if scenario.layout_seed is not None:
            pinned = [np.random.default_rng(scenario.layout_seed) for _ in rngs]
            layout_streams = _episode_streams(pinned)[0]
        self.layout = Layout(scenario, layout_streams)
        self._fading = start_fading(scenario, self._fading_plugin, self.layout, fading_streams)
        self._traffic = start_traffic(scenario, self._traffic_plugin, traffic_streams, xr_streams)
        self._estimator = Estimator(scenario, error_streams)
        self._slot_model.power.reset(power_streams)
        self.queues.reset(queue_streams)
        self._draw_slot()

    def try_out(self, commands: np.ndarray, beams: np.ndarray) -> Outcome:
        """What `step` would return. The arguments are those of `SlotModel.play`."""
        return self._slot_model.play(self._fading.channel, self._arrivals, commands, beams, keep=False)

    def step(self, commands: np.ndarray, beams: np.ndarray) -> Outcome:
        """Play this slot and move to the next."""
        outcome = self._slot_model.play(self._fading.channel, self._arrivals, commands, beams, keep=True)
        self.running = False  # It stays so if a user's model raises, because the slot is then half drawn.
        self.layout.advance()
        self._draw_slot()
        return outcome

    def _draw_slot(self) -> None:
        self._fading.draw()
        self.estimate, self._measured_mean_gain = self._estimator.report(self._fading)
        self._arrivals = self._traffic.draw()
        self.running = True


def _episode_streams(rngs: Sequence[np.random.Generator]) -> list[Streams]:
    return Streams(np.array([rng.bit_generator.random_raw() for rng in rngs], np.uint64)).spawn(7)
