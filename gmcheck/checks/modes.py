"""Does the value visit separate modes as often as their weights say, and fit the one it visits?"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools, Floats, ratio
from gmcheck.checks import pvalues
from gmcheck.checks.inputs import CheckInput, CheckOutput, Symptom
from gmcheck.correlation.mean import MeanTest
from gmcheck.correlation.size import Size
from gmcheck.correlation.spectrum import Cosines, Spectrum
from gmcheck.phrases import counted, percent, times
from gmcheck.residuals.submixtures import RANKINGS

# The first and the last mode of each of RANKINGS.
_ENDS = (
    ("lightest mode", "heaviest mode"),
    ("innermost mode", "outermost mode"),
)


def run(data: CheckInput) -> CheckOutput | None:
    """Test the steps that have separate modes. Visits and fit get half of alpha each."""
    separate = data.stats.modes > 1
    if not separate.any():
        return None
    stats = data.stats
    inside = _inside(data, separate)
    factor = float(np.sqrt(stats.inner_q[separate].sum() / stats.dof[separate].sum()))
    visited, summary, details = visits(data)

    # Errors that are too large all round do not fit the modes either.
    explained = factor**2 < 2 * np.nanmean(stats.residual[separate] ** 2)
    return CheckOutput(
        log_p=pvalues.bonferroni([visited, inside]),
        summary=f"{summary}; errors from the nearest mode are {times(factor)} times its own "
        "reported sigma.",
        details={"inside_factor": factor, **details},
        symptoms=(
            Symptom("outside modes", inside + np.log(2), {"value": data.value}, explained),
            Symptom("mode weights", visited + np.log(2)),
        ),
    )


def visits(data: CheckInput) -> tuple[float, str, dict[str, Any]]:
    """The test of the visits to separate modes: its log p-value, a clause, and the details."""
    separate = data.stats.modes > 1
    each, steps = _visits(data, separate), int(separate.sum())
    worst = _most_visited(data, separate, each)
    summary = (
        f"{data.value.capitalize()} is in the {worst['mode']} at {percent(worst['visited'])} of "
        f"the {counted(steps, 'step')} with separate modes, where the weights say "
        f"{percent(worst['expected'])}"
    )
    return pvalues.bonferroni(each), summary, {"multimodal_steps": steps, **worst}


def _inside(data: CheckInput, separate: Bools) -> float:
    """The log p-value of the residual under the likeliest component, at the mean length that it
    has under all of them."""
    stats = data.stats
    inner = stats.inner[separate].astype(float)
    inner *= np.sqrt(ratio(stats.inner_q[separate], np.nansum(inner**2, axis=1)))[:, None]
    size = Size(data.model_of(inner, separate), 1, 1 / data.options.tolerance)
    return float(pvalues.of_score(size.overall))


def _visits(data: CheckInput, separate: Bools) -> Floats:
    """(K,) two-sided log p-values of the visited mode's rank, under each ranking.

    On a state channel the true mode can be drawn once a run. The rank then varies less than the
    weights say, and the correlation model counts each run as one draw. All rankings describe the
    same draws, and one in which modes swap places overstates their number, so the least counts.
    """
    rankings, runs = data.stats.visits.swapaxes(0, 1), data.stats.run[separate]
    exact, a_draw, sd = np.transpose([_one_draw(k[separate], data) for k in rankings])
    shared = data.shared and data.shared.take(separate)
    draws = float(len(shared.counts if shared else runs))
    # For the other rankings p is one after Bonferroni's rule, however few the draws are.
    fitted = np.flatnonzero(draws * exact < -np.log(2 * len(exact)))
    if fitted.size and data.kind == "state" and not data.correlation.independent:
        ranks = np.array([rankings[k][separate, 0] / sd[k] for k in fitted], dtype=float)
        spectrum = Spectrum.of(Cosines.of(runs, ranks, shared))
        draws = min(draws, MeanTest.of(spectrum, independent=False).effective_steps().min())
    return np.log(2) + draws * a_draw


def _one_draw(visits: NDArray[np.float32], data: CheckInput) -> tuple[float, float, float]:
    """Of one ranking's (N, 6) visits: the log p-value a draw without the tolerance and with it,
    and the rank's sigma."""
    rank, variance = visits[:, 0].astype(float), visits[:, 1].astype(float)
    leeway = (data.options.tolerance - 1) * np.sqrt(variance).mean()
    largest = (1 - float(visits[:, 4:].min())) / 2
    exact, lenient = (
        pvalues.hoeffding(max(abs(rank.mean()) - allowed, 0), variance.mean(), largest)
        for allowed in (0, leeway)
    )
    return exact, lenient, math.sqrt(max(variance.mean(), 1e-60))


def _most_visited(data: CheckInput, separate: Bools, log_p: Floats) -> dict[str, Any]:
    """The mode that gets too many visits, under the most telling ranking."""
    # Rankings often agree, and a position is the easiest to picture.
    clarity = np.where(np.arange(len(log_p)) < len(RANKINGS), 0.8, 1.0)
    k = int(((log_p - np.log(2)) * clarity).argmin())
    shares = data.stats.visits[separate, k, 2:].mean(axis=0, dtype=float)
    end = int((shares[:2] - shares[2:]).argmax())
    if k < len(RANKINGS):
        mode = _ENDS[k][end]
    else:
        mode = f"{('lowest', 'highest')[end]} mode in {data.names[k - len(RANKINGS)]}"
    return {"mode": mode, "visited": float(shares[end]), "expected": float(shares[2 + end])}
