"""Site lists: positions in degrees or metres, optional power columns, and the choice of sites."""

from dataclasses import dataclass

import numpy as np

from cran_gym.readers.formats.cells import name_key, name_words
from cran_gym.readers.formats.geojson import open_table
from cran_gym.readers.formats.report import Report
from cran_gym.readers.formats.sources import Source
from cran_gym.readers.formats.table import Cells, Table
from cran_gym.readers.sites import geography
from cran_gym.readers.sites.columns import POWER_FIELDS, find_role
from cran_gym.readers.sites.positions import read_positions
from cran_gym.scenario.data_options import SiteSpec


@dataclass(frozen=True, eq=False)
class Sites:
    """`points` is (n, 2): latitude and longitude if `geographic`, and otherwise x and y in metres."""

    origin: str
    points: np.ndarray
    geographic: bool
    powers: dict[str, np.ndarray]
    notes: tuple[str, ...]


def read_sites(spec: SiteSpec, sources: tuple[Source, ...], are_rrhs: bool, near: tuple | None = None) -> Sites:
    """The chosen sites, in the file's order. `near` stands in for the spec's own point if that is not given."""
    if spec.array:
        report, values = Report(f"the array of {'rrh' if are_rrhs else 'ue'}_sites", "row"), spec.array.values
        if values.shape[1:] not in ((2,), (3,)) or np.iscomplexobj(values) or (abs(values) > 1e100).any():
            raise report.error(f"expected real x and y in metres, with shape (n, 2); its shape is {values.shape}.")
        points, geographic, lines = values[:, :2], False, list(range(len(values)))
    else:
        report = open_table(sources[0], spec)
        points, geographic, lines = read_positions(report, spec)
    rows = report.indices("rows", spec.rows, len(points))
    known = np.isfinite(points[rows]).all(axis=1)
    if not known.any():
        raise report.error("no row has a position.")
    if not known.all():
        report.note(f"left out {report.listed(np.take(lines, rows[~known]))}, for want of a position.")
    rows = rows[known]
    if spec.merge:
        rows = rows[_firsts(points[rows])]
    if spec.nearest:
        rows = rows[_nearest(points[rows], geographic, spec.nearest, spec.near or near, report)]
    elif spec.near:
        raise report.error("`near` needs `nearest`, the number of sites to pick.")
    if are_rrhs and len(repeated := np.delete(rows, _firsts(points[rows]))):
        advice = "Each row is an RRH of its own; set the option `merge` to keep one for each position."
        report.note(f"an earlier position is repeated on {report.listed(np.take(lines, repeated))}. {advice}")
    powers = _powers(report, spec, rows) if are_rrhs and isinstance(report, Table) else {}
    return Sites(report.origin, points[rows], geographic, powers, tuple(dict.fromkeys(report.notes)))


def _firsts(points: np.ndarray) -> np.ndarray:
    return np.sort(np.unique(points, axis=0, return_index=True)[1])


def _nearest(points: np.ndarray, geographic: bool, count: int, near: tuple | None, report: Report) -> np.ndarray:
    if count > len(points):
        raise report.error(f"`nearest` is {count}, but there are only {len(points)} sites.")
    centre = np.array(near) if near else geography.middle(points, geographic)
    if geographic and not (abs(centre[0]) <= 90 and abs(centre[1]) <= 360):
        raise report.error(f"`near` must be latitude and then longitude, not {near}.")
    distances_m = np.hypot(*(geography.project(points, centre) if geographic else points - centre).T)
    if near and geographic and distances_m.min() > geography.MAX_RADIUS_M:
        cause = f"the nearest site is {distances_m.min() / 1000:,.0f} km from `near`"
        raise report.error(f"{cause}, which must be latitude and then longitude.")
    return np.sort(np.argsort(distances_m, kind="stable")[:count])


def _powers(table: Table, spec: SiteSpec, rows: np.ndarray) -> dict[str, np.ndarray]:
    """The chosen rows' values of each power column, unless it is empty and was not asked for."""
    columns = {field: at for field in POWER_FIELDS if (at := find_role(table, spec, field)) is not None}
    powers, all_cells = {}, table.read(list(columns.values())) if columns else {}
    for field, column in columns.items():
        name, text, lines = all_cells[column]
        cells = Cells(name, [text[row] for row in rows], [lines[row] for row in rows])
        is_asked = getattr(spec, field) is not None
        if is_asked or not np.isnan(table.numbers(cells)).all():
            powers[field] = _in_field_units(table, field, cells, is_asked)
    likely = {at for at, name in enumerate(table.names) if {"power", "efficiency"} & set(name_words(name))}
    unused = sorted(likely - {columns[field] for field in powers})
    # A user who has set one of the power options has thought about these columns, and is not told again.
    if unused and all(getattr(spec, field) is None for field in POWER_FIELDS):
        advice = f"The options {', '.join(POWER_FIELDS)} each take a column's name."
        table.note(f"{table.describe(unused)} is not used, being empty or of unknown meaning. {advice}")
    return powers


def _in_field_units(table: Table, field: str, cells: Cells, is_asked: bool) -> np.ndarray:
    """Watts, or a fraction for the efficiency, going by the unit in the column's name."""
    key, values = name_key(cells.name), table.numbers(cells)
    if field == "efficiency":
        values /= 100 if ("%" in cells.name or key.endswith(("pct", "percent"))) and values.max() > 1 else 1
        table.refuse(cells, ~((values > 0) & (values <= 1)), "is not a fraction above 0 and at most 1.")
        return values
    if not is_asked and not key.endswith(("w", "watt", "watts", "dbm")):
        advice = f"name it in the option `{field}` if it is in W, or set that option to false to ignore it"
        raise table.header_error(f"{cells.name!r} may be in W or dBm. Add the unit to its name, {advice}.")
    if key.endswith(("dbm", "dbw")):
        values = 10 ** (np.clip(values - 30 * key.endswith("dbm"), -1000, 1000) / 10)
    values *= 1e-3 if key.endswith("mw") else 1e3 if key.endswith("kw") else 1.0
    is_valid, expected = (values > 0, "above 0") if field == "max_power_w" else (values >= 0, "of 0 or more")
    table.refuse(cells, ~is_valid, f"is not a power {expected}.")
    return values
