"""What the axis needs of a PLC. It names no register and no maker."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from feedctl.bus.frames import to_words, word_bytes
from feedctl.recipe import Recipe

MAX_CYCLES = 2**31 - 1
MIN_OVERRIDE_PERCENT = 10
NOTE_VALUES = 7

Tick = Callable[[], None]  # called after each frame of a long transfer


@dataclass(frozen=True)
class PlcStatus:
    program: int  # the version of the PLC's program
    guard_closed: bool
    stop_released: bool
    servo_ready: bool
    on_flag: bool
    running: bool
    homing: bool
    homed: bool
    stopping: bool
    armed: bool
    held: bool  # HOLD ended the last counted run early
    accepted: bool  # the last command was carried out
    lamps: Mapping[str, bool]  # the handshake's signals; empty if the program has none
    interruptions: int  # changes when the guard opens or the stop button is pressed
    fault_code: str | None  # a stable word, such as "heartbeat_lost"
    fault_text: str | None  # what happened, the likely cause and the next step
    override: int
    cycles_done: int
    cycles_asked: int  # 0 is until stopped
    cycles_total: int
    armed_cycles: int
    pockets_total: int  # counted runs that reached their end
    table_key: int | None  # changes with the active table; None if there is none
    table_pulses: int  # where in the table the present cycle begins

    @property
    def moving(self) -> bool:
        return self.running or self.homing


@dataclass(frozen=True)
class TableInfo:
    """A table as the PLC holds it. The fields are those of `Recipe`, with 0 for None."""

    name: str
    checksum: str
    machine_fingerprint: int
    gains_fingerprint: int
    cycle_hz: float
    pocket_cycles: int
    layer_cycles: int
    pulses_per_rev: int
    cycles_per_table: int
    reversal_pulses: tuple[int, ...]  # empty if the table does not say
    peak_following_error_pulses: int
    cam_segments: int
    cam_checksum: int
    start_pulses: int  # where the crank parks, from the outer dead centre
    swings: bool
    points: int  # rows in each stroke
    forward_pulses: int
    forward_hz: tuple[int, ...] = ()  # the rows are empty unless the table was read back
    return_hz: tuple[int, ...] = ()

    def is_cam(self, points: Sequence[int]) -> bool:
        """Whether these are the points of this table's cam."""
        return cam_checksum(points) == self.cam_checksum


def cam_checksum(points: Sequence[int]) -> int:
    return zlib.crc32(word_bytes(to_words(*points)))


@dataclass(frozen=True)
class Ramp:
    speed: float  # 1 is full speed
    slope: float = 0.0  # its recent change per second; program 1 does not report it


@dataclass(frozen=True)
class FlagEdge:
    """The moment at which the dead-centre sensor went off."""

    table_pulses: int
    after_s: float  # from the moment of that count; negative if the sensor came first
    ramp: Ramp


@dataclass(frozen=True)
class Playhead:
    """How far the motion has got."""

    table_pulses: int
    ramp: Ramp
    homing_pulses: int  # all that the last homing sent; valid until the next command
    # The rest need program 2.
    flag_pulses: int | None = None  # what that homing sent while it searched on the flag
    flag_edges: int | None = None  # counts the edges since `run` or `arm`, modulo 2**14
    last_edges: tuple[FlagEdge, ...] = ()  # two of them, the newest first
    cycles_since_flag: int = 0

    @property
    def speed(self) -> float:
        return self.ramp.speed


@dataclass(frozen=True)
class StartPermit:
    """A request to move holds only until the next stop, by software or by wire."""

    seen: PlcStatus  # when the request was made
    withdrawn: Callable[[], bool] = lambda: False


class PlcProtocol(Protocol):
    """The `require_` methods that send nothing rely on the last `describe` and `status`."""

    async def describe(self) -> str:
        """The model. Fails if the PLC does not execute its program."""

    async def require_run(self) -> None:
        """Fails if the PLC does not execute its program: its status would be stale."""

    async def status(self) -> PlcStatus: ...

    async def playhead(self) -> Playhead: ...

    # Tables. A push is `stage`, then `commit`.

    def checksum_of(self, recipe: Recipe) -> str: ...

    def table_of(self, recipe: Recipe) -> TableInfo:
        """What `read_back` will give once the recipe is loaded."""

    def frames_for(self, table: Recipe | TableInfo) -> int:
        """The ticks of one pass over it."""

    def require_fit(self, recipe: Recipe) -> None: ...

    async def table(self, status: PlcStatus) -> TableInfo:
        """The active table without its rows. It is not checked."""

    async def read_back(self, status: PlcStatus, tick: Tick) -> TableInfo:
        """The whole active table. Refuses if it is damaged."""

    async def holds(self, status: PlcStatus, recipe: Recipe, tick: Tick) -> bool:
        """Whether the active table reads back as this recipe."""

    async def stage(self, status: PlcStatus, recipe: Recipe, tick: Tick) -> None:
        """Write it beside the active table, and read it back."""

    async def commit(self, status: PlcStatus, recipe: Recipe) -> PlcStatus:
        """Make the staged table the active one, and give the new state. It disarms, and cancels a resume."""

    async def seal(self) -> None:
        """Remember the table that was last read back, for `is_sealed`."""

    async def is_sealed(self, status: PlcStatus) -> bool:
        """Whether that table is still active and unchanged. Two frames, or all of it on program 1."""

    # Commands. Each is sent once, and `accepted` in its result says whether the PLC carried it out.

    def require_parking(self, park_pulses: int) -> None: ...

    def require_handshake(self) -> None: ...

    async def home(self, permit: StartPermit, park_pulses: int = 0) -> PlcStatus:
        """Find the end of the flag, then go on by `park_pulses`, which is less than a turn."""

    async def run(self, cycles: int, permit: StartPermit, resume: bool = False) -> PlcStatus:
        """0 cycles is until stopped. To `resume`, give the cycles that remain: the count goes on."""

    async def arm(self, cycles: int, permit: StartPermit, resume: bool = False) -> PlcStatus:
        """Each CYCLE START runs `cycles`. With `resume`, the first finishes the interrupted run."""

    async def reset(self) -> PlcStatus: ...

    # Signals. They may be repeated.

    async def stop(self, now: bool = False) -> None:
        """Park, or with `now` ramp to rest in place. This disarms."""

    async def heartbeat(self) -> None: ...

    async def trip(self, fault_code: str, detail: int = 0) -> None:
        """Halt the machine and latch this fault, unless an earlier one is latched."""

    async def note_alarm(self, status: PlcStatus, alarm: int) -> None:
        """Latch a drive alarm, or add it to the fault that it caused."""

    async def set_override(self, percent: int) -> None: ...

    async def forget_run(self) -> None:
        """The last run can no longer be resumed."""

    async def read_note(self) -> tuple[int, ...]:
        """`NOTE_VALUES` numbers of 32 bits that are the host's alone, and survive a power cut."""

    async def write_note(self, values: Sequence[int]) -> None: ...
