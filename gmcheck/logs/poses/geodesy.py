"""WGS 84 coordinates.

A geodetic position is latitude and longitude in degrees, then height in metres.
"""

from collections.abc import Callable

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.errors import LogError

EQUATORIAL_RADIUS = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
_ITERATIONS = 6  # each gains more than two digits of the latitude, anywhere above the ground


def check(geodetic: Floats, where: Callable[[int], str]) -> None:
    """Refuse latitudes and longitudes that cannot be degrees."""
    if (wrong := (np.abs(geodetic[:, :2]) > [90, 360]).any(axis=1)).any():
        row = int(wrong.argmax())
        raise LogError(
            f"{where(row)}: {geodetic[row, 0]:.12g}, {geodetic[row, 1]:.12g} is not a latitude "
            "and longitude in degrees."
        )


def to_ecef(geodetic: Floats) -> Floats:
    """(..., 3) Earth-centred, Earth-fixed metres."""
    latitude, longitude = np.radians(geodetic[..., 0]), np.radians(geodetic[..., 1])
    radius, height = _transverse_radius(latitude), geodetic[..., 2]
    from_axis = (radius + height) * np.cos(latitude)
    z = (radius * (1 - _ECCENTRICITY_SQUARED) + height) * np.sin(latitude)
    return np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), z], axis=-1)


def to_geodetic(ecef: Floats) -> Floats:
    """The inverse of `to_ecef`, by fixed-point iteration on the latitude."""
    x, y, z = np.moveaxis(ecef, -1, 0)
    from_axis = np.hypot(x, y)
    latitude = np.arctan2(z, from_axis * (1 - _ECCENTRICITY_SQUARED))
    for _ in range(_ITERATIONS):
        lift = _ECCENTRICITY_SQUARED * _transverse_radius(latitude) * np.sin(latitude)
        latitude = np.arctan2(z + lift, from_axis)
    surface = EQUATORIAL_RADIUS**2 / _transverse_radius(latitude)
    height = from_axis * np.cos(latitude) + z * np.sin(latitude) - surface
    return np.stack([np.degrees(latitude), np.degrees(np.arctan2(y, x)), height], axis=-1)


def local_axes(geodetic: Floats) -> Floats:
    """(..., 3, 3) matrices whose rows are east, north and up, in Earth-fixed coordinates."""
    latitude, longitude = np.radians(geodetic[..., 0]), np.radians(geodetic[..., 1])
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    level = np.cos(latitude)
    up = np.stack([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)], axis=-1)
    return np.stack([east, np.cross(up, east), up], axis=-2)


def to_local(geodetic: Floats, origin: Floats) -> Floats:
    """(N, 3) metres east, north and up of a geodetic `origin`, along that origin's axes."""
    return (to_ecef(geodetic) - to_ecef(origin)) @ local_axes(origin).T


def from_local(local: Floats, origin: Floats) -> Floats:
    """The inverse of `to_local`."""
    return to_geodetic(to_ecef(origin) + local @ local_axes(origin))


def metres_per_radian(geodetic: Floats) -> Floats:
    """(N, 2) of longitude and of latitude, from the radii of curvature."""
    latitude, height = np.radians(geodetic[:, 0]), geodetic[:, 2]
    radius = _transverse_radius(latitude)
    meridian = radius**3 * (1 - _ECCENTRICITY_SQUARED) / EQUATORIAL_RADIUS**2
    return np.column_stack([(radius + height) * np.cos(latitude), meridian + height])


def _transverse_radius(latitude: Floats) -> Floats:
    return EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
