import json
import pickle
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from env_helpers import run_python
from hypothesis import given, settings
from hypothesis import strategies as st

from cran_gym import InputError, Scenario, make_scenario
from cran_gym.scenario import parse_assignments
from cran_gym.scenario.presets import PRESETS


def test_the_defaults_are_the_papers_network():
    scenario = Scenario()
    assert scenario == make_scenario("paper") == make_scenario()
    assert scenario.channel_shape == (6, 1, 9, 2)
    assert scenario.mbit_per_rate == 0.15
    assert scenario.rrh_static_power_w.tolist() == [2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5]
    assert scenario.ue_arrival_mbit.tolist() == [1.25] * 6


def test_the_large_network_keeps_the_density_and_repeats_the_static_powers():
    paper, large = Scenario(), make_scenario("large")
    assert large.n_rrh / paper.n_rrh == large.n_ue / paper.n_ue == (large.area_m / paper.area_m) ** 2 == 4
    assert large.rrh_static_power_w.tolist() == paper.rrh_static_power_w.tolist() * 4


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_survives_resizing_json_and_pickling(preset):
    scenario = make_scenario(preset, n_ue=4, n_rrh=5)
    assert scenario.ue_arrival_mbit.shape == (4,)
    for twin in (Scenario(**json.loads(json.dumps(scenario.to_dict()))), pickle.loads(pickle.dumps(scenario))):
        assert (twin, hash(twin), twin.fingerprint()) == (scenario, hash(scenario), scenario.fingerprint())
        assert not twin.ue_arrival_mbit.flags.writeable


def test_an_unpickled_scenario_hashes_like_an_equal_one_of_its_new_process():
    scenario = Scenario()
    hash(scenario)
    code = f"import pickle, cran_gym; print(pickle.loads({pickle.dumps(scenario)}) in {{cran_gym.Scenario()}})"
    assert run_python(code) == "True"


def test_replace_gives_a_new_checked_scenario():
    scenario = make_scenario("wakeup")
    changed = scenario.replace(V=1)
    assert (changed.V, changed.wakeup_power_w, scenario.V) == (1, 10, 0.2)
    assert changed != scenario
    assert changed.fingerprint() != scenario.fingerprint()
    with pytest.raises(InputError, match="V should"):
        scenario.replace(V=-1)
    with pytest.raises(InputError, match="replace"):
        scenario.V = 1


def test_pydantics_own_copy_is_checked_and_keeps_no_stale_arrays():
    scenario = Scenario()
    assert len(scenario.rrh_efficiency) == 9
    assert len(scenario.model_copy(update={"n_rrh": 3}).rrh_efficiency) == 3


def test_numpy_values_count_as_plain_ones():
    numpy = Scenario(n_ue=np.int64(2), V=np.float32(0.5), arrival_mbit=np.array([1, 2]), efficiency=np.array(0.5))
    assert numpy.fingerprint() == Scenario(n_ue=2, V=0.5, arrival_mbit=[1, 2], efficiency=0.5).fingerprint()


def test_a_file_sets_fields_and_keywords_override_it(tmp_path):
    (tmp_path / "mine.toml").write_text('base = "wakeup"\nn_ue = 3\nV = 0.5\n')
    assert make_scenario(tmp_path / "mine.toml", V=2) == make_scenario("wakeup", n_ue=3, V=2)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"max_power_w": -1}, "max_power_w should be from"),
        ({"static_power_w": [1] * 8 + [-1]}, "static_power_w should be from 0"),
        ({"static_power_w": [1, 2]}, "static_power_w has 2 values, but n_rrh is 9"),
        ({"arrival_mbit": [[1] * 6]}, "arrival_mbit should be a number or a list"),
        ({"arrival_mbit": [1] * 6, "arrival_spread": 2}, "arrival_spread must be 1"),
        ({"efficiency": 40}, "efficiency should be from"),
        ({"V": float("nan")}, "V should be a finite number"),
        ({"n_ue": 0}, "n_ue should be greater"),
        ({"n_ue": 2.5}, "n_ue should be a valid integer"),
        ({"n_ue": True}, "n_ue should be a number"),
        ({"n_ues": 3}, "Did you mean 'n_ue'"),
        ({"v": 3}, "Did you mean 'V'"),
        ({"fading": "raleigh"}, "Did you mean 'rayleigh'"),
        ({"traffic": 3}, "traffic should be 'poisson'"),
        ({"reward": "power"}, "reward should be 'drift', 'bound' or 'cost'"),
        ({"scenario": "wake-up"}, "Did you mean 'wakeup'"),
        ({"scenario": 7}, "scenario must be"),
        ({"scenario": "missing.toml"}, "missing.toml"),
        ({"noise_dbm": -290}, "SNR of 243 dB"),
        ({"arrival_mbit": 1e9}, "Raise packet_bits"),
    ],
)
def test_a_bad_field_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        make_scenario(**fields)


@pytest.mark.parametrize(
    "keywords",
    [
        {"n_rrh": 10**12},
        {"n_rrh": 1000, "n_ue": 1000},
        {"n_rrh": 256, "n_ue": 128, "rrh_antennas": 256},
        {"num_envs": 10**9},
        {"num_envs": 60_000, "scenario": "large"},
        {"num_envs": 60_000, "csi_delay_slots": 100},
    ],
)
def test_a_size_past_the_limits_is_refused_before_any_allocation(keywords):
    gym.make_vec("CRAN-v0")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"above the limit|less than or equal"):
            gym.make_vec("CRAN-v0", **keywords)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def test_a_network_of_256_rrhs_and_128_ues_runs():
    env = gym.make("CRAN-v0", n_rrh=256, n_ue=128)
    env.reset(seed=0)
    assert env.step(env.action_space.high)[4]["n_active"] == 256


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x=4", 4),
        (" x = 1e-3 ", 0.001),
        ("x=.5", 0.5),
        ("x=[1, 2]", [1, 2]),
        ("x=(1,2)", [1, 2]),
        ("x=1,2.5", [1, 2.5]),
        ("x=None", None),
        ("x=my.py:Model", "my.py:Model"),
        ("rrh_sites=a,b=1.csv", "a,b=1.csv"),
        ("rrh_sites.nearest=9", 9),
    ],
)
def test_an_assignment_is_read_as_people_type_it(text, value):
    assert parse_assignments([text]) == {text.partition("=")[0].strip(): value}


@pytest.mark.parametrize("text", ["n_ue", "=4", "n_ue="])
def test_half_an_assignment_is_refused(text):
    with pytest.raises(InputError, match="field=value"):
        parse_assignments([text])


ODD_TEXTS = ["[" * 5000, "9" * 5000, "1" + "0" * 400, "[[]]", "{}", "nan", "-inf", "()", ",", "\0", "a:\0", '"']


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([name for name in Scenario.model_fields if not name.endswith(("sites", "trace"))]),
    st.text("0123456789.,-e[](){}\"': nul", max_size=12) | st.sampled_from(ODD_TEXTS),
)
def test_any_assignment_gives_a_scenario_or_an_input_error(name, text):
    try:
        scenario = make_scenario(**parse_assignments([f"{name}={text}"]))
    except InputError:
        return
    assert Scenario(**scenario.to_dict()).fingerprint() == scenario.fingerprint()


# As release 0.1.0 gave them. Results folders and run folders hold these.
RELEASED_FINGERPRINTS = {
    "paper": "96bf156a61476649",
    "large": "b19692d333281ab1",
    "bursty": "e5462a1b88d2f61f",
    "mobile": "0f58c601745284b5",
    "wakeup": "cf8eec464c28e7b3",
    "imperfect-csi": "99b648d9631c2411",
    "overload": "280a34475e625244",
    Path(__file__).parent / "data" / "scenario_v1" / "scenario.toml": "94d37ee561d2bc63",
}


def test_a_released_scenario_keeps_its_fingerprint():
    assert {name: make_scenario(name).fingerprint() for name in RELEASED_FINGERPRINTS} == RELEASED_FINGERPRINTS


def test_a_later_field_changes_the_fingerprint_only_when_it_is_used():
    class Later(Scenario):
        deadline_slots: int = 0

    assert Later().fingerprint() == Later(deadline_slots=0).fingerprint() == RELEASED_FINGERPRINTS["paper"]
    assert Later(deadline_slots=5).fingerprint() != Later().fingerprint()
