"""PX4 flight logs, against innovations and variances that the tests put in them."""

import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyulog import ULog

from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.formats.registry import open_source
from tests.support import ROOT
from tests.support.checking import checked
from tests.support.commands import invoke, report_of
from tests.support.flights import (
    AID,
    LAG,
    TIME,
    aid_source,
    draws,
    innovation_topics,
    message,
    sample_flight,
    selector,
    topic,
    write_ulog,
)
from tests.support.layouts import read

FILE = "flight.ulg"


def opened(topics=None, *selected):
    """The channels' arrays, as the reader hands them on, and the warnings."""
    if topics is not None:
        write_ulog(FILE, topics)
    with open_source(FILE, Settings(selected=selected or None)) as (_, contents):
        groups = {name: contents.root.child(name) for name in selected or contents.root.names}
        arrays = {
            name: {key: group.child(key).read(()) for key in group.names if key != "names"}
            for name, group in groups.items()
        }
        return arrays, " ".join([*contents.warnings, *(o.summary for o in contents.omitted)])


def assert_holds(channel, innovation, variance):
    rows = len(innovation)
    assert_array_equal(channel["innovations"], -innovation.reshape(rows, -1))
    assert_array_equal(channel["covariances"], [np.diag(v) for v in variance.reshape(rows, -1)])


@pytest.mark.parametrize("rewritten", [False, True], ids=["our writer", "pyulog's writer"])
def test_q_is_the_sum_of_the_nis_of_all_rows_and_the_rejected_ones_show_a_divergence(rewritten):
    topics = sample_flight()
    write_ulog(FILE, topics)
    if rewritten:
        ULog(FILE).write_ulog(FILE)
    entry = checked(FILE)
    tests = {test["channel"]: test for test in entry["tests"] if test["check"] == "nds"}
    assert sorted(tests) == ["baro_hgt", "gnss_pos", "gnss_vel"]
    for name, test in tests.items():
        fields = topics[AID + name]
        nis = fields["innovation"].astype(float) ** 2 / fields["innovation_variance"]
        assert test["Q"] == pytest.approx(nis.sum(), rel=1e-6)
        assert test["verdict"] == ("fail" if name == "gnss_pos" else "pass")
    rejected = topics[AID + "gnss_pos"]["innovation_rejected"].sum()
    assert f"gnss_pos: the filter rejected {rejected} of 160 rows" in " ".join(entry["warnings"])


def test_the_sample_log_is_the_sample_flight():
    for data in ULog(str(ROOT / "sample_logs" / "flight.ulg")).data_list:
        stored = [v for k, v in data.data.items() if k.partition("[")[0] == "innovation"]
        assert_allclose(np.transpose(stored).squeeze(), sample_flight()[data.name]["innovation"])


def test_innovations_change_sign_and_time_is_that_of_the_data():
    source = draws(40, 3)
    channel = opened({AID + "gnss_vel": aid_source(*source)})[0]["gnss_vel"]
    assert_holds(channel, *source)
    assert_array_equal(channel["time"], TIME)


def test_made_up_and_unused_sources_are_not_tested():
    topics = {
        AID + "mag": aid_source(*draws(40, 3)),
        AID + "fake_pos": aid_source(*draws(3, 2)),
        AID + "ev_pos": aid_source(np.zeros((40, 2), "f4"), np.zeros((40, 2), "f4")),
        AID + "rng_hgt": aid_source(np.full(40, np.nan, "f4"), np.full(40, np.nan, "f4")),
    }
    channels, warnings = opened(topics)
    assert list(channels) == ["mag"]
    assert "did not test fake_pos (3 rows" in warnings
    assert_holds(opened(None, "fake_pos")[0]["fake_pos"], *draws(3, 2))


def test_a_source_that_was_never_fused_is_tested_and_says_so():
    channels, warnings = opened({AID + "ev_hgt": aid_source(*draws(40, 1), gate=0)})
    assert len(channels["ev_hgt"]["time"]) == 40
    assert "fused none" in warnings


def test_rows_follow_the_filter_in_use_whatever_their_topics_instance():
    first, second = draws(40, 1, seed=1), draws(40, 1, seed=2)
    channels, warnings = opened(
        {
            (AID + "baro_hgt", 0): aid_source(*first, instance=2),
            (AID + "baro_hgt", 1): aid_source(*second, instance=0),
            "estimator_selector_status": selector([12, 18, 25], [2, 2, 0], [1, 1, 20]),
        }
    )
    assert_holds(channels["baro_hgt"], *np.where(TIME + LAG < 20, first, second))
    assert "from instance 2 to 0 at 20 s" in warnings


@pytest.mark.parametrize("primary", [None, 1])
def test_innovation_topics_of_several_filters(primary):
    sources = [draws(40, 1, seed) for seed in range(3)]
    topics = {
        (name, instance): fields
        for instance, source in enumerate(sources)
        for name, fields in innovation_topics(baro_vpos=source).items()
    }
    if primary:
        topics["estimator_selector_status"] = selector([11], [primary], [0])
    channels, warnings = opened(topics)
    assert_holds(channels["baro_hgt"], *sources[primary or 0])
    assert ("instance 0 was tested" in warnings) == (primary is None)


@pytest.mark.parametrize("sample_times", [True, False])
def test_older_fields_get_the_names_of_their_sources(sample_times):
    velocity, position, mag = draws(40, 3, 1), draws(40, 2, 2), draws(40, 3, 3)
    topics = innovation_topics(
        gps_hvel=[a[:, :2] for a in velocity],
        gps_vvel=[a[:, 2] for a in velocity],
        gps_hpos=position,
        mag_field=mag,
        heading=[a[:, 1] for a in mag],  # a copy
        flow=np.zeros((2, 40, 2)),
        hagl=np.full((2, 40), np.nan),
    )
    for fields in () if sample_times else topics.values():
        del fields["timestamp_sample"]
    channels, _ = opened(topics)
    assert list(channels) == ["gnss_pos", "gnss_vel", "mag"]
    assert_holds(channels["gnss_vel"], *velocity)
    assert_holds(channels["gnss_pos"], *position)
    assert_array_equal(channels["mag"]["time"], TIME if sample_times else TIME + LAG)


def test_a_position_that_came_without_a_velocity_is_not_gnss():
    """No fix for 10 rows, then 10 fixes that are each held for a row, then no fix."""
    position, velocity = (np.repeat(draws(20, 2, seed), 2, axis=1) for seed in (1, 2))
    velocity[:, :10], velocity[:, 30:] = 0, velocity[:, 29:30]
    channels, warnings = opened(innovation_topics(gps_hpos=position, gps_hvel=velocity))
    assert_holds(channels["gnss_pos"], *position[:, 10:30])
    assert "fake_pos (20 rows of estimator_innovations.gps_hpos)" in warnings
    assert_holds(opened(None, "gps_hpos")[0]["gps_hpos"], *position)


def test_variances_are_paired_by_time_and_not_by_row():
    innovation, variance = draws(40, 1)
    kept = np.r_[1:20, 25:40]
    jitter = np.random.default_rng(0).uniform(-0.02, 0.02, len(kept))
    topics = innovation_topics(TIME, TIME[kept] + jitter, heading=(innovation, variance[kept]))
    channels, warnings = opened(topics)
    assert_holds(channels["heading"], innovation[kept], variance[kept])
    assert "left out 6 rows" in warnings


def test_the_oldest_topic():
    innovation, variance = draws(40, 6)
    fields = topic(TIME, vel_pos_innov=innovation, vel_pos_innov_var=variance)
    channels, _ = opened({"ekf2_innovations": fields})
    for name, part in {"gnss_vel": slice(3), "gnss_pos": slice(3, 5), "hgt": 5}.items():
        assert_holds(channels[name], innovation[:, part], variance[:, part])


def test_held_rows_and_those_before_a_sensor_starts_are_not_counted():
    innovation, variance = draws(10, 1)
    logged = [np.r_[np.zeros(10), np.repeat(a, 3)] for a in (innovation, variance)]
    logged[0][9] = 0.5  # the innovation is a row ahead of its variance
    write_ulog(FILE, innovation_topics(baro_vpos=logged))
    entry = checked(FILE)
    (test,) = (test for test in entry["tests"] if test["check"] == "nds")
    assert "baro_hgt: left out 10 empty rows from before its first update" in entry["warnings"]
    assert test["Q"] == pytest.approx(np.sum(innovation**2 / variance), rel=1e-5)


@pytest.mark.parametrize(("states", "first"), [(24, 4), (25, 3)])
def test_a_simulated_flight_has_a_velocity_channel_on_request(states, first):
    rng = np.random.default_rng(0)
    means, variances = rng.normal(size=(40, states)), rng.uniform(1, 2, (40, 24))
    stamps = np.r_[9.3:20, 25.3:31]
    truth = topic(stamps - LAG, vx=stamps, vy=2 * stamps, vz=-stamps)
    truth["timestamp_sample"][:] = 0
    topics = {
        AID + "mag": aid_source(*draws(40, 3)),
        "estimator_states": topic(TIME, states=means, covariances=variances),
        "vehicle_local_position_groundtruth": truth,
    }
    assert list(opened(topics)[0]) == ["mag"]
    channel = opened(None, "velocity")[0]["velocity"]
    assert_allclose(channel["means"], means[:, 4:7], rtol=1e-6)
    assert_allclose(channel["covariances"].sum(axis=1), variances[:, first : first + 3], rtol=1e-6)
    state = read(FILE, channel="velocity")
    expected = TIME[(TIME < 19.3) | (TIME > 25.3)]
    assert_allclose(state.column("values"), np.outer(expected, [1, 2, -1]), rtol=1e-6)


@pytest.mark.parametrize("left", [1, 2, 3, 20])
def test_a_truncated_file_is_refused_with_a_remedy_that_works(left):
    innovation, variance = draws(40, 1)
    shorter = len(whole({AID + "baro_hgt": aid_source(innovation[:30], variance[:30])}))
    assert opened()[1] == ""
    Path(FILE).write_bytes(
        whole({AID + "baro_hgt": aid_source(innovation, variance)})[: shorter + left]
    )
    with pytest.raises(LogError, match=f"truncated.*its last {left} byte") as refusal:
        opened()
    Path(FILE).rename("LOG.ulg")
    exec(str(refusal.value).split('"')[1])
    Path("whole.ulg").rename(FILE)
    assert_holds(opened()[0]["baro_hgt"], innovation[:30], variance[:30])


def whole(topics):
    return Path(write_ulog(FILE, topics)).read_bytes()


@pytest.mark.parametrize(
    ("tail", "problem"),
    [
        (message("D", b"\x63\x00" + bytes(8)), "some of its messages make no sense"),
        (message("O", b"\x01") + message("O", b"\x00\x00"), "its last 5 bytes cannot be read"),
    ],
)
def test_damage_is_refused_and_pyulog_prints_nothing(tail, problem, capsys):
    write_ulog(FILE, {AID + "baro_hgt": aid_source(*draws(40, 1))}, tail)
    with pytest.raises(LogError, match=problem):
        opened()
    assert capsys.readouterr().out == ""


def test_the_loggers_dropouts_are_in_the_report():
    write_ulog(FILE, {AID + "baro_hgt": aid_source(*draws(40, 1))}, message("O", b"\xf4\x01") * 2)
    _, report = report_of("run", FILE)
    assert "lost 1 s of data in 2 dropouts" in " ".join(report["logs"][0]["warnings"])


def test_any_damage_gives_channels_or_a_clear_error():
    content = whole(
        innovation_topics(gps_hpos=draws(40, 2), gps_hvel=draws(40, 2), heading=draws(40, 1))
        | {"estimator_selector_status": selector([12, 18], [0, 0], [1, 1])}
    )
    rng, outcomes = np.random.default_rng(0), set()
    for trial in range(150):
        damaged = bytearray(content[: rng.integers(8, len(content))] if trial % 2 else content)
        damaged[rng.integers(7, min(len(damaged), 600))] = rng.integers(256)
        Path(FILE).write_bytes(damaged)
        try:
            outcomes.add(bool(opened()[0]))
        except LogError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_a_definition_that_runs_past_the_end_is_refused():
    """From the end, pyulog would step back by the length claimed, onto the message before."""
    start = whole({})
    Path(FILE).write_bytes(start + message("I", b"\x09char[9] x" + bytes(290)) + b"\x30\x01\0")
    with pytest.raises(LogError, match="ends within the definitions"):
        opened()


def test_a_log_without_innovations_is_told_what_to_log():
    with pytest.raises(LogError, match=r"no innovations to test.*SDLOG_PROFILE"):
        opened({"vehicle_attitude": topic(TIME, q=np.zeros((40, 4)))})


def test_a_missing_library_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(LogError, match=r"pip install .*\[px4\]"):
        opened(sample_flight())


def test_inspect_lists_the_sources():
    write_ulog(FILE, sample_flight() | {AID + "fake_pos": aid_source(*draws(3, 2))})
    text = invoke("inspect", FILE).stdout
    assert "firmware 1.15.2" in text
    assert "gnss_vel  estimator_aid_src_gnss_vel: 160 rows, from 10 to 89.5 s" in text
    assert "only with --channel fake_pos" in text


def test_the_flight_mode_chooses_rows():
    status = topic(np.array([0.0, 20.0]), nav_state=np.array([2, 3], "u1"))
    write_ulog(FILE, {AID + "mag": aid_source(*draws(40, 3)), "vehicle_status": status})
    assert read(FILE, where="nav_state=3").column("time").min() == pytest.approx(20, abs=0.6)
