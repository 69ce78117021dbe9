"""When the tool reverses, for the PLC's STROKE output."""

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Curves

_LEAST_STROKE = 0.02  # of the tool's travel: a shorter way back is no stroke
_AT_THE_END = 1e-4  # of the tool's travel
_DWELL = 0.03  # of the cycle: a tool that stays at its end for longer than this is taken to dwell


def reversal_phases(curves: Curves) -> list[float]:
    """As shares of the table, rising, with the end of each cycle. A dwell counts from its start."""
    phase, cycles = curves.phase, curves.crank.cycles
    phases = []
    for cycle in range(cycles):
        within = np.abs(phase * cycles - cycle - 0.5) <= 0.5
        at, x = phase[within], curves.position[within] / np.ptp(curves.position)
        for turning_point in _turning_points(x):
            away = np.flatnonzero(np.abs(x - x[turning_point]) > _AT_THE_END)
            arrives = away[away < turning_point].max(initial=-1) + 1
            leaves = away[away > turning_point].min(initial=len(x)) - 1
            dwells = (at[leaves] - at[arrives]) * cycles > _DWELL and _stops(curves, within, arrives, leaves)
            phases.append(float(at[arrives if dwells else turning_point]))
        phases.append((cycle + 1) / cycles)
    return phases


def _stops(curves: Curves, within: np.ndarray, first: int, last: int) -> bool:
    """A tool that only reverses gently passes its end with acceleration."""
    accel = np.abs(curves.accel[within][first : last + 1])
    return bool(np.median(accel) < 0.02 * np.abs(curves.accel).max())


def _turning_points(x: Array) -> list[int]:
    """The extremes from which the tool comes back by a stroke."""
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
