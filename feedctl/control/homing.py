"""Finding the dead centre, and parking where the loaded table begins.

Homing is the first motion after every power-up, and a slow one. So it also proves what every faster
motion relies on: the drive counts forward by the pulses sent, and `pulses_per_rev` make one crank turn.
It times the link too, for the check of lost pulses.
"""

import asyncio

from feedctl.control.course import count_difference
from feedctl.control.events import Event
from feedctl.control.hardware import Hardware
from feedctl.control.loading import set_up_drive
from feedctl.control.monitor import Monitor, Reading
from feedctl.control.mover import Mover
from feedctl.control.notebook import NOT_HOMED
from feedctl.control.permit import Permit
from feedctl.control.position import PARKING_TOLERANCE_DEG, note_homed, settled, unhome_if_displaced
from feedctl.control.refusals import refusal
from feedctl.control.report import why_not_move
from feedctl.control.tracking import LinkTiming, Sighting, sight
from feedctl.devices.plc_protocol import PlcStatus
from feedctl.devices.sample import Sample
from feedctl.errors import DeviceError

_SERVO_ON_LIMIT_S = 2.0
# The nearest encoder to the expected one makes the flag look 18 % shorter.
_FLAG_TOLERANCE = 0.12
_TURN_TOLERANCE_DEG = 1.0
_EARLY_CHECK_DEG = 5.0
_TIMINGS_IN_A_ROW, _ENOUGH_TIMINGS = 4, 12


class HomingRun:
    def __init__(self, hardware: Hardware, monitor: Monitor, mover: Mover, permit: Permit) -> None:
        self._hardware, self._monitor, self._mover, self._permit = hardware, monitor, mover, permit
        self._timing = LinkTiming()

    async def run(self, seen: PlcStatus) -> None:
        """Moves nothing if the crank is homed already."""
        hardware, machine = self._hardware, self._hardware.machine
        await self._require_free()
        await self._mover.finished(even_if_armed=True)  # its last check may yet latch a fault
        gain_differences = await set_up_drive(hardware)  # may switch the servo off
        plc = await self._require_free()
        table = await self._monitor.table(plc)
        await unhome_if_displaced(hardware, plc, table)
        if (await hardware.notebook.read()).is_homed(plc):
            return
        start = table.start_pulses if table else 0
        beyond_flag = round(start - hardware.pulses(machine.homing.offset_deg))
        park_pulses = beyond_flag % machine.transmission.pulses_per_rev
        hardware.plc.require_parking(park_pulses)
        peak_error = table.peak_following_error_pulses if table else 0
        await hardware.drive.limit_following_error(None if gain_differences else peak_error)
        note = await hardware.notebook.update(mark=NOT_HOMED)
        await self._switch_servo_on()
        await hardware.playback.prepare_homing()
        began_on_flag = (await self._monitor.plc_status()).on_flag
        search = await self._search(seen, park_pulses, whole_turn=False)
        # A swing may never reach the flag, so only the link's timing can show its lost pulses.
        needs_timing = table and table.swings and not (note.link_delay_us or self._timing.for_note())
        if began_on_flag or not search.flag_fits or needs_timing:
            search = await self._search(seen, park_pulses, whole_turn=True)
        await hardware.notebook.update(**self._timing.for_note())
        await note_homed(hardware, search.sample, await self._monitor.plc_status(), start)

    async def _require_free(self) -> PlcStatus:
        plc, _ = await self._monitor.require()
        if reason := why_not_move(plc):
            raise reason
        self._permit.renew()
        return plc

    async def _switch_servo_on(self) -> None:
        self._permit.require()
        await self._hardware.drive.servo_on()
        deadline = asyncio.get_running_loop().time() + _SERVO_ON_LIMIT_S
        while not (await self._require_free()).servo_ready:
            if asyncio.get_running_loop().time() > deadline:
                raise DeviceError(
                    "The PLC does not see the servo come on. Check the drive's main power, and the wire "
                    "from its servo-on output to the PLC. Then run `feedctl doctor`.",
                    "servo_not_on",
                )

    async def _search(self, seen: PlcStatus, park_pulses: int, whole_turn: bool) -> "_Search":
        hardware, mover, permit = self._hardware, self._mover, self._permit
        search = _Search(hardware, permit, self._timing, await hardware.drive.sample(), whole_turn)
        event = Event("home", {"measuring_a_turn": True} if whole_turn else {})
        await mover.begin(
            lambda it: hardware.plc.home(it, park_pulses), permit, seen, event, lambda _: search
        )
        try:
            await mover.finished()
        except asyncio.CancelledError:
            mover.tasks.spawn(mover.stop())
            raise
        plc, _ = await self._monitor.require()
        if plc.fault_code:
            raise DeviceError(plc.fault_text, "fault")
        if not (plc.homed and search.passed):
            raise refusal("homing_stopped")
        permit.renew()
        return search


class _Search:
    """The `Watch` of one search for the flag."""

    def __init__(
        self, hardware: Hardware, permit: Permit, timing: LinkTiming, before: Sample, whole_turn: bool
    ) -> None:
        self.sample, self.passed, self.flag_fits = before, False, False
        self._hardware, self._permit, self._before, self._whole_turn = hardware, permit, before, whole_turn
        self._timing = timing

    async def check(self, plc: PlcStatus, reading: Reading) -> str | None:
        self._permit.renew()
        if reading.sighting is None or plc.stopping:
            return None
        sent = reading.sighting.playhead.homing_pulses
        counted = count_difference(reading.sighting.sample.command_pulses, self._before.command_pulses)
        if counted < sent / 2 - self._hardware.pulses(_EARLY_CHECK_DEG):
            return "counts_backwards"
        await self._time_the_link(reading.sighting)
        return None

    async def _time_the_link(self, sighting: Sighting) -> None:
        """A sighting counts only if the next one shows that the search has kept its speed."""
        hardware = self._hardware
        rate_hz = hardware.pulses(360) * hardware.machine.homing_rpm / 60
        for _ in range(_TIMINGS_IN_A_ROW):
            if sighting.playhead.speed < 1 or self._timing.timings >= _ENOUGH_TIMINGS:
                return
            timed, sighting = sighting, await sight(hardware)
            if sighting.playhead.speed == 1:
                received = hardware.playback.homing_pulses(timed.sample, self._before)
                self._timing.learn(timed, (received - timed.playhead.homing_pulses - 1) / rate_hz)

    async def check_at_rest(self, plc: PlcStatus) -> str | None:
        hardware = self._hardware
        playhead, self.sample = await hardware.plc.playhead(), await settled(hardware.drive)
        sent = playhead.homing_pulses
        counted = count_difference(self.sample.position_pulses, self._before.position_pulses)
        if abs(counted - sent) > hardware.pulses(PARKING_TOLERANCE_DEG):
            return "counts_backwards" if counted < sent / 2 else "position_lost"
        if self._whole_turn and abs(sent - hardware.pulses(360)) > hardware.pulses(_TURN_TOLERANCE_DEG):
            return "wrong_scale"
        flag = hardware.pulses(hardware.machine.homing.flag_deg)
        self.flag_fits = abs((playhead.flag_pulses or 0) - flag) <= _FLAG_TOLERANCE * flag
        self.passed = True
        return None

    async def finish(self, plc: PlcStatus | None) -> None:
        pass
