"""No reader follows a link in a file, to another file or to a server. The server here is the tests' own."""

import http.server
import json
import os
import subprocess
import sys
import threading

import pytest
from data_files import AS_FOUND, assert_munich, save_xlsx, save_zip, sites_in

from cran_gym import InputError

KML = (AS_FOUND / "munich" / "masts.kml").read_text()


@pytest.fixture
def address():
    """That of a server on this machine. The test fails if anything is asked of it."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
    assert not asked


def test_kml_links_are_reported_and_not_followed(write, address, monkeypatch):
    monkeypatch.setenv("LIBKML_RESOLVE_STYLE", "YES")
    monkeypatch.setenv("LIBKML_EXTERNAL_STYLE", "YES")
    targets = [write(KML, "other.kml"), f"{address}/other.kml"]
    links = "".join(f"<NetworkLink><Link><href>{target}</href></Link></NetworkLink>" for target in targets)
    style = f"<styleUrl>{address}/a.kml#a</styleUrl>"
    style += f'<ExtendedData><SchemaData schemaUrl="{address}/b.kml#b"/></ExtendedData>'
    sites = sites_in(write(KML.replace("<Folder>", f"{links}<Folder>").replace("<Point>", f"{style}<Point>")))
    assert_munich(sites)
    assert "links are not followed" in sites.notes[0]


@pytest.mark.parametrize("root", ["kml", "gpx", "osm"])
def test_xml_entities_are_refused(write, tmp_path, address, root):
    xml = f'<?xml version="1.0"?><!DOCTYPE {root} [<!ENTITY e SYSTEM "{address}/e">]><{root}>&e;</{root}>'
    for path in (write(xml), save_zip(tmp_path / "a.kmz", {"doc.kml": xml.encode("utf-16")})):
        with pytest.raises(InputError, match="XML entities"):
            sites_in(path)


@pytest.mark.parametrize("name", ["a.kml", "a.gpx", "a.gpkg", "a.shp"])
def test_virtual_layer_under_a_maps_name_opens_nothing(write, tmp_path, address, name):
    sources = [AS_FOUND / "masts.geojson", f"/vsicurl/{address}/masts.geojson"]
    layers = "".join(f'<OGRVRTLayer name="masts"><SrcDataSource>{at}</SrcDataSource></OGRVRTLayer>' for at in sources)
    xml = f"<OGRVRTDataSource><!-- <kml > -->{layers}</OGRVRTDataSource>"
    for path in (write(xml, name), save_zip(tmp_path / "a.zip", {name: xml})):
        with pytest.raises(InputError, match="a format that is not read"):
            sites_in(path)


def test_gdal_path_is_no_file(address):
    with pytest.raises(InputError, match="no such file"):
        sites_in(f"/vsicurl/{address}/masts.gpkg")


def test_linked_crs_is_refused(write, address):
    crs = {"type": "link", "properties": {"href": f"{address}/crs", "type": "proj4"}}
    with pytest.raises(InputError, match="is not known"):
        sites_in(write(json.dumps({"type": "Point", "coordinates": [500, 700], "crs": crs})))


def test_formula_that_names_another_workbook_gives_its_stored_result(tmp_path, address):
    rows = [["x_m", "y_m"], [(f"'{address}/[other.xlsx]A'!A1", 5), (f'WEBSERVICE("{address}")', 7)]]
    assert sites_in(save_xlsx(tmp_path / "a.xlsx", Sites=rows)).points.tolist() == [[5, 7]]


def test_proj_fetches_no_grid_although_the_environment_allows_it(write, tmp_path, address):
    """The best conversion from the British National Grid needs a grid of shifts."""
    path = write("x,y\n530000,180000\n530300,180000\n")
    settings = {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": address, "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path)}
    program = f"import cran_gym; print(cran_gym.Scenario(rrh_sites={{'path': {path!r}, 'crs': 27700}}).area_m)"
    done = subprocess.run([sys.executable, "-c", program], env=os.environ | settings, capture_output=True, text=True)
    assert done.stdout.strip() == "300.0", done.stderr
