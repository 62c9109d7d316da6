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
    as_comma_text,
    as_list,
)
from cran_gym.scenario.data_options.tables import TableSpec


def _code_as_text(value: Any) -> Any:
    """Turn a bare number such as 25832 into "EPSG:25832"."""
    return f"EPSG:{value}" if isinstance(value, Integral) and not isinstance(value, bool) else value


class SiteSpec(TableSpec):
    """The positions of RRHs or UEs come from a table, a map or an array. A small site list looks like this:

    ```text
    site,latitude,longitude,max_power_dbm
    S00,48.1012,11.4969,33
    S01,48.0959,11.4935,30
    ```

    These are the options of `rrh_sites` and `ue_sites`. The options of a table apply too. A column is given by its
    name, or by its position counted from 0.

    - `path`: The file. Give either this or `array`. Default: None.
    - `array` (m): An (n, 2) array of x and y. Default: None.
    - `rows`: The data rows to keep, in this order. Default: all.
    - `merge`: Whether to keep only the first of the rows that share a position, as the sectors of a mast do.
      Default: False.
    - `nearest`: The number of sites to keep. The sites nearest to `near` are kept. Default: all.
    - `near` (degrees or m): The point for `nearest`, as `[latitude, longitude]` or `[x, y]`. By default, it is the
      median of the RRHs, or of the UEs if there are no RRH sites. Default: the median.
    - `latitude` (degrees): The column of the latitude. If the angle is spread over several columns, list those of the
      degrees, minutes, seconds and hemisphere. Default: detected.
    - `longitude` (degrees): The column or columns of the longitude, in the same way. Default: detected.
    - `x` (m): The column of the east coordinate. A unit in its name, or the unit of `crs`, replaces the metre.
      Default: detected.
    - `y` (m): The column of the north coordinate, in the same way. Default: detected.
    - `position`: The one column that holds both numbers of a position. Default: detected.
    - `order`: What those two numbers are, which is `"lat,lon"`, `"lon,lat"`, or `"x,y"` in metres. Default: detected.
    - `crs`: The coordinate system, such as `25832` or `"EPSG:2263"`. It may be a code, a URN, WKT or a PROJ string, and
      it replaces the system that the file names. Default: the file's.
    - `layer`: The name or position of a map's layer or of a KML folder. Default: detected.
    - `max_power_w`: The column of the RRHs' power limits, or `false` to ignore such a column. Default: detected.
    - `static_power_w`: The column of the RRHs' static powers, or `false`. Default: detected.
    - `efficiency`: The column of the RRHs' efficiencies, or `false`. Default: detected.
    - `power_unit`: The unit of a power column whose name gives none, which is `"W"`, `"mW"`, `"kW"`, `"dBm"` or
      `"dBW"`. Default: None.

    ### Positions in a table

    Positions are found under names such as `lat`, `LONGITUDE`, `site_lng`, `x_m`, `Y (km)` and `easting`. A file of two
    columns without a header holds x and y. An angle may read `-37.815`, `37.815 S` or `37°48'54"S`. It may also be
    spread over columns such as `lat_deg`, `lat_min`, `lat_sec` and `lat_ns`.

    A single column may hold points in WKT, such as `POINT(144.97 -37.81)`, which puts east first. It may also hold
    pairs such as `-37.81, 144.97`. A pair has the latitude first, unless the column's name, the range of the numbers or
    square brackets say otherwise.

    A row is left out if it has no position, or if its latitude and longitude are both 0.

    ### Maps

    A map may be GeoJSON, GeoParquet, KML, KMZ, GPX, a GeoPackage or a Shapefile, which may be zipped. Each point
    becomes a row, and the point's properties become columns. Other shapes are left out, and heights are ignored.
    Without `layer`, the reader takes all folders of a KML file, the waypoints of a GPX file, and otherwise the only
    layer of points.

    OpenStreetMap's XML and Overpass JSON give a row for each node and each way, with the tags as columns. A way stands
    at the middle of the box around it, which Overpass calls its `center`. A node is no site if it has no tags and only
    outlines a way.

    ### Coordinate systems

    The system comes from the map, from the `SRID` of a WKT point, or from `crs`. The coordinates are turned into
    degrees, and `near` may be given either in degrees or in the system. The first coordinate, x, is east. Some systems
    put north first. If only that order puts the sites into the system's area, that order is taken, with a warning.

    In one case, projected metres are used as they are, because stored scenarios rely on it. The system must be named by
    GeoJSON or by an `SRID`, with an EPSG code outside 4000 to 4999. Its metres must also be true within 0.5 % at the
    sites, as those of UTM are.

    Degrees become metres by an azimuthal equidistant projection about the median of the RRHs. Sites may lie up to
    250 km from that point, where distances are still within 0.03 % of those along a great circle. The RRHs and the UEs
    may be in different systems. However, metres in no known system cannot be combined with degrees.

    ### Powers

    Powers are found under names such as `max_power_w`, `tx_power_dbm`, `static_power_w` and `efficiency`. The unit may
    be W, mW, µW, kW, dBm, dBW or %. It may stand anywhere in the name, or in a row below the name. An unknown unit is
    refused, and so is a density such as dBm/MHz. If an option names a column that has no unit, the column is taken as
    watts, with a warning.

    ### The area and the UEs

    The area is the smallest square around the sites. If you set `area_m`, the sites are centred in that square instead,
    but x and y that already lie between 0 and `area_m` stay as they are. UEs without sites of their own are placed
    uniformly in the square.

    If `n_ue` is below the number of rows of `ue_sites`, the rows are a pool, and each episode draws `n_ue` of them. Set
    `layout_seed` to draw the same ones each time.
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
    order: Annotated[Literal["lat,lon", "lon,lat", "x,y"], BeforeValidator(as_comma_text)] | None = None
    max_power_w: OptionalColumn = None
    static_power_w: OptionalColumn = None
    efficiency: OptionalColumn = None
    power_unit: Literal["W", "mW", "kW", "dBm", "dBW"] | None = None
    crs: Annotated[str, Field(min_length=1, max_length=20_000), BeforeValidator(_code_as_text)] | None = None
    layer: PartName | None = None
    rows: Indices | None = None
    merge: bool = False
    nearest: Annotated[int, Field(ge=1)] | None = None
    near: Annotated[tuple[float, float], BeforeValidator(as_list)] | None = None
