"""The fixed logits from which the policy starts. They make its first, clumsy tries safe enough to learn from."""

import numpy as np

from cran_agents.learned.policies.sleep.features import OWN_SHARE, SHARE, Shown

NEVER = -1e4
READY, IDLE, IN_LIGHT, IN_DEEP, WAKING, TO_LIGHT, TO_DEEP = range(7)
# An RRH sends, rests or sleeps deeply. The last logit is that of resting in light sleep rather than in micro sleep.
SEND, REST, GO_DEEP, LIGHTLY = PARTS = range(4)
# A row for each situation. Without the bias against deep ramps, exploration would only thrash. In a ramp nothing is
# left to choose.
_PRIOR = np.array(
    [
        [2, 0, -1, 0],
        [NEVER, 0, -1, 0],
        [NEVER, 0, -2, 0],
        [NEVER, -7, 0, NEVER],
        [NEVER, 0, NEVER, NEVER],
        [NEVER, 0, NEVER, -NEVER],
        [NEVER, NEVER, 0, NEVER],
    ]
)
_AGAINST_DEEP, _BETWEEN_FRAMES, _AT_A_FRAME, _WITHOUT_FRAMES = -3.0, 4.0, -9.0, -4.0
# In deadlines.
_NEAR_FRAME = 0.25


def situations(shown: Shown) -> np.ndarray:
    """(B, K) which row of the prior each RRH is in."""
    has_data = shown.whole["patient"] + shown.whole["urgent"] > 0
    light, deep, waking, falling = (shown.rrhs[name] > 0 for name in ("light", "deep", "waking", "falling"))
    return np.select(
        [waking, falling & deep, falling, deep, light, has_data[:, None]],
        [WAKING, TO_DEEP, TO_LIGHT, IN_DEEP, IN_LIGHT, READY],
        IDLE,
    )


def leanings(shown: Shown, situation: np.ndarray) -> np.ndarray:
    """(B, K, 4) the prior, with two more leanings.

    An RRH leans against deep sleep for each of the features' sets that it is in. One with urgent UEs of its own leans
    towards light sleep, unless one of those waits or is about to get a frame.
    """
    rrhs, ues, logits = shown.rrhs, shown.ues[:, None], _PRIOR[situation]
    for name in ("in_best", "in_thin_cover", "in_cover", "in_safe_cover"):
        logits[..., GO_DEEP] += _AGAINST_DEEP * rrhs[name]
    is_own = (ues["urgent"] > 0) & (shown.links[:, :, SHARE] > OWN_SHARE)
    is_near = (ues["next_frame"] < _NEAR_FRAME) & (situation != IN_LIGHT)[..., None]
    is_needed = (is_own & ((ues["waits"] > 0) | is_near)).any(2)
    logits[..., LIGHTLY] += np.select([is_needed, is_own.any(2)], [_AT_A_FRAME, _BETWEEN_FRAMES], _WITHOUT_FRAMES)
    return logits
