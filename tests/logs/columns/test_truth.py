"""A truth in a file of its own."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from gmcheck.errors import LogError
from gmcheck.logs.geometry.association import TimeAssociation
from gmcheck.logs.geometry.clocks import Clock
from tests.support.commands import invoke
from tests.support.layouts import write
from tests.support.tables import assert_reads_as, channels_of, columns_of, track, write_table

VELOCITY = np.array([3.0, -7.0])
LOG = track()
LOG["means"] += np.outer(LOG["time"], VELOCITY) - LOG["truth"]
LOG["truth"] = np.outer(LOG["time"], VELOCITY)
CLOCK = np.arange(-0.113, 4, 0.05)
X, Y = (PATH := np.outer(CLOCK, VELOCITY)).T
EPOCH = 1_700_000_000_123_456_789


@pytest.fixture(autouse=True)
def _estimates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(Path("log.csv"), columns_of(LOG, truth=None))
    write(Path("log.h5"), {key: LOG[key] for key in ("time", "means", "covariances")}, "state")


def table(**columns):
    return write_table(Path("truth.csv"), columns).name


TRUTHS = {
    "plain": lambda: table(time=CLOCK, x=X, y=Y),
    "marked": lambda: table(t_ms=1e3 * CLOCK, x_est=Y, y_est=X, gt_x=X, gt_y=Y),
    "no header": lambda: np.savetxt("truth.txt", np.c_[CLOCK, PATH]) or "truth.txt",
    "format 1": lambda: str(write(Path("truth.h5"), {"time": CLOCK, "truth": PATH}, "state")),
    "matlab": lambda: savemat("truth.mat", {"t": CLOCK, "Xgt": PATH.T}) or "truth.mat",
    "vectors": lambda: np.savez("truth.npz", t=CLOCK, x=X, y=Y) or "truth.npz",
    "struct": lambda: savemat("truth.mat", {"gt": {"t": CLOCK, "x": PATH}}) or "truth.mat",
    "struct of vectors, clock outside": lambda: (
        savemat("truth.mat", {"t": CLOCK, "truth": {"x": X, "y": Y}}) or "truth.mat"
    ),
    "no clock": lambda: table(x=LOG["truth"][:, 0], y=LOG["truth"][:, 1]),
}


@pytest.mark.parametrize("log", ["log.csv", "log.h5"])
@pytest.mark.parametrize("truth", TRUTHS.values(), ids=TRUTHS)
def test_any_format_on_its_own_clock(log, truth):
    read = channels_of(log, truth=truth())["state"]
    assert_reads_as(read, LOG)
    assert any("took the truth from" in warning for warning in read.warnings)


def test_columns_go_by_name_and_may_be_too_few():
    assert_reads_as(channels_of("log.csv", truth=table(y=Y, z=X, x=X, t=CLOCK))["state"], LOG)
    only_y = {k: LOG[k][:, 1:] for k in ("means", "truth")}
    only_y["covariances"] = LOG["covariances"][:, 1:, 1:]
    assert_reads_as(channels_of("log.csv", truth=table(t=CLOCK, pos_y=Y))["state"], only_y)
    with pytest.raises(LogError, match=r"no truth for x, y in truth\.csv, which holds t, a, b"):
        channels_of("log.csv", truth=table(t=CLOCK, a=X, b=Y))


def test_the_flag_overrides_the_logs_own_truth_with_or_without_a_config():
    write_table(Path("log.csv"), columns_of(LOG | {"truth": LOG["truth"] + 99}))
    truth = table(t=CLOCK, x=X, y=Y)
    assert_reads_as(channels_of("log.csv", truth=truth)["state"], LOG)
    invoke("init", "log.csv")
    assert [invoke("run", "log.csv", *flag).exit_code for flag in ([], ["--truth", truth])] == [
        1,
        0,
    ]


@pytest.mark.parametrize(
    "keys",
    [
        "truth: {file: truth.csv}, truth_time: {offset: -5}",
        "truth: {file: truth.csv, columns: [x, y]}, "
        "truth_time: {file: truth.csv, path: t, offset: -5}",
    ],
)
@pytest.mark.parametrize("log", ["log.csv", "log.h5"])
def test_a_datasets_file_is_beside_the_log(tmp_path, monkeypatch, keys, log):
    table(t=CLOCK + 5, x=X, y=Y)
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    Path("mine.yaml").write_text(f"channels: {{state: {{{keys}}}}}")
    assert_reads_as(channels_of(tmp_path / log, "mine.yaml")["state"], LOG)


def test_an_offset_and_clocks_that_do_not_overlap():
    truth = table(t=CLOCK + 50, x=X, y=Y)
    assert_reads_as(channels_of("log.csv", truth=truth, truth_offset=-50)["state"], LOG)
    with pytest.raises(LogError, match="do not overlap"):
        channels_of("log.csv", truth=truth)
    with pytest.raises(LogError, match=r"log\.csv: cannot read absent\.csv: no such file"):
        channels_of("log.csv", truth="absent.csv")


def test_settings_that_do_not_apply_are_named():
    write_table(Path("log.csv"), columns_of(LOG, "innov_{}", None, "S_{}{}"))
    said = " ".join(channels_of("log.csv", truth="gt.csv", align="se3")["measurement"].warnings)
    assert "align was not used" in said
    assert "gt.csv was not used" in said


@pytest.mark.parametrize("log", ["log.csv", "log.npz"])
@pytest.mark.parametrize("truth", ["truth.csv", "truth.npz"])
def test_nanoseconds_stay_exact(log, truth):
    """Doubles are 256 ns apart here, and these steps are 125 ns."""
    time, clock = EPOCH + 125 * np.arange(30), EPOCH + 10**9 + np.rint(1e3 * CLOCK).astype(int)
    write_table(Path("log.csv"), columns_of(LOG, truth=None) | {"t": time})
    np.savez("log.npz", time=time, means=LOG["means"], covariances=LOG["covariances"])
    table(t=clock, x=X, y=Y)
    np.savez("truth.npz", time=clock, truth=PATH)
    assert_reads_as(channels_of(log, truth=truth, truth_offset=-1)["state"], LOG)


def test_unnamed_dimensions_take_no_columns_in_an_unusual_order():
    with pytest.raises(LogError, match=r"found no truth in truth\.csv"):
        channels_of("log.h5", truth=table(t=CLOCK, y=Y, x=X))


def test_runs_are_matched_by_their_labels():
    one = columns_of(LOG, truth=None)
    write_table(
        Path("log.csv"), {k: np.tile(v, 2) for k, v in one.items()} | {"run": [1] * 30 + [2] * 30}
    )
    rows = {"t": np.tile(CLOCK, 3), "x": np.r_[X + 1, X, X + 9], "y": np.tile(Y, 3)}
    read = channels_of("log.csv", truth=table(**rows, run=np.repeat([2, 1, 0], len(X))))["state"]
    values = np.concatenate([block.values for block in read.blocks])
    np.testing.assert_allclose(values, np.r_[LOG["truth"], LOG["truth"] + [1, 0]], atol=1e-9)
    with pytest.raises(LogError, match="no rows for run 2"):
        channels_of("log.csv", truth=table(**rows, run=np.repeat([3, 1, 0], len(X))))


def test_a_sparse_truth_goes_to_the_nearest_estimates_by_the_given_interpolation():
    time, truth_time = np.arange(40) / 4, np.arange(10) + 0.1
    clocks = Clock("a", time), Clock("b", truth_time)
    found = TimeAssociation(*clocks, truth_time[:, None], lambda a, b, f: f[:, None])
    assert time[found.between].tolist() == list(range(1, 10))
    np.testing.assert_allclose(found.values()[found.between], 0.9)
