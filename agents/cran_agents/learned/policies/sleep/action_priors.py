"""The fixed logits to which the policy's network adds its own. They make its first tries safe enough to learn from.

An RRH has four logits. The first three choose between sending, resting and deep sleep. The last says whether an RRH
that does not send is in light sleep rather than in micro sleep.
"""

from typing import Any, NamedTuple

import numpy as np

from cran_agents.learned.policies.sleep.features import GAIN_SHARE, OWN_SHARE, SleepFeatures
from cran_gym.compiled.jit import kernel, routine

# The logit of a choice that is ruled out, and of one that is forced.
NEVER = -1e4
ALWAYS = 1e4

N_LOGITS = 4
SEND, REST, GO_DEEP, LIGHTLY = range(N_LOGITS)

# The situations that an RRH can be in. It is READY if it could transmit and some UE has data, and IDLE if none has.
N_SITUATIONS = 7
READY, IDLE, IN_LIGHT, IN_DEEP, WAKING, TO_LIGHT, TO_DEEP = range(N_SITUATIONS)

# SEND, REST, GO_DEEP and LIGHTLY in each situation. Staying as it is leads by far in deep sleep, or exploration would
# spend all its time in ramps. During a ramp there is nothing to choose.
_LOGITS_BY_SITUATION = {
    READY: (2, 0, -1, 0),
    IDLE: (NEVER, 0, -1, 0),
    IN_LIGHT: (NEVER, 0, -2, 0),
    IN_DEEP: (NEVER, -7, 0, NEVER),
    WAKING: (NEVER, 0, NEVER, NEVER),
    TO_LIGHT: (NEVER, 0, NEVER, ALWAYS),
    TO_DEEP: (NEVER, NEVER, 0, NEVER),
}
_LOGITS = np.array([_LOGITS_BY_SITUATION[situation] for situation in range(N_SITUATIONS)])

# Added to GO_DEEP for each of the features' sets that the RRH is in.
_AGAINST_DEEP = -3.0
# Added to LIGHTLY: between the frames of the RRH's own urgent UEs, at such a frame, and if it has no such UEs.
_BETWEEN_FRAMES = 4.0
_AT_A_FRAME = -9.0
_WITHOUT_FRAMES = -4.0
# A frame is near if it is due within this share of its deadline.
_NEAR_FRAME = 0.25

# The gate has as many logits as an RRH has choices, and uses the first two: to send and to hold. These are its logits
# if no RRH could send, and if some RRH could.
_GATE_LOGITS = np.array([[NEVER, 0, NEVER, NEVER, NEVER], [1, 0, NEVER, NEVER, NEVER]])

# An RRH in light sleep and one in deep sleep each have their own output head. All other situations share the first.
N_HEADS = 3
_HEAD_OF_SITUATION = np.zeros(N_SITUATIONS, int)
_HEAD_OF_SITUATION[IN_LIGHT] = 1
_HEAD_OF_SITUATION[IN_DEEP] = 2


class Priors(NamedTuple):
    """The situations of the RRHs of B networks, and what follows from them, in float32."""

    situations: np.ndarray  # (B, K)
    heads: np.ndarray  # (B, K, N_HEADS), 1 for the head that applies and 0 for the others
    rrh_logits: np.ndarray  # (B, K, N_LOGITS)
    gate_logits: np.ndarray  # (B, 5)


def priors_for(features: SleepFeatures) -> Priors:
    """The logits for each RRH's situation, with two corrections.

    Deep sleep gets less likely for each of the features' sets that the RRH is in. An RRH with urgent UEs of its own
    prefers light sleep to micro sleep, unless one of those UEs has data or is about to get a frame.
    """
    B, K = features.rrhs.shape
    priors = Priors(
        situations=np.empty((B, K), np.float32),
        heads=np.zeros((B, K, N_HEADS), np.float32),
        rrh_logits=np.empty((B, K, N_LOGITS), np.float32),
        gate_logits=np.empty((B, _GATE_LOGITS.shape[1]), np.float32),
    )
    _fill_priors(features, priors)
    return priors


@kernel
def _fill_priors(features: SleepFeatures, priors: Priors) -> None:
    B, K = features.rrhs.shape
    for b in range(B):
        has_data = features.network[b].patient + features.network[b].urgent > 0
        can_send = False
        for k in range(K):
            rrh = features.rrhs[b, k]
            situation = _situation(rrh, has_data)
            can_send |= situation == READY
            priors.situations[b, k] = situation
            priors.heads[b, k, _HEAD_OF_SITUATION[situation]] = 1.0
            logits = priors.rrh_logits[b, k]
            for n in range(N_LOGITS):
                logits[n] = _LOGITS[situation, n]
            logits[GO_DEEP] += _AGAINST_DEEP * (rrh.in_best + rrh.in_thin_cover + rrh.in_cover + rrh.in_safe_cover)
            logits[LIGHTLY] += _for_light_sleep(features, b, k, situation)
        for n in range(priors.gate_logits.shape[1]):
            priors.gate_logits[b, n] = _GATE_LOGITS[int(can_send), n]


@routine
def _situation(rrh: Any, has_data: bool) -> int:
    """The situation of the RRH whose record of features is given."""
    if rrh.waking:
        return WAKING
    if rrh.falling:
        return TO_DEEP if rrh.deep else TO_LIGHT
    if rrh.deep:
        return IN_DEEP
    if rrh.light:
        return IN_LIGHT
    return READY if has_data else IDLE


@routine
def _for_light_sleep(features: SleepFeatures, b: int, k: int, situation: int) -> float:
    """What the frames of RRH k's own urgent UEs add to its logit LIGHTLY."""
    logit = _WITHOUT_FRAMES
    for i in range(features.ues.shape[1]):
        ue = features.ues[b, i]
        if ue.urgent and features.links[b, k, GAIN_SHARE, i] > np.float32(OWN_SHARE):
            if ue.waits or (ue.next_frame < _NEAR_FRAME and situation != IN_LIGHT):
                return _AT_A_FRAME
            logit = _BETWEEN_FRAMES
    return logit
