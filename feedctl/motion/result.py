"""A checked plan: the law, its tables, and the verdict on both."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Literal, NamedTuple

import numpy as np

from feedctl.config.machine import Machine
from feedctl.config.profile import Profile
from feedctl.errors import RefusedError
from feedctl.mechanics.mechanism import Mechanism, Reactions
from feedctl.motion.braking import TYPICAL_CAPACITOR_J, resistor_w
from feedctl.motion.check import Check, check
from feedctl.motion.curves import Crank, Curves, Motion
from feedctl.motion.design import Design, Tables
from feedctl.motion.figures import NOTABLE_FEED_ERROR, Figures, figures_of, peak_force_n, reactions_of
from feedctl.motion.following import Following, predict_following
from feedctl.motion.laws.law import Law
from feedctl.motion.limits import Limit
from feedctl.motion.orientation import Orientation, describe, orientation_of
from feedctl.motion.plan_json import plan_json
from feedctl.motion.ramp import ramp_for, seconds_with_ramps, stall_torque_nm
from feedctl.motion.solver.threads import one_thread
from feedctl.motion.tables.cam import Cam
from feedctl.motion.tables.playback import Playback
from feedctl.motion.tables.speed_table import SpeedTable
from feedctl.recipe import Recipe

# Plans the profile again with some of its sections replaced; None if it then has no table.
Retry = Callable[[dict[str, Any]], "Plan | None"]

_FOLLOWING_SAMPLES = 1024
_OVERFEED = 0.01  # of a cap on the feed
_RISKS = {"shock": "may knock", "feed": "misses a feed limit", "position": "misses a position tolerance"}
_CANNOT_TURN = (
    "The linkage cannot make a full turn, so it cannot be homed. It is for analysis and export only."
)


class Overfeed(NamedTuple):
    feed_m_min: float
    cap_m_min: float


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    profile: Profile
    feed_law: Law[Any]
    playback: Playback
    design: Design
    tables: Tables
    checks: tuple[Check, ...]  # the tables', with a remedy for each that failed
    notes: tuple[str, ...] = ()  # advice that forbids nothing

    def __repr__(self) -> str:
        return f"<Plan {self.profile.name!r}: {self.cycle_hz:.4f} Hz, {self.verdict}>"

    @property
    def machine(self) -> Machine:
        return self.law.model.machine

    @property
    def mechanism(self) -> Mechanism:
        return self.law.model.mechanism

    @property
    def motion(self) -> Motion:
        return self.design.motion

    @property
    def law(self) -> Curves:
        return self.design.law

    @property
    def binding(self) -> tuple[Limit, ...]:
        return self.design.binding

    @property
    def best_law_hz(self) -> float | None:
        return self.design.best_hz

    @property
    def played(self) -> Curves:
        return self.tables.played

    @property
    def speed_table(self) -> SpeedTable:
        return self.tables.speed_table

    @property
    def cam(self) -> Cam | None:
        return self.tables.cam

    @property
    def cam_table(self) -> tuple[int, ...]:
        """Empty for pulse playback."""
        return tuple(map(int, self.cam.positions)) if self.cam else ()

    @property
    def cycle_hz(self) -> float:
        """Cycles of the tool."""
        return self.law.cycle_hz

    @property
    def cycles_per_table(self) -> int:
        return self.law.crank.cycles

    @property
    def running_hz(self) -> float:
        """The rate on the machine: the law's, unless rows were slowed."""
        return self.tables.running_hz

    @property
    def plays_another_feed(self) -> bool:
        ratio = self.played_figures.peak_feed_m_min / self.figures.peak_feed_m_min
        return abs(ratio - 1) > NOTABLE_FEED_ERROR

    @cached_property
    def figures(self) -> Figures:
        return figures_of(self.law)

    @cached_property
    def played_figures(self) -> Figures:
        return figures_of(self.played)

    @cached_property
    def orientation(self) -> Orientation:
        return orientation_of(self.law.model)

    @cached_property
    def description(self) -> tuple[str, ...]:
        """What was read, and what the tool and the crank will do, in sentences."""
        reading, rocks = self.profile.reading, self.mechanism.angle_range_rad is not None
        return (
            *([reading.sentence] if reading else []),
            *describe(self.law, self.orientation),
            *self.feed_law.describe(self),
            *[_CANNOT_TURN] * rocks,
        )

    @cached_property
    def table_error_m_min(self) -> float:
        """The most by which the feed as played differs from the law's, at the same share of the cycle."""
        aimed = np.interp(self.played.phase, self.law.phase, self.law.feed)
        return 60 * float(np.abs(self.played.feed - aimed).max())

    @cached_property
    def reactions(self) -> Reactions:
        """At the law's samples, with the process force."""
        return reactions_of(self.law)

    @cached_property
    def peak_joint_forces_n(self) -> dict[str, float]:
        """With or without the process force, whichever is more."""
        dry = reactions_of(self.law.dry) if self.machine.load.has_process_force else self.reactions
        return {
            name: max(peak_force_n(force), peak_force_n(dry.joints[name]))
            for name, force in self.reactions.joints.items()
        }

    @cached_property
    def resistor_w(self) -> float | None:
        """The resistor's mean power, for the worse of law and table, under any load. None without a drive."""
        if not self.machine.has_drive:
            return None
        braking = self.machine.drive.braking
        capacitor_j = braking.capacitor_j if braking else TYPICAL_CAPACITOR_J
        motions = self.law, self.tables.ramped
        return max(resistor_w(case, capacitor_j) for curves in motions for case in (curves, curves.dry))

    @cached_property
    def ramp_s(self) -> float:
        return ramp_for(self.tables.ramped)

    @cached_property
    @one_thread()
    def following(self) -> Following | None:
        """None without a drive, or if its loops cannot hold the machine."""
        if self.tables.following or not self.machine.has_drive:
            return self.tables.following
        command = self.tables.command
        angles = command.crank.angle_at(np.arange(_FOLLOWING_SAMPLES) / _FOLLOWING_SAMPLES / command.table_hz)
        return predict_following(self.machine, angles, command.table_hz, command.crank.swings)

    @cached_property
    def overfeed(self) -> Overfeed | None:
        """Where the drive's loops will take the tool furthest over a cap on the feed, if they do."""
        if self.following is None or self.feed_law.allows_for_the_drive:
            return None
        feeds, command = np.abs(self.following.feed_m_min), self.tables.command
        at = np.searchsorted(command.phase, np.arange(len(feeds)) / len(feeds))
        peaks = [
            Overfeed(float(feeds[limit.outside_m(command)[at] <= 0].max(initial=0)), limit.allowed)
            for limit in self.design.limits
            if limit.kind == "feed" and limit.rule == "peak"
        ]
        over = [peak for peak in peaks if peak.feed_m_min > (1 + _OVERFEED) * peak.cap_m_min]
        return max(over, key=lambda peak: peak.feed_m_min / peak.cap_m_min, default=None)

    @property
    def violations(self) -> tuple[Check, ...]:
        return tuple(found for found in self.checks if not found.passed)

    @property
    def verdict(self) -> Literal["pass", "warning", "refused"]:
        """A warning can be pushed once it is accepted; a refusal never."""
        if self.broken_limits:
            return "refused"
        return "warning" if self.violations else "pass"

    @property
    def broken_limits(self) -> tuple[str, ...]:
        """A sentence for each hard limit that is broken."""
        return tuple(found.sentence for found in self.violations if found.limit.kind == "hard")

    @property
    def risk(self) -> str:
        """What a warning is about, in words."""
        kinds = {found.limit.kind for found in self.violations}
        return " and ".join(words for kind, words in _RISKS.items() if kind in kinds)

    @property
    def caveat(self) -> str:
        """What a headline must add to the verdict, as a sentence; empty if nothing."""
        if stall_torque_nm(self.law):
            return "But at low speed the load is too much for the motor."
        if self.machine.has_drive and self.following is None:
            return "But at its gains the drive would oscillate."
        if not (over := self.overfeed):
            return ""
        return (
            f"But at its gains the drive will feed at up to {over.feed_m_min:.3g} m/min, where the cap is "
            f"{over.cap_m_min:g}."
        )

    def require_hard_limits(self) -> None:
        if self.broken_limits:
            raise RefusedError(
                "\n".join([f"'{self.profile.name}' breaks the machine's limits:", *self.broken_limits])
            )

    def check_motion(self, crank: Crank) -> tuple[Check, ...]:
        """Any densely sampled motion against this plan's limits, with the tolerances of a table."""
        curves = self.law.model.curves(crank)
        return tuple(check(limit, curves, "table") for limit in self.design.limits)

    @property
    def pocket_s(self) -> float | None:
        """At full speed, without the ramps."""
        return self.profile.pocket.cycles / self.running_hz if self.profile.pocket else None

    @property
    def pocket_s_with_ramps(self) -> float | None:
        """From the first pulse to parked. None without a pocket, or without a PLC to make the ramps."""
        if not self.profile.pocket or not self.machine.has_plc:
            return None
        played_hz, (forward_hz, return_hz) = self.tables.command.cycle_hz, self.tables.rates_hz
        mean_hz = played_hz * self.law.model.cycle_pulses(self.cycles_per_table)
        full_speed_s = self.profile.pocket.cycles / played_hz
        return seconds_with_ramps(full_speed_s, self.ramp_s, max(forward_hz + return_hz) / mean_hz)

    @cached_property
    def recipe(self) -> Recipe:
        machine, tables, pocket = self.machine, self.tables, self.profile.pocket
        rocks = self.mechanism.angle_range_rad is not None
        return Recipe(
            name=self.profile.name,
            playback=machine.playback,
            machine_fingerprint=machine.fingerprint,
            cycle_hz=self.running_hz,
            pulses_per_rev=machine.transmission.pulses_per_rev,
            forward_pulses=sum(row.pulses for row in self.speed_table.forward) or tables.reversal_pulses[0],
            forward_hz=tables.rates_hz[0],
            return_hz=tables.rates_hz[1],
            cam=self.cam_table,
            ramp_s=self.ramp_s,
            pocket_cycles=pocket.cycles if pocket else None,
            broken_limits=(*self.broken_limits, *[_CANNOT_TURN] * rocks),
            shock_warnings=tuple(found.sentence for found in self.violations if found.limit.kind != "hard"),
            profile_text=self.profile.standalone_text,
            machine_text=machine.source.text,
            cycles_per_table=self.cycles_per_table,
            reversal_pulses=tables.reversal_pulses,
            layer_cycles=pocket.layer_cycles if pocket else None,
            gains_fingerprint=tables.gains_fingerprint,
            peak_following_error_pulses=self.following.peak_lag_pulses if self.following else 0,
            planner_version=_version(),
        )

    def to_json(self) -> dict[str, Any]:
        return plan_json(self)


def _version() -> str:
    try:
        return version("feedctl")
    except PackageNotFoundError:  # run from a checkout that was never installed
        return ""
