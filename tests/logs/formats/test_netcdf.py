"""Files written by netCDF4, read as that library reads them."""

import warnings

import h5py
import numpy as np
import pytest

from tests.support.checking import checked
from tests.support.layouts import (
    assert_same,
    assert_says,
    gaussian,
    read,
    refusal,
    rows_of,
    write,
)

with warnings.catch_warnings(action="ignore"):  # about the NumPy that its wheel was built with
    import netCDF4

AXES = {"means": ("time", "n"), "covariances": ("time", "n", "n"), "truth": ("time", "n")}


def write_netcdf(path, log, length=None, group=None, **variables):
    """`variables` gives a dataset's type, fill value and attributes. Returns netCDF4's reading."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", length)
        file.createDimension("n", 2)
        holder = file.createGroup(group) if group else file
        for name, values in log.items():
            dtype, fill, attributes = variables.get(name, ("f8", None, {}))
            variable = holder.createVariable(
                name, dtype, AXES.get(name, ("time",)), fill_value=fill
            )
            variable.setncatts(attributes)
            variable[: len(values)] = values
        return {name: np.ma.filled(holder[name][:].astype(float), np.nan) for name in log}


@pytest.mark.parametrize("length", [None, 20])
@pytest.mark.parametrize("group", [None, "state"])
def test_a_dimension_called_time_is_no_clock(path, length, group):
    write_netcdf(path, gaussian(), length, group)
    assert_same(read(path), gaussian())


def test_a_file_from_before_netcdf_marked_its_root(path):
    write_netcdf(path, gaussian())
    with h5py.File(path, "a") as file:
        del file.attrs["_NCProperties"]
    assert_same(read(path), gaussian())


def test_a_coordinate_variable_is_the_clock(path):
    write_netcdf(path, gaussian() | {"time": np.arange(20) / 4})
    assert read(path).column("time").tolist() == list(np.arange(20) / 4)


@pytest.mark.parametrize(
    "packing",
    [
        ("i2", None, {"scale_factor": 0.001, "add_offset": 3.0}),
        ("i4", -1, {"scale_factor": np.float32(-1e-5)}),
        ("f4", None, {"add_offset": 100.0}),
        ("i1", None, {"scale_factor": 0.04, "add_offset": -5.0, "_Unsigned": "true"}),
    ],
)
def test_packed_values(path, packing):
    expected = write_netcdf(path, gaussian(), means=packing, truth=packing)
    np.testing.assert_allclose(expected["means"], gaussian()["means"], atol=0.021)
    assert_same(read(path), expected, rtol=1e-5)


def test_a_packed_log_with_errors_three_times_too_large_fails(path):
    errors = 3 * np.random.default_rng(0).normal(size=(100, 2))
    log = {"means": errors, "covariances": np.tile(np.eye(2), (100, 1, 1)), "truth": 0 * errors}
    write_netcdf(path, log, covariances=("i2", None, {"scale_factor": 0.001}))
    assert checked(path)["verdict"] == "fail"


@pytest.mark.parametrize(
    "marking",
    [
        ("f8", None, {}),
        ("f4", None, {}),
        ("f8", False, {}),
        ("f4", -999.9, {}),
        ("f4", None, {"missing_value": np.float32(-999.9)}),
        ("i2", None, {"scale_factor": 0.001}),
        ("i2", -9999, {"scale_factor": 0.001, "add_offset": 1.0}),
    ],
)
def test_fill_values_are_missing(path, marking):
    log, gaps = gaussian(), np.arange(20) % 3 == 1
    log["truth"] = np.ma.masked_array(log["truth"], np.c_[gaps, gaps])
    expected = write_netcdf(path, log, truth=marking)
    assert_same(read(path), rows_of(expected, ~gaps), rtol=1e-6)


def test_a_variable_that_ends_early_is_missing_from_there(path, any_block_size):
    log = gaussian()
    write_netcdf(path, log | {"truth": log["truth"][:13]})
    assert_same(read(path), rows_of(log, slice(13)))


def test_names_as_rows_of_characters(path):
    write_netcdf(path, gaussian())
    with netCDF4.Dataset(path, "a") as file:
        file.createDimension("letters", 5)
        letters = np.array([b"north", b"east"]).view("S1").reshape(2, 5)
        file.createVariable("names", "S1", ("n", "letters"))[:] = letters
    assert read(path).channel.names == ("north", "east")


def test_each_clock_counts_from_its_own_epoch(path):
    log = gaussian() | {"time": np.arange(20.0), "truth_time": np.arange(20.0)}
    since = [("f8", None, {"units": f"seconds since 2024-01-01 00:00:0{k}"}) for k in (0, 3)]
    write_netcdf(path, log, time=since[0], truth_time=since[1])
    found = read(path)
    assert found.rows == list(range(3, 20))
    np.testing.assert_array_equal(found.column("values"), log["truth"][:17])
    assert read(path, {"truth_time": {"offset": 3}}).rows == found.rows  # as a config once had to


def test_plain_hdf5_has_packing_but_no_default_fill(path):
    log = gaussian()
    log["truth"] = np.arange(-32768, -32728, dtype="i2").reshape(20, 2)
    with h5py.File(write(path, log), "a") as file:
        file["truth"].attrs["scale_factor"] = 0.5
    assert_same(read(path), log | {"truth": log["truth"] / 2})
    with h5py.File(path, "a") as file:
        file["truth"].attrs["scale_factor"] = "half"
    assert_says(refusal(path), "/truth", "scale_factor that is not one number")
