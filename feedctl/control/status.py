"""What the machine is doing, as every command, the API and the panel see it."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

State = Literal["offline", "disabled", "ready", "running", "stopping", "fault"]
# With any but `loading`, the machine may begin to move with no further command.
Activity = Literal["loading", "starting", "armed", "tuning", "testing"]
Outcome = Literal["done", "interrupted"]


@dataclass(frozen=True)
class Status:
    state: State
    profile: str | None = None
    cycles_done: int = 0  # since the last start; a resume counts on
    fault: str | None = None  # in words, with the next step
    fault_code: str | None = None
    reason: str | None = None  # why a start would be refused now
    homed: bool = False  # the crank is parked where the loaded table begins, or is running from there
    homing: bool = False
    cycles_asked: int | None = None
    cycles_total: int = 0
    override_percent: int = 100
    checksum: str | None = None
    playback: str | None = None
    cycle_hz: float | None = None
    pocket_cycles: int | None = None
    position_pulses: int | None = None
    following_error_pulses: int | None = None
    load_percent: int | None = None
    stops_asked: int = 0  # changes with every stop, by software, button or guard, even at rest
    link_errors: dict[str, int] = field(default_factory=dict)
    activity: Activity | None = None
    outcome: Outcome | None = None  # of the last counted run, once it has ended
    reason_code: str | None = None  # a `refusals.Code`
    cycles_left: int | None = None  # what a resume would run
    cycles_armed: int | None = None  # what each CYCLE START runs; 0 is until stopped
    held: bool = False  # parked by the HOLD input, with cycles left
    pockets_total: int | None = None  # counted runs ever finished; None with PLC program 1
    progress: float | None = None  # 0 to 1, while a table is loaded or read back for a start
    swings: bool = False
    plc_program: int | None = None
    # guard (closed), stop_button (pressed), servo (on), sensor (on), and the handshake's signals.
    lamps: dict[str, bool] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)  # the daemon's, until acknowledged

    @property
    def moving(self) -> bool:
        return self.state in ("running", "stopping")

    def to_json(self) -> dict[str, Any]:
        return asdict(self)
