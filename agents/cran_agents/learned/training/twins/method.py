"""The training method `twin-ppo`."""

import json
import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from cran_agents.learned.env_profiles import PROFILES, RAW, SLEEP
from cran_agents.learned.policies.arrays import in_numpy
from cran_agents.learned.training.env import TWINS
from cran_agents.learned.training.method import Method
from cran_agents.learned.training.shaping import cost_reward
from cran_agents.learned.training.twins.rollouts import Group
from cran_agents.learned.training.twins.update import Terms, loss_of, samples_of
from cran_gym import Scenario, interface_of_env
from cran_gym.model.outcome import COST, LOST, SERVED
from cran_gym.scenario.drawing import DRAWS

H = dict(
    e0=0.005,
    e1=0.0003,
    n0=0.4,
    n1=0.2,
    lam=0.92,
    T=128,
    chunk=512,
    chunks=3,
    gn=5.0,
    ep=512,
    cap=300,
    ns=12,
    near=20,
    epochs=1,
) | json.loads(os.environ.get("HP", "{}"))
# SOAP is Adam, run in the eigenbases of each layer's gradients.
_SOAP_SETTINGS: dict[str, Any] = {"betas": (0.95, 0.99), "weight_decay": 0.0, "eps": 1e-6, "precondition_1d": True}


class TwinPpo(Method):
    envs = (RAW,)
    default_policy = "over-drift"
    n_envs = 288
    mixes_scenarios = True

    @classmethod
    def tuned_settings(cls, env_id: str, scenario: Scenario) -> dict[str, Any]:
        return {"gamma": 0.99}

    @property
    def episode_slots(self) -> int:
        return H["ep"]

    def learn(self, steps: int, generator: np.random.Generator, advance: Callable[[int], None]) -> None:
        from pytorch_optimizer import SOAP

        self._optimizer = SOAP(self.policy.parameters(), **_SOAP_SETTINGS)
        end = self.steps + steps
        while self.steps < end:
            groups = self._new_groups(generator)
            for _ in range(self.episode_slots // H["T"]):
                if self.steps < end:
                    self._learn_from_a_rollout(groups, generator)
                    advance(self.n_envs * H["T"])

    def _new_groups(self, generator):
        scenarios = self.settings.scenarios(self.scenario)
        if self.settings.draw:
            scenarios += [DRAWS[self.settings.draw](generator) for _ in range(3)]
        groups = []
        for scenario, layouts in zip(scenarios, np.array_split(range(self.n_envs // TWINS), len(scenarios))):
            seeds = np.repeat(self.layout_seeds(generator, len(layouts)), TWINS).tolist()
            adapter = self.settings.network.adapter_type(self.task(self.settings, scenario))
            hold = PROFILES[SLEEP].slots_a_decision(scenario) if self.settings.policy == "over-timers" else 1
            groups.append(Group(interface_of_env(self.settings.env)(scenario), adapter, seeds, hold))
        return groups

    def _learn_from_a_rollout(self, groups, generator):
        planner = in_numpy(self.policy).forward
        noise = self._shrinking(H["n0"], H["n1"])
        chunks = []
        for group in groups:

            def reward(o, view, s=group.scenario):
                lost, cost = o.totals[LOST], o.totals[COST]
                if s.late_unit == "packet":
                    price = s.loss_price_w / s.ue_arrival_mbit.sum()
                    cost = cost - np.maximum(price * lost - H["cap"], 0)
                    near = (
                        (view.backlog_mbit > 0)
                        * (s.ue_deadline_slots > 50)
                        * np.maximum(1 - view.deadline_slots / H["ns"], 0)
                    )
                    cost = cost + H["near"] * near.sum(1)
                return cost_reward(s, {"cost": lost, "cost_w": cost, "served_mbit": o.per_ue[SERVED]}, 0.0)

            rollout = group.play(planner, H["T"], noise, reward, generator)
            terms = Terms(
                self.settings.gamma ** (1 if group.slots_a_step == 1 else 0.5),
                H["lam"],
                noise,
                self._shrinking(H["e0"], H["e1"]) / group.slots_a_step**2,
            )
            samples = samples_of(rollout, self.policy.state_value.head, terms, self.device)
            n = len(samples.drawn)
            chunks += [
                (samples, rows)
                for _ in range(H["epochs"])
                for rows in torch.randperm(n).tensor_split(max(n // H["chunk"], 1))
            ]
        for numbers in torch.randperm(len(chunks)).split(H["chunks"]):
            self._optimizer.param_groups[0]["lr"] = self.learning_rate()
            self._optimizer.zero_grad()
            for number in numbers:
                samples, rows = chunks[number]
                batch = samples.rows(rows)
                plan = self.policy(batch.inputs)
                (loss_of(batch, plan, self.policy.state_value(plan)[:, 0], noise) / len(numbers)).backward()
            torch.nn.utils.clip_grad_norm_(self.policy.parameters(), H["gn"])
            self._optimizer.step()

    def _shrinking(self, start, end):
        return math.exp(self.falling(math.log(start), math.log(end)))
