"""The FATEK FBs behind `PlcProtocol`, with program 1 or program 2: motion, signals and faults."""

from collections.abc import Sequence

from feedctl.bus.frames import from_words, to_words
from feedctl.bus.link import Priority
from feedctl.devices.plc import arguments, program_1, status
from feedctl.devices.plc import registers as reg
from feedctl.devices.plc.buffers import PlcBuffers
from feedctl.devices.plc.status import StatusBlock
from feedctl.devices.plc_protocol import Playhead, PlcStatus, StartPermit
from feedctl.errors import DeviceError, RefusedError


class PlcDriver(PlcBuffers):
    async def playhead(self) -> Playhead:
        program = self.program
        block = status.playhead_block(program)
        return status.playhead(
            program, await self._link.read(self.station, reg.start(block), reg.size(block))
        )

    def require_parking(self, park_pulses: int) -> None:
        if park_pulses and self.program == 1:
            raise program_1.refusal("Parking away from the end of the flag (homing.offset_deg, or a swing)")

    def require_handshake(self) -> None:
        if self.program == 1:
            raise program_1.refusal("The handshake with the cell")

    async def home(self, permit: StartPermit, park_pulses: int = 0) -> PlcStatus:
        def argument(_: StatusBlock) -> list[int]:
            self.require_parking(park_pulses)
            return arguments.homing(self._machine, park_pulses)

        return (await self._command(reg.Command.HOME, argument, permit)).status()

    async def run(self, cycles: int, permit: StartPermit, resume: bool = False) -> PlcStatus:
        now = (await self._recent_block()).status()
        if resume:
            _require_remainder(now, now.cycles_done + cycles)
        if now.program == 1:  # it counts every run from zero
            return (await self._command(reg.Command.RUN, lambda _: to_words(cycles), permit)).status()
        return await self._give_job(
            reg.Command.RUN, now, now.cycles_asked if resume else cycles, resume, permit
        )

    async def arm(self, cycles: int, permit: StartPermit, resume: bool = False) -> PlcStatus:
        now = (await self._recent_block()).status()
        self.require_handshake()
        if resume:
            _require_remainder(now, cycles)
        return await self._give_job(reg.Command.ARM, now, cycles, resume, permit)

    async def reset(self) -> PlcStatus:
        after = (await self._command(reg.Command.RESET, lambda _: [])).status()
        if not (after.accepted or after.moving):
            raise DeviceError("The reset reached the PLC too late, or just after a stop. Give it again.")
        return after

    async def stop(self, now: bool = False) -> None:
        await self._write("stop_word", [reg.STOP_NOW if now else reg.STOP], Priority.STOP)
        if now and (after := await self.status()).program == 1 and after.running:
            await self.trip("stopped_now")  # a fault is the only way in which program 1 halts

    async def heartbeat(self) -> None:
        await self._write("heartbeat", [1], Priority.HEARTBEAT)

    async def trip(self, fault_code: str, detail: int = 0) -> None:
        await self._write("trip_detail", [detail, reg.FaultCode[fault_code.upper()]], Priority.STOP)
        await self._look_until(lambda now: now["fault"] != 0)

    async def note_alarm(self, status: PlcStatus, alarm: int) -> None:
        if status.fault_code is None:
            await self.trip("drive_alarm", alarm)
        now = (await self._recent_block()).words
        if now["fault"] == reg.FaultCode.SERVO_DROPPED and not now["fault_detail"]:
            await self._write("fault_detail", [alarm])
            await self._look_until(lambda now: now["fault_detail"] == alarm)

    async def set_override(self, percent: int) -> None:
        await self._write("override", [percent])
        if not await self._look_until(lambda now: now["override"] == percent):
            raise DeviceError("The PLC did not take the override. Check that it is in RUN.")

    async def forget_run(self) -> None:
        await self._write("cycles_done", to_words(0, 0))  # and cycles_asked
        await self._look_until(lambda now: not now["cycles_asked"])

    async def read_note(self) -> tuple[int, ...]:
        return from_words(await self._link.read(self.station, reg.start(reg.NOTE), reg.size(reg.NOTE)))

    async def write_note(self, values: Sequence[int]) -> None:
        await self._link.write(self.station, reg.start(reg.NOTE), to_words(*values))

    async def _give_job(
        self, command: reg.Command, now: PlcStatus, cycles: int, resume: bool, permit: StartPermit
    ) -> PlcStatus:
        if now.table_key is None:
            raise RefusedError("No table is loaded. Next: `feedctl push PROFILE`.", "no_table")
        stored, lead_s = await self._active_table(now), self._machine.handshake.stroke_lead_ms / 1000
        table = stored.info()
        if command == reg.Command.ARM:
            arguments.require_strokes(table, lead_s)

        def argument(block: StatusBlock) -> list[int]:
            return arguments.job(table, stored.header.brake, lead_s, block.words, cycles, resume)

        return (await self._command(command, argument, permit)).status()


def _require_remainder(now: PlcStatus, cycles_in_all: int) -> None:
    """The PLC would take a remainder of 0 for a run without end."""
    if not now.cycles_done < now.cycles_asked == cycles_in_all:
        raise RefusedError(
            f"There is no interrupted run of {cycles_in_all} cycles to resume. Next: `feedctl status`.",
            "nothing_to_resume",
        )
