"""Damaged files and odd options either give a finite episode or raise InputError. FUZZ_ROUNDS=20 runs 20 times more."""

import io
import os
import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from data_files import AS_FOUND, arrivals_of, channels_of, complex_normal, save_mat73
from scipy.io import savemat

from cran_gym import InputError, make_scenario
from cran_gym.model.traces import site_positions
from cran_gym.readers.derived_fields import SPECS

pytestmark = pytest.mark.filterwarnings("error", "ignore::cran_gym.errors.DataWarning")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
GAINS = 1e-6 * complex_normal(3, 2, 2)
SITES = ["lat,lon,max_power_dbm\n48.1,11.5,33\n48.102,11.503,30\n48.104,11.5,36\n", "x;y\n0,5;10\n300;20,25\n"]
SITES += [(AS_FOUND / name).read_text() for name in ("masts.geojson", "wkt.csv", "pair.csv", "dms.txt")]
SITES += [(AS_FOUND / "munich" / name).read_text() for name in ("overpass.json", "utm.geojson")]
TRAFFIC = [
    "load,time_delta\n3,0.5\n1,0.25\n2,0.75\n",
    "3\n4\n4\n9\n",
    "time,ue1,ue2\n2024-01-30 10:00:00,1.5,2\n2024-01-30 10:00:01,3,4\n2024-01-30 10:00:02,5,6\n",
    "t;load\n0;1,5\n1;2\n2;3\n3;4\n",
    "date,time,load\n1/30/24,1:00 PM,1\n1/30/24,1:01 PM,2\n",
    "time,load\n30 Jan 2024 10:00,1\n30 Jan 2024 10:01,2\n",
]
SCENARIOS = [
    'version = 1\nbase = "wakeup"\nV = 0.5\narrival_mbit = [1, 2]\nn_ue = 2\nrrh_sites = {array = [[0, 0], [9, 9]]}\n',
    '{"version": 1, "n_ue": 2, "traffic_trace": {"array": [[1, 2], [3, 4]], "unit": "Mbit"}, "ue_sites": null}',
]
SPLINTERS = [*',;\t"\n #-.:%°[]{}=\\\0', "", "nan", "1e308", "1e-320", "9" * 30, "٣", "²", "\ud800", "12:61", "0"]
ODD_VALUES = [
    *(
        None,
        True,
        False,
        0,
        1,
        2,
        -1,
        10**30,
        1e-12,
        1e12,
        0.5,
        float("nan"),
        "",
        "0",
        "0:2",
        "x",
        "²",
        "*",
        "\0",
        "\n",
    ),
    *([], [0], [0, 1], [[1]], [1e308, 1e308], {}, {"a": 1}, np.arange(2), np.ones((2, 2)), 1j, "\ud800", "%", "%Q%d%d"),
    *("packet_times", "gap_before", "gap_after", "loss", "gain_db", "x,y", "lon,lat", "im", "dBm", 25832, 4326),
    *("hex", "utf-16", "packets", "counter", "time", "sum", "last", "zero", "hold", "ns", "bit/s", ",", '"', "_,_,_"),
]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        at, span = rng.randrange(len(content) + 1), rng.choice([0, 1, 1, 2, 4, 12])
        splinter = rng.choice(SPLINTERS).encode(errors="surrogatepass")
        content[at : at + span] = rng.choice([splinter, splinter, rng.randbytes(span), content[at : at + span] * 2])
    return bytes(content)


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def outcome(**fields):
    try:
        scenario = make_scenario(**fields)
    except InputError:
        return "refused"
    if scenario.rrh_sites:
        assert np.isfinite(site_positions(scenario, np.random.default_rng(0))[0]).all()
    if scenario.channel_trace:
        assert np.isfinite(channels_of(scenario, 2)).all()
    if scenario.traffic_trace:
        arrivals = arrivals_of(scenario, 2)
        assert ((arrivals >= 0) & np.isfinite(arrivals)).all()
    assert scenario.fingerprint()
    return "read"


def fields_for(field, path, **options):
    if field == "scenario":
        return {field: path}
    return {field: {"path": path} | ({"axes": "time,ue,rrh"} if field == "channel_trace" else {}) | options}


SAMPLES = {
    "rrh_sites": [text.encode() for text in SITES],
    "traffic_trace": [text.encode() for text in TRAFFIC],
    "channel_trace": [
        saved(np.save, GAINS),
        saved(np.savez, re=GAINS.real, im=GAINS.imag),
        saved(np.savez_compressed, H=GAINS),
        saved(np.save, abs(GAINS) ** 2),
    ],
    "scenario": [text.encode() for text in SCENARIOS],
}


@pytest.mark.parametrize("field", SAMPLES)
def test_damaged_file_is_read_or_refused(write, field):
    rng = random.Random(0)
    paths = (write(damaged(rng.choice(SAMPLES[field]), rng), f"{case}.toml") for case in range(300 * ROUNDS))
    assert set(Counter(outcome(**fields_for(field, path)) for path in paths)) == {"read", "refused"}


@pytest.mark.parametrize("field", ["rrh_sites", "traffic_trace", "channel_trace"])
def test_odd_options_are_obeyed_or_refused(write, field):
    rng, outcomes = random.Random(0), set()
    paths = [write(content, f"{number}.dat") for number, content in enumerate(SAMPLES[field])]
    for _ in range(1000 * ROUNDS):
        names = rng.sample(sorted(SPECS[field].model_fields), rng.randint(1, 2))
        fields = fields_for(field, rng.choice(paths))
        fields[field] |= {name: rng.choice(ODD_VALUES) for name in names}
        outcomes.add(outcome(**fields))
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("save", [savemat, lambda path, variables: save_mat73(path, **variables)], ids=["7", "7.3"])
def test_damaged_matlab_file_is_read_or_refused(tmp_path, write, save):
    """Few cases, because each starts a process."""
    save(tmp_path / "whole.mat", {"H": GAINS})
    rng, content = random.Random(0), Path(tmp_path / "whole.mat").read_bytes()
    paths = [write(damaged(content, rng), f"{case}.mat") for case in range(4 * ROUNDS)]
    assert "refused" in {outcome(**fields_for("channel_trace", path, variable="H")) for path in paths}


@pytest.mark.parametrize("name", ["sites.xlsx", "sites.xls", "sites.parquet", "masts.kml"])
def test_damaged_workbook_parquet_file_or_map_is_read_or_refused(write, name):
    """Few cases, because each starts a process."""
    rng = random.Random(0)
    content = (AS_FOUND / "munich" / name).read_bytes()
    paths = [write(damaged(content, rng), f"{case}-{name}") for case in range(3 * ROUNDS)]
    assert "refused" in {outcome(rrh_sites=path) for path in paths}
