"""Site lists from OpenStreetMap, KML, GPX, GeoPackages and Shapefiles."""

import json
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
from data_files import AS_FOUND, MUNICH, assert_munich, munich_in, save_zip, sites_in, wkb_points

from cran_gym import InputError
from cran_gym.scenario.data_options import SiteSpec

OSM_XML = """<?xml version="1.0"?><osm version="0.6"><bounds minlat="48" minlon="11" maxlat="49" maxlon="12"/>
<node id="1" lat="48.1372" lon="11.5755"><tag k="tx_power_w" v="1"/></node>
<node id="2" lat="48.1390" lon="11.5797"/><node id="3" lat="48.1392" lon="11.5799"/>
<way id="1"><nd ref="2"/><nd ref="3"/><nd ref="2"/><tag k="tx_power_w" v="2"/></way>
<way id="2"><center lat="48.1349" lon="11.5812"/><nd ref="9"/><tag k="tx_power_w" v="3"/></way></osm>"""


def placemark(site, dbm):
    data = f'<ExtendedData><Data name="Tx power (dBm)"><value>{dbm}</value></Data></ExtendedData>'
    return f"<Placemark>{data}<Point><coordinates>{site[1]},{site[0]},30</coordinates></Point></Placemark>"


KML = f"""<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Folder><name>Süd</name>{placemark(MUNICH[0], 30)}
<Folder><name>Roofs</name>{placemark(MUNICH[1], 40)}{placemark(MUNICH[2], 50)}</Folder></Folder>
<Folder><name>Roads</name><Placemark><LineString><coordinates>11,48 12,49</coordinates></LineString></Placemark>
</Folder></Document></kml>"""


def save_layer(path, crs="EPSG:25832", watts=(1, 2, 3), **options):
    shapes = np.array(wkb_points(munich_in(crs)), object)
    pyogrio.raw.write(path, shapes, [np.array(watts, float)], ["pmax_w"], geometry_type="Point", crs=crs, **options)
    return path


@pytest.mark.parametrize("name", ["overpass.json", "masts.kml"])
def test_map_gives_the_sites_of_the_plain_list(name):
    sites = sites_in(AS_FOUND / "munich" / name)
    assert_munich(sites)
    assert not sites.notes


def test_osm_way_stands_at_its_middle_and_its_corners_are_no_sites(write):
    sites = sites_in(write(OSM_XML))
    assert_munich(sites)
    assert sites.powers["max_power_w"].tolist() == [1, 2, 3]


def test_overpass_answer_without_positions_or_cut_short_says_so(write):
    way = {"type": "way", "id": 1, "nodes": [5, 6]}
    with pytest.raises(InputError, match="out center"):
        sites_in(write(json.dumps({"elements": [way]})))
    node = {"type": "node", "id": 1, "lat": 48.1, "lon": 11.5}
    notes = sites_in(write(json.dumps({"elements": [node, way], "remark": "timed out"}))).notes
    assert "left out element 2" in notes[0]
    assert "timed out" in notes[1]


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_kml_gives_all_folders_with_their_extended_data(write, encoding):
    sites = sites_in(write(KML.encode(encoding)))
    assert_munich(sites)
    assert sites.powers["max_power_w"] == pytest.approx([1, 10, 100])
    assert "left out feature 4" in sites.notes[0]
    assert "'Süd', 'Roofs' are read together" in sites.notes[1]


def test_option_picks_a_folder_of_a_kmz_file(tmp_path):
    path = save_zip(tmp_path / "masts.kmz", {"doc.kml": KML, "files/icon.png": b"\x89PNG"})
    np.testing.assert_allclose(sites_in(path, layer="roofs").points, MUNICH[1:])


def test_gpx_gives_its_waypoints_and_not_its_track(write):
    waypoints = "".join(f'<wpt lat="{latitude}" lon="{longitude}"/>' for latitude, longitude in MUNICH)
    track = '<trk><trkseg><trkpt lat="48" lon="11"/><trkpt lat="48.1" lon="11"/></trkseg></trk>'
    assert_munich(sites_in(write(f'<gpx version="1.1" creator="x">{waypoints}{track}</gpx>')))


def test_geopackage_with_two_layers_of_points_needs_the_option(tmp_path):
    path = save_layer(tmp_path / "city.gpkg", layer="users")
    save_layer(path, "EPSG:3857", watts=(4, 5, 6), layer="masts")
    with pytest.raises(InputError, match="`layer` to one of 'users', 'masts'"):
        sites_in(path)
    sites = sites_in(path, layer="masts")
    assert_munich(sites)
    assert sites.powers["max_power_w"].tolist() == [4, 5, 6]


def test_zipped_shapefile_is_read_in_any_folder_and_letter_case(tmp_path):
    save_layer(tmp_path / "masts.shp", "EPSG:31468")
    members = {f"export/masts{path.suffix.upper()}": path.read_bytes() for path in tmp_path.iterdir()}
    assert_munich(sites_in(save_zip(tmp_path / "masts.zip", members | {"__MACOSX/export/._masts.SHP": b"\0\5"})))


def test_shapefile_is_read_again_and_has_a_new_fingerprint_when_a_sidecar_changes(tmp_path):
    path = save_layer(tmp_path / "masts.shp")
    assert_munich(sites_in(path))
    fingerprints = {SiteSpec(path=path).fingerprint()}
    path.with_suffix(".dbf").write_bytes(
        save_layer(tmp_path / "b.shp", watts=(7, 8, 9)).with_suffix(".dbf").read_bytes()
    )
    fingerprints.add(SiteSpec(path=path).fingerprint())
    path.with_suffix(".prj").unlink()
    fingerprints.add(SiteSpec(path=path).fingerprint())
    assert len(fingerprints) == 3
    sites = sites_in(path)
    assert sites.powers["max_power_w"].tolist() == [7, 8, 9]
    assert "taken as x and y in metres" in sites.notes[0]


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("plain.csv", "sheet"),
        ("plain.csv", "layer"),
        ("masts.geojson", "delimiter"),
        ("munich/masts.kml", "sheet"),
        ("munich/sites.xlsx", "delimiter"),
        ("munich/sites.xlsx", "layer"),
        ("munich/sites.parquet", "encoding"),
    ],
)
def test_option_of_another_format_is_refused(name, option):
    with pytest.raises(InputError, match=f"`{option}` does not apply"):
        sites_in(Path(AS_FOUND, name), **{option: "a"})


def test_option_of_a_file_is_refused_for_an_array():
    with pytest.raises(ValueError, match="`crs` applies to a file"):
        SiteSpec(array=[[0, 0]], crs=25832)
