import numpy as np
import pytest

from gmcheck.logs.poses import geodesy
from tests.support import earth

RNG = np.random.default_rng(0)
PLACES = np.vstack(
    [RNG.uniform([-90, -180, -400], [90, 180, 4e5], (200, 3)), [[90, 0, 5], [0, 180, 0]]]
)


def test_earth_fixed_coordinates_agree_with_the_parametric_latitude():
    assert geodesy.to_ecef(PLACES) == pytest.approx(earth.ecef(PLACES), abs=1e-5)
    assert geodesy.local_axes(PLACES) == pytest.approx(earth.axes(PLACES), abs=1e-12)


def test_geodetic_coordinates_are_recovered_from_pole_to_orbit():
    assert geodesy.to_geodetic(earth.ecef(PLACES)) == pytest.approx(PLACES, abs=1e-5)
    assert geodesy.to_geodetic(earth.ecef(PLACES))[:, :2] == pytest.approx(PLACES[:, :2], abs=1e-10)


def test_a_step_over_the_date_line_is_short():
    local = geodesy.to_local(np.array([[0, -179.9999, 0]]), np.array([0, 179.9999, 0]))
    assert local[0] == pytest.approx([earth.A * np.radians(0.0002), 0, 0], abs=1e-4)
