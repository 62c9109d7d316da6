import pickle
import re
import warnings

import h5py
import numpy as np
import pytest
from data_files import channels_of, complex_normal, save_mat73
from scipy.io import savemat

from cran_gym import InputError, Scenario
from cran_gym.errors import DataWarning

# (time, UE, UE antenna, RRH, RRH antenna), every length different.
GAINS = 1e-6 * complex_normal(6, 3, 2, 4, 5)
NOISE_AMPLITUDE = np.sqrt(10 ** (-112 / 10) / 1000)


def played(slots=6, seed=0, n_ue=None, **options):
    """The first slots' channels, back in the file's units."""
    fields = {"n_ue": n_ue} if n_ue else {}
    return channels_of(Scenario(channel_trace={"start": 0} | options, **fields), slots, seed) * NOISE_AMPLITUDE


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-12, strict=True)


def save_hdf5(path, gains):
    with h5py.File(path, "w") as file:
        file["run/H"] = gains


WRITERS = {
    "h.npy": np.save,
    "fortran_big_endian.npy": lambda path, gains: np.save(path, np.asfortranarray(gains.astype(">c16"))),
    "h.npz": lambda path, gains: np.savez_compressed(path, H=gains, xy=np.ones((3, 2)), note="text", meta={"a": 1}),
    "v7.mat": lambda path, gains: savemat(path, {"fc": 2e9, "H": gains, "note": "text"}, do_compression=True),
    "v73.mat": lambda path, gains: save_mat73(path, fc=2e9, H=gains),
    "plain.h5": save_hdf5,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_channels_over_the_noise(tmp_path, name):
    WRITERS[name](tmp_path / name, GAINS)
    assert_close(played(path=tmp_path / name, axes="cran-gym"), GAINS)


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_matlab_cells_of_structs_become_axes_and_dropped_final_axes_return(tmp_path, version):
    def cell(items):
        return items if version == "7.3" else np.fromiter(items, object)[None]

    dataset = cell([{"user": cell([{"channel": GAINS[0, i, :, k]} for i in range(3)])} for k in range(4)])
    path = tmp_path / "dataset.mat"
    save_mat73(path, dataset=dataset) if version == "7.3" else savemat(path, {"dataset": dataset})
    axes = "rrh,ue,ue_antenna,rrh_antenna,subcarrier"
    assert_close(played(1, path=path, variable="dataset.user.channel", axes=axes), GAINS[:1])


@pytest.mark.parametrize(
    ("axes", "stored", "expected"),
    [
        ("TX_ANT, users, time, bs, rx_ant", GAINS.transpose(4, 1, 0, 3, 2), GAINS),
        ("sionna", GAINS.reshape(2, 3, 3, 2, 4, 5).transpose(0, 2, 3, 4, 5, 1)[..., None], GAINS),
        ("sionna", np.moveaxis(GAINS, 0, -1)[..., None], GAINS),
        ("sionna-cir", np.moveaxis(GAINS, 0, -1)[..., None, :] * [[0.25], [0.75], [np.nan]], GAINS),
        ("deepmimo", GAINS[0].transpose(2, 0, 1, 3)[..., None], GAINS[:1]),
        ("deepmimo", GAINS[0, :, :, 0, :, None], GAINS[:1, :, :, :1]),
        ("time,rrh,ue", GAINS[:, :, 0, :, 0].swapaxes(1, 2), GAINS[:, :, :1, :, :1]),
        ("complex,time,ue,ue_antenna,rrh,rrh_antenna", np.stack([GAINS.real, GAINS.imag]), GAINS),
        (None, GAINS[0], GAINS[:1]),
    ],
)
def test_axes_are_put_in_order(axes, stored, expected):
    assert_close(played(len(expected), array=stored, axes=axes), expected)


def test_sites_users_times_subcarrier_and_gain_are_chosen():
    stored = GAINS[..., None] * [1, 1j]
    options = {"rrhs": [3, 0], "ues": "1:3", "times": "0:6:2", "subcarrier": 1, "gain_db": 20}
    found = played(4, array=stored, axes="time,ue,ue_antenna,rrh,rrh_antenna,subcarrier", **options)
    assert_close(found, 10j * GAINS[[0, 2, 4, 0], 1:][:, :, :, [3, 0]])


def test_pool_gives_each_episode_its_own_distinct_positions():
    grid = 1e-6 * np.arange(1, 21) * (1 + 0j)
    drawn = [played(2, seed, n_ue=4, array=grid, axes="position").real.reshape(2, 4) for seed in (0, 0, 1)]
    assert np.array_equal(drawn[0], drawn[1])
    assert not np.array_equal(drawn[0], drawn[2])
    assert np.array_equal(drawn[0][0], drawn[0][1])
    assert len(set(drawn[0][0])) == 4


def test_layout_seed_pins_the_draw_from_the_pool():
    pool = {"array": 1e-6j * np.arange(1, 21), "axes": "position"}
    pinned, other = (Scenario(channel_trace=pool, n_ue=4, layout_seed=seed) for seed in (5, 6))
    assert np.array_equal(channels_of(pinned, 1, seed=0), channels_of(pinned, 1, seed=1))
    assert not np.array_equal(channels_of(pinned, 1), channels_of(other, 1))


def test_positions_as_time_move_the_ues_along_the_route_evenly_spaced():
    route = 1e-6 * np.arange(1, 7) * (1 + 0j)
    found = played(4, n_ue=2, array=route, axes="position", positions="time").real.reshape(4, 2)
    np.testing.assert_allclose(found * 1e6, [[1, 4], [2, 5], [3, 6], [4, 1]])


def test_positions_beside_a_ue_axis_are_either_its_time_or_more_ues():
    options = {"array": GAINS, "axes": "position,ue,ue_antenna,rrh,rrh_antenna"}
    assert_close(played(positions="time", **options), GAINS)
    assert Scenario(channel_trace=options).n_ue == 18


def test_episodes_start_at_a_time_that_the_seed_picks():
    scenario = Scenario(channel_trace=GAINS)
    assert len({channels_of(scenario, 1, seed).tobytes() for seed in range(40)}) == len(GAINS)


def test_uncovered_ues_dead_links_and_nan_times_are_each_reported():
    gains = GAINS.copy()
    gains[:, 1] = 0
    gains[:, 0, :, 2] = np.nan
    gains[4, 2, 0, 0, 0] = np.inf
    with pytest.warns(DataWarning) as caught:
        found = played(5, array=gains)
    for warning, pattern in zip(
        caught, ["1 of 3 UEs.*UE 1", "as zero, from RRH 2", "1 of 6 times.*time 4"], strict=True
    ):
        assert re.search(pattern, str(warning.message))
    assert_close(found, np.nan_to_num(gains[[0, 1, 2, 3, 5]][:, [0, 2]]))


@pytest.mark.parametrize("scale", [1e5, 1e-5])
def test_absurd_snr_gets_a_warning_whose_gain_cures_it(scale):
    with pytest.warns(DataWarning, match="SNR of") as caught:
        Scenario(channel_trace=GAINS * scale)
    gain_db = float(re.search(r"gain_db=(-?\d+)", str(caught[0].message))[1])
    with warnings.catch_warnings(action="error"):
        cured = Scenario(channel_trace={"array": GAINS * scale, "gain_db": gain_db})
    best_snr = 2 * (np.abs(channels_of(cured, 6)) ** 2).mean(axis=(0, 2, 4)).max(axis=1)
    assert 10 * np.log10(np.median(best_snr)) == pytest.approx(35, abs=0.6)


@pytest.mark.parametrize(
    ("options", "fields", "message"),
    [
        ({"axes": "time,ue"}, {}, r"shape is \(6, 3, 2, 4, 5\), which does not fit"),
        ({"axes": "sionnna"}, {}, "Did you mean 'sionna'"),
        ({"rrhs": [4]}, {}, "`rrhs` asks for 4, but there are 4"),
        ({"gain": 3}, {}, "Did you mean 'gain_db'"),
        ({"ues": [1, 1]}, {}, "channel_trace.ues: an index is given twice"),
        ({"start": 6}, {}, "`start` asks for 6"),
        ({"gain_db": 400}, {}, "past the limit of 200 dB"),
        ({"array": 0 * GAINS}, {}, "zero or NaN"),
        ({"values": "gain"}, {}, "complex numbers are amplitudes"),
        ({"array": -abs(GAINS), "values": "gain"}, {}, "cannot be negative"),
        ({"array": [[0, 100], [110, 120]], "axes": "ue,rrh"}, {}, "Write NaN where there is no link"),
        ({"rrh_antennas": 2}, {}, "5 antennas cannot be split"),
        ({}, {"rrh_antennas": 2}, "gives rrh_antennas = 5, but the scenario sets 2"),
        ({}, {"n_ue": 4}, "n_ue to 3 or fewer"),
        ({}, {"rrh_sites": [[0, 0]]}, "gives n_rrh = 4, but the array of rrh_sites gives 1"),
        ({}, {"ue_sites": [[0, 0]]}, "exactly the trace's UEs"),
    ],
)
def test_trace_that_does_not_fit_is_refused(options, fields, message):
    with pytest.raises(InputError, match=message):
        Scenario(channel_trace={"array": GAINS} | options, **fields)


def test_file_must_say_its_axes_and_which_of_two_arrays_it_means(tmp_path):
    path = tmp_path / "two.npz"
    np.savez(path, up=2 * GAINS, down=GAINS)
    with pytest.raises(InputError, match=r"`variable` to one of: up \(6, 3, 2, 4, 5\), down"):
        played(path=path)
    with pytest.raises(InputError, match="say what the axes"):
        played(path=path, variable="down")
    assert_close(played(path=path, variable="DOWN", axes="cran-gym"), GAINS)


class LeavesAMark:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("name", ["objects.npy", "objects.npz", "pickle.npy"])
def test_nothing_is_unpickled(tmp_path, name):
    objects = np.array([LeavesAMark(tmp_path / "mark")])
    if name == "pickle.npy":
        (tmp_path / name).write_bytes(pickle.dumps(objects))
    else:
        (np.savez if name.endswith("z") else np.save)(tmp_path / name, objects)
    with pytest.raises(InputError, match=r"(?i)pickle"):
        played(path=tmp_path / name, axes="ue")
    assert not (tmp_path / "mark").exists()
