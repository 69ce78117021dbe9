"""A plan as `feedctl plan --json` prints it. What belongs to a device that the machine lacks is left out."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from feedctl.motion.figures import peak_force_n

if TYPE_CHECKING:
    from feedctl.motion.result import Plan

JSON_FORMAT = 1


def plan_json(plan: "Plan") -> dict[str, Any]:
    profile, machine, crank = plan.profile, plan.machine, plan.law.crank
    from_m, to_m = plan.law.travel_m
    data = {
        "format": JSON_FORMAT,
        "name": profile.name,
        "machine": machine.name,
        "law": profile.law.type,
        "playback": machine.playback,
        "verdict": plan.verdict,
        "caveat": plan.caveat or None,
        **asdict(plan.figures),
        "cycles_per_table": plan.cycles_per_table,
        "stroke": {"from_mm": 1000 * from_m, "to_mm": 1000 * to_m},
        "swing_deg": np.degrees([crank.phi.min(), crank.phi.max()]).tolist() if crank.swings else None,
        "description": list(plan.description),
        "input": profile.reading.to_json() if profile.reading else None,
        **plan.feed_law.facts(plan),
        "peak_joint_forces_n": plan.peak_joint_forces_n,
        "peak_shaking_force_n": peak_force_n(plan.reactions.shaking),
        "resistor_w": plan.resistor_w,
        "ramp_s": plan.ramp_s if machine.has_plc else None,
        "as_played": asdict(plan.played_figures) | {"peak_feed_error_m_min": plan.table_error_m_min},
        "following": _following(plan),
        "violations": [check.to_json() for check in plan.violations],
        "limits": [check.to_json() for check in plan.checks],
        "binding_limits": [limit.name for limit in plan.binding],
        "best_law_hz": plan.best_law_hz,
        "notes": list(plan.notes),
        **_tables(plan),
    }
    if pocket := profile.pocket:
        data["pocket"] = {
            "layers": pocket.layers,
            "cycles": pocket.cycles,
            "seconds": plan.pocket_s,
            "seconds_with_ramps": plan.pocket_s_with_ramps,
        }
    return data


def _tables(plan: "Plan") -> dict[str, Any]:
    gear, table = plan.machine.transmission, plan.speed_table
    no_pulses = {} if gear.has_pulses else {"pulses": None, "frequency_hz": None}
    strokes = {"forward": table.forward, "return": table.back}
    tables: dict[str, Any] = {
        "speed_table": {name: [asdict(row) | no_pulses for row in rows] for name, rows in strokes.items()}
    }
    if plan.cam_table and gear.has_pulses:
        tables["cam_table"] = list(plan.cam_table)
    elif plan.cam_table:
        tables["cam_table_deg"] = [360 * position / gear.pulses_per_rev for position in plan.cam_table]
    return tables


def _following(plan: "Plan") -> dict[str, float] | None:
    if (following := plan.following) is None:
        return None
    return {
        "lag_ms": 1000 * following.lag_s,
        "peak_feed_m_min": following.peak_feed_m_min,
        "peak_feed_error_m_min": following.peak_error_m_min,
        "rms_feed_error_m_min": following.rms_error_m_min,
    }
