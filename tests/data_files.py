"""Shorthands for the readers' tests, and writers of MATLAB's HDF5-based format and of workbooks."""

import datetime
import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
from pyproj import Transformer

from cran_gym.model.traces import ChannelReplay, TrafficReplay
from cran_gym.readers.sites.site_map import load_sites
from cran_gym.scenario.data_options import SiteSpec

# Made-up files, each in the form that some other tool writes.
AS_FOUND = Path(__file__).parent / "data" / "as_found"


def sites_in(path, **options):
    return load_sites(SiteSpec(path=path, **options), None, fresh=True)[0]


def arrivals_of(scenario, slots, seed=0):
    replay = TrafficReplay(scenario, np.random.default_rng(seed))
    return np.array([replay() for _ in range(slots)])


def channels_of(scenario, slots, seed=0):
    replay = ChannelReplay(scenario, np.random.default_rng(seed))
    return np.array([replay() for _ in range(slots)])


def complex_normal(*shape):
    real, imaginary = np.random.default_rng(0).normal(size=(2, *shape))
    return real + 1j * imaginary


def save_mat73(path, **variables):
    """Arrays, dicts (structs) and lists (cells), laid out as `save -v7.3` does."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _store(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, child in value.items():
            _store(node, key, child)
    elif isinstance(value, list):
        references = [_store(group.file.require_group("#refs#").create_group(f"{id(v)}"), "a", v).ref for v in value]
        node, kind = group.create_dataset(name, data=np.array(references, h5py.ref_dtype)[:, None]), "cell"
    else:
        stored = np.atleast_2d(value).T
        if np.iscomplexobj(stored):
            stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
        node, kind = group.create_dataset(name, data=stored, compression="gzip"), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


# Latitude and longitude of the three sites in each file of AS_FOUND / "munich".
MUNICH = np.array([[48.1372, 11.5755], [48.1391, 11.5798], [48.1349, 11.5812]])


def assert_munich(sites):
    assert sites.geographic
    np.testing.assert_allclose(sites.points, MUNICH, rtol=0, atol=2e-7)


def munich_in(crs):
    """The (3, 2) coordinates of those sites in another system, east first."""
    return np.column_stack(Transformer.from_crs(4326, crs, always_xy=True).transform(*MUNICH.T[::-1]))


def wkb_points(xy):
    return [struct.pack("<BIdd", 1, 1, *point) for point in xy]


def save_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return str(path)


def save_xlsx(path, **sheets):
    """Each sheet is a list of rows, or its rows' XML. A pair in a row is a formula and its stored result."""
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    relations = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    package = 'xmlns="http://schemas.openxmlformats.org/package/2006/relationships"'
    listed = "".join(f'<sheet name="{name}" sheetId="{at}" r:id="{name}"/>' for at, name in enumerate(sheets, 1))
    link = f'<Relationship Id="{{0}}" Type="{relations}/{{1}}" Target="{{2}}"/>'.format
    links = "".join(link(name, "worksheet", f"worksheets/{name}.xml") for name in sheets)
    # The built-in formats of a number, of a date with its time, and of a time of day.
    formats = '<xf numFmtId="0"/><xf numFmtId="22"/><xf numFmtId="21"/>'
    members = {
        "_rels/.rels": f"<Relationships {package}>{link('book', 'officeDocument', 'xl/workbook.xml')}</Relationships>",
        "xl/workbook.xml": f'<workbook {main} xmlns:r="{relations}"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships {package}>{links}</Relationships>",
        "xl/styles.xml": f"<styleSheet {main}><cellXfs>{formats}</cellXfs></styleSheet>",
    }
    for name, rows in sheets.items():
        xml = rows if isinstance(rows, str) else "".join(_xlsx_row(at, row) for at, row in enumerate(rows, 1))
        members[f"xl/worksheets/{name}.xml"] = f"<worksheet {main}><sheetData>{xml}</sheetData></worksheet>"
    return save_zip(path, members)


def _xlsx_row(number, values):
    cells = (
        f'<c r="{"ABCDEFGH"[at]}{number}"{_xlsx_cell(value)}</c>' for at, value in enumerate(values) if value != ""
    )
    return f'<row r="{number}">{"".join(cells)}</row>'


def _xlsx_cell(value):
    day = datetime.timedelta(days=1)
    if isinstance(value, str):
        return f' t="inlineStr"><is><t>{value}</t></is>'
    if isinstance(value, tuple):
        return f"><f>{value[0]}</f><v>{value[1]}</v>"
    if isinstance(value, datetime.datetime):
        return f' s="1"><v>{(value - datetime.datetime(1899, 12, 30)) / day}</v>'
    if isinstance(value, datetime.timedelta):
        return f' s="2"><v>{value / day}</v>'
    return f"><v>{value}</v>"
