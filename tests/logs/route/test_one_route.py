"""Names, units, clocks and sparse truth mean the same for a table, a trajectory and arrays."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from gmcheck.errors import LogError
from tests.support import trajectories as made
from tests.support.checking import checked
from tests.support.containers import arrays, drive, frame
from tests.support.layouts import measured, write


def path(t):
    return np.column_stack([t / 2, np.sin(t / 20), 1 + t / 50])


T = np.arange(0, 6, 0.01) + 0.003
ERRORS = 0.1 * np.random.default_rng(0).normal(size=(len(T), 3))
NEES = (ERRORS**2).sum(axis=1) / 0.01
POSITION = path(T) - ERRORS


def table(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), "%.12g", ",", header=header, comments="")
    return name


def anees(source, **keys):
    return checked(source, **keys)["channels"][0]["mean_nds"]


@pytest.fixture(params=["table", "trajectory", "arrays"])
def estimate(request):
    covariances = np.tile(0.01 * np.eye(3), (len(T), 1, 1))
    if request.param == "table":
        return table(
            "a.csv", "time,x,y,z,var_x,var_y,var_z", T, POSITION, np.full((len(T), 3), 0.01)
        )
    if request.param == "arrays":
        return {"time": T, "means": POSITION, "covariances": covariances, "names": [*"xyz"]}
    stamps = np.round(T * 1e9).astype(np.int64)
    poses = made.Poses(stamps, POSITION, made.exp(ERRORS), covariances, covariances)
    return made.write_openvins(Path("a.txt"), poses)


@pytest.mark.parametrize(
    ("header", "of_time", "of_position"),
    [
        ("time,mocap_x,mocap_y,mocap_z", 1, 1),
        ("elapsed,tx,ty,tz", 1, 1),
        ("time_msec,x,y,z", 1e3, 1),
        ("t [us],East (cm),North (cm),Up (cm)", 1e6, 100),
        ("time,x_mm,y_mm,z_mm", 1, 1e3),
        ("stamp,pos_x [ft],pos_y [ft],pos_z [ft]", 1, 1 / 0.3048),
    ],
)
def test_names_and_units_of_the_truth(estimate, header, of_time, of_position):
    truth = table("truth.csv", header, T * of_time, path(T) * of_position)
    assert anees(estimate, truth=truth) == pytest.approx(NEES.mean())


def test_a_sparse_truth(estimate):
    slow = np.arange(0, 6.05, 0.1)
    truth = table("truth.csv", "time,x,y,z", slow, path(slow))
    assert anees(estimate, truth=truth) == pytest.approx(NEES[::10].mean(), rel=1e-3)


def test_the_key_units(estimate):
    truth = table("truth.csv", "time,x,y,z", 1e3 * T, 1e3 * path(T))
    units = "truth.time=ms,truth.x=mm,truth.y=mm,truth.z=mm"
    assert anees(estimate, truth=truth, units=units) == pytest.approx(NEES.mean())
    with pytest.raises(LogError, match=r"units: there is no column w\..* choices are .*truth\.x"):
        checked(estimate, truth=truth, units=units + ",w=mm")


def test_units_within_one_file():
    log = drive(0)
    expected, columns = anees(arrays(log)), frame(log)
    columns[["x_true", "y_true"]] *= 1e3
    columns[["sigma_x", "sigma_y"]] *= 100
    renamed = {"x_true": "x_true_mm", "y_true": "y_true [mm]", "sigma_x": "sigma_x_cm"}
    assert anees(columns.rename(columns=renamed), units={"sigma_y": "cm"}) == pytest.approx(
        expected
    )
    in_mm = arrays(log) | {"truth": 1e3 * log["truth"]}
    assert anees(in_mm, units="truth=mm") == pytest.approx(expected)
    all_mm = 1e3 * frame(log).rename(columns={"x_est": "x_est_mm", "y_est": "y_est_mm"})
    assert anees(all_mm) == pytest.approx(expected)


def test_a_unit_on_the_sigma_alone_leaves_two_readings():
    columns = frame(drive(0)).rename(columns={"sigma_x": "sigma_x_mm", "sigma_y": "sigma_y_mm"})
    with pytest.raises(LogError, match=r"depends on how.*sigma of x and y is in mm.*`units`"):
        checked(columns)
    assert checked(columns, units="x_est=mm,y_est=mm")["verdict"] == "pass"
    assert checked(columns, units="x_est=m,y_est=m")["verdict"] == "fail"


def test_a_heading_in_degrees_wraps():
    errors = np.random.default_rng(0).normal(size=200)
    true = np.linspace(0, 720, 200)
    columns = {
        "yaw_est_deg": (true - 3 * errors) % 360,
        "yaw_true_deg": true % 360,
        "yaw_std_deg": 3.0,
    }
    assert anees(pd.DataFrame(columns)) == pytest.approx((errors**2).mean())


def test_bounds_and_sigmas_in_a_file_of_their_own():
    log = drive(0)
    np.savetxt("a.txt", np.c_[log["time"], log["means"], log["truth"]], header="time state truth")
    np.savetxt("b.txt", np.c_[log["time"], 3 * log["sigmas"]], header="time, and then the bounds")
    bounds = {"file": "b.txt", "columns": ["column_2", "column_3"], "form": "std", "sigmas": 3}
    section = {"means": ["x", "y"], "truth": ["a", "b"], "time": "time", "covariances": bounds}
    keys = {"columns": "time,x,y,a,b", "channels": {"state": section}}
    assert anees("a.txt", **keys) == pytest.approx(anees(arrays(log)))
    np.savetxt("b.txt", np.c_[log["time"] + 0.25, 3 * log["sigmas"]])
    with pytest.raises(LogError, match=r"b\.txt has other times than the estimates, from row 0"):
        checked("a.txt", **keys)


@pytest.mark.parametrize("rough", [False, True])
def test_an_estimate_that_is_the_truth_at_other_times_is_refused(rough):
    rng, fine = np.random.default_rng(0), np.arange(6000) / 100
    curve = (
        np.cumsum(rng.normal(size=(6000, 2)), 0) / 1e3
        if rough
        else np.c_[np.cos(fine), np.sin(fine)]
    )
    log = {"time": fine[1::6], "means": curve[1::6], "covariances": 1e-3 * np.eye(2)}
    log |= {"truth_time": fine[::2], "truth": curve[::2]}
    with pytest.raises(LogError, match="within the error of interpolating it"):
        checked(log)
    cautious = log["means"] + 0.004 * rng.normal(size=log["means"].shape)
    assert checked(log | {"means": cautious})["verdict"] == "pass"


@pytest.mark.parametrize("digits", [0, 1])
def test_a_track_that_is_a_course_is_no_run(digits):
    course = np.round(90 + np.cumsum(np.random.default_rng(0).normal(size=160)), digits)
    assert checked(frame(drive(0)).assign(track=course))["channels"][0]["runs"] == 1


@pytest.mark.parametrize("stagger", [0, 0.1])
def test_a_track_that_is_a_label_is_a_run(stagger):
    other = frame(drive(1)) + np.array([stagger, 500, 500, 0, 0, 500, 500])
    both = pd.concat([frame(drive(0)).assign(track=7), other.assign(track=9)]).sort_values("time")
    assert checked(both)["channels"][0]["runs"] == 2


def test_netcdf_files_with_epochs_and_units_of_their_own():
    log = arrays(drive(0))
    write(Path("truth.nc"), {"time": 1e3 * log["time"], "truth": log.pop("truth")})
    write(
        Path("log.nc"), {key: value[8:] for key, value in log.items()} | {"time": log["time"][:-8]}
    )
    for name, units in (
        ("truth", "milliseconds since 2024-01-01"),
        ("log", "seconds since 2024-01-01 00:00:02"),
    ):
        with h5py.File(f"{name}.nc", "a") as file:
            file["time"].attrs["units"] = units
    assert anees("log.nc", truth="truth.nc") == pytest.approx(anees(arrays(drive(0)), start=8))


def test_a_pool_keeps_the_warning_about_an_unused_gate():
    logs = [arrays(drive(seed)) for seed in range(2)]
    assert "were not used" in " ".join(checked(logs, pool=True, gate=3)["warnings"])
    assert "were not used" not in " ".join(
        checked([*map(measured, logs)], pool=True, gate=9)["warnings"]
    )
