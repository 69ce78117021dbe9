"""From a plan's cam to a controller's file, by way of the limit check."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from feedctl.errors import RefusedError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.advice import advise_on_load
from feedctl.motion.check import Check
from feedctl.motion.curves import Crank
from feedctl.motion.orientation import describe_zero
from feedctl.motion.result import Plan
from feedctl.motion.solver.threads import one_thread
from feedctl.report.cam_export import names
from feedctl.report.cam_export.interpolation import MASTER_SPAN_DEG, WrittenCam, clamped_cubic, quintic

_SAMPLES = 7200
_BESIDE = 1e-9  # of a segment: the jerk steps at every point
_RATE_DIGITS = 6
# An optimal cam is exactly at its limits, so rounding may need a little speed. Never more than this.
_SLOWINGS = (0, 1e-5, 1e-4, 3e-4, 1e-3)

# Nothing is escaped: users' text reaches a template only through `names`.
_TEMPLATES = Environment(
    loader=PackageLoader("feedctl.report.cam_export"),
    undefined=StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)


@dataclass(frozen=True)
class CamFormat:
    template: str
    write: Callable[[Array], WrittenCam]


CAM_FORMATS = {
    "codesys-st": CamFormat("codesys.st", quintic),
    "twincat-st": CamFormat("twincat.st", quintic),
    "logix-l5x": CamFormat("logix.l5x", clamped_cubic),
    "cam-csv": CamFormat("cam.csv", quintic),
}


@dataclass(frozen=True)
class Exported:
    text: str
    warnings: tuple[str, ...] = ()  # limits that are exceeded, but are not hard
    notes: tuple[str, ...] = ()  # what the user must know besides


@one_thread()
def export_cam(plan: Plan, target: CamFormat) -> Exported:
    """`plan` is for cam playback. Raises `RefusedError` if the written cam exceeds a hard limit."""
    plan.require_hard_limits()
    if plan.tables.gains_fingerprint:
        raise RefusedError(
            f"'{plan.profile.name}' is a table that makes up for the loops of one drive, so it would be "
            "wrong on another. Export the profile that it was made from."
        )
    cam = target.write(np.array(plan.cam_table) * 360 / plan.machine.transmission.pulses_per_rev)
    cycle_hz, exceeded = _rate_within_limits(plan, cam)
    if hard := [check.sentence for check in exceeded if check.limit.kind == "hard"]:
        headline = f"As the controller would play it, '{plan.profile.name}' exceeds the machine's limits:"
        raise RefusedError("\n".join([headline, *hard, "Use fewer table.points, or a slower law."]))

    warnings = tuple(check.sentence for check in exceeded)
    notes = advise_on_load(plan)
    if cam.end_slope is not None:
        notes += (f"Give MCCP {cam.end_slope} as its Start Slope and as its End Slope. Its defaults are 0.",)
    text = _TEMPLATES.get_template(target.template).render(
        heading=[*_heading(plan, cam, cycle_hz, warnings), *notes],
        identifier=names.identifier(plan.profile.name),
        points=cam.points,
        end_slope=cam.end_slope,
    )
    return Exported(text, warnings, notes)


def _rate_within_limits(plan: Plan, cam: WrittenCam) -> tuple[float, list[Check]]:
    """The cycle rate to state, as it is written, and the limits that the cam exceeds at that rate."""
    known = {check.limit.name for check in plan.violations}
    attempts = []
    for slowing in _SLOWINGS:
        cycle_hz = _rounded_down(plan.played.cycle_hz * (1 - slowing))
        checks = plan.check_motion(_played(cam, cycle_hz, plan.played.crank.cycles))
        exceeded = [check for check in checks if not check.passed]
        if all(check.limit.name in known and check.limit.kind != "hard" for check in exceeded):
            return cycle_hz, exceeded
        attempts.append((cycle_hz, exceeded))
    return min(attempts, key=lambda attempt: any(check.limit.kind == "hard" for check in attempt[1]))


def _played(cam: WrittenCam, cycle_hz: float, cycles: int) -> Crank:
    knots = cam.curve.x
    along = np.linspace(_BESIDE, 1 - _BESIDE, max(16, math.ceil(_SAMPLES / len(knots))) + 1)
    master = (knots[:-1, None] + np.diff(knots)[:, None] * along).ravel()
    master[[0, -1]] = 0, MASTER_SPAN_DEG
    speed = MASTER_SPAN_DEG * cycle_hz / cycles
    phi, omega, alpha, zeta = (np.radians(cam.curve(master, order)) * speed**order for order in range(4))
    return Crank(master / speed, phi, omega, alpha, zeta, cycles=cycles)


def _rounded_down(rate: float) -> float:
    decimals = _RATE_DIGITS - 1 - math.floor(math.log10(rate))
    return round(math.floor(rate * 10.0**decimals + 1e-6) / 10.0**decimals, decimals)


def _heading(plan: Plan, cam: WrittenCam, cycle_hz: float, warnings: tuple[str, ...]) -> list[str]:
    crank = plan.played.crank
    profile, machine = names.in_comment(plan.profile.name), names.in_comment(plan.machine.name)
    cycles = "one tool cycle" if crank.cycles == 1 else f"{crank.cycles} tool cycles"
    moves = (
        "swings and ends where it began"
        if crank.swings
        else "makes one turn. Each cam must go on from where the last one ended"
    )
    verdict = "warning. It keeps every hard limit" if warnings else "pass. It keeps every limit"
    return [
        f"Cam '{profile}' for the machine '{machine}'. Written by feedctl (cam export format 1).",
        f"Cycle rate: {cycle_hz:.{_RATE_DIGITS}g} Hz. Do not run it faster.",
        f"Master speed: {MASTER_SPAN_DEG * cycle_hz / crank.cycles:.10g} degrees a second.",
        f"Units: the master runs from 0 to 360 degrees in {cycles}.",
        "The slave is in crank degrees from the outer dead centre. Slopes are per master degree.",
        *describe_zero(plan.law.model),
        f"In one cam the crank {moves}.",
        f"Checked as {cam.method}.",
        f"Verdict: {verdict} at this rate.",
        *warnings,
    ]
