"""What a file gives beats a preset, and only the user's own value can contradict it."""

import argparse
import json
import pickle
import re
import shlex
import shutil
import tomllib
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from data_files import AS_FOUND, complex_normal

from cran_agents.cli.main import main
from cran_agents.cli.options import add_scenario_arguments, scenario_from
from cran_gym import InputError, make_scenario
from cran_gym.errors import DataWarning
from cran_gym.scenario.presets import PRESETS

pytestmark = pytest.mark.filterwarnings("error::cran_gym.errors.DataWarning")

ROOT = Path(__file__).parents[2]
SLEEP_PRESETS = ["ftp", "xr", "mixed"]
NINE_SITES = "x,y\n" + "".join(f"{100 * k},{50 * k}\n" for k in range(9))
PACKET_TIMES = {"path": str(AS_FOUND / "packet_times.down"), "kind": "packet_times", "time_unit": "ms"}


def steady(mbit):
    return {"array": [mbit, mbit], "unit": "Mbit"}


def users(count):
    return np.random.default_rng(0).uniform(0, 600, (count, 2))


def from_command_line(arguments):
    parser = argparse.ArgumentParser()
    add_scenario_arguments(parser)
    return scenario_from(parser.parse_args(arguments))


def arrivals(scenario, slots=20):
    env = gym.make("CRAN-Sleep-v0", scenario=scenario)
    env.reset(seed=0)
    return np.array([env.step(np.zeros(scenario.n_rrh, int))[4]["arrivals_mbit"] for _ in range(slots)])


def at_reset(env, **options):
    env.reset(options=options)
    return env.unwrapped.episode_scenario


def assigned(env, assign, fields):
    for name, value in fields.items():
        assign(env, name, value)
    return at_reset(env)


def as_flags(fields):
    return [f"{name}={json.dumps(value)}" for name, value in fields.items()]


ROADS = {
    "keywords": lambda fields, write: make_scenario("ftp", **fields),
    "base": lambda fields, write: make_scenario(write(json.dumps({"base": "ftp"} | fields), "s.json")),
    "over a base": lambda fields, write: make_scenario(write('base = "ftp"', "s.toml"), **fields),
    "replace": lambda fields, write: make_scenario("ftp").replace(V=0.002).replace(**fields),
    "pickle": lambda fields, write: pickle.loads(pickle.dumps(make_scenario("ftp"))).replace(**fields),
    "command line": lambda fields, write: from_command_line(["--scenario", "ftp", "--set", *as_flags(fields)]),
    "make": lambda fields, write: gym.make("CRAN-Sleep-v0", **fields).unwrapped.scenario,
    "make_vec": lambda fields, write: gym.make_vec("CRAN-Sleep-v0", 2, **fields).scenario,
    "reset": lambda fields, write: at_reset(gym.make("CRAN-Sleep-v0"), **fields),
    "reset of a batch": lambda fields, write: at_reset(gym.make_vec("CRAN-Sleep-v0", 2), **fields),
    "assignment": lambda fields, write: assigned(gym.make("CRAN-Sleep-v0"), setattr, fields),
    "set_attr": lambda fields, write: assigned(
        gym.make_vec("CRAN-Sleep-v0", 2), lambda envs, *field: envs.set_attr(*field), fields
    ),
}


@pytest.mark.parametrize("road", ROADS)
def test_a_file_beats_the_preset_and_not_the_user_on_every_road(road, write):
    fields = {"rrh_sites": {"path": write(NINE_SITES)}, "traffic_trace": steady(0.02)}
    scenario = ROADS[road](fields, write)
    assert (scenario.area_m, scenario.arrival_mbit, scenario.deadline_slots) == (800, pytest.approx(0.02), 200)
    assert scenario.replace(rrh_sites=None, traffic_trace=None) == make_scenario("ftp")
    for name in ("area_m", "arrival_mbit"):
        with pytest.raises(InputError, match=name):
            ROADS[road](fields | {name: PRESETS["ftp"].fields[name]}, write)


@pytest.mark.parametrize("preset", PRESETS)
def test_each_kind_of_file_gives_over_a_preset_what_it_gives_alone(preset, write):
    powers = write("x,y,max_power_w,static_power_w,efficiency\n0,0,1,6,0.3\n450,0,4,7,0.2\n")
    channels = {"array": 1e-5 * complex_normal(4, 2, 2, 3, 5), "axes": "time,ue,ue_antenna,rrh,rrh_antenna"}
    cases = [
        ({"rrh_sites": powers}, "n_rrh area_m max_power_w static_power_w efficiency"),
        ({"ue_sites": users(2)}, "n_ue area_m"),
        ({"ue_sites": users(30)}, "n_ue area_m"),
        ({"channel_trace": channels}, "channel_shape"),
        ({"traffic_trace": {"array": [[1, 2], [3, 4]], "unit": "Mbit"}}, "n_ue arrival_mbit arrival_spread xr_ues"),
    ]
    for fields, names in cases:
        over, alone = make_scenario(preset, **fields), make_scenario(**fields)
        for name in names.split():
            assert getattr(over, name) == getattr(alone, name)


@pytest.mark.parametrize("preset", SLEEP_PRESETS)
def test_packet_times_keep_their_own_load(preset):
    load_mbit = make_scenario(traffic_trace=PACKET_TIMES, slot_s=0.001).arrival_mbit
    assert make_scenario(preset, traffic_trace=PACKET_TIMES).arrival_mbit == load_mbit
    assert make_scenario(preset, traffic_trace=PACKET_TIMES, packet_bits=6000).arrival_mbit == load_mbit / 2
    assert make_scenario(preset, traffic_trace=PACKET_TIMES, arrival_mbit=0.01).arrival_mbit == 0.01


@pytest.mark.parametrize("preset", [*SLEEP_PRESETS, "bursty"])
def test_a_trace_without_a_unit_gives_all_arrivals_at_the_presets_load(preset):
    scenario = make_scenario(preset, traffic_trace=[5, 5])
    assert np.allclose(arrivals(scenario), make_scenario(preset, xr_ues=0).ue_arrival_mbit)


def test_the_users_own_xr_ues_keep_their_frames_and_a_warning_says_so():
    with pytest.warns(DataWarning, match="xr_ues is 2"):
        scenario = make_scenario("mixed", traffic_trace=steady(0.02), xr_ues=2)
    assert np.isclose(arrivals(scenario), 0.02).all(axis=0).tolist() == [False] * 2 + [True] * 10


@pytest.mark.parametrize(
    ("data", "name", "value"),
    [
        ("traffic_trace", "traffic", "ftp"),
        ("traffic_trace", "file_mbit", 2),
        ("traffic_trace", "packet_bits", 800),
        ("channel_trace", "path_loss", "umi"),
        ("channel_trace", "coherence_s", 1),
        ("channel_trace", "shadowing_db", 3),
    ],
)
def test_an_own_field_that_a_trace_replaces_is_named(data, name, value):
    traces = {"traffic_trace": steady(0.02), "channel_trace": {"array": np.full((2, 3), 1e-5j), "axes": "ue,rrh"}}
    with pytest.warns(DataWarning, match=f"setting `{name}` changes nothing"):
        make_scenario("ftp", **{data: traces[data], name: value})


def test_a_presets_sleep_levels_go_below_a_files_static_powers(write):
    sites = write("x,y,static_power_w\n0,0,1.1\n300,0,6\n")
    with pytest.warns(DataWarning, match="Set sleep_power_w"):
        assert make_scenario("ftp", rrh_sites=sites).sleep_power_w == pytest.approx((0.5, 0.25, 0.01))
    with pytest.raises(InputError, match="sleep_power_w must fall"):
        make_scenario("ftp", rrh_sites=sites, sleep_power_w=(2.5, 1.25, 0.05))


def test_a_presets_ues_are_drawn_from_a_large_pool_unless_none_drops_their_number():
    assert make_scenario("ftp", ue_sites=users(2000)).n_ue == 12
    with pytest.warns(DataWarning, match="has 101 UEs"):
        assert make_scenario("ftp", ue_sites=users(101), n_ue=None).replace(V=1).n_ue == 101


def test_an_env_draws_its_presets_ues_from_a_new_file_with_more():
    assert at_reset(gym.make("CRAN-Sleep-v0"), ue_sites=users(30)).n_ue == 12


@pytest.mark.parametrize("preset", ["paper", "mixed"])
@pytest.mark.parametrize("dropped", [{}, {"arrival_mbit": None}])
def test_what_a_first_file_gave_does_not_stick(preset, dropped):
    env = gym.make("CRAN-v0", scenario=preset)
    assert at_reset(env, traffic_trace=steady(0.02), **dropped).arrival_mbit == pytest.approx(0.02)
    assert at_reset(env, traffic_trace=steady(0.05)).arrival_mbit == pytest.approx(0.05)
    assert at_reset(env, traffic_trace=[5, 5]).arrival_mbit == make_scenario(preset).arrival_mbit
    assert at_reset(env, traffic_trace=None) == make_scenario(preset)


def test_none_takes_back_an_own_value_and_is_refused_where_it_drops_nothing():
    scenario = make_scenario("ftp", arrival_mbit=0.5).replace(traffic_trace=steady(0.02), arrival_mbit=None)
    assert scenario.arrival_mbit == pytest.approx(0.02)
    assert make_scenario("ftp", arrival_mbit=None, rate_cap=None).replace(V=1).arrival_mbit == 1.25
    assert make_scenario("ftp", rate_cap=None).replace(V=1).rate_cap is None
    with pytest.raises(InputError, match="noise_dbm"):
        make_scenario(noise_dbm=None)


def test_data_over_a_preset_keeps_the_fingerprint_that_it_had_with_none():
    data = {"traffic_trace": steady(0.02), "channel_trace": {"array": np.full((12, 9), 1e-5j), "axes": "ue,rrh"}}
    with_none = make_scenario("ftp", **data, arrival_mbit=None, rrh_antennas=None)
    assert with_none == make_scenario("ftp", **data)
    assert with_none.fingerprint() == "2432c1d9efe7186c"


def test_a_scenario_that_an_earlier_release_pickled_can_be_changed():
    scenario = make_scenario("wakeup")
    state = scenario.__getstate__() | {"__pydantic_private__": {"_given": {"wakeup_power_w": 10.0}}}
    opened = type(scenario).__new__(type(scenario))
    opened.__setstate__(state)
    assert opened.replace(V=1) == scenario.replace(V=1)


def recipes():
    """The `--set` flags of each command in the manual's page on data."""
    text = (ROOT / "docs" / "own-data.md").read_text(encoding="utf-8").replace("\\\n", " ")
    found = [shlex.split(flags, comments=True) for flags in re.findall(r"^cran-gym evaluate (--set .*)", text, re.M)]
    assert len(found) >= 5
    return found


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    """A folder with the examples, and made-up files in the shapes of those that the recipes name."""
    folder = tmp_path_factory.mktemp("recipes")
    shutil.copytree(ROOT / "examples" / "data", folder / "examples" / "data")
    rng = np.random.default_rng(0)
    for name, count in (("site-optus-melbCBD.csv", 125), ("users-melbcbd-generated.csv", 816)):
        points = rng.uniform([-37.82, 144.95], [-37.80, 144.97], (count, 2))
        np.savetxt(folder / name, points, delimiter=",", header="Latitude,Longitude", comments="")
    counter = np.column_stack([120 * np.arange(50), rng.uniform(1e7, 1e8, (50, 2))])
    np.savetxt(folder / "barcelona_ElBorn.csv", counter, delimiter=",", header="time,down,up", comments="")
    np.save(folder / "techtile_combined_phase_data.npy", 0.01 * complex_normal(20, 33, 2))
    np.save(folder / "new_york.npy", 1e-7 * complex_normal(3, 200, 1, 8, 1))
    return folder


@pytest.mark.parametrize("preset", SLEEP_PRESETS)
@pytest.mark.parametrize("flags", recipes(), ids=lambda flags: flags[1])
def test_each_recipe_of_the_manual_runs_over_a_preset(flags, preset, stand_ins, monkeypatch):
    monkeypatch.chdir(stand_ins)
    assert "=none" not in " ".join(flags).lower()
    with warnings.catch_warnings(record=True) as alone:
        warnings.simplefilter("always")
        plain = from_command_line(flags)
    with warnings.catch_warnings(record=True) as over:
        warnings.simplefilter("always")
        scenario = from_command_line(["--scenario", preset, *flags])
    added = {str(each.message) for each in over} - {str(each.message) for each in alone}
    assert [message for message in added if "sleep_power_w" not in message] == []
    assert scenario.n_rrh == plain.n_rrh
    assert np.isfinite(arrivals(scenario)).all()


@pytest.mark.parametrize("preset", SLEEP_PRESETS)
@pytest.mark.parametrize("name", ["sites.toml", "measured.toml", "ray_traced.toml", "traffic.json"])
def test_each_example_runs_with_a_preset_as_its_base(name, preset, stand_ins):
    example = stand_ins / "examples" / "data" / name
    fields = (json.loads if name.endswith(".json") else tomllib.loads)(example.read_text())
    path = example.with_name("over.json")
    path.write_text(json.dumps(fields | {"base": preset}))
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        scenario = make_scenario(path)
        assert scenario.n_rrh == make_scenario(example).n_rrh
    assert np.isfinite(arrivals(scenario)).all()


def test_the_command_evaluates_data_over_a_preset(write, tmp_path):
    flags = ["--agents", "timers", "--seeds", "2", "--slots", "20", "--jobs", "1", "--out", str(tmp_path / "out")]
    assert not main(["evaluate", "--scenario", "ftp", "--set", f"rrh_sites={write(NINE_SITES)}", *flags])
    assert json.loads((tmp_path / "out" / "manifest.json").read_text())["scenario"]["area_m"] == 800
