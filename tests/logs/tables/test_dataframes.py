"""DataFrames and Parquet files, and what pandas writes as text."""

import sys

import numpy as np
import pytest

import gmcheck
from gmcheck.errors import LogError
from gmcheck.logs.tables.as_group import as_group
from gmcheck.logs.tables.dataframes import from_frame
from tests.support.tables import assert_reads_as, channels_of, columns_of, nees, nees_of, track

pd = pytest.importorskip("pandas")
pa = pytest.importorskip("pyarrow")

LOG = track()
FRAME = pd.DataFrame(columns_of(LOG))
DATES = pd.Timestamp("2024-03-01", tz="Europe/Paris") + pd.to_timedelta(LOG["time"], unit="s")
FRAMES = {
    "plain": FRAME,
    "time as index": FRAME.set_index("t"),
    "dates": FRAME.assign(t=DATES),
    "durations": FRAME.assign(t=DATES - DATES[0]),
    "nullable": FRAME.convert_dtypes(),
    "text": FRAME.astype(str),
    "arrays in cells": pd.DataFrame(
        {"t": LOG["time"], "x": LOG["means"].tolist(), "x_true": LOG["truth"].tolist()}
        | {"P": LOG["covariances"].tolist()}
    ),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
@pytest.mark.parametrize("writer", [None, "to_parquet", "to_csv"])
def test_a_frame_and_its_files_read_alike(tmp_path, frame, writer):
    if writer:
        getattr(frame, writer)(tmp_path / "log")
    read = channels_of(tmp_path / "log" if writer else frame)["state"]
    assert_reads_as(read, LOG)
    assert read.blocks[0].time - read.blocks[0].time[0] == pytest.approx(LOG["time"], abs=1e-6)


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Tokyo"])
@pytest.mark.parametrize(
    "holder",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("t"),
        lambda frame: frame.astype(str),
        lambda frame: frame.astype(str).replace({r"\+00:00": "Z"}, regex=True),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
        pa.table,
        lambda frame: pytest.importorskip("polars").from_pandas(frame),
    ],
)
def test_only_dates_with_a_zone_are_utc(holder, zone):
    dates = DATES.tz_convert(zone)
    clock = as_group(from_frame(holder(FRAME.assign(t=dates)))).child("t")
    assert clock.scale == ("UTC" if zone else None)
    assert clock.read(())[0] == 1_709_247_600 * 10**9  # 23:00 on 29 February 2024


def test_matrices_that_numpy_printed_into_cells(tmp_path):
    cells = {key: list(values) for key, values in LOG.items()}
    pd.DataFrame(cells).to_csv(tmp_path / "log.csv")
    assert_reads_as(channels_of(tmp_path / "log.csv")["state"], LOG, rtol=1e-4)


def test_a_header_of_two_levels():
    frame = FRAME.copy()
    frame.columns = pd.MultiIndex.from_tuples([name.partition("_")[::2] for name in FRAME])
    assert_reads_as(channels_of(frame)["state"], LOG)


@pytest.mark.parametrize("writer", [None, " ", ","])
def test_a_missing_truth_leaves_out_its_row(tmp_path, writer):
    frame = FRAME.convert_dtypes()
    frame.loc[[0, 7], ["x_true", "y_true"]] = pd.NA
    if writer:
        frame.to_csv(tmp_path / "log", sep=writer, index=False)
    expected = np.delete(nees(LOG["truth"] - LOG["means"], LOG["covariances"]), [0, 7])
    read = channels_of(tmp_path / "log" if writer else frame)["state"]
    np.testing.assert_allclose(nees_of(read), expected)


def test_check_takes_a_frame_and_leaves_it_as_it_was():
    frame = FRAME.copy()
    report = gmcheck.check(frame)
    assert report.passed
    assert "guessed from the column names" in str(report)
    assert frame.equals(FRAME)
    assert not gmcheck.check(frame.assign(x_est=frame.x_est + 30)).passed


def test_a_truncated_parquet_file(tmp_path):
    (tmp_path / "log").write_bytes(FRAME.to_parquet()[:-20])
    with pytest.raises(LogError, match="Parquet file is damaged or truncated"):
        channels_of(tmp_path / "log")


def test_parquet_without_its_extra(tmp_path, monkeypatch):
    FRAME.to_parquet(tmp_path / "log")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(LogError, match=r"pip install .*\[parquet\]"):
        channels_of(tmp_path / "log")
