"""OpenVINS, cnspy, TUM and EuRoC files."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest

import gmcheck
from gmcheck.errors import LogError
from tests.support import earth
from tests.support import trajectories as made
from tests.support.commands import invoke
from tests.support.trajectories import read, write_columns, write_openvins, write_tum

TRUTH = made.flight(np.arange(60) / 10)
ESTIMATE, EXPECTED = made.estimated(TRUTH)
EUROC = (
    "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], "
    "q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z []"
)


@pytest.fixture
def truth(tmp_path):
    return write_tum(tmp_path / "truth.txt", TRUTH)


@pytest.fixture
def estimate(tmp_path):
    return write_openvins(tmp_path / "estimate.txt", ESTIMATE)


def test_openvins_has_the_attitude_first_with_or_without_a_header(estimate, truth):
    assert read(estimate, truth=truth).nees == pytest.approx(EXPECTED)
    write_columns(estimate, made.openvins_columns(ESTIMATE), " ", header="")
    assert read(estimate, truth=truth).nees == pytest.approx(EXPECTED)


@pytest.mark.parametrize("order", [list, sorted])
def test_cnspy_goes_by_name(tmp_path, truth, order):
    columns = made.cnspy_columns(ESTIMATE)
    path = write_columns(tmp_path / "run.csv", {name: columns[name] for name in order(columns)})
    found = read(path, truth=truth)
    assert found.nees == pytest.approx(EXPECTED)
    assert "in the body frame, as the file has no est_err_type" in found.warnings


def test_cnspy_with_a_whole_pose_covariance(tmp_path, truth):
    whole = np.zeros((60, 6, 6))
    whole[:, :3, :3], whole[:, 3:, 3:] = ESTIMATE.position_covariance, ESTIMATE.attitude_covariance
    whole[:, :3, 3:] = 1e-6
    pairs = combinations_with_replacement(enumerate("xyzabc"), 2)
    columns = made.tum_columns(ESTIMATE) | {f"T{a}{b}": whole[:, i, j] for (i, a), (j, b) in pairs}
    path = write_columns(tmp_path / "run.csv", columns)
    assert read(path, truth=truth).nees == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("label", "attitude", "position"),
    [
        ("type1", "body", "body"),
        ("type2", "world", "invariant"),
        ("type5", "body", "world"),
        ("type6", "world", "world"),
    ],
)
def test_cnspy_error_types(tmp_path, truth, label, attitude, position):
    poses, expected = made.estimated(TRUTH, attitude, position)
    labels = {"est_err_type": label, "err_representation": "theta_so3"}
    found = read(write_columns(tmp_path / "a.csv", made.cnspy_columns(poses) | labels), truth=truth)
    assert found.nees == pytest.approx(expected)
    assert "frame" not in found.warnings


def test_a_body_frame_label_that_the_errors_contradict_is_overruled_aloud(tmp_path, truth):
    path = write_columns(
        tmp_path / "a.csv", made.cnspy_columns(ESTIMATE) | {"est_err_type": "type1"}
    )
    found = read(path, truth=truth)
    assert found.nees == pytest.approx(EXPECTED)
    assert "To go by the file, give --position-error body" in found.warnings
    in_body = made.apply(ESTIMATE.attitude.mT, TRUTH.position - ESTIMATE.position)
    labelled = made.nees(in_body, ESTIMATE.position_covariance).mean()
    assert read(path, truth=truth, position_error="body").nees["position"] == pytest.approx(
        labelled
    )


def test_a_body_frame_label_holds_on_a_steady_heading(tmp_path):
    """Heading north, a filter that swaps its forward and sideways sigmas fits the world's axes."""
    north = made.exp(np.outer(np.pi / 2 + 0.1 * np.sin(np.arange(60)), [0, 0, 1]))
    errors = np.random.default_rng(0).normal(size=(60, 3)) * [0.1, 1, 0.1]
    stated = np.tile(np.diag([1, 0.01, 0.01]), (60, 1, 1))
    truth = made.Poses(TRUTH.stamps, TRUTH.position, north)
    poses = made.Poses(
        TRUTH.stamps,
        TRUTH.position - made.apply(north, errors),
        north @ made.exp([0.01, 0.0, 0.0]),
        stated,
        ESTIMATE.attitude_covariance,
    )
    path = write_columns(tmp_path / "a.csv", made.cnspy_columns(poses) | {"est_err_type": "type1"})
    found = read(path, truth=write_tum(tmp_path / "truth.txt", truth))
    assert found.nees["position"] == pytest.approx(made.nees(errors, stated).mean(), rel=0.01)
    assert "give --position-error world" in found.warnings


def test_cnspy_in_degrees(tmp_path, truth):
    in_degrees = made.triangle("qrr qrp qry qpp qpy qyy", ESTIMATE.attitude_covariance * 3282.80635)
    columns = made.cnspy_columns(ESTIMATE) | in_degrees | {"err_representation": "rpy_degree"}
    path = write_columns(tmp_path / "run.csv", columns)
    assert read(path, truth=truth).nees == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("header", "extra"), [(EUROC, 0), (EUROC + ", v_RS_R_x [m s^-1]", 1), ("", 9)]
)
def test_euroc_has_nanoseconds_and_the_scalar_first(tmp_path, estimate, header, extra):
    columns = made.tum_columns(TRUTH) | {"t": TRUTH.stamps}
    columns = {name: columns[name] for name in ("t", "tx", "ty", "tz", "qw", "qx", "qy", "qz")}
    columns |= {f"more{i}": 0.5 for i in range(extra)}
    path = write_columns(tmp_path / "data.csv", columns, header=header)
    assert read(estimate, truth=path).nees == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    "header",
    ["", "# ground truth trajectory of room 1", "# " + " ".join(made.openvins_columns(ESTIMATE))],
)
def test_tum_under_any_comment(estimate, truth, header):
    write_columns(truth, made.tum_columns(TRUTH), " ", header)
    assert read(estimate, truth=truth).nees == pytest.approx(EXPECTED)
    with pytest.raises(LogError, match=r"states no covariance.*give it with --truth"):
        read(truth)


def test_a_file_as_a_spreadsheet_saves_it(tmp_path, truth):
    path = write_columns(tmp_path / "run.csv", made.cnspy_columns(ESTIMATE), ";")
    text = "Flight 7\n\n" + path.read_text().replace(".", ",").upper()
    path.write_text(text, encoding="utf-16", newline="\r\n")
    assert read(path, truth=truth).nees == pytest.approx(EXPECTED)


def test_no_truth_is_told_how_to_give_it(estimate):
    result = invoke("run", estimate)
    assert result.exit_code == 2
    assert "--truth FILE" in " ".join(result.output.split())
    listing = invoke("inspect", estimate).output
    assert "OpenVINS trajectory" in listing
    assert "attitude, with a covariance in the body frame" in listing


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [(7, "3.0", "line 11: the quaternion has norm"), (2, "0.4x", "line 11"), (19, "", "line 11")],
)
def test_a_damaged_row_is_named(estimate, truth, field, value, message):
    lines = [line.split() for line in estimate.read_text().splitlines()]
    lines[10][field] = value
    estimate.write_text("\n".join(map(" ".join, lines)) + "\n")
    with pytest.raises(LogError, match=message):
        read(estimate, truth=truth)


def test_tables_of_latitude_and_longitude(tmp_path):
    drive = earth.drive()
    sigmas = np.sqrt(np.einsum("kii->ki", drive.covariances))
    time = {"time": np.datetime64("2024-05-01T12:00:00") + np.arange(60)}
    names = ["Latitude", "Longitude", "alt", "sd_east", "sd_north", "sd_up"]
    fixes = dict(zip(names, [*drive.estimate.T, *sigmas.T], strict=True))
    places = dict(zip(["lat", "lon", "height"], drive.truth.T, strict=True))
    found = read(
        write_columns(tmp_path / "fixes.csv", time | fixes),
        truth=write_columns(tmp_path / "truth.csv", time | places),
    )
    assert found.nees["position"] == pytest.approx(((drive.errors / sigmas) ** 2).sum(1).mean())


@pytest.mark.parametrize("mark", ["", "_est"])
def test_fixes_with_a_full_covariance_and_their_own_truth(tmp_path, mark):
    drive = earth.drive()
    columns = {"t": np.arange(60)}
    for suffix, places in ((mark, drive.estimate), ("_true", drive.truth)):
        columns |= {name + suffix: places[:, i] for i, name in enumerate(["lat", "lon", "alt"])}
    columns |= made.triangle("cov_ee cov_ne cov_eu cov_nn cov_un cov_uu", drive.covariances)
    found = read(write_columns(tmp_path / "fixes.csv", columns))
    assert found.nees["position"] == pytest.approx(drive.nees())


def test_a_truth_from_rostopic_echo_goes_by_its_header_stamps(tmp_path, estimate):
    names = [f"position.{a}" for a in "xyz"] + [f"orientation.{a}" for a in "xyzw"]
    values = np.hstack([TRUTH.position, made.quaternions(TRUTH.attitude)])
    columns = {"%time": TRUTH.stamps + 10**8, "field.header.stamp": TRUTH.stamps}
    columns |= {f"field.pose.{name}": values[:, i] for i, name in enumerate(names)}
    path = write_columns(tmp_path / "echo.csv", columns)
    assert read(estimate, truth=path).nees == pytest.approx(EXPECTED)


def test_the_frame_of_a_label_is_chosen_once_for_a_command(tmp_path, truth):
    paths = []
    for k, frame in enumerate(["world", "world", "world", "body"]):
        poses = made.estimated(TRUTH, position_frame=frame, seed=k)[0]
        columns = made.cnspy_columns(poses) | {"est_err_type": "type1"}
        paths.append(write_columns(tmp_path / f"{k}.csv", columns))
    assert "so that was tested" not in read(paths[3], truth=truth).warnings
    logs = gmcheck.check(paths, truth=truth).to_dict()["logs"]
    assert all("better over all the logs" in " ".join(log["warnings"]) for log in logs)
    assert [log["verdict"] for log in logs] == ["pass", "pass", "pass", "fail"]
    (pair,) = gmcheck.compare(paths[0], paths[3], truth=truth).to_dict()["logs"]
    assert sum("so that was tested" in warning for warning in pair["warnings"]) in (0, 2)


@pytest.mark.parametrize("style", ["PlotJuggler", "rostopic"])
def test_ros_topics_that_were_exported_as_a_table(tmp_path, truth, style):
    estimate, expected = made.estimated(TRUTH, "world")
    whole = np.zeros((60, 6, 6))
    whole[:, :3, :3], whole[:, 3:, 3:] = estimate.position_covariance, estimate.attitude_covariance

    def fields(prefix, poses, apart):
        names = [f"position{apart}{a}" for a in "xyz"] + [f"orientation{apart}{a}" for a in "xyzw"]
        values = np.hstack([poses.position, made.quaternions(poses.attitude)])
        return {f"{prefix}{apart}{name}": values[:, i] for i, name in enumerate(names)}

    if style == "rostopic":
        columns = {"field.header.stamp": TRUTH.stamps} | fields("field.pose.pose", estimate, ".")
        columns |= {f"field.pose.covariance{k}": whole.reshape(60, 36)[:, k] for k in range(36)}
        found = read(write_columns(tmp_path / "echo.csv", columns), truth=truth)
    else:  # each topic has rows of its own
        own = fields("/odom/pose/pose", estimate, "/")
        own |= {
            f"/odom/pose/covariance/[{i};{j}]": whole[:, i, j]
            for i, j in zip(*np.triu_indices(6), strict=True)
        }
        parts = (own, fields("/mocap/pose", TRUTH, "/"))
        table = pd.concat([pd.DataFrame({"__time": TRUTH.stamps / 1e9} | part) for part in parts])
        table.sort_values("__time").to_csv(tmp_path / "plot.csv", index=False)
        found = read(tmp_path / "plot.csv")
    assert found.nees == pytest.approx(expected)
