"""The PLC as the host sees it."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from feedctl.bus.errors import NoReplyError
from feedctl.bus.frames import from_words, to_words
from feedctl.bus.link import Link, Priority, Station
from feedctl.config.machine import Machine
from feedctl.devices.plc import registers as reg
from feedctl.devices.plc.table import Header, ramp_step
from feedctl.errors import DeviceError

_RUN_STATE, _OS_VERSION, _CPU_MODEL = 4139, 4157, 4167
_CPUS = {0: ("MA", 100_000), 1: ("MC", 200_000), 2: ("MN", 921_600)}
_STATUS_WORDS = sum(symbol.words for symbol in reg.STATUS.values())
# The program acts on a write in its next scan. Look this often before concluding that it has not.
_LOOKS, _LOOK_PAUSE_S = 4, 0.01
_FLAG_SHARE_FOR_BRAKING = 0.55  # the rest is left for the drive's lag and for creeping

Tick = Callable[[], None]


@dataclass(frozen=True)
class PlcIdentity:
    in_run: bool
    os_version: int
    cpu: str
    max_pulse_hz: int


@dataclass(frozen=True)
class PlcStatus:
    """The status block. Its names are those of `registers`."""

    guard_closed: bool
    stop_released: bool
    servo_ready: bool
    on_flag: bool
    running: bool
    homing: bool
    homed: bool
    stopping: bool
    accepted: bool
    acknowledged: int
    interruptions: int
    active_checksum: int
    active_buffer: int
    fault: int
    fault_detail: int
    override: int
    cycles_done: int
    cycles_asked: int
    cycles_total: int

    @property
    def moving(self) -> bool:
        return self.running or self.homing

    @property
    def has_table(self) -> bool:
        return self.active_buffer in reg.BUFFERS


@dataclass(frozen=True)
class StartPermit:
    """A request to move holds only until the next stop, by software or by wire."""

    seen: PlcStatus  # when the request was made
    withdrawn: Callable[[], bool] = lambda: False


class PlcDriver:
    def __init__(self, link: Link, machine: Machine) -> None:
        self.station = Station("PLC", machine.plc.station, reg.STATUS["version"].wire_address)
        self._link = link
        self._machine = machine

    async def identify(self) -> PlcIdentity:
        words = await self._link.read(self.station, _RUN_STATE, _CPU_MODEL - _RUN_STATE + 1)
        cpu, max_pulse_hz = _CPUS.get(words[-1] >> 8, ("unknown", 0))
        return PlcIdentity(bool(words[0] & 1), words[_OS_VERSION - _RUN_STATE], cpu, max_pulse_hz)

    async def require_run(self) -> None:
        """In STOP the status block still reads, but it is stale."""
        if not (await self._link.read(self.station, _RUN_STATE, 1))[0] & 1:
            raise stopped_error()

    async def program_version(self) -> int:
        return (await self._link.read(self.station, reg.STATUS["version"].wire_address, 1))[0]

    async def status(self) -> PlcStatus:
        words = await self._link.read(self.station, reg.STATUS["version"].wire_address, _STATUS_WORDS)
        block = _fields(reg.STATUS, words)
        if block["version"] != reg.PROGRAM_VERSION:
            raise DeviceError(
                f"The PLC reports program version {block['version']}, not {reg.PROGRAM_VERSION}. "
                "Enter the listing from `feedctl plc-program`, and put the PLC in RUN."
            )
        found: dict[str, Any] = block | _fields(reg.RETAINED, words[-reg.STATUS["retained_copy"].words :])
        for word, bits in (("inputs", reg.INPUTS), ("flags", reg.FLAGS)):
            found |= {name: bool(block[word] >> bit.number & 1) for name, bit in bits.items()}
        return PlcStatus(**{field.name: found[field.name] for field in fields(PlcStatus)})

    async def read_header(self, buffer: int) -> Header:
        return Header.from_words(await self.read_buffer(buffer, reg.HEADER_WORDS))

    async def read_buffer(self, buffer: int, count: int, tick: Tick = lambda: None) -> list[int]:
        words: list[int] = []
        while len(words) < count:
            size = min(self._machine.plc.max_words, count - len(words))
            words += await self._link.read(self.station, reg.BUFFERS[buffer] + len(words), size)
            tick()
        return words

    async def write_buffer(self, buffer: int, words: Sequence[int], tick: Tick) -> None:
        size = self._machine.plc.max_words
        for at in range(0, len(words), size):
            await self._link.write(self.station, reg.BUFFERS[buffer] + at, words[at : at + size])
            tick()

    def frames_for(self, words: int) -> int:
        return math.ceil(words / self._machine.plc.max_words)

    async def commit(self, buffer: int, checksum: int) -> None:
        await self._write("commit", [buffer])
        if not await self._look_until(
            lambda now: (now.active_buffer, now.active_checksum) == (buffer, checksum)
        ):
            raise DeviceError("The PLC did not take the new table. Check that it is in RUN, and push again.")

    async def run(self, cycles: int, permit: StartPermit) -> PlcStatus:
        """Start `cycles` cycles; 0 runs until stopped."""
        return await self._command(reg.Command.RUN, [cycles, 0, 0, 0], permit)

    async def home(self, permit: StartPermit) -> PlcStatus:
        homing, turn = self._machine.homing, self._machine.transmission.pulses_per_rev
        flag = round(turn * homing.flag_deg / 360)
        rate_hz = min(math.ceil(turn * homing.crank_rpm / 60), self._machine.plc.max_pulse_hz)
        step = ramp_step(2 * _FLAG_SHARE_FOR_BRAKING * flag / rate_hz)
        return await self._command(reg.Command.HOME, [rate_hz, step, turn * 5 // 4, 2 * flag], permit)

    async def reset(self) -> PlcStatus:
        return await self._command(reg.Command.RESET, [0, 0, 0, 0], StartPermit(await self.status()))

    async def stop(self) -> None:
        await self._write("stop_word", [1], Priority.STOP)

    async def heartbeat(self) -> None:
        await self._write("heartbeat", [1], Priority.HEARTBEAT)

    async def trip(self, fault: reg.FaultCode, detail: int = 0) -> None:
        """Halt the machine and latch `fault`, unless an earlier one is latched."""
        await self._write("trip_detail", [detail, fault], Priority.STOP)
        await self._look_until(lambda now: now.fault != 0)

    async def set_fault_detail(self, detail: int) -> None:
        await self._write("fault_detail", [detail])

    async def set_override(self, percent: int) -> None:
        await self._write("override", [percent])
        if not await self._look_until(lambda now: now.override == percent):
            raise DeviceError("The PLC did not take the override. Check that it is in RUN.")

    async def _command(self, command: reg.Command, arguments: list[int], permit: StartPermit) -> PlcStatus:
        """Send a command once. Whether it arrived is settled by the PLC's state, not by the reply."""
        sequence = (await self.status()).acknowledged % 0x7FFF + 1
        address = reg.COMMAND["argument"].wire_address
        with contextlib.suppress(NoReplyError):
            words = [*to_words(*arguments), permit.seen.interruptions, command, sequence]
            await self._link.write(self.station, address, words, attempts=1, unless=permit.withdrawn)
        if status := await self._look_until(lambda now: now.acknowledged == sequence):
            return status
        raise DeviceError(
            f"The {command.name} command did not reach the PLC, and was not repeated. "
            "Give it again; if this recurs, run `feedctl doctor`."
        )

    async def _look_until(self, condition: Callable[[PlcStatus], bool]) -> PlcStatus | None:
        for _ in range(_LOOKS):
            if condition(status := await self.status()):
                return status
            await asyncio.sleep(_LOOK_PAUSE_S)
        return None

    async def _write(self, name: str, values: list[int], priority: Priority = Priority.NORMAL) -> None:
        await self._link.write(self.station, reg.SYMBOLS[name].wire_address, values, priority=priority)


def stopped_error() -> DeviceError:
    return DeviceError("The PLC is in STOP. Put it in RUN with WinProladder.")


def _fields(symbols: dict[str, reg.Symbol], words: Sequence[int]) -> dict[str, int]:
    """The 16-bit and 32-bit fields of a block that `words` holds, from its start."""
    values, at = {}, 0
    for name, symbol in symbols.items():
        field, at = words[at : at + symbol.words], at + symbol.words
        if 0 < len(field) <= 2:
            values[name] = from_words([*field, 0][:2], signed=False)[0]
    return values
