"""The equivariant network. Every weight is shared by all RRHs or by all UEs, so it serves any K and I."""

import threading
from typing import NamedTuple

import numpy as np
from torch import nn

from cran_agents.learned.env_profiles import ACTIVATION, RAW
from cran_agents.learned.policies.adapter import state_of
from cran_agents.learned.policies.arrays import Array, compiled, largest, library, like, pool, relu, to_numpy
from cran_agents.learned.policies.network import Network, Plan, Task
from cran_agents.learned.policies.refining import RecordedStages, record_stages, refine
from cran_agents.learned.policies.set_changes import CHANGE, change_features
from cran_gym.beamforming import Estimate, ScaledSlots, ZeroForcing
from cran_gym.features.active_set import FEATURES, RRH, UE, FeatureExtractor, SetFeatures
from cran_gym.features.scaling import compress

# For the same work, more stages do better than wider ones.
WIDTH = 16
STAGES = 5
# A tenth of a backlog is about 2.5 dB on the paper's network, which is the scale of the choices that matter.
FRACTION_SCALE = 0.1
# A good change of the set must stand out from dozens, and small weights would take long to get there.
_CHANGE_SCALE = 8.0
_IMPOSSIBLE = -1e4
# Of two changes with the same score the first is taken, as if it led by this much.
_TIE = 1e-5


class SetChoice(NamedTuple):
    """How an active set was chosen for each of B slots."""

    stage_logits: list[Array]  # (B, K) for each stage; the last one decides
    state: Array  # (B, K, WIDTH) of the RRHs
    change_summary: Array  # (B, 2·WIDTH) of the change that was chosen, or zeros
    features: SetFeatures  # those that the last stage saw


def small_mlp(inputs: int, outputs: int) -> nn.Sequential:
    """One hidden layer, and an output that starts near zero."""
    last = nn.Linear(WIDTH, outputs)
    last.weight.data *= 0.1
    last.bias.data.zero_()
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU(), last)


class Stage(nn.Module):
    """Revises each RRH's state from its features under the current mask and from the pool of all RRHs."""

    def __init__(self) -> None:
        super().__init__()
        self.read = nn.Linear(RRH.size, WIDTH)
        self.own = nn.Linear(WIDTH, WIDTH)
        self.others = nn.Linear(2 * WIDTH, WIDTH, bias=False)
        self.vote = nn.Linear(WIDTH, 1)
        self.direct = nn.Linear(RRH.size, 1, bias=False)
        self.vote.weight.data *= 0.1
        self.direct.weight.data.zero_()

    @compiled
    def forward(self, features: Array, state: Array) -> tuple[Array, Array]:
        """From the RRHs' features (B, K, RRH.size) and state, their new state (B, K, WIDTH) and votes (B, K)."""
        tokens = relu(self.read(features) + state)
        state = relu(self.own(tokens) + self.others(pool(tokens))[:, None])
        return state, (self.vote(state) + self.direct(features))[..., 0]


class Refiner(nn.Module):
    """Chooses the active set afresh, in stages. Each sees the slot under the set that the one before it chose.

    Independent outputs cannot say "one of these two". A later stage sees what its forerunners left out or doubled.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stages = nn.ModuleList(Stage() for _ in range(STAGES))

    def forward(self, extractor: FeatureExtractor, zeros: Array) -> SetChoice:
        """`zeros` (B, K) are the logits to start from, in the library and on the device to compute with."""
        no_summary = like(zeros, np.zeros((len(zeros), 2 * WIDTH), np.float32))
        if library(zeros) is np:
            all_logits, state, features = refine(self._recorded(zeros.shape[1]), extractor)
            return SetChoice([all_logits[stage] for stage in range(STAGES)], state, no_summary, features)
        logits = zeros
        state = zeros[..., None]
        on = ~extractor.slots.asleep
        stage_logits = []
        for stage in self.stages:
            features = extractor.under(on)
            state, vote = stage(like(logits, RRH.inputs(features.rrhs)), state)
            logits = logits + vote
            stage_logits.append(logits)
            on = to_numpy(logits) > 0
        return SetChoice(stage_logits, state, no_summary, features)

    def _recorded(self, K: int) -> RecordedStages:
        """The stages of this NumPy copy, recorded for the calling thread."""
        known = vars(self).setdefault("_recorded_stages", {})
        key = threading.get_ident(), K
        if key not in known:
            known[key] = record_stages(list(self.stages), K, WIDTH)
        return known[key]


class SetChanger(nn.Module):
    """Chooses the active set where waking costs power: it keeps the set, wakes one RRH, drops one, or does both.

    Every such change gets a learned score. An RRH's logit for switching is the lead of the best change that switches
    it over the best that does not.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stage = Stage()
        self.direct = nn.Linear(CHANGE.size, 1, bias=False)
        self.direct.weight.data.zero_()
        self.score = small_mlp(CHANGE.size, 1)
        self.summarise = nn.Linear(CHANGE.size, 2 * WIDTH)

    def forward(self, extractor: FeatureExtractor, zeros: Array) -> SetChoice:
        """`zeros` (B, K) is in the library and on the device to compute with."""
        xp = library(zeros)
        B, K = zeros.shape
        was_on = ~extractor.slots.asleep
        features = extractor.under(was_on)
        state, vote = self.stage(like(zeros, RRH.inputs(features.rrhs)), zeros[..., None])
        vote = xp.concatenate([vote, zeros[:, :1]], 1)  # Index K stands for no RRH.

        # scores[b, k, l] is that of waking k and dropping l.
        indices, inputs = change_features(extractor.model, extractor.slots)
        changes = like(zeros, inputs)
        scores = like(zeros, np.full((B, K + 1, K + 1), _IMPOSSIBLE))
        scores[indices] = _CHANGE_SCALE * (self.direct(changes) + self.score(changes))[:, 0]
        scores = scores + vote[:, :, None] - vote[:, None, :]

        woken, dropped = np.divmod(to_numpy(scores).reshape(B, -1).argmax(1), K + 1)
        on = (was_on | (np.arange(K) == woken[:, None])) & (np.arange(K) != dropped[:, None])
        lead_of_dropping = _leads(largest(scores, 1))
        lead_of_waking = _leads(largest(scores, 2))
        logits = xp.where(like(zeros, was_on) > 0, -lead_of_dropping, lead_of_waking)
        logits = logits + like(logits, np.where(on, _TIE, -_TIE))

        row_of_change = np.zeros((B, K + 1, K + 1), int)
        row_of_change[indices] = np.arange(len(inputs))
        summary = self.summarise(changes[row_of_change[np.arange(B), woken, dropped]])
        return SetChoice([logits], state, summary, features)


def _leads(scores: Array) -> Array:
    """Each RRH's score (B, K + 1) less the best other one, which may be that of the last column, no RRH."""
    others = scores[:, None, :] + like(scores, np.diag(np.full(scores.shape[1], -np.inf)))
    return (scores - largest(others, 2))[:, :-1]


class Planner(Network):
    """The active set, and then how much of each backlog to serve with it. No gradient flows through the features."""

    features = FEATURES
    any_size = True
    runs_in_numpy = True
    summary_size = 2 * WIDTH + 1

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.choose = SetChanger() if task.scenario.wakeup_power_w > 0 else Refiner()
        if task.env_id != ACTIVATION:
            self.serve = small_mlp(UE.size, 1)

    def enter(self, task: Task) -> None:
        super().enter(task)
        self.model = ZeroForcing.of(task.scenario)

    def forward(self, observation: dict[str, Array]) -> Plan:
        extractor = FeatureExtractor(self.model, state_of(observation, self.task.scenario))
        zeros = like(observation["qsi"], np.zeros(extractor.slots.asleep.shape, np.float32))
        choice = self.choose.forward(extractor, zeros)
        *drafts, logits = choice.stage_logits
        on = to_numpy(logits) > 0

        # On the activation env the env finds the beams, so the features of the last stage will do.
        features = choice.features if self.task.env_id == ACTIVATION else extractor.under(on)
        ues = like(logits, UE.inputs(features.ues))
        cost = like(logits, compress(features.estimate.cost_w[:, None] / self.task.scenario.n_ue))
        shortfall, summary = self._last_layers(ues, choice.state, choice.change_summary, cost)
        continuous = shortfall
        if self.task.env_id == RAW:
            continuous = self._beamformers(extractor.slots, on, features.estimate, shortfall)
        return Plan(logits=logits, levels=continuous, summary=summary, drafts=tuple(drafts), shortfall=shortfall)

    @compiled
    def _last_layers(self, ues: Array, state: Array, change_summary: Array, cost: Array) -> tuple[Array, Array]:
        """The plan's shortfall and summary."""
        shortfall = cost[:, :0] if self.task.env_id == ACTIVATION else FRACTION_SCALE * self.serve(ues)[..., 0]
        return shortfall, library(cost).concatenate([pool(state) + change_summary, cost], 1)

    def _beamformers(self, slots: ScaledSlots, on: np.ndarray, estimate: Estimate, shortfall: Array) -> Array:
        """The estimate's beams, at the powers that serve the chosen fractions, scaled together into the limits."""
        xp = library(shortfall)
        scenario = self.task.scenario
        directions = np.einsum("bkmi,bk->bikm", estimate.filters.conj(), on, order="C")
        # A beam of this length draws one watt, in the action's unit: the square root of each RRH's limit.
        directions /= np.linalg.norm(directions, axis=(2, 3), keepdims=True).clip(1e-150)
        directions *= np.sqrt(scenario.rrh_efficiency / scenario.rrh_max_power_w)[:, None]
        nats = like(shortfall, np.log1p(slots.target_sinr)) * (1 + shortfall).clip(0, 1)
        draw_w = xp.expm1(nats) * like(shortfall, slots.uplink_w / (1 / estimate.error - 1).clip(1e-9))
        amplitude = xp.sqrt(draw_w.clip(1e-12, float(self.model.max_draw_w.max())))
        beams = like(shortfall, directions.view(float)) * amplitude[:, :, None, None]
        worst_load = largest((beams * beams).sum((1, 3)), 1)
        return beams.reshape(len(on), -1) / xp.sqrt(worst_load.clip(1))[:, None]
