"""The register map of program 2: the one place where its names meet the PLC's addresses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

from feedctl.bus.frames import to_words
from feedctl.devices.plc_protocol import NOTE_VALUES

PROGRAM_VERSION = 2
TABLE_FORMAT = 2

BUFFERS = {1: 0, 2: 1500}  # buffer number: its first R register
BUFFER_WORDS = 1500
HEADER_WORDS = 58
EXTENSIONS = {1: 5200, 2: 5300}  # what table format 2 adds to each buffer; only the host reads it

# The ramp is a `level` that moves linearly in time; `level / 1000` scales the table's pulse rates.
FULL_SCALE = 2000  # times the highest pulse rate, this still fits 31 bits
FULL_LEVEL = 1000 * FULL_SCALE
CREEP_LEVEL = FULL_LEVEL // 50
TICK_S = 0.0001  # of the hardware timer HSTA
MEAN_LEVEL_MS = 30  # about the time constant of the position loop at factory gains

COMMAND_LIFE = 10  # tenths of a second
PARKING_LIMIT_S = 3  # after the stop button or a lost heartbeat
MAX_STROKES = 10  # in one table
SUM_WORDS = 500  # of a buffer, in each of the three sums
STOP, STOP_NOW = 1, 2

# The first of the six outputs to the cell, by model. Below it an MN has 5 V differential outputs.
FIRST_OUTPUTS = {"MC": 2, "20MN": 2, "32MN": 4, "44MN": 8}


class Command(IntEnum):
    RUN = 1
    HOME = 2
    RESET = 3
    ARM = 4
    SUM = 5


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
    CRANK_SLIPPED = 14
    COUNTS_BACKWARDS = 15
    WRONG_SCALE = 16
    STOPPED_NOW = 17


@dataclass(frozen=True)
class Symbol:
    reference: str
    words: int  # 0 for a bit
    meaning: str

    @property
    def number(self) -> int:
        return int(self.reference.lstrip("DMRTXY") or 0)

    @property
    def wire_address(self) -> int:
        return self.number + (6000 if self.reference.startswith("D") else 0)


def _bits(letter: str, first: int, **meanings: str) -> dict[str, Symbol]:
    return {name: Symbol(f"{letter}{first + n}", 0, text) for n, (name, text) in enumerate(meanings.items())}


def _words(letter: str, first: int, **entries: tuple[int, str]) -> dict[str, Symbol]:
    symbols = {}
    for name, (size, meaning) in entries.items():
        symbols[name] = Symbol(f"{letter}{first}", size, meaning)
        first += size
    return symbols


def size(block: dict[str, Symbol]) -> int:
    return sum(symbol.words for symbol in block.values())


def start(block: dict[str, Symbol]) -> int:
    """The wire address of its first word."""
    return next(iter(block.values())).wire_address


def unpack(block: dict[str, Symbol], words: Sequence[int]) -> dict[str, int]:
    """The unsigned 16-bit and 32-bit fields of a block that `words` holds, from its start."""
    first = start(block)
    return {
        name: sum(words[symbol.wire_address - first + n] << 16 * n for n in range(symbol.words))
        for name, symbol in block.items()
        if symbol.words <= 2
    }


def pack(block: dict[str, Symbol], values: Mapping[str, int]) -> list[int]:
    """The words of a block's 16-bit and 32-bit fields. A longer field may only come last, and is left out."""
    return [
        word
        for name, symbol in block.items()
        if symbol.words <= 2
        for word in to_words(values[name])[: symbol.words]
    ]


# These six are 24 V inputs on every model.
INPUTS = {
    "servo_ready": Symbol("X2", 0, "the drive's output: servo on, no alarm"),
    "on_flag": Symbol("X3", 0, "the dead-centre sensor; goes off at the outer dead centre"),
    "guard_closed": Symbol("X6", 0, "on while the guard is closed"),
    "stop_released": Symbol("X7", 0, "on unless the stop button is pressed"),
    "cycle_start": Symbol("X10", 0, "CYCLE START: a rising edge starts a run while armed"),
    "hold": Symbol("X11", 0, "HOLD: on parks the crank and keeps the count"),
}


def outputs(first: int) -> dict[str, Symbol]:
    return _bits(
        "Y",
        first,
        ready_output="READY: on while CYCLE START would start a run",
        running_output="RUNNING: on from the start of a run until it is at rest",
        done_output="DONE: on after a counted run has reached its end",
        fault_output="FAULT: OFF while a fault is latched",
        stroke_output="STROKE: changes at each reversal of the tool",
        layer_output="LAYER: on from the end of a layer until the next reversal",
    )


FLAGS = _bits(
    "M",
    0,
    running="a table is playing",
    homing="the crank is looking for its dead centre",
    homed="the crank's position is known",
    stopping="the motion is ending on request or after a fault",
    accepted="the last command was carried out",
    armed="CYCLE START may start a run",
    held="HOLD ended the last run",
    halting="come to rest without parking",
)
RETAINED = _words(
    "D",
    0,
    active_buffer=(1, "the committed buffer: 1, 2, or 0 for none"),
    fault=(1, "the first fault since the last reset, or 0"),
    fault_detail=(1, "its drive alarm or pulse output error; the host may fill it in"),
    override=(1, "feed override, 10 to 100 %; the host writes it"),
    cycles_done=(2, "cycles of the last run"),
    cycles_asked=(2, "cycles that the last run asked for; 0 is until stopped"),
    cycles_total=(2, "cycles ever"),
    was_moving=(1, "1 during motion, to notice a restart"),
    clock=(2, "tenths of a second, to judge the age of a command"),
    pockets_total=(2, "counted runs that reached their end"),
    strokes_done=(2, "reversals of the last run that STROKE has shown"),
)
_LAYERS = _words(
    "D", 20, layers=(2, "whole layers of the last run"), strokes_in_layer=(2, "strokes beyond them")
)
NOTE = _words("D", 100, note=(2 * NOTE_VALUES, "the host's own; the program does not use it"))
STATUS = _words(
    "R",
    3000,
    version=(1, "the program's version"),
    flags=(1, "M0 to M15"),
    inputs=(1, "X0 to X15"),
    acknowledged=(1, "the sequence number of the last command seen"),
    interruptions=(1, "counts openings of the guard and presses of the stop button"),
    active_checksum=(2, "the committed table's checksum"),
    retained_copy=(size(RETAINED), f"D0 to D{size(RETAINED) - 1}"),
    first_output=(1, "the number of the READY output"),
    outputs=(1, "Y0 to Y15"),
    cycle_offset_copy=(2, "where in the table the present cycle begins"),
    armed_cycles=(2, "cycles that each CYCLE START runs"),
)
SUMS = _words(
    "R",
    3000 + size(STATUS),
    sum_1=(2, "the 32-bit numbers of the active buffer, added from word 0"),
    sum_2=(2, "the same from word 500"),
    sum_3=(2, "the same from word 1000"),
)
SIGNALS = _words(
    "R",
    3040,
    stop_word=(1, "1 stops and parks; 2 stops without parking"),
    heartbeat=(1, "1 restarts the watchdog"),
    commit=(1, "1 or 2 makes that buffer the active one, at rest"),
    trip_detail=(1, "goes to D2 with a trip"),
    trip=(1, "a fault code to latch"),
)
# Offsets in a buffer. At rest the program copies the active buffer's numbers to R3050 and up.
HEADER = _words(
    "R",
    3050,
    table_format=(2, "1, or 2 if the table needs program 2"),
    points=(2, "rows per stroke"),
    cycle_pulses=(2, "pulses per tool cycle; while homing, the parking place"),
    forward_pulses=(2, "pulses of the forward stroke"),
    ramp_step=(2, "change of the ramp's level per millisecond"),
    brake=(2, "pulses needed to stop from full speed, divided by 2000"),
    approach=(2, "pulses before the parking place at which the endless move ends"),
    checksum=(2, "CRC-32 of the buffer, taken with this field zero"),
    cam_segments=(2, "segments of the drive's cam; 0 for pulse playback"),
    cam_checksum=(2, "CRC-32 of the drive's cam"),
    machine_fingerprint=(2, "CRC-32 of the machine data that the table was checked against"),
    pocket_cycles=(2, "cycles per pocket, or 0"),
    cycle_millihertz=(2, "the planned cycle rate"),
)
EDGE = _words(
    "R",
    3400,
    cycle_offset=(2, "where in the table the present cycle begins"),
    phase=(2, "pulses since the cycle, or the homing, began"),
    level=(2, "the ramp: 2,000,000 at full speed"),
    mean_level=(2, f"the same, through a low-pass of {MEAN_LEVEL_MS} ms"),
    tick_at_phase=(1, "the 0.1 ms timer when the phase last changed"),
    tick_at_flag=(1, "the same when the flag last ended"),
)
PLAYHEAD = EDGE | _words(
    "R",
    3400 + size(EDGE),
    last_edge=(size(EDGE), f"R3400 to R{3399 + size(EDGE)} when the flag last ended"),
    edge_before=(size(EDGE), "the same, one end of the flag earlier"),
    flag_edges=(1, "counts those ends since RUN or ARM, in 14 bits"),
    cycles_since_flag=(2, "cycles since the last of them, or since RUN or ARM"),
    flag_travel=(2, "pulses that the last homing searched on the flag"),
)
HOMING = _words(
    "R",
    3380,
    full_hz=(2, "the pulse rate at full speed: of the search, or of the row being played"),
    home_ramp_step=(2, "ramp step while homing"),
    search_limit=(2, "pulses within which the flag must come"),
    flag_limit=(2, "pulses within which the flag must end"),
    home_travel=(2, "pulses from the end of the flag to the parking place"),
    home_brake=(2, "pulses needed to stop from the search speed"),
)
STROKE = _words(
    "R",
    3370,
    stroke_pulses=(2, "length of the present stroke"),
    stroke_lead=(2, "pulses by which STROKE leads its end, at full speed"),
)
JOB = _words(
    "R",
    3300,
    job_cycles=(2, "cycles to run; 0 is until stopped"),
    resume=(1, "1 if the next start continues the count"),
    table_pulses=(2, "pulses of the whole table"),
    parking_reach=(2, "pulses that parking may take after the stop button, per 1 % of speed"),
    layer_strokes=(2, "strokes per layer"),
    strokes_given=(2, "reversals that STROKE has already shown"),
    reversal_at=(2, "the phase of the next reversal; the host gives that of the last"),
    stroke_list_words=(1, "the length of the list that follows"),
    stroke_list=(MAX_STROKES * size(STROKE), "each stroke's length and lead, from the next one on"),
)
COMMAND = _words(
    "R",
    3200,
    sequence=(1, "a command is carried out once, when this differs from R3003"),
    command=(1, ", ".join(f"{command.value} {command.name}" for command in Command)),
    clock_seen=(2, "the clock as the host has just read it; an old command is refused"),
    interruptions_seen=(1, "R3004 when the motion was asked for; it is refused if that has changed"),
    argument=(size(JOB), "RUN and ARM: the job. HOME: the homing. SUM: three lengths"),
)
SUM_LENGTHS = _words(
    "R",
    COMMAND["argument"].number,
    sum_length_1=(1, "numbers to add for sum_1"),
    sum_length_2=(1, "the same for sum_2"),
    sum_length_3=(1, "the same for sum_3"),
)
_WORK_BITS = _bits(
    "M",
    16,
    moving="running or homing",
    cycle_end="a cycle ended in this scan",
    stop_asked="the host asked for a stop in this scan",
    halt_asked="it asked for a stop without parking",
    beat="a heartbeat arrived in this scan",
    tripped="the host reported a fault in this scan",
    new_table="a table was committed in this scan",
    new_command="a command arrived in this scan",
    permitted="no input, stop or fault forbids motion",
    clear="a reset is carried out in this scan",
    may_begin="a valid command may start a motion in this scan",
    begin_home="homing begins in this scan",
    new_job="RUN or ARM is accepted in this scan",
    run_command="RUN is accepted in this scan",
    begin_run="a run begins in this scan",
    at_flag_end="the search reached the end of the flag in this scan",
    urgent="the stop button or a lost heartbeat ends this run",
    too_fast="the parking place is within braking distance",
    braking="the last ramp has begun",
    ramping="the level changes in this scan",
    returning="the row is one of the return stroke",
    endless="the endless move is on",
    parking="the last, counted move is on",
    reversal="STROKE changes in this scan",
    flag_ended="the interrupt has seen the end of the flag",
)
_WORK_WORDS = _words(
    "R",
    3100,
    speed=(4, "the pulse rate that FUN140 reads"),
    park_pulses=(2, "length of the counted move"),
    position_now=(2, "low 30 bits of the position"),
    position_before=(2, "the same, one scan ago"),
    moved=(2, "pulses since the last scan"),
    time_now=(1, "low 14 bits of the millisecond counter"),
    time_before=(1, "the same, one scan ago"),
    elapsed=(2, "milliseconds since the last scan"),
    last_sequence=(1, "the sequence number of the last command seen"),
    command_age=(2, "clock ticks since the host read the clock"),
    gap=(2, "pulses to the end of the cycle"),
    cycles_left=(2, "cycles to finish, this one included"),
    cycles_to_stop=(4, "cycle ends passed if braking began now"),
    target=(2, "the level to ramp to"),
    change=(4, "the most that the level may move in this scan"),
    highest=(2, "level + change"),
    lowest=(2, "level - change"),
    scale=(4, "level / 1000"),
    buffer_start=(1, "first register of the active buffer"),
    ahead=(2, "the phase a little later"),
    row_span=(2, "pulses of the stroke that the row belongs to"),
    row=(4, "the row to play"),
    odd_stroke=(1, "1 after an odd number of reversals"),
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
    "parking_time": Symbol("T3", 0, "time since the stop button or the lost heartbeat"),
    "tenth_second": Symbol("M1921", 0, "a clock with a period of 0.1 s"),
    "first_scan": Symbol("M1924", 0, "first scan"),
    "ramp_on_stop": Symbol("M1991", 0, "FUN140 ramps down when switched off"),
    "output_idle": Symbol("M1992", 0, "Ps0 sends no pulses"),
    "live_speed": Symbol("R4056", 1, "5AH allows a change of speed during a move"),
    "output_error": Symbol("R4060", 1, "Ps0's error code"),
    "position": Symbol("R4088", 2, "Ps0's position"),
    "milliseconds": Symbol("R4151", 1, "counts milliseconds"),
    "ticks": Symbol("R4152", 1, "the timer HSTA, as FUN92 last read it"),
}


def register_map(first_output: int) -> dict[str, dict[str, Symbol]]:
    """Every name of the program, in groups with a title."""
    return {
        "Inputs, all 24 V": INPUTS,
        "Outputs to the cell, all 24 V": outputs(first_output),
        "Flags": FLAGS,
        "Kept through a power cut": RETAINED | _LAYERS | NOTE,
        "Status, read in one frame": STATUS | SUMS,
        "Signals, cleared by the PLC": SIGNALS,
        "Header of the active table": HEADER,
        "Command, written in one frame": COMMAND | SUM_LENGTHS,
        "The job, copied from RUN or ARM": JOB | STROKE,
        "Progress of the motion, read in one frame": PLAYHEAD,
        "The homing, copied from HOME": HOMING,
        "Work bits": _WORK_BITS,
        "Work registers": _WORK_WORDS,
        "Timers and system": _SYSTEM,
    }


def symbols(first_output: int) -> dict[str, Symbol]:
    return {name: symbol for group in register_map(first_output).values() for name, symbol in group.items()}


SYMBOLS = symbols(FIRST_OUTPUTS["20MN"])
