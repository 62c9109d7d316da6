import numpy as np
import pytest
from data_files import arrivals_of

from cran_gym import InputError, Scenario
from cran_gym.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::cran_gym.errors.DataWarning")


def played(path, slots, slot_s=1.0, n_ue=1, **options):
    """Each UE's arrivals from the trace's start, in Mbit."""
    trace = {"path": path, "unit": "Mbit", "start_s": 0} | options
    return arrivals_of(Scenario(traffic_trace=trace, slot_s=slot_s, n_ue=n_ue), slots).T.round(7).tolist()


def test_rows_without_times_last_a_slot_and_repeat_after_the_end(write):
    assert played(write("ue1,ue2\n1,4\n2,5\n3,0\n"), 4, slot_s=0.01, n_ue=2) == [[1, 2, 3, 1], [4, 5, 0, 4]]


@pytest.mark.parametrize(
    "content",
    ["load\n1,5\n2\n", "Our cell\n\nload\n1.5\n2\n", "1.5\n2\n", ",0\n0,1.5\n1,2\n", "slot,load\n7,1.5\n8,2\n"],
)
def test_single_column_is_not_mistaken_for_two(write, content):
    assert played(write(content), 2, slot_s=0.01) == [[1.5, 2]]


def test_rows_are_split_over_short_slots_and_summed_into_long_ones(write):
    path = write("time,load\n0,6\n2,12\n4,0\n6,2\n")
    assert played(path, 4) == [[3, 3, 6, 6]]
    assert played(path, 3, slot_s=3) == [[12, 6, 5]]
    assert played(path, 4, speedup=2) == [[3, 6, 0, 1]]


def test_resampling_conserves_data_under_a_jittering_clock(write):
    rng = np.random.default_rng(0)
    seconds, volumes = np.arange(50) + rng.uniform(-0.1, 0.1, 50), rng.exponential(size=50)
    path = write("time,load\n" + "".join(f"{t},{v}\n" for t, v in zip(seconds, volumes, strict=True)))
    duration_s = np.ptp(seconds) + np.median(np.diff(seconds))
    assert sum(played(path, 777, slot_s=duration_s / 777)[0]) == pytest.approx(volumes.sum(), rel=1e-6)


@pytest.mark.parametrize(
    ("unit", "mbit"),
    [
        ("bit", 4e-06),
        ("kbit", 0.004),
        ("bytes", 3.2e-05),
        ("MB", 32),
        ("KiB", 0.032768),
        ("Mbps", 8),
        ("kB/s", 0.064),
        ("Gbit/h", 8000.0 / 3600),
        ("Mbit/slot", 8),
    ],
)
def test_units_are_converted(write, unit, mbit):
    assert played(write("time,load\n0,8\n2,8\n"), 1, unit=unit)[0][0] == pytest.approx(mbit, rel=1e-6)


def test_stated_unit_sets_the_scenarios_mean_load_and_its_number_of_ues(write):
    scenario = Scenario(traffic_trace={"path": write("t,ue1,ue2\n0,100,0\n1,300,50\n"), "unit": "Mbit/s"})
    assert scenario.arrival_mbit == pytest.approx((2, 0.25))
    with pytest.raises(InputError, match="gives arrival_mbit"):
        scenario.replace(arrival_mbit=1)
    with pytest.raises(InputError, match="gives n_ue = 2"):
        scenario.replace(n_ue=3)


def test_without_a_unit_each_ue_is_rescaled_to_its_mean_load():
    scenario = Scenario(traffic_trace={"array": [[10, 7], [30, 7]], "start_s": 0}, arrival_mbit=[1, 3])
    np.testing.assert_allclose(arrivals_of(scenario, 2), [[0.5, 3], [1.5, 3]])


def test_ues_with_a_column_each_start_together_and_those_sharing_one_start_apart():
    ramp = np.arange(1000.0, 0, -1)
    own, shared = (Scenario(traffic_trace=array, n_ue=2) for array in (np.column_stack([ramp, ramp]), ramp))
    first, other = arrivals_of(own, 1, seed=0)[0], arrivals_of(own, 1, seed=1)[0]
    assert first[0] == first[1] != other[0]
    arrivals = arrivals_of(shared, 1000)
    assert arrivals[0, 0] != arrivals[0, 1]
    np.testing.assert_allclose(arrivals.mean(axis=0), 1.25)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", "2024-01-31 23:59:58|2024-02-01 00:00:00|2024-02-01 00:00:02"),
        ("when", "2024-03-31T01:59:58+01:00|2024-03-31T03:00:00+02:00|2024-03-31T01:00:02Z"),
        ("when", "2024-01-31 23:59:58.5 UTC|2024-02-01 00:00:00.5 UTC|2024-02-01 00:00:02.5 UTC"),
        ("Zeit", "31.01.2024 23:59:58|01.02.2024|01.02.2024 00:00:02"),
        ("date", "1/31/24 11:59:58 PM|2/1/24 12:00:00 AM|2/1/24 12:00:02 AM"),
        ("date", "01/02/2024 10:00:00|01/02/2024 10:00:02|01/02/2024 10:00:04"),
        ("date", "31 Jan 2024 23:59:58|1 Feb 2024 00:00:00|1 Feb 2024 00:00:02"),
        ("date", "Wednesday 31 January 2024 23:59:58|Thursday 1 February 2024 00:00:00|1 February 2024 00:00:02"),
        ("Timestamp", "2024.01.31_23.59.58|2024.02.01_00.00.00|2024.02.01_00.00.02"),
        ("time", "20240131235958|20240201000000|20240201000002"),
        ("time", "23:59:58|00:00:00|00:00:02"),
        ("date,time", "2024-01-31,23:59:58|2024-02-01,00:00:00|2024-02-01,00:00:02"),
        ("timestamp", "1706745598|1706745600|1706745602"),
        ("timestamp", "1706745598000|1706745600000|1706745602000"),
        ("Time (ms)", "500|2500|4500"),
        ("time", "59:58.5|00:00.5|00:02.5"),
        ("time", "0 days 23:59:58|1 days 00:00:00|1 days 00:00:02"),
        ("t_s", "0|2|4"),
    ],
)
def test_times_are_read_in_their_usual_forms_and_in_either_order(write, header, times):
    rows = [f"{time},{load}\n" for time, load in zip(times.split("|"), (2, 4, 6), strict=True)]
    assert played(write(f"{header},load\n" + "".join(rows)), 7) == [[1, 1, 2, 2, 3, 3, 1]]
    assert played(write(f"{header},load\n" + "".join(reversed(rows)), "back.csv"), 7) == [[1, 1, 2, 2, 3, 3, 1]]


def test_date_and_hour_columns_are_joined(write):
    assert played(write("Date,Hour,load\n10/23/2017,23,1\n10/24/2017,0,2\n"), 2, slot_s=3600) == [[1, 2]]


def test_closing_remark_with_a_comma_is_left_out(write):
    with pytest.warns(DataWarning, match="closing remarks on line 4"):
        assert played(write("time,load\n0,1\n1,2\nFrom our probe, second floor\n"), 3) == [[1, 2, 1]]


def test_rescaling_a_column_that_names_its_unit_is_reported(write):
    with pytest.warns(DataWarning, match="'down_mbps' is rescaled"):
        Scenario(traffic_trace=write("down_mbps\n10\n20\n"))


def test_time_format_settles_day_and_month(write):
    path = write("date,load\n01/02/2024,1\n02/02/2024,3\n")
    with pytest.raises(InputError, match=r"line 2: '01/02/2024' in 'date' may have the day or the month first"):
        played(path, 1)
    assert played(path, 2, slot_s=86400, time_format="%d/%m/%Y") == [[1, 3]]


@pytest.mark.parametrize("hole", ["2,-\n", "2,\n", "2,N/A\n", "2\n", ""])
@pytest.mark.parametrize(("rule", "filled"), [(None, 5), ("hold", 2), ("zero", 0)])
def test_missing_marks_and_gaps_follow_the_rule_and_are_reported(write, hole, rule, filled):
    path = write(f"time,load\n0,1\n1,2\n{hole}3,8\n4,9\n")
    with pytest.warns(DataWarning, match=r"20 % of 'load' is missing.*line [34]"):
        assert played(path, 5, gaps=rule) == [[1, 2, filled, 8, 9]]
    with pytest.raises(InputError, match=r"line [34]"):
        played(path, 5, gaps="error")


def test_empty_row_between_untimed_rows_is_no_slot(write):
    assert played(write("load\n1\n\n2\n"), 3) == [[1, 2, 1]]


def test_repeated_times_follow_the_rule(write):
    path = write("time,load\n0,1\n1,2\n1,6\n1,-\n2,3\n")
    with pytest.warns(DataWarning, match="repeated on lines 4, 5"):
        assert played(path, 3) == [[1, 4, 3]]
    assert played(path, 3, repeats="sum") == [[1, 8, 3]]
    assert played(path, 3, repeats="last") == [[1, 6, 3]]
    with pytest.raises(InputError, match="line 4"):
        played(path, 3, repeats="error")


def test_files_are_ues_in_natural_order(write):
    paths = [write(f"time,load\n0,{ue}\n1,0\n", f"ue{ue}.csv") for ue in (10, 2)]
    assert played(paths, 1, n_ue=2) == [[10], [2]]
    assert played(paths[0].replace("ue10", "ue*"), 1, n_ue=2) == [[2], [10]]


def test_a_column_can_say_whose_row_it_is(write):
    path = write("10\t1383260400000\t1\n2\t1383260400000\t5\n10\t1383260401000\t2\n2\t1383260401000\t6\n")
    assert played(path, 2, n_ue=2, ue_column=0, time=1) == [[5, 6], [1, 2]]
    assert played(path, 2, ue_column=0, time=1, ues=10) == [[1, 2]]


def test_packets_fall_into_the_slot_of_their_time(write):
    path = write('"No.","Time","Info","Length"\n1,0.0,"a, b",1\n2,0.004,c,2\n3,0.03,d,4\n4,0.03,e,8\n')
    assert played(path, 6, slot_s=0.01, kind="packets") == [[3, 0, 0, 12, 3, 0]]


def test_counter_gives_its_differences_and_a_restart_is_a_gap(write):
    with pytest.warns(DataWarning, match="line 3"):
        assert played(write("time,load\n0,100\n1,102\n2,1\n3,7\n"), 4, kind="counter") == [[2, 4, 6, 2]]


def test_unlike_columns_must_be_chosen(write):
    path = write("time,down,up,users\n0,1,2,3\n1,4,5,6\n")
    with pytest.raises(InputError, match="line 1: which of 'down', 'up', 'users' is load"):
        Scenario(traffic_trace=path)
    assert played(path, 1, n_ue=2, columns="UP,down") == [[2], [1]]
    assert played(path, 1, n_ue=2, columns="u*") == [[2], [3]]


def test_time_under_an_unknown_name_and_a_running_total_are_reported(write):
    path = write("elapsed,load\n" + "".join(f"{2 * row},{row % 3}\n" for row in range(30)))
    with pytest.warns(DataWarning, match="'elapsed' may hold times"):
        played(path, 1, columns="load")
    with pytest.warns(DataWarning, match="'elapsed' never falls"):
        played(path, 1, columns="elapsed")


def test_rows_longer_than_an_episode_get_a_warning_with_the_speedup(write):
    with pytest.warns(DataWarning, match="speedup=12000"):
        Scenario(traffic_trace=write("time,load\n0,1\n120,2\n"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time,load\n0,1\n1,-2\n", {}, "line 3: -2 in 'load' is negative"),
        ("load\n1\nlots\n3\n4\n", {}, "line 3: 'lots'"),
        ("time,load\n0,1\n1,1\n2,1\n9000,1\n", {}, "line 4: gaps make up 100%"),
        ("time,load\n2024-01-01,1\n2024-01-02,1\n2024-13-03,1\n", {}, "line 4: '2024-13-03' in 'time' cannot be read"),
        ("time,load\n2024-01-01,1\nnow,1\n2024-01-03,1\n", {}, "line 3: 'now'"),
        ("time,load\n45000.5,1\n45001,1\n", {}, "line 2: 'time' may hold seconds or a spreadsheet's days"),
        ("time,ue1,ue2\n0,1,\n1,1,\n", {}, "line 2: 'ue2' holds no number"),
        ("0,5\n1,3\n2,4\n", {}, "line 1: there is no header, and column 0 rises"),
        ("time,load\n0,1\n1,2\n", {"columns": "laod"}, "line 1: .*Did you mean 'load'"),
        ("load\n1\n", {"unit": "mb"}, "no clear unit"),
        ("load\n0\n0\n", {"unit": None}, "all zero"),
        ("load\n1\n2\n", {"start_s": 2}, "past the end"),
    ],
)
def test_doubtful_traffic_is_refused(write, content, options, message):
    with pytest.raises(InputError, match=message):
        played(write(content), 1, **options)


@pytest.mark.parametrize("slot_s", [0.0005, 0.001, 0.01, 0.05])
@pytest.mark.parametrize("length_ms", [30, 100, 3000])
def test_the_load_of_packets_does_not_depend_on_the_slot_or_on_the_length_of_the_trace(write, slot_s, length_ms):
    times_ms = np.linspace(0, length_ms, 20 * length_ms).round()
    path = write("".join(f"{time_ms:.0f}\n" for time_ms in times_ms), "link.down")
    scenario = Scenario(traffic_trace={"path": path, "kind": "packet_times", "time_unit": "ms"}, slot_s=slot_s)
    mbit_per_s = 20 * 1000 * scenario.packet_bits / 1e6
    assert scenario.arrival_mbit / slot_s == pytest.approx(mbit_per_s, rel=0.01)
    assert arrivals_of(scenario, 6000).mean() / slot_s == pytest.approx(mbit_per_s, rel=0.015)
