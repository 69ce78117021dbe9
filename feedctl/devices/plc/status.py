"""The status block and the playhead block of either program, as the protocol's dataclasses."""

from collections.abc import Mapping, Sequence

from feedctl.devices.plc import program_1
from feedctl.devices.plc import registers as reg
from feedctl.devices.plc.faults import describe_fault, fault_name
from feedctl.devices.plc_protocol import FlagEdge, Playhead, PlcStatus, Ramp
from feedctl.errors import DeviceError

_PROGRAM_1_WORDS = 17
_PULSES_ENDED_S = 0.05  # far longer than a scan


class StatusBlock:
    """One reading. `words` and `bits` go by the names of `registers`; what program 1 lacks is zero."""

    def __init__(self, words: Sequence[int]) -> None:
        self.program = words[0]
        if self.program not in (1, reg.PROGRAM_VERSION):
            raise DeviceError(
                f"The PLC reports program version {self.program}, not 1 or {reg.PROGRAM_VERSION}. "
                "Enter the listing from `feedctl plc-program`, and put the PLC in RUN."
            )
        if self.program == 1:
            words = [*words[:_PROGRAM_1_WORDS], *[0] * (len(words) - _PROGRAM_1_WORDS)]
        retained = words[reg.STATUS["retained_copy"].number - reg.start(reg.STATUS) :]
        self.words = reg.unpack(reg.STATUS | reg.SUMS, words) | reg.unpack(reg.RETAINED, retained)
        self.bits = (
            _bits(reg.FLAGS, self.words["flags"])
            | _bits(inputs_of(self.program), self.words["inputs"])
            | _bits(reg.outputs(self.words["first_output"]), self.words["outputs"])
        )

    def status(self) -> PlcStatus:
        words, bits, fault = self.words, self.bits, self.words["fault"]
        buffer = words["active_buffer"]
        return PlcStatus(
            program=self.program,
            guard_closed=bits["guard_closed"],
            stop_released=bits["stop_released"],
            servo_ready=bits["servo_ready"],
            on_flag=bits["on_flag"],
            running=bits["running"],
            homing=bits["homing"],
            homed=bits["homed"],
            stopping=bits["stopping"] or bits["halting"],
            armed=bits["armed"],
            held=bits["held"] and words["cycles_done"] < words["cycles_asked"],
            accepted=bits["accepted"],
            lamps=self._lamps(),
            interruptions=words["interruptions"],
            fault_code=fault_name(fault) if fault else None,
            fault_text=describe_fault(fault, words["fault_detail"], bits["homed"]) if fault else None,
            override=words["override"],
            cycles_done=words["cycles_done"],
            cycles_asked=words["cycles_asked"],
            cycles_total=words["cycles_total"],
            armed_cycles=words["armed_cycles"],
            pockets_total=words["pockets_total"],
            table_key=table_key(buffer, words["active_checksum"]) if buffer in reg.BUFFERS else None,
            table_pulses=words["cycle_offset_copy"],
        )

    def _lamps(self) -> dict[str, bool]:
        if self.program == 1:
            return {}
        lamps = {name: self.bits[name] for name in ("cycle_start", "hold")}
        lamps |= {name.removesuffix("_output"): self.bits[name] for name in reg.outputs(0)}
        return lamps | {"fault": not lamps["fault"]}  # its output is off during a fault


def inputs_of(program: int) -> dict[str, reg.Symbol]:
    return program_1.INPUTS if program == 1 else reg.INPUTS


def table_key(buffer: int, checksum: int) -> int:
    return buffer << 32 | checksum


def active_buffer(status: PlcStatus) -> int:
    """0 if no table is loaded."""
    return (status.table_key or 0) >> 32


def playhead_block(program: int) -> dict[str, reg.Symbol]:
    return program_1.PLAYHEAD if program == 1 else reg.PLAYHEAD


def playhead(program: int, words: Sequence[int]) -> Playhead:
    found = reg.unpack(playhead_block(program), words)
    if program == 1:
        return Playhead(found["phase"], Ramp(found["level"] / reg.FULL_LEVEL), found["phase"])
    return Playhead(
        table_pulses=_table_pulses(found),
        ramp=_ramp(found),
        homing_pulses=found["phase"],
        flag_pulses=found["flag_travel"],
        flag_edges=found["flag_edges"],
        last_edges=tuple(_edge(reg.unpack(reg.EDGE, words[n * reg.size(reg.EDGE) :])) for n in (1, 2)),
        cycles_since_flag=found["cycles_since_flag"],
    )


def _table_pulses(scan: Mapping[str, int]) -> int:
    return scan["cycle_offset"] + scan["phase"]


def _ramp(scan: Mapping[str, int]) -> Ramp:
    rise = (scan["level"] - scan["mean_level"]) / reg.FULL_LEVEL
    return Ramp(scan["level"] / reg.FULL_LEVEL, 1000 * rise / reg.MEAN_LEVEL_MS)


def _edge(scan: Mapping[str, int]) -> FlagEdge:
    after_s = reg.TICK_S * ((scan["tick_at_flag"] - scan["tick_at_phase"] + 2**15) % 2**16 - 2**15)
    at_rest = abs(after_s) > _PULSES_ENDED_S
    return FlagEdge(_table_pulses(scan), after_s, Ramp(0) if at_rest else _ramp(scan))


def _bits(block: dict[str, reg.Symbol], word: int) -> dict[str, bool]:
    return {name: bool(word >> bit.number & 1) for name, bit in block.items()}
