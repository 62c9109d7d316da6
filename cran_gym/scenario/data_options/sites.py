"""The options of `rrh_sites` and `ue_sites`."""

from numbers import Integral
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from cran_gym.scenario.data_options.common import (
    AngleColumns,
    Column,
    FileName,
    Indices,
    OptionalColumn,
    PartName,
    joined,
    listed,
)
from cran_gym.scenario.data_options.tables import TableSpec


def _code_as_text(value: Any) -> Any:
    return f"EPSG:{value}" if isinstance(value, Integral) and not isinstance(value, bool) else value


class SiteSpec(TableSpec):
    """Positions of RRHs or UEs: a table, a map, or an (n, 2) array of x and y in metres.

    - `nearest`: keep this many sites, those nearest to `near`.
    - `near`: `[latitude, longitude]`, or `[x, y]` in metres. Default: the median site; for UEs, the median of the
      chosen RRHs.
    - `rows`: keep these data rows, in this order.
    - `merge`: keep only the first of the rows that share a position, as a mast's sectors do.
    - `latitude`, `longitude`, or `x`, `y`: the columns, by name or position, if their names are not recognised. An
      angle in several columns is a list: degrees, minutes, seconds, hemisphere.
    - `position`, `order`: the one column that holds both numbers, and what they are: `"lat,lon"`, `"lon,lat"`, or
      `"x,y"` in metres.
    - `max_power_w`, `static_power_w`, `efficiency`: the same for the RRHs' powers; `false` ignores a column.
    - `power_unit`: `"W"`, `"mW"`, `"kW"`, `"dBm"` or `"dBW"`, for power columns whose names give no unit.
    - `crs`: the coordinate system of the positions, such as `25832` or `"EPSG:2263"`, as a code, a URN, WKT or a PROJ
      string. It replaces the one that the file names.
    - `layer`: the layer or KML folder of a map, by name or position.

    - **Positions** are found under names such as `lat`, `LONGITUDE`, `site_lng`, `x_m`, `Y (km)` and `easting`. Angles
      may read `-37.815`, `37.815 S` or `37°48'54"S`, or lie in columns such as `lat_deg`, `lat_min`, `lat_sec` and
      `lat_ns`. A file of two columns without a header is x and y. A row without a position, or at latitude and
      longitude 0, 0, is left out.
    - **One column** may hold WKT (`POINT(144.97 -37.81)`, east first) or a pair (`-37.81, 144.97`). A pair has the
      latitude first, unless its name, its range or square brackets say otherwise.
    - **A map** gives a row for each point, with its properties as columns. Other shapes are left out, and heights are
      ignored. It may be GeoJSON, GeoParquet, KML or KMZ, GPX, a GeoPackage, or a Shapefile, which may be zipped. By
      default all folders of a KML file are read, the waypoints of a GPX file, and otherwise the only layer of points.
    - **OpenStreetMap's** XML and Overpass JSON give a row for each node and way, with its tags as columns. A way stands
      at its `center`, the middle of the box around it. Nodes without tags that only outline a way are no sites.
    - **A coordinate system** comes from the map, from WKT's `SRID` or from `crs`. Its coordinates are turned into
      degrees, and `near` may be in either. x is east. Where a system puts north first and only that order lies in its
      area, that order is taken, with a warning.
    - **Projected metres stay as they are** in one case, on which stored scenarios rely: GeoJSON or an `SRID` names an
      EPSG code outside 4000 to 4999, whose metres are true within 0.5 % at the sites, as UTM's are.
    - **Powers** are found under names such as `max_power_w`, `tx_power_dbm`, `static_power_w` and `efficiency`. The
      unit may stand anywhere in the name, or in a row below it: W, mW, µW, kW, dBm, dBW or %. An unknown unit or a
      density is refused. A column that an option names and that has no unit is taken as watts, with a warning.
    - **Degrees** become metres by an azimuthal equidistant projection about the RRHs' median. Sites may lie up to 250
      km from it, where distances are still within 0.03 % of great-circle ones. RRHs and UEs may be in different
      systems, but metres in no known system cannot be combined with degrees.
    - **The area** is the smallest square around the sites. With `area_m` set, the sites are centred in that square; x
      and y that already lie between 0 and `area_m` stay as they are. UEs without sites of their own are uniform in the
      square.
    - **A pool of UEs:** with `n_ue` below the number of rows, each episode draws that many. `layout_seed` pins the
      draw.
    """

    FILE_OPTIONS: ClassVar[tuple[str, ...]] = (
        *TableSpec.FILE_OPTIONS,
        *("latitude", "longitude", "x", "y", "position", "crs", "layer"),
        *("max_power_w", "static_power_w", "efficiency", "power_unit"),
    )

    path: FileName | None = None
    latitude: AngleColumns | None = None
    longitude: AngleColumns | None = None
    x: Column | None = None
    y: Column | None = None
    position: Column | None = None
    order: Annotated[Literal["lat,lon", "lon,lat", "x,y"], BeforeValidator(joined)] | None = None
    max_power_w: OptionalColumn = None
    static_power_w: OptionalColumn = None
    efficiency: OptionalColumn = None
    power_unit: Literal["W", "mW", "kW", "dBm", "dBW"] | None = None
    crs: Annotated[str, Field(min_length=1, max_length=20_000), BeforeValidator(_code_as_text)] | None = None
    layer: PartName | None = None
    rows: Indices | None = None
    merge: bool = False
    nearest: Annotated[int, Field(ge=1)] | None = None
    near: Annotated[tuple[float, float], BeforeValidator(listed)] | None = None
