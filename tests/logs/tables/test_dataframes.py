"""DataFrames and Parquet files, and what pandas writes as text."""

import sys

import numpy as np
import pytest

import gmcheck
from gmcheck.batch import plan_run
from gmcheck.config.settings import Settings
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
    "negative durations": FRAME.assign(t=DATES - DATES[9]),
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
    assert_reads_as(channels_of(pa.table(frame))["state"], LOG)


@pytest.mark.parametrize("writer", [None, " ", ","])
def test_a_missing_truth_leaves_out_its_row(tmp_path, writer):
    frame = FRAME.convert_dtypes()
    frame.loc[[0, 7], ["x_true", "y_true"]] = pd.NA
    if writer:
        frame.to_csv(tmp_path / "log", sep=writer, index=False)
    expected = np.delete(nees(LOG["truth"] - LOG["means"], LOG["covariances"]), [0, 7])
    read = channels_of(tmp_path / "log" if writer else frame)["state"]
    np.testing.assert_allclose(nees_of(read), expected)


def held(table, holder, path):
    """An Arrow table as another library, or a file, holds it."""
    if holder == "parquet":
        pytest.importorskip("pyarrow.parquet").write_table(table, path)
        return path
    if holder == "polars":
        return pytest.importorskip("polars").from_arrow(table)
    if holder == "arrow":
        return table
    return table.to_pandas(types_mapper=pd.ArrowDtype if holder == "pandas on arrow" else None)


def pairs(rows):
    return [None if row is None else dict(zip("xy", row, strict=True)) for row in rows]


GAPPED = [None if k in (0, 7) else row for k, row in enumerate(LOG["truth"].tolist())]
LISTS = {"t": LOG["time"], "x_est": LOG["means"].tolist(), "P": LOG["covariances"].tolist()}
NESTED = {
    "dictionaries": columns_of(LOG)
    | {
        f"{axis}_true": pa.array([row and row[i] for row in GAPPED]).dictionary_encode()
        for i, axis in enumerate("xy")
    },
    "empty lists": LISTS | {"x_true": [row or [] for row in GAPPED]},
    "structs": columns_of(LOG, None, None) | {"est": pairs(LOG["means"]), "truth": pairs(GAPPED)},
    "structs in structs": columns_of(LOG, None, None)
    | {"est": pairs(LOG["means"]), "ground": [{"truth": pair} for pair in pairs(GAPPED)]},
}


@pytest.mark.parametrize("columns", NESTED.values(), ids=NESTED)
@pytest.mark.parametrize("holder", ["arrow", "parquet", "pandas", "pandas on arrow", "polars"])
def test_nested_and_encoded_columns_with_gaps(tmp_path, columns, holder):
    read = channels_of(held(pa.table(columns), holder, tmp_path / "log"))["state"]
    expected = np.delete(nees(LOG["truth"] - LOG["means"], LOG["covariances"]), [0, 7])
    np.testing.assert_allclose(nees_of(read), expected)


def test_an_empty_list_in_text_is_missing(tmp_path):
    pd.DataFrame(NESTED["empty lists"]).to_csv(tmp_path / "log")
    assert len(nees_of(channels_of(tmp_path / "log")["state"])) == 28


def test_the_decimal_mark_of_a_column_of_text_may_show_late():
    table = from_frame(pd.DataFrame({"x": ["0"] * 2000 + ["1,234", "0,5"]}))
    assert table.columns[0][-2:].tolist() == [1.234, 0.5]


@pytest.mark.parametrize("holder", ["arrow", "parquet"])
@pytest.mark.parametrize(
    "index", [pd.RangeIndex(0, 3750, 125, name="time_ms"), pd.to_timedelta(LOG["time"], unit="s")]
)
def test_the_index_that_pandas_stored_is_the_clock(tmp_path, holder, index):
    table = pa.table(FRAME.drop(columns="t").set_index(index))
    (block,) = channels_of(held(table, holder, tmp_path / "log"))["state"].blocks
    assert block.time == pytest.approx(LOG["time"])


def test_a_range_of_other_rows_is_not_used():
    table = from_frame(pa.table(FRAME.set_index(pd.RangeIndex(30, name="k"))).slice(5))
    assert "k" not in table.names
    assert "the index k is lost" in table.warnings[0]


@pytest.mark.parametrize("keys", [["run"], ["site", "run"]])
def test_a_partitioned_folder_is_one_table(tmp_path, keys):
    frame = FRAME.assign(run=np.repeat([1, 2, 10], 10), site="a b")
    frame.to_parquet(tmp_path / "runs", partition_cols=keys)
    ours, whole = (gmcheck.check(log).to_dict()["logs"] for log in (tmp_path / "runs", frame))
    assert [log["tests"] for log in ours] == [whole[0]["tests"]]
    assert len(plan_run([str(tmp_path / "runs")], Settings(include=("*.parquet",))).jobs) == 3


def test_a_range_is_not_given_to_rows_that_partitioning_has_reordered(tmp_path):
    frame = FRAME.drop(columns="t").assign(run=np.arange(30) % 2)
    frame.set_index(pd.RangeIndex(30, name="k")).to_parquet(tmp_path, partition_cols=["run"])
    assert "the index k is lost" in " ".join(channels_of(tmp_path)["state"].warnings)


def test_numbered_parts_are_read_in_order_and_a_damaged_one_is_named(tmp_path):
    for k in range(15):
        FRAME[2 * k : 2 * k + 2].to_parquet(tmp_path / f"part.{k}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert_reads_as(channels_of(tmp_path)["state"], LOG)
    (tmp_path / "part.3.parquet").write_bytes(b"PAR1")
    with pytest.raises(LogError, match=r"part\.3\.parquet is damaged"):
        channels_of(tmp_path)


@pytest.mark.parametrize("name", ["{}.parquet", "seed={}/log.parquet"])
def test_a_folder_of_separate_logs_is_not_one_table(tmp_path, name):
    for path in (tmp_path / name.format(k) for k in range(2)):
        path.parent.mkdir(exist_ok=True)
        FRAME.to_parquet(path)
    with pytest.raises(LogError, match="a directory"):
        channels_of(tmp_path)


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
