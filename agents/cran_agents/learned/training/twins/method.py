"""The training method `twin-ppo`."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from cran_agents.learned.env_profiles import PROFILES, RAW, SLEEP
from cran_agents.learned.policies.adapter import EnvAdapter
from cran_agents.learned.policies.arrays import in_numpy
from cran_agents.learned.training.env import TWINS
from cran_agents.learned.training.method import Method
from cran_agents.learned.training.twins.fitting import run_trial
from cran_agents.learned.training.twins.reward import slot_reward
from cran_agents.learned.training.twins.rollouts import Group
from cran_agents.learned.training.twins.update import (
    LONGEST_GRADIENT,
    Samples,
    Terms,
    loss_of,
    new_optimizer,
    samples_of,
)
from cran_gym import Scenario, interface_of_env
from cran_gym.scenario.drawing import DRAWS

# With --draw, each episode has this many drawn scenarios beside the run's own and those of --also.
DRAWN_SCENARIOS = 3
# An episode starts with empty queues, and files need a deadline's length to reach their usual state.
_EPISODE_STEPS = 1024
_ROLLOUT_STEPS = 128
# A step of the optimiser sums the gradients of a few chunks of samples. They come from any groups, at random.
_CHUNK_SIZE = 512
_CHUNKS_IN_A_STEP = 3
# The bonus for entropy, and the noise on the continuous choices, at the start of a run and at its end.
_ENTROPY_WEIGHTS = 0.001, 0.0001
_NOISES = 0.3, 0.1
# The policy's random tries cost a few per cent, and PPO is slow to drop rare ones. So towards the end of a run, a
# factor on all logits rises to this.
_LAST_SHARPNESS = 2.5
_GAE_LAMBDA = 0.95
# The trials of `fitting` before each episode, and the size of their nudges and steps at the start and at the end.
_TRIALS = 36
_TRIAL_DEVIATIONS = 0.3, 0.15
_TRIAL_STEP_SIZES = 0.06, 0.006


class TwinPpo(Method):
    """Shares its envs out among the run's scenarios, and learns from all of them in each update."""

    envs = (RAW,)
    default_policy = "over-timers"
    only_policy = "over-timers"
    n_envs = 448
    rounds = 4
    mixes_scenarios = True
    # Validation sees no drawn scenario, and one lost file there outweighs all that a round has learned.
    keeps_last = True
    unused_settings = ("reward",)

    @classmethod
    def tuned_settings(cls, env_id: str, scenario: Scenario) -> dict[str, Any]:
        # With a shorter horizon than a file's deadline, putting work off would look like a gain.
        return {"gamma": 0.999, "learning_rate": 1e-3}

    @property
    def episode_slots(self) -> int:
        return _EPISODE_STEPS

    def learn(self, steps: int, generator: np.random.Generator, advance: Callable[[int], None]) -> None:
        optimizer = new_optimizer(self.policy)
        end = self.steps + steps
        while self.steps < end:
            self._fit_options(generator)
            groups = self._new_groups(generator)
            for _ in range(_EPISODE_STEPS // _ROLLOUT_STEPS):
                if self.steps < end:
                    self.policy.sharpness.fill_(_LAST_SHARPNESS ** (self.falling(0, 1) ** 3))
                    noise = self.shrinking(*_NOISES)
                    self._update(optimizer, [self._experience(group, noise, generator) for group in groups], noise)
                    advance(self.n_envs * _ROLLOUT_STEPS)

    def _fit_options(self, generator: np.random.Generator) -> None:
        """The trials that come before each episode, on drawn scenarios or else on the run's own."""
        scenarios = self._drawn_scenarios(_TRIALS, generator) or self.settings.scenarios(self.scenario)
        deviation = self.shrinking(*_TRIAL_DEVIATIONS)
        for scenario in itertools.islice(itertools.cycle(scenarios), _TRIALS):
            run_trial(self.policy.option_fit, scenario, deviation, self.shrinking(*_TRIAL_STEP_SIZES), generator)
        self.policy.fit_rule(self.policy.adapter)

    def _drawn_scenarios(self, count: int, generator: np.random.Generator) -> list[Scenario]:
        """There are none without --draw."""
        return [DRAWS[self.settings.draw].scenario(generator) for _ in range(count)] if self.settings.draw else []

    def _adapter_for(self, scenario: Scenario) -> EnvAdapter:
        adapter = self.settings.network.adapter_type(self.task(self.settings, scenario))
        self.policy.fit_rule(adapter)
        return adapter

    def _new_groups(self, generator: np.random.Generator) -> list[Group]:
        """An episode on new layouts, with one group for each scenario."""
        scenarios = self.settings.scenarios(self.scenario) + self._drawn_scenarios(DRAWN_SCENARIOS, generator)
        layout_seeds = np.array_split(self.layout_seeds(generator, self.n_envs // TWINS), len(scenarios))
        return [
            Group(
                interface=interface_of_env(self.settings.env)(scenario),
                adapter=self._adapter_for(scenario),
                seeds=seeds.repeat(TWINS).tolist(),
                slots_a_step=PROFILES[SLEEP].slots_a_decision(scenario),
            )
            for scenario, seeds in zip(scenarios, layout_seeds, strict=True)
        ]

    def _experience(self, group: Group, noise: float, generator: np.random.Generator) -> Samples:
        """Play one rollout in the group, and judge its steps."""
        rollout = group.play(in_numpy(self.policy).forward, _ROLLOUT_STEPS, noise, slot_reward, generator)
        terms = Terms(
            gamma=self.settings.gamma,
            gae_lambda=_GAE_LAMBDA,
            noise=noise,
            # A choice that is held for several slots has less need of the bonus, and more to lose by chance.
            entropy_weight=self.shrinking(*_ENTROPY_WEIGHTS) / group.slots_a_step**2,
        )
        return samples_of(rollout, self.policy.state_value.head, terms, self.device)

    def _update(self, optimizer: torch.optim.Optimizer, experience: list[Samples], noise: float) -> None:
        """One pass over the samples of all groups."""
        chunks = [(samples, rows) for samples in experience for rows in _shuffled_chunks(len(samples.drawn))]
        optimizer.param_groups[0]["lr"] = self.learning_rate()
        for numbers in torch.randperm(len(chunks)).split(_CHUNKS_IN_A_STEP):
            optimizer.zero_grad()
            for number in numbers:
                samples, rows = chunks[number]
                batch = samples.rows(rows)
                plan = self.policy(batch.inputs)
                loss = loss_of(batch, plan, self.policy.state_value(plan)[:, 0], noise)
                (loss / len(numbers)).backward()
            torch.nn.utils.clip_grad_norm_(self.policy.parameters(), LONGEST_GRADIENT)
            optimizer.step()


def _shuffled_chunks(count: int) -> tuple[torch.Tensor, ...]:
    """The indices below `count`, in chunks of about `_CHUNK_SIZE`."""
    return torch.randperm(count).tensor_split(max(count // _CHUNK_SIZE, 1))
