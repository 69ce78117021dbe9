"""The arguments of HOME, RUN and ARM. Whatever needs more than whole numbers is worked out here."""

import math
from itertools import accumulate, cycle, islice

from feedctl.config.machine import Machine
from feedctl.devices.plc import registers as reg
from feedctl.devices.plc.table import braking_pulses, ramp_step
from feedctl.devices.plc_protocol import MAX_CYCLES, MIN_OVERRIDE_PERCENT, TableInfo
from feedctl.errors import RefusedError

_FLAG_SHARE_FOR_BRAKING = 0.55  # the rest is left for the drive's lag and for creeping
_SLOW_SCAN_S = 0.005
_LAST_MOVE_S = 0.12  # the counted move that ends a run, and the pauses around it


def homing(machine: Machine, park_pulses: int) -> list[int]:
    turn = machine.transmission.pulses_per_rev
    flag = round(turn * machine.homing.flag_deg / 360)
    rate_hz = min(math.ceil(turn * machine.homing.crank_rpm / 60), machine.plc.max_pulse_hz)
    step = ramp_step(2 * _FLAG_SHARE_FOR_BRAKING * flag / rate_hz)
    values = {
        "full_hz": rate_hz,
        "home_ramp_step": step,
        "search_limit": turn * 5 // 4,
        "flag_limit": 2 * flag,
        "home_travel": park_pulses,
        "home_brake": math.ceil(braking_pulses(rate_hz, step) + rate_hz * _SLOW_SCAN_S),
    }
    return reg.pack(reg.HOMING, values)


def job(
    table: TableInfo, brake: int, lead_s: float, status: dict[str, int], cycles: int, resume: bool
) -> list[int]:
    """`brake` is that of the table's header. `status` holds the words of the status block, read at rest."""
    cycle_pulses = table.pulses_per_rev // table.cycles_per_table
    reversals = table.reversal_pulses or tuple(
        accumulate([table.forward_pulses, cycle_pulses - table.forward_pulses] * table.cycles_per_table)
    )
    per_cycle = len(reversals) // table.cycles_per_table
    lengths = [end - start for start, end in zip((0, *reversals), reversals, strict=False)]
    speed = max(status["override"], MIN_OVERRIDE_PERCENT) / 100
    leads = [round(_pulses_before(table, end, lead_s * speed) / speed) for end in reversals]

    # A cycle that a halt cut short is run again, but STROKE does not repeat what it has shown of it.
    counted = status["cycles_done"] * per_cycle if resume else 0
    shown = status["strokes_done"] - counted if resume else 0
    if not 0 <= shown <= per_cycle:  # the run was one of program 1, or a later ARM cleared the count
        shown = 0
    first = sum(end <= status["cycle_offset_copy"] for end in reversals)
    strokes = list(islice(cycle(zip(lengths, leads, strict=True)), first, first + shown + len(lengths)))
    stroke_list = [
        word
        for length, lead in strokes[shown:]
        for word in reg.pack(reg.STROKE, {"stroke_pulses": length, "stroke_lead": lead})
    ]
    # The braking distance is covered at half speed on average, so it takes its time twice.
    reach = cycle_pulses * table.cycle_hz * (reg.PARKING_LIMIT_S - _LAST_MOVE_S) - brake * reg.FULL_SCALE
    values = {
        "job_cycles": cycles,
        "resume": resume,
        "table_pulses": table.pulses_per_rev,
        "parking_reach": max(int(reach / 100), 0),
        "layer_strokes": min(table.layer_cycles * per_cycle or MAX_CYCLES, MAX_CYCLES),
        "strokes_given": counted + shown,
        "reversal_at": sum(length for length, _ in strokes[:shown]),
        "stroke_list_words": len(stroke_list),
    }
    return reg.pack(reg.JOB, values) + stroke_list


def require_strokes(table: TableInfo, lead_s: float) -> None:
    """A cell relies on STROKE, so the machine is armed only if STROKE can show every reversal."""
    if not table.reversal_pulses:
        raise RefusedError(
            f"The table '{table.name}' does not say where the tool reverses, so STROKE would be wrong. "
            "If an earlier release pushed it, push it again. Otherwise simplify the motion: "
            f"STROKE can show {reg.MAX_STROKES} reversals in one table.",
            "no_reversals",
        )
    for start, end in zip((0, *table.reversal_pulses), table.reversal_pulses, strict=False):
        if _pulses_before(table, end, lead_s) >= end - start:
            raise RefusedError(
                f"handshake.stroke_lead_ms is {1000 * lead_s:g}, which is longer than a stroke of "
                f"'{table.name}'. Lower it.",
                "lead_too_long",
            )


def _pulses_before(table: TableInfo, end: int, seconds: float) -> float:
    """The pulses that the PLC sends, at full speed, in the last `seconds` before the phase `end`."""
    cycle_pulses = table.pulses_per_rev // table.cycles_per_table
    spans = (table.forward_pulses, table.forward_hz), (cycle_pulses - table.forward_pulses, table.return_hz)
    rows = [(pulses / len(rates), rate) for pulses, rates in spans for rate in rates]
    to_skip, found = float(-end % cycle_pulses), 0.0
    for pulses, rate in cycle(reversed(rows)):
        available, to_skip = max(pulses - to_skip, 0), max(to_skip - pulses, 0)
        if available / rate >= seconds:
            break
        found, seconds = found + available, seconds - available / rate
    return found + seconds * rate
