"""What the single and the batched env share: a simulator seen through an interface, and its pictures."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from cran_gym.envs.interfaces import Interface
from cran_gym.envs.observations import Observation, observe
from cran_gym.errors import InputError, unknown_name
from cran_gym.model.simulator import Simulator
from cran_gym.model.slot import ADMITTED, POWER, Outcome
from cran_gym.scenario import Scenario
from cran_gym.state import State

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 10}


class Core:
    """`num_envs` networks, or one whose actions have no batch axis if that is None. Results always have the axis."""

    def __init__(
        self, scenario: Scenario, interface: type[Interface], num_envs: int | None, render_mode: str | None
    ) -> None:
        self._simulator = Simulator(scenario, 1 if num_envs is None else num_envs)
        self._interface = interface(self._simulator, () if num_envs is None else (self._simulator.size,))
        self.action_space = self._interface.space
        self._render_mode = render_mode
        self._renderers = []
        if render_mode is not None:
            if render_mode not in METADATA["render_modes"]:
                raise unknown_name("render_mode", render_mode, METADATA["render_modes"])
            from cran_gym.rendering.renderer import Renderer

            self._renderers = [Renderer(scenario, render_mode) for _ in range(self._simulator.size)]

    def reset(self, rngs: Sequence[np.random.Generator]) -> None:
        self._simulator.reset(rngs)
        for renderer in self._renderers:
            renderer.reset()
        if self._renderers:
            I, _, K, M = self._simulator.scenario.channel_shape
            self._record(np.zeros((self._simulator.size, I, K, M), np.complex128), None)

    def step(self, actions: Any) -> Outcome:
        simulator = self._running()
        active, beams = self._interface.decide(actions)
        outcome = simulator.step(active, beams)
        if self._renderers:
            self._record(beams.reshape(*beams.shape[:2], active.shape[1], -1).copy(), outcome)
        return outcome

    def try_out(self, actions: Any) -> Outcome:
        return self._running().try_out(*self._interface.decide(actions))

    def observe(self) -> Observation:
        simulator = self._simulator
        return observe(simulator.queues, simulator.estimate, simulator.active, simulator.scenario)

    def state(self, which: int | slice) -> State:
        """A copy of the true state of one network or several."""
        simulator = self._running()
        channel = simulator.channel.reshape(-1, *simulator.scenario.channel_shape)
        return State(simulator.queues[which].copy(), channel[which].copy(), simulator.active[which].copy())

    def render(self) -> list[Any]:
        return [renderer.render() for renderer in self._renderers]

    def close(self) -> None:
        for renderer in self._renderers:
            renderer.close()

    def _running(self) -> Simulator:
        if not self._simulator.running:
            raise ResetNeeded("Call reset() first.")
        return self._simulator

    def _record(self, beams: np.ndarray, outcome: Outcome | None) -> None:
        simulator, scenario = self._simulator, self._simulator.scenario
        # With a channel trace, positions mean something only if the user gave them.
        rrhs_placed = scenario.channel_trace is None or scenario.rrh_sites is not None
        ues_placed = scenario.channel_trace is None or scenario.ue_sites is not None
        for b, renderer in enumerate(self._renderers):
            renderer.record(
                simulator.layout.rrh_xy[b] if rrhs_placed else None,
                simulator.layout.ue_xy[b] if ues_placed else None,
                simulator.active[b],
                beams[b],
                simulator.queues[b],
                np.zeros(scenario.n_ue) if outcome is None else outcome.per_ue[ADMITTED, b].copy(),
                None if outcome is None else float(outcome.totals[POWER, b]),
            )
        if self._render_mode == "human":
            self.render()


def checked_seed(seed: Any) -> int | None:
    """`seed` as the Python integer that Gymnasium wants. NumPy's integers are fine."""
    if seed is not None and not (isinstance(seed, Integral) and int(seed) >= 0):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}.")
    return None if seed is None else int(seed)


def check_no_options(options: dict[str, Any] | None) -> None:
    """An option that was silently ignored would look as if it had worked."""
    if options:
        raise InputError(f"reset() takes no options, but got {list(options)}. Give scenario fields to make().")
