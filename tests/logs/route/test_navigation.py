"""Fixes in latitude and longitude against a reference, and the ways to misread them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gmcheck.errors import ConfigError, LogError
from tests.support import earth
from tests.support import trajectories as made
from tests.support.bags import Bag
from tests.support.checking import checked

RNG = np.random.default_rng(0)
T, ARM, SIGMAS = np.arange(200.0), np.array([-0.4, 0.1, -0.9]), np.array([0.01, 0.02, 0.05])
EULER = np.column_stack([np.sin(T / 7) / 5, np.cos(T / 9) / 5, (T / 15) % (2 * np.pi)])
ROLL, PITCH, YAW = (made.exp(EULER * axis) for axis in np.eye(3))
TO_NED = YAW @ PITCH @ ROLL
NED = np.column_stack([90 * np.sin(T / 15), 90 * np.cos(T / 15), np.sin(T / 5)])
NORMAL = RNG.normal(size=(200, 3))
NEES = (NORMAL**2).sum(axis=1).mean()
FIXES, REFERENCE = "tow,lat,lon,height,sdn,sde,sdd", "week,tow,lat,lon,height,roll,pitch,yaw"


def geodetic(ned, origin=(47.0, 8.0, 500.0)):
    """By the radii of curvature, which over these metres is exact enough."""
    latitude, squared = np.radians(origin[0]), 0.00669437999014
    radius = earth.A / np.sqrt(1 - squared * np.sin(latitude) ** 2)
    meridian = radius**3 * (1 - squared) / earth.A**2
    radii = np.array([meridian + origin[2], (radius + origin[2]) * np.cos(latitude)])
    return origin + np.column_stack([np.degrees(ned[:, :2] / radii), -ned[:, 2]])


def files(arm=0 * ARM, start=1000.0, week=2300, scale=1.0, **origin):
    fixes = geodetic(NED + TO_NED @ arm + scale * SIGMAS * NORMAL, **origin)
    weeks, seconds = np.divmod(start + T, 604_800)
    np.savetxt("gnss.txt", np.c_[seconds, fixes, np.tile(SIGMAS, (200, 1)), T])
    weeks = (week + weeks) % (1024 if week == 1023 else np.inf) * bool(week)
    np.savetxt("ins.nav", np.c_[weeks, seconds, geodetic(NED, **origin), np.degrees(EULER)])
    return {"log": "gnss.txt", "truth": "ins.nav", "columns": FIXES, "truth_columns": REFERENCE}


def anees(log, **keys):
    return pytest.approx(checked(log, **keys)["channels"][0]["mean_nds"], rel=1e-3)


def warnings(log, **keys):
    return " ".join(checked(log, **keys)["warnings"])


def test_tables_with_no_header():
    entry = checked(**files())
    assert (entry["verdict"], entry["channels"][0]["dims"]) == ("pass", ["east", "north", "up"])
    assert anees(**files()) == NEES
    assert "lever-arm" not in warnings(**files())


def test_a_useless_header_is_replaced_and_columns_are_skipped():
    keys = files()
    Path("gnss.txt").write_text("# my fixes\n" + Path("gnss.txt").read_text())
    level = (NORMAL[:, :2] ** 2).sum(axis=1).mean()
    assert anees(**keys | {"columns": "tow,lat,lon,_,sdn,sde"}) == level


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        (
            {"columns": FIXES + ",a,b"},
            LogError,
            "9 names, but the table has 8 columns. Its first row",
        ),
        ({"truth_columns": REFERENCE + ",a"}, LogError, "truth_columns has 9 names"),
        ({"columns": "tow,lat,lat"}, ConfigError, "distinct names, with _ to skip"),
        ({"units": "lat=radiant"}, ConfigError, "one of m, mm.*rad.*Did you mean 'rad'"),
        ({"units": "lat"}, ConfigError, "like lat=rad"),
        ({"units": "tow=m"}, LogError, "is a clock"),
        ({"lever_arm": "1,2"}, ConfigError, "three numbers"),
        ({"truth_axes": "nde"}, ConfigError, "one of enu, ned"),
        ({"truth_sigma": "-1"}, ConfigError, "one sigma, a sigma for each dimension, or file"),
        ({"truth_sigma": "1,2"}, LogError, "one for each of east, north and up"),
        ({"truth_sigma": "file"}, LogError, "no covariance of .* was found"),
        (
            {"lever_arm": "1,0,0", "truth_columns": "week,tow,lat,lon,h"},
            LogError,
            "needs the attitude",
        ),
    ],
)
def test_a_bad_key_shows_the_choices(keys, error, message):
    with pytest.raises(error, match=message):
        checked(**files() | keys)


def test_a_lever_arm_passes_only_with_its_sign_and_axes():
    keys = files(ARM)
    assert anees(**keys, lever_arm=ARM, truth_axes="ned") == NEES
    assert "lever-arm" not in warnings(**keys, lever_arm=ARM, truth_axes="ned")
    for wrong in ({}, {"lever_arm": -ARM, "truth_axes": "ned"}, {"lever_arm": ARM}):
        entry = checked(**keys, **wrong)
        flags = " ".join(entry["warnings"]).partition("--truth-axes ned --lever-arm=")[2].split()[0]
        assert entry["verdict"] == "fail"
        assert [float(each) for each in flags.split(",")] == pytest.approx(ARM, abs=0.02)


@pytest.mark.parametrize("world", ["ned", "enu"])
@pytest.mark.parametrize("names", ["xyz", "local"])
def test_a_lever_arm_in_a_table_of_metres(world, names):
    axes = {"ned": np.eye(3), "enu": np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])}[world]
    local = {"ned": ["north", "east", "down"], "enu": ["east", "north", "up"]}[world]
    columns = {
        f"{a}_true_deg": np.degrees(EULER[:, i]) for i, a in enumerate(["roll", "pitch", "yaw"])
    }
    for i, a in enumerate("xyz" if names == "xyz" else local):
        columns[f"{a}_est"] = (NED + TO_NED @ ARM + SIGMAS * NORMAL) @ axes[i]
        columns[f"{a}_true"], columns[f"{a}_std"] = NED @ axes[i], SIGMAS @ abs(axes[i])
    assert anees(pd.DataFrame(columns), lever_arm=ARM, truth_axes="ned") == NEES


def test_a_lever_arm_of_a_trajectory():
    truth = made.flight(np.arange(100) / 10)
    estimate, expected = made.estimated(truth)
    moved = made.Poses(truth.stamps, truth.position - truth.attitude @ ARM, truth.attitude)
    keys = {"truth": made.write_tum(Path("truth.txt"), moved), "lever_arm": ARM}
    assert made.read(made.write_openvins(Path("a.txt"), estimate), **keys).nees == pytest.approx(
        expected
    )


@pytest.mark.parametrize("week", [2300, 1023, 0])
@pytest.mark.parametrize("clock", ["tow", "time"])
def test_a_week_that_ends_during_the_log(week, clock):
    keys = files(start=604_700, week=week) | {"columns": FIXES.replace("tow", clock)}
    assert checked(**keys)["channels"][0]["usable_steps"] == 200
    assert anees(**keys) == NEES


def test_a_time_of_week_against_dates_in_utc():
    keys = files(start=86_418)
    dates = pd.Timestamp("2024-02-05", tz="UTC") + pd.to_timedelta(T, unit="s")  # a Monday
    pd.DataFrame(geodetic(NED), dates.rename("time"), ["lat", "lon", "alt"]).to_csv("truth.csv")
    assert anees(**keys | {"truth": "truth.csv", "truth_columns": None}) == NEES


def in_radians(keys, names=("gnss.txt", "ins.nav")):
    for name in names:
        rows, first = np.loadtxt(name), 1 + (name == "ins.nav")
        rows[:, first : first + 2] = np.radians(rows[:, first : first + 2])
        np.savetxt(name, rows)
    return keys


def test_radians_are_never_taken_for_degrees():
    assert anees(**in_radians(files()), units="lat=rad,lon=rad") == NEES
    assert anees(**in_radians(files())) == NEES
    assert anees(**in_radians(files(), ["gnss.txt"])) == NEES
    assert anees(**in_radians(files(), ["ins.nav"])) == NEES
    # As degrees, its errors would be 57 times smaller, and pass.
    with pytest.raises(LogError, match=r"depends on how.*radians or in degrees.*`units`"):
        checked(**in_radians(files(scale=5)), dims="east,north")
    assert anees(**files(origin=(0.5, 2.0, 0.0)), units="lat=deg,lon=deg") == NEES


def test_the_antimeridian():
    keys = files(origin=(-17.0, 180.0, 0.0))
    rows = np.loadtxt("ins.nav")
    rows[:, 3] = (rows[:, 3] + 180) % 360 - 180
    np.savetxt("ins.nav", rows)
    assert anees(**keys) == NEES


def as_arrays(sigmas, scale=1.0):
    means = geodetic(NED + scale * SIGMAS * NORMAL)
    log = {"means": means, "covariances": np.diag(sigmas**2), "truth": geodetic(NED)}
    return log | {"names": ["lat", "lon", "height"]}


def test_degrees_in_arrays_are_not_held_against_metres():
    assert anees(as_arrays(SIGMAS)) == NEES
    for dims in (["lat", "lon"], ["north", "east"]):
        assert checked(as_arrays(SIGMAS, 3), dims=dims)["verdict"] == "fail"
    in_degrees = np.abs(geodetic(SIGMAS[None]) - geodetic(0 * SIGMAS[None]))[0]
    assert anees(as_arrays(in_degrees)) == NEES
    with pytest.raises(LogError, match=r"may be angles or metres.*`units`"):
        checked(as_arrays(SIGMAS, 1e5))


def test_a_mixture_in_latitude_and_longitude():
    offsets = np.array([[0.03, 0, 0], [-0.03, 0.02, 0]])
    common = {
        "weights": np.tile([0.4, 0.6], (200, 1)),
        "covariances": np.tile(np.diag(SIGMAS**2), (200, 2, 1, 1)),
    }
    means = [NED + SIGMAS * NORMAL + offset for offset in offsets]
    local = common | {"means": np.stack(means, axis=1), "truth": NED}
    placed = {"means": np.stack([*map(geodetic, means)], axis=1), "truth": geodetic(NED)}
    expected = checked(local)["channels"][0]["mean_nds"]
    assert anees(common | placed | {"names": ["lat", "lon", "h"]}) == expected


def test_velocity_and_attitude_are_tested_on_request():
    velocity, turns = np.gradient(NED, axis=0), RNG.normal(size=(200, 3))
    fixes = np.c_[
        T, geodetic(NED + SIGMAS * NORMAL), velocity + 0.2 * NORMAL, np.degrees(EULER) + turns
    ]
    names = ["t", "lat", "lon", "h", "vn", "ve", "vd", "roll", "pitch", "heading"]
    sigmas = dict(zip(["sdn", "sde", "sdu"], SIGMAS, strict=True))
    sigmas |= {f"sdv{a}": 0.1 for a in "ned"} | {f"std_{a}": 1.0 for a in names[7:]}
    log = pd.DataFrame(fixes, columns=names).assign(**sigmas)
    log["heading"] %= 360
    true = [
        "t",
        "lat",
        "lon",
        "h",
        "North Velocity",
        "East Velocity",
        "Up Velocity",
        "roll_rad",
        "pitch_rad",
        "yaw_rad",
    ]
    pd.DataFrame(np.c_[T, geodetic(NED), velocity * [1, 1, -1], EULER], columns=true).to_csv(
        "b.csv", index=False
    )
    entry = checked(log, truth="b.csv")
    assert (entry["verdict"], [each["channel"] for each in entry["left_out"]]) == (
        "pass",
        ["velocity", "attitude"],
    )
    assert "velocity is also available" in " ".join(entry["warnings"])
    assert anees(log, truth="b.csv", channel="velocity") == 4 * NEES
    assert anees(log, truth="b.csv", channel="attitude") == (turns**2).sum(axis=1).mean()


def test_the_twist_of_odometry_is_tested_on_request():
    truth = made.flight(np.arange(200) / 10)
    bag = (
        Bag()
        .poses("/odom", "Odometry", made.estimated(truth, "world")[0])
        .poses("/gt", "Odometry", truth)
    )
    for topic, velocity in (("/odom", NED + 0.1 * NORMAL), ("/gt", NED)):
        for message, each in zip(bag.topics[topic], velocity, strict=True):
            stated = np.diag([0.01] * 6).ravel() * (topic == "/odom")
            vectors = (bag.new("geometry_msgs/Vector3", *v) for v in (each, 0 * each))
            twist = bag.new("geometry_msgs/Twist", *vectors)
            message.twist = bag.new("geometry_msgs/TwistWithCovariance", twist, stated)
    path = bag.write(Path())
    assert [channel["name"] for channel in checked(path)["channels"]] == ["position", "attitude"]
    assert anees(path, channel="velocity") == NEES
