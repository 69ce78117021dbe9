"""Cam playback: the PLC sends a steady master, and the drive plays the cam against it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from feedctl.config.profile import Profile
from feedctl.errors import RefusedError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import Check, check, worse
from feedctl.motion.curves import Curves, MachineModel
from feedctl.motion.design import Design, Tables
from feedctl.motion.limits import Limit, drivetrain_limits
from feedctl.motion.optimiser.fit import rests_of
from feedctl.motion.tables.cam import Cam
from feedctl.motion.tables.cam_advice import advise_on_size, other_size, table_exceeds_a_limit
from feedctl.motion.tables.cam_fit import fastest_cam, fit_cam
from feedctl.motion.tables.reversals import reversal_phases
from feedctl.motion.tables.speed_table import speed_table
from feedctl.recipe import MAX_CAM_SEGMENTS, MIN_CAM_SEGMENTS

if TYPE_CHECKING:
    from feedctl.motion.result import Plan, Retry


class CamPlayback:
    def __init__(self, profile: Profile, model: MachineModel) -> None:
        self.profile, self.model = profile, model
        if not MIN_CAM_SEGMENTS <= profile.table.points <= MAX_CAM_SEGMENTS:
            holder = "the drive's cam" if model.machine.has_drive else "a cam"
            raise RefusedError(
                f"{profile.source.where('table', 'points')}: table.points is {profile.table.points}, but "
                f"{holder} holds {MIN_CAM_SEGMENTS} to {MAX_CAM_SEGMENTS}. 60 suits most machines."
            )

    def limits(self) -> list[Limit]:
        return drivetrain_limits(self.model, _master_rate, "mean")

    def require_stops(self, request: str, place: str) -> None:
        """A cam can."""

    def segments(self, law: Curves) -> int:
        """`table.points`. Left to its default, it counts only the time in which the crank moves."""
        points = self.profile.table.points
        if "points" not in self.profile.table.model_fields_set:
            moving = 1 - sum(end - start for start, end in rests_of(law))
            points = min(round(points / moving), MAX_CAM_SEGMENTS)
        return law.crank.cycles * math.ceil(points / law.crank.cycles)  # each cycle begins at a point

    def fastest_cam(
        self, limits: Sequence[Limit], law: Curves, stand_ins: Sequence[Limit] = ()
    ) -> Cam | None:
        return fastest_cam(limits, law, self.segments(law), stand_ins)

    def fit(self, limits: Sequence[Limit], law: Curves) -> Cam:
        """At the law's rate."""
        return fit_cam(limits, law, self.segments(law))

    def play(self, design: Design) -> Tables:
        model, law = self.model, design.law
        on_law = self.check_law(design)
        cam = design.cam or self._cam(design, on_law)
        command, pulses = model.sample(cam), model.cycle_pulses(cam.cycles)
        on_table = (check(limit, command, "table") for limit in design.limits)
        reversals = reversal_phases(command, rests_of(law))
        master_hz = (round(cam.cycle_hz * pulses),)
        return Tables(
            played=command,
            command=command,
            ramped=command,
            speed_table=speed_table(model, law.crank, self.profile.table.points),
            cam=cam,
            checks=tuple(map(worse, on_law, on_table)),
            rates_hz=(master_hz, master_hz),
            running_hz=law.cycle_hz,
            reversal_pulses=tuple(round(phase * pulses * cam.cycles) for phase in reversals),
        )

    def check_law(self, design: Design) -> list[Check]:
        return [check(limit, design.law, "table" if design.is_table else "law") for limit in design.limits]

    def resized(self, plan: "Plan", retry: "Retry") -> "Plan":
        if "points" in self.profile.table.model_fields_set or not _has_a_size_to_choose(plan.design):
            return plan
        tried = other_size(plan, retry) if table_exceeds_a_limit(plan) else None
        return replace(tried, profile=plan.profile) if tried else plan

    def notes(self, plan: "Plan", retry: "Retry") -> Iterator[str]:
        if _has_a_size_to_choose(plan.design):
            yield from advise_on_size(plan, retry)

    def _cam(self, design: Design, on_law: Sequence[Check]) -> Cam:
        law, source = design.law, self.profile.source
        pulses = self.model.cycle_pulses(law.crank.cycles)
        master_hz = round(law.cycle_hz * pulses)
        if master_hz < 1:
            raise RefusedError(
                f"{source.where('law')}: {law.cycle_hz:.3g} cycles a second need a master rate below the "
                "lowest of 1 Hz. Use a faster law."
            )
        if isinstance(design.motion, Cam):
            return replace(design.motion, cycle_hz=master_hz / pulses)
        # A table that was bent to keep a limit which its law breaks would be another law.
        cam = self.fit([found.limit for found in on_law if found.passed], law)
        if not law.crank.stops:
            cam.require_forward(source.where("table", "points"), "Use more points, or a gentler law.")
        return cam


def _has_a_size_to_choose(design: Design) -> bool:
    """A given table has none, and neither has a law that has sized its own cam."""
    return not design.is_table and bool(design.best_hz or not design.cam)


def _master_rate(curves: Curves) -> Array:
    """The crank's speed, scaled so that its mean is the steady rate of the master."""
    speed = np.abs(curves.crank.omega)
    return speed * (curves.cycle_hz * curves.model.cycle_pulses(curves.crank.cycles) / curves.mean(speed))
