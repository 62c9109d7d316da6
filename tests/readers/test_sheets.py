"""Workbooks and Parquet files, as site lists and as traffic."""

import json
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio.raw
import pytest
from data_files import AS_FOUND, MUNICH, arrivals_of, assert_munich, munich_in, save_xlsx, sites_in, wkb_points
from pyproj import CRS

from cran_gym import InputError, Scenario

SITES = [["lat", "lon"], *MUNICH.tolist()]
LOADS = [1.5, 2, 4, 0.5]


def played(path, **options):
    """The Mbit in each of four slots of a trace whose rows last a second."""
    trace = {"path": str(path), "unit": "Mbit/slot", "speedup": 100, "start_s": 0} | options
    return arrivals_of(Scenario(traffic_trace=trace, n_ue=1), 4)[:, 0]


@pytest.mark.parametrize("name", ["sites.xlsx", "sites.xls", "sites.parquet"])
def test_table_gives_the_sites_of_the_plain_list(name):
    sites = sites_in(AS_FOUND / "munich" / name)
    assert_munich(sites)
    assert not sites.notes


def test_opendocument_sheet_gives_the_sites_of_the_plain_list(tmp_path):
    pyogrio.raw.write(tmp_path / "sites.ods", None, list(MUNICH.T.copy()), ["lat", "lon"], driver="ODS")
    assert_munich(sites_in(tmp_path / "sites.ods"))


def test_sheet_may_have_titles_units_gaps_formulas_and_numbers_as_text(tmp_path):
    rows = [
        [],
        ["", "Our masts"],
        [],
        ["", "x", "y"],
        ["", "m", "km"],
        ["", 1.125, ("1/2", 0.5)],
        [],
        ["", "2,5", " 3"],
    ]
    sites = sites_in(save_xlsx(tmp_path / "sites.xlsm", Sites=rows))
    assert sites.points.tolist() == [[1.125, 500], [2.5, 3000]]
    assert not sites.notes


def test_stored_number_settles_no_doubt_about_a_text(tmp_path):
    path = save_xlsx(tmp_path / "sites.xlsx", Sites=[[], ["x_m", "y_m"], [1.5, 2], ["1,200", 3]])
    with pytest.raises(InputError, match=r"sheet 'Sites', row 4: '1,200' may mean 1200 or 1\.2"):
        sites_in(path)
    assert sites_in(path, decimal=",").points[:, 0].tolist() == [1.5, 1.2]


def test_formulas_without_results_are_named_as_the_cause(tmp_path):
    path = save_xlsx(tmp_path / "sites.xlsx", Sites=[["id", "lat", "lon"], [1, ("48+0.1", ""), 11.5]])
    with pytest.raises(InputError, match="formulas have no stored results"):
        sites_in(path)


def test_only_sheet_with_positions_is_taken_and_two_need_the_option(tmp_path):
    others = {"Cover": [["Exported", datetime(2024, 1, 30)]], "Costs": [["year", "cost"], [2023, 5], [2024, 6]]}
    sites = sites_in(save_xlsx(tmp_path / "one.xlsx", **others, Masts=SITES, Empty=[]))
    assert_munich(sites)
    assert "and not 'Costs'" in sites.notes[0]
    path = save_xlsx(tmp_path / "two.xlsx", Users=SITES[:3], Masts=SITES)
    with pytest.raises(InputError, match="`sheet` to one of 'Users', 'Masts'"):
        sites_in(path)
    assert_munich(sites_in(path, sheet="masts"))
    assert_munich(sites_in(path, sheet=1))
    with pytest.raises(InputError, match="no sheet 'Towers'"):
        sites_in(path, sheet="Towers")


@pytest.mark.parametrize("start", [datetime(2024, 1, 30, 23, 59, 58), timedelta(hours=10)], ids=["dates", "times"])
def test_sheet_with_real_times_is_traffic(tmp_path, start):
    rows = [[start + timedelta(seconds=at), load] for at, load in enumerate(LOADS)]
    path = save_xlsx(tmp_path / "load.xlsx", Cover=[["A cell's load"]], Load=[["when", "load"], *rows[::-1]])
    np.testing.assert_allclose(played(path), LOADS)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-31 00:59:58", periods=4, freq="s", tz="UTC").tz_convert("Europe/Berlin"),
        pd.to_timedelta(range(4), "s").rename("elapsed"),
        pd.RangeIndex(0, 4000, 1000, name="time_ms"),
    ],
    ids=["summer time begins", "durations", "range"],
)
def test_pandas_index_in_parquet_is_the_time(tmp_path, index):
    pd.DataFrame({"load": np.float32(LOADS)}, index).to_parquet(tmp_path / "load.parquet")
    np.testing.assert_allclose(played(tmp_path / "load.parquet"), LOADS)


def test_null_in_parquet_is_missing_and_row_numbers_are_no_load(tmp_path):
    pd.DataFrame({"load": [1, None, 3, 4]}, [7, 2, 9, 4]).to_parquet(tmp_path / "load.parquet")
    with pytest.warns(UserWarning, match="row 2"):
        np.testing.assert_allclose(played(tmp_path / "load.parquet", interval_s=1), [1, 2, 3, 4])


def test_name_in_parquet_is_never_a_comment(tmp_path):
    pq.write_table(pa.table({"name": ["#1", "#2", "#3"], "lat": MUNICH[:, 0], "lon": MUNICH[:, 1]}), tmp_path / "a")
    assert_munich(sites_in(tmp_path / "a"))


@pytest.mark.parametrize(
    ("shapes", "column"),
    [
        (wkb_points(munich_in(25832)), {"encoding": "WKB", "crs": CRS(25832).to_json_dict()}),
        (wkb_points(munich_in(4326)), {"encoding": "WKB", "crs": CRS(4326).to_json_dict()}),
        ([{"x": x, "y": y} for y, x in MUNICH], {"encoding": "point"}),
    ],
)
def test_geoparquet_gives_its_points(tmp_path, shapes, column):
    geo = json.dumps({"primary_column": "place", "columns": {"place": column}})
    pq.write_table(pa.table({"place": shapes}, metadata={"geo": geo}), tmp_path / "sites.parquet")
    assert_munich(sites_in(tmp_path / "sites.parquet"))


@pytest.mark.parametrize("name", ["sites.xlsx", "sites.parquet", "masts.kml"])
def test_missing_library_names_the_extra(write, tmp_path, monkeypatch, name):
    for library in ("pyarrow", "pyogrio", "python_calamine"):
        write("raise ImportError", f"absent/{library}.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "absent"))
    with pytest.raises(InputError, match=r"needs the extra cran-gym\[data\]"):
        sites_in(write((AS_FOUND / "munich" / name).read_bytes(), name))
