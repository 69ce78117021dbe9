"""One reading of a servo drive's monitors."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sample:
    position_pulses: int
    following_error_pulses: int
    master_phase_pulses: int
    torque_percent: float  # of the rated torque
    load_percent: int

    @property
    def command_pulses(self) -> int:
        return self.position_pulses + self.following_error_pulses
