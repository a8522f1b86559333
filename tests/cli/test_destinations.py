import os
import shutil
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from junitparser import JUnitXml

from gmcheck import GmcheckError, evaluate
from gmcheck.cli import main
from tests.support.commands import invoke, strict_json
from tests.support.small_logs import write_batch, write_log


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(evaluate, "check_log", lambda *_: pytest.fail("a log was read"))


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_every_format_together_with_the_terminal_report():
    files = ["--json", "r.json", "--junit", "r.xml", "--markdown", "r.md", "--csv", "r.csv"]
    result = invoke("run", write_batch("d"), *files, "--checks", "nds")
    assert result.exit_code == 2
    for text in (result.stdout, *(Path(name).read_text() for name in files[1::2])):
        assert "d/deep/bad.h5" in text
    xml = JUnitXml.fromfile("r.xml")
    assert (xml.tests, xml.failures, xml.errors) == (6, 1, 1)


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    "target",
    [
        "d/a.h5",
        "other.h5",
        "other.log",
        "link.json",
        "hard.json",
        "gmcheck.yaml",
        "conf",
        "d/x.log",
    ],
)
@pytest.mark.parametrize("alpha", ["0.01", "wrong"])
def test_a_report_never_replaces_a_log_or_a_config(target, alpha):
    write_log("d/a.h5")
    for copy in ("other.h5", "other.log", "d/x.log"):
        shutil.copy("d/a.h5", copy)
    Path("link.json").symlink_to("d/a.h5")
    Path("hard.json").hardlink_to("d/a.h5")
    for config in ("gmcheck.yaml", "conf"):
        Path(config).write_text("tail: upper\n")
    before = contents()
    result = invoke("run", "d", "-c", "conf", "--alpha", alpha, "--json", target)
    assert (result.exit_code, contents()) == (2, before)
    assert "never overwrites" in result.stderr


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("target", "cause"),
    [("absent/r.csv", "does not exist"), (".", "is a directory"), ("./r.json", "same place")],
)
def test_a_bad_destination_stops_the_work_and_the_good_ones_say_why(target, cause):
    result = invoke("run", write_log("a.h5"), "--json", "r.json", "--csv", target)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert cause in strict_json(Path("r.json").read_text())["error"]


@pytest.mark.usefixtures("no_work")
def test_a_format_can_refuse_before_any_work(monkeypatch):
    def refuse():
        raise GmcheckError("install the extra")

    monkeypatch.setattr("gmcheck.report.csv.check_available", refuse, raising=False)
    result = invoke("run", write_log("a.h5"), "--csv", "r.csv")
    assert (result.exit_code, result.stderr) == (2, "Error: install the extra\n")


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_a_report_on_standard_output_is_alone_there(name):
    write_log("a.h5")
    assert invoke("run", "a.h5", "--csv", name).stdout.startswith("path,channel,")
    assert strict_json(invoke("run", "a.h5", "--json", name).stdout)["verdict"] == "pass"
    clash = invoke("run", "a.h5", "--csv", name, "--format", "json")
    assert (clash.exit_code, strict_json(clash.stdout)["verdict"]) == (2, "error")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_report_that_fails_late_spares_the_others_and_exits_2():
    result = invoke("run", write_log("a.h5"), "--json", "/dev/full", "--csv", "r.csv")
    assert result.exit_code == 2
    assert "No space left" in result.stderr
    assert "PASS" in result.stdout
    assert "a.h5" in Path("r.csv").read_text()


TEXT_LOGS = {
    "table.csv": b"t,sensor,x,x_true,P\n0,radar,1.5,1.25,0.1\n",
    "commas.csv": "Fahrt 1\r\nt;x;P\r\n0,1;1,5;NaN\r\n".encode("utf-16"),
    "quoted.tsv": b'"t"\t"x"\n"0"\t"-.5"\n',
    "poses.txt": b"# timestamp tx ty tz qx qy qz qw\n1.5e9 0 0 0 0 0 0 1\n",
    "rover.pos": b"% program : RTKLIB\n2024/01/01 00:00:00.000 35.1 139.2 10.0 1 8 0.1 0.1\n",
    "bars.csv": b"t|x|x_true|P\n0|1.5|1.25|0.1\n",
    "words.csv": b"t,x,P,status\n0,1.5,0.1,fix is good and the IMU is calibrated\n",
    "cells.csv": b't,x,P\n0,"[1.5, 2]","[[1, 0], [0, 1]]"\n',
    "dated.csv": b"date,x\nMar 1 2024,1.5\n",
    "open quote.csv": b't,"x,P\n0,1.5,0.1\n1,1.',
    "zeros.csv": bytes(4096),
    "unmarked.csv": "t,x\n0,1.5\n".encode("utf-16-le"),
    "long title.csv": b"a remark\n" * 300 + b"t,x\n0,1.5\n",
    "cut.parquet": b"PAR1",
    "packed.csv.gz": b"\x1f\x8b\x08",
    "pointer.csv": b"version https://git-lfs.github.com/spec/v1\n",
    "wide": b"P_0_0," * 20_000 + b"\n" + b"1," * 20_000,
}


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize("name", TEXT_LOGS)
def test_a_text_log_that_a_wildcard_put_after_the_flag_is_kept(name):
    Path(name).write_bytes(TEXT_LOGS[name])
    result = invoke("run", "--csv", name, write_log("a.h5"))
    assert (result.exit_code, Path(name).read_bytes()) == (2, TEXT_LOGS[name])
    assert "never overwrites" in result.stderr


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize("given", [["--truth", "gt", "--alpha", "wrong"], ["-c", "conf"]])
def test_the_truth_is_kept_whatever_it_holds(given):
    Path("gt").write_text("t,x\n")
    Path("conf").write_text("truth: gt\n")
    result = invoke("run", write_log("a.h5"), *given, "--csv", "./gt")
    assert (result.exit_code, Path("gt").read_text()) == (2, "t,x\n")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("command", [["run", "1"], ["compare", "1", "1"]])
def test_an_earlier_report_is_replaced(command, encoding):
    write_batch("1", good=1)
    flags = [word for name in ("json", "junit", "markdown", "csv") for word in (f"--{name}", name)]
    invoke(*command, *flags, "-j", 1)
    before = contents()
    for name in flags[1::2]:
        Path(name).write_text(Path(name).read_text("utf-8") + "\n", encoding)
    invoke(*command, *flags, "-j", 1)
    assert contents() == before


@pytest.mark.parametrize("earlier", [["--html", "-"], ["--markdown", "-", "--alpha", "2"], []])
def test_a_report_of_another_format_or_of_an_error_is_replaced(earlier):
    Path("r").write_text(invoke("run", write_log("a.h5"), *earlier).stdout, "utf-8")
    assert Path("r").stat().st_size
    assert invoke("run", "a.h5", "--json", "r").exit_code == 0


@pytest.mark.parametrize("content", ["", "\n", "stale\n"])
def test_a_file_without_data_is_replaced(content):
    Path("r.csv").write_text(content)
    assert invoke("run", write_log("a.h5"), "--csv", "r.csv").exit_code == 0


def test_files_whose_inode_is_0_are_told_apart(monkeypatch):
    real = os.stat

    def stat(*arguments, **options):
        mode, _, *rest = real(*arguments, **options)
        return os.stat_result((mode, 0, *rest))

    write_log("a.h5")
    Path("r.json").write_text("{}")
    Path("conf").write_text("")
    monkeypatch.setattr(os, "stat", stat)
    assert invoke("run", "a.h5", "--json", "r.json").exit_code == 0
    assert strict_json(Path("r.json").read_text())["verdict"] == "pass"
    assert "never overwrites" in invoke("run", "a.h5", "-c", "conf", "--json", "./conf").stderr


def test_the_step_summary_is_appended_to(monkeypatch):
    summary = Path("summary").absolute()
    summary.write_text("Seeds:\n1 2 3")
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(summary))
    report = invoke("run", write_log("a.h5"), "--markdown", "-").stdout
    for name in (summary, "summary"):
        assert invoke("run", "a.h5", "--markdown", name).exit_code == 0
    assert summary.read_text("utf-8") == f"Seeds:\n1 2 3\n\n{report}\n\n{report}"


@pytest.mark.parametrize("name", ["junit", "markdown", "csv"])
def test_a_report_on_standard_output_is_utf_8_on_any_console(name):
    arguments = ["run", write_log("größe位置.h5", scale=3), f"--{name}"]
    invoke(*arguments, "report")
    result = CliRunner(charset="cp1252").invoke(main, [*arguments, "-"])
    assert result.stdout_bytes == Path("report").read_bytes()
    assert "größe位置".encode() in result.stdout_bytes
