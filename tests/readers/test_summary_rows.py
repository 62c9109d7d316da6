"""Rows of statistics are no traffic, and rows of traffic stay although they bear a label."""

import numpy as np
import pandas as pd
import pytest
from data_files import save_xlsx

from cran_gym import Scenario
from cran_gym.errors import DataWarning
from cran_gym.readers.traffic.trace import load_traffic
from cran_gym.scenario.data_options import TrafficSpec

SIZES = [500, 320, 410, 770, 280, 650, 390, 540, 460, 680]
FRAMES = {"columns": "size", "kind": "packets", "time": "gap_s", "time_kind": "gap_after"}
# Each has a header, the form of a row, and the options.
TABLES = {
    "frames": ("frame,size,gap_s", "{at},{size},0.5", FRAMES),
    "typed": ("type,size,gap_s", "P,{size},0.5", FRAMES),
    "timed": ("time,load", "{at},{size}", {}),
    "dated": ("time,load,note", "2024-01-31 10:00:0{at},{size},", {}),
    "noted": ("time,load,note", "{at},{size},", {}),
    "bare": ("load", "{size}", {}),
    "counter": ("time,load", "{at},{at}000", {"kind": "counter"}),
    "times": ("time", "0.{at}", {"kind": "packet_times"}),
    "ues": ("ue,time,load", "anna,{at},{size}", {"ue_column": "ue"}),
}


def read(path, **options):
    return load_traffic.fresh(TrafficSpec(path=path, **options), 0.01)


def table_lines(name):
    header, row, _ = TABLES[name]
    return [header, *(row.format(at=at, size=size) for at, size in enumerate(SIZES))]


def assert_same_curves(found, expected):
    for curve, other in zip(found.curves, expected.curves, strict=True):
        np.testing.assert_allclose(curve.edges_s, other.edges_s)
        np.testing.assert_allclose(curve.totals, other.totals)


@pytest.mark.parametrize("set_apart", [False, True])
@pytest.mark.parametrize(
    ("name", "place", "summaries"),
    [
        ("frames", 11, ["Average,500,0.5", "Maximum,770,0.5", "Total bytes,5000,0.5"]),
        ("frames", 1, ["Average,500,0.5", "Std dev,158,0"]),
        ("frames", 6, ["Subtotal,2280,2.5"]),
        ("frames", 11, ["count,10,10", "mean,500,0.5", "min,280,0.5", "25%,395,0.5", "50%,480,0.5", "max,770,0.5"]),
        ("frames", 11, ["Mittelwert,500,0.5", "Écart type,158,0", "P95,730,0.5"]),
        ("frames", 11, ["Yhteensä,5000,5"]),
        ("frames", 11, [",5000,5", ",500,0.5"]),
        ("frames", 11, [",5000,5,Total"]),
        ("frames", 11, ["10,Total,5000"]),
        ("typed", 11, ["Average,500,0.5", "Std dev,158,0.5", "Count,10,10"]),
        ("typed", 11, ["Median,480,0.5"]),
        ("typed", 1, ["Maximum,770,0.5"]),
        ("timed", 11, ["Summary,", "SUM:,5000", "Avg.,500"]),
        ("timed", 11, ["Total,Average", "5000,500"]),
        ("timed", 11, ["45,5000"]),
        ("dated", 11, ["Mean,500,", ",770,max"]),
        ("dated", 1, ["Total,5000,"]),
        ("dated", 5, ["Total:,2000,"]),
        ("noted", 6, ["4.5,500,Average", "10,10,Count"]),
        ("noted", 11, ["4.5,500,Average", "9,770,Maximum", "3.03,158,Std dev", "10,10,Count"]),
        ("bare", 11, ["Total", "5000"]),
        ("bare", 11, ["Average: 500"]),
        ("bare", 11, ["5000"]),
        ("bare", 11, ["500", "770", "5000", "10"]),
        ("frames", 11, [",500,0.5", ",770,0.5", ",5000,0.5"]),
        ("counter", 11, ["Maximum,9000"]),
        ("times", 11, ["Count", "10"]),
        ("ues", 11, ["anna,Total,5000", "anna Average,,500", "Grand Total,,5000"]),
    ],
)
def test_summary_rows_are_left_out_and_their_lines_are_given(write, name, place, summaries, set_apart):
    lines = table_lines(name)
    options = TABLES[name][2]
    clean = read(write("\n".join(lines), "clean.csv"), **options)
    lines[place:place] = [""] * set_apart + summaries
    found = read(write("\n".join(lines)), **options)
    assert_same_curves(found, clean)
    first = place + set_apart + 1
    assert found.notes[0].endswith(f" {', '.join(map(str, range(first, first + len(summaries))))}.")
    assert len(found.notes) == 1


def test_summaries_that_outnumber_the_data_do_not_hide_the_columns(write):
    path = write("frame;time;load\r\n1;0;1,5\r\n2;1;2,5\r\n;;\r\nSumme;;4\r\nMin;;1,5\r\nMax;;2,5\r\nAnzahl;;2\r\n")
    with pytest.warns(DataWarning, match="summary rows on lines 5, 6, 7, 8"):
        scenario = Scenario(traffic_trace={"path": path, "unit": "Mbit/slot"}, n_ue=1)
    assert scenario.arrival_mbit == pytest.approx(2)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_summary_rows_are_left_out_of_other_formats(tmp_path, suffix):
    pytest.importorskip("pyarrow" if suffix == "parquet" else "python_calamine")
    header = ["frame", "size", "gap_s"]
    rows = [*([str(at), size, 0.5] for at, size in enumerate(SIZES)), ["Average", 500, 0.5]]
    path = tmp_path / f"frames.{suffix}"
    if suffix == "parquet":
        pd.DataFrame(rows, columns=header).to_parquet(path)
    else:
        save_xlsx(path, frames=[header, *rows])
    found = read(path, **FRAMES)
    assert found.curves[0].totals[-1] == sum(SIZES)
    assert "summary rows on row" in found.notes[0]


def test_total_of_all_ues_at_each_time_is_no_ue_but_max_is(write):
    rows = [f"{at},anna,{size}\n{at},Max,{at + 7}\n{at},Total,{size + at + 7}\n" for at, size in enumerate(SIZES)]
    found = read(write("time,ue,load\n" + "".join(rows)), ue_column="ue")
    assert [curve.name for curve in found.curves] == ["anna", "Max"]
    assert "summary rows on lines 4, 7, 10" in found.notes[0]


@pytest.mark.parametrize(
    ("name", "place", "row"),
    [
        ("frames", 1, "keyframe,500,0.5"),
        ("frames", 4, "peak,770,0.5"),
        ("frames", 10, "9,680,0.5"),
        ("typed", 5, "max_quality,280,0.5"),
        ("typed", 10, "Summer,680,0.5"),
        ("noted", 4, "3,770,max"),
        ("noted", 1, "0,500,Total outage"),
        ("noted", 10, "9,680,peak"),
        ("dated", 10, "2024-01-31 10:00:09,680,above average"),
    ],
)
def test_row_of_data_with_a_label_is_played(write, name, place, row):
    lines = table_lines(name)
    lines[place] = row
    found = read(write("\n".join(lines)), **TABLES[name][2])
    assert found.curves[0].totals[-1] == sum(SIZES)
    assert not found.notes


def test_last_row_of_data_keeps_its_label_above_a_total(write):
    lines = [*table_lines("noted")[:-1], "9,680,peak", "Total,5000,"]
    assert read(write("\n".join(lines))).curves[0].totals[-1] == sum(SIZES)


def test_closing_row_with_an_unknown_label_is_played_with_a_warning(write):
    found = read(write("\n".join([*table_lines("frames"), "last,123,0.5"])), **FRAMES)
    assert found.curves[0].totals[-1] == sum(SIZES) + 123
    assert "played as data despite a label: line 12" in found.notes[0]


def test_statistics_beside_the_data_and_in_the_header_cost_no_row(write):
    lines = ["Cell,17,,", "time,total bytes,,", *(f"{at},{size},," for at, size in enumerate(SIZES))]
    lines[2] = "0,500,Average,500"
    found = read(write("\n".join(lines)), columns="total bytes")
    assert found.curves[0].totals[-1] == sum(SIZES)
    assert not found.notes
