"""The register map: the one place where the program's names meet the PLC's addresses."""

from dataclasses import dataclass
from enum import IntEnum

PROGRAM_VERSION = 1
TABLE_FORMAT = 1

BUFFERS = {1: 0, 2: 1500}  # buffer number: its first R register
BUFFER_WORDS = 1500
HEADER_WORDS = 58

# The ramp is a `level` that moves linearly in time; `level / 1000` scales the table's pulse rates.
FULL_SCALE = 2000  # times the highest pulse rate, this still fits 31 bits
FULL_LEVEL = 1000 * FULL_SCALE
CREEP_LEVEL = FULL_LEVEL // 50
MIN_OVERRIDE_PERCENT = 10
MAX_CYCLES = 2**31 - 1


class Command(IntEnum):
    RUN = 1
    HOME = 2
    RESET = 3


class FaultCode(IntEnum):
    HEARTBEAT_LOST = 1
    GUARD_OPENED = 2
    SERVO_DROPPED = 3
    PLC_RESTARTED = 4
    PULSE_OUTPUT = 5
    OVERSHOOT = 6
    FLAG_NOT_FOUND = 7
    FLAG_STUCK = 8
    FLAG_TOO_SHORT = 9
    COUNT_FROZEN = 10
    # Latched at the host's request.
    DRIVE_ALARM = 11
    DRIVE_SILENT = 12
    POSITION_LOST = 13


@dataclass(frozen=True)
class Symbol:
    reference: str
    words: int  # 0 for a bit
    meaning: str

    @property
    def number(self) -> int:
        return int(self.reference.lstrip("DMRTVWXY") or 0)

    @property
    def wire_address(self) -> int:
        return self.number + (6000 if self.reference.startswith("D") else 0)


def _bits(letter: str, first: int, **meanings: str) -> dict[str, Symbol]:
    return {name: Symbol(f"{letter}{first + n}", 0, text) for n, (name, text) in enumerate(meanings.items())}


def _words(letter: str, first: int, **entries: tuple[int, str]) -> dict[str, Symbol]:
    symbols = {}
    for name, (words, meaning) in entries.items():
        symbols[name] = Symbol(f"{letter}{first}", words, meaning)
        first += words
    return symbols


INPUTS = _bits(
    "X",
    0,
    guard_closed="on while the guard is closed",
    stop_released="on unless the stop button is pressed",
    servo_ready="the drive's output: servo on, no alarm",
    on_flag="the dead-centre sensor; goes off at the outer dead centre",
)
FLAGS = _bits(
    "M",
    0,
    running="a table is playing",
    homing="the crank is looking for its dead centre",
    homed="the crank's position is known",
    stopping="the motion is ending on request or after a fault",
    accepted="the last command was carried out",
)
RETAINED = _words(
    "D",
    0,
    active_buffer=(1, "the committed buffer: 1, 2, or 0 for none"),
    fault=(1, "the first fault since the last reset, or 0"),
    fault_detail=(1, "its drive alarm or pulse output error; the host may fill it in"),
    override=(1, "feed override, 10 to 100 %; the host writes it"),
    cycles_done=(2, "cycles since the last start"),
    cycles_asked=(2, "cycles that the last start asked for; 0 is until stopped"),
    cycles_total=(2, "cycles ever"),
    was_moving=(1, "1 during motion, to notice a restart"),
)
STATUS = _words(
    "R",
    3000,
    version=(1, "the program's version"),
    flags=(1, "M0 to M15"),
    inputs=(1, "X0 to X15"),
    acknowledged=(1, "the sequence number of the last command seen"),
    interruptions=(1, "counts openings of the guard and presses of the stop button, in 14 bits"),
    active_checksum=(2, "the committed table's checksum"),
    retained_copy=(10, "D0 to D9"),
)
COMMAND = _words(
    "R",
    3020,
    argument=(8, "RUN: cycles. HOME: pulse rate, ramp step, search limit, flag limit. 32 bits each"),
    interruptions_seen=(1, "R3004 when the motion was asked for; it is refused if that has changed"),
    command=(1, "1 RUN, 2 HOME, 3 RESET"),
    sequence=(1, "a command is carried out once, when this differs from R3003"),
)
SIGNALS = _words(
    "R",
    3040,
    stop_word=(1, "1 stops the machine"),
    heartbeat=(1, "1 restarts the watchdog"),
    commit=(1, "1 or 2 makes that buffer the active one, at rest"),
    trip_detail=(1, "goes to D2 with a trip"),
    trip=(1, "a fault code to latch"),
)
# Offsets in a buffer. At rest the program copies the active buffer's numbers to R3050 and up.
HEADER = _words(
    "R",
    3050,
    table_format=(2, "the layout of this buffer"),
    points=(2, "rows per stroke"),
    pulses_per_rev=(2, "pulses per crank turn"),
    forward_pulses=(2, "pulses of the forward stroke"),
    ramp_step=(2, "change of the ramp's level per millisecond"),
    brake=(2, "pulses needed to stop from full speed, divided by 2000"),
    approach=(2, "pulses before the dead centre at which the endless move ends"),
    checksum=(2, "CRC-32 of the buffer, taken with this field zero"),
    cam_segments=(2, "segments of the drive's cam; 0 for pulse playback"),
    cam_checksum=(2, "CRC-32 of the drive's cam"),
    machine_fingerprint=(2, "CRC-32 of the machine data that the table was checked against"),
    pocket_cycles=(2, "cycles per pocket, or 0"),
    cycle_millihertz=(2, "the planned cycle rate"),
)
_WORK_BITS = _bits(
    "M",
    16,
    moving="running or homing",
    new_command="a command arrived in this scan",
    may_move="nothing forbids a start",
    begin_run="a run begins in this scan",
    begin_home="homing begins in this scan",
    begin="either begins",
    clear="a reset is carried out in this scan",
    halting="come to rest without parking",
    too_fast="the dead centre is within braking distance",
    braking="the last ramp has begun",
    returning="the crank is in its return stroke",
    endless="the endless move is on",
    parking="the last, counted move is on",
    begin_park="that move begins in this scan",
    at_flag_end="the sensor went off in this scan while homing",
    finish="the motion ends in this scan",
)
_WORK_WORDS = _words(
    "R",
    3100,
    speed=(2, "the pulse rate that FUN140 reads"),
    park_pulses=(2, "length of the counted move"),
    home_hz=(2, "search speed"),
    home_ramp_step=(2, "ramp step while homing"),
    search_limit=(2, "pulses within which the flag must come"),
    flag_limit=(2, "pulses within which the flag must end"),
    flag_travel=(2, "pulses since the flag began"),
    position_now=(2, "low 30 bits of the position"),
    position_before=(2, "the same, one scan ago"),
    moved=(2, "pulses since the last scan"),
    clock_now=(1, "low 14 bits of the millisecond clock"),
    clock_before=(1, "the same, one scan ago"),
    elapsed=(2, "milliseconds since the last scan"),
    phase=(2, "pulses since the outer dead centre"),
    gap=(2, "pulses to the outer dead centre"),
    turns_left=(2, "turns to finish, this one included"),
    turns_to_stop=(4, "dead centres passed if braking began now"),
    level=(2, "the ramp, 2,000,000 at full speed"),
    target=(2, "the level to ramp to"),
    change=(4, "the most that the level may move in this scan"),
    highest=(2, "level + change"),
    lowest=(2, "level - change"),
    scale=(4, "level / 1000"),
    buffer_start=(1, "first register of the active buffer"),
    ahead=(2, "pulses into the stroke, half a scan from now"),
    stroke=(2, "pulses of this stroke"),
    row=(4, "the row to play"),
    full_hz=(2, "its pulse rate at full speed"),
    product=(4, "scratch"),
    quotient=(4, "scratch"),
    endless_work=(7, "FUN140's own"),
    park_work=(1, "FUN140's own: its step"),
    park_state=(6, "FUN140's own: its flags"),
)
_SYSTEM = {
    "watchdog": Symbol("T0", 0, "time without a heartbeat"),
    "still": Symbol("T1", 0, "time without pulses"),
    "frozen": Symbol("T2", 0, "time for which pulses go out uncounted"),
    "first_scan": Symbol("M1924", 0, "first scan"),
    "ramp_on_stop": Symbol("M1991", 0, "FUN140 ramps down when switched off"),
    "output_idle": Symbol("M1992", 0, "Ps0 sends no pulses"),
    "live_speed": Symbol("R4056", 1, "5AH allows a change of speed during a move"),
    "output_error": Symbol("R4060", 1, "Ps0's error code"),
    "position": Symbol("R4088", 2, "Ps0's position"),
    "clock": Symbol("R4151", 1, "milliseconds"),
}

# What the host reads and writes, by title, and what only the program uses.
INTERFACE = {
    "Inputs": INPUTS,
    "Flags": FLAGS,
    "Kept through a power cut": RETAINED,
    "Status, read in one frame": STATUS,
    "Command, written in one frame": COMMAND,
    "Signals, cleared by the PLC": SIGNALS,
    "Header of the active table": HEADER,
}
INTERNAL = {"Work bits": _WORK_BITS, "Work registers": _WORK_WORDS, "Timers and system": _SYSTEM}
SYMBOLS = {name: symbol for group in (INTERFACE | INTERNAL).values() for name, symbol in group.items()}
