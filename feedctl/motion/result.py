"""A checked plan: the law, its tables, and the verdict on both."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from feedctl.config.machine import Machine
from feedctl.config.profile import Profile
from feedctl.mechanics.mechanism import Mechanism, Reactions
from feedctl.motion.check import Check
from feedctl.motion.curves import Curves, Motion
from feedctl.motion.figures import Figures, figures_of, peak_force_n, reactions_of
from feedctl.motion.following import Following
from feedctl.motion.limits import Limit
from feedctl.motion.tables.speed_table import SpeedTable
from feedctl.recipe import Recipe

JSON_FORMAT = 1
NOTABLE_FEED_ERROR = 0.02  # of the peak feed


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    profile: Profile
    motion: Motion
    law: Curves
    # A cam as the drive interpolates it, or the speed table as steps. Steps have a position and a feed
    # only: all their other curves are NaN.
    played: Curves
    speed_table: SpeedTable
    cam_table: tuple[int, ...]  # empty for pulse playback
    checks: tuple[Check, ...]  # one for each limit: the worse of the law's and the table's
    binding: tuple[Limit, ...]  # what holds an optimal law back, the strongest first
    best_law_hz: float | None  # what an optimal law would make, were it not for its cam
    ramp_s: float
    following: Following | None  # None if the drive's loops cannot hold the machine
    notes: tuple[str, ...]  # advice that forbids nothing

    def __repr__(self) -> str:
        return f"<Plan {self.profile.name!r}: {self.cycle_hz:.4f} Hz, {self.verdict}>"

    @property
    def machine(self) -> Machine:
        return self.law.model.machine

    @property
    def mechanism(self) -> Mechanism:
        return self.law.model.mechanism

    @property
    def cycle_hz(self) -> float:
        return self.law.cycle_hz

    @property
    def running_hz(self) -> float:
        """The rate on the machine: the law's, unless rows were slowed."""
        return self.played.cycle_hz if self.speed_table.slowed_rows else self.cycle_hz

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
    def table_error_m_min(self) -> float:
        """The most by which the feed as played differs from the law's, at the same share of the cycle."""
        law, played = self.law, self.played
        aimed = np.interp(played.crank.time_s * played.cycle_hz, law.crank.time_s * law.cycle_hz, law.feed)
        return 60 * float(np.abs(played.feed - aimed).max())

    @cached_property
    def reactions(self) -> Reactions:
        """At the law's samples."""
        return reactions_of(self.law)

    @property
    def violations(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if not check.passed)

    @property
    def verdict(self) -> Literal["pass", "warning", "refused"]:
        """A warning can be pushed once it is accepted; a refusal never."""
        if any(check.limit.kind == "hard" for check in self.violations):
            return "refused"
        return "warning" if self.violations else "pass"

    @property
    def risk(self) -> str:
        """What a warning is about, in words."""
        knocks = any(check.limit.kind == "shock" for check in self.violations)
        return "may knock" if knocks else "misses a feed limit"

    @property
    def pocket_s(self) -> float | None:
        """At full speed, without the ramps."""
        return self.profile.pocket.cycles / self.running_hz if self.profile.pocket else None

    @cached_property
    def recipe(self) -> Recipe:
        machine, table = self.machine, self.speed_table
        turn = machine.transmission.pulses_per_rev
        master = (round(self.played.cycle_hz * turn),)
        return Recipe(
            name=self.profile.name,
            playback=machine.playback,
            machine_fingerprint=machine.fingerprint,
            cycle_hz=self.running_hz,
            pulses_per_rev=turn,
            forward_pulses=sum(row.pulses for row in table.forward),
            forward_hz=master if self.cam_table else tuple(row.frequency_hz for row in table.forward),
            return_hz=master if self.cam_table else tuple(row.frequency_hz for row in table.back),
            cam=self.cam_table,
            ramp_s=self.ramp_s,
            pocket_cycles=self.profile.pocket.cycles if self.profile.pocket else None,
            broken_limits=tuple(check.sentence for check in self.violations if check.limit.kind == "hard"),
            shock_warnings=tuple(check.sentence for check in self.violations if check.limit.kind != "hard"),
            profile_text=self.profile.standalone_text,
            machine_text=machine.source.text,
        )

    def to_json(self) -> dict[str, Any]:
        data = {
            "format": JSON_FORMAT,
            "name": self.profile.name,
            "machine": self.machine.name,
            "law": self.profile.law.type,
            "playback": self.machine.playback,
            "verdict": self.verdict,
            **asdict(self.figures),
            "peak_joint_forces_n": {name: peak_force_n(f) for name, f in self.reactions.joints.items()},
            "peak_shaking_force_n": peak_force_n(self.reactions.shaking),
            "ramp_s": self.ramp_s,
            "as_played": asdict(self.played_figures) | {"peak_feed_error_m_min": self.table_error_m_min},
            "following": self._following_json(),
            "violations": [check.to_json() for check in self.violations],
            "limits": [check.to_json() for check in self.checks],
            "binding_limits": [limit.name for limit in self.binding],
            "best_law_hz": self.best_law_hz,
            "notes": list(self.notes),
            "speed_table": {
                "forward": [asdict(row) for row in self.speed_table.forward],
                "return": [asdict(row) for row in self.speed_table.back],
            },
        }
        if pocket := self.profile.pocket:
            data["pocket"] = {"layers": pocket.layers, "cycles": pocket.cycles, "seconds": self.pocket_s}
        if self.cam_table:
            data["cam_table"] = list(self.cam_table)
        return data

    def _following_json(self) -> dict[str, float] | None:
        if self.following is None:
            return None
        return {
            "lag_ms": 1000 * self.following.lag_s,
            "peak_feed_m_min": self.following.peak_feed_m_min,
            "peak_feed_error_m_min": self.following.peak_error_m_min,
            "rms_feed_error_m_min": self.following.rms_error_m_min,
        }
