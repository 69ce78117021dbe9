"""When the tool reverses, for the PLC's STROKE output."""

from collections.abc import Sequence

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Curves
from feedctl.motion.travel import END_TOLERANCE_MM

_LEAST_STROKE = 0.02  # of the tool's travel: a shorter way back is no stroke
_STILL = 0.02  # of the peak acceleration


def reversal_phases(command: Curves, rests: Sequence[tuple[float, float]]) -> list[float]:
    """As shares of the table, rising, with the end of each cycle. A dwell counts from its start.

    `rests` are the law's. A given table has none, and its dwells are found from its motion.
    """
    cycles, phases = command.crank.cycles, []
    for cycle in range(cycles):
        within = np.abs(command.phase * cycles - cycle - 0.5) <= 0.5
        phase, x, accel = command.phase[within], command.position[within], np.abs(command.accel[within])
        for extreme in _extremes(x / np.ptp(x)):
            # The stretch around the extreme in which the tool is at its end, to the tolerance of a dwell.
            away = np.flatnonzero(np.abs(x - x[extreme]) > min(END_TOLERANCE_MM / 500, np.ptp(x) / 200))
            first, last = (
                away[away < extreme].max(initial=-1) + 1,
                away[away > extreme].min(initial=len(x)) - 1,
            )
            dwells = np.median(accel[first : last + 1]) < _STILL * accel.max()
            starts = (start for start, end in rests if start <= phase[last] and phase[first] <= end)
            phases.append(next(starts, float(phase[first if dwells else extreme])))
        phases.append((cycle + 1) / cycles)
    return phases


def _extremes(x: Array) -> list[int]:
    """Those from which the tool comes back by a stroke."""
    candidates = [*(np.flatnonzero(np.diff(np.diff(x) > 0)) + 1).tolist(), len(x) - 1]
    found: list[int] = []
    extreme, direction = 0, 0.0
    for index in candidates:
        moved = x[index] - x[extreme]
        if moved * direction > 0:
            extreme = index
        elif abs(moved) > _LEAST_STROKE:
            found += [extreme] if direction else []
            extreme, direction = index, np.sign(moved)
    return found
