"""Errors on the rotation group, their frames, and truth on its own clock."""

import re
from dataclasses import replace

import h5py
import numpy as np
import pytest

from gmcheck.errors import LogError
from tests.support import trajectories as made
from tests.support.trajectories import read, verdict, write_openvins, write_tum

TRUTH = made.flight(np.arange(150) / 10)


@pytest.fixture
def files(tmp_path):
    def write(estimate, truth=TRUTH):
        path = write_openvins(tmp_path / "estimate.txt", estimate)
        return {"path": path, "truth": write_tum(tmp_path / "truth.txt", truth)}

    return write


def test_errors_are_truth_minus_estimate_on_the_rotation_group(files):
    estimate, expected = made.estimated(TRUTH)
    found = read(**files(estimate))
    assert found.errors["position"] == pytest.approx(TRUTH.position - estimate.position)
    assert found.errors["attitude"] == pytest.approx(
        made.log(estimate.attitude.mT @ TRUTH.attitude)
    )
    assert found.nees == pytest.approx(expected)
    assert found.names == {"position": ("x", "y", "z"), "attitude": ("rx", "ry", "rz")}
    assert found.warnings.splitlines() == [
        "position: 150 of 150 steps matched the truth's clock (150 exactly, 0 interpolated)"
    ]
    assert verdict(**files(estimate)) == "pass"


def test_a_world_frame_covariance_fails_as_the_bodys_and_is_named(files):
    estimate, expected = made.estimated(TRUTH, "world")
    assert verdict(**files(estimate)) == "fail"
    assert "give --attitude-error world" in read(**files(estimate)).warnings
    assert read(**files(estimate), attitude_error="world").nees == pytest.approx(expected)


def test_a_body_frame_position_covariance_is_named_and_can_be_chosen(files):
    estimate, expected = made.estimated(TRUTH, position_frame="body")
    assert "give --position-error body" in read(**files(estimate)).warnings
    assert read(**files(estimate), position_error="body").nees == pytest.approx(expected)


def test_a_conjugated_quaternion_fails_and_is_named(files):
    estimate, _ = made.estimated(TRUTH)
    log = files(replace(estimate, attitude=estimate.attitude.mT))
    assert verdict(**log) == "fail"
    assert "if one file's quaternions were from world to body" in read(**log).warnings


def test_a_truth_with_its_scalar_first_is_named(files, tmp_path):
    log = files(made.estimated(TRUTH)[0])
    columns = made.tum_columns(TRUTH)
    reordered = {name: columns[name] for name in ("t", "tx", "ty", "tz", "qw", "qx", "qy", "qz")}
    made.write_columns(log["truth"], reordered, " ", header="")
    assert "if the truth's quaternions had the scalar first" in read(**log).warnings


def test_swapped_blocks_fail(files):
    estimate, _ = made.estimated(TRUTH)
    swapped = replace(
        estimate,
        position_covariance=estimate.attitude_covariance,
        attitude_covariance=estimate.position_covariance,
    )
    assert verdict(**files(swapped)) == "fail"


def test_truth_between_samples_follows_the_shorter_arc(files):
    def spin(seconds):  # a steady turn, which Slerp follows exactly, of 2 radians a sample
        attitude = made.exp([0.4, 0.1, 0]) @ made.exp(np.outer(seconds, [0, 12, 16]))
        return replace(
            made.flight(seconds), position=np.outer(seconds, [1, 2, 3]), attitude=attitude
        )

    estimate, expected = made.estimated(spin(np.arange(50) / 5 + 0.03))
    found = read(**files(estimate, spin(np.arange(101) / 10)))
    assert found.nees == pytest.approx(expected, rel=1e-3)
    assert "(0 exactly, 50 interpolated)" in found.warnings


def test_sparse_truth_tests_the_nearest_estimates(files):
    estimate, _ = made.estimated(made.flight(np.arange(400) / 100 + 0.003))
    log = files(estimate, made.flight(np.arange(81) / 20))
    assert "80 of 400 steps matched" in read(**log).warnings
    assert verdict(**log) == "pass"


def test_clocks_that_do_not_overlap_are_given_their_offset(files):
    estimate, expected = made.estimated(TRUTH)
    log = files(estimate, replace(TRUTH, stamps=TRUTH.stamps - made.START))
    with pytest.raises(LogError, match=r"do not overlap.*--truth-offset 1700000000"):
        read(**log)
    assert read(**log, truth_offset=1.7e9).nees == pytest.approx(expected)


@pytest.mark.parametrize("lost", ["position", "attitude"])
@pytest.mark.parametrize("align", ["none", "se3"])
def test_an_estimate_that_turns_to_nan_cannot_pass(files, lost, align):
    estimate, _ = made.estimated(TRUTH)
    getattr(estimate, lost)[100:] = np.nan
    with pytest.raises(LogError, match=rf"{lost}.*row 100.*NaN"):
        read(**files(estimate), align=align)


def test_gaps_in_the_truth_are_left_out(files):
    estimate, _ = made.estimated(TRUTH)
    truth = replace(TRUTH, position=TRUTH.position.copy(), attitude=TRUTH.attitude.copy())
    truth.position[20:30] = truth.attitude[20:35] = np.nan
    found = read(**files(estimate, truth))
    assert (len(found.errors["position"]), len(found.errors["attitude"])) == (140, 135)


def test_a_table_of_positions_is_truth_for_the_position_alone(files, tmp_path):
    estimate, expected = made.estimated(TRUTH)
    columns = dict(zip(["x_true", "y_true", "Z true [m]"], TRUTH.position.T, strict=True))
    truth = made.write_columns(tmp_path / "prism.csv", {"time_ns": TRUTH.stamps} | columns)
    log = files(estimate) | {"truth": truth}
    assert read(**log).nees == pytest.approx({"position": expected["position"]})
    assert "attitude was not tested: the truth has no attitude" in read(**log).warnings
    with pytest.raises(LogError, match="attitude cannot be tested: the truth has no attitude"):
        read(**log, channel="attitude")


def test_euler_angles_in_a_table_are_truth(files, tmp_path):
    angles = np.linspace([0.1, -0.5, -3], [0.8, 0.4, 5], 150)
    roll, pitch, yaw = (made.exp(angles * axis) for axis in np.eye(3))
    estimate, expected = made.estimated(replace(TRUTH, attitude=yaw @ pitch @ roll))
    names = ["t", "x", "y", "z", "roll_deg", "pitch (deg)", "yaw_deg"]
    values = [TRUTH.stamps / 1e9, *TRUTH.position.T, *np.degrees(angles).T]
    truth = made.write_columns(tmp_path / "ins.csv", dict(zip(names, values, strict=True)))
    assert read(**files(estimate) | {"truth": truth}).nees == pytest.approx(expected)


def test_arrays_in_hdf5_are_truth(files, tmp_path):
    estimate, expected = made.estimated(TRUTH)
    with h5py.File(tmp_path / "truth.h5", "w") as file:
        file["time"], file["position"] = TRUTH.stamps, TRUTH.position
        file["quaternion_wxyz"] = np.roll(made.quaternions(TRUTH.attitude), 1, axis=1)
    log = files(estimate) | {"truth": tmp_path / "truth.h5"}
    assert read(**log).nees == pytest.approx(expected)
    with h5py.File(tmp_path / "truth.h5", "a") as file:
        del file["time"]
    assert "paired estimates and truth row by row" in read(**log).warnings


def test_a_lever_arm_is_named(files):
    estimate, _ = made.estimated(TRUTH)
    truth = replace(TRUTH, position=TRUTH.position + TRUTH.attitude @ [2.0, 0, -1.0])
    arm = re.search(
        r"constant \((.*)\) m along the body's", read(**files(estimate, truth)).warnings
    )
    assert [float(each) for each in arm[1].split(",")] == pytest.approx([2, 0, -1], abs=0.05)


def test_one_slow_error_is_no_evidence_of_another_frame(files):
    estimate, _ = made.estimated(TRUTH)
    still = replace(TRUTH, attitude=np.tile(made.exp([0, 0, np.pi / 2]), (150, 1, 1)))
    estimate = replace(
        estimate,
        position=TRUTH.position - [0, 0.3, 0] + 0.01 * (estimate.position - TRUTH.position),
        attitude=still.attitude,
        position_covariance=np.tile(np.diag([1.0, 0.01, 0.01]), (150, 1, 1)),
    )
    found = read(**files(estimate, still), channel="position")
    assert found.nees["position"] == pytest.approx(9, rel=0.01)  # and 0.09 in the body frame
    assert "--position-error" not in found.warnings


def test_estimates_that_stop_early_are_named(files):
    estimate, _ = made.estimated(made.flight(np.arange(51) / 10))
    assert "stop after 5 s, and the truth goes on for 9.9 s" in read(**files(estimate)).warnings
