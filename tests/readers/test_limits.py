"""Files past a limit are refused, by a process that could not hold them."""

import io
import json
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from data_files import AS_FOUND, save_xlsx, save_zip, sites_in
from scipy.io import savemat

from cran_gym import InputError, Scenario
from cran_gym.readers.formats import packed
from cran_gym.scenario import data_limits as limits

UNDER_A_CAP = """
import json, resource, sys
from cran_gym import InputError, make_scenario
import cran_gym.readers.for_scenarios
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 200_000_000,) * 2)
# Far above the second or two that all cases take. It only ends a run in which a guard has been lost.
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for fields in json.load(sys.stdin):
    try:
        print(make_scenario(**fields))
    except InputError as error:
        print(error)
"""


def npy_header(shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": shape})
    return header.getvalue()


def sparse(path, size):
    with path.open("wb") as file:
        file.truncate(size)
    return str(path)


def zip_bomb(path):
    """A small archive that says, in both of its headers, that it holds 1.6 GB."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("H.npy", npy_header((100_000_000,)) + bytes(1_000_000))
        archive.filelist[0].file_size = 1_600_000_128
    return str(path)


def mat_bomb(path):
    """A compressed variable whose dimensions say 40,000 by 40,000."""
    savemat(path, {"H": np.zeros((300, 300))})
    content = path.read_bytes()
    packed = zlib.compress(content[128:].replace(struct.pack("<ii", 300, 300), struct.pack("<ii", 40_000, 40_000)))
    path.write_bytes(content[:128] + struct.pack("<II", 15, len(packed)) + packed)
    return str(path)


def hdf5_bomb(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", (10**6, 10**6), "c16", chunks=(10, 10))
    return str(path)


def channel(path):
    return {"channel_trace": {"path": path, "axes": "ue", "variable": "H"}}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on the address space")
def test_files_past_the_limits_are_refused_under_a_memory_cap(tmp_path, write):
    cases = [
        ({"scenario": sparse(tmp_path / "big.toml", 10**9)}, "limit of 1 MB"),
        ({"scenario": write("[" * 400_000, "deep.json")}, "limit of 16 levels"),
        ({"scenario": write("V = " + "[" * 17 + "]" * 17, "deep.toml")}, "limit of 16 levels"),
        ({"scenario": write("a." * 400_000 + "a = 1", "dotted.toml")}, "limit of 16 levels"),
        ({"scenario": write("x = {y = 1, " + '"#=".' * 150_000 + "a = 1}", "inline.toml")}, "limit of 16 levels"),
        ({"rrh_sites": sparse(tmp_path / "big.csv", 10**9)}, "limit of 100 MB"),
        ({"rrh_sites": write("x,y\n" + "1,2\n" * limits.MAX_TABLE_ROWS, "long.csv")}, "limit of 2,000,000 lines"),
        ({"rrh_sites": write("1," * 10**7, "line.csv")}, "limit of 1,000,000 characters"),
        ({"traffic_trace": write("1," * 100_000, "wide.csv")}, "limit of 20,000 columns"),
        ({"traffic_trace": write(("1," * 2000 + "\n") * 3, "many.csv")}, "limit of 1,024 UEs"),
        ({"traffic_trace": write("a,b,c,d,e,f\n" + "1,1,1,1,1,1\n" * 1_900_000, "cells.csv")}, "10,000,000 cells"),
        ({"rrh_sites": {"path": "a.csv", "rows": "0:999999999999"}}, "limit of 1,000,000 indices"),
        (channel(sparse(tmp_path / "big.npy", 3 * 10**9)), "limit of 2,000 MB"),
        (channel(write(npy_header((10**6, 10**6)) + bytes(64), "lying.npy")), "cut short"),
        (channel(zip_bomb(tmp_path / "bomb.npz")), "limit of 100 MB"),
        (channel(mat_bomb(tmp_path / "bomb.mat")), "limit of 100 MB"),
        (channel(hdf5_bomb(tmp_path / "bomb.h5")), "limit of 100 MB"),
    ]
    given = json.dumps([fields for fields, _ in cases])
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP], input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for message, (_, expected) in zip(done.stdout.splitlines(), cases, strict=True):
        assert expected in message


@pytest.mark.parametrize("member", ["xl/workbook.xml", "doc.kml", "masts.shp"])
def test_archive_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, member):
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", limits.MEGABYTE)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        sites_in(save_zip(tmp_path / "bomb.zip", {member: bytes(2 * limits.MEGABYTE)}))


def test_archive_that_understates_its_size_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(limits.MEGABYTE))
        archive.filelist[0].file_size = 100
    with pytest.raises(InputError, match="not what the archive declares"):
        sites_in(tmp_path / "bomb.xlsx")


@pytest.mark.parametrize(("column", "row"), [("XFD", 1_048_576), ("CV", 1_000_000), ("K", 1_000_000)])
def test_sheet_with_one_far_away_cell_is_refused(tmp_path, column, row):
    rows = f'<row r="1"><c r="A1"><v>1</v></c></row><row r="{row}"><c r="{column}{row}"><v>1</v></c></row>'
    with pytest.raises(InputError, match="limit of 10,000,000 cells"):
        sites_in(save_xlsx(tmp_path / "far.xlsx", Sites=rows))


def test_reader_that_takes_too_much_memory_is_ended_where_no_cap_holds(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKING_MEMORY_BYTES", limits.MEGABYTE)
    monkeypatch.setattr(packed, "_PROGRAM", "import time; time.sleep(60)")
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        sites_in(AS_FOUND / "munich" / "sites.xlsx")


def test_parquet_file_that_unpacks_past_the_limits_is_refused(tmp_path):
    pq.write_table(pa.table({"x": pa.nulls(limits.MAX_TABLE_ROWS + 1, pa.int8())}), tmp_path / "long.parquet")
    with pytest.raises(InputError, match="limit of 2,000,000 rows"):
        sites_in(tmp_path / "long.parquet")
    # One text of 1 MB, which each of 100,000 rows refers to.
    names = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * limits.MEGABYTE])
    pq.write_table(pa.table({"name": names}), tmp_path / "wide.parquet", write_statistics=False)
    with pytest.raises(InputError, match=r"unpacks to more than the limit of .*100 MB"):
        sites_in(tmp_path / "wide.parquet")


def test_hdf5_group_that_contains_itself_is_refused(tmp_path):
    with h5py.File(tmp_path / "loop.h5", "w") as file:
        group = file.create_group("a")
        group["again"] = group
    with pytest.raises(InputError, match="nested deeper"):
        Scenario(**channel(tmp_path / "loop.h5"))


def test_hdf5_file_cannot_pull_in_another_file(tmp_path, write):
    with h5py.File(tmp_path / "link.h5", "w") as file:
        file.create_dataset("H", (4,), "u1", external=[(write("private", "other.txt"), 0, 4)])
    with pytest.raises(InputError, match="no array of numbers"):
        Scenario(**channel(tmp_path / "link.h5"))


def test_matlab_file_that_would_crash_the_reader_only_raises(tmp_path):
    path = tmp_path / "bad.mat"
    savemat(path, {"H": np.ones((2, 2))})
    # The data element's type, double, becomes one that the format does not have.
    path.write_bytes(path.read_bytes().replace(struct.pack("<II", 9, 32), struct.pack("<II", 0x7F7F, 32)))
    with pytest.raises(InputError, match="damaged"):
        Scenario(**channel(path))
