"""Subclasses, other forms of the filter, and users' changes between its calls."""

import gc
import random
import threading
from collections import defaultdict, deque
from dataclasses import dataclass, field
from pathlib import Path
from queue import Queue
from types import SimpleNamespace

import numpy as np
import pytest
from filterpy import kalman
from numpy.testing import assert_allclose, assert_array_equal

from gmcheck import GmcheckError, Recorder, from_filterpy
from gmcheck.recording import filterpy as adapter
from tests.support.checking import checked
from tests.support.small_logs import read

X, P = np.array([1.0, 2.0]), np.array([[4.0, 1.0], [1.0, 3.0]])
F, Q = np.array([[1.0, 1.0], [0.0, 1.0]]), np.array([[0.3, 0.1], [0.1, 0.2]])
H, R = np.array([[1.0, 2.0], [0.0, 1.0]]), np.array([[2.0, 0.5], [0.5, 1.0]])
NEAR, FAR = np.array([7.5, 2.5]), np.array([300.0, -200.0])


def make(kind=kalman.KalmanFilter, noise=1.0):
    model = kind(2, 2)
    model.x, model.P, model.F, model.Q, model.H, model.R = X.copy(), P.copy(), F, noise * Q, H, R
    return model


def assert_predicts(step, model, noise=R):
    assert_allclose(step.means, [H @ model.x], atol=1e-9)
    assert_allclose(step.covariances, [H @ model.P @ H.T + noise])


def is_outlier(model, z):
    y = z - H @ model.x
    return y @ np.linalg.solve(H @ model.P @ H.T + model.R, y) > 16


class Returns(kalman.KalmanFilter):
    def update(self, z):
        if not is_outlier(self, z):
            super().update(z)


class Coasts(kalman.KalmanFilter):
    def update(self, z):
        super().update(None if is_outlier(self, z) else z)


class Raises(kalman.KalmanFilter):
    def update(self, z):
        if is_outlier(self, z):
            raise ValueError("outlier")
        super().update(z)


class GatesByDistance(kalman.KalmanFilter):
    def update(self, z):
        self.y = z - H @ self.x
        if np.hypot(*self.y) < 20:
            super().update(z)


class Deweights(kalman.KalmanFilter):
    def update(self, z):
        super().update(z, R=1000 * R if is_outlier(self, z) else R)


class Clips(kalman.KalmanFilter):
    def update(self, z):
        super().update(np.clip(z, H @ self.x - 5, H @ self.x + 5))


class Extended(kalman.ExtendedKalmanFilter):
    def update(self, z):
        if not is_outlier(self, z):
            super().update(z, lambda x: H, H.dot)


@pytest.mark.parametrize(
    "kind", [Returns, Coasts, Raises, GatesByDistance, Deweights, Clips, Extended]
)
def test_a_prediction_does_not_depend_on_what_a_subclass_does_with_outliers(kind):
    model = make(kind)
    model.predict()
    assert_predicts(from_filterpy(model, observed=NEAR), model)
    model.update(NEAR)
    model.predict()
    step = from_filterpy(model, observed=FAR)
    assert_predicts(step, model)
    assert_array_equal(step.value, FAR)


def test_a_subclass_with_noise_of_its_own_keeps_it_for_an_outlier():
    class Sensors(Returns):
        def update(self, z, quality):
            self.R = quality * R
            super().update(z)

    model = make(Sensors)
    assert_predicts(from_filterpy(model, observed=FAR, quality=3), model, 3 * R)


def test_a_subclass_that_converts_its_measurement_keeps_its_innovation():
    class Converts(kalman.KalmanFilter):
        def update(self, z):
            super().update(z / 2)

    step = from_filterpy(make(Converts), observed=NEAR)
    assert_allclose(step.value - step.means[0], NEAR / 2 - H @ X)


def test_a_measurement_that_a_subclass_never_takes_is_missing_and_its_errors_are_its_own():
    class Deaf(kalman.KalmanFilter):
        def update(self, z, broken=False):
            if broken:
                raise KeyError("the user's bug")

    step = from_filterpy(make(Deaf), observed=NEAR)
    assert (step.target, step.value, step.size) == ("observed", None, 2)
    with pytest.raises(KeyError, match="user's bug"):
        from_filterpy(make(Deaf), observed=NEAR, broken=True)


def test_an_update_that_keeps_no_innovation_is_refused_and_not_taken_for_a_miss():
    class ByHand(kalman.KalmanFilter):
        def update(self, z):
            self.x = self.x + 0.1 * H.T @ (z - H @ self.x)

    with pytest.raises(GmcheckError, match="without keeping its innovation"):
        from_filterpy(make(ByHand), observed=NEAR)


@dataclass(slots=True)
class Tally:
    count: int = 0
    seen: list = field(default_factory=list)


class Busy(kalman.KalmanFilter):
    everyones = deque()  # noqa: RUF012

    def equip(self, file):
        self.history, self.window, self.by_sensor = [], deque(maxlen=5), defaultdict(list)
        self.tally, self.notes, self.queue = Tally(), SimpleNamespace(sums=np.zeros(2)), Queue()
        self.lock, self.file, self.rng = threading.Lock(), file, np.random.default_rng(0)
        self.events = []
        self.callback, self.hook = self.events.append, self.count

    def count(self):
        self.tally.count += 1

    def update(self, z):
        with self.lock:
            z -= 0.1
            super().update(z + self.rng.normal() + np.random.normal() + random.random())  # noqa: NPY002
        for kept in (self.history, self.window, self.by_sensor["a"], self.tally.seen):
            kept.append(self.y.tolist())
        self.history[-1].append("checked")
        self.history[max(len(self.history) - 2, 0)].append("followed")
        self.everyones.append(1)
        self.notes.sums += self.y
        self.queue.put(1)
        self.callback(1)
        self.hook()
        self.file.write(f"{self.y}\n")


def test_recording_leaves_no_trace_on_a_filter():
    def run(recorded):
        np.random.seed(0)  # noqa: NPY002
        random.seed(0)
        Busy.everyones.clear()
        model = make(Busy)
        with Path("own.txt").open("w") as file:
            model.equip(file)
            for z in np.random.default_rng(0).normal(size=(8, 2)):
                model.predict()
                if recorded:
                    from_filterpy(model, observed=z)
                model.update(z)
        kept = "x", "P", "history", "window", "by_sensor", "tally", "notes", "events", "everyones"
        return repr([getattr(model, k) for k in kept]), model.queue.qsize(), file_text()

    def file_text():
        return Path("own.txt").read_text()

    assert run(recorded=True) == run(recorded=False)


def test_a_subclass_can_record_from_inside_its_update(path):
    class Records(kalman.KalmanFilter):
        def update(self, z):
            rec.append(from_filterpy(self, observed=z))
            super().update(z)
            rec.append(from_filterpy(self), truth=X)

    with Recorder(path) as rec:
        make(Records).update(NEAR)
    assert_allclose(read(path, "measurement")["means"], [[H @ X]])
    assert len(read(path, "state")["means"]) == 1


def test_an_update_patched_onto_the_object_is_refused_before_it_runs():
    model = make()
    original = model.update
    model.update = lambda z: original(z)
    with pytest.raises(GmcheckError, match="Override update in a subclass"):
        from_filterpy(model, observed=NEAR)
    assert_array_equal(model.x, X)


def symmetrise(model):
    model.P = (model.P + model.P.T) / 2 + 1e-12 * np.eye(2)


def inflate(model):
    model.P *= 3


def shift(model):
    model.x, model.P = model.x + 1, model.P + 1


@pytest.mark.parametrize("change", [symmetrise, inflate, shift])
@pytest.mark.parametrize("whose", ["bank", "filters"])
def test_an_imms_weights_whatever_the_user_does_to_its_estimate(change, whose):
    switching = np.array([[0.8, 0.2], [0.3, 0.7]])
    imm = kalman.IMMEstimator([make(), make(noise=30)], [0.5, 0.5], switching)
    for z in np.random.default_rng(0).normal(size=(20, 2)) * 3:
        for call, arguments in ((imm.predict, ()), (imm.update, (z,))):
            call(*arguments)
            for model in [imm] if whose == "bank" else imm.filters:
                change(model)
            assert_allclose(from_filterpy(imm).weights, imm.mu if arguments else imm.mu @ switching)


def test_a_square_root_filter_is_recorded_as_the_plain_one():
    root, plain = make(kalman.SquareRootKalmanFilter), make()
    for z in (NEAR, NEAR + 3, NEAR + 3):
        for model in (root, plain):
            model.predict()
        assert_predicts(from_filterpy(root, observed=z), plain)
        for model in (root, plain):
            model.update(z)
        assert_allclose(from_filterpy(root).covariances, [plain.P])
        assert_allclose(from_filterpy(root).means, [plain.x])


def information_filter(information):
    model = kalman.InformationFilter(2, 2, compute_log_likelihood=False)
    model.x, model.P_inv, model.F, model.Q = np.zeros(2), information, F, Q
    model.H, model.R_inv = H, np.linalg.inv(R)
    return model


@pytest.mark.parametrize("information", [0, np.zeros((2, 2)), np.diag([1.0, 0]), np.ones((2, 2))])
def test_an_information_filter_without_full_information_has_no_estimate(information):
    assert np.isnan(from_filterpy(information_filter(information)).means).all()


def test_an_information_filter_that_starts_from_nothing(path):
    rng, model, truth = np.random.default_rng(0), information_filter(np.zeros((2, 2))), X
    with Recorder(path) as rec:
        rec.append(from_filterpy(model), truth=truth)
        for row in range(50):
            truth = rng.multivariate_normal(F @ truth, Q)
            z = rng.multivariate_normal(H @ truth, R)
            model.predict()
            model.update(z)
            rec.append(step := from_filterpy(model), truth=truth)
            if row == 0:  # the measurement alone, not the information vector that x holds
                assert_allclose(step.means, [np.linalg.solve(H, z)])
                assert_allclose(step.covariances, [np.linalg.inv(H.T @ np.linalg.inv(R) @ H)])
    assert checked(path)["verdict"] == "pass"


def test_a_missing_measurement_has_the_size_that_the_call_would_have():
    points = kalman.MerweScaledSigmaPoints(2, 1.0, 2.0, 1.0)
    unscented = kalman.UnscentedKalmanFilter(2, 2, 1.0, H.dot, lambda x, dt: x, points)
    extended = kalman.ExtendedKalmanFilter(2, 2)
    bank = kalman.MMAEFilterBank([make(), make()], [0.5, 0.5], 2, H=np.ones((3, 2)))
    after_another_sensor = make(kalman.ExtendedKalmanFilter)
    after_another_sensor.update(1.0, lambda x: H[:1], H[:1].dot, R=np.eye(1))
    for model, update, size in [
        (make(), {"H": H[:1]}, 1),
        (make(), {"H": np.ones((3, 2)), "R": 2.0}, 3),
        (extended, {"HJacobian": None, "Hx": lambda x, n: np.zeros(n), "hx_args": 4}, 4),
        (unscented, {"hx": lambda x, n: np.zeros(n), "n": 3, "R": 2.0}, 3),
        (unscented, {"R": np.eye(5)}, 5),
        (bank, {}, 3),
        (after_another_sensor, {}, 2),
    ]:
        assert from_filterpy(model, observed=None, **update).size == size


@pytest.mark.parametrize("between", [lambda model: None, inflate, lambda m: m.predict(F=np.eye(2))])
def test_a_static_filter_can_get_the_same_reading_again(between):
    model = make(noise=0)
    for _ in range(3):
        between(model)
        assert_predicts(from_filterpy(model, observed=NEAR), model)
        model.update(NEAR)
    model.update(NEAR + 1)
    with pytest.raises(GmcheckError, match="already been updated"):
        from_filterpy(model, observed=NEAR + 1)
    key = id(model)
    del model
    gc.collect()
    assert key not in adapter._last_predicted
