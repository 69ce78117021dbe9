"""The arguments of HOME, RUN and ARM. Whatever needs more than whole numbers is worked out here."""

import math
from itertools import accumulate, chain, cycle, pairwise
from typing import NamedTuple

from feedctl.bus.frames import to_words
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
    rate_hz = min(math.ceil(turn * machine.homing_rpm / 60), machine.plc.max_pulse_hz)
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
    strokes = _strokes(table, lead_s, max(status["override"], MIN_OVERRIDE_PERCENT) / 100)
    per_cycle = len(strokes) // table.cycles_per_table
    first = per_cycle * (status["cycle_offset_copy"] // _cycle_pulses(table))

    # A cycle that a halt cut short is run again, but STROKE does not repeat what it has shown of it.
    # With a negative lead it may still owe the end of the cycle before.
    counted = status["cycles_done"] * per_cycle if resume else 0
    shown = status["strokes_done"] - counted if resume else 0
    if not -1 <= shown <= per_cycle:  # the run was one of program 1, or a later ARM cleared the count
        shown = 0
    passed = [strokes[(first + n) % len(strokes)].pulses for n in range(min(shown, 0), max(shown, 0))]
    upcoming = [strokes[(first + shown + n) % len(strokes)] for n in range(len(strokes))]
    stroke_list = to_words(*chain.from_iterable(upcoming))

    # The braking distance is covered at half speed on average, so it takes its time twice.
    reach = _cycle_pulses(table) * table.cycle_hz * (reg.PARKING_LIMIT_S - _LAST_MOVE_S)
    values = {
        "job_cycles": cycles,
        "resume": resume,
        "table_pulses": table.pulses_per_rev,
        "parking_reach": max(int((reach - brake * reg.FULL_SCALE) / 100), 0),
        "layer_strokes": min(table.layer_cycles * per_cycle or MAX_CYCLES, MAX_CYCLES),
        "strokes_given": counted + shown,
        "reversal_at": sum(passed) if shown > 0 else -sum(passed),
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
    strokes = _strokes(table, lead_s, speed=1)
    for stroke, following in zip(strokes, [*strokes[1:], strokes[0]], strict=True):
        if not -following.pulses < stroke.lead < stroke.pulses:
            raise RefusedError(
                f"handshake.stroke_lead_ms is {1000 * lead_s:g}, which is longer than a stroke of "
                f"'{table.name}'. Set it closer to 0.",
                "lead_too_long",
            )


class _Stroke(NamedTuple):
    """An entry of the job's stroke list, as `registers.STROKE` lays it out."""

    pulses: int
    lead: int


def _strokes(table: TableInfo, lead_s: float, speed: float) -> list[_Stroke]:
    """The PLC multiplies each lead by its speed. The result is exact at this `speed`."""
    halves = [table.forward_pulses, _cycle_pulses(table) - table.forward_pulses]
    ends = table.reversal_pulses or accumulate(halves * table.cycles_per_table)
    return [
        _Stroke(end - start, round(_pulses_before(table, end, lead_s * speed) / speed))
        for start, end in pairwise([0, *ends])
    ]


def _pulses_before(table: TableInfo, phase: int, seconds: float) -> float:
    """What the PLC sends at full speed in the `seconds` before a phase. Negative for the time after it."""
    cycle_pulses = _cycle_pulses(table)
    spans = (table.forward_pulses, table.forward_hz), (cycle_pulses - table.forward_pulses, table.return_hz)
    rows = [(pulses / len(rates), rate) for pulses, rates in spans for rate in rates]
    sign = 1 if seconds >= 0 else -1
    to_skip, left_s, found = float(-sign * phase % cycle_pulses), abs(seconds), 0.0
    for pulses, rate in cycle(rows[::-sign]):
        available, to_skip = max(pulses - to_skip, 0), max(to_skip - pulses, 0)
        if available / rate >= left_s:
            break
        found, left_s = found + available, left_s - available / rate
    return sign * (found + left_s * rate)


def _cycle_pulses(table: TableInfo) -> int:
    return table.pulses_per_rev // table.cycles_per_table
