"""`PricedTimers`, which joins the levels of `timers` with the solver's beams."""

from typing import Any, ClassVar

import numpy as np

from cran_agents.reference.priced_timers.beams import PricedBeams
from cran_agents.reference.priced_timers.levels import choose_priced_levels
from cran_agents.reference.priced_timers.prices import price_data
from cran_agents.reference.priced_timers.settings import OPTIONS, tuned_defaults
from cran_agents.reference.timers.agent import Timers
from cran_gym import Scenario, State
from cran_gym.beamforming import Complex, Mask, Real
from cran_gym.envs.actions import encode_levels
from cran_gym.model.state_batch import state_batch
from cran_gym.state import TRANSMIT, can_transmit


class PricedTimers(Timers):
    """The levels of `timers`, with the solver's beams at a price for each UE that rises as its deadline nears.

    It takes the options of `Timers`, with defaults of its own, and those below. `*` stands for `urgent` or `patient`.

    - `wake_delay`: the share of a deep ramp by which an RRH wakes later than its timer says.
    - `keep_sending`: an RRH that is awake for files sends without a pause if it is needed within so many deep ramps.
    - `*_price`: the worth of 1 bit/s/Hz to a UE that is in no hurry, as a share of an RRH's full power.
    - `*_hurry`: that price doubles when the deadline asks for this share of the UE's estimated rate.
    - `*_steepness`: the power with which it rises there.
    - `*_balance`: the factor on the price of a UE that needs twice as long to send as the average UE.
    - `price_sharing`: the factor on all prices if twice as many RRHs transmit for each waiting UE.
    - `last_slots`: the price of losing the data is added in its last slot, and falls by the factor e for each so many
      slots before that.
    """

    env_id: ClassVar[str] = "CRAN-v0"
    option_table = OPTIONS
    _choose_levels = staticmethod(choose_priced_levels)

    def __init__(self, scenario: Scenario, **options: Any) -> None:
        super().__init__(scenario, **options)
        self.beams = PricedBeams(scenario)

    def prices(self, states: State, transmitting: Mask, tunings: np.ndarray) -> Real:
        """What 1 bit/s/Hz is worth to each UE (B, I) in watts, if the RRHs `transmitting` (B, K) are."""
        prices = np.ones(states.queues.shape)
        work = self._room(len(prices)).work.scheduler
        price_data(self.constants, work, tunings, state_batch(states, self.scenario), transmitting, prices)
        return prices

    def beams_for(self, states: State, levels: np.ndarray, tunings: np.ndarray) -> Complex:
        """The beams (B, I, K, M) that go with the commands `levels` (B, K). `tunings` is as for `levels`."""
        transmitting = (levels == TRANSMIT) & can_transmit(states)
        return self.beams(states, transmitting, self.prices(states, transmitting, tunings))

    def commands(self, states: State, tunings: np.ndarray) -> tuple[np.ndarray, Complex]:
        """The int8 `levels`, and their beams, as the simulator takes them."""
        levels = self.levels(states, tunings).astype(np.int8)
        return levels, self.beams_for(states, levels, tunings)

    def _defaults(self, preset: str) -> dict[str, Any]:
        return super()._defaults(preset) | tuned_defaults(preset)

    def _actions(self, states: State, levels: np.ndarray, tunings: np.ndarray) -> np.ndarray:
        return encode_levels(levels, self.beams_for(states, levels, tunings), self.scenario)
