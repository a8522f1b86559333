"""Where the search ends, and what it says of that setting."""

import numpy as np
import pytest
from scipy import optimize, stats

import gmcheck
from gmcheck.config.settings import Settings
from gmcheck.tuning.predictions import gain, read_run
from tests.support import scenes, walk

TRUTH, Z = walk.recording()
BEST = walk.maximum(Z)


def run(q, r):
    return walk.innovations(Z, q, r)


def values(result):
    return [*result.params.values()]


@pytest.mark.parametrize("start", [(7.5, 0.13), (0.008, 120), (1e-8, 1e4), (1e4, 1e4)])
def test_it_ends_at_the_maximum_likelihood(start):
    result = gmcheck.tune(run, dict(zip("qr", start, strict=True)))
    assert result
    assert values(result) == pytest.approx(BEST, rel=0.08)


def test_standard_deviations_take_no_more_runs_than_promised():
    result = gmcheck.tune(lambda a, s: run(a * a, s * s), {"a": 0.1, "s": 10})
    assert values(result) == pytest.approx(np.sqrt(BEST), rel=0.04)
    assert result.runs <= 7 * 3


def test_the_intervals_of_a_mean_and_a_variance_are_the_textbook_ones():
    z = np.random.default_rng(1).normal(3, 2, (2000, 1))

    def constant(mean, variance):
        covariances = np.full((len(z), 1, 1), variance)
        return {"means": np.full(z.shape, mean), "covariances": covariances, "observed": z}

    found = gmcheck.tune(constant, {"mean": (0, -np.inf, np.inf), "variance": 1}).intervals
    mean = stats.t.interval(0.95, len(z) - 1, z.mean(), stats.sem(z[:, 0]))
    variance = len(z) * z.var() / stats.chi2.ppf([0.975, 0.025], len(z) - 1)
    assert found["mean"] == pytest.approx(mean, abs=0.005)
    assert found["variance"] == pytest.approx(variance, rel=0.01)


def test_the_interval_from_a_state_channel_allows_for_correlation():
    """A lag-1 correlation of 0.9 makes the variance of a mean square 1.81 / 0.19 times larger."""
    rng, errors = np.random.default_rng(2), np.zeros((20_000, 1))
    for k, noise in enumerate(rng.normal(size=len(errors)) * 0.19**0.5):
        errors[k] = 0.9 * errors[k - 1] + noise
    log = {"means": np.zeros_like(errors), "truth": errors}
    result = gmcheck.tune(
        lambda p: log | {"covariances": np.full((len(errors), 1, 1), p)}, {"p": 3}
    )
    low, high = result.intervals["p"]
    expected = 1.96 * np.sqrt(2 / len(errors) * 1.81 / 0.19)
    assert np.log(high / low) / 2 == pytest.approx(expected, rel=0.25)


def test_a_mixture():
    rng = np.random.default_rng(3)
    z = rng.normal(size=600) * np.where(rng.random(600) < 0.2, 6, 1)

    def mixture(narrow, wide, share):
        return {
            "weights": np.tile([1 - share, share], (len(z), 1)),
            "means": np.zeros((len(z), 2, 1)),
            "covariances": np.tile([narrow, wide], (len(z), 1))[..., None, None],
            "observed": z[:, None],
        }

    def deviance(at):
        densities = stats.norm.pdf(z[:, None], 0, np.sqrt(at[:2]))
        return -np.log(densities @ [1 - at[2], at[2]]).sum()

    result = gmcheck.tune(mixture, {"narrow": 0.1, "wide": 500, "share": (0.6, 0, 1)})
    best = optimize.minimize(deviance, [1, 36, 0.2], method="Nelder-Mead")
    assert deviance(values(result)) < best.fun + 0.1
    assert result.to_dict()["log_score"]["tuned"] == pytest.approx(-deviance(values(result)))


def test_what_the_data_do_not_determine_is_named_and_left_alone():
    result = gmcheck.tune(lambda a, b, idle, r: run(a * b, r), {"a": 1, "b": 4, "idle": 7, "r": 1})
    a, b, idle, r = values(result)
    assert result.unidentified == ["a", "b", "idle"]
    assert (a * b, r) == pytest.approx(BEST, rel=0.08)
    assert (b / a, idle) == pytest.approx((4, 7), rel=0.01)
    assert result.intervals["idle"] == (0, np.inf)
    assert "combination of a and b" in str(result)
    assert "rounds" not in str(result)


@pytest.mark.parametrize("bounds", [(1, 0.5, 3), (3, 0, 3), (10, 6, np.inf)])
def test_a_bound_is_kept_and_named(bounds):
    tried = []
    result = gmcheck.tune(lambda q, r: tried.append(r) or run(q, r), {"q": 1, "r": bounds})
    assert bounds[1] <= min(tried) <= max(tried) <= bounds[2]
    assert result.converged
    assert result.params["r"] == np.clip(BEST[1], *bounds[1:])
    assert result.to_dict()["at_bound"] == ["r"]
    assert result.runs == len(tried)


def test_several_logs_are_scored_together():
    other = walk.recording(1)[1]
    result = gmcheck.tune(lambda r: [run(0.25, r), walk.innovations(other, 0.25, r)], {"r": 1})
    alone = gmcheck.tune(lambda r: run(0.25, r), {"r": 1})
    widths = [np.diff(np.log(each.intervals["r"]))[0] for each in (alone, result)]
    assert widths[0] / widths[1] == pytest.approx(2**0.5, rel=0.15)


def test_the_keys_choose_what_is_scored():
    spoilt = np.concatenate([Z, Z[-1] + 50 * np.random.default_rng(0).normal(size=50)])
    result = gmcheck.tune(lambda q, r: walk.innovations(spoilt, q, r), {"q": 1, "r": 1}, stop=299)
    assert values(result) == pytest.approx(BEST, rel=0.08)


@pytest.mark.parametrize("keys", [{}, {"gate": 3}])
def test_rejecting_rows_gains_nothing(keys):
    result = gmcheck.tune(lambda q, r: walk.innovations(Z, q, r, 3), {"q": 0.03, "r": 0.3}, **keys)
    assert values(result) == pytest.approx(BEST, rel=0.3)


def test_a_start_that_rejects_a_third_of_the_rows_is_left():
    result = gmcheck.tune(lambda r: walk.innovations(Z, 0.25, r, 2), {"r": 1})
    assert result.params["r"] > 2


@pytest.mark.parametrize("seed", range(4))
def test_no_choice_of_rows_or_dimensions_to_drop_raises_the_score(seed):
    rng = np.random.default_rng(seed)
    sigmas = 10.0 ** rng.uniform(-3, 3, 2)
    z = rng.normal(size=(60, 2)) * sigmas
    log = {"means": np.zeros_like(z), "covariances": np.diag(sigmas**2), "observed": z}
    hard = np.abs(z) > sigmas
    whole = read_run([log], Settings(), None)
    for dropped in (hard, hard[:, :1], hard & [True, False]):
        fewer = read_run([log | {"observed": np.where(dropped, np.nan, z)}], Settings(), None)
        assert gain(whole, fewer) < 0


def test_innovations_that_pass_do_not_hide_a_truth_that_disagrees():
    def both(q, r):
        return {"measurement": run(q, r), "state": walk.states(TRUTH + 5, Z, q, r)}

    result = gmcheck.tune(both, {"q": 1, "r": 1})
    report = result.to_dict()
    assert (result.converged, report["verdict"], bool(result)) == (True, "fail", False)
    assert "though its innovations pass. Tuning q and r cannot mend" in report["summary"]
    assert report["report"]["logs"][0]["causes"][0]["cause"] == "bias"


def test_a_tracker_is_tuned_and_gains_nothing_by_dropping_its_hard_tracks():
    scene = scenes.scene(0, size=[1, 1, 1, 1, 3], targets=5, unseen=0, frames=40)[0]
    hard = scene["track_id"] % 100 == 4
    whole, fewer = (
        read_run([log], Settings(), None) for log in (scene, scenes.tracks_where(scene, ~hard))
    )
    assert gain(whole, fewer) < 0
    scene = scenes.scene(0, size=2, targets=5, frames=40)[0]
    result = gmcheck.tune(lambda k: scene | {"covariances": k * scene["covariances"]}, {"k": 0.5})
    assert result.intervals["k"][0] < 4 < result.intervals["k"][1] < 6


def test_scans_in_clutter_are_scored_by_their_likelihood():
    scans, keys = walk.scans(), {"clutter_density": 0.01, "detection_probability": 0.9, "gate": 4}
    result = gmcheck.tune(lambda q, r: walk.pda(scans, q, r)[0], {"q": 2, "r": 1}, **keys)
    reached = walk.pda(scans, *values(result))[1]
    best = optimize.minimize(
        lambda at: -walk.pda(scans, *np.exp(at))[1], [-1, 1], method="Nelder-Mead", tol=0.05
    )
    assert result.to_dict()["log_score"]["tuned"] == pytest.approx(reached)
    assert reached > -best.fun - 0.3
