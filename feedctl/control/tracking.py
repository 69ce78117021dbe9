"""Whether the drive gets the pulses that the PLC sends. docs/explanation/safety.md has the method."""

import asyncio
from dataclasses import dataclass

from feedctl.control.course import Course, shortest
from feedctl.control.hardware import Hardware
from feedctl.control.notebook import Note
from feedctl.devices.plc_protocol import Playhead
from feedctl.devices.sample import Sample

_TOLERANCE_DEG = 3.5  # below the 5° that must be caught, because the link blurs every measurement
_CONFIRMATIONS = 3
_OLDEST_COUNT_S = 0.02  # the PLC's count, or the drive's, may be this much older than its frame
_PROMPT_S = 0.0015  # a frame this close to the fastest one was not held up
_SLOW_SCAN_S = 0.005  # a request waits for the end of the scan, which delays both readings alike
_FEWEST_TIMINGS, _MOST_TIMINGS = 5, 40


@dataclass(frozen=True)
class Sighting:
    """The PLC's phase, then at once the drive's, with the time that each frame took."""

    playhead: Playhead
    sample: Sample
    began: float
    plc_s: float
    drive_s: float


async def sight(hardware: Hardware) -> Sighting:
    now = asyncio.get_running_loop().time
    began = now()
    playhead = await hardware.plc.playhead()
    between = now()
    sample = await hardware.drive.sample()
    return Sighting(playhead, sample, began, between - began, now() - between)


class LinkTiming:
    """How much later the drive is read than the PLC, in machine time. It is a property of the link.

    Only frames that were not held up count, so a busy computer cannot teach it a delay that is too long.
    """

    def __init__(self) -> None:
        self._prompt: list[tuple[Sighting, float]] = []
        self._fastest_plc_s = self._fastest_drive_s = float("inf")
        self._homing_delay_s = self._homing_drive_s = 0.0

    def recall(self, note: Note) -> None:
        """What homing measured. Pulses that a run loses early cannot have spoilt that."""
        self._homing_delay_s, self._homing_drive_s = note.link_delay_us / 1e6, note.drive_frame_us / 1e6

    def for_note(self) -> dict[str, int]:
        """Empty if too little was measured."""
        if not self._measured_s:
            return {}
        seconds = {"link_delay_us": self._measured_s, "drive_frame_us": self._fastest_drive_s}
        return {name: round(1e6 * value) for name, value in seconds.items()}

    def learn(self, sighting: Sighting, delay_s: float | None) -> None:
        self._fastest_plc_s = min(self._fastest_plc_s, sighting.plc_s)
        self._fastest_drive_s = min(self._fastest_drive_s, sighting.drive_s)
        if delay_s is not None and len(self._prompt) < _MOST_TIMINGS:
            self._prompt.append((sighting, delay_s))
        self._prompt = [
            (each, delay)
            for each, delay in self._prompt
            if each.plc_s < self._fastest_plc_s + _PROMPT_S + _SLOW_SCAN_S and self.drive_was_prompt(each)
        ]

    def drive_was_prompt(self, sighting: Sighting) -> bool:
        return sighting.drive_s < self._fastest_drive_s + _PROMPT_S

    def forget(self) -> None:
        self._prompt.clear()

    @property
    def timings(self) -> int:
        return len(self._prompt)

    @property
    def shortest_delay_s(self) -> float:
        """0 while it is not known. Homing may have used another link, so its figure needs frames as fast."""
        same_link = abs(self._fastest_drive_s - self._homing_drive_s) < _PROMPT_S
        return max(self._measured_s, self._homing_delay_s if same_link else 0.0)

    @property
    def _measured_s(self) -> float:
        """A few timings may not show all the scatter, so until there are many it is taken off again."""
        if self.timings < _FEWEST_TIMINGS:
            return 0.0
        delays = [delay for _, delay in self._prompt]
        return max(0.0, min(delays) - (max(delays) - min(delays)) * _FEWEST_TIMINGS / len(delays))


class PulseCheck:
    """Notices pulses that the PLC sent and the drive did not get, or the other way round."""

    def __init__(self, hardware: Hardware, course: Course, timing: LinkTiming) -> None:
        self._course, self._timing = course, timing
        self._tolerance = hardware.pulses(_TOLERANCE_DEG)
        self._top_hz = max(course.rate_hz(course.length * n / 720) for n in range(720))
        self._speed = 0.0
        self._steady = False
        self._doubts = self._tries = self._sent = 0

    @property
    def in_doubt(self) -> bool:
        return self._doubts > 0

    @property
    def wants_more(self) -> bool:
        """Sightings at once, to learn the link's timing early in the run if homing did not."""
        return self._steady and not self._timing.shortest_delay_s and self._tries < _MOST_TIMINGS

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
        if not fits:
            self._doubts += 1
        elif self._timing.drive_was_prompt(sighting):  # a drive that is read late hides a loss
            self._doubts = 0
        return self._doubts >= _CONFIRMATIONS

    def _mean_hz(self, phase: int, pulses: float) -> float:
        return 8 / sum(1 / self._course.rate_hz(phase + pulses * (n + 0.5) / 8) for n in range(8))
