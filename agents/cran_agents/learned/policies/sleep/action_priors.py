"""The fixed logits to which the policy's network adds its own. They make its first tries safe enough to learn from.

An RRH has four logits. The first three choose between sending, resting and deep sleep. The last says whether an RRH
that does not send is in light sleep rather than in micro sleep.
"""

import numpy as np

from cran_agents.learned.policies.sleep.features import GAIN_SHARE, OWN_SHARE, SleepFeatures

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


def situations(features: SleepFeatures) -> np.ndarray:
    """The situation (B, K) that each RRH is in."""
    rrhs = features.rrhs
    has_data = features.network["patient"] + features.network["urgent"] > 0
    is_deep = rrhs["deep"] > 0
    is_falling = rrhs["falling"] > 0
    # The first that holds counts.
    conditions = {
        WAKING: rrhs["waking"] > 0,
        TO_DEEP: is_falling & is_deep,
        TO_LIGHT: is_falling,
        IN_DEEP: is_deep,
        IN_LIGHT: rrhs["light"] > 0,
        READY: has_data[:, None],
    }
    return np.select(list(conditions.values()), list(conditions), IDLE)


def prior_logits(features: SleepFeatures, situation: np.ndarray) -> np.ndarray:
    """The logits (B, K, 4) for each RRH's `situation` (B, K), with two corrections.

    Deep sleep gets less likely for each of the features' sets that the RRH is in. An RRH with urgent UEs of its own
    prefers light sleep to micro sleep, unless one of those UEs has data or is about to get a frame.
    """
    logits = _LOGITS[situation]
    for name in ("in_best", "in_thin_cover", "in_cover", "in_safe_cover"):
        logits[..., GO_DEEP] += _AGAINST_DEEP * features.rrhs[name]

    ues = features.ues[:, None]  # (B, 1, I), to go with the links' (B, K, I)
    is_own = (ues["urgent"] > 0) & (features.links[:, :, GAIN_SHARE] > OWN_SHARE)
    expects_frame = (ues["next_frame"] < _NEAR_FRAME) & (situation != IN_LIGHT)[..., None]
    is_needed = (is_own & ((ues["waits"] > 0) | expects_frame)).any(axis=2)
    has_frames = is_own.any(axis=2)
    logits[..., LIGHTLY] += np.select([is_needed, has_frames], [_AT_A_FRAME, _BETWEEN_FRAMES], _WITHOUT_FRAMES)
    return logits
