"""From latitude and longitude to metres on a plane. Points are (n, 2), with the latitude first."""

import numpy as np

# Within this distance of its centre, the projection stretches no distance by more than 0.03 %.
MAX_RADIUS_M = 250_000.0
# The mean radius. The ellipsoid's distances differ from this sphere's by up to 0.56 %, north to south at the equator.
EARTH_RADIUS_M = 6_371_008.8


def middle(points: np.ndarray, geographic: bool) -> np.ndarray:
    """The median point, which stray rows do not move. It is right across the 180th meridian too."""
    if not geographic:
        return np.median(points, axis=0)
    start = points[np.argsort(points[:, 1])[len(points) // 2], 1]
    return np.array([np.median(points[:, 0]), _wrapped(start + np.median(_wrapped(points[:, 1] - start)))])


def _wrapped(degrees: np.ndarray) -> np.ndarray:
    return (degrees + 180) % 360 - 180


def project(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """(n, 2) metres east and north of `centre`, by the azimuthal equidistant projection."""
    latitude = np.radians(points[:, 0])
    origin = np.radians(centre[0])
    longitude = np.radians(points[:, 1] - centre[1])
    # Each point's unit vector, along the centre's east, north and up.
    east = np.cos(latitude) * np.sin(longitude)
    outward = np.cos(latitude) * np.cos(longitude)
    north = np.cos(origin) * np.sin(latitude) - np.sin(origin) * outward
    up = np.sin(origin) * np.sin(latitude) + np.cos(origin) * outward
    length_m = EARTH_RADIUS_M * np.arctan2(np.hypot(east, north), up)
    bearing = np.arctan2(east, north)
    return np.column_stack([length_m * np.sin(bearing), length_m * np.cos(bearing)])
