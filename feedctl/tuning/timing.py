"""Where in the table a sample was taken. Tuning tells cam from pulse playback here, and nowhere else."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from feedctl.control.controller import Sample
from feedctl.mechanics.mechanism import Array
from feedctl.motion.result import Plan


class Timing(ABC):
    """A phase is a share of the table's time, from 0 to 1."""

    # Why the phase is assumed and not measured; empty if it is measured.
    caveat: ClassVar[str]

    def __init__(self, plan: Plan, phase: Array, commanded_rad: Array) -> None:
        recipe = plan.recipe
        self.table_hz = plan.tables.command.table_hz
        self.advance_rad = 0.0 if recipe.swings else math.tau  # in one table
        self._turn, self._phase, self._commanded_rad = recipe.pulses_per_rev, phase, commanded_rad

    @abstractmethod
    def phase_of(self, samples: Sequence[Sample], origin_pulses: int) -> Array:
        """`origin_pulses` is the drive's position where the table parks."""

    def commanded_rad(self, phase: Array) -> Array:
        return np.interp(phase, self._phase, self._commanded_rad)

    def angles_of(self, samples: Sequence[Sample], origin_pulses: int) -> Array:
        """The crank's, each within half a turn of its command."""
        commanded = self.commanded_rad(self.phase_of(samples, origin_pulses))
        found = self._within_turn([sample.position_pulses for sample in samples], origin_pulses)
        behind = commanded - self._commanded_rad[0] - found
        return np.asarray(commanded - ((behind + math.pi) % math.tau - math.pi))

    def _within_turn(self, positions: Sequence[int], origin_pulses: int) -> Array:
        """The drive's counter wraps at 32 bits, which is no whole number of turns."""
        travelled = (np.array(positions) - origin_pulses + self._turn) % 2**32
        return np.asarray(travelled % self._turn * (math.tau / self._turn))


class _MasterPhase(Timing):
    caveat = ""

    def __init__(self, plan: Plan) -> None:
        angles = np.array(plan.cam_table) * math.tau / plan.recipe.pulses_per_rev
        super().__init__(plan, np.linspace(0, 1, len(angles)), angles)

    def phase_of(self, samples: Sequence[Sample], origin_pulses: int) -> Array:
        return np.array([sample.master_phase_pulses % self._turn / self._turn for sample in samples])


class _CommandedPosition(Timing):
    caveat = (
        "With pulse playback the drive has no master phase, so the PLC is assumed to keep the table's times. "
        "The measurement shows how the drive follows, but not the PLC's own timing error."
    )

    def __init__(self, plan: Plan) -> None:
        steps = plan.tables.command.crank
        super().__init__(plan, steps.phase, steps.phi)

    def phase_of(self, samples: Sequence[Sample], origin_pulses: int) -> Array:
        commanded = self._within_turn([sample.command_pulses for sample in samples], origin_pulses)
        return np.interp(commanded, self._commanded_rad, self._phase)


def timing_of(plan: Plan) -> Timing:
    return _MasterPhase(plan) if plan.cam_table else _CommandedPosition(plan)
