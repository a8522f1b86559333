"""The characteristic function of a tilted law, at many frequencies.

This is where the time goes. The arithmetic is real, because NumPy's complex log and its cosine
are not vectorised, while log1p, expm1, arctan and tan are.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Floats
from gmcheck.distribution.steps import Block
from gmcheck.distribution.transform import Tilted, chunks, total

Complexes = NDArray[np.complex128]

# Evaluations of one axis of one component at one frequency: about half a second's worth.
WORK = 30_000_000
# A factor never exceeds one in modulus, so a frequency whose product is below this is done.
_DEAD = -42.0
# Marked components rarer than this are drawn once at most, so their weights can be scaled up.
_RARE = -70.0

# In a long sum the frequencies that matter are low, and there a step's log is nearly a parabola.
# Its real part is even and its imaginary part odd, so 8 Chebyshev nodes fix 16 coefficients.
_ANGLES = (np.arange(8) + 0.5) * np.pi / 16
_ORDERS = np.arange(16)
_FIT = np.cos(_ORDERS[:, None] * _ANGLES) / np.where(_ORDERS, 4, 8)[:, None]
_SMOOTH = 1e-15


def axis_logs(variances: Floats, squares: Floats, t: Floats) -> tuple[Floats, Floats]:
    """Log modulus and phase of E[exp(i t (sqrt(variance) z + sqrt(square))^2)], summed on axis 0."""
    v = variances * (2 * t)
    norm = v * v
    modulus = np.log1p(norm)
    modulus *= -0.25
    norm += 1
    phase = np.divide(squares, norm, out=norm)
    phase *= t
    modulus -= phase * v
    np.arctan(v, out=v)
    return total(modulus), total(phase) + 0.5 * total(v)


class Characteristic:
    """Values at increasing frequencies `t`, the highest left off if the work runs out.

    `noise` estimates the relative error that interpolation adds.
    """

    def __init__(self, tilted: Tilted, t: Floats) -> None:
        size = tilted.transform.steps.size
        self._lift = max(0.0, _RARE - tilted.log_marked)
        self._marked = math.exp(tilted.log_marked + self._lift)
        self._has_marks = tilted.transform.low > -math.inf
        self._work = WORK + 10 * size
        self._fair = max(WORK // size, 64)
        self._t = t
        # Row 0: the log product. Row 1: the log of its share without any marked component.
        self._logs = np.zeros((1 + self._has_marks, len(t)), dtype=np.complex128)
        self._live = np.arange(len(t))
        self.noise = 0.0

        if size * len(t) < WORK // 100:
            for block in tilted.blocks():
                self._add_exactly(block)
        else:
            self._add_in_stages(tilted)
        self.values = self._values()

    def _add_in_stages(self, tilted: Tilted) -> None:
        """Double the steps taken in each stage; between stages, drop the dead frequencies."""
        pieces = _growing(tilted)
        done = 0
        while len(self._live):
            top = self._t[self._live[-1]]
            fitted = np.zeros((len(self._logs), len(_ORDERS)))
            goal = 2 * done
            for block in pieces:
                done += len(block.counts)
                if len(self._live) > 2 * len(_ANGLES) and done > 200:
                    block, coefficients = self._interpolate(block, top)
                    fitted += coefficients
                if len(block.counts):
                    self._add_exactly(block)
                if done > goal:
                    break
            if fitted.any():
                basis = np.cos(_ORDERS[:, None] * np.arccos(self._t[self._live] / top))
                self._logs[:, self._live] += (fitted * np.where(_ORDERS % 2, 1j, 1)) @ basis
                self.noise += float(self._roughness(fitted))
            if done <= goal:
                return
            logs = self._logs[:, self._live].real.cumsum(axis=0).max(axis=0)
            dead = logs < _DEAD + math.log(self._marked)
            self._logs[0, self._live[dead]] = -np.inf
            self._live = self._live[~dead]

    def _interpolate(self, block: Block, top: float) -> tuple[Block, Floats]:
        """The steps that are not smooth up to `top`, and the others' summed coefficients."""
        nodes = top * np.cos(_ANGLES)
        logs = np.concatenate([self._step_logs(block, nodes[at]) for at in chunks(block, 8)], 1)
        fitted = np.where(_ORDERS[:, None] % 2, _FIT @ logs.imag, _FIT @ logs.real)
        smooth = self._roughness(fitted) < _SMOOTH
        return block.take(np.flatnonzero(~smooth)), fitted @ (block.counts * smooth)

    def _roughness(self, fitted: Floats) -> Floats:
        last = np.abs(fitted[:, -2:]).sum(axis=1)
        return last[0] + last[1] / self._marked if self._has_marks else last[0]

    def _add_exactly(self, block: Block) -> None:
        affordable = max(self._fair, self._work // (4 * block.variances.size))
        if len(self._live) > affordable:
            self._logs = self._logs[:, : self._live[affordable]]
            self._live = self._live[:affordable]
        self._work -= len(self._live) * block.variances.size
        for chunk in chunks(block, len(self._live)):
            live = self._live[chunk]
            self._logs[:, live] += (self._step_logs(block, self._t[live]) * block.counts).sum(-1)

    def _step_logs(self, block: Block, t: Floats) -> Complexes:
        """(rows, frequencies, B), with errors relative to each step's distance from one."""
        modulus, phase = axis_logs(
            block.variances[:, :, None], block.squares[:, :, None], t[:, None]
        )
        change = np.expm1(modulus, out=modulus)
        phase *= 0.5
        tangent = np.tan(phase, out=phase)
        imaginary = (change + 1) * tangent
        imaginary /= 0.5 + 0.5 * tangent * tangent
        change -= imaginary * tangent  # the real part, less one

        weights = np.exp(block.log_weights)
        real_sum = np.einsum("gb,gtb->tb", weights, change)
        imaginary_sum = np.einsum("gb,gtb->tb", weights, imaginary)
        logs = np.empty((len(self._logs), *real_sum.shape), dtype=np.complex128)
        _log1p(real_sum, imaginary_sum, logs[0])
        if block.marked is not None:
            weights = np.exp(np.where(block.marked, block.log_weights + self._lift, -np.inf))
            marked = np.einsum("gb,gtb->tb", weights, 1 + change + 1j * imaginary)
            share = marked * np.exp(-logs[0])
            _log1p(-share.real, -share.imag, logs[1])
        return logs

    def _values(self) -> Complexes:
        product = np.exp(self._logs[0])
        if not self._has_marks:
            return product
        unmarked = self._logs[1]
        difference = np.where(
            unmarked.real < 1, -product * np.expm1(unmarked), product - np.exp(self._logs.sum(0))
        )
        return difference / self._marked


def _log1p(real: Floats, imaginary: Floats, out: Complexes) -> None:
    """log(1 + real + i imaginary), accurate near zero and never infinite."""
    shifted = 1 + real
    square = imaginary * imaginary
    norm = np.maximum(shifted * shifted + square, 1e-36)
    out.real = 0.5 * np.where(norm > 0.5, np.log1p(real * (2 + real) + square), np.log(norm))
    out.imag = np.arctan2(imaginary, shifted)


def _growing(tilted: Tilted) -> Iterator[Block]:
    """The blocks, the first in small pieces: a few steps often settle most frequencies."""
    length = 8
    for block in tilted.blocks():
        start = 0
        while start < len(block.counts):
            yield block.take(slice(start, start + length))
            start += length
            length = min(2 * length, 1 << 20)
