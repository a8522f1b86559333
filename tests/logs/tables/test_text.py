"""Text tables as programs and spreadsheets save them."""

import numpy as np
import pytest

from gmcheck.errors import LogError
from gmcheck.logs.tables import text
from gmcheck.logs.tables.cells import number
from gmcheck.logs.tables.text import read_text
from tests.support import SAMPLES
from tests.support.commands import report_of
from tests.support.tables import assert_reads_as, channels_of, columns_of, text_of, track

LOG = track()
COLUMNS = columns_of(LOG)
CLEAN = text_of(COLUMNS)
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)


def european(value):
    return f"{value:,.12f}".translate(str.maketrans(",.", ".,"))


def with_cell(line, field, cell):
    lines = CLEAN.splitlines()
    cells = lines[line - 1].split(",")
    cells[field] = cell
    lines[line - 1] = ",".join(cells)
    return "\n".join(lines) + "\n"


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CELLS", 64)  # so that a small table has several blocks

    def save(content):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


SAVED = {
    "clean": CLEAN,
    "tabs": text_of(COLUMNS, "\t"),
    "bars": text_of(COLUMNS, "|"),
    "spaces": text_of(COLUMNS, " "),
    "aligned": text_of(COLUMNS, " ", "{:26.17g}".format),
    "padded commas": text_of(COLUMNS, " , "),
    "decimal commas": text_of(COLUMNS, ";", lambda v: str(v).replace(".", ",")),
    "quoted decimal commas": text_of(COLUMNS, ",", lambda v: f'"{v}"'.replace(".", ",")),
    "spaces and decimal commas": text_of(COLUMNS, " ", lambda v: str(v).replace(".", ",")),
    "thousands points": text_of(COLUMNS, ";", european),
    "thousands commas": text_of(COLUMNS, ",", '"{:,.12f}"'.format),
    "quoted": text_of({f'"{k}"': v for k, v in COLUMNS.items()}, ",", '"{}"'.format),
    "fortran": text_of(COLUMNS, " ", lambda v: f"{v:.16E}".replace("E", "D")),
    "numpy repr": text_of(COLUMNS, ",", "np.float64({})".format),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": f"Größe\n{CLEAN}".encode("cp1252"),
    "cr": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "title": f"Run 7, 12 March,,,,,,\n,,,,,,,\ndt,0.125\n{CLEAN}",
    "excel separator": f"sep=,\n{CLEAN}",
    "long comments": "# a remark, 1, 2\n" * 500 + CLEAN + "# end\n",
    "savetxt": f"# made by a filter\n# {HEADER}{BODY.replace(',', ' ')}",
    "units": f"{HEADER}s,m,m,m,m,m^2,m^2,m^2\n{BODY}",
    "group names": f",Estimate,,Truth,,Covariance,,\n{CLEAN}",
    "two rows of names": f",Estimate,,Truth,,Cov,,\nt,x,y,x,y,xx,xy,yy\n{BODY}",
    "two full rows of names": f"t,est,est,true,true,cov,cov,cov\n,x,y,x,y,xx,xy,yy\n{BODY}",
    "a title and spaces": "What the filter made of the drive on Monday\n" + CLEAN.replace(",", " "),
    "units and spaces": CLEAN.replace("t,", "t [s],", 1).replace(",", " "),
    "durations": text_of(COLUMNS | {"t": [f"{t} sec" for t in LOG["time"]]}),
    "empty rows": HEADER + "\n" + "".join(ROWS[:9]) + ",,,,,,,\n  \n" + "".join(ROWS[9:]) + ",,\n",
    "separator at the end": CLEAN.replace("\n", ",\n"),
    "separator at the end of rows": HEADER + BODY.replace("\n", ",\n"),
    "header twice": HEADER + "".join(ROWS[:9]) + HEADER + "".join(ROWS[9:]),
    "pandas index": text_of({"": np.arange(30)} | COLUMNS),
    "pandas index and spaces": text_of({"": np.arange(30)} | COLUMNS, " "),
    "remarks": text_of({"note": ['"a, b\nc"', "1 2 3", ""] * 10} | COLUMNS),
    "capitals": HEADER.upper() + BODY,
    "reversed": text_of(dict(reversed(COLUMNS.items()))),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_however_it_is_saved_it_reads_the_same(saved, content):
    read = channels_of(saved(content))["state"]
    assert_reads_as(read, LOG)
    np.testing.assert_array_max_ulp(np.concatenate([b.time for b in read.blocks]), LOG["time"])


@pytest.mark.parametrize("cell", ["", "NaN", "NA", "#N/A", "null", "-nan(ind)", "1.#QNAN"])
@pytest.mark.parametrize("line", [2, 20])
def test_a_missing_value_is_nan(saved, cell, line):
    table = read_text(saved(with_cell(line, 0, cell)))
    assert np.flatnonzero(np.isnan(table.columns[0])).tolist() == [line - 2]


SMALL = text_of(COLUMNS | {"v": np.random.default_rng(0).uniform(1e-5, 9e-5, 30)})
DAMAGED = [
    (with_cell(2, 1, "about 3"), "x_est is not all numbers: line 2 has 'about 3'"),
    (with_cell(21, 0, "#DIV/0!"), "line 21 has '#DIV/0!'"),
    (with_cell(21, 6, "1_0"), "line 21 has '1_0'"),
    (with_cell(21, 1, ""), "line 21: the mean is NaN"),
    (with_cell(21, 1, '"3'), "line 21 opens a quote"),
    (with_cell(21, 1, "3,4"), "line 21 has 9 fields where the other rows have 8"),
    (HEADER + "0.0,1.5\n" + BODY, "line 2 has 2 fields"),
    (CLEAN[:-60], "line 31 has 5 fields .* truncated"),
    (CLEAN[:-14], "line 31 stops at .* truncated"),
    (CLEAN + "\0" * 99, "line 32 holds zero bytes"),
    (SMALL[:-2], "line 31 stops at '.*e-0'.* truncated"),
    (CLEAN.rstrip() + "e-", "line 31 has '.*e-', where the file ends"),
    (SMALL[:-5], "line 31 stops at .* truncated"),
    (text_of(COLUMNS | {"v": [1e-12] * 30})[:-2], "line 31 stops at '1e-1'"),
    (text_of(COLUMNS | {"v": [0.25, 3e-6] * 15})[:-5], "line 31 stops at '3'"),
    (HEADER, "no rows of numbers"),
    (HEADER + BODY.replace(".", ","), "names 8 columns, but line 2 .* 16 fields.*Decimal commas"),
    (BODY, "no header, so its columns are called column_1"),
    (CLEAN.replace("y_true", "x_true"), "x_true is the name of several columns"),
    (text_of(COLUMNS, ";", lambda v: "1,234"), "line 2 has '1,234', whose mark may be decimal"),
]


@pytest.mark.parametrize(("content", "message"), DAMAGED, ids=[message for _, message in DAMAGED])
def test_damage_names_the_cause_and_the_line(saved, content, message):
    with pytest.raises(LogError, match=message):
        channels_of(saved(content))


def test_a_cut_table_is_refused_or_holds_only_true_rows(saved):
    content = text_of({k: v[:9] for k, v in COLUMNS.items()}, ",", "{:.6f}".format)
    whole = np.column_stack(read_text(saved(content)).columns)
    refused = 0
    for size in range(len(content) - 100, len(content)):
        try:
            part = np.column_stack(read_text(saved(content[:size])).columns)
        except LogError:
            refused += 1
        else:
            np.testing.assert_array_equal(part, whole[: len(part)])
    assert refused > 90


@pytest.mark.parametrize("last", [5e-6, 1e-9, 0, 0.25, 12.5])
def test_a_whole_last_number_needs_no_line_break(saved, last):
    content = text_of(COLUMNS | {"v": [1e-10, 3e-6] * 14 + [1e-10, last]}).rstrip()
    assert read_text(saved(content)).columns[-1][-1] == last


@pytest.mark.parametrize(
    ("first", "later", "values"),
    [
        ("0", ["1,234", "0,5"], [1.234, 0.5]),
        ("0", ["1,234", *["7"] * 99, "0,125"], [1.234, *[7] * 99, 0.125]),
        ("0", ["0.5", *["7"] * 99, "1,234"], [0.5, *[7] * 99, 1234]),
        ("0", ["1,234", "5,678"], None),
        ("1.000", ["0,5"], None),
        ("0.5", ["1,234", "0,234"], None),
    ],
)
def test_the_whole_table_decides_the_decimal_mark(saved, first, later, values):
    cells = [first] * 300 + later
    table = read_text(saved(text_of({"k": np.arange(len(cells)), "x": cells}, ";")))
    if values is None:
        assert "may be decimal or may part thousands" in table.faults[1]
    else:
        assert table.columns[1][300:].tolist() == values
        assert table.lines.tolist() == list(range(2, len(cells) + 2))


FOREIGN = {
    "sentences": "$POS,120000.0,48.1,N,11.5,E,1*4F\n$VEL,0.4,K*11\n$SAT,3,7,9,12*7A\n" * 20,
    "segments": ("START\nNAME = probe\nSTOP\n" + "2024-01-01T00:00:00 1.5 2.5 3.5\n" * 300) * 2,
    "graph": "VERTEX 0 1.5 2.5 0.1\n" * 250 + "EDGE 0 1 1.5 0.5 0.1 9 0 0 9 0 9\n" * 250,
    "messages": "".join(f"[INFO] took {k} ms{' again' * (k % 4)}\n" for k in range(50)),
    "settings": "[filter]\nmodel = constant velocity\n",
}


@pytest.mark.parametrize("content", FOREIGN.values(), ids=FOREIGN)
def test_text_of_another_format_is_not_called_damaged(saved, content):
    with pytest.raises(LogError, match="this is not a format that gmcheck reads") as caught:
        read_text(saved(content))
    assert "damaged" not in str(caught.value)


def test_a_table_with_a_few_bad_rows_is_called_damaged(saved):
    with pytest.raises(LogError, match=r"line 32 has 2 fields .* damaged") as caught:
        read_text(saved(HEADER + (BODY + "1.5,2.5\n") * 5))
    assert "format" not in str(caught.value)


def test_the_sample_table_has_the_verdict_of_the_log_that_it_came_from():
    table = report_of("run", SAMPLES / "track.csv")[1]
    log = report_of("run", SAMPLES / "kalman.h5", "--channel", "state", "--dims", "x,y")[1]
    ours, theirs = (report["logs"][0]["tests"][0] for report in (table, log))
    assert ours["Q"] == pytest.approx(theirs["Q"], rel=1e-5)


def test_integers_stay_exact_and_may_turn_into_fractions_later(saved):
    stamps = 1_700_000_000_123_456_789 + np.arange(100)
    table = read_text(saved(text_of({"t": stamps, "x": np.array([1] * 99 + [1.5], object)})))
    assert table.columns[0].tolist() == stamps.tolist()
    assert table.columns[1].tolist() == [1] * 99 + [1.5]


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [("1,234", ",", 1.234), ("1,234", ".", 1234), ("0,234", ".", 0.234), ("1.234", ".", 1.234)]
    + [(cell, "unknown", 1234567.5) for cell in ("1.234.567,5", "1,234,567.5", "1'234'567.5")],
)
def test_marks_in_numbers(cell, mark, value):
    assert number(cell, mark) == value


MIDNIGHT = 1_709_251_200  # 1 March 2024


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("2024-02-29 23:59:59.5", "2024-03-01 00:00:01"),
        ("2024-02-29T23:59:59.500Z", "2024-03-01T00:00:01Z"),
        ("2024-03-01T00:59:59.5+01:00", "2024-02-29T19:00:01-0500"),
        ("29/02/2024 23:59:59.5", "01/03/2024 00:00:01"),
        ("2/29/2024 11:59:59.5 PM", "3/1/2024 12:00:01 AM"),
        ("29.02.24 23:59:59,5", "01.03.24 00:00:01"),
        ("29-Feb-2024 23:59:59.5", "1 March 2024 00:00:01"),
    ],
)
def test_dates_are_times(saved, before, after):
    columns = {k: v[:2] for k, v in COLUMNS.items()} | {"t": [before, after]}
    (block,) = channels_of(saved(text_of(columns, ";")))["state"].blocks
    assert block.time - MIDNIGHT == pytest.approx([-0.5, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("23:59:59.5", "00:00:01"),
        ("59:59.5", "00:01.0"),
        ("59:59,5", "60:01"),
        ("-1 days +23:59:59.500000", "0 days 00:00:01"),
        ("-1 day, 23:59:59.500000", "0:00:01"),
        ("-00:00:00.5", "00:00:01"),
        ("-00:00.5", "00:01.0"),
    ],
)
def test_clocks_and_durations_go_on_through_zero(saved, before, after):
    columns = {k: v[:2] for k, v in COLUMNS.items()} | {"t": [before, after]}
    (block,) = channels_of(saved(text_of(columns, ";")))["state"].blocks
    assert np.diff(block.time) == pytest.approx(1.5)


def test_day_or_month_first_is_not_guessed(saved):
    columns = {k: v[:2] for k, v in COLUMNS.items()} | {"t": ["01/02/2024", "02/02/2024"]}
    with pytest.raises(LogError, match=r"line 2 has '01/02/2024', which may have the day or"):
        channels_of(saved(text_of(columns)))
