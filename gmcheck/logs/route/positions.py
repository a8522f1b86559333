"""The position in a channel: both series in local metres, and in one frame."""

from dataclasses import dataclass, replace

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.errors import LogError
from gmcheck.logs.names import GEODETIC, NED, XYZ, axes, parse, position_axes
from gmcheck.logs.poses import geodesy
from gmcheck.logs.poses.pairs import Pairs
from gmcheck.logs.series.series import Series
from gmcheck.model.left_out import Doubt
from gmcheck.phrases import number
from gmcheck.units import DEGREE, RADIAN

_FINEST_SIGMA = 1e-3  # metres: no position on the Earth is logged with a smaller sigma
# Sigmas in degrees and in metres are five decades apart. Two decades allow for any caution.
_MOST_CAUTIOUS = 100.0


@dataclass(frozen=True)
class Position:
    """Which dimensions of a series are its position: east, north and up, or x, y and z."""

    dims: list[int]  # two or three
    axes: tuple[str, ...]

    @classmethod
    def among(cls, names: tuple[str, ...]) -> "Position | None":
        found = axes(map(parse, names))
        if (family := position_axes(found)) is None:
            return None
        return cls([names.index(found[a].column) for a in family if a in found], family)

    @property
    def geodetic(self) -> bool:
        return self.axes == GEODETIC

    @property
    def signs(self) -> Floats:
        return np.array([1.0, 1.0, -1.0 if self.axes == NED else 1.0])

    def of(self, values: Floats) -> Floats:
        """(..., 3) coordinates, with NaN for a third that is absent. Latitude comes first."""
        found = np.full((*values.shape[:-1], 3), np.nan)
        found[..., : len(self.dims)] = values[..., self.dims]
        return found[..., [1, 0, 2]] if self.geodetic else found * self.signs

    def put(self, values: Floats, local: Floats) -> None:
        values[..., self.dims] = (local * self.signs)[..., : len(self.dims)]


def find_positions(estimate: Series, truth: Series) -> tuple[Position, Position] | None:
    """Of both. One whose names say nothing is like the other."""
    own, true = Position.among(estimate.names), Position.among(truth.names)
    if true and true.geodetic:
        return own or true, true
    if own and own.geodetic and (true or estimate.frame.format):
        return own, Position(own.dims, true.axes if true else XYZ)
    return (own, own) if own else None


def in_degrees(
    series: list[Series], places: tuple[Position, Position], other: bool, notes: list[str]
) -> list[Series]:
    """Both series with their latitudes and longitudes in degrees, and no jump in the longitude.

    Without a stated unit, numbers that are too large for radians are degrees, and others are in
    the unit that puts them nearer to the other series. Radians are the stricter reading.
    """
    points = {k: place.of(series[k].points()) for k, place in enumerate(places) if place.geodetic}
    sizes = {}
    for k, found in points.items():
        large = (np.abs(found[:, :2]) > [np.pi / 2, 2 * np.pi]).any()
        if unit := series[k].units[places[k].dims[1]] or (DEGREE if large else None):
            sizes[k] = unit.size if unit.kind == "angle" else DEGREE.size
    if points and not sizes:
        notes.append(
            Doubt("latitude and longitude may be in radians or in degrees; give that in `units`")
        )
        sizes = dict.fromkeys(points, DEGREE.size if other else RADIAN.size)
    for k in points.keys() - sizes.keys():
        here, there = (np.nanmedian(points[j][:, :2], axis=0) for j in (k, 1 - k))
        sizes[k] = min((DEGREE.size, 1.0), key=lambda s: np.hypot(*s * here - sizes[1 - k] * there))
    series = list(series)
    for k, found in points.items():
        found[:, :2] *= sizes[k] / DEGREE.size
        geodesy.check(found, series[k].columns.where)
        means = series[k].means[np.arange(len(found))]
        means[..., places[k].dims[:2]] *= sizes[k] / DEGREE.size
        known = np.flatnonzero(np.isfinite(found[:, 1]))
        turns = np.unwrap(found[known, 1], period=360) - found[known, 1]
        means[known, :, places[k].dims[0]] += 360 * np.round(turns / 360)[:, None]
        units = list(series[k].units)
        units[places[k].dims[0]] = units[places[k].dims[1]] = replace(DEGREE, size=sizes[k])
        series[k] = replace(series[k], means=means, units=tuple(units))
    return series


def in_metres(
    estimate: Series,
    truth: Series,
    places: tuple[Position, Position],
    aligned: bool,
    notes: list[str],
) -> tuple[Series, Pairs]:
    """The estimate with its position in local metres, and its poses beside the true ones."""
    own, true = places
    position, true_position = own.of(estimate.points()), true.of(truth.points())
    has_height = ~np.isnan(true_position[:, 2]) & _heights_compare(estimate, truth, notes)
    if own.geodetic or len(own.dims) < 3:  # otherwise NaN is a filter that diverged
        has_height &= ~np.isnan(position[:, 2])
        position[np.isnan(position[:, 2]), 2] = np.nan_to_num(np.nanmedian(true_position[:, 2]))
    absent = np.isnan(true_position[:, 2])
    true_position[absent, 2] = np.nan_to_num(position[absent, 2]) * (own.geodetic and true.geodetic)
    origin, true_origin = _origin(estimate, own, position), _origin(truth, true, true_position)
    if origin is not None and true_origin is not None:
        if not true.geodetic and true_origin is not origin:
            true_position = geodesy.from_local(true_position, true_origin)
        true_position = geodesy.to_local(true_position, origin)
    elif (own.geodetic or true.geodetic) and not aligned:
        which, rest = ("estimate", "truth") if own.geodetic else ("truth", "estimate")
        raise LogError(
            f"the {which} is in latitude and longitude, but the {rest} is in metres from an "
            "origin that it does not state. Give both in latitude and longitude, or fit one "
            "frame to the other with --align posyaw."
        )
    elif true.geodetic and true_origin is not None:
        true_position = geodesy.to_local(true_position, true_origin)
    none = np.full((len(position), 4), np.nan)
    attitudes = (none if each.attitude is None else each.attitude for each in (estimate, truth))
    pairs = Pairs(position, true_position, has_height, *attitudes)
    if not own.geodetic or origin is None:
        return estimate, pairs
    place = f"{number(origin[0], 9)}, {number(origin[1], 10)}"
    notes.append(f"positions are in metres east, north and up of {place}")
    level = geodesy.local_axes(position) @ geodesy.local_axes(origin).T
    pairs = replace(pairs, position=geodesy.to_local(position, origin), level=level)
    means = estimate.means[np.arange(len(position))]
    components = own.of(means)
    components[..., 2] = np.where(np.isnan(components[..., 2]), position[:, 2:], components[..., 2])
    offsets = geodesy.to_local(components, origin) - pairs.position[:, None]
    own.put(means, pairs.position[:, None] + offsets @ level.swapaxes(1, 2))
    factors = _sigmas_in_metres(estimate, own, position, pairs, notes)
    return replace(estimate, means=means, sigma_factors=factors), pairs


def _origin(series: Series, place: Position, points: Floats) -> Floats | None:
    """Where on the Earth its local frame is: as the file says, or at its first position."""
    if not place.geodetic:
        return series.frame.origin
    known = np.isfinite(points).all(axis=1) & points[:, :2].any(axis=1)
    return np.nan_to_num(points[known.argmax()], posinf=0, neginf=0)


def _heights_compare(estimate: Series, truth: Series, notes: list[str]) -> bool:
    own, true = estimate.frame.height_above, truth.frame.height_above
    if own and true and own != true:
        notes.append(
            f"up was not tested: the estimate's height is above the {own} and the truth's above "
            f"the {true}, which differ by up to 100 m. Write both with ellipsoidal heights"
        )
        return False
    if "geoid" in (own, true) and own != true:
        notes.append("took both heights to be above the geoid, as one file says of its own")
    return True


def _sigmas_in_metres(
    estimate: Series, place: Position, geodetic: Floats, pairs: Pairs, notes: list[str]
) -> Floats:
    """(N, n) factors on the sigmas. One that states no unit is in metres, the stricter reading,
    unless it is too small for that and fits the errors as an angle."""
    dims, steps = place.dims[:2], np.arange(len(geodetic))
    stated = estimate.sigma_factors
    factors = np.ones((len(steps), len(estimate.names))) if stated is None else stated[steps]
    per_radian, angle = geodesy.metres_per_radian(geodetic), estimate.units[dims[0]]
    unit = estimate.sigma_units[dims[0]] or estimate.sigma_units[dims[1]]
    if unit is None and angle is not None:
        sigmas = np.sqrt(np.einsum("kii->ki", estimate.marginals(dims)))
        errors = np.abs(pairs.true_position - pairs.position)[:, :2]
        if _MOST_CAUTIOUS * np.nanmedian(errors / (sigmas * per_radian * angle.size)) > 1:
            if not np.nanmedian(sigmas) < _FINEST_SIGMA:
                raise LogError(
                    "the sigmas of latitude and longitude may be angles or metres. Give the unit "
                    "of the covariances in `units`."
                )
            unit = angle
        taken = "the same angular unit" if unit else "metres"
        notes.append(f"took the sigmas of latitude and longitude to be in {taken}")
    if unit is not None:
        factors[:, dims] *= unit.size * (np.nan_to_num(per_radian) if unit.kind == "angle" else 1)
    return factors
