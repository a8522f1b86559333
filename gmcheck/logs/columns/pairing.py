"""Every way in which a set of covariance columns goes with an estimate and its truth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from gmcheck.logs.columns.covariance import Covariance, Spread, find_covariance
from gmcheck.logs.columns.vectors import Role, Vector
from gmcheck.logs.names import Mark, Name, match, match_in_order
from gmcheck.model.channel import Kind

_MEASURED_STEMS = ("", "z", "y")
_ESTIMATES = (Role.ESTIMATE, Role.PRIOR, Role.MU, Role.UNMARKED)


@dataclass
class Pairing:
    """A channel that the columns could form."""

    kind: Kind
    vector: Vector  # the estimates, errors or innovations
    covariance: Covariance
    values: dict[int, Name] = field(default_factory=dict)  # by dimension
    doubts: dict[str, str] = field(default_factory=dict)  # by config key

    @property
    def keys(self) -> tuple[str, str]:
        """The config keys of the vector and of the values."""
        own = {Role.ERROR: "errors", Role.INNOVATION: "innovations"}.get(self.vector.role, "means")
        return own, "truth" if self.kind == "state" else "observed"

    @property
    def complete(self) -> bool:
        """Whether it can be tested with no other file."""
        return bool(self.values) or self.keys[0] != "means"

    def rank(self) -> tuple[int, ...]:
        """Lower is likelier."""
        doubts = len(self.doubts) + len(self.covariance.doubts)
        by_order, size = self.covariance.by_order, len(self.covariance.dims)
        return not self.complete, doubts, by_order, self.vector.role, -size


def pairings(
    spreads: Sequence[Spread], vectors: Sequence[Vector], truth_elsewhere: bool
) -> list[Pairing]:
    """The likeliest first. `spreads` share their marks, their letter and their filter."""
    first = spreads[0]
    own = [v for v in vectors if first.name.filter in ("", v.filter)]
    of_measurement = first.name.marks & {Mark.INNOVATION, Mark.OBSERVED}
    states = [] if of_measurement else list(_states(spreads, own, vectors))
    measurements = [] if first.letter == "p" else list(_measurements(spreads, own, vectors))
    for pairing in measurements if states and first.letter != "s" else ():
        if pairing.vector.role is Role.INNOVATION:
            pairing.doubts["covariances"] = (
                f"{first.name.column} may be the covariance of {states[0].vector.names[0].column}, "
                f"and not of {pairing.vector.names[0].column}"
            )
    states.sort(key=Pairing.rank)
    measurements.sort(key=Pairing.rank)
    # S is an innovation's covariance. Any other is the state's, if that is called one or has truth.
    of_state = truth_elsewhere or any(p.complete or _is_filtered(p.vector) for p in states)
    return states + measurements if of_state and first.letter != "s" else measurements + states


def _is_filtered(vector: Vector) -> bool:
    name = vector.names[0]
    measured = name.stem == "z" and name.index is not None
    return vector.role is Role.ESTIMATE and name.marks != {Mark.MEAN} and not measured


def _states(
    spreads: Sequence[Spread], own: Sequence[Vector], vectors: Sequence[Vector]
) -> Iterator[Pairing]:
    truths = [v for v in vectors if v.role in (Role.TRUTH, Role.REFERENCE, Role.UNMARKED)]
    for vector in own:
        if vector.role not in (*_ESTIMATES, Role.ERROR):
            continue
        others = [v for v in truths if v is not vector and vector.role is not Role.ERROR]
        with_truth = ([vector.names[i] for i in match(vector.names, v.names)] for v in others)
        for covariance in _covariances([*vector.parts(), *with_truth], spreads):
            pairing = _with_values(Pairing("state", vector, covariance), others, ("", "x"))
            if (vector.role is Role.PRIOR) != (Mark.PRIOR in spreads[0].name.marks):
                pairing.doubts["means"] = (
                    f"only one of {covariance.dims[0].column} and {spreads[0].name.column} is "
                    "marked as a prediction"
                )
            if pairing.values and not next(iter(pairing.values.values())).marks:
                column = next(iter(pairing.values.values())).column
                pairing.doubts["truth"] = f"nothing says that {column} is the truth"
            yield pairing


def _measurements(
    spreads: Sequence[Spread], own: Sequence[Vector], vectors: Sequence[Vector]
) -> Iterator[Pairing]:
    marks = spreads[0].name.marks
    if Mark.OBSERVED in marks and not marks & {Mark.PRIOR, Mark.INNOVATION}:
        return  # the measurement noise R, which is only a part of S
    observed = [v for v in vectors if v.role in (Role.OBSERVED, Role.UNMARKED)]
    for vector in own:
        if vector.role not in (*_ESTIMATES[:3], Role.PREDICTED_MEASUREMENT, Role.INNOVATION):
            continue
        for covariance in _covariances([*vector.parts()], spreads, _MEASURED_STEMS):
            pairing = Pairing("measurement", vector, covariance)
            if vector.role is not Role.INNOVATION:
                _with_values(pairing, observed, _MEASURED_STEMS)
                if not _is_prediction(pairing, spreads[0]):
                    pairing.doubts["means"] = (
                        f"{covariance.dims[0].column} and {spreads[0].name.column} may not be a "
                        "predicted measurement and its innovation covariance"
                    )
            if pairing.complete:
                yield pairing
    if spreads[0].letter == "s":
        yield from _unmarked_innovations(spreads, own)


def _unmarked_innovations(spreads: Sequence[Spread], own: Sequence[Vector]) -> Iterator[Pairing]:
    """Textbooks write the innovation as y or v, and some of them the measurement as y."""
    for part in (part for v in own if v.role is Role.UNMARKED for part in v.parts()):
        if all(name.index is not None and name.stem in ("y", "v") for name in part):
            for covariance in _covariances([part], spreads, _MEASURED_STEMS):
                doubt = {"innovations": f"nothing says that {part[0].column} is an innovation"}
                yield Pairing("measurement", Vector(Role.INNOVATION, part), covariance, {}, doubt)


def _is_prediction(pairing: Pairing, spread: Spread) -> bool:
    """A state's estimate and covariance, held against measurements, would test nothing."""
    dims = pairing.covariance.dims
    of_innovation = spread.letter == "s" or Mark.INNOVATION in spread.name.marks
    if pairing.vector.role is Role.PREDICTED_MEASUREMENT:
        return True
    if all(name.label[:1] in [("z",), ("y",)] for name in dims):
        return of_innovation or all(len(name.label) > 1 for name in dims)
    return of_innovation and (pairing.vector.role is Role.PRIOR or dims[0].marks == {Mark.MEAN})


def _covariances(
    choices: list[list[Name]], spreads: Sequence[Spread], stems: Sequence[str] = ("", "x")
) -> Iterator[Covariance]:
    letters = {spread.name for spread in spreads if spread.letter}
    # An unmarked P_xx is among the unmarked columns too.
    choices += [[name for name in dims if name not in letters] for dims in choices]
    for dims in dict.fromkeys(map(tuple, choices)):
        if dims and (covariance := find_covariance(list(dims), spreads)):
            yield covariance


def _with_values(pairing: Pairing, vectors: Sequence[Vector], stems: Sequence[str]) -> Pairing:
    dims = pairing.covariance.dims
    offers = [
        (vector.role, values)
        for vector in vectors
        if (values := max((match(dims, part, stems) for part in vector.parts()), key=len))
    ]
    if not offers:  # x1 and x2 beside true_x and true_y
        offers = [
            (vector.role, values)
            for vector in vectors
            if vector.role is Role.TRUTH and (values := match_in_order(dims, vector.names))
        ]
    if offers:
        role, pairing.values = offers[0]
        # One vector may be marked in two ways: x_true and gt_y.
        for rival in (values for other, values in offers[1:] if other is role):
            for i in rival.keys() & pairing.values.keys():
                columns = f"{pairing.values[i].column} and {rival[i].column}"
                pairing.doubts[pairing.keys[1]] = f"both {columns} could be the {pairing.keys[1]}"
            pairing.values = rival | pairing.values
    return pairing
