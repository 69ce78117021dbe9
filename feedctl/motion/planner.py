"""From a profile and a machine to a checked plan."""

import math

import numpy as np

from feedctl.config.laws import OptimalLaw, TableLaw
from feedctl.config.machine import Machine
from feedctl.config.profile import Profile
from feedctl.errors import RefusedError
from feedctl.mechanics.build import build_mechanism
from feedctl.motion.angle_law import angle_at
from feedctl.motion.cam import Cam
from feedctl.motion.check import Check, check
from feedctl.motion.curves import Curves, Motion, Train
from feedctl.motion.figures import LONGEST_RAMP_S, SHORTEST_RAMP_S, ramp_needed_s
from feedctl.motion.following import predict_following
from feedctl.motion.laws import stated_motion
from feedctl.motion.limits import Limit, limits_for
from feedctl.motion.plan import Plan
from feedctl.motion.speed_table import speed_table
from feedctl.recipe import MAX_CAM_SEGMENTS, MAX_SPEED_POINTS, MIN_CAM_SEGMENTS

__all__ = ["Plan", "plan"]


def plan(profile: Profile, machine: Machine) -> Plan:
    """Work out the law and its tables, and check them against the machine's limits.

    A plan that breaks a limit is still returned, with its `violations`. A request that has no table
    at all raises `InputError` or `RefusedError`.
    """
    train = Train(machine, build_mechanism(machine))
    _require_room(profile, machine)
    motion: Motion
    binding: tuple[Limit, ...] = ()
    if isinstance(profile.law, OptimalLaw):
        raise RefusedError("law: optimal is not available in this build.")
    motion = stated_motion(profile, train)
    limits = limits_for(profile, train)
    law = train.curves(motion.dense())
    table = speed_table(train, law.crank, profile.table.points)
    checks = [check(limit, law, "table" if isinstance(motion, Cam) else "law") for limit in limits]

    cam = None
    if machine.playback == "cam":
        cam = _cam(profile, law, checks)
        played = train.curves(cam.dense())
        checks = [_worse(on_law, check(on_law.limit, played, "table")) for on_law in checks]
    else:
        table.require_playable(profile.source.where("law"))
        played = train.curves(table.as_steps())

    ramp_s = ramp_needed_s(played if cam else law)
    instants = np.arange(1024) / 1024 / played.cycle_hz
    following = predict_following(machine, angle_at(played.crank, instants), played.cycle_hz)
    return Plan(
        profile=profile,
        motion=motion,
        law=law,
        played=played,
        speed_table=table,
        cam_table=tuple(map(int, cam.positions)) if cam else (),
        checks=tuple(checks),
        binding=binding,
        ramp_s=min(max(math.ceil(100 * ramp_s) / 100, SHORTEST_RAMP_S), LONGEST_RAMP_S),
        following=following,
        notes=(),
    )


def _require_room(profile: Profile, machine: Machine) -> None:
    points, turn = profile.table.points, machine.transmission.pulses_per_rev
    if machine.playback == "cam":
        fewest, most, holder = MIN_CAM_SEGMENTS, MAX_CAM_SEGMENTS, "the drive's cam holds"
    else:
        # The PLC multiplies its phase by the number of points in 32 bits.
        fewest, most, holder = 1, min(MAX_SPEED_POINTS, (2**31 - 1) // turn - 1), "the PLC's memory holds"
    if not fewest <= points <= most:
        raise RefusedError(
            f"{profile.source.where('table', 'points')}: table.points is {points}, but {holder} "
            f"{fewest} to {most}. 60 suits most machines."
        )


def _cam(profile: Profile, law: Curves, checks: list[Check]) -> Cam:
    turn = law.train.machine.transmission.pulses_per_rev
    master_hz = round(law.cycle_hz * turn)
    if master_hz < 1:
        raise RefusedError(
            f"{profile.source.where('law')}: {law.cycle_hz:.3g} cycles a second need a master rate below the "
            "PLC's lowest of 1 Hz. Use a faster law."
        )
    if isinstance(profile.law, TableLaw):
        return Cam(np.array(profile.law.positions, dtype=float), master_hz / turn)
    n = profile.table.points
    cam = Cam(
        np.rint(angle_at(law.crank, np.arange(n + 1) / n / law.cycle_hz) / math.tau * turn), master_hz / turn
    )
    cam.require_forward(profile.source.where("table", "points"), "Use more points, or a gentler law.")
    return cam


def _worse(on_law: Check, on_table: Check) -> Check:
    """A broken law comes first, as no table can mend it."""
    return on_table if on_law.passed and (not on_table.passed or on_table.share > on_law.share) else on_law
