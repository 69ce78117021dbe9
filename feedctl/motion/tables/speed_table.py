"""The speed table: rows of equal angle within each stroke, each played at one pulse rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from feedctl.errors import RefusedError
from feedctl.motion.curves import RPM_PER_RAD_S, Crank, MachineModel
from feedctl.motion.limits import ROW_FEED_TOLERANCE, Limit
from feedctl.motion.shapes.angle_law import BESIDE_RAD, SAMPLES_PER_TURN, time_at

_MARGIN = 1e-4  # for a peak between two samples


@dataclass(frozen=True)
class Row:
    crank_deg: float  # at its start
    crank_rpm: float  # its angle over the law's time for it, unless the row was slowed
    pulses: int
    frequency_hz: int


@dataclass(frozen=True)
class SpeedTable:
    forward: tuple[Row, ...]
    back: tuple[Row, ...]
    slowed_rows: int = 0  # how many run below the law's speed

    @property
    def rows(self) -> tuple[Row, ...]:
        return self.forward + self.back

    def require_playable(self, place: str) -> None:
        for row in self.rows:
            if row.pulses < 1:
                raise RefusedError(
                    f"{place}: the row at {row.crank_deg:.1f}° has 0 pulses, and needs at least 1. "
                    "Use fewer points."
                )
            if row.frequency_hz < 1:
                raise RefusedError(
                    f"{place}: the row at {row.crank_deg:.1f}° runs at {row.crank_rpm:.3g} rpm, which is "
                    "below the PLC's lowest pulse rate of 1 Hz. Use a faster law."
                )

    def as_steps(self) -> Crank:
        """The crank if it followed each change of rate at once. Its acceleration is then undefined."""
        pulses = np.array([[row.pulses] for row in self.rows])
        rates = np.array([[row.frequency_hz] for row in self.rows])
        along = np.linspace(BESIDE_RAD, 1, max(4, SAMPLES_PER_TURN // len(pulses)) + 1) - 1
        time_s = (np.cumsum(pulses / rates, axis=0) + along * pulses / rates).ravel()
        phi = (np.cumsum(pulses, axis=0) + along * pulses).ravel() / pulses.sum() * math.tau
        time_s[0] = phi[0] = 0
        omega = np.repeat(rates, len(along)) / pulses.sum() * math.tau
        return Crank(time_s, phi, omega, np.full_like(phi, np.nan), np.full_like(phi, np.nan))


def speed_table(model: MachineModel, crank: Crank, points: int) -> SpeedTable:
    """Empty for a crank that stops, which rows of equal angle cannot describe."""
    if crank.stops or abs(crank.phi[0]) > 1e-6:
        return SpeedTable((), ())
    inner, turn = model.mechanism.inner_dead_centre_rad, model.machine.transmission.pulses_per_rev
    edges = np.r_[np.linspace(0, inner, points + 1), np.linspace(inner, math.tau, points + 1)[1:]]
    speeds = np.diff(edges) / np.diff(time_at(crank, edges))
    # The running total is rounded, never a row, so that a turn is exactly pulses_per_rev.
    pulses = np.diff(np.rint(edges / math.tau * turn))
    rows = tuple(
        Row(round(math.degrees(start), 9), speed * RPM_PER_RAD_S, int(count), round(speed / math.tau * turn))
        for start, speed, count in zip(edges[:-1].tolist(), speeds.tolist(), pulses, strict=True)
    )
    return SpeedTable(rows[:points], rows[points:])


def within_feed_caps(table: SpeedTable, model: MachineModel, limits: Sequence[Limit]) -> SpeedTable:
    """Each row that exceeds a cap on the feed by more than the tolerance, slowed until it does not."""
    played, rows = model.curves(table.as_steps()), list(table.rows)
    used = np.zeros_like(played.feed)
    for limit in limits:
        if limit.kind == "feed" and limit.rule == "peak":
            # A zone's edge lies between two samples, so the one just outside counts too.
            near = np.convolve(limit.outside_m(played) <= 0, np.ones(3), "same") > 0
            used = np.maximum(used, near * np.abs(limit.shares(played)))
    excess = used.reshape(len(rows), -1).max(axis=1) / (1 + ROW_FEED_TOLERANCE - _MARGIN)
    offending = np.flatnonzero(excess > 1)
    for index in offending:
        row, by = rows[index], float(excess[index])
        rows[index] = replace(
            row, crank_rpm=row.crank_rpm / by, frequency_hz=math.floor(row.frequency_hz / by)
        )
    points = len(table.forward)
    return SpeedTable(tuple(rows[:points]), tuple(rows[points:]), len(offending))
