"""Site lists in coordinate systems other than plain latitude and longitude."""

import json

import numpy as np
import pytest
from data_files import AS_FOUND, MUNICH, assert_munich, munich_in, sites_in
from pyproj import CRS

from cran_gym import InputError, Scenario
from cran_gym.readers.sites.site_map import load_sites
from cran_gym.scenario.data_options import SiteSpec

IN_FEET = "+proj=utm +zone=32 +datum=WGS84 +units=us-ft"


def geojson(xy, crs):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "MultiPoint", "coordinates": xy.tolist()} | named)


def csv(xy, header="x,y", form="{},{}"):
    return "\n".join([header, *(form.format(*point) for point in xy.tolist())])


@pytest.mark.parametrize("name", ["mercator.geojson", "utm.geojson"])
def test_projected_geojson_gives_the_sites_of_the_plain_list(name):
    assert_munich(sites_in(AS_FOUND / "munich" / name))


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("urn:ogc:def:crs:EPSG:6.6:3395", 3395),
        ("http://www.opengis.net/def/crs/EPSG/0/4087", 4087),
        ("EPSG:3395+5783", 3395),
        ("EPSG:102100", 3857),
        ("EPSG:900913", 3857),
        ("ESRI:54009", "ESRI:54009"),
        ("EPSG:4314", 4314),
        ("urn:ogc:def:crs:EPSG::4326", 4326),
    ],
)
def test_system_is_known_by_any_spelling_of_its_code(write, name, code):
    assert_munich(sites_in(write(geojson(munich_in(code), name))))


def test_srid_in_feet_gives_true_distances(write):
    path = write("geom\nSRID=2263;POINT(988000 211000)\nSRID=2263;POINT(989000 211000)\n")
    assert Scenario(rrh_sites=path).area_m == pytest.approx(304.8, abs=1.5)


def test_true_metres_in_geojson_and_wkt_stay_as_they_are(write):
    xy = munich_in(25832)
    for text in (geojson(xy, "EPSG:25832"), csv(xy, "geom", "SRID=25832;POINT({} {})")):
        np.testing.assert_array_equal(sites_in(write(text)).points, xy)


@pytest.mark.parametrize("crs", [25832, "epsg:3857", "4326", 31468, IN_FEET, CRS(3035).to_wkt("WKT1_ESRI")])
def test_option_names_the_system_of_plain_columns(write, crs):
    sites = sites_in(write(csv(munich_in(crs))), crs=crs)
    assert_munich(sites)
    assert not sites.notes


def test_option_beats_the_file_and_a_unit_in_the_name_beats_the_system(write):
    assert_munich(sites_in(write(geojson(munich_in(25832), None)), crs=25832))
    assert_munich(sites_in(write(csv(munich_in(25832) / 1000, "x_km,y_km")), crs=25832))


def test_northing_first_is_recognised_where_the_system_defines_it(write):
    sites = sites_in(write(csv(munich_in(31468)[:, ::-1])), crs=31468)
    assert_munich(sites)
    assert "taken as the northing" in sites.notes[0]
    assert "far outside" in sites_in(write(csv(munich_in(25832)[:, ::-1])), crs=25832).notes[0]


@pytest.mark.parametrize("code", [25832, 3395])
def test_near_may_be_in_degrees_or_in_the_projection(write, code):
    path = write(geojson(munich_in(code), f"EPSG:{code}"))
    for near in (MUNICH[1], munich_in(code)[1]):
        np.testing.assert_array_equal(sites_in(path, nearest=1, near=near).points, sites_in(path).points[1:2])


@pytest.mark.parametrize(("rrh_code", "ue_code"), [(25832, 4326), (4326, 25832), (25832, 25833)])
def test_rrhs_and_ues_in_different_systems_share_a_map(write, rrh_code, ue_code):
    rrh_spec = SiteSpec(path=write(geojson(munich_in(rrh_code), f"EPSG:{rrh_code}")), rows=1)
    ue_spec = SiteSpec(path=write(geojson(munich_in(ue_code), f"EPSG:{ue_code}"), "ues.json"), nearest=1)
    for sites in load_sites(rrh_spec, ue_spec, fresh=True):
        np.testing.assert_allclose(sites.points, MUNICH[1:2], rtol=0, atol=2e-7)


def test_unknown_srid_is_reported_and_its_numbers_are_metres(write):
    sites = sites_in(write("geom\nSRID=990001;POINT(500 700)\n"))
    assert sites.points.tolist() == [[500, 700]]
    assert "EPSG:990001 is not known" in sites.notes[0]


@pytest.mark.parametrize(
    ("text", "crs", "message"),
    [
        (csv(MUNICH), 25832, "look like degrees"),
        (csv(MUNICH, "lat,lon"), 25832, "`crs` is a projection"),
        (csv(munich_in(25832)), 4326, "beyond ±90"),
        (csv(munich_in(25832)), 990001, "is not known"),
        (csv(munich_in(25832)), "Germany", "is not known"),
        (csv(munich_in(25832) * 1e6), 25832, "is no place"),
        (csv(munich_in(25832)), "+proj=utm +zone=32 +nadgrids=./shifts.gsb", "names another file"),
        (csv(munich_in(25832)), "+init=./systems:1", "names another file"),
    ],
)
def test_system_that_does_not_fit_is_refused(write, text, crs, message):
    with pytest.raises(InputError, match=message):
        sites_in(write(text), crs=crs)
