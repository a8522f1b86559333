"""Tune a FilterPy IMM on its measurements alone. Needs `pip install filterpy`.

    python examples/tune_imm.py

The target switches between process noises of 0.01 and 4, and the sensor's variance is 4.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from filterpy.kalman import IMMEstimator, KalmanFilter

import gmcheck

MOTION = np.array([[1.0, 1.0], [0.0, 1.0]])
UNIT_NOISE = np.array([[1 / 3, 1 / 2], [1 / 2, 1.0]])
SWITCHING = np.array([[0.95, 0.05], [0.10, 0.90]])


def record(steps: int = 250) -> list[float]:
    rng = np.random.default_rng(0)
    state, mode, measured = rng.standard_normal(2), 0, []
    for _ in range(steps):
        mode = rng.choice(2, p=SWITCHING[mode])
        noise = (0.01, 4.0)[mode] * UNIT_NOISE
        state = rng.multivariate_normal(MOTION @ state, noise, method="cholesky")
        measured.append(rng.normal(state[0], 2.0))
    return measured


def track(path: Path, measured: list[float], cruise: float, manoeuvre: float, r: float) -> Path:
    models = [KalmanFilter(dim_x=2, dim_z=1) for _ in range(2)]
    for model, q in zip(models, (cruise, manoeuvre), strict=True):
        model.F, model.Q, model.H, model.R = MOTION, q * UNIT_NOISE, np.eye(1, 2), np.array([[r]])
    imm = IMMEstimator(models, mu=np.array([1.0, 0.0]), M=SWITCHING)
    with gmcheck.Recorder(path, overwrite=True) as rec:
        for z in measured:
            imm.predict()
            rec.append(gmcheck.from_filterpy(imm, observed=z), names=["range"])
            imm.update(z)
    return path


if __name__ == "__main__":
    measurements = record()
    with tempfile.TemporaryDirectory() as folder:

        def run(**values: float) -> Path:
            return track(Path(folder, "imm.h5"), measurements, **values)

        result = gmcheck.tune(run, {"cruise": 0.05, "manoeuvre": 0.5, "r": 1.0})
    print(result)
    sys.exit(0 if result else 1)
