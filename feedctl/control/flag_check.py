"""Notices a crank that is not where its command is: the flag then ends at the wrong phase of the table."""

import math

from feedctl.config.drive import DriveSpec
from feedctl.control.course import shortest
from feedctl.control.hardware import Hardware
from feedctl.control.proof import Proof
from feedctl.control.servo_lag import LagFit
from feedctl.control.tracking import Sighting
from feedctl.devices.plc_protocol import FlagEdge, Playhead, Ramp
from feedctl.recipe import FLAG_MARGIN_DEG

_TOLERANCE_DEG = 2.5  # well below the 5° that must be caught, because the lag is not known exactly
_MODEL_ERROR, _LAG_IN_TOLERANCE_DEG = 0.05, 45  # the tolerance covers that share of a lag up to this size
_TABLES_WITHOUT_FLAG = 2
_IN_A_ROW_S = 0.13  # between two sightings this close, a ramp is nearly straight


class FlagCheck:
    def __init__(self, hardware: Hardware, proof: Proof, gains: DriveSpec) -> None:
        self._course = course = proof.course
        self._flag_end = hardware.pulses(hardware.machine.homing.offset_deg)
        self._tolerance = hardware.pulses(_TOLERANCE_DEG)
        self._turn = hardware.machine.transmission.pulses_per_rev
        self._fit = LagFit(course, gains, negligible=self._tolerance / 4)
        self._last: tuple[Sighting, int] | None = None  # with the phase that the drive had received
        self._edges = 0
        self._unjudged: list[FlagEdge] = []
        path = [course.crank(course.length * n / 360) for n in range(361)]
        margin = hardware.pulses(FLAG_MARGIN_DEG)
        last_end = (max(path) - margin - self._flag_end) // self._turn * self._turn + self._flag_end
        passes_flag = path[-1] != path[0] or last_end > min(path) + margin
        self._most_cycles = _TABLES_WITHOUT_FLAG * proof.table.cycles_per_table if passes_flag else math.inf

    @property
    def wants_more(self) -> bool:
        """Sightings at once, so that the lag is known even in a run of one cycle."""
        return self._last is not None and not self._fit.fitted

    def has_failed(self, sighting: Sighting, origin: int) -> bool:
        playhead = sighting.playhead
        if playhead.flag_edges is None:
            return False
        self._learn_lag(sighting, origin)
        return self.has_bad_edge(playhead) or playhead.cycles_since_flag > self._most_cycles

    def has_bad_edge(self, playhead: Playhead) -> bool:
        """An edge that comes before the lag is known is judged again later."""
        before, self._edges = self._edges, playhead.flag_edges or 0
        edges = [*playhead.last_edges[: (self._edges - before) % 2**14], *self._unjudged]
        self._unjudged = [] if self._fit.fitted else edges[:4]
        return any(self._miss(edge) > self._tolerance for edge in edges)

    def _learn_lag(self, sighting: Sighting, origin: int) -> None:
        """From the sighting before: its drive was read between two readings of the ramp."""
        last, self._last = self._last, (sighting, self._course.phase_received(sighting.sample, origin))
        if last is None:
            return
        (earlier, phase), length = last, self._course.length
        first, second = earlier.playhead, sighting.playhead
        travel = (second.table_pulses - first.table_pulses) % length
        if not travel:
            return
        if first.ramp == second.ramp:
            ramp = first.ramp
        elif sighting.began - earlier.began < _IN_A_ROW_S:
            ramp = _between(first.ramp, second.ramp, (phase - first.table_pulses) % length / travel)
        else:
            return
        self._fit.learn(phase, ramp, earlier.sample.following_error_pulses)

    def _miss(self, edge: FlagEdge) -> float:
        """How far from the flag's end the crank should have been when the sensor went off."""
        course, pace = self._course, edge.after_s * edge.ramp.speed
        halfway = edge.table_pulses + pace * course.rate_hz(edge.table_pulses) / 2
        phase = edge.table_pulses + pace * course.rate_hz(halfway)
        step = max(course.length / 360, self._fit.settling_s / 4 * edge.ramp.speed * course.rate_hz(phase))
        lags = {at: self._fit.lag(at, edge.ramp) for at in (phase - step, phase, phase + step)}
        before, crank, after = (course.crank(at) - lag.pulses for at, lag in lags.items())
        if not before < crank < after:  # a swing on its way back leaves the flag at its other end
            return 0.0
        lag, doubt = lags[phase]
        doubt += _MODEL_ERROR * max(0, abs(lag) - self._turn * _LAG_IN_TOLERANCE_DEG / 360)
        return abs(shortest(crank - self._flag_end, self._turn)) - doubt


def _between(first: Ramp, second: Ramp, share: float) -> Ramp:
    """At this `share` of the distance. Along a ramp, the square of the speed rises evenly with distance."""
    share = min(share, 1)
    speed = math.sqrt(first.speed**2 + share * (second.speed**2 - first.speed**2))
    return Ramp(speed, first.slope + share * (second.slope - first.slope))
