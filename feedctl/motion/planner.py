"""From a profile and a machine to a checked plan."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from feedctl.config.laws import OptimalLaw
from feedctl.config.machine import Machine
from feedctl.config.profile import Profile
from feedctl.errors import InputError, RefusedError
from feedctl.mechanics.build import build_mechanism
from feedctl.motion.advice import advise
from feedctl.motion.check import Check, check
from feedctl.motion.curves import Curves, MachineModel, Motion
from feedctl.motion.figures import LONGEST_RAMP_S, SHORTEST_RAMP_S, ramp_needed_s
from feedctl.motion.following import predict_following
from feedctl.motion.laws.angle_law import angle_at
from feedctl.motion.laws.optimal import at_rate, fastest, least_rms_torque
from feedctl.motion.laws.stated import stated_motion
from feedctl.motion.limits import Limit, limits_for
from feedctl.motion.remedy import with_remedy
from feedctl.motion.result import Plan
from feedctl.motion.tables.cam import Cam
from feedctl.motion.tables.cam_fit import fastest_cam, fit_cam
from feedctl.motion.tables.speed_table import speed_table, within_feed_caps
from feedctl.recipe import MAX_CAM_SEGMENTS, MAX_SPEED_POINTS, MIN_CAM_SEGMENTS

__all__ = ["Plan", "plan"]


def plan(profile: Profile, machine: Machine) -> Plan:
    """Work out the law and its tables, and check them against the machine's limits.

    A plan that breaks a limit is still returned, with its `violations`. A request that has no table
    at all raises `InputError` or `RefusedError`.
    """
    return _explained(_bare_plan(profile, MachineModel(machine, build_mechanism(machine))))


def for_pulses(planned: Plan) -> Plan:
    """The plan for pulse playback: with the speed table that it has, if that keeps the limits there."""
    if not planned.cam_table:
        return planned
    profile, machine = planned.profile, planned.machine.model_copy(update={"playback": "pulse"})
    _require_room(profile, machine)
    model = MachineModel(machine, planned.mechanism)
    design = _Design(
        planned.motion, model.curves(planned.law.crank), limits_for(profile, model), planned.binding
    )
    same = _tabled(profile, design)
    if same.violations or same.speed_table.slowed_rows:
        return plan(profile, machine)
    return _explained(same)


def _explained(bare: Plan) -> Plan:
    """With remedies and notes, which rest on planning the changes that they suggest."""

    def retry(sections: dict[str, Any]) -> Plan | None:
        try:
            return _bare_plan(bare.profile.model_copy(update=sections), bare.law.model)
        except (InputError, RefusedError):
            return None

    checks = tuple(with_remedy(found, bare, retry) for found in bare.checks)
    return replace(bare, checks=checks, notes=advise(bare, retry))


def _bare_plan(profile: Profile, model: MachineModel) -> Plan:
    _require_room(profile, model.machine)
    spec = profile.law
    design = _optimal(profile, spec, model) if isinstance(spec, OptimalLaw) else _stated(profile, model)
    return _tabled(profile, design)


def _tabled(profile: Profile, design: "_Design") -> Plan:
    law, place = design.law, profile.source.where("law")
    model, machine = law.model, law.model.machine
    table = speed_table(model, law.crank, profile.table.points)
    given = isinstance(design.motion, Cam)
    checks = [check(limit, law, "table" if given else "law") for limit in design.limits]

    cam = None
    if machine.playback == "cam":
        cam = design.cam or _cam(profile, design, checks)
        played = model.curves(cam.dense())
        checks = [_worse(on_law, check(on_law.limit, played, "table")) for on_law in checks]
    else:
        table.require_playable(place)
        if isinstance(profile.law, OptimalLaw):
            table = within_feed_caps(table, model, design.limits)
            table.require_playable(place)
        played = model.curves(table.as_steps())
        checks = [_with_rows(on_law, played) for on_law in checks]

    ramp_s = ramp_needed_s(played if cam else law)
    instants = np.arange(1024) / 1024 / played.cycle_hz
    return Plan(
        profile=profile,
        motion=design.motion,
        law=law,
        played=played,
        speed_table=table,
        cam_table=tuple(map(int, cam.positions)) if cam else (),
        checks=tuple(checks),
        binding=design.binding,
        best_law_hz=design.best_hz,
        ramp_s=min(max(math.ceil(100 * ramp_s) / 100, SHORTEST_RAMP_S), LONGEST_RAMP_S),
        following=predict_following(machine, angle_at(played.crank, instants), played.cycle_hz),
        notes=(),
    )


@dataclass(frozen=True)
class _Design:
    motion: Motion
    law: Curves
    limits: list[Limit]
    binding: tuple[Limit, ...] = ()
    cam: Cam | None = None  # if it had to be found before the law
    best_hz: float | None = None  # of the fastest law, were it not for its cam


def _stated(profile: Profile, model: MachineModel) -> _Design:
    motion = stated_motion(profile, model)
    return _Design(motion, model.curves(motion.dense()), limits_for(profile, model))


def _optimal(profile: Profile, spec: OptimalLaw, model: MachineModel) -> _Design:
    limits, place = limits_for(profile, model), profile.source.where("law")
    found = quickest = fastest(model, limits, place)
    best_hz = quickest.curves.cycle_hz
    if spec.cycle_hz:
        found = least_rms_torque(
            model, limits, spec.cycle_hz, quickest, profile.source.where("law", "cycle_hz")
        )
    elif model.machine.playback == "cam":
        # The cam sets the rate, and the law is one that keeps every limit in full at that rate.
        cam = fastest_cam(limits, quickest.curves, profile.table.points)
        if cam and (slowed := at_rate(model, limits, cam.cycle_hz, quickest)):
            return _Design(slowed.law, slowed.curves, limits, quickest.binding, cam, best_hz)
    return _Design(found.law, found.curves, limits, found.binding)


def _require_room(profile: Profile, machine: Machine) -> None:
    points = profile.table.points
    if machine.playback == "cam":
        fewest, most, holder = MIN_CAM_SEGMENTS, MAX_CAM_SEGMENTS, "the drive's cam holds"
    else:
        # The PLC's 32-bit product of phase and points has room for any allowed pulses_per_rev.
        fewest, most, holder = 1, MAX_SPEED_POINTS, "the PLC's memory holds"
    if not fewest <= points <= most:
        raise RefusedError(
            f"{profile.source.where('table', 'points')}: table.points is {points}, but {holder} "
            f"{fewest} to {most}. 60 suits most machines."
        )


def _cam(profile: Profile, design: _Design, checks: list[Check]) -> Cam:
    law = design.law
    turn = law.model.machine.transmission.pulses_per_rev
    master_hz = round(law.cycle_hz * turn)
    if master_hz < 1:
        raise RefusedError(
            f"{profile.source.where('law')}: {law.cycle_hz:.3g} cycles a second need a master rate below the "
            "PLC's lowest of 1 Hz. Use a faster law."
        )
    if isinstance(design.motion, Cam):
        return Cam(design.motion.positions, master_hz / turn)
    # A table that was bent to keep a limit which its law breaks would be another law.
    kept = [found.limit for found in checks if found.passed]
    cam = fit_cam(kept, law, profile.table.points)
    cam.require_forward(profile.source.where("table", "points"), "Use more points, or a gentler law.")
    return cam


def _worse(on_law: Check, on_table: Check) -> Check:
    """A broken law comes first, as no table can mend it."""
    return on_table if on_law.passed and (not on_table.passed or on_table.share > on_law.share) else on_law


def _with_rows(on_law: Check, steps: Curves) -> Check:
    """Steps have a feed and no more, and it counts only once it is beyond their tolerance."""
    if on_law.limit.kind != "feed" or not on_law.passed:
        return on_law
    on_rows = check(on_law.limit, steps, "rows")
    return on_law if on_rows.passed else on_rows
