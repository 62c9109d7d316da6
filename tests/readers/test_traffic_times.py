"""Columns of gaps, and files that hold only the times of packets."""

import numpy as np
import pytest
from data_files import AS_FOUND, arrivals_of

from cran_gym import InputError, Scenario
from cran_gym.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::cran_gym.errors.DataWarning")

FRAMES = (AS_FOUND / "frames.csv").read_text().partition("\n")[2]
SIZES, GAPS_S = np.loadtxt(AS_FOUND / "frames.csv", delimiter=",", skiprows=1).T
FRAME_OPTIONS = {"columns": 0, "unit": "byte", "kind": "packets"}


def load_mbit(path, **options):
    return Scenario(traffic_trace={"path": path} | options).arrival_mbit


def played(path, slots, n_ue=1, **options):
    trace = {"path": path, "unit": "Mbit", "start_s": 0} | options
    return arrivals_of(Scenario(traffic_trace=trace, slot_s=1, n_ue=n_ue), slots).T.round(7).tolist()


@pytest.mark.parametrize(
    "name", ["timeUntilNextFrameSeconds", "IAT", "delta_time", "frame time (s)", "Zeit bis Folgebild", "x", None]
)
def test_gaps_are_no_clock_under_any_name(write, name):
    with pytest.warns(DataWarning, match="taken as the (gaps between rows|time)"):
        found = load_mbit(write(f"bytes,{name}\n{FRAMES}" if name else FRAMES), **FRAME_OPTIONS)
    assert found == pytest.approx(SIZES.sum() * 8e-6 / GAPS_S.sum() * 0.01)
    assert round(found, 3) == 0.101


def test_gaps_that_are_named_like_a_clock_are_refused_with_the_option_that_reads_them(write):
    path = write(f"bytes,time\n{FRAMES}")
    with pytest.raises(InputError, match=r"named like a clock.*`time_kind`"):
        load_mbit(path, **FRAME_OPTIONS)
    assert round(load_mbit(path, time_kind="gap_after", **FRAME_OPTIONS), 3) == 0.101


@pytest.mark.parametrize("gap", ["20", "0 days 00:00:00.02"])
def test_equal_gaps_are_no_clock_that_stands_still(write, gap):
    with pytest.warns(DataWarning, match="gaps between rows"):
        assert load_mbit(write("bytes,gap_ms\n" + f"2500,{gap}\n" * 3), **FRAME_OPTIONS) == pytest.approx(0.01)


def test_gaps_lie_before_or_after_their_row_and_none_counts_as_missing(write):
    path = write("time,load\n2,4\n1,2\n3,6\n")
    assert played(path, 7, kind="packets", time_kind="gap_after") == [[4, 0, 2, 6, 0, 0, 4]]
    assert played(path, 7, kind="packets", time_kind="gap_before") == [[4, 2, 0, 0, 6, 0, 4]]
    assert played(path, 7, time_kind="gap_after") == [[2, 2, 2, 2, 2, 2, 2]]


def test_first_gap_may_be_unknown_and_a_unit_marks_whole_numbers_as_times(write):
    with pytest.warns(DataWarning, match="taken as the"):
        assert played(write("load,sleep_ms\n1,\n2,3000\n4,1000\n5,1000\n"), 6, kind="packets") == [[1, 0, 0, 2, 4, 5]]


def test_each_ue_adds_up_its_own_gaps_unless_their_rows_are_mixed(write):
    options = {"n_ue": 2, "ue_column": "ue", "kind": "packets", "time_kind": "gap_after"}
    assert played(write("ue,gap,load\na,2,1\na,1,2\nb,1,3\nb,1,4\n"), 4, **options) == [[1, 0, 2, 1], [3, 4, 3, 4]]
    with pytest.raises(InputError, match="rows are mixed"):
        played(write("ue,gap,load\na,2,1\nb,1,3\na,1,2\n", "mixed.csv"), 4, **options)


def test_clock_wins_over_gaps_and_may_have_a_name_like_theirs(write):
    assert played(write("time_delta,time,load\n0,0,1\n2,2,2\n1,3,3\n"), 4, kind="packets", columns=2) == [[1, 0, 2, 3]]
    assert played(write("interval time,load\n0,1\n1,2\n2,3\n", "b.csv"), 3) == [[1, 2, 3]]


def test_one_column_cannot_be_both_the_gaps_and_the_sizes():
    with pytest.raises(InputError, match="cannot be in `columns` too"):
        load_mbit(AS_FOUND / "frames.csv", **FRAME_OPTIONS | {"columns": 1})


def test_shuffled_clock_is_still_sorted(write):
    assert played(write("time,load\n2,3\n0,1\n3,4\n1,2\n"), 4) == [[1, 2, 3, 4]]
    seconds = np.random.default_rng(0).uniform(0, 10, 200)
    with pytest.warns(DataWarning, match="times of shuffled rows"):
        found = played(write("time,load\n" + "".join(f"{t},1\n" for t in seconds), "b.csv"), 10, kind="packets")
    assert found == [np.bincount((seconds - seconds.min()).astype(int)).tolist()]


def test_packets_without_any_time_are_reported(write):
    with pytest.warns(DataWarning, match="each row counts as one slot"):
        assert played(write("3\n1\n2\n"), 3, kind="packets") == [[3, 1, 2]]


@pytest.mark.parametrize("header", ["", "time\n", "arrival\n"])
def test_times_alone_are_packets_of_the_scenarios_size(write, header):
    trace = {"path": write(header + (AS_FOUND / "packet_times.down").read_text()), "kind": "packets", "time_unit": "ms"}
    with pytest.warns(DataWarning, match="times of 800 packets in 2.006 s"):
        scenario = Scenario(traffic_trace=trace | {"start_s": 0}, n_ue=1)
    assert round(scenario.arrival_mbit, 3) == 0.048
    milliseconds = np.loadtxt(AS_FOUND / "packet_times.down", int)
    np.testing.assert_allclose(arrivals_of(scenario, 200)[:, 0], 0.012 * np.bincount((milliseconds - 3) // 10))


def test_packet_times_follow_packet_bits_or_a_stated_load_from_a_file_or_an_array():
    path = AS_FOUND / "packet_times.down"
    for source in ({"path": path}, {"array": np.loadtxt(path)}):
        trace = source | {"kind": "packet_times", "time_unit": "ms"}
        assert round(Scenario(traffic_trace=trace, packet_bits=6000).arrival_mbit, 3) == 0.024
        assert Scenario(traffic_trace=trace, arrival_mbit=1).arrival_mbit == 1


def test_packet_times_read_as_samples_get_advice_that_reads_them():
    with pytest.warns(DataWarning, match='without a size, to "packet_times"'):
        Scenario(traffic_trace=AS_FOUND / "packet_times.down")


@pytest.mark.parametrize("header", ["", "bytes,x\n"])
def test_numbers_beside_untimed_samples_are_reported_and_the_advice_reads_them(write, header):
    path = write(header + FRAMES)
    with pytest.warns(DataWarning, match="one slot, although .* may hold times or gaps"):
        load_mbit(path, columns=0, unit="byte")
    with pytest.warns(DataWarning, match="taken as the gaps"):
        assert round(load_mbit(path, columns=0, unit="byte", time=1), 3) == 0.101


@pytest.mark.parametrize("header", ["", "bytes,x\n"])
def test_gaps_are_not_silently_taken_for_a_second_ue(write, header):
    with pytest.warns(DataWarning, match="although '(x|column 1)' may hold times or gaps"):
        Scenario(traffic_trace={"path": write(header + FRAMES), "unit": "byte"}, n_ue=2)


def test_load_of_a_ue_that_was_not_chosen_is_not_suspected_of_being_a_time(write):
    assert played(write("ue1,ue2\n1,5\n2,3\n"), 2, columns="ue1") == [[1, 2]]


@pytest.mark.parametrize("address", ["10.1.12.3", "192.168.0.1", "fe80::1:23", "00:1b:44:11:3a:b7", "Intel_11:32:b7"])
def test_addresses_in_a_capture_are_no_dates(write, address):
    rows = "".join(f"{at + 1},{time},{address},{address},UDP,{at + 1}\n" for at, time in enumerate((0, 0.5, 2)))
    path = write(f"No.,Time,Source,Destination,Protocol,Length\n{rows}")
    assert played(path, 3, columns="Length", kind="packets") == [[3, 0, 3]]


def test_zone_may_have_a_name_as_long_as_it_stays_the_same(write):
    text = "frame.time\tframe.len\nMar  5, 2024 10:00:00.5 CET\t1\nMar  5, 2024 10:00:02.5 {}\t2\n"
    assert played(write(text.format("CET")), 3, kind="packets") == [[1, 0, 2]]
    with pytest.raises(InputError, match="cannot be read as a time"):
        played(write(text.format("CEST"), "summer.csv"), 3, kind="packets")


def test_sequence_numbers_are_no_sizes(write):
    with pytest.warns(DataWarning, match="times of 3 packets"):
        assert load_mbit(write("seq,time\n1,0\n2,0.01\n3,0.02\n"), kind="packets") == pytest.approx(0.012)


@pytest.mark.parametrize("name", ["time", "start_time"])
def test_shuffled_clock_need_not_start_at_zero_or_tick_evenly(write, name):
    with pytest.warns(DataWarning, match="times of shuffled rows"):
        found = played(write(f"{name},load\n104,3\n100,1\n105,4\n100.5,2\n"), 6, kind="packets")
    assert found == [[3, 0, 0, 0, 3, 4]]
