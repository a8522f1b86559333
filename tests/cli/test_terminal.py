"""The command among real pipes, encodings and signals."""

import errno
import io
import os
import signal
import sys
import time
from contextlib import nullcontext
from pathlib import Path

import pytest

from gmcheck import GmcheckError
from gmcheck.cli.process import progress
from gmcheck.cli.process.interrupts import interruptible
from gmcheck.cli.process.streams import forgiving_streams
from tests.support.commands import finish, invoke, start, strict_json
from tests.support.small_logs import write_log

HELP = """
import sys
from gmcheck.cli import main
for command in ([], *([name] for name in main.list_commands(None))):
    main([*command, "--help"], standalone_mode=False)
sys.exit(", ".join({"numpy", "h5py", "scipy"} & set(sys.modules)) or 0)
"""


def test_help_has_examples_and_loads_no_numerics():
    status, output, errors = finish(start(program=("-c", HELP)))
    assert (status, errors) == (0, b"")
    assert output.count(b"Example") == output.count(b"Usage:") == 7


@pytest.mark.parametrize(
    ("arguments", "status"),
    [(["good.h5", "--format", "json"], 0), (["bad.h5", "absent.h5"], 2)],
)
def test_a_closed_pipe_leaves_the_exit_status_alone(arguments, status):
    write_log("good.h5")
    write_log("bad.h5", scale=3)
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        assert finish(start("run", *arguments, stdout=pipe)) == (status, None, b"")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a file name that is not UTF-8")
def test_an_ascii_terminal_and_a_hostile_name():
    name = write_log("größe\udcff[red]\x1b[2J.h5", scale=3, channel="位置")
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    status, output, errors = finish(start("run", name, env=environment))
    assert (status, errors) == (1, b"")
    assert output.isascii()
    assert rb"[red]\x1b[2J.h5" in output


@pytest.mark.parametrize(
    ("terminal", "wanted", "delay", "shown"),
    [
        (True, True, 0, True),
        (False, True, 0, False),
        (True, False, 0, False),
        (True, True, 60, False),
    ],
)
def test_the_progress_bar_needs_a_terminal_and_a_wait(monkeypatch, terminal, wanted, delay, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY_SECONDS", delay)
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress_bar(1, wanted) as update:
        update(0.25)
    assert "25%" in stream.getvalue() if shown else not stream.getvalue()


def test_an_interrupt_inside_a_finalizer_is_not_lost():
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def work():
        Unlucky()
        for _ in range(500):
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt), interruptible():
        work()


def test_the_echo_of_an_interrupt_is_ignored():
    before = signal.getsignal(signal.SIGTERM)
    with interruptible():
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize(("platform", "quiet"), [("win32", True), ("linux", False)])
def test_windows_calls_a_closed_pipe_an_invalid_argument(platform, quiet, monkeypatch):
    class Closed(io.TextIOWrapper):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    with Closed(Path("pipe").open("wb")) as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        patch.setattr(sys, "platform", platform)
        with forgiving_streams(), nullcontext() if quiet else pytest.raises(GmcheckError):
            assert sys.stdout.write("PASS") == 4


@pytest.mark.parametrize(("alpha", "meant"), [("0.95", "0.05"), ("0.999", "0.001"), ("0.5", None)])
def test_a_confidence_level_given_as_alpha_gets_a_warning(alpha, meant):
    result = invoke("run", write_log("a.h5"), "--alpha", alpha, "--format", "json")
    assert strict_json(result.stdout)["alpha"] == float(alpha)
    assert result.stderr.endswith(f"set alpha to {meant}.\n") if meant else not result.stderr


LOADED = """
import sys
from gmcheck.cli import main
main(["run", "a.h5", "-q"], standalone_mode=False)
slow = "yaml scipy.stats scipy.spatial matplotlib pandas pyarrow rosbags pyulog numpy.f2py.f2py2e"
print(*set(slow.split()) & set(sys.modules), end="", file=sys.stderr)
import numpy
numpy.testing.assert_equal(numpy.ma.masked_invalid([1, numpy.nan]).sum(), 1)
"""


def test_a_plain_run_loads_no_slow_library_that_it_does_not_use():
    write_log("a.h5")
    status, _, errors = finish(start(program=("-c", LOADED)))
    assert (status, errors) == (0, b"")


def test_help_shows_the_defaults_of_the_settings():
    text = " ".join(invoke("run", "--help").stdout.split())
    assert "good filter. [default: 0.01]" in text
    assert "reported sigma. [default: 1]" in text
