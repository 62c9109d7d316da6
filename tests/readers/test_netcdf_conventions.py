"""Which of a NetCDF variable's numbers are missing, and what the others mean."""

import h5py
import numpy as np
import pytest
from data_files import channels_of
from scipy.io import netcdf_file

from cran_gym import Scenario
from cran_gym.errors import DataWarning
from cran_gym.readers.formats.containers import RefusalError
from cran_gym.readers.formats.netcdf_conventions import decode

NAN = np.nan
DECIBELS = {"scale_factor": np.float32(0.01), "add_offset": np.float32(100)}
TINY = {"scale_factor": 1e-9}


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.int16([1, -32767]), {}, [1, NAN]),
        (np.uint16([1, 65535]), {}, [1, NAN]),
        (np.int32([1, -2147483647]), {}, [1, NAN]),
        (np.int64([1, -9223372036854775806]), {}, [1, NAN]),
        (np.float32([1, 9.96921e36]), {}, [1, NAN]),
        (np.int16([7, -32767]), {"missing_value": np.int16(7)}, [NAN, NAN]),
        (np.int16([-32768, -32767]), {"_FillValue": np.int16(-32768), "scale_factor": 2.0}, [NAN, -65534]),
        (np.int8([[1, -127], [-127, 2]]), {}, [[1, -127], [-127, 2]]),
        (np.int8([[1, 2], [-127, -127]]), {}, [[1, 2], [NAN, NAN]]),
        (np.int16([1, 2, 3]), {"missing_value": np.int16([1, 3])}, [NAN, 2, NAN]),
        (np.float32([1, -999.9]), {"missing_value": -999.9}, [1, NAN]),
        (np.float32([1, -999]), {"missing_value": b"-999"}, [1, NAN]),
        (np.int16([1, -9999]), {"missing_value": np.float32(-999.9), "scale_factor": 0.1}, [0.1, NAN]),
        (np.int8([1, -56, -1]), {"_Unsigned": b"true", "_FillValue": np.int8(-1)}, [1, 200, NAN]),
        (np.int8([1, -56, -1]), {"_Unsigned": "True", "missing_value": 255}, [1, 200, NAN]),
        (np.int8([1, -56, -5]), {"_Unsigned": b"true", "valid_range": np.int8([0, -6])}, [1, 200, NAN]),
        (np.int8([1, -56, -5]), {"valid_range": np.int16([0, 250])}, [1, 200, NAN]),
        (np.array([-32767, -2], ">i2"), {"_Unsigned": b"true"}, [NAN, 65534]),
        (np.uint8([1, 200]), {"_Unsigned": b"false"}, [1, -56]),
        (np.float32([0.1, 0.2, 0.05]), {"valid_range": [0.1, 0.1]}, [0.1, NAN, NAN]),
        (np.int16([-1, 0, 9]), {"valid_min": np.int16(0)}, [NAN, 0, 9]),
        (np.int16([-1, 0, 9]), {"valid_max": np.int16(0)}, [-1, 0, NAN]),
        (np.int16([60, 2000]), DECIBELS | {"valid_range": np.int16([50, 150])}, [100.6, NAN]),
        (np.int16([60, 5000, 5001]), DECIBELS | {"valid_range": np.float32([50, 150])}, [100.6, 150, NAN]),
        (np.int16([-900, 5000, 5001]), DECIBELS | {"valid_range": np.int32([50, 150])}, [91, 150, NAN]),
        (np.int16([-900, 5000]), DECIBELS | {"valid_max": np.float32(120)}, [91, NAN]),
        (np.int16([-900, 5000]), {"scale_factor": -0.01, "valid_min": 0.0}, [9, NAN]),
        (np.int16([1000, 32000]), TINY | {"valid_range": [-2e-5, 2e-5]}, [1e-6, NAN]),
        (np.int16([1000, 32000]), TINY | {"valid_range": [-20000.0, 20000.0]}, [1e-6, NAN]),
        (np.int16([1000, 32000]), TINY | {"valid_range": np.int32([-20000, 20000])}, [1e-6, NAN]),
        (np.int16([1000, 32000]), TINY | {"valid_range": [-1.0, 1.0]}, [1e-6, 3.2e-5]),
    ],
)
def test_attributes_give_the_values(stored, attributes, expected):
    np.testing.assert_allclose(decode(stored, attributes), expected, rtol=1e-6)


def test_plain_hdf5_integer_that_equals_the_default_fill_is_data():
    np.testing.assert_array_equal(decode(np.int16([1, -32767]), {}, is_netcdf=False), [1, -32767])


def test_range_that_is_not_two_numbers_is_refused():
    with pytest.raises(RefusalError, match="`valid_range` must be two numbers"):
        decode(np.float32([1]), {"valid_range": 3.0})


def save_netcdf(path, version, stored, attributes):
    if version == 4:
        with h5py.File(path, "w") as file:
            file.attrs["_NCProperties"] = np.bytes_("version=2")
            file.create_dataset("h", data=stored).attrs.update(attributes)
        return
    with netcdf_file(path, "w") as file:
        file.createDimension("time", len(stored))
        file.createDimension("ue", stored.shape[1])
        variable = file.createVariable("h", stored.dtype, ["time", "ue"])
        variable[:] = stored
        for name, value in attributes.items():
            setattr(variable, name, value)


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize(
    ("bad", "attributes"), [(-32767, {}), (-1, {"_Unsigned": "true", "valid_range": np.int16([0, -2])})]
)
def test_time_with_a_missing_value_is_left_out_with_a_warning(tmp_path, version, bad, attributes):
    save_netcdf(tmp_path / "a.nc", version, np.int16([[1, 2], [3, bad], [5, 6]]), attributes)
    trace = {"path": tmp_path / "a.nc", "axes": "time,ue", "values": "amplitude", "gain_db": -120, "start": 0}
    with pytest.warns(DataWarning, match="left out 1 of 3 times"):
        found = channels_of(Scenario(channel_trace=trace), 3).reshape(3, 2)
    np.testing.assert_allclose(found / found[0, 0], [[1, 2], [5, 6], [1, 2]])
