"""Cam playback in which the limits hold for the motion after the drive's loops, and not for the cam."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from feedctl.config.laws import MeasuredLoops, TableLaw
from feedctl.config.profile import Profile
from feedctl.errors import InputError, RefusedError
from feedctl.motion.check import Check, worse
from feedctl.motion.compensation.after_loops import Response, Series, respond
from feedctl.motion.compensation.goal import Goal
from feedctl.motion.compensation.judging import WORKING, cases_of, judge
from feedctl.motion.compensation.shaping import shape_cam
from feedctl.motion.curves import Curves, MachineModel
from feedctl.motion.design import Design, Tables
from feedctl.motion.figures import NOTABLE_FEED_ERROR
from feedctl.motion.following import NODES, Following
from feedctl.motion.limits import Limit
from feedctl.motion.loops import Loops
from feedctl.motion.tables.cam import Cam
from feedctl.motion.tables.cam_playback import CamPlayback
from feedctl.motion.travel import END_TOLERANCE_MM

if TYPE_CHECKING:
    from feedctl.motion.result import Plan, Retry

_OVERTRAVEL = "overtravel_mm"
_STIFFER = "Raise drive.position_gain_rad_s or drive.feed_forward_percent"


def makes_up_for_loops(profile: Profile) -> bool:
    return profile.table.compensate or _measured_loops(profile) is not None


def motion_of_tuned(profile: Profile, model: MachineModel, cam: Cam) -> Curves:
    """What the tool does when a table that `tune` saved is played, from the start of its stroke."""
    response = respond(model, Loops.of(model.machine, _measured_loops(profile)), cam, WORKING)
    if response is None:
        raise _oscillates(model)
    motion = response.motion.sooner(response.motion.start_phase())
    return model.sample(motion.sooner(motion.start_phase()))  # the second shift is for the last digits


class CompensatedPlayback(CamPlayback):
    def __init__(self, profile: Profile, model: MachineModel) -> None:
        self._measured = _measured_loops(profile)
        _require_suitable(profile, model, tuned=self._measured is not None)
        super().__init__(profile, model)
        self._loops = Loops.of(model.machine, self._measured)

    def fastest_cam(
        self, limits: Sequence[Limit], law: Curves, stand_ins: Sequence[Limit] = ()
    ) -> Cam | None:
        cam = self._shape(limits, Goal(law, frees_rate=True), self.segments(law))
        pulses = self.model.cycle_pulses(cam.cycles)
        return replace(cam, cycle_hz=min(cam.cycle_hz, int(law.cycle_hz * pulses) / pulses))

    def fit(self, limits: Sequence[Limit], law: Curves) -> Cam:
        return self._shape(limits, Goal(law), self.segments(law))

    def play(self, design: Design) -> Tables:
        on_law = self.check_law(design)
        if isinstance(design.motion, Cam) and not self._measured:  # the table is the motion that is wanted
            kept = [found.limit for found in on_law if found.passed]
            design = replace(design, cam=self._shape(kept, Goal(design.law), design.motion.segments))
        tables = super().play(design)
        assert tables.cam
        judged = judge(
            design.limits, self.model, self._loops, tables.cam, Series.of(design.law), cases_of(self.model)
        )
        if judged is None:
            raise _oscillates(self.model)
        on_motion = [self._with_remedy(found) for found in judged.checks]
        checks = on_motion if self._measured else list(map(worse, on_law, on_motion))
        working = judged.responses[WORKING]
        return replace(
            tables,
            played=working.curves,
            ramped=working.curves,
            checks=(*checks, *[self._with_remedy(found) for found in [judged.overtravel] if found]),
            gains_fingerprint=self.model.machine.drive.gains_fingerprint,
            following=_following(working, design.law),
        )

    def notes(self, plan: "Plan", retry: "Retry") -> Iterator[str]:
        yield (
            "The cam makes up for the drive's loops, so the limits were checked on the predicted motion, "
            "from 10 to 100 % speed. The tool follows the law at 100 % only. A start with other gains is "
            "refused."
        )
        if plan.table_error_m_min > NOTABLE_FEED_ERROR * plan.figures.peak_feed_m_min:
            yield (
                f"The loops still leave a feed error of up to {plan.table_error_m_min:.3g} m/min. "
                f"{_STIFFER}, or use a gentler law."
            )
        for found in plan.checks:
            if found.limit.name == _OVERTRAVEL and found.passed and found.value > END_TOLERANCE_MM:
                yield f"In a ramp or an override, the tool goes up to {found.value:.2f} mm beyond its stroke."

    def _shape(self, limits: Sequence[Limit], goal: Goal, segments: int) -> Cam:
        if (cam := shape_cam(limits, self._loops, goal, segments)) is None:
            raise _oscillates(self.model)
        return cam

    def _with_remedy(self, found: Check) -> Check:
        if found.passed:
            return found
        if found.limit.name == _OVERTRAVEL:
            remedy = (
                "The cam swings further than the stroke to make up for the loops, and during a ramp or an "
                f"override the tool follows it. {_STIFFER}, or make sure that the tool has the room."
            )
        elif self._measured:
            remedy = "The table was tuned for other gains or another machine. Tune it again."
        else:
            remedy = f"That is the motion after the drive's loops. {_STIFFER}, or slow the law a little."
        return replace(found, remedy=remedy)


def _measured_loops(profile: Profile) -> MeasuredLoops | None:
    return profile.law.loops if isinstance(profile.law, TableLaw) else None


def _require_suitable(profile: Profile, model: MachineModel, tuned: bool) -> None:
    machine, law = model.machine, profile.law
    key = ("law", "loops") if tuned else ("table", "compensate")
    place = f"{profile.source.where(*key)}: {'.'.join(key)}"
    if machine.playback != "cam":
        raise RefusedError(
            f"{place} needs `playback: cam`, and cannot be used for a speed table. The correction must act "
            "at exact times, but the PLC changes the speed in steps, by position and once a scan."
        )
    if not machine.has_drive:
        raise RefusedError(
            f"{place} needs the drive's gains. Add a `drive:` block to {machine.source.origin}."
        )
    if isinstance(law, TableLaw) and law.aim and not tuned:
        raise InputError(f"{place} cannot be used with a tuned table, which makes up for the loops already.")


def _oscillates(model: MachineModel) -> RefusedError:
    return RefusedError(
        f"{model.machine.source.where('drive')}: at these gains the drive's loops would oscillate, and no "
        "cam can make up for that. Set drive.inertia_ratio_percent to suit the machine, or lower "
        "drive.position_gain_rad_s."
    )


def _following(working: Response, law: Curves) -> Following:
    """Against the law, since the cam differs from it on purpose."""
    phase, loop, motion = np.arange(NODES) / NODES, working.loop, working.curves
    wanted, found = (60 * np.interp(phase, curves.phase, curves.feed) for curves in (law, motion))
    lag_pulses = loop.peak_lag_pulses(working.command.ripple(), working.motion.ripple())
    return Following(loop.loops.lag_s, wanted, found, lag_pulses)
