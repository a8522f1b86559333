"""Write the simulated drive of sample_logs/navigation: python examples/navigation.py FOLDER

No filter runs here. The antenna is 0.4 m behind, 0.1 m right of and 0.9 m above the point that the
reference follows. The errors of fixed solutions and of the velocity are drawn from the stated
sigmas, and those of float solutions are three times as large.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

ORIGIN = np.array([47.0, 8.0, 500.0])
METRES_A_UNIT = np.array([111_180.0, 76_062.0, -1.0])  # north, east and down, there
LEVER_ARM = [-0.4, 0.1, -0.9]
START, WEEK = 302_400.0, 2300


def drive(t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A figure of eight: the position and velocity, north, east and down, and the Euler angles."""
    position = np.column_stack([60 * np.sin(t / 16), 30 * np.sin(t / 8), np.sin(t / 11)])
    velocity = np.column_stack([3.75 * np.cos(t / 16), 3.75 * np.cos(t / 8), np.cos(t / 11) / 11])
    yaw = np.arctan2(velocity[:, 1], velocity[:, 0])
    return position, velocity, np.column_stack([np.sin(t / 8) / 30, np.cos(t / 11) / -50, yaw])


def write(folder: Path) -> None:
    t, rng = np.arange(0, 300.5, 0.5), np.random.default_rng(0)
    position, velocity, angles = drive(t)
    geodetic = ORIGIN + position / METRES_A_UNIT
    rows = np.column_stack([0 * t + WEEK, START + t, geodetic, velocity, np.degrees(angles)])
    np.savetxt(folder / "reference.nav", rows, ["%d", "%.1f", "%.10f", "%.10f"] + ["%.4f"] * 7)

    t = np.arange(300.0)
    position, velocity, angles = drive(t)
    antenna = position + Rotation.from_euler("xyz", angles).apply(LEVER_ARM)
    quality = np.where(t % 100 < 75, 1, 2)[:, None]
    sigmas = np.where(quality == 1, [0.01, 0.01, 0.025], [0.03, 0.03, 0.07])
    fixes = antenna + np.where(quality == 1, 1, 3) * sigmas * rng.normal(size=sigmas.shape)
    speed_sigmas = np.tile([0.03, 0.03, 0.08], (len(t), 1))
    speeds = velocity + speed_sigmas * rng.normal(size=sigmas.shape)
    geodetic = ORIGIN + fixes / METRES_A_UNIT
    rows = np.column_stack([START + t, geodetic, sigmas, speeds, speed_sigmas, quality])
    np.savetxt(folder / "gnss.txt", rows, ["%.1f", "%.10f", "%.10f"] + ["%.4f"] * 10 + ["%d"])


if __name__ == "__main__":
    destination = Path(sys.argv[1])
    destination.mkdir(parents=True, exist_ok=True)
    write(destination)
