"""A plan as text for other programs."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from feedctl.config.machine import Machine
from feedctl.config.profile import Profile
from feedctl.errors import InputError, RefusedError
from feedctl.motion.curves import RPM_PER_RAD_S
from feedctl.motion.planner import Plan, for_pulses, plan
from feedctl.report.cam_export.writer import CAM_FORMATS, Exported, export_cam

MOTION_INTERVALS = 3600
_TIED = "This cam is compensated for the gains in the machine file. With other gains it may exceed limits."


def export(plan: Plan, format: str) -> str:
    """The plan as the text that `feedctl export --format` writes.

    A table that exceeds a hard limit raises `RefusedError`, since it could be loaded into a machine.
    `motion-csv` is always given, as it shows what is wrong.
    """
    if format not in _WRITERS:
        raise InputError(f"{format!r} is no export format. Choose one of {', '.join(_WRITERS)}.")
    return export_with_remarks(plan_for_export(plan.profile, plan.machine, format, plan), format).text


def plan_for_export(profile: Profile, machine: Machine, format: str, known: Plan | None = None) -> Plan:
    """The plan with the kind of table that the format holds. `known` is used if it is that plan."""

    def planned(playback: str) -> Plan:
        if known and known.profile is profile and playback == machine.playback:
            return known
        return plan(profile, machine.model_copy(update={"playback": playback}))

    if format == "motion-csv":
        return planned(machine.playback)
    if format in CAM_FORMATS:
        if profile.table.compensate:  # another maker's drive has other loops
            table = profile.table.model_copy(update={"compensate": False})
            profile = profile.model_copy(update={"table": table})
        return planned("cam")
    if not machine.transmission.has_pulses:
        raise InputError(
            f"{machine.source.where('transmission')}: {format} counts in pulses, but the file does not give "
            "transmission.pulses_per_rev. Add it, or use cam-csv, which counts in degrees."
        )
    if format == "cam-txt":
        return planned("cam")
    try:
        return for_pulses(planned(machine.playback))
    except RefusedError:  # where there is no cam there may still be rows
        return planned("pulse")


def export_with_remarks(checked: Plan, format: str) -> Exported:
    """`checked` comes from `plan_for_export`."""
    return _WRITERS[format](checked)


def _speed_csv(checked: Plan) -> Exported:
    checked.require_hard_limits()
    table = checked.speed_table
    rows = (
        (stroke, index, row.crank_deg, row.crank_rpm, row.pulses, row.frequency_hz)
        for stroke, rows in (("forward", table.forward), ("return", table.back))
        for index, row in enumerate(rows)
    )
    return _csv(checked, [("stroke", "row", "crank_deg", "crank_rpm", "pulses", "frequency_hz"), *rows])


def _cam_txt(checked: Plan) -> Exported:
    checked.require_hard_limits()
    exported = _csv(checked, ((position,) for position in checked.cam_table))
    return replace(exported, notes=(_TIED,)) if checked.tables.gains_fingerprint else exported


def _motion_csv(checked: Plan) -> Exported:
    curves = checked.law.model.curves(checked.motion.even(MOTION_INTERVALS))
    columns = {
        "time_s": curves.crank.time_s,
        "crank_deg": np.degrees(curves.crank.phi),
        "crank_rpm": curves.crank.omega * RPM_PER_RAD_S,
        "slider_mm": 1000 * np.maximum(curves.position, 0),
        "feed_m_min": 60 * curves.feed,
        "accel_m_s2": curves.accel,
        "jerk_m_s3": curves.jerk,
        "torque_nm": curves.torque,
        "torque_rate_nm_s": curves.torque_rate,
        "power_w": curves.power,
    }
    return _csv(checked, [columns, *np.column_stack(list(columns.values())).tolist()])


def _csv(checked: Plan, rows: Iterable[Iterable[object]]) -> Exported:
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    return Exported(text, checked.recipe.shock_warnings)


_WRITERS: dict[str, Callable[[Plan], Exported]] = {
    "speed-csv": _speed_csv,
    "cam-txt": _cam_txt,
    "motion-csv": _motion_csv,
    **{name: partial(export_cam, target=target) for name, target in CAM_FORMATS.items()},
}
