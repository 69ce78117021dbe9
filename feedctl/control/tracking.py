"""Whether the crank keeps step with the PLC while it runs. docs/explanation/safety.md has the method."""

import asyncio
from collections import deque
from dataclasses import dataclass

from feedctl.control.course import Course, servo_lags, shortest, time_constants_s
from feedctl.control.hardware import Hardware
from feedctl.devices.plc_protocol import FlagEdge, Playhead
from feedctl.devices.sample import Sample
from feedctl.recipe import FLAG_MARGIN_DEG

# Both are well below the 5° that must be caught, because a PLC scan blurs every measurement.
_PULSE_TOLERANCE_DEG = 3.5
_FLAG_TOLERANCE_DEG = 2.2
_CONFIRMATIONS = 3
_OLDEST_COUNT_S = 0.02  # the PLC's count, or the drive's, may be this much older than its frame
_PROMPT_S = 0.0015  # a frame this close to the fastest one was not held up
_FEWEST_TIMINGS, _MOST_TIMINGS = 5, 40
_FEWEST_LAGS, _MOST_LAGS = 2, 24
_TABLES_WITHOUT_FLAG = 2
_RAMP_MARGIN = 1.5
_SLOWEST = 0.01


@dataclass(frozen=True)
class Sighting:
    """The PLC's phase, then at once the drive's, with the time that each frame took."""

    playhead: Playhead
    sample: Sample
    plc_s: float
    drive_s: float


async def sight(hardware: Hardware) -> Sighting:
    now = asyncio.get_running_loop().time
    began = now()
    playhead = await hardware.plc.playhead()
    between = now()
    sample = await hardware.drive.sample()
    return Sighting(playhead, sample, between - began, now() - between)


class LinkTiming:
    """How much later the drive is read than the PLC, in machine time. It is a property of the link.

    Only frames that were not held up count, so a busy computer cannot teach it a delay that is too long.
    """

    def __init__(self) -> None:
        self._prompt: list[tuple[Sighting, float]] = []
        self._fastest_plc_s = self._fastest_drive_s = float("inf")

    def learn(self, sighting: Sighting, delay_s: float | None) -> None:
        self._fastest_plc_s = min(self._fastest_plc_s, sighting.plc_s)
        self._fastest_drive_s = min(self._fastest_drive_s, sighting.drive_s)
        if delay_s is not None and len(self._prompt) < _MOST_TIMINGS:
            self._prompt.append((sighting, delay_s))
        self._prompt = [
            (each, delay)
            for each, delay in self._prompt
            if each.plc_s < self._fastest_plc_s + _PROMPT_S
            and each.drive_s < self._fastest_drive_s + _PROMPT_S
        ]

    def forget(self) -> None:
        self._prompt.clear()

    @property
    def known(self) -> bool:
        return len(self._prompt) >= _FEWEST_TIMINGS

    @property
    def shortest_delay_s(self) -> float:
        """A few timings may not show all the scatter, so until there are many it is taken off again."""
        if not self.known:
            return 0.0
        delays = [delay for _, delay in self._prompt]
        return max(0.0, min(delays) - (max(delays) - min(delays)) * _FEWEST_TIMINGS / len(delays))


class PulseCheck:
    """Notices pulses that the PLC sent and the drive did not get, or the other way round."""

    def __init__(self, hardware: Hardware, course: Course, timing: LinkTiming) -> None:
        self._course, self._timing = course, timing
        self._tolerance = hardware.pulses(_PULSE_TOLERANCE_DEG)
        self._top_hz = max(course.rate_hz(course.length * n / 720) for n in range(720))
        self._speed = 0.0
        self._steady = False
        self._doubts = self._tries = self._sent = 0

    @property
    def wants_more(self) -> bool:
        """Sightings at once: to settle a doubt, or to learn the link's timing early in the first run."""
        return self._doubts > 0 or (self._steady and not self._timing.known and self._tries < _MOST_TIMINGS)

    def has_failed(self, sighting: Sighting, origin: int) -> bool:
        course, playhead = self._course, sighting.playhead
        steady, self._speed = playhead.speed == self._speed > 0, playhead.speed
        self._steady, self._tries = steady, self._tries + steady
        most = self._top_hz * (sighting.plc_s + sighting.drive_s + _OLDEST_COUNT_S)
        if most > 0.8 * course.length:  # so slow a reading that the table may have gone round
            return False
        sent, before, self._sent = playhead.table_pulses, self._sent, playhead.table_pulses
        if sent == before:  # a count that has frozen is the PLC's own fault to report
            return False
        ahead = shortest(course.phase_received(sighting.sample, origin) - sent - most / 2, course.length)
        ahead += most / 2
        rate_hz = playhead.speed * self._mean_hz(sent, ahead)
        self._timing.learn(sighting, None)
        least = rate_hz * self._timing.shortest_delay_s if steady else 0.0
        fits = least - self._tolerance <= ahead <= most + self._tolerance
        if fits and steady and not self._doubts:
            self._timing.learn(sighting, ahead / rate_hz)
        self._doubts = 0 if fits else self._doubts + 1
        return self._doubts >= _CONFIRMATIONS

    def _mean_hz(self, phase: int, pulses: float) -> float:
        return 8 / sum(1 / self._course.rate_hz(phase + pulses * (n + 0.5) / 8) for n in range(8))


class FlagCheck:
    """Notices a crank that is not where the motor is: the flag then ends at the wrong phase of the table.

    The servo lags behind its command, by tens of degrees at low gains. The lag at the flag comes from a
    model of the loops, scaled to fit the lags that the drive reports elsewhere in the cycle.
    """

    def __init__(self, hardware: Hardware, course: Course, edges: int | None) -> None:
        """`edges` is the PLC's count of them before the run, if that is known."""
        self._course, self._drive = course, hardware.machine.drive
        self._flag_end = hardware.pulses(hardware.machine.homing.offset_deg)
        self._tolerance = hardware.pulses(_FLAG_TOLERANCE_DEG)
        self._turn = hardware.machine.transmission.pulses_per_rev
        self._speed, self._sightings_at_speed = 0.0, 0
        self._model: list[float] = []
        self._lags: deque[tuple[float, float]] = deque(maxlen=_MOST_LAGS)  # modelled, reported
        self._worst_ratio = 1.0  # of a reported lag to the model's largest
        self._settling_s = sum(time_constants_s(self._drive))
        self.edges = edges
        self._tables_at_edge = 0.0
        path = [course.crank(course.length * n / 360) for n in range(361)]
        margin = hardware.pulses(FLAG_MARGIN_DEG)
        last_end = (max(path) - margin - self._flag_end) // self._turn * self._turn + self._flag_end
        self._passes_flag = path[-1] != path[0] or last_end > min(path) + margin

    def has_failed(self, sighting: Sighting, origin: int, tables_done: float) -> bool:
        playhead = sighting.playhead
        if playhead.flag_edges is None:
            return False
        self._note_lag(sighting, origin)
        if self.edges == playhead.flag_edges:
            return self._passes_flag and tables_done - self._tables_at_edge > _TABLES_WITHOUT_FLAG
        self._tables_at_edge = tables_done
        return self.has_bad_edge(playhead)

    def has_bad_edge(self, playhead: Playhead) -> bool:
        """Among those that have come since the last call."""
        before, self.edges = self.edges, playhead.flag_edges
        new = 0 if before is None or self.edges is None else (self.edges - before) % 2**14
        return any(self._miss(edge) > self._tolerance for edge in playhead.last_edges[:new])

    def _note_lag(self, sighting: Sighting, origin: int) -> None:
        course, speed = self._course, sighting.playhead.speed
        if speed != self._speed:
            self._speed, self._sightings_at_speed = speed, 0
            self._model = servo_lags(course, self._drive, max(speed, _SLOWEST))
            self._lags.clear()
        self._sightings_at_speed += 1
        phase = course.phase_received(sighting.sample, origin)
        reported = sighting.sample.following_error_pulses
        largest = max(self._tolerance, *map(abs, self._model))
        self._worst_ratio = max(self._worst_ratio, abs(reported) / largest)
        if self._sightings_at_speed > 1:
            self._lags.append((self._modelled(phase), reported))
            self._refit_gain()

    def _refit_gain(self) -> None:
        """Another loop gain changes the lag's shape as well as its size, so the model takes it over."""
        scale, _ = self._fit()
        if len(self._lags) >= 2 * _FEWEST_LAGS and abs(scale - 1) > 0.1 and 0.5 < scale < 2:
            gain = max(1, round(self._drive.position_gain_rad_s / scale))
            self._drive = self._drive.model_copy(update={"position_gain_rad_s": gain})
            self._model = servo_lags(self._course, self._drive, max(self._speed, _SLOWEST))
            self._lags.clear()

    def _modelled(self, phase: float) -> float:
        return self._model[round(phase * len(self._model) / self._course.length) % len(self._model)]

    def _miss(self, edge: FlagEdge) -> float:
        """How far from the flag's end the crank should have been during the scan that saw it."""
        steady = edge.speed == self._speed and len(self._lags) >= _FEWEST_LAGS
        span = self._span_when_steady(edge) if steady else self._span_in_a_ramp(edge)
        if span is None:  # a swing on its way back leaves the flag at its other end
            return 0.0
        low, high = span
        return abs(shortest(self._flag_end - (low + high) / 2, self._turn)) - (high - low) / 2

    def _span_when_steady(self, edge: FlagEdge) -> tuple[float, float] | None:
        scale, doubt = self._fit()
        first, last = (
            self._course.crank(phase) - scale * self._modelled(phase)
            for phase in (edge.table_pulses - edge.moved, edge.table_pulses)
        )
        return (first - doubt, last + doubt) if first < last else None

    def _span_in_a_ramp(self, edge: FlagEdge) -> tuple[float, float] | None:
        """The lag is not known, so the crank may be wherever its command has recently been."""
        course, speed = self._course, max(edge.speed, _SLOWEST)
        most = _RAMP_MARGIN * self._worst_ratio * max(map(abs, servo_lags(course, self._drive, speed)))
        recent = 2 * self._worst_ratio * self._settling_s * speed * course.rate_hz(edge.table_pulses)
        began = edge.table_pulses - edge.moved
        earlier, soon_after, first, last = map(
            course.crank, (began - recent, began - recent + edge.moved, began, edge.table_pulses)
        )
        return (first - most, last) if first < last and earlier <= soon_after else None

    def _fit(self) -> tuple[float, float]:
        """The factor on the model that fits best, and how far the result may be off."""
        prior = self._tolerance**2 / 16  # keeps the factor near 1 while all lags are tiny
        scale = (prior + sum(m * r for m, r in self._lags)) / (prior + sum(m * m for m, _ in self._lags))
        misfit = max(abs(r - scale * m) for m, r in self._lags)
        largest = max(map(abs, self._model))
        covered = max(self._tolerance / 4, *(abs(m) for m, _ in self._lags)) / max(
            largest, self._tolerance / 4
        )
        return scale, misfit / min(covered, 1) + 0.25 * abs(scale * (1 - scale)) * largest
