"""Which sources and rows of a PX4 flight are tested, and the account of the others."""

from pathlib import Path

import numpy as np
import pytest

from tests.support.checking import checked
from tests.support.commands import invoke, report_of
from tests.support.flights import (
    AID,
    TIME,
    aid_source,
    draws,
    innovation_topics,
    selector,
    topic,
    write_ulog,
)

FILE, FLAGS = "flight.ulg", "estimator_status_flags"
AUX = AID + "aux_global_position"
ROW = np.arange(40)
BARO = {AID + "baro_hgt": aid_source(*draws(40, 1, seed=9))}
either_layout = pytest.mark.parametrize("own_topic", [True, False])


def flags(**values):
    """Each row's flags are set a quarter of a second before it."""
    return topic(TIME - 0.25, **values)


def position(innovation, variance, own_topic):
    if own_topic:
        return {AID + "gnss_pos": aid_source(innovation, variance)}
    return innovation_topics(gps_hpos=(innovation, variance), gps_hvel=draws(40, 2, seed=8))


def far_off(rows, size=2, by=50, seed=0):
    innovation, variance = draws(40, size, seed)
    innovation[rows] += by
    return innovation, variance


def report(topics, **keys):
    return checked(write_ulog(FILE, topics), **keys)


def assert_tests(entry, name, source, rows=ROW):
    """Q is the sum of the NIS of exactly these rows."""
    (test,) = (t for t in entry["tests"] if (t["channel"], t["check"]) == (name, "nds"))
    assert test["Q"] == pytest.approx(np.sum(source[0][rows] ** 2 / source[1][rows]), rel=1e-5)


def left_out(entry, name):
    """The rows of a source that were not tested, by reason."""
    records = [r for r in entry["left_out"] if r["channel"] == name]
    records += [r for c in entry["channels"] if c["name"] == name for r in c["left_out"]]
    return {record["reason"]: record["rows"] for record in records}


@pytest.mark.parametrize("other", [AUX, AID + "ev_pos"])
def test_one_aid_source_topic_does_not_hide_the_other_sensors(other):
    source = far_off(ROW >= 30)
    entry = report(position(*source, False) | {other: aid_source(*draws(40, 2, seed=1))})
    assert entry["verdict"] == "fail"
    assert_tests(entry, "gnss_pos", source)
    assert_tests(entry, other.removeprefix(AID), draws(40, 2, seed=1))


def test_a_source_in_both_kinds_of_topic_is_tested_once():
    yaw = draws(40, 1)
    entry = report(
        innovation_topics(baro_vpos=far_off(ROW, 1), heading=yaw)
        | BARO
        | {AID + "ev_yaw": aid_source(*yaw)}
    )
    assert [channel["name"] for channel in entry["channels"]] == ["baro_hgt", "ev_yaw"]
    assert_tests(entry, "baro_hgt", draws(40, 1, seed=9))


@pytest.mark.parametrize("primaries", [(0, 0), (1, 1), (2, 1)])
def test_the_auxiliary_position_is_the_primary_filters_though_it_names_none(primaries):
    sources = np.array([draws(40, 2, seed) for seed in range(3)])
    topics = {(AUX, k): aid_source(*source, instance=0) for k, source in enumerate(sources)}
    entry = report(topics | {"estimator_selector_status": selector([9, 21], primaries, [0, 20])})
    first, second = sources[list(primaries)]
    assert_tests(entry, "aux_global_position", np.where(ROW[:, None] < 20, first, second))
    assert left_out(entry, "standby filters") == {"not_in_use": 80}


@either_layout
@pytest.mark.parametrize("flag", ["cs_gps", "cs_gnss_pos"])
@pytest.mark.parametrize("unused", [ROW < 10, ROW >= 30, ROW // 10 == 1], ids=["0", "30", "10"])
def test_rows_in_which_a_source_was_not_in_use_are_counted_and_not_tested(own_topic, flag, unused):
    source = far_off(unused)
    entry = report(position(*source, own_topic) | {FLAGS: flags(**{flag: ~unused})})
    assert entry["verdict"] == "pass"
    assert_tests(entry, "gnss_pos", source, ~unused)
    assert left_out(entry, "gnss_pos") == {"not_in_use": 10}


@either_layout
@pytest.mark.parametrize("last", [50, 0, np.nan], ids=["rejected", "then zero", "then NaN"])
def test_a_filter_that_rejects_a_sensor_and_then_stops_using_it_is_tested_on(own_topic, last):
    source = far_off(ROW >= 20)
    source[0][22] = last
    entry = report(position(*source, own_topic) | {FLAGS: flags(cs_gps=ROW <= 22)})
    assert entry["verdict"] == "fail"
    assert "not_in_use" not in left_out(entry, "gnss_pos")


def test_a_rejection_by_a_narrow_gate_counts_too():
    innovation, variance = far_off(ROW > 20, size=1)
    innovation[20] = 2 * variance[20] ** 0.5
    topics = {AID + "ev_hgt": aid_source(innovation, variance, gate=1.5)}
    entry = report(topics | {FLAGS: flags(cs_ev_hgt=ROW <= 20)})
    assert_tests(entry, "ev_hgt", (innovation, variance))


@pytest.mark.parametrize("seed", range(4))
def test_larger_errors_never_leave_out_more_rows_and_every_row_is_counted(seed):
    used = np.random.default_rng(seed).random(10).repeat(4) < 0.6
    innovation, variance = draws(40, 2, seed)
    counts = []
    for scale in (0.1, 2, 100):
        topics = position(scale * innovation, variance, seed % 2) | {FLAGS: flags(cs_gps=used)}
        entry = report(topics, channels=["gnss_pos"])
        counts.append(sum(left_out(entry, "gnss_pos").values()))
        assert entry["channels"][0]["usable_steps"] + counts[-1] == 40
    assert np.sum(~used) == counts[0] >= counts[1] >= counts[2] == np.argmax(used)


def test_the_innovation_from_before_the_reset_that_starts_fusion_is_not_tested():
    """Fusion starts 0.1 s before row 10, and row 11 repeats that row."""
    source = far_off(ROW <= 10, size=1, by=488)
    source[0][11] = source[0][10]
    status = topic(np.array([9, TIME[10] - 0.1]), cs_gps_hgt=[False, True])
    entry = report(innovation_topics(gps_vpos=source) | {FLAGS: status})
    assert_tests(entry, "gnss_hgt", source, ROW > 11)


def test_each_filter_has_its_own_flags():
    source = far_off(ROW)
    topics = {
        (AID + "ev_pos", 0): aid_source(*source, instance=1),
        (FLAGS, 0): flags(cs_ev_pos=ROW < 0),
        (FLAGS, 1): flags(cs_ev_pos=ROW >= 0),
        "estimator_selector_status": selector([9], [1], [0]),
    }
    assert_tests(report(topics), "ev_pos", source)


def test_a_flagged_position_is_gnss_even_without_a_velocity():
    source = far_off(ROW >= 30)
    topics = innovation_topics(gps_hpos=source, gps_hvel=np.zeros((2, 40, 2)))
    assert_tests(report(topics | {FLAGS: flags(cs_gps=ROW >= 0)}), "gnss_pos", source)


@pytest.mark.parametrize(
    ("name", "field", "flag"),
    [
        ("gravity", "gravity", "cs_gravity_vector"),
        ("rng_hgt", "rng_vpos", "cs_rng_hgt"),
        ("airspeed", "airspeed", "cs_fuse_aspd"),
        ("hagl_rate", "hagl_rate", "cs_gps"),
    ],
)
def test_a_source_that_was_never_in_use_is_listed_and_tested_only_on_request(name, field, flag):
    source = far_off(ROW, size=1)
    entry = report(BARO | innovation_topics(**{field: source}) | {FLAGS: flags(**{flag: ROW < 0})})
    assert entry["verdict"] == "pass"
    assert left_out(entry, name) == {"not_in_use": 40}
    assert sum(name in warning for warning in entry["warnings"]) == 1
    assert_tests(report_of("run", FILE, "--channel", name)[1]["logs"][0], name, source)
    Path("gmcheck.yaml").write_text(f"channels: {{{name}: {{start: 1}}}}")
    assert invoke("run", FILE, "--config", "gmcheck.yaml").exit_code == 0


def test_a_flight_with_no_source_in_use_does_not_pass():
    write_ulog(FILE, BARO | {FLAGS: flags(cs_baro_hgt=ROW < 0)})
    result = invoke("run", FILE)
    assert result.exit_code == 2
    assert "never in use" in " ".join(result.output.split())


def test_innovations_without_their_variances_are_listed():
    entry = report(BARO | {"estimator_innovations": topic(TIME, ev_vpos=draws(40, 1)[0])})
    assert left_out(entry, "ev_hgt") == {"no_covariance": 40}


def test_rows_that_never_reach_their_channel_are_counted_by_reason():
    heading, mag = np.array(draws(40, 1)), np.array(draws(40, 3, seed=1))
    heading[:, :5], heading[:, 30:] = 0, mag[:, 30:, 0]
    paired = ROW // 3 != 4
    fields = {"heading": heading, "mag_field": mag}
    pairs = {name: (field[0], field[1][paired]) for name, field in fields.items()}
    entry = report(innovation_topics(TIME, TIME[paired], **pairs))
    assert left_out(entry, "heading") == {"before_start": 5, "no_covariance": 3, "repeat": 10}
    assert_tests(entry, "heading", heading, paired & (ROW >= 5) & (ROW < 30))


def test_the_empty_rows_before_the_first_fix_are_counted():
    fields = np.array([draws(40, 2, seed) for seed in (1, 2)])
    fields[:, :, :4] = 0
    entry = report(innovation_topics(gps_hpos=fields[0], gps_hvel=fields[1]))
    assert left_out(entry, "gnss_pos") == {"before_start": 4}
