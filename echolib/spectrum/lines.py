"""Tell the betatron line of an echo from the other lines of a monitor's spectrum."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from echolib._checks import FloatArray

_SIGNIFICANT = 5  # white noise exceeds k times its median amplitude in one bin out of 2^(k²)
_MOST_LINES = 12
_NEAR = 0.03  # how far a rough tune, or a part of the beam's line, may be from its peak
_SLOW = 0.03  # a line this near a whole tune may belong to the orbit or to synchrotron motion
_DRIFT_CYCLES = 5  # a slow line with fewer cycles in the record is the orbit's wandering
_STEADY_BINS = 1.6  # an oscillation that lasts the whole record has a line 1.2 bins wide
_RIVAL = 0.1  # an oscillation under this share of the strongest one is not taken for the beam
_STEADY_SHARE = 0.5  # a steady amplitude varies by less; that of an echo's lobe by all of itself
_STEADY_PARTS = 0.6  # share of the record in which it must do so: the echo disturbs the rest
_SPIKE = 10  # noise levels
_LOWER_QUARTILE = 0.319  # of |unit Gaussian|. Unlike the median, it survives dense spikes.


class Line(NamedTuple):
    """A line of an amplitude spectrum. `clear` says that it falls to half on both sides."""

    tune: float
    fwhm: float
    height: float
    clear: bool

    @property
    def strength(self) -> float:
        """Height times width, which goes as the largest amplitude of the oscillation."""
        return self.height * self.fwhm

    @property
    def frequency(self) -> float:
        """Distance from the nearest whole tune, which is what a monitor sees."""
        return abs(self.tune - round(self.tune))

    def is_echo(self, turns: int) -> bool:
        """Return whether the line is too wide for an oscillation that lasts all these turns."""
        return self.fwhm * turns > _STEADY_BINS

    def outshines(self, other: "Line") -> bool:
        """Return whether the other line is a weaker oscillation, and no part of this one's peak."""
        return other.strength < self.strength and abs(other.tune - self.tune) > self.fwhm / 2

    def measured(self) -> tuple[float, float]:
        """Return the tune and the FWHM."""
        if not self.clear:
            raise ValueError(
                f"the line of x at tune {self.tune:.4f} must be clear of 0, 0.5 and 1, "
                "where it merges with its mirror image"
            )
        return self.tune, self.fwhm


def line_at(tunes: FloatArray, heights: FloatArray, top: int) -> Line:
    """Return the line that peaks at the point `top` of a finely and evenly sampled spectrum."""
    y = heights / heights[top]
    left, right = np.flatnonzero(y[:top] < 0.5), top + np.flatnonzero(y[top:] < 0.5)
    lower, upper, tune = tunes[0], tunes[-1], tunes[top]
    if left.size:
        lower = np.interp(0.5, y[left[-1] + np.arange(2)], tunes[left[-1] + np.arange(2)])
    if right.size:
        upper = np.interp(0.5, y[right[0] - np.arange(2)], tunes[right[0] - np.arange(2)])
    clear = bool(left.size and right.size)
    if clear and (bend := y[top - 1] - 2 + y[top + 1]) < 0:
        tune += (y[top - 1] - y[top + 1]) / (2 * bend) * (tunes[top + 1] - tunes[top])
    return Line(float(tune), float(upper - lower), float(heights[top]), clear)


def _lines(tunes: FloatArray, heights: FloatArray, allowed: NDArray[np.bool_]) -> list[Line]:
    """Return the lines above the noise and above the skirts of higher ones, highest first."""
    floor = np.full(heights.shape, _SIGNIFICANT * np.median(heights))
    lines: list[Line] = []
    for _ in range(_MOST_LINES):
        standing = np.where(heights > floor, heights, 0)
        if not standing.any():
            break
        top = int(standing.argmax())
        line = line_at(tunes, heights, top)
        # A skirt falls as 1/distance. This bound is three times that of a sharply cut oscillation.
        distance = np.abs(tunes - line.tune)
        floor = np.maximum(floor, line.strength / np.maximum(distance, 1e-12))
        if allowed[top] and heights[distance < line.fwhm / 2].max() <= line.height:
            lines.append(line)
    return lines


def _choose(lines: list[Line], turns: int) -> Line:
    """Return the line of the beam's echo, with no knowledge of its tune."""

    def is_echo(line: Line) -> bool:
        return line.is_echo(turns)

    def is_fast(line: Line) -> bool:
        return line.frequency >= _SLOW

    possible = [
        line
        for line in lines
        if is_fast(line) or (is_echo(line) and line.frequency * turns >= _DRIFT_CYCLES)
    ]
    if not possible:
        raise ValueError(
            f"x holds only a slow line, at tune {lines[0].tune:.4f}, like that of an orbit or of"
            " synchrotron motion: if it is the betatron line, say so with tune="
        )
    strongest = max(possible, key=lambda line: line.strength)
    rivals = [line for line in possible if line.strength >= _RIVAL * strongest.strength]
    chosen = max(rivals, key=lambda line: (is_echo(line), is_fast(line), line.height))
    alike = (is_echo(chosen), is_fast(chosen)) == (is_echo(strongest), is_fast(strongest))
    if not alike and abs(chosen.tune - strongest.tune) > _NEAR:
        raise ValueError(
            f"x has lines at the tunes {strongest.tune:.4f} and {chosen.tune:.4f}, and either could"
            " be the beam's: give a rough tune="
        )
    # A beam's line may be ragged, or split into lobes. Its highest part is its peak.
    return next(line for line in possible if abs(line.tune - chosen.tune) <= _NEAR)


def _made_by_spikes(echo: FloatArray, line: Line) -> bool:
    """Return whether the line loses half its height without the samples that jump out of it."""
    centred = echo - np.median(echo)
    # An oscillation at the line's tune makes this vanish, whatever its amplitude and phase.
    jump = np.abs(centred[2:] + centred[:-2] - 2 * np.cos(2 * np.pi * line.tune) * centred[1:-1])
    limit = max(_SPIKE * np.quantile(jump, 0.25) / _LOWER_QUARTILE, np.abs(centred).max() / 2)
    spikes = np.convolve(jump > limit, np.ones(3)) > 0
    if not spikes.any():
        return False
    wave = np.exp(2j * np.pi * line.tune * np.arange(echo.size))
    return bool(abs(np.where(spikes, 0, centred) @ wave) < line.height / 2)


def steady_waves(
    echo: FloatArray, tunes: FloatArray, heights: FloatArray, beam: Line, widths: float
) -> dict[Line, FloatArray]:
    """Return the steady oscillations within `widths` of the `beam`, or that may have passed for it.

    A narrow line may also be a lobe of an echo, but that does not last through the record.
    """
    reach = widths * beam.fwhm if beam.is_echo(echo.size) else 2 * _NEAR
    window = np.hanning(max(echo.size // 5, 4))  # five parts, and those that overlap them
    waves = {}
    for line in _lines(tunes, heights, np.abs(tunes - beam.tune) <= reach):
        carrier = np.exp(2j * np.pi * line.tune * np.arange(echo.size))
        mixed = 2 * echo * carrier.conj()
        parts = sliding_window_view(mixed, window.size)[:: window.size // 2] @ window / window.sum()
        amplitude = mixed.mean()
        lasts = np.mean(abs(parts - amplitude) < _STEADY_SHARE * abs(amplitude)) >= _STEADY_PARTS
        if lasts and not line.is_echo(echo.size):
            waves[line] = (amplitude * carrier).real
    return waves


def betatron_line(
    echo: FloatArray, tunes: FloatArray, heights: FloatArray, rough: float | None
) -> Line:
    """Return the beam's line in the spectrum of `echo`, near the `rough` tune if there is one."""
    near = np.abs(tunes - rough) <= _NEAR if rough is not None else np.full(tunes.shape, True)
    lines = _lines(tunes, heights, near)
    if not lines:
        where = "" if rough is None else f" within {_NEAR} of tune {rough:g}"
        raise ValueError(
            f"x holds no oscillation above its noise{where}: a line must stand clear of the others,"
            f" and {_SIGNIFICANT} times above the median"
        )
    line = _choose(lines, echo.size) if rough is None else lines[0]
    if _made_by_spikes(echo, line):
        raise ValueError(
            f"the line of x at tune {line.tune:.4f} is made by spikes, and not by a beam:"
            " remove them, or use fit, which does"
        )
    return line
