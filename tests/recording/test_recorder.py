"""What is appended is what the file holds."""

from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gmcheck import GaussianMixture, GmcheckError, Recorder
from tests.support.small_logs import read

GAUSSIAN = {"means": [1.0, 2.0], "covariances": np.eye(2)}


@pytest.mark.parametrize("seed", range(4))
def test_varying_mixtures_in_several_channels_survive_any_flushes(path, seed):
    rng = np.random.default_rng(seed)
    written = {"state": [], "gps": []}
    with Recorder(path) as rec:
        for row in range(40):
            name, target, n = [("state", "truth", 3), ("gps", "observed", 1)][rng.integers(2)]
            count = rng.integers(1, 3 + row // 4)
            shapes = {"weights": count, "means": (count, n), "covariances": (count, n, n)}
            step = {key: rng.random(shape) for key, shape in (shapes | {target: n}).items()}
            rec.append(**step, time=row, channel=name)
            written[name].append({key: value.copy() for key, value in step.items()})
            for array in step.values():
                array.fill(-1)  # as a filter that works in place would
            if rng.random() < 0.3:
                rec.flush()

    assert list(path.parent.iterdir()) == [path]
    for name, steps in written.items():
        log = read(path, name)
        assert {len(dataset) for dataset in log.values()} == {len(steps)}
        for row, step in enumerate(steps):
            for key, value in step.items():
                assert_array_equal(log[key][row, : len(value)], value)
                assert not log[key][row, len(value) :].any()


@pytest.mark.parametrize(
    ("first", "arrays"),
    [
        (None, {"means": 3, "covariances": 4}),
        (None, {"means": [[3]], "covariances": [[4]]}),
        (None, {"weights": [1], "means": [3], "covariances": [4]}),
        (None, {"log_weights": [-900], "means": [[[3]]], "covariances": [[[4]]]}),
        (GaussianMixture([1], [[3]], [[[4]]]), {}),
    ],
)
def test_ways_to_give_one_step(path, first, arrays):
    with Recorder(path) as rec:
        rec.append(first, **arrays, observed=5)
    assert {key: value.tolist() for key, value in read(path, "measurement").items()} == {
        "weights": [[1]],
        "means": [[[3]]],
        "covariances": [[[[4]]]],
        "observed": [[5]],
    }


def test_log_weights_far_below_zero(path):
    with Recorder(path) as rec:
        logs = [-900, -900 + np.log(3), -np.inf]
        rec.append(log_weights=logs, means=[0, 1, 2], covariances=[1, 1, 1], truth=0)
    assert_allclose(read(path)["weights"], [[0.25, 0.75, 0]])


def test_missing_truth_is_nan(path):
    with Recorder(path) as rec:
        rec.append(**GAUSSIAN)
        for truth in (None, [None, 7], np.ma.array([8, 9], mask=[False, True])):
            rec.append(**GAUSSIAN, truth=truth)
    assert_array_equal(read(path)["truth"], [[np.nan] * 2] * 2 + [[np.nan, 7], [8, np.nan]])


def test_a_diverged_step_is_recorded_as_it_is(path):
    with Recorder(path) as rec:
        rec.append(weights=[np.nan, -1], means=[np.inf, 0], covariances=[-1, np.nan], truth=0)
        rec.append(log_weights=[-np.inf, -np.inf], means=[0, 0], covariances=[1, 1], truth=0)
    log = read(path)
    assert_array_equal(log["weights"], [[np.nan, -1], [np.nan, np.nan]])
    assert_array_equal(log["means"][0].ravel(), [np.inf, 0])
    assert_array_equal(log["covariances"][0].ravel(), [-1, np.nan])


def test_names_angles_and_datetimes(path):
    with Recorder(path, flush_interval=0) as rec:
        rec.append(**GAUSSIAN, time=datetime(1970, 1, 2))
        rec.append(**GAUSSIAN, time=np.int64(86401), names=["x", "θ"], angles="θ")
        rec.append(**GAUSSIAN, time=86402)
    log = read(path)
    assert (list(log["names"]), list(log["angles"])) == (["x", "θ"], [1])
    assert_array_equal(log["time"], [86400, 86401, 86402])


def test_precision_is_kept_and_never_lost(path):
    with Recorder(path, flush_interval=0) as rec:
        for mean in (np.float32(1), 6.4e6 + 0.1, np.float32(2)):
            rec.append(means=mean, covariances=np.float32(1), truth=0)
    log = read(path)
    assert log["covariances"].dtype == np.float32
    assert log["means"].ravel().tolist() == [1, 6.4e6 + 0.1, 2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"means": np.zeros((3, 2))}, "means has shape .*give weights too"),
        ({"weights": [1, 1, 1], "means": np.zeros((2, 3))}, r"means has shape \(2, 3\)"),
        ({"covariances": [1, 1]}, "covariances has shape"),
        ({"covariances": None}, "give means and covariances"),
        ({"weights": []}, "at least one component"),
        ({"weights": 1, "log_weights": 0}, "not both"),
        ({"means": [1j, 0]}, "real numbers"),
        ({"means": [[1], [1, 2]]}, "rectangular"),
        ({"means": 0, "covariances": 1}, "earlier steps had 2 dimensions"),
        ({"truth": [1]}, "truth has shape .*NaN"),
        ({"truth": [1, 2], "observed": [1, 2]}, "truth or observed"),
        ({"observed": [1, 2]}, "a channel each"),
        ({"time": 3}, "time at every step"),
        ({"names": ["a", "a"]}, "2 different strings"),
        ({"names": ["b", "a"]}, "names were"),
        ({"angles": [2]}, "angles must be"),
        ({"angles": [True, False]}, "angles must be"),
    ],
)
def test_a_bad_step_is_refused_and_the_rest_kept(path, change, message):
    with Recorder(path) as rec:
        rec.append(**GAUSSIAN, names=["a", "b"])
        with pytest.raises(GmcheckError, match=f"log.h5: channel 'state', row 1: .*{message}"):
            rec.append(**(GAUSSIAN | change), channel="state")
        rec.append(**GAUSSIAN)
    assert read(path)["means"].tolist() == [[[1, 2]]] * 2


def test_misuse(path):
    with Recorder(path) as rec:
        with pytest.raises(GmcheckError, match="ndarray is not one mixture"):
            rec.append(np.zeros(2))
        with pytest.raises(GmcheckError, match="without /"):
            rec.append(**GAUSSIAN, channel="a/b")
        with pytest.raises(GmcheckError, match="first step needs truth= or observed="):
            rec.append(**GAUSSIAN, channel="gps")
    rec.close()
    with pytest.raises(GmcheckError, match="closed"):
        rec.append(**GAUSSIAN)


def test_threads_may_share_a_recorder(path):
    with Recorder(path, flush_interval=0.001) as rec, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda i: rec.append(means=i, covariances=1, truth=i), range(200)))
    assert sorted(read(path)["truth"].ravel()) == list(range(200))


def test_particles_are_written_without_covariances(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "log.h5"
    clouds = [rng.normal(size=(count, 2)) for count in (30, 50, 40)]
    with Recorder(path, flush_interval=0) as recorder:
        for cloud in clouds:
            recorder.append(particles=cloud, truth=[0.1, 0.2])
    with h5py.File(path) as file:
        assert set(file["state"]) == {"particles", "weights", "truth"}
        assert np.array_equal(file["state/particles"][2, :40], clouds[2])
        assert file["state/weights"][0].tolist() == [1 / 30] * 30 + [0] * 20


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("interval", [0, 100])
def test_particles_beside_mixtures_become_point_masses(tmp_path, first, interval):
    steps = [{"particles": [1.0, 2, 3]}, {"means": 5.0, "covariances": 2.0}]
    with Recorder(tmp_path / "log.h5", flush_interval=interval) as recorder:
        for row in range(first, first + 4):
            recorder.append(**steps[row % 2], truth=0)
    with h5py.File(tmp_path / "log.h5") as file:
        state = {name: np.roll(a[()], first, axis=0) for name, a in file["state"].items()}
    assert "particles" not in state
    assert state["means"][..., 0].tolist() == [[1, 2, 3], [5, 0, 0]] * 2
    assert state["covariances"][..., 0, 0].tolist() == [[0, 0, 0], [2, 0, 0]] * 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"particles": np.ones((2, 5)), "weights": np.ones(5)}, "one row for each of N = 5"),
        ({"particles": np.ones((2, 3, 4))}, "one row a particle"),
        ({"particles": np.ones((5, 2)), "means": np.ones(2)}, "not both"),
    ],
)
def test_particles_of_the_wrong_form_are_refused(tmp_path, keys, words):
    with Recorder(tmp_path / "log.h5") as recorder, pytest.raises(GmcheckError, match=words):
        recorder.append(**keys, truth=None)
