"""The usual names of columns, in `run` and in the config that `init` writes."""

from pathlib import Path

import numpy as np
import pytest

from gmcheck.errors import LogError
from tests.support.commands import invoke
from tests.support.tables import assert_reads_as, channels_of, columns_of, track, write_table

DIMS = ["x", "y", "vx", "vy"]
LOG = track(4)
STD = np.einsum("tii->ti", LOG["covariances"]) ** 0.5
DIAGONAL = LOG | {"covariances": LOG["covariances"] * np.eye(4)}
PAIRS = list(zip(*np.triu_indices(4, 1), strict=True))


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda columns: write_table(tmp_path / "log.csv", columns)


@pytest.fixture
def read(table):
    """The channels as `run` guesses them, having checked that `init` maps the same numbers."""

    def both_ways(columns):
        Path("gmcheck.yaml").unlink(missing_ok=True)
        guessed = channels_of(path := table(columns))
        assert "CHOOSE" not in invoke("init", path).output
        mapped = channels_of(path, "gmcheck.yaml")
        assert list(mapped) == list(guessed)
        for name, channel in mapped.items():
            assert not any("guessed" in warning for warning in channel.warnings)
            assert channel.channel.angles == guessed[name].channel.angles
            for field in ("means", "covariances", "values", "time"):
                ours, theirs = (getattr(c.blocks[0], field) for c in (channel, guessed[name]))
                np.testing.assert_array_equal(ours, theirs)
        return guessed

    return both_ways


def columns(*patterns, log=LOG, dims=DIMS, **options):
    return columns_of(log, *patterns, dims=dims, **options)


def full(i, j):
    return True


def lower(i, j):
    return i >= j


STYLES = [
    ("{}_est", "{}_true", "P_{i}_{j}", {"keep": full}),
    ("est_{}", "gt_{}", "cov_{}{}", {}),
    ("x{i}", "truth{i}", "P{i}{j}", {"first": 1}),
    ("x{i}", "gt{i}", "P{i}{j}", {"keep": lower}),
    ("{}", "{}_true", "P{}{}", {}),
    ("{}", "true_{}", "P{i}{j}", {}),
    ("{}hat", "{}true", "P_{}_{}", {"keep": full}),
    ("{}Est", "{}Ref", "Sigma{i}{j}", {}),
    ("xhat_{i}", "x_gt_{i}", "P_{k}", {"keep": full}),
    ("state[{i}]", "ground_truth[{i}]", "covariance[{k}]", {"keep": full}),
    ("Estimated {} (m)", "True {} (m)", "cov({};{})", {}),
    ("ekf.{}", "truth.{}", "ekf.cov.{}.{}", {}),
    ("mean_{i}", "actual_{i}", "C_{i}_{j}", {}),
    ("mu_{}", "{}_groundtruth", "sigma_{}{}", {}),
]


@pytest.mark.parametrize("style", STYLES, ids=lambda style: " ".join(style[:3]))
@pytest.mark.parametrize("arrange", [list, reversed])
def test_styles(read, style, arrange):
    others = {"nees": STD[:, 0], "status": ["ok"] * 30}
    found = read(dict(arrange((columns(*style[:3], **style[3]) | others).items())))
    assert list(found) == ["state"]
    assert_reads_as(found["state"], LOG)


@pytest.mark.parametrize("dims", ["x y vx vy", "x vx y vy", "pos vel acc yaw"])
@pytest.mark.parametrize("covariance", ["cov_{}{}", "P_{}_{}"])
@pytest.mark.parametrize("keep", [full, lower, np.less_equal])
def test_elements_whose_names_run_together(table, dims, covariance, keep):
    """cov_vxy is here vx with y, though a block of velocities would mean vx with vy by it."""
    for means, truth in (("{}_est", "{}_true"), ("x{i}", "truth{i}")):
        found = columns(means, truth, covariance, dims=dims.split(), keep=keep)
        assert_reads_as(channels_of(table(found))["state"], LOG)


@pytest.mark.parametrize("patterns", [("x{i}", "gt_{}"), ("{}_est", "truth{i}")])
def test_one_vector_numbered_and_the_other_named(read, patterns):
    assert_reads_as(read(columns(*patterns, "P{i}{j}"))["state"], LOG)


def test_a_column_that_may_be_a_cross_term_is_named(read):
    found = read(columns("{}_est", "{}_true", keep=np.equal) | {"cov_cross": STD[:, 0]})
    assert "state: did not use cov_cross" in found["state"].warnings


def test_a_column_w_is_a_weight_if_it_sums_to_one_over_a_step(table):
    twice = {name: np.repeat(values, 2) for name, values in columns().items()}
    twice["x_est"][::2] += 1
    for w, components in (([0.3, 0.7], 2), ([0.3, 0.3], 1)):
        (block,) = channels_of(table(twice | {"w": w * 30}))["state"].blocks
        assert block.means.shape[1] == components


def test_twelve_dimensions_have_two_digit_numbers(read):
    log = track(12)
    assert_reads_as(
        read(columns("x{i}", "gt{i}", "P_{i}_{j}", log=log, dims="a" * 12))["state"], log
    )


@pytest.mark.parametrize(
    ("pattern", "power"),
    [("sigma_{}", 1), ("{}_std", 1), ("sd{}", 1), ("sig{i}", 1), ("var_{}", 2), ("P{i}{i}", 2)],
)
def test_a_diagonal(read, pattern, power):
    spreads = {pattern.format(dim, i=i): STD[:, i] ** power for i, dim in enumerate(DIMS)}
    state = read(columns("{}_est", "{}_true", None) | spreads)["state"]
    assert_reads_as(state, DIAGONAL)
    assert any("cross terms that have no column" in warning for warning in state.warnings)


@pytest.mark.parametrize(("diagonal", "cross"), [("sigma", "cov"), ("std", "rho"), ("var", "cov")])
def test_cross_terms_beside_a_diagonal(read, diagonal, cross):
    found = columns("{}_est", "{}_true", None)
    found |= {f"{diagonal}_{d}": STD[:, i] ** (1 + (diagonal == "var")) for i, d in enumerate(DIMS)}
    for i, j in PAIRS:
        scale = STD[:, i] * STD[:, j] if cross == "rho" else 1
        found[f"{cross}_{DIMS[i]}_{DIMS[j]}"] = LOG["covariances"][:, i, j] / scale
    assert_reads_as(read(found)["state"], LOG)


def test_blocks_of_position_and_velocity(read):
    found = columns("{}_est", "{}_true", None, dims=["pos_x", "pos_y", "vel_x", "vel_y"])
    for start, block in ((0, "pos"), (2, "vel")):
        for i, j in ((0, 0), (0, 1), (1, 1)):
            found[f"{block}_cov_{'xy'[i]}{'xy'[j]}"] = LOG["covariances"][:, start + i, start + j]
    blocks = LOG["covariances"] * np.kron(np.eye(2), np.ones((2, 2)))
    assert_reads_as(read(found)["state"], LOG | {"covariances": blocks})


@pytest.mark.parametrize("means", ["{}_est", "{}"])
def test_a_truth_of_some_dimensions(read, means):
    found = columns(means, "{}_true", "P{i}{j}")
    del found["y_true"], found["vy_true"]
    some = {key: LOG[key][:, ::2] for key in ("means", "truth")}
    assert_reads_as(read(found)["state"], some | {"covariances": LOG["covariances"][:, ::2, ::2]})


def test_initials_and_a_lone_correlation(read):
    log = track()
    found = columns("{}_est", "{}_true", None, log=log, dims=["north", "east"])
    assert_reads_as(read(columns(None, None, log=log, dims="ne") | found)["state"], log)
    north, east = np.einsum("tii->it", log["covariances"]) ** 0.5
    found |= {"sd_north": north, "sd_east": east, "rho": log["covariances"][:, 0, 1] / north / east}
    assert_reads_as(read(found)["state"], log)
    assert_reads_as(read(found | {"sd_e": north})["state"], log)  # the full name goes first
    found["sd_n"], found["sd_e"] = found.pop("sd_north"), found.pop("sd_east")
    assert_reads_as(read(found)["state"], log)


def test_a_scalar(read):
    log = track(1)
    assert_reads_as(read(columns("estimate", "truth", "variance", log=log, dims="x"))["state"], log)


@pytest.mark.parametrize(
    "patterns",
    [
        ("z_pred_{i}", "z_{i}", "S_{i}_{j}"),
        ("zhat{i}", "z{i}", "S{i}{j}"),
        ("pred_{}", "meas_{}", "S{}{}"),
    ],
)
def test_a_state_its_prior_and_a_measurement(read, patterns):
    measured = track(2, seed=1)
    prior = columns("x_pred{i}", None, "P_pred{i}{j}", log=track(4, seed=2))
    found = read(
        prior | columns("x_est{i}", "x_true{i}", "P{i}{j}") | columns_of(measured, *patterns)
    )
    assert [read.channel.kind for read in found.values()] == list(found) == ["state", "measurement"]
    assert_reads_as(found["state"], LOG)
    assert_reads_as(found["measurement"], measured)


@pytest.mark.parametrize(
    ("errors", "covariance", "kind"),
    [
        ("err_{}", "P{i}{j}", "state"),
        ("nu{i}", "S{i}{j}", "measurement"),
        ("innov_{}", "innov_cov_{}{}", "measurement"),
    ],
)
def test_errors_and_innovations(read, errors, covariance, kind):
    found = columns(errors, None, covariance, log=LOG | {"means": LOG["truth"] - LOG["means"]})
    assert_reads_as(read(found)[kind], LOG)


def test_innovations_are_tested_where_the_state_has_no_truth(read):
    found = read(columns("{}_est", None, "P{i}{j}") | columns("innov{i}", None, "S{i}{j}"))
    assert list(found) == ["measurement"]
    assert any("state was not tested" in warning for warning in found["measurement"].warnings)


def test_two_filters_are_two_channels(read):
    other = LOG | {"covariances": 4 * LOG["covariances"]}
    ekf, ukf = (
        columns("ekf_{}", "gt_{}", "ekf_P{i}{j}"),
        columns("ukf_{}", None, "ukf_P{i}{j}", log=other),
    )
    found = read(ekf | ukf)
    assert_reads_as(found["ekf"], LOG)
    assert_reads_as(found["ukf"], other)


def test_a_heading_in_radians_wraps(read):
    heading = np.linspace(-np.pi, np.pi, 30)
    wrapped = np.angle(np.exp(1j * (heading + 0.1)))
    found = read({"yaw_est": wrapped, "yaw_true": heading, "yaw_std": np.full(30, 0.1)})
    (block,) = found["state"].blocks
    np.testing.assert_allclose(block.means[:, 0] - block.values, 0.1)


@pytest.mark.parametrize(
    ("name", "stamps"),
    [
        ("time_ms", 125 * np.arange(30)),
        ("t [us]", 125e3 * np.arange(30)),
        ("stamp", 17 * 10**17 + 125 * 10**6 * np.arange(30)),
    ],
)
def test_units_of_time(read, name, stamps):
    found = columns() | {name: stamps, "k": np.arange(30)}
    del found["t"]
    time = read(found)["state"].blocks[0].time
    assert time - time[0] == pytest.approx(LOG["time"], abs=1e-6)


def without(found, *names):
    return {name: values for name, values in found.items() if name not in names}


AMBIGUOUS = [
    (columns("{}_hat", "{}"), "nothing says that x is the truth"),
    (columns() | columns("{}_est", "gt_{}"), "both .* could be the truth"),
    (columns() | columns("{}_mean"), "the covariance may belong to"),
    (without(columns(), "cov_yy"), "y_est has cross terms, but no column for its variance"),
    (without(columns(), "cov_xy"), "no column for the covariance of x_est and y_est"),
    (without(columns("x{i}", "gt{i}", "P{i}{j}"), "P33"), "x3 has cross terms"),
    (dict(sorted(columns("{}_est", "{}_true", "P{i}{j}").items())), "order may not be vx, vy, x"),
    (columns("{}_est", "{}_true", None) | {f"P{k}": STD[:, 0] for k in range(10)}, "upper or the"),
    (columns("{}_est", "{}_true", "s_{}", keep=np.equal), "variances or standard deviations"),
    (columns("{}_est [m]", "{}_true [rad]"), "different units"),
    (columns("{}_est [uT]", "{}_true [mG]"), "uT.* are in different units"),
    (columns("{}_pred"), "only one of x_pred and cov_xx is marked as a prediction"),
    (columns("{}_est", "{}_meas", "S{i}{j}"), "may not be a predicted measurement"),
    (columns("mean_{}", "obs_{}"), "may not be a predicted measurement"),
    (columns("x{i}", "gt{i}", dims=["y", "x"]), "alone suggests x0 and x1 for y and x"),
    (columns("y{i}", None, "S{i}{j}"), "nothing says that y0 is an innovation"),
    (columns("{}", None) | columns("innov_{}", None), "of x, and not of innov_x"),
    (columns("{}_est", "{}_true", "sd_{}", keep=np.equal) | {"std_x": STD[:, 1]}, "same element"),
    (columns() | {"filter": ["ekf", "ukf"] * 15}, "suggests several filters"),
]


@pytest.mark.parametrize(("found", "doubt"), AMBIGUOUS, ids=[doubt for _, doubt in AMBIGUOUS])
def test_run_refuses_what_init_asks_about(table, found, doubt):
    with pytest.raises(LogError, match=f"ambiguous: .*{doubt}.*gmcheck init"):
        channels_of(table(found))
    assert "# CHOOSE" in invoke("init", "log.csv").output


@pytest.mark.parametrize(
    ("found", "message"),
    [
        (columns("{}_est", "{}_true", None), "no column seems to hold a covariance.*sigma_x"),
        (columns("{}_est", None), r"the truth of means: \[x_est.*--truth FILE"),
        (columns("{}_est", "{}_meas", "P{i}{j}"), "no column seems to hold the truth"),
    ],
)
def test_what_is_missing_is_named(table, found, message):
    with pytest.raises(LogError, match=message):
        channels_of(table(found))


def test_the_config_maps_any_names_and_settles_a_doubt(table, tmp_path):
    config = tmp_path / "mine.yaml"
    config.write_text("channels: {state: {truth: [x, y, vx, vy]}}")
    assert_reads_as(channels_of(table(columns("{}_hat", "{}")), config)["state"], LOG)
    config.write_text(
        "channels: {state: {means: [a_0, a_1], truth: [b0, b1], "
        "covariances: {columns: [c00, c10, c11], form: packed_lower}}}"
    )
    found = columns_of(log := track(), "A {i}", "B{i}", "c{i}{j}", keep=lower)
    assert_reads_as(channels_of(table(found), config)["state"], log)
    with pytest.raises(LogError, match="column b1, but there is none"):
        channels_of(table(without(found, "B1")), config)


def test_inspect_lists_the_columns_and_the_guess(table):
    output = invoke("inspect", table(columns() | {"note": ["a"] * 30})).output
    for part in ("text table", "line 2 has 'a'", "[x_true, y_true,", "30 of 30 steps", "guessed"):
        assert part in output
