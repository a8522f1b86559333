"""RTKLIB solutions, printed as its src/solution.c does."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from gmcheck.errors import LogError
from tests.support import earth
from tests.support import trajectories as made
from tests.support.trajectories import read, verdict

DRIVE = earth.drive()
BASE = np.array([[-33.91, 151.19, 12.0]])
NAMES = {
    "degrees": ("latitude(deg) longitude(deg) height(m)", "n e u ne eu un"),
    "dms": ("latitude(d'\") longitude(d'\") height(m)", "n e u ne eu ue"),
    "ecef": ("x-ecef(m) y-ecef(m) z-ecef(m)", "x y z xy yz zx"),
    "baseline": ("e-baseline(m) n-baseline(m) u-baseline(m)", "e n u en nu ue"),
}


def position_fields(form, place):
    if form == "degrees":
        return [f"{place[0]:14.9f}", f"{place[1]:14.9f}", f"{place[2]:10.4f}"]
    if form == "dms":
        fields = []
        for angle in place[:2]:
            minutes, seconds = divmod(abs(angle) * 3600, 60)
            degrees = np.copysign(minutes // 60, angle)
            fields += [f"{degrees:4.0f}", f"{minutes % 60:02.0f}", f"{seconds:08.5f}"]
        return [*fields, f"{place[2]:10.4f}"]
    metres = earth.ecef(place[None])[0]
    if form == "baseline":
        metres = earth.axes(BASE)[0] @ (metres - earth.ecef(BASE)[0])
    return [f"{value:14.4f}" for value in metres]


def deviation_fields(form, place, covariance):
    turn = earth.axes(place[None])[0].T
    turn = {"ecef": turn, "baseline": earth.axes(BASE)[0] @ turn}.get(form, np.eye(3)[[1, 0, 2]])
    values = (turn @ covariance @ turn.T)[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
    return [f"{root:8.4f}" for root in np.sign(values) * np.sqrt(abs(values))]


def write(path, places, covariances=None, form="degrees", scale="GPST", weeks=False, **style):
    separator, height = style.get("separator", " "), style.get("height", "ellipsoidal")
    names, deviations = NAMES[form][0].split(), [f"sd{axes}(m)" for axes in NAMES[form][1].split()]
    lines = [
        "% program   : RTKPOST ver.2.4.3",
        "% ref pos   : " + " ".join(position_fields("degrees", BASE[0])),
        f"% (lat/lon/height=WGS84/{height},Q=1:fix,2:float,5:single,ns=# of satellites)",
        separator.join([f"%  {scale:20}", *names, "Q", "ns", *deviations, "age(s)", "ratio"]),
    ]
    for row, place in enumerate(places):
        # The week ends during the drive.
        ahead = {"GPST": 0, "UTC": -18, "JST": 9 * 3600 - 18}[scale]
        time = datetime(2024, 6, 22, 23, 59, 30) + timedelta(seconds=row + ahead)
        week, second = divmod((time - datetime(1980, 1, 6)).total_seconds(), 604_800)
        when = [f"{week:4.0f}", f"{second:10.3f}"] if weeks else [f"{time:%Y/%m/%d %H:%M:%S}.000"]
        stated = np.zeros((3, 3)) if covariances is None else covariances[row]
        fields = [
            *position_fields(form, place),
            "  5",
            " 12",
            *deviation_fields(form, place, stated),
        ]
        lines.append(separator.join([*when, *fields, "  0.00", "   0.0"]))
    path.write_text("\n".join(lines) + "\n")
    return path


def files(folder, drive=DRIVE, **style):
    path = write(folder / "rover.pos", drive.estimate, drive.covariances, **style)
    return {"path": path, "truth": write(folder / "reference.pos", drive.truth)}


@pytest.mark.parametrize("form", NAMES)
@pytest.mark.parametrize(
    "style",
    [{}, {"scale": "UTC", "weeks": True, "separator": ","}, {"scale": "JST", "separator": "\t"}],
)
def test_each_position_and_time_format(tmp_path, form, style):
    found = read(**files(tmp_path, form=form, **style))
    assert found.nees == pytest.approx({"position": DRIVE.nees()}, rel=1e-3)
    assert found.errors["position"] == pytest.approx(DRIVE.errors, abs=5e-3)
    assert found.names["position"] == ("east", "north", "up")


@pytest.mark.parametrize("form", NAMES)
def test_each_format_as_truth(tmp_path, form):
    log = files(tmp_path)
    write(log["truth"], DRIVE.truth, form=form, scale="UTC")
    assert read(**log).nees["position"] == pytest.approx(DRIVE.nees(), rel=1e-3)


def test_cross_terms_keep_their_signs(tmp_path):
    assert verdict(**files(tmp_path)) == "pass"
    unsigned = made.nees(DRIVE.errors, abs(DRIVE.covariances)).mean()
    assert read(**files(tmp_path)).nees["position"] != pytest.approx(unsigned, rel=0.2)


def test_minus_zero_degrees_keeps_its_sign(tmp_path):
    drive = earth.drive(start=(-0.3, -0.005, 10.0))
    found = read(**files(tmp_path, drive, form="dms"))
    assert found.nees["position"] == pytest.approx(drive.nees(), rel=1e-3)


def test_a_long_journey_keeps_each_rows_own_horizon(tmp_path):
    drive = earth.drive(degrees=25.0)
    found = read(**files(tmp_path, drive), dims=["east", "north"])
    assert found.nees["position"] == pytest.approx(drive.nees(2), rel=1e-3)


@pytest.mark.parametrize("form", ["degrees", "ecef"])
def test_a_surveyed_point_is_truth(tmp_path, form):
    drive = earth.drive(degrees=0.0)
    estimate = drive.estimate - drive.truth + drive.truth[0]
    log = files(tmp_path, replace(drive, estimate=estimate))
    log["truth"].write_text(" ".join(position_fields(form, drive.truth[0])))
    assert read(**log).nees["position"] == pytest.approx(drive.nees(), rel=1e-3)


def test_heights_above_different_surfaces_are_not_compared(tmp_path):
    drive = replace(DRIVE, estimate=DRIVE.estimate - [0, 0, 22])
    found = read(**files(tmp_path, drive, height="geodetic"))
    assert found.nees["position"] == pytest.approx(DRIVE.nees(2), rel=1e-3)
    assert "up was not tested" in found.warnings


def test_truth_in_metres_needs_a_fit(tmp_path):
    local = (earth.ecef(DRIVE.truth) - earth.ecef(BASE)) @ earth.axes(BASE)[0].T
    start = (datetime(2024, 6, 22, 23, 59, 30) - datetime(1970, 1, 1)).total_seconds()
    columns = {"t": start + np.arange(60)} | dict(zip("xyz", local.T, strict=True))
    log = files(tmp_path) | {"truth": made.write_columns(tmp_path / "site.csv", columns)}
    with pytest.raises(LogError, match=r"origin that it does not state.*--align posyaw"):
        read(**log)
    assert verdict(**log, align="posyaw") == "pass"
    assert "took both clocks to be GPST" in read(**log, align="posyaw").warnings


def test_a_covariance_that_printing_made_indefinite_is_rounded_up(tmp_path):
    log = files(tmp_path)
    line = np.array([0.00124, 0.00234, 0.00304])
    write(log["path"], DRIVE.truth - [0, 0, 1e-4], np.tile(np.outer(line, line), (60, 1, 1)))
    found = read(**log)
    assert "four decimals are too few for the covariance of 60 rows" in found.warnings
    assert 0 < found.nees["position"] < 3


def test_an_uncertain_truth_is_named(tmp_path):
    log = files(tmp_path)
    write(log["truth"], DRIVE.truth, DRIVE.covariances / 2)
    assert "the truth was taken as exact, but reports a sigma" in read(**log).warnings


def test_a_reference_is_no_estimate(tmp_path):
    with pytest.raises(LogError, match=r"states no covariance.*deviations are all zero"):
        read(files(tmp_path)["truth"])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-50], "line 64 has 1[0-9] numbers and line 5 has 19"),
        (lambda text: text.replace("23:59:35.000", "23:59:35.0\0\0"), "line 10 is not a solution"),
        (lambda text: text.replace("06/22 23:59:35", "13/22 23:59:35"), "line 10: the time"),
        (lambda text: text[: text.index("2024/")], "no solution"),
        (lambda text: text + text.replace("GPST", "UTC"), "line 68: the columns change"),
    ],
)
def test_damage_is_named(tmp_path, damage, message):
    log = files(tmp_path)
    log["path"].write_text(damage(log["path"].read_text()))
    with pytest.raises(LogError, match=message):
        read(**log)


@pytest.mark.parametrize("zone", ["Z", "+00:00", "+09:00"])
@pytest.mark.parametrize("header", [True, False])
def test_a_table_whose_dates_have_a_zone_is_in_utc(tmp_path, zone, header):
    log = files(tmp_path)
    if not header:
        log["path"].write_text("".join(log["path"].read_text().splitlines(keepends=True)[4:]))
    start = datetime(2024, 6, 22, 23, 59, 12) + timedelta(hours=9 * (zone == "+09:00"))
    dates = [f"{start + timedelta(seconds=k):%Y-%m-%dT%H:%M:%S}{zone}" for k in range(60)]
    columns = {"time": dates} | dict(zip(["lat", "lon", "height"], DRIVE.truth.T, strict=True))
    log["truth"] = made.write_columns(tmp_path / "truth.csv", columns)
    for keys in ({}, {"truth_offset": 18}):  # the second is how it once had to be given
        assert read(**log, **keys).nees["position"] == pytest.approx(DRIVE.nees(), rel=1e-3)


@pytest.mark.parametrize("form", ["degrees", "ecef", "baseline"])
def test_the_velocity_and_the_covariance_of_a_truth(tmp_path, form):
    log, velocity = files(tmp_path, form=form), np.random.default_rng(1).normal(size=(60, 3))
    write(log["truth"], DRIVE.truth, DRIVE.covariances)
    found = read(**log, truth_sigma="file", where="Q=5")
    assert found.nees["position"] == pytest.approx(DRIVE.nees() / 2, rel=1e-3)
    for path, own, speeds in (
        (log["path"], form, velocity - DRIVE.errors),
        (log["truth"], "degrees", velocity),
    ):
        lines = path.read_text().splitlines()
        for row, place in enumerate(DRIVE.truth):
            turn = {"ecef": earth.axes(place[None])[0].T, "degrees": np.eye(3)[[1, 0, 2]]}.get(
                own, np.eye(3)
            )
            deviations = deviation_fields(own, place, DRIVE.covariances[row])
            lines[4 + row] += " " + " ".join(
                [*(f"{v:.5f}" for v in turn @ speeds[row]), *deviations]
            )
        path.write_text("\n".join(lines) + "\n")
    assert read(**log, channel="velocity").nees["velocity"] == pytest.approx(DRIVE.nees(), rel=1e-2)
