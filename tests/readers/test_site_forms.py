"""Positions as GeoJSON, as WKT, as a pair in one column, and as degrees, minutes and seconds in several."""

import json

import numpy as np
import pytest
from data_files import AS_FOUND, sites_in

from cran_gym import InputError, Scenario, make_scenario
from cran_gym.scenario import parse_assignments

# 37°48'54" S, 44°58'30" W, and a site a minute further each way. Either number could be the latitude.
SITES = np.array([[-37.815, -44.975], [-37.815 - 1 / 60, -44.975 - 1 / 60]])


def rows(form):
    """A line for each site. `m` and `n` are the minutes of its latitude and longitude."""
    return "".join(form.format(lat=a, lon=o, m=48 + at, n=58 + at) + "\n" for at, (a, o) in enumerate(SITES.tolist()))


def assert_right(sites):
    assert sites.geographic
    np.testing.assert_allclose(sites.points, SITES, atol=1e-9)


@pytest.mark.parametrize("name", ["masts.geojson", "wkt.csv", "pair.csv", "dms.txt"])
def test_each_form_gives_the_sites_of_the_plain_list(name):
    np.testing.assert_allclose(sites_in(AS_FOUND / name).points, sites_in(AS_FOUND / "plain.csv").points, atol=1e-6)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("WKT", "POINT ({lon} {lat})"),
        ("", "POINT({lon} {lat})"),
        ("geom,name", "POINT Z ({lon} {lat} 30),roof"),
        ("name,the_geom", "roof,SRID=4326;POINT({lon} {lat})"),
        ("name;geom", 'roof;"SRID=4326;MULTIPOINT(({lon} {lat}))"'),
        ("geo_point_2d;geo_shape", '{lat}, {lon};"{{""coordinates"": [{lon}, {lat}], ""type"": ""Point""}}"'),
        ("name,lon_lat", 'roof,"({lon}, {lat})"'),
        ("name,Lat/Lon", "roof,{lat} {lon}"),
        ("lat_deg,lat_min,lon_deg,lon_min", "-3.7e+01,{m}.9,-44.0,{n}.5"),
        ("latlng", "{lat},{lon}"),
        ("name;where", "roof;44°{n}'30\"W 37°{m}'54\"S"),
        ("lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec", "-37,{m},54,-44,{n},30"),
        ("latd,latm,lats,latNS,longd,longm,longs,longEW", "37,{m},54,S,44,{n},30,W"),
        ("Latitude,min,sec,N/S,Longitude,min,sec,E/W", "37,{m},54,South,44,{n},30,West"),
        ("NS;LatDeg;LatMin;EW;LonDeg;LonMin", "S;37;{m},9;W;44;{n},5"),
        ("Lat (°);Lat (');Lat (\");Lon (°);Lon (');Lon (\")", "-37°;{m}';54\";-44°;{n}';30\""),
        ("Latitude (deg min sec),Longitude (E/W)", "-37 {m} 54,44 {n} 30 W"),
        ("lat,a,lon,b", "37 {m} 54,S,44 {n} 30,W"),
        ("lat,lon,lat_min,lat_max,bearing", "{lat},{lon},5,6,N"),
    ],
)
def test_position_that_tells_its_own_meaning_is_read_without_a_note(write, header, form):
    sites = sites_in(write(f"{header}\n{rows(form)}"))
    assert_right(sites)
    assert not sites.notes


@pytest.mark.parametrize(
    ("form", "taken"), [('"({lat}, {lon})"', "latitude, then"), ('"[{lon}, {lat}, 30]"', "longitude, then")]
)
def test_bare_pair_says_which_order_was_taken_and_the_option_turns_it(write, form, taken):
    path = write(f"name,location\n{rows('roof,' + form)}")
    assert_right(sites_in(path))
    assert taken in sites_in(path).notes[0]
    turned = sites_in(path, order="lon,lat" if taken.startswith("lat") else "lat, lon")
    np.testing.assert_allclose(turned.points, SITES[:, ::-1])
    assert not turned.notes


def test_points_in_metres_are_not_taken_for_degrees(write):
    sites = sites_in(write("geom\nPOINT(500 120.5)\nPOINT(0 0)\nPOINT EMPTY\n"))
    assert (sites.points.tolist(), sites.geographic) == ([[500, 120.5], [0, 0]], False)
    small = write("geom\nPOINT(50.5 12.5)\nPOINT(1 70)\n", "small.csv")
    with pytest.raises(InputError, match="may hold degrees or metres"):
        sites_in(small)
    assert sites_in(small, order="x,y").points.tolist() == [[50.5, 12.5], [1, 70]]


def test_parts_under_unknown_names_are_listed_and_degrees_alone_are_reported(write):
    path = write(f"a,b,c,d,e,f,g,h\n{rows('37,{m},54,S,44,{n},30,W')}")
    assert_right(sites_in(path, latitude="a,b,c,d", longitude=[4, 5, 6, 7]))
    assert "whole degrees" in sites_in(path, latitude="a", longitude="e").notes[0]
    typed = parse_assignments([f"rrh_sites={path}", "rrh_sites.latitude=a,b,c,d", "rrh_sites.longitude=4,5,6,7"])
    scenario = make_scenario(**typed)
    assert make_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario


def test_naming_the_degrees_brings_their_minutes_along():
    named = sites_in(AS_FOUND / "dms.txt", latitude="DG_LAT", longitude="DG_LON")
    np.testing.assert_allclose(named.points, sites_in(AS_FOUND / "plain.csv").points)


def test_pair_with_decimal_commas_is_two_numbers(write):
    assert sites_in(write("id;latlon\n1;47,25 1,5\n")).points.tolist() == [[47.25, 1.5]]


def test_hemisphere_for_one_angle_only_is_reported(write):
    assert "no hemisphere for the longitude" in sites_in(write("lat,lat_ns,lon,lon_ew\n47.2,N,1.5,\n")).notes[0]


def test_part_under_an_unknown_name_is_reported(write):
    assert "'lat_mnt' is not used" in sites_in(write("lat_deg,lat_mnt,lon_deg,lon_mnt\n47,12,1,33\n")).notes[0]


def test_minus_zero_degrees_is_west(write):
    sites = sites_in(write("lat_deg,lat_min,lon_deg,lon_min\n51,30,-0,6\n"))
    np.testing.assert_allclose(sites.points, [[51.5, -0.1]])


def feature(kind, coordinates, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def collection(*features, crs=None):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features} | named)


LON_LAT = SITES[:, ::-1].tolist()
MERCATOR = 6_378_137 * np.column_stack([np.radians(SITES[:, 1]), np.log(np.tan(np.radians(45 + SITES[:, 0] / 2)))])


@pytest.mark.parametrize(
    "text",
    [
        collection(feature("MultiPoint", LON_LAT, lat=1, lon=2), crs="urn:ogc:def:crs:OGC:1.3:CRS84"),
        collection(feature("MultiPoint", MERCATOR.tolist()), crs="urn:ogc:def:crs:EPSG::3857"),
        "\n".join(json.dumps(feature("Point", [*point, 30])) for point in LON_LAT),
        json.dumps({"type": "MultiPoint", "coordinates": LON_LAT}),
        json.dumps([{"lat": lat, "lng": lon} for lon, lat in LON_LAT]),
    ],
    ids=["multipoint", "mercator", "lines", "geometry", "records"],
)
def test_geojson_gives_a_site_for_each_point(write, text):
    assert_right(sites_in(write(text)))


def test_geojson_has_powers_and_metres_and_leaves_out_other_shapes(write):
    points = [feature("Point", [500_000 + x, 5_000_000], tx_power_dbm=dbm) for x, dbm in ((0, 30), (300, "40"))]
    with pytest.warns(UserWarning, match="left out feature 2"):
        scenario = Scenario(rrh_sites=write(collection(points[0], feature("Polygon", []), points[1], crs="EPSG:32632")))
    assert (scenario.max_power_w, scenario.area_m) == ((1, 10), 300)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (collection(feature("Point", [500_000, 5_000_000])), "feature 1: .* beyond ±90"),
        (collection(feature("Point", ["a", 1])), "feature 1: .* is not one point"),
        (collection(feature("LineString", LON_LAT)), "no points"),
        (collection(feature("Point", [1, 2]), crs="local"), "crs 'local' is not known"),
        ('{"type": "FeatureCollection",\n"features": [', "line 2: not valid JSON"),
        ('{"features": [3]}', "not GeoJSON"),
        ("lat,ns,lon,ew\n47.2,N,1.5,O\n", "line 2: 'O' in 'ew' is not E or W"),
        ("lat_d,lat_m,lon_d,lon_m\n47,61,1,5\n", "line 2: '61' in 'lat_m' is not from 0 to 60"),
        ("lat1,lat2,lon1,lon2\n47,12,1,33\n", "could each be latitude.*take a list: degrees, minutes"),
        ("from,to\nPOINT(1.5 47.5),POINT(1.6 47.5)\n", "could each be the position"),
    ],
)
def test_doubtful_positions_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        sites_in(write(text))
