"""An engaged electronic cam: master pulses in, slave position out."""

from collections.abc import Sequence

import numpy as np


class Cam:
    """`master_pulses` make `cycles` passes through the points; each pass adds last minus first.

    The phase is kept in whole numbers, so no drift builds up however long it runs.
    """

    def __init__(
        self, points: Sequence[float], cycles: int, master_pulses: int, first_segment: int, cubic: bool
    ) -> None:
        self._segments = len(points) - 1
        self._advance = points[-1] - points[0]
        self._pieces = _pieces(points, cubic)
        self._cycles = cycles
        self._master_pulses = master_pulses
        self._start = points[first_segment]
        self._count = first_segment * master_pulses  # in 1/master_pulses of a segment
        self.table_position = self._start

    @property
    def master_phase(self) -> int:
        """Master pulses since the cycle began."""
        return self._count % (self._segments * self._master_pulses) // (self._segments * self._cycles)

    def advance(self, pulses: int) -> float:
        """The slave's travel since the cam engaged."""
        self._count += pulses * self._cycles * self._segments
        segment, rest = divmod(self._count, self._master_pulses)
        passes, segment = divmod(segment, self._segments)
        a, b, c, d = self._pieces[segment]
        s = rest / self._master_pulses
        self.table_position = a + s * (b + s * (c + s * d))
        return passes * self._advance + self.table_position - self._start


def _pieces(points: Sequence[float], cubic: bool) -> list[list[float]]:
    """Each segment's polynomial over 0..1, lowest power first.

    A periodic spline's second derivatives m obey m[k-1] + 4 m[k] + m[k+1] = 6 (rise[k] - rise[k-1]).
    That system is circulant, so a Fourier transform solves it.
    """
    rise = np.diff(np.asarray(points, dtype=float))
    bend = np.zeros_like(rise)
    if cubic:
        eigenvalues = 4 + 2 * np.cos(2 * np.pi * np.fft.fftfreq(len(rise)))
        bend = np.fft.ifft(np.fft.fft(6 * (rise - np.roll(rise, 1))) / eigenvalues).real
    next_bend = np.roll(bend, -1)
    columns = (points[:-1], rise - (2 * bend + next_bend) / 6, bend / 2, (next_bend - bend) / 6)
    pieces: list[list[float]] = np.column_stack(columns).tolist()
    return pieces
