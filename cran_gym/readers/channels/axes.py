"""From a channel array with named axes to the order (time, UE, UE antenna, RRH, RRH antenna)."""

import math

import numpy as np

from cran_gym.errors import unknown_name
from cran_gym.readers.channels.sionna import SIONNA_FORMS, pair_axes
from cran_gym.readers.formats.array_files import LoadedArray
from cran_gym.readers.formats.report import Report
from cran_gym.scenario.data_options import ChannelSpec

ORDER = ("time", "ue", "ue_antenna", "rrh", "rrh_antenna")
# These are gone after arranging: one subcarrier is picked, paths are summed, and two parts make a complex number.
REDUCED = ("subcarrier", "path", "complex", "_")
NAMES = (*ORDER, "position", *REDUCED)
ALIASES = {
    **dict.fromkeys(("slot", "sample", "snapshot", "batch"), "time"),
    **dict.fromkeys(("user", "rx"), "ue"),
    **dict.fromkeys(("site", "bs", "ap", "tx"), "rrh"),
    **dict.fromkeys(("frequency", "freq"), "subcarrier"),
    **dict.fromkeys(("rx_antenna", "rx_ant"), "ue_antenna"),
    **dict.fromkeys(("tx_antenna", "tx_ant", "antenna"), "rrh_antenna"),
}
_LINK = ORDER[1:]
_ONE_SITE = ("ue", "ue_antenna", "rrh_antenna")
# A preset has one form for each number of axes that its tool writes. The transmitters are the RRHs.
PRESETS = {
    **SIONNA_FORMS,
    "deepmimo": [
        ("rrh", *_ONE_SITE, "subcarrier", "time"),
        ("rrh", *_ONE_SITE, "subcarrier"),
        (*_ONE_SITE, "subcarrier"),
    ],
    "deepmimo-cir": [("rrh", *_ONE_SITE, "path", "time"), ("rrh", *_ONE_SITE, "path"), (*_ONE_SITE, "path")],
    "cran-gym": [ORDER, _LINK],
}
# A DeepMIMO file seldom has more RRHs than this for a handful of UEs, or more antennas on a UE.
FEW = 4


def arrange(values: np.ndarray, names: list[str], spec: ChannelSpec, report: Report) -> np.ndarray:
    """The array with shape (times, UEs, UE antennas, RRHs, RRH antennas), given a name for each of its axes.

    An absent axis has length 1. Axes that share a name merge, the first varying slowest.
    """
    # Positions are UEs, unless they serve as the time of UEs that have an axis of their own.
    role = "time" if spec.positions == "time" and not walks(names, spec) else "ue"
    names = [role if name == "position" else name for name in names]
    values = values.reshape(values.shape + (1,) * (len(names) - values.ndim))
    if spec.subcarrier and "subcarrier" not in names:
        raise report.error("`subcarrier` is set, but no axis has that name.")
    for name in REDUCED:
        while name in names:
            axis = names.index(name)
            values = _reduce(np.moveaxis(values, axis, 0), name, spec, report)
            del names[axis]
    groups = [[axis for axis, name in enumerate(names) if name == wanted] for wanted in ORDER]
    shape = [math.prod(values.shape[axis] for axis in group) for group in groups]
    values = values.transpose([axis for group in groups for axis in group]).reshape(shape)
    if not spec.rrh_antennas:
        return values
    # An RRH never takes antennas from two of the file's own.
    *others, rrhs, antennas = shape
    to_split = antennas if antennas > 1 else rrhs
    if to_split % spec.rrh_antennas:
        raise report.error(
            f"its {to_split} antennas cannot be split into RRHs of `rrh_antennas` = {spec.rrh_antennas}."
        )
    return values.reshape(*others, -1, spec.rrh_antennas)


def axis_names(array: LoadedArray, spec: ChannelSpec, report: Report) -> list[str]:
    """A name for each axis. Where a preset leaves a doubt, the reading that was taken is noted."""
    shape = array.values.shape
    if spec.axes is None and not (spec.array and len(shape) in (4, 5)):
        choices = f"a preset ({', '.join(PRESETS)}) or to {len(shape)} of: {', '.join(NAMES)}"
        raise report.error(f"say what the axes of its shape {shape} are. Set the option `axes` to {choices}.")
    preset = preset_of(spec)
    if preset in SIONNA_FORMS and (names := pair_axes(array, preset, spec, report)):
        return names
    forms = PRESETS[preset] if preset else [tuple(_axis_name(name.strip().lower()) for name in spec.axes or ())]
    if preset in ("deepmimo", "deepmimo-cir") and len(shape) == 5:
        forms = [_sites_or_series(shape, sites=forms[1], series=forms[0][1:], report=report)]

    fitting = [form for form in forms if len(form) == len(shape)]
    # One of Sionna's arrays that ends in an axis of length 1 has lost none.
    is_whole = fitting and preset in SIONNA_FORMS and shape[-1] == 1
    if array.trimmed and not is_whole:
        fitting = [form for form in forms if len(form) >= len(shape)]
    described = " or ".join(f"({', '.join(form)})" for form in fitting or forms)
    if not fitting:
        raise report.error(f"its shape is {shape}, which does not fit the axes {described}.")
    if len(fitting) > 1:
        cause = f"MATLAB drops final axes of length 1, so its shape {shape} may be {described}."
        raise report.error(f"{cause} List the axes in the option `axes`.")

    subcarriers = dict(zip(fitting[0], shape, strict=False)).get("subcarrier", 1)
    if preset == "deepmimo" and subcarriers > 1 and not spec.subcarrier:
        advice = 'If they are the paths of time-domain output, set `axes` to "deepmimo-cir", or name that axis `path`.'
        report.note(f"the first of {subcarriers} subcarriers is used. {advice}")
    return list(fitting[0])


def preset_of(spec: ChannelSpec) -> str | None:
    """The preset that the option `axes` stands for, or None if it lists the axes."""
    if spec.axes is None:
        return "cran-gym"
    name = ",".join(spec.axes).strip().lower()
    return name if name in PRESETS else None


def _sites_or_series(shape: tuple[int, ...], sites: tuple, series: tuple, report: Report) -> tuple:
    """DeepMIMO's shapes do not tell several sites from several times."""
    rrhs, ues, ue_antennas, rrh_antennas, _ = shape
    unlike_sites = ues <= ue_antennas and (max(rrhs, ue_antennas) > FEW or ue_antennas > rrh_antennas)
    taken = series if unlike_sites else sites
    other = sites if unlike_sites else series
    report.note(
        "five axes may be several sites or a time series. They are taken as "
        f'{", ".join(map("{} {}".format, shape, taken))}. Set `axes` to "{",".join(taken)}" to confirm that, '
        f'or to "{",".join(other)}" for the other reading.'
    )
    return taken


def _axis_name(given: str) -> str:
    name = given.replace("-", "_").replace(" ", "_")
    name = name if name in ALIASES else name.removesuffix("s")
    if ALIASES.get(name, name) not in NAMES:
        raise unknown_name("axis or preset", given, [*NAMES, *PRESETS])
    return ALIASES.get(name, name)


def walks(names: list[str], spec: ChannelSpec) -> bool:
    """Whether the UEs move along the array's only list of positions, rather than each keeping one."""
    return spec.positions == "time" and not {"position", "ue"} <= set(names)


def _reduce(values: np.ndarray, name: str, spec: ChannelSpec, report: Report) -> np.ndarray:
    """Remove the first axis."""
    if name == "path":
        # NaN pads the lists of paths to one length. A link with no path at all stays NaN, and is reported.
        return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
    if name == "complex":
        if len(values) != 2 or np.iscomplexobj(values):
            raise report.error("the axis `complex` must have length 2, in an array of real numbers.")
        return values[0] + 1j * values[1]
    if name == "subcarrier":
        return values[int(report.indices(name, spec.subcarrier, len(values))), ...]
    return values[0, ...]
