"""From a channel array with named axes to the order (time, UE, UE antenna, RRH, RRH antenna)."""

import math

import numpy as np

from cran_gym.errors import InputError, unknown_name
from cran_gym.readers.formats.array_files import LoadedArray
from cran_gym.scenario.data_options import ChannelSpec

ORDER = ("time", "ue", "ue_antenna", "rrh", "rrh_antenna")
# These are gone after arranging: one subcarrier is picked, paths are summed, and two parts make a complex number.
REDUCED = ("subcarrier", "path", "complex", "_")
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
    "sionna": [("time", *_LINK, "time", "subcarrier"), (*_LINK, "time", "subcarrier")],
    "sionna-cir": [("time", *_LINK, "path", "time"), (*_LINK, "path", "time")],
    **{
        name: [("rrh", *_ONE_SITE, last, "time"), ("rrh", *_ONE_SITE, last), (*_ONE_SITE, last)]
        for name, last in (("deepmimo", "subcarrier"), ("deepmimo-cir", "path"))
    },
    "cran-gym": [ORDER, _LINK],
}
# A DeepMIMO file seldom has more RRHs than this for a handful of UEs, or more antennas on a UE.
FEW = 4


def arrange(array: LoadedArray, names: list[str], spec: ChannelSpec) -> np.ndarray:
    """(T, U, N, K, M), with length 1 for an absent axis. Axes that share a name merge, the first varying slowest."""
    names = _resolve_positions(names, spec)
    values = array.values.reshape(array.values.shape + (1,) * (len(names) - array.values.ndim))
    if spec.subcarrier and "subcarrier" not in names:
        raise InputError(f"{array.origin}: `subcarrier` is set, but no axis has that name.")
    for name in REDUCED:
        while name in names:
            axis = names.index(name)
            values = _reduce(np.moveaxis(values, axis, 0), names.pop(axis), spec, array.origin)
    groups = [[axis for axis, name in enumerate(names) if name == wanted] for wanted in ORDER]
    shape = [math.prod(values.shape[axis] for axis in group) for group in groups]
    values = values.transpose([axis for group in groups for axis in group]).reshape(shape)
    if not (each := spec.rrh_antennas):
        return values
    # An RRH never takes antennas from two of the file's own.
    if (count := shape[-1] if shape[-1] > 1 else shape[-2]) % each:
        raise InputError(f"{array.origin}: its {count} antennas cannot be split into RRHs of `rrh_antennas` = {each}.")
    return values.reshape(*shape[:3], -1, each)


def axis_names(array: LoadedArray, spec: ChannelSpec, notes: list[str]) -> list[str]:
    """A name for each axis. Where a preset leaves a doubt, the reading that was taken is described in `notes`."""
    shape = array.values.shape
    if spec.axes is None and not (spec.array and len(shape) in (4, 5)):
        raise InputError(
            f"{array.origin}: say what the axes of its shape {shape} are. Set the option `axes` to a preset "
            f"({', '.join(PRESETS)}) or to {len(shape)} of: {', '.join((*ORDER, 'position', *REDUCED))}."
        )
    given = [name.strip().lower() for name in (("cran-gym",) if spec.axes is None else spec.axes)]
    forms = PRESETS[given[0]] if len(given) == 1 and given[0] in PRESETS else [tuple(map(_axis_name, given))]
    if len(given) == 1 and given[0].startswith("deepmimo"):
        forms = _deepmimo_forms(array, forms, spec, notes)
    fitting = [form for form in forms if len(form) == len(shape) or (array.trimmed and len(form) > len(shape))]
    described = " or ".join(f"({', '.join(form)})" for form in fitting or forms)
    if not fitting:
        raise InputError(f"{array.origin}: its shape is {shape}, which does not fit the axes {described}.")
    if len(fitting) > 1:
        raise InputError(
            f"{array.origin}: MATLAB drops final axes of length 1, so its shape {shape} may be {described}. "
            "List the axes in the option `axes`."
        )
    return list(fitting[0])


def _deepmimo_forms(array: LoadedArray, forms: list, spec: ChannelSpec, notes: list[str]) -> list:
    """DeepMIMO's shapes do not tell several sites from several times, nor subcarriers from paths."""
    shape = array.values.shape
    if len(shape) == 5:
        sites, series = forms[1], forms[0][1:]
        rrhs, ues, ue_antennas, rrh_antennas, _ = shape
        unlike_sites = ues <= ue_antennas and (max(rrhs, ue_antennas) > FEW or ue_antennas > rrh_antennas)
        taken, other = (series, sites) if unlike_sites else (sites, series)
        notes.append(
            f"{array.origin}: five axes may be several sites or a time series. They are taken as "
            f'{", ".join(map("{} {}".format, shape, taken))}. Set `axes` to "{",".join(taken)}" to confirm that, '
            f'or to "{",".join(other)}" for the other reading.'
        )
        forms = [taken]
    sizes = next((dict(zip(form, shape, strict=True)) for form in forms if len(form) == len(shape)), {})
    if sizes.get("subcarrier", 1) > 1 and not spec.subcarrier:
        notes.append(
            f"{array.origin}: the first of {sizes['subcarrier']} subcarriers is used. If they are the paths of "
            'time-domain output, set `axes` to "deepmimo-cir", or name that axis `path`.'
        )
    return forms


def _axis_name(given: str) -> str:
    known = [*ORDER, "position", *REDUCED, *ALIASES]
    name = given.replace("-", "_").replace(" ", "_")
    name = name if name in known else name.removesuffix("s")
    if name not in known:
        raise unknown_name("axis or preset", given, [*ORDER, "position", *REDUCED, *PRESETS])
    return ALIASES.get(name, name)


def walks(spec: ChannelSpec) -> bool:
    """Whether the UEs move along the array's only list of positions, rather than each keeping one."""
    return spec.positions == "time" and not {"position", "ue"} <= set(_listed_names(spec))


def _listed_names(spec: ChannelSpec) -> list[str]:
    given = [name.strip().lower() for name in spec.axes or ()]
    return [_axis_name(name) for name in given if name not in PRESETS]


def _resolve_positions(names: list[str], spec: ChannelSpec) -> list[str]:
    """Positions are UEs, unless they serve as the time of UEs that have an axis of their own."""
    role = "time" if spec.positions == "time" and not walks(spec) else "ue"
    return [role if name == "position" else name for name in names]


def _reduce(values: np.ndarray, name: str, spec: ChannelSpec, origin: str) -> np.ndarray:
    """Remove the first axis."""
    if name == "subcarrier" and spec.subcarrier >= len(values):
        raise InputError(f"{origin}: `subcarrier` is {spec.subcarrier}, but there are {len(values)}, counted from 0.")
    if name == "complex" and (len(values) != 2 or np.iscomplexobj(values)):
        raise InputError(f"{origin}: the axis `complex` must have length 2, in an array of real numbers.")
    if name == "path":
        # NaN pads the lists of paths to one length. A link with no path at all stays NaN, and is reported.
        return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
    if name == "complex":
        return values[0] + 1j * values[1]
    return values[spec.subcarrier if name == "subcarrier" else 0, ...]
