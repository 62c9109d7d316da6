"""Site lists: positions in degrees or metres, optional power columns, and the choice of sites."""

from dataclasses import dataclass, field, replace

import numpy as np

from cran_gym.errors import InputError
from cran_gym.readers.formats.cells import name_words
from cran_gym.readers.formats.geojson import open_table
from cran_gym.readers.formats.sources import Source
from cran_gym.readers.formats.table import Cells, Table, list_lines
from cran_gym.readers.sites import geography
from cran_gym.readers.sites.columns import POWER_FIELDS, find_role, has_power_unit, in_field_units
from cran_gym.readers.sites.positions import find_position
from cran_gym.scenario.data_options import SiteSpec


@dataclass(frozen=True, eq=False)
class Sites:
    """`points` is (n, 2): latitude and longitude if `geographic`, and otherwise x and y in metres."""

    origin: str
    points: np.ndarray
    geographic: bool
    powers: dict[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def read_sites(spec: SiteSpec, sources: tuple[Source, ...], are_rrhs: bool, near: tuple | None = None) -> Sites:
    """The chosen sites, in the file's order. `near` stands in for the spec's own point if that is not given."""
    if spec.array:
        origin = f"the array of {'rrh' if are_rrhs else 'ue'}_sites"
        sites = Sites(origin, _points_of_array(origin, spec.array.values), geographic=False)
        rows, notes = _choose(sites, np.arange(len(sites.points)), "row", spec, are_rrhs, near)
        return replace(sites, points=sites.points[rows], notes=tuple(notes))
    table = open_table(sources[0], spec)
    position = find_position(table, spec)
    found = {name: find_role(table, spec, name) for name in POWER_FIELDS if are_rrhs}
    power_columns = {name: column for name, column in found.items() if column is not None}
    cells = table.read([*position.columns, *power_columns.values()])
    sites = Sites(str(table.path), *position.read(cells))
    rows, notes = _choose(sites, np.array(cells[position.columns[0]].lines), table.noun, spec, are_rrhs, near)
    powers = {name: _power(table, spec, name, cells[column], rows) for name, column in power_columns.items()}
    powers = {name: values for name, values in powers.items() if len(values)}
    if are_rrhs:
        notes += _notes_on_unused_powers(table, spec, {power_columns[name] for name in powers})
    return replace(sites, points=sites.points[rows], powers=powers, notes=(*table.notes, *notes))


def _points_of_array(origin: str, values: np.ndarray) -> np.ndarray:
    if values.ndim != 2 or values.shape[1] not in (2, 3) or np.iscomplexobj(values) or (abs(values) > 1e100).any():
        raise InputError(f"{origin} must hold real x and y in metres, with shape (n, 2); its shape is {values.shape}.")
    return values[:, :2]


def _choose(
    sites: Sites, labels: np.ndarray, noun: str, spec: SiteSpec, are_rrhs: bool, near: tuple | None
) -> tuple[np.ndarray, list[str]]:
    """The rows that remain after `rows`, `merge` and `nearest`, and what there is to report."""
    notes = []
    rows = np.array(spec.rows) if spec.rows else np.arange(len(labels))
    if rows.max() >= len(labels):
        raise InputError(f"{sites.origin}: `rows` has {rows.max()}, but there are {len(labels)} rows, counted from 0.")
    known = np.isfinite(sites.points[rows]).all(axis=1)
    if not known.any():
        raise InputError(f"{sites.origin}: no row has a position.")
    if not known.all():
        notes.append(f"{sites.origin}: left out {list_lines(labels[rows[~known]], noun)}, for want of a position.")
    rows = rows[known]
    if spec.merge:
        rows = rows[_is_first(sites.points[rows])]
    if spec.nearest:
        rows = rows[_nearest(replace(sites, points=sites.points[rows]), spec.nearest, spec.near or near)]
    elif spec.near:
        raise InputError(f"{sites.origin}: `near` needs `nearest`, the number of sites to pick.")
    if are_rrhs and len(repeated := rows[~_is_first(sites.points[rows])]):
        notes.append(
            f"{sites.origin}: an earlier position is repeated on {list_lines(labels[repeated], noun)}. Each row is an "
            "RRH of its own; set the option `merge` to keep one for each position."
        )
    return rows, notes


def _is_first(points: np.ndarray) -> np.ndarray:
    first = np.zeros(len(points), bool)
    first[np.unique(points, axis=0, return_index=True)[1]] = True
    return first


def _nearest(sites: Sites, count: int, near: tuple | None) -> np.ndarray:
    if count > len(sites.points):
        raise InputError(f"{sites.origin}: `nearest` is {count}, but there are only {len(sites.points)} sites.")
    centre = np.array(near) if near else geography.middle(sites.points, sites.geographic)
    if sites.geographic and not (abs(centre[0]) <= 90 and abs(centre[1]) <= 360):
        raise InputError(f"{sites.origin}: `near` must be latitude and then longitude, not {near}.")
    distances_m = geography.distances_m(sites.points, centre, sites.geographic)
    if near and sites.geographic and distances_m.min() > geography.MAX_RADIUS_M:
        raise InputError(
            f"{sites.origin}: the nearest site is {distances_m.min() / 1000:,.0f} km from `near`, which must be "
            "latitude and then longitude."
        )
    return np.sort(np.argsort(distances_m, kind="stable")[:count])


def _notes_on_unused_powers(table: Table, spec: SiteSpec, used: set[int]) -> list[str]:
    """A user who has set one of the power options has thought about these columns, and is not told again."""
    likely = [at for at, name in enumerate(table.names) if {"power", "efficiency"} & set(name_words(name))]
    unused = [column for column in likely if column not in used]
    if not unused or any(getattr(spec, name) is not None for name in POWER_FIELDS):
        return []
    return [
        f"{table.path}: {table.describe(unused)} is not used, being empty or of unknown meaning. The options "
        f"{', '.join(POWER_FIELDS)} each take a column's name."
    ]


def _power(table: Table, spec: SiteSpec, name: str, cells: Cells, rows: np.ndarray) -> np.ndarray:
    """A power column's values for the chosen rows, or none if the whole column is empty."""
    cells = Cells(cells.name, [cells.text[row] for row in rows], [cells.lines[row] for row in rows])
    raw = table.numbers(cells)
    if np.isnan(raw).all() and getattr(spec, name) is None:
        return raw[:0]
    if name != "efficiency" and getattr(spec, name) is None and not has_power_unit(cells.name):
        raise table.error(
            table.header_line,
            f"{cells.name!r} may be in W or dBm. Add the unit to its name, name it in the option `{name}` if it is "
            "in W, or set that option to false to ignore it.",
        )
    values = in_field_units(name, cells.name, raw)
    valid, expected = {
        "max_power_w": (values > 0, "a power above 0"),
        "static_power_w": (values >= 0, "a power of 0 or more"),
        "efficiency": ((values > 0) & (values <= 1), "a fraction above 0 and at most 1"),
    }[name]
    for row in np.flatnonzero(~valid)[:1]:
        raise table.error(cells.lines[row], f"{cells.text[row]!r} in {cells.name!r} is not {expected}.")
    return values
