"""What a check works with: both devices, the technician, and the steps that many checks share."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import replace
from typing import Any

from feedctl.bus.errors import NoReplyError
from feedctl.bus.frames import from_words, to_words
from feedctl.bus.link import Link, Station
from feedctl.config.machine import Machine
from feedctl.devices.check_protocol import Action, CheckFailedError, Surroundings, expect
from feedctl.devices.checks.advice import typing_error
from feedctl.devices.checks.track import Track, TrackRecorder
from feedctl.devices.drive import settings
from feedctl.devices.drive.servo import ServoDriver
from feedctl.devices.drive.settings import Parameter, Setting
from feedctl.devices.plc import registers as reg
from feedctl.devices.plc.driver import PlcDriver
from feedctl.devices.plc_protocol import PlcStatus, StartPermit
from feedctl.recipe import Recipe

RAMP_S = 0.2
SHORT_CYCLE = 1 / 8  # of a turn. The PLC cannot tell, and a check takes less time.
SPEED_LIMIT = Parameter(1, 55)
_LOWEST_SPEED_LIMIT_RPM = 10
_SPEED_HEADROOM = 1.5
_FASTEST_RPM = 30
_FULL_PACE_BAUD = 38_400
_HEARTBEAT_S = 0.2
_POLL_S = 0.02

Condition = Callable[[PlcStatus], object]


def now() -> float:
    return asyncio.get_running_loop().time()


class Stand:
    def __init__(self, machine: Machine, link: Link, surroundings: Surroundings) -> None:
        self.machine, self.link, self.surroundings = machine, link, surroundings
        self.technician = surroundings.technician
        self.plc, self.drive = PlcDriver(link, machine), ServoDriver(link, machine)
        self.turn = machine.transmission.pulses_per_rev
        self.slow_hz = min(machine.homing.crank_rpm, _FASTEST_RPM) / 60  # crank turns a second
        # The PLC rounds its braking distance up, so a run may begin to brake this much early.
        self.early_braking_turns = reg.FULL_SCALE / self.turn
        # A slow link gives fewer readings a second, so a motion that is measured takes longer.
        self.pace = min(1.0, machine.link.baud / _FULL_PACE_BAUD)
        self.sends_heartbeat = True
        self.overflow_proved = False
        self._follows_pulses = False

    # Registers and parameters.

    async def plc_value(self, name: str) -> int:
        symbol = reg.SYMBOLS[name]
        words = await self.link.read(self.plc.station, symbol.wire_address, min(symbol.words, 2))
        return from_words([*words, 0][:2])[0]

    async def set_plc_value(self, name: str, value: int) -> None:
        symbol = reg.SYMBOLS[name]
        await self.link.write(self.plc.station, symbol.wire_address, to_words(value)[: symbol.words])

    async def answers(self, station: Station, gap_s: float | None = None) -> bool:
        with contextlib.suppress(NoReplyError):
            return bool(await self.link.read(station, station.sync_address, 1, attempts=1, gap_s=gap_s))
        return False

    @contextlib.asynccontextmanager
    async def borrowed(self, values: dict[Parameter, int]) -> AsyncIterator[None]:
        """These parameters of the drive have other values for a while, in RAM."""
        before = await self.drive.read(values)
        try:
            await self.drive.set_in_ram(
                [Setting(each, value, "under test") for each, value in values.items()]
            )
            yield
        finally:
            await self.drive.set_in_ram([Setting(each, value, "as before") for each, value in before.items()])

    async def monitors(self) -> tuple[int, ...]:
        return from_words(await self.link.read(self.drive.station, settings.MONITORS.address, 10))

    # Waiting.

    async def until(self, condition: Condition, seconds: float, otherwise: str) -> PlcStatus:
        deadline = now() + seconds
        while True:
            late = now() > deadline
            if condition(status := await self.plc.status()):
                return status
            expect(not late, otherwise)
            await asyncio.sleep(_POLL_S)

    async def ask(self, action: Action, done: Condition, otherwise: str) -> PlcStatus:
        await self.technician.do(action)
        return await self.until(done, self.technician.patience_s, otherwise)

    async def rest(self, turns: float = 1.0, section: str = "The end of a motion") -> PlcStatus:
        """Wait for a motion that has at most this far to go."""
        otherwise = typing_error("The motion did not end.", section)
        return await self.until(lambda plc: not plc.moving, 3 + 2 * turns / self.slow_hz, otherwise)

    async def rest_without_fault(self, turns: float = 1.0) -> PlcStatus:
        status = await self.rest(turns)
        expect(not status.fault_code, f"The motion ended with a fault. {status.fault_text}")
        return status

    @contextlib.asynccontextmanager
    async def heartbeat(self) -> AsyncIterator[None]:
        async def beat() -> None:
            while True:
                if self.sends_heartbeat:
                    with contextlib.suppress(NoReplyError):
                        await self.plc.heartbeat()
                await asyncio.sleep(_HEARTBEAT_S)

        self.sends_heartbeat, task = True, asyncio.create_task(beat())
        try:
            yield
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

    # Motion.

    async def permit(self) -> StartPermit:
        return StartPermit(await self.plc.status(), self.surroundings.stopped)

    async def switch_on(self, crank_hz: float | None = None) -> None:
        """The crank follows the pulses one to one. The drive limits its speed, whatever the PLC sends."""
        drive, machine = self.drive, self.machine
        if not (self._follows_pulses and (await self.plc.status()).servo_ready):
            expect(not (await drive.set_up()).stored, "The drive is not commissioned. Run `feedctl doctor`.")
            await drive.set_in_ram([settings.following_error_limit(machine)])
            await drive.servo_on()
            await self.until(
                lambda plc: plc.servo_ready,
                2,
                "The PLC does not see the servo come on. Check the drive's main power, the wire from its "
                "servo-on output to X2, and that output's function (for DO1, P2-18 = 0x0102).",
            )
            await self.surroundings.follow_pulses()
            self._follows_pulses = True
        motor_rpm = 60 * (crank_hz or machine.homing.crank_rpm / 60) * machine.transmission.gear_ratio
        limit = max(
            _LOWEST_SPEED_LIMIT_RPM, math.ceil(min(_SPEED_HEADROOM * motor_rpm, machine.motor.max_rpm))
        )
        if await drive.read_one(SPEED_LIMIT) != limit:
            await drive.set_in_ram([Setting(SPEED_LIMIT, limit, "speed limit, rpm")])

    def forget_drive(self) -> None:
        """A check has changed how the drive follows the pulses."""
        self._follows_pulses = False

    async def begin_homing(self, park_pulses: int = 0, **homing: float) -> None:
        """`homing` replaces keys of the machine file's block of that name."""
        machine = self.machine.model_copy(update={"homing": self.machine.homing.model_copy(update=homing)})
        status = await PlcDriver(self.link, machine).home(await self.permit(), park_pulses)
        expect(status.accepted and status.homing, typing_error("The PLC did not begin to home.", "Commands"))

    async def home(self, park_pulses: int = 0) -> None:
        await self.begin_homing(park_pulses)
        status = await self.rest_without_fault(2.5)
        expect(status.homed, typing_error("Homing ended, but the crank is not homed.", "The end of a motion"))

    def table(self, turns: float = SHORT_CYCLE, rows: Sequence[float] = (1, 1), **changes: Any) -> Recipe:
        """A cycle of `turns`, in rows that are shares of the slow speed. No axis would start it."""
        pulses = 2 * round(turns * self.turn / 2)
        rates = [max(1, round(share * self.slow_hz * self.turn)) for share in rows]
        recipe = Recipe(
            name="bench check",
            playback=self.machine.playback,
            machine_fingerprint=self.machine.fingerprint ^ 1,
            cycle_hz=len(rates) / sum(pulses / rate for rate in rates),
            pulses_per_rev=pulses,
            forward_pulses=pulses // 2,
            forward_hz=tuple(rates[: len(rates) // 2]),
            return_hz=tuple(rates[len(rates) // 2 :]),
            cam=(),
            ramp_s=RAMP_S,
            pocket_cycles=None,
            broken_limits=(),
            shock_warnings=(),
            profile_text="",
            machine_text="",
        )
        return replace(recipe, **changes)

    async def load(self, recipe: Recipe) -> None:
        status = await self.plc.status()
        await self.plc.stage(status, recipe, lambda: None)
        await self.plc.commit(status, recipe)

    async def prepare(self, recipe: Recipe | None = None, override: int = 100) -> Recipe:
        """Servo on, homed, and the table loaded."""
        await self.switch_on()
        await self.load(recipe := recipe or self.table())
        await self.plc.set_override(override)
        if not (await self.plc.status()).homed:
            await self.home()
        return recipe

    async def start(self, cycles: int, resume: bool = False) -> PlcStatus:
        status = await self.plc.run(cycles, await self.permit(), resume)
        expect(status.accepted and status.running, typing_error("The PLC did not begin the run.", "Starting"))
        return status

    async def track(self, motion: Awaitable[object]) -> Track:
        await self.plc.status()
        recorder = TrackRecorder(self.link, self.plc, self.turn)
        task = asyncio.ensure_future(motion)
        try:
            await recorder.read()
            while not task.done():
                await recorder.read()
            await task
            await recorder.read()
        finally:
            task.cancel()
        return recorder.track()

    async def run(self, cycles: int, turns: float = 1.0) -> PlcStatus:
        await self.start(cycles)
        return await self.rest_without_fault(turns)

    async def expect_fault(self, code: str, section: str = "Faults") -> PlcStatus:
        """Wait for rest, and reset the fault that must have caused it."""
        status = await self.rest(section="How to stop")
        if status.fault_code != code:
            found = status.fault_code or "no fault"
            raise CheckFailedError(typing_error(f"The PLC reports {found}, not {code}.", section))
        cleared = not (await self.plc.reset()).fault_code
        expect(cleared, typing_error("A reset did not clear the fault.", "Commands"))
        return status
