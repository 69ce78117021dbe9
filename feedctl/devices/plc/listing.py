"""Prints `program.ladder` the way WinProladder prints mnemonics, with its tables and register map."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files
from itertools import count

from feedctl.config.plc import DEFAULT_MODEL, Model
from feedctl.devices.plc import registers as reg
from feedctl.devices.plc_protocol import MAX_CYCLES, MIN_OVERRIDE_PERCENT

_CONSTANTS: dict[str, int | str] = {
    "PROGRAM_VERSION": reg.PROGRAM_VERSION,
    "TABLE_FORMAT": reg.TABLE_FORMAT,
    "SECOND_BUFFER": reg.BUFFERS[2],
    "HEADER_NUMBER_WORDS": reg.size(reg.HEADER),
    "RETAINED_WORDS": reg.size(reg.RETAINED),
    "EDGE_WORDS": reg.size(reg.EDGE),
    "HOME_WORDS": reg.size(reg.HOMING),
    "JOB_WORDS": reg.size(reg.JOB),
    "STROKE_WORDS": reg.size(reg.STROKE),
    "FIRST_ROW": f"R{reg.HEADER_WORDS}V",
    "NEXT_STROKE": f"{reg.JOB['stroke_list'].reference}Z",
    "FULL_SCALE": reg.FULL_SCALE,
    "FULL_LEVEL": reg.FULL_LEVEL,
    "QUARTER_LEVEL": reg.FULL_LEVEL // 4,
    "LEVEL_PER_PERCENT": reg.FULL_LEVEL // 100,
    "CREEP_LEVEL": reg.CREEP_LEVEL,
    "MEAN_LEVEL_MS": reg.MEAN_LEVEL_MS,
    "FLAG_ENDS": f"{reg.INPUTS['on_flag'].reference}-I",
    "COMMAND_LIFE": reg.COMMAND_LIFE,
    "PARKING_LIMIT": 100 * reg.PARKING_LIMIT_S,
    "STOP_NOW": reg.STOP_NOW,
    "MIN_OVERRIDE_PERCENT": MIN_OVERRIDE_PERCENT,
    "MAX_CYCLES": MAX_CYCLES,
    **{member.name: member.value for member in [*reg.Command, *reg.FaultCode]},
}
# Function number: its operand labels, and how many of its inputs stay open.
_FUNCTIONS = {
    8: ("S D", 0),
    **dict.fromkeys((11, 12, 13, 14), ("Sa Sb D", 1)),
    **dict.fromkeys((15, 16), ("D", 0)),
    18: ("Sa Sb D", 0),
    24: ("S N D", 0),
    65: ("S", 0),
    69: ("", 0),
    92: ("CN", 0),
    93: ("S CN D", 0),
    103: ("Ts Td L", 0),
    140: ("Ps SR WR", 2),
    141: ("Ps SR", 0),
    **dict.fromkeys(range(170, 176), ("Sa Sb", 0)),
}
_INTRODUCTION = """\
; feedctl PLC program, version {version}, for a FATEK FBs with OS 4.60 or later.
; It has run only on feedctl's simulator. Its stops are not emergency stops.
;
; This listing is for the {models}: the outputs to the cell are Y{first} to Y{last}.
; Another model needs other outputs. Set plc.model in the machine file, and print the program again.
; The guard is on X6 and the stop button on X7. Never connect 24 V to X0 or X1 of an MN.
;
; In WinProladder:
;   1. I/O configuration: set Ps0 (Y0, Y1) to pulse + direction. Set the filter of X3 to its shortest
;      time, and give X3 an interrupt on its falling edge. Keep the default retentive ranges.
;   2. Enter the three tables at the end in the table editor.
;   3. Draw the networks. Each begins at an ORG or ORGF, and TR 0 marks where its branches part.
;      A 32-bit operand is named by its low register. The last three networks, from LBL to RTI,
;      go into the sub-program area.
;   4. Run the PLC, then `feedctl doctor`.
"""
_TABLES = f"""\
; ---- Tables ----
; The endless move. The program changes its speed as it goes.
TABLE R5000 SERVO-PROGRAM
  1  SPD {reg.SYMBOLS["speed"].reference}
     DRV ADR,+,0,Ut
     MEND
END

; The counted move to the parking place.
TABLE R5050 SERVO-PROGRAM
  1  SPD {reg.SYMBOLS["speed"].reference}
     DRV ADR,+,{reg.SYMBOLS["park_pulses"].reference},Ps
     MEND
END

; The program makes the ramps, so FUN140's own is short. Other parameters keep their defaults.
TABLE R5100 SERVO-PARAMETERS
  0 = 1        ; units: pulses
  4 = 921600   ; top speed, Hz
  5 = 1        ; start speed, Hz
  8 = 5        ; time from start speed to top speed, ms
END
"""


@cache
def listing(model: Model = DEFAULT_MODEL) -> str:
    """The whole program, as a technician enters it and as the simulator executes it."""
    first = reg.FIRST_OUTPUTS[model]
    models = " and ".join(f"FBs-{name}" for name, output in reg.FIRST_OUTPUTS.items() if output == first)
    last = first + len(reg.outputs(first)) - 1
    introduction = _INTRODUCTION.format(version=reg.PROGRAM_VERSION, models=models, first=first, last=last)
    names = {name: symbol.reference for name, symbol in reg.symbols(first).items()}
    networks = _networks(names | _CONSTANTS | {"FIRST_OUTPUT": first})
    return "\n".join([introduction, *_register_map(first), *networks, "", _TABLES])


def _register_map(first_output: int) -> Iterator[str]:
    yield "; ---- Register map ----"
    for number, start in reg.BUFFERS.items():
        yield (
            f"; Table buffer {number}: R{start} to R{start + reg.BUFFER_WORDS - 1}. Header, name, and from "
            f"R{start + reg.HEADER_WORDS} one 32-bit pulse rate per row."
        )
        yield f"; Its extension begins at R{reg.EXTENSIONS[number]}. Only the host uses that."
    for title, symbols in reg.register_map(first_output).items():
        yield f";\n; {title}"
        for name, symbol in symbols.items():
            size = f"x{symbol.words}" if symbol.words > 1 else ""
            yield f";   {symbol.reference:<6}{size:<4}{name:<21}{symbol.meaning}"


def _networks(names: Mapping[str, int | str]) -> Iterator[str]:
    source = files(__package__).joinpath("program.ladder").read_text(encoding="utf-8")
    steps = count()
    for line in re.sub(r"\n +", " ", source).splitlines():
        if line.startswith(";"):
            yield f"\n{line}" if line.startswith("; ----") else line
        elif line and not line.startswith("#"):
            for mnemonic in _mnemonics(line):
                yield from _instruction(mnemonic.split(), steps, names)


def _mnemonics(network: str) -> Iterator[str]:
    """A coil leaves the condition as it is. After anything else, the next branch takes it from TR 0."""
    trunk, *branches = (part.split("|") for part in network.split(" > "))
    changes = [not branch[0].strip().startswith("OUT") for branch in branches[:-1]]
    yield from trunk
    if any(changes):
        yield "OUT TR 0"
    for branch, changed in zip(branches, [False, *changes], strict=False):
        if changed:
            yield "LD TR 0"
        yield from branch


def _instruction(words: list[str], steps: Iterator[int], names: Mapping[str, int | str]) -> Iterator[str]:
    def line(start: str, operand: str) -> str:
        if operand not in names:
            return start + operand
        return f"{start + str(names[operand]):<28}; {operand.lower()}"

    if function := re.fullmatch(r"(\d+)D?\..+", words[1]):
        labels, open_inputs = _FUNCTIONS[int(function[1])]
        for _ in range(open_inputs):
            yield f"{next(steps):04}  LD OPEN"
        yield f"{next(steps):04}  {words[0]:<9}{words[1]}"
        for label, operand in zip(labels.split(), words[2:], strict=True):
            yield line(f"{label:>12}:  ", operand)
    elif words[0] in names:  # a timer and its preset
        yield line(f"{next(steps):04}  ", words[0])
        yield line(f"{'PV':>12}:  ", words[1])
    else:
        yield line(f"{next(steps):04}  {' '.join(words[:-1]):<9}", words[-1])
