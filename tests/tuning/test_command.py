"""`gmcheck tune`, on small programs."""

import os
import runpy
import signal
import sys
import time
from pathlib import Path

import pytest

from tests.support import ROOT
from tests.support.commands import invoke, start, strict_json

REPLAY = ROOT / "examples" / "replay.py"
PARAMS = "--param", "q=0.01", "--param", "r=1"


def program(code=""):
    """The example, after some lines that see its arguments as q and r."""
    head = "import os, runpy, sys, time\nq, r = map(float, sys.argv[1:3])\n"
    Path("filter.py").write_text(f"{head}{code}\nrunpy.run_path({str(REPLAY)!r})\n")
    return "--", sys.executable, "-S", "filter.py", "{q}", "{r}", "{log}.csv"


def tune(*arguments):
    done = invoke("tune", "--format", "json", *arguments)
    return done.exit_code, strict_json(done.stdout)


def has_ended(pid):
    for _ in range(100):
        status = Path(f"/proc/{pid}/stat")
        if not status.exists() or " Z " in status.read_text():
            return True
        time.sleep(0.05)
    return False


def test_one_job_and_two_give_one_result_and_leave_nothing(scratch, monkeypatch):
    Path("temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch / "temporary"))
    (status, report), (_, parallel) = (tune(*PARAMS, "-j", jobs, *program()) for jobs in (1, 2))
    assert (status, report["converged"], report["unidentified"]) == (0, True, [])
    assert parallel["params"] == report["params"]
    assert report["intervals"]["q"][0] < 0.25 < report["intervals"]["q"][1]
    assert (report["start_report"]["verdict"], report["report"]["verdict"]) == ("fail", "pass")
    assert not any(Path("temporary").iterdir())


def test_a_setting_that_cannot_pass_exits_1_and_a_search_cut_short_2():
    status, report = tune("--param", "q=0.01", "--param", "r=0.5:0.1:1", *program())
    assert (status, report["at_bound"]) == (1, ["r"])
    status, report = tune("--param", "q=1", "--param", "r=9", "--max-runs", 4, *program())
    assert (status, report["converged"], report["report"]["verdict"]) == (2, False, "pass")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("sys.exit('noise\\n' * 500 + '[red]no map')", "status 1. Its standard error ends with"),
        ("sys.exit()", "wrote no file at {log}"),
        ("os.kill(os.getpid(), 9)", "ended by a signal"),
    ],
)
def test_a_first_run_that_fails(code, message):
    Path("old.json").write_text('{"verdict": "pass"}')
    done = invoke("tune", *PARAMS, "--json", "old.json", *program(code))
    assert done.exit_code == 2
    assert message in done.stderr
    assert ("[red]no map" in done.stderr) == ("map" in code)
    assert len(done.stderr.splitlines()) < 20
    assert strict_json(Path("old.json").read_text())["verdict"] == "error"


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_run_that_hangs_is_ended_with_its_children():
    code = (
        "if r > 2 and not os.path.exists('pid'):\n"
        "    if not os.fork(): open('pid', 'w').write(str(os.getpid()))\n"
        "    time.sleep(60)"
    )
    status, report = tune(*PARAMS, "--timeout", 1.5, *program(code))
    assert status == 0
    assert "--timeout" in report["warnings"][0]
    assert has_ended(Path("pid").read_text())


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_an_interrupt_reports_the_best_values_and_ends_the_runs():
    code = "if q > 0.01: open(f'{os.getpid()}.pid', 'w'); time.sleep(60)"
    process = start("tune", *PARAMS, "-j", "2", *program(code))
    while not (pids := [*Path().glob("*.pid")]) and process.poll() is None:
        time.sleep(0.05)
    os.kill(process.pid, signal.SIGTERM)
    stdout = process.communicate(timeout=30)[0].decode()
    assert process.returncode == 2
    assert "interrupted" in stdout
    assert "0.01" in stdout
    assert has_ended(pids[0].stem)


def test_arguments_reach_the_program_as_they_are():
    odd = "a b; touch hit $(touch hit) {other} {{q}}"
    command = program("open('seen', 'w').write(sys.argv[4])")
    tune(*PARAMS, "--max-runs", 2, *command, odd)
    assert Path("seen").read_text() == odd.replace("{q}", "0.01")
    assert not Path("hit").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--param q=1 -- x {q}", "lacks {log}"),
        ("--param q=1 --param r=1 -- x {q} {R} {log}", "lacks {r}"),
        ("--param q -- x {q} {log}", "is not NAME=START"),
        ("--param q=1 --param q=2 -- x {q} {log}", "given twice"),
        ("--param q=a:b -- x {q} {log}", "cannot use"),
        ("--param log=1 -- x {log}", "cannot be called log"),
        ("--param q=1 -- ./absent {q} {log}", "cannot start ./absent"),
        ("--param q=1 --json in.json -- x --input=in.json {q} {log}", "never overwrites"),
    ],
)
def test_bad_commands(arguments, message):
    Path("in.json").write_text("{}")
    done = invoke("tune", *arguments.split())
    assert done.exit_code == 2
    assert message in done.stderr
    assert Path("in.json").read_text() == "{}"


def test_the_page_shows_the_search_and_keeps_names_as_text():
    pytest.importorskip("matplotlib")
    command = [word.replace("{q}", "{<b>}") for word in program()]
    params = "--param", "<b>=0.2", "--param", "r=4"
    assert (
        invoke("tune", *params, "--channel", "state", "--html", "p.html", *command).exit_code == 0
    )
    page = Path("p.html").read_text()
    assert "<th>&lt;b&gt;</th>" in page
    assert "The search" in page
    assert "Errors of state" in page


def test_the_filterpy_example(capsys):
    pytest.importorskip("filterpy")
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path(str(ROOT / "examples" / "tune_imm.py"), run_name="__main__")
    assert "tuned filter passes" in capsys.readouterr().out
