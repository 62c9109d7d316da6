"""RRH and UE sites together on one map."""

import functools
from typing import NamedTuple

import numpy as np

from cran_gym.errors import InputError
from cran_gym.readers.cache import KEPT_SPECS, CachedReader
from cran_gym.readers.sites import geography
from cran_gym.readers.sites.site_list import Sites, read_sites
from cran_gym.scenario.data_limits import MAX_TABLE_BYTES
from cran_gym.scenario.data_options import SiteSpec

_cached_sites = CachedReader(read_sites, MAX_TABLE_BYTES)


def load_sites(rrh_spec: SiteSpec | None, ue_spec: SiteSpec | None, fresh: bool) -> tuple[Sites | None, Sites | None]:
    """The RRHs' and the UEs' sites. Unless told otherwise, the nearest UEs are those nearest the RRHs."""
    load = _cached_sites.fresh if fresh else _cached_sites
    rrhs = load(rrh_spec, True) if rrh_spec else None
    ues = load(ue_spec, False) if ue_spec else None
    if not (rrhs and ues and ue_spec):
        return rrhs, ues
    in_two_systems = bool(rrhs.system and ues.system and not rrhs.system.same_as(ues.system))
    needs_degrees = rrhs.geographic or ues.geographic or in_two_systems
    if needs_degrees:
        rrhs = rrhs.in_degrees
        if rrhs.geographic != ues.in_degrees.geographic:
            in_degrees, in_metres = (rrhs, ues) if rrhs.geographic else (ues, rrhs)
            advice = "Give both the same way, or name the projection of the metres in the option `crs`."
            raise InputError(f"{in_degrees.origin} is in degrees and {in_metres.origin} in metres. {advice}")
    if ue_spec.nearest and not ue_spec.near:
        ues = load(ue_spec, False, tuple(geography.middle(rrhs.points, rrhs.geographic).tolist()))
    return rrhs, ues.in_degrees if needs_degrees else ues


class SiteMap(NamedTuple):
    """Positions in metres, (n, 2) or None. `span_m` is the side of the least square that holds them."""

    rrh_xy: np.ndarray | None
    ue_xy: np.ndarray | None
    span_m: float


def load_site_map(rrh_spec: SiteSpec | None, ue_spec: SiteSpec | None, area_m: float) -> SiteMap:
    """The map of the sites as last read."""
    return lay_out(*load_sites(rrh_spec, ue_spec, fresh=False), area_m)


@functools.lru_cache(maxsize=KEPT_SPECS)
def lay_out(rrhs: Sites | None, ues: Sites | None, area_m: float | None) -> SiteMap:
    """Put the sites in the middle of the square [0, area_m]². Metres that already lie in a given square stay."""
    given = [sites for sites in (rrhs, ues) if sites]
    points = np.concatenate([_in_metres(sites, given[0]) for sites in given])
    low = points.min(axis=0)
    high = points.max(axis=0)
    span_m = float((high - low).max())
    if given[0].geographic or area_m is None or low.min() < 0 or high.max() > area_m:
        side_m = span_m if area_m is None else area_m
        points = np.clip(points - (low + high) / 2 + side_m / 2, 0, max(side_m, span_m))
    n_rrh = len(rrhs.points) if rrhs else 0
    points.flags.writeable = False
    return SiteMap(points[:n_rrh] if rrhs else None, points[n_rrh:] if ues else None, span_m)


def _in_metres(sites: Sites, network: Sites) -> np.ndarray:
    """The points (n, 2) of `sites` in metres. Degrees are projected around the middle of the sites `network`."""
    if not sites.geographic:
        return sites.points
    xy = geography.project(sites.points, geography.middle(network.points, geographic=True))
    if (radii_m := np.hypot(*xy.T)).max() > geography.MAX_RADIUS_M:
        latitude, longitude = sites.points[radii_m.argmax()]
        raise InputError(
            f"{sites.origin}: the site at {latitude:g}, {longitude:g} lies {radii_m.max() / 1000:,.0f} km from the "
            f"network's middle, past the limit of {geography.MAX_RADIUS_M / 1000:.0f} km. Pick one area with the "
            "options `nearest` and `near`."
        )
    return xy
