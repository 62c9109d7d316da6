import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from data_files import AS_FOUND

from cran_gym import InputError, Scenario, make_scenario
from cran_gym.scenario import parse_assignments

SITES = "x,y\n0,0\n300,0\n0,400\n"


def test_file_of_version_1_still_opens():
    """The sample is frozen: every later release must read it as it is."""
    scenario = make_scenario(Path(__file__).parents[1] / "data" / "scenario_v1" / "scenario.toml")
    assert (scenario.channel_shape, scenario.wakeup_power_w, scenario.V) == ((2, 1, 2, 2), 10, 0.6)
    assert scenario.static_power_w == (3, 4)
    assert scenario.arrival_mbit == pytest.approx((1, 0.5))


def test_scenario_that_the_first_release_saved_opens_whole_and_its_data_keeps_its_fingerprints():
    path = Path(__file__).parents[1] / "data" / "scenario_v1" / "saved.json"
    scenario, saved = make_scenario(path), json.loads(path.read_text())
    saved["rrh_sites"]["path"] = str(path.parent / "sites.csv")
    saved["traffic_trace"]["path"] = [str(path.parent / "traffic.csv")]
    assert {name: scenario.to_dict()[name] for name in saved} == saved
    specs = scenario.rrh_sites, scenario.channel_trace, scenario.traffic_trace
    assert [spec.fingerprint()[:12] for spec in specs] == ["ed759bd98c6c", "d3fa0c6c52bc", "5fc9dcdc24fd"]


def test_none_drops_a_presets_value(write):
    scenario = make_scenario(AS_FOUND / "drop_preset.toml")
    assert (scenario.admission_mbit, scenario.arrival_mbit) == (None, 3)
    assert make_scenario(write('base = "large"\nn_rrh = "None"', "s.toml")) == make_scenario("large", n_rrh=9)
    assert make_scenario("large", n_rrh=None) == make_scenario("large", n_rrh=9)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("s.toml", 'base = "Wakeup"\nV = 0.5\n[rrh_sites]\npath = "in/sites.csv"\nnearest = 2\n'),
        ("s.toml", "base = 'wakeup'\nV = 0.5\nrrh_sites.path = 'in\\sites.csv'\nrrh_sites.nearest = 2\n"),
        ("s.json", '{"base": "wakeup", "V": 0.5, "rrh_sites": "in/sites.csv", "rrh_sites.nearest": 2}'),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_start_from_the_file_and_fields_go_on_top_of_the_base(write, name, text, encoding):
    sites = {"path": write(SITES, "project/in/sites.csv"), "nearest": 2}
    path = write(text.replace("\n", "\r\n").encode(encoding), f"project/{name}")
    assert make_scenario(path) == make_scenario("wakeup", V=0.5, rrh_sites=sites)


def test_plugin_file_starts_from_the_scenario_file_too(write):
    model = write("", "project/model.py")
    assert make_scenario(write('traffic = "model.py:Mine"', "project/s.toml")).traffic == f"{model}:Mine"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("s.toml", "version = 2", "newer than 1"),
        ("s.toml", "admission_mbit = none", 'write "none", in quotes'),
        ("s.toml", 'base = "mobile"\nfading = "none"', "Unknown fading model"),
        ("s.toml", "version = true", "whole number"),
        ("s.toml", 'base = "wakup"', "Did you mean 'wakeup'"),
        ("s.toml", "V = 1\nn_ue =", "not valid TOML"),
        ("s.toml", "V = 1\nbase = “paper”", "line 2.*curly quotes"),
        ("s.toml", 'rrh_sites = "C:\\Users\\sites.csv"', "forward slashes"),
        ("s.json", '{"V": 1,\n}', "line [12].*comma"),
        ("s.json", '{"V": 1, "V": 2}', "'V' is given twice"),
        ("s.toml", '[rrh_sites]\npath = "a.csv"\nn_ue = 4', "n_ue is no option of rrh_sites. Move it above"),
        ("s.json", "[1]", "expected an object"),
    ],
)
def test_bad_file_is_refused_by_name(write, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        make_scenario(write(text, name))


def test_dotted_assignment_changes_one_option_and_the_sizes_follow(write):
    path = write(SITES)
    scenario = make_scenario(**parse_assignments(["rrh_sites.nearest=2", f"rrh_sites={path}", "rrh_sites.near=0,400"]))
    assert (scenario.n_rrh, scenario.area_m) == (2, 400)
    assert scenario.replace(rrh_sites={"nearest": 1}).n_rrh == 1
    assert scenario.replace(rrh_sites=path).n_rrh == 3
    assert scenario.replace(rrh_sites=None) == Scenario()


def test_none_lets_a_file_set_what_a_preset_had_set(write):
    assert make_scenario("large", **parse_assignments([f"rrh_sites={write(SITES)}", "n_rrh=none"])).n_rrh == 3


def test_punctuation_can_be_set_from_the_command_line(write):
    path = write("x\ty\n1,200\t0\n5\t0\n")
    assignments = [f"rrh_sites={path}", "rrh_sites.decimal=,", "rrh_sites.delimiter=tab"]
    assert make_scenario(**parse_assignments(assignments)).area_m == 4


def test_scenario_with_data_survives_json_and_pickle(write):
    scenario = Scenario(
        rrh_sites={"path": Path(write("x,y,max_power_w\n0,0,1\n300,0,2\n")), "efficiency": False},
        channel_trace=1e-6j * np.ones((4, 2, 1, 2, 1)),
        traffic_trace={"path": write("a,b\n1,2\n3,4\n", "t.csv"), "columns": [1, "a"], "unit": "Mbit", "time": False},
    )
    saved = write(json.dumps(scenario.to_dict(), allow_nan=False), "saved.json")
    for copy in (make_scenario(saved), pickle.loads(pickle.dumps(scenario))):
        assert (copy, hash(copy), copy.fingerprint()) == (scenario, hash(scenario), scenario.fingerprint())


def test_env_spec_with_a_data_file_goes_through_json(write):
    env = gym.make("CRAN-v0", rrh_sites={"path": write(SITES), "nearest": 2})
    assert gym.make(env.spec.from_json(env.spec.to_json())).unwrapped.scenario == env.unwrapped.scenario


def test_fingerprint_follows_content_and_not_location(write):
    first = Scenario(rrh_sites=write(SITES)).fingerprint()
    assert Scenario(rrh_sites=write(SITES, "moved.csv")).fingerprint() == first
    assert Scenario(rrh_sites=write(SITES.replace("300", "30"))).fingerprint() != first


def test_scenario_keeps_its_own_copy_of_an_array():
    points = np.array([[0.0, 0], [100, 0]])
    scenario = Scenario(rrh_sites=points)
    points[1, 0] = 500
    assert scenario.replace(V=1).area_m == 100


def test_a_bad_value_in_a_file_names_the_file_and_the_field(write):
    with pytest.raises(InputError, match=r"net\.toml: .*max_power_w"):
        make_scenario(write("max_power_w = -1", "net.toml"))
