"""The options of `rrh_sites` and `ue_sites`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from cran_gym.scenario.data_options.common import (
    AngleColumns,
    Column,
    FileName,
    Indices,
    OptionalColumn,
    joined,
    listed,
)
from cran_gym.scenario.data_options.tables import TableSpec


class SiteSpec(TableSpec):
    """Positions of RRHs or UEs: a CSV or GeoJSON file, or an (n, 2) array of x and y in metres.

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

    - **Positions** are found under names such as `lat`, `LONGITUDE`, `site_lng`, `x_m`, `Y (km)` and `easting`. Angles
      may read `-37.815`, `37.815 S` or `37°48'54"S`, or lie in columns such as `lat_deg`, `lat_min`, `lat_sec` and
      `lat_ns`. A file of two columns without a header is x and y. A row without a position, or at latitude and
      longitude 0, 0, is left out.
    - **One column** may hold WKT (`POINT(144.97 -37.81)`, east first) or a pair (`-37.81, 144.97`). A pair has the
      latitude first, unless its name, its range or square brackets say otherwise.
    - **GeoJSON** gives a row for each point, with its properties as columns. Other shapes are left out, and heights are
      ignored. A `crs`, like WKT's `SRID`, may name degrees, Web Mercator, or a projection, which is taken to be in
      metres.
    - **Powers** are found under names such as `max_power_w`, `tx_power_dbm`, `static_power_w` and `efficiency`. The
      name gives the unit: W, mW, kW, dBm, dBW or %.
    - **Degrees** become metres by an azimuthal equidistant projection about the RRHs' median. Sites may lie up to 250
      km from it, where distances are still within 0.03 % of great-circle ones. RRHs and UEs must both be in degrees or
      both in metres.
    - **The area** is the smallest square around the sites. With `area_m` set, the sites are centred in that square; x
      and y that already lie between 0 and `area_m` stay as they are. UEs without sites of their own are uniform in the
      square.
    - **A pool of UEs:** with `n_ue` below the number of rows, each episode draws that many. `layout_seed` pins the
      draw.
    """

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
    rows: Indices | None = None
    merge: bool = False
    nearest: Annotated[int, Field(ge=1)] | None = None
    near: Annotated[tuple[float, float], BeforeValidator(listed)] | None = None
