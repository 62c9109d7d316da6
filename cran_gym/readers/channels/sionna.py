"""The axes of Sionna's channels, and the (real, imaginary) pair that Sionna RT returns in place of complex numbers."""

import numpy as np

from cran_gym.readers.channels.quantities import DECIBEL_RANGE
from cran_gym.readers.formats.array_files import LoadedArray
from cran_gym.readers.formats.report import Report
from cran_gym.scenario.data_options import ChannelSpec

_LINK = ("ue", "ue_antenna", "rrh", "rrh_antenna")
# Each preset's axes with a batch, as Sionna's channel models give them, and without one, as its ray tracer does.
SIONNA_FORMS: dict[str, list[tuple[str, ...]]] = {
    "sionna": [("time", *_LINK, "time", "subcarrier"), (*_LINK, "time", "subcarrier")],
    "sionna-cir": [("time", *_LINK, "path", "time"), (*_LINK, "path", "time")],
}
SIONNA_AXES = 6


def pair_axes(array: LoadedArray, preset: str, spec: ChannelSpec, report: Report) -> list[str] | None:
    """A name for each axis, one of them `complex`, if the array holds a pair of parts. Otherwise None.

    Sionna has no real channels, so signed numbers with a spare axis of length 2 are a pair rather than a batch of two.
    """
    if spec.values not in (None, "amplitude") or not _may_be_parts(array.values):
        return None
    shape = array.values.shape
    batched, single = SIONNA_FORMS[preset]
    # The first is a pair as Sionna RT returns it. The others come from stacking pairs or parts.
    forms = [
        ("complex", *single),
        ("complex", *batched),
        (batched[0], "complex", *single),
        (*single, "complex"),
        (*batched, "complex"),
    ]
    fitting = [form for form in forms if _fits(form, array)]
    if not fitting:
        if preset == "sionna-cir" and len(shape) == SIONNA_AXES and shape[0] == 2 and not spec.values:
            raise report.error(
                f"its shape {shape} looks like the pair `paths.a`, which lacks the phases of the paths' delays. Save "
                'what `paths.cir()` returns. If these are real amplitudes of 2 UEs, set `values` to "amplitude".'
            )
        return None

    taken, *others = fitting
    # Gains in dB may be signed too, while the parts of a channel are seldom this large.
    may_be_decibels = np.nanmax(np.abs(array.values)) > DECIBEL_RANGE[0]
    if len(shape) == len(batched) and (may_be_decibels or taken != forms[0]):
        others.append(batched)
    if others:
        readings = " or ".join(f'"{",".join(form)}"' for form in others)
        report.note(
            f"the real values of shape {shape} are taken as real and imaginary parts, along axis "
            f'{taken.index("complex")}. Set `axes` to "{",".join(taken)}" to confirm that, or to {readings}.'
        )
    return list(taken)


def _may_be_parts(values: np.ndarray) -> bool:
    """Magnitudes and powers are never negative, and gains in dB are mostly far below zero throughout."""
    if np.iscomplexobj(values) or not (values < 0).any():
        return False
    return bool((values > 0).any() or np.nanmin(values) > -DECIBEL_RANGE[0])


def _fits(form: tuple[str, ...], array: LoadedArray) -> bool:
    shape = array.values.shape
    if array.trimmed and shape[-1] > 1:
        shape += (1,) * (len(form) - len(shape))
    return len(shape) == len(form) and shape[form.index("complex")] == 2
