"""A FilterPy IMM, from its loop to a verdict. Needs `pip install filterpy`.

    python examples/filterpy_imm.py [LOG] [--sensor-noise METRES]

A target on a line switches between cruising and manoeuvring. The filter assumes a sensor noise of
2 m, so it is consistent by default and overconfident with, say, `--sensor-noise 4`.
"""

import argparse
import sys

import numpy as np
from filterpy.kalman import IMMEstimator, KalmanFilter

import gmcheck

MOTION = np.array([[1.0, 1.0], [0.0, 1.0]])
PROCESS_NOISES = [q * np.array([[1 / 3, 1 / 2], [1 / 2, 1.0]]) for q in (0.01, 4.0)]
SWITCHING = np.array([[0.95, 0.05], [0.10, 0.90]])


def make_imm() -> IMMEstimator:
    models = []
    for noise in PROCESS_NOISES:
        model = KalmanFilter(dim_x=2, dim_z=1)  # starts at x = 0 with P = I
        model.F, model.Q, model.H, model.R = MOTION, noise, np.eye(1, 2), np.array([[2.0**2]])
        models.append(model)
    return IMMEstimator(models, mu=np.array([1.0, 0.0]), M=SWITCHING)


def track(path: str, sensor_noise: float) -> None:
    rng = np.random.default_rng(0)
    imm, truth, mode = make_imm(), rng.standard_normal(2), 0
    with gmcheck.Recorder(path, overwrite=True) as rec:
        for t in range(300):
            mode = rng.choice(2, p=SWITCHING[mode])
            truth = rng.multivariate_normal(MOTION @ truth, PROCESS_NOISES[mode], method="cholesky")
            z = rng.normal(truth[0], sensor_noise)

            imm.predict()
            rec.append(gmcheck.from_filterpy(imm, observed=z), time=t, names=["range"])
            imm.update(z)
            rec.append(gmcheck.from_filterpy(imm), truth=truth, time=t, names=["range", "speed"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Record a FilterPy IMM and test it.")
    parser.add_argument("log", nargs="?", default="filterpy_imm.h5", help="replaced if it exists")
    parser.add_argument("--sensor-noise", type=float, default=2.0, help="the true one, in metres")
    arguments = parser.parse_args()

    track(arguments.log, arguments.sensor_noise)
    report = gmcheck.check(arguments.log)
    print(report)
    sys.exit(0 if report.passed else 1)
