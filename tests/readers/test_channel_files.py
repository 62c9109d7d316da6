"""Channel files as other tools write them. Those in tests/data/as_found are made up, in the form of real ones."""

import logging
import re

import h5py
import numpy as np
import pytest
from data_files import AS_FOUND, channels_of, complex_normal, save_mat73
from scipy.io import loadmat, netcdf_file, savemat

from cran_gym import InputError, Scenario
from cran_gym.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::cran_gym.errors.DataWarning")

H = 1e-6 * complex_normal(3, 4)
BETA = np.array([[1e-10, 1e-11, 1e-12], [1e-12, 1e-9, 1e-10]])


def read(slots=1, **options):
    """(slots, I, N, K, M), back in the file's units."""
    scenario = Scenario(channel_trace={"axes": "ue,rrh", "start": 0} | options)
    return channels_of(scenario, slots) * 10 ** ((scenario.noise_dbm - 30) / 20)


def matrix(**options):
    return read(**options)[0, :, 0, :, 0]


def test_matlab_file_that_also_holds_a_string_is_read():
    path = AS_FOUND / "with_string.mat"
    np.testing.assert_allclose(matrix(path=path), loadmat(path)["H"])


def test_objects_in_a_matlab_73_file_are_not_taken_for_arrays(tmp_path):
    save_mat73(tmp_path / "a.mat", beta=BETA, when=np.ones(6, np.uint32))
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["when"].attrs.update(MATLAB_class=np.bytes_("datetime"), MATLAB_object_decode=3)
    np.testing.assert_allclose(matrix(path=tmp_path / "a.mat", values="gain") ** 2, BETA)


def test_matlab_4_file_is_read(tmp_path):
    savemat(tmp_path / "old.mat", {"H": H}, format="4")
    np.testing.assert_allclose(matrix(path=tmp_path / "old.mat", variable="H"), H)


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_file_is_read_whether_or_not_python_buffers_its_output(tmp_path, monkeypatch, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    savemat(tmp_path / "a.mat", {"H": H})
    np.testing.assert_allclose(matrix(path=tmp_path / "a.mat", variable="H"), H)


def test_workspace_offers_its_arrays_before_its_scalars():
    with pytest.raises(InputError, match=r"one of: H_down \(2, 3\), H_up \(2, 3\), cfg00.* and 4 more"):
        Scenario(channel_trace=AS_FOUND / "workspace.mat")


def test_plain_hdf5_keeps_its_axes_and_its_sizes_are_reported(caplog):
    with h5py.File(AS_FOUND / "sionna.h5") as file:
        stored = file["H"][()]
    with caplog.at_level(logging.INFO, "cran_gym"):
        found = read(5, path=AS_FOUND / "sionna.h5", axes="sionna")
    np.testing.assert_allclose(found, np.moveaxis(stored[..., 0], -1, 0))
    assert "3 RRHs of 2 antennas, 4 UEs of 1 antenna and 5 times" in caplog.text


@pytest.mark.parametrize(
    ("fields", "options"), [("Im,Re", {"variable": "/run/H"}), ("b,a", {"variable": "run.H.a", "imaginary": "run.H.b"})]
)
def test_compound_is_joined_by_its_fields_names_not_their_order(tmp_path, fields, options):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/H"] = np.rec.fromarrays([H.imag, H.real], names=fields)
    np.testing.assert_allclose(matrix(path=tmp_path / "a.h5", **options), H)


@pytest.mark.parametrize(
    "names", ["real imag", "H_re H_im", "Hr Hi", "realH imagH", "I Q", "csiReal csiImaginary", "re_h im_h", "h.r h.i"]
)
def test_two_parts_are_joined_whether_or_not_the_first_is_named(tmp_path, names):
    real, imaginary = names.split()
    np.savez(tmp_path / "a.npz", **{imaginary: H.imag, real: H.real, "xy": np.ones((3, 4))})
    for variable in (None, real):
        np.testing.assert_allclose(matrix(path=tmp_path / "a.npz", variable=variable), H)


def test_parts_under_unknown_names_are_joined_by_following_the_advice(tmp_path):
    np.savez(tmp_path / "a.npz", a=H.real, b=H.imag, c=np.ones(3))
    with pytest.raises(InputError, match="set `imaginary` to the other"):
        read(path=tmp_path / "a.npz")
    with pytest.raises(InputError, match="two real arrays of one shape"):
        read(path=tmp_path / "a.npz", variable="a", imaginary="c")
    np.testing.assert_allclose(matrix(path=tmp_path / "a.npz", variable="a", imaginary="b"), H)


@pytest.mark.parametrize("name", ["parts.nc", "parts.npz"])
def test_parts_with_empty_rows_give_six_ues(name):
    parts = np.load(AS_FOUND / "parts.npz")
    with pytest.warns(DataWarning, match="left out 4 of 10 UEs"):
        np.testing.assert_allclose(matrix(path=AS_FOUND / name), (parts["h_real"] + 1j * parts["h_imag"])[:6])


@pytest.mark.parametrize("version", [3, 4])
def test_netcdf_is_unpacked_and_its_fill_values_and_coordinates_are_no_data(tmp_path, version):
    packed = np.array([[0, 100], [200, -999]], np.int16)
    attributes = {"scale_factor": 0.1, "add_offset": 100.0, "_FillValue": np.int16(-999)}
    with netcdf_file(tmp_path / "a.nc", "w") if version == 3 else h5py.File(tmp_path / "a.nc", "w") as file:
        if version == 3:
            file.createDimension("n", 2)
            file.createVariable("n", "i", ["n"])[:] = [1, 2]
            variable = file.createVariable("loss", "h", ["n", "n"])
            variable[:] = packed
            for name, value in attributes.items():
                setattr(variable, name, value)
        else:
            file.create_dataset("n", data=[1, 2]).make_scale()
            file.create_dataset("loss", data=packed).attrs.update(attributes)
    with pytest.warns(DataWarning, match="1 of 4 coefficients are NaN"):
        found = matrix(path=tmp_path / "a.nc", values="loss_db")
    np.testing.assert_allclose(found**2, [[1e-10, 1e-11], [1e-12, 0]], rtol=1e-6)


def test_deepmimo_time_series_says_how_it_was_read_and_how_to_get_the_other_reading():
    path = AS_FOUND / "deepmimo_times.npy"
    with pytest.warns(DataWarning, match="taken as 20 ue, 1 ue_antenna, 8 rrh_antenna, 1 subcarrier, 10 time") as said:
        found = read(10, path=path, axes="deepmimo")
    np.testing.assert_allclose(found, np.load(path).transpose(4, 0, 1, 3, 2))
    same, other = re.findall('"(.*?)"', str(said[0].message))
    np.testing.assert_array_equal(read(10, path=path, axes=same), found)
    assert read(path=path, axes=other).shape == (1, 1, 8, 20, 1)


def test_deepmimo_paths_are_summed_and_are_not_silently_taken_for_subcarriers():
    paths = 1e-6 * complex_normal(2, 5, 1, 4, 3, 6)
    np.testing.assert_allclose(read(6, array=paths, axes="deepmimo-cir"), paths.sum(axis=4).transpose(4, 1, 2, 0, 3))
    with pytest.warns(DataWarning, match='first of 3 subcarriers.*"deepmimo-cir"'):
        read(array=paths[0, ..., 0], axes="deepmimo")


@pytest.mark.parametrize("axes", ["ue,rrh", "ue,antenna"])
def test_one_axis_is_split_into_rrhs_and_their_antennas(axes):
    np.testing.assert_allclose(read(array=H, axes=axes, rrh_antennas=2, rrhs=1)[0, :, 0, 0], H[:, 2:])
    with pytest.raises(InputError, match=r"set channel_trace\.rrh_antennas"):
        Scenario(channel_trace={"array": H, "axes": axes}, rrh_antennas=2)


@pytest.mark.parametrize("variable", ["beta", "loss_db"])
def test_gains_and_losses_give_the_same_links(variable):
    with pytest.warns(DataWarning, match="are taken as (mean power gains|path losses in dB)"):
        found = matrix(path=AS_FOUND / "gains.mat", variable=variable, axes="rrh,ue")
    np.testing.assert_allclose(20 * np.log10(found[0].real), [-100, -110, -120])


@pytest.mark.parametrize(
    ("name", "stored", "quantity"),
    [
        *((name, BETA, "gain") for name in ("a", "pathloss", "G")),
        *((name, 10 * np.log10(BETA), "gain_db") for name in ("a", "PL_dB", "beta")),
        *((name, -10 * np.log10(BETA), "loss_db") for name in ("a", "PL", "pathLossdB")),
        ("a", 1 / BETA, "loss"),
        ("a", np.sqrt(BETA), "amplitude"),
    ],
)
def test_real_values_are_recognised_and_the_reading_is_said(tmp_path, name, stored, quantity):
    np.savez(tmp_path / "a.npz", **{name: stored})
    with pytest.warns(DataWarning, match=f'"{quantity}" to confirm'):
        np.testing.assert_allclose(matrix(path=tmp_path / "a.npz") ** 2, BETA)
    np.testing.assert_allclose(matrix(array=stored, values=quantity) ** 2, BETA)


@pytest.mark.parametrize(("name", "scale", "noise_dbm"), [("gains", 1, -112), ("csi_db", 1, -112), ("h", 1e6, 8)])
def test_real_numbers_that_can_be_amplitudes_stay_amplitudes(tmp_path, name, scale, noise_dbm):
    np.save(path := tmp_path / f"{name}.npy", scale * abs(H))
    with pytest.warns(DataWarning, match="taken as amplitudes"):
        scenario = Scenario(channel_trace={"path": path, "axes": "ue,rrh"}, noise_dbm=noise_dbm)
    np.testing.assert_allclose(channels_of(scenario, 1)[0, :, 0, :, 0], abs(H) * 10 ** (142 / 20))


def test_only_complex_array_is_preferred_to_names_that_look_like_two_parts(tmp_path):
    np.savez(tmp_path / "a.npz", H=H, pos_r=np.ones(3), pos_i=np.ones(3))
    np.testing.assert_allclose(matrix(path=tmp_path / "a.npz"), H)
