"""Site lists: positions in degrees or metres, optional power columns, and the choice of sites."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from cran_gym.errors import InputError
from cran_gym.readers.formats.grid import Grid
from cran_gym.readers.formats.maps import open_site_grid
from cran_gym.readers.formats.report import Report
from cran_gym.readers.formats.sources import Source
from cran_gym.readers.formats.table import Table
from cran_gym.readers.sites import geography
from cran_gym.readers.sites.placing import Positions
from cran_gym.readers.sites.positions import read_positions
from cran_gym.readers.sites.powers import read_powers
from cran_gym.readers.sites.systems import System
from cran_gym.scenario.data_options import SiteSpec


@dataclass(frozen=True, eq=False)
class Sites:
    """`points` is (n, 2): latitude and longitude if `geographic`, and otherwise x and y in metres.

    `system` is the projection that those metres are in, if it is known.
    """

    origin: str
    points: np.ndarray
    geographic: bool
    powers: dict[str, np.ndarray]
    notes: tuple[str, ...]
    system: System | None = None

    @functools.cached_property
    def in_degrees(self) -> "Sites":
        """The same sites by latitude and longitude. Metres in no known system stay as they are."""
        if self.system is None:
            return self
        degrees = self.system.to_degrees(self.points)
        if not np.isfinite(degrees).all():
            raise InputError(f"{self.origin}: some of the sites are no places in {self.system.name}.")
        return replace(self, points=degrees, geographic=True, system=None)


def read_sites(spec: SiteSpec, sources: tuple[Source, ...], are_rrhs: bool, near: tuple | None = None) -> Sites:
    """The chosen sites, in the file's order. `near` stands in for the spec's own point if that is not given."""
    if spec.array:
        report = Report(f"the array of {'rrh' if are_rrhs else 'ue'}_sites", "row")
        values = spec.array.values
        if values.shape[1:] not in ((2,), (3,)) or np.iscomplexobj(values) or (abs(values) > 1e100).any():
            raise report.error(f"expected real x and y in metres, with shape (n, 2); its shape is {values.shape}.")
        positions = Positions(values[:, :2], False, list(range(len(values))))
    else:
        grid = open_site_grid(sources[0], spec, functools.partial(_has_positions, sources[0], spec))
        report = Table(sources[0], spec, grid)
        positions = read_positions(report, spec)
    points, geographic, lines, system = positions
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
        rows = rows[_nearest(positions._replace(points=points[rows]), spec.nearest, spec.near or near, report)]
    elif spec.near:
        raise report.error("`near` needs `nearest`, the number of sites to pick.")
    if are_rrhs and len(repeated := np.delete(rows, _firsts(points[rows]))):
        advice = "Each row is an RRH of its own; set the option `merge` to keep one for each position."
        report.note(f"an earlier position is repeated on {report.listed(np.take(lines, repeated))}. {advice}")
    powers = read_powers(report, spec, rows) if are_rrhs and isinstance(report, Table) else {}
    notes = tuple(dict.fromkeys(report.notes))
    return Sites(report.origin, points[rows], geographic, powers, notes, None if geographic else system)


def _has_positions(source: Source, spec: SiteSpec, sheet: Grid) -> bool:
    try:
        read_positions(Table(source, spec, sheet), spec)
    except InputError:
        return False
    return True


def _firsts(points: np.ndarray) -> np.ndarray:
    return np.sort(np.unique(points, axis=0, return_index=True)[1])


def _nearest(positions: Positions, count: int, near: tuple | None, report: Report) -> np.ndarray:
    """The rows of the `count` sites that are nearest to `near`, or to the sites' middle, in the file's order."""
    points, geographic, _, system = positions
    # With a known projection, `near` may be in that or in degrees.
    fits_degrees = near and (np.abs(near) <= (90, 360)).all()
    if system and near and geographic and not fits_degrees:
        near = tuple(system.to_degrees(np.array([near]))[0].tolist())
    elif system and not geographic and fits_degrees:
        degrees = np.nan_to_num(system.to_degrees(points), posinf=0)
        if np.hypot(*geography.project(degrees, np.array(near)).T).min() <= geography.MAX_RADIUS_M:
            points = degrees
            geographic = True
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
