"""A small program for `gmcheck tune`. It needs only Python, and writes its log as a table.

    gmcheck tune --param q=0.01 --param r=1 -- python examples/replay.py {q} {r} {log}

A Kalman filter follows a random walk whose steps have a variance of 0.25, through a sensor whose
variance is 4. A real program would read a recording; this one draws it from a fixed seed.
"""

import csv
import random
import sys
from pathlib import Path

q, r, path = float(sys.argv[1]), float(sys.argv[2]), Path(sys.argv[3])
rng = random.Random(0)
truth, x, P = rng.gauss(0, 1), 0.0, 1.0
with path.open("w", newline="") as file:
    table = csv.writer(file)
    table.writerow(["time", "innov_x", "innov_var_x", "x_est", "var_x", "x_true"])
    for time in range(1000):
        truth += rng.gauss(0, 0.5)
        innovation, P = rng.gauss(truth, 2) - x, P + q
        S = P + r
        x, P = x + P / S * innovation, P * r / S
        table.writerow([time, innovation, S, x, P, truth])
