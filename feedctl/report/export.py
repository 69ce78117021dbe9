"""A plan as text for other programs."""

from collections.abc import Callable, Iterable

import numpy as np

from feedctl.errors import InputError
from feedctl.motion.curves import RPM_PER_RAD_S
from feedctl.motion.planner import Plan, for_pulses, plan

MOTION_INTERVALS = 3600


def export(plan: Plan, format: str) -> str:
    """The plan as `speed-csv`, `cam-txt` or `motion-csv`.

    A table that breaks a motor, PLC or drive limit raises `RefusedError`, since it could be typed into a
    machine. The motion is always given, as it shows what is wrong.
    """
    if format not in _WRITERS:
        raise InputError(f"{format!r} is no export format. Choose one of {', '.join(_WRITERS)}.")
    return _WRITERS[format](plan)


def _speed_csv(checked: Plan) -> str:
    checked = for_pulses(checked)
    checked.recipe.require_runnable(accept_shock=True)
    table = checked.speed_table
    rows = (
        (stroke, index, row.crank_deg, row.crank_rpm, row.pulses, row.frequency_hz)
        for stroke, rows in (("forward", table.forward), ("return", table.back))
        for index, row in enumerate(rows)
    )
    return _csv([("stroke", "row", "crank_deg", "crank_rpm", "pulses", "frequency_hz"), *rows])


def _cam_txt(checked: Plan) -> str:
    if not checked.cam_table:
        checked = plan(checked.profile, checked.machine.model_copy(update={"playback": "cam"}))
    checked.recipe.require_runnable(accept_shock=True)
    return _csv((position,) for position in checked.cam_table)


def _motion_csv(checked: Plan) -> str:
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
    return _csv([columns, *np.column_stack(list(columns.values())).tolist()])


def _csv(rows: Iterable[Iterable[object]]) -> str:
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


_WRITERS: dict[str, Callable[[Plan], str]] = {
    "speed-csv": _speed_csv,
    "cam-txt": _cam_txt,
    "motion-csv": _motion_csv,
}
