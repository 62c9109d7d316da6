"""What the network of `ppo-sleep` sees, and how its choices become levels and beams."""

import numpy as np
from gymnasium import spaces

from cran_agents.learned.policies.adapter import ObservedSlot, Task
from cran_agents.learned.policies.over_timers.advice import NETWORK_ADVICE, RRH_ADVICE, UE_ADVICE, Adviser
from cran_agents.learned.policies.over_timers.leaning import lean_towards, spare_slots_of_a_new_frame
from cran_agents.learned.policies.sleep.action_priors import priors_for
from cran_agents.learned.policies.sleep.adapter import N_CHOICES, SleepAdapter, as_inputs
from cran_agents.reference.priced_timers.agent import PricedTimers
from cran_gym.envs.actions import encode_levels
from cran_gym.state import TRANSMIT, can_transmit

# The network's factor on a UE's price lies between e to the minus this power, and e to this power.
MOST_LOG_FACTOR = 5.0
_ADVICE = {"ues": UE_ADVICE, "rrhs": RRH_ADVICE, "network": NETWORK_ADVICE}


class OverTimersAdapter(SleepAdapter):
    """The choices are the K + 1 of `SleepAdapter`, and then for each UE the logarithm of a factor on the rule's price.

    Attributes:
        rule: The agent whose advice the network gets, and whose solver forms the beams.
    """

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.follow(PricedTimers(task.scenario))
        self._new_spare_slots = spare_slots_of_a_new_frame(self.rule.constants)
        I, _, K, _ = task.scenario.channel_shape
        shapes = {name: space.shape for name, space in self.observation_space.items()} | {"waits": (I,)}
        for name, more in _ADVICE.items():
            *members, size = shapes[name]
            shapes[name] = (*members, size + more.size)
        self.observation_space = spaces.Dict(
            {name: spaces.Box(-np.inf, np.inf, shape, np.float32) for name, shape in shapes.items()}
        )
        lowest = np.array([0] * (K + 1) + [-MOST_LOG_FACTOR] * I, np.float32)
        highest = np.array([N_CHOICES - 1] * (K + 1) + [MOST_LOG_FACTOR] * I, np.float32)
        self.action_space = spaces.Box(lowest, highest)

    def follow(self, rule: PricedTimers) -> None:
        """Take this rule's advice and beams from now on."""
        self.rule = rule
        self._advise = Adviser(rule)

    def inputs(self, slot: ObservedSlot) -> dict[str, np.ndarray]:
        features = self._extract(slot.state)
        priors = priors_for(features)
        advice = self._advise(slot.state)
        lean_towards(advice, features, self._new_spare_slots, priors)
        inputs = as_inputs(features, priors)
        for name, more in _ADVICE.items():
            inputs[name] = np.concatenate([inputs[name], more.inputs(getattr(advice, name))], -1)
        return inputs | {"waits": (slot.state.queues > 0).astype(np.float32)}

    def actions(self, choices: np.ndarray, slot: ObservedSlot) -> np.ndarray:
        states = slot.state
        n_choices = self.scenario.n_rrh + 1
        levels = super().actions(choices[:, :n_choices], slot)
        factors = np.exp(choices[:, n_choices:].clip(-MOST_LOG_FACTOR, MOST_LOG_FACTOR))
        transmitting = (levels == TRANSMIT) & can_transmit(states)
        prices = factors * self.rule.prices(states, transmitting, self.rule.tuning.repeat(len(levels)))
        return encode_levels(levels, self.rule.beams(states, transmitting, prices), self.scenario)
