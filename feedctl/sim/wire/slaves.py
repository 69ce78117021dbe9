"""The two devices as the wire sees them."""

import math
import re
from typing import Protocol

from feedctl.sim.drive import SimulatedDrive
from feedctl.sim.plc import SimulatedPlc
from feedctl.sim.settings import Settings
from feedctl.sim.wire import rtu
from feedctl.sim.wire.serial_settings import SerialSettings


class Slave(Protocol):
    def serial_settings(self) -> SerialSettings | None:
        """None while it is not listening."""

    def silence_s(self, serial: SerialSettings) -> float:
        """The pause that it needs before and after a request."""

    def served_at(self, time: float) -> float:
        """When a request that is complete at `time` is acted on."""

    def reply_delay_s(self) -> float:
        """From acting on a request to the reply's first byte."""

    def answer(self, request: bytes, host: SerialSettings) -> bytes | None: ...


class PlcSlave:
    def __init__(self, plc: SimulatedPlc, settings: Settings) -> None:
        self._plc, self._settings = plc, settings
        self.registers = rtu.Bank(plc.memory.read, plc.memory.write)
        self._coils = rtu.Bank(plc.memory.read_coils, plc.memory.write_coils)

    def serial_settings(self) -> SerialSettings | None:
        port = self._plc.port
        return SerialSettings(port.baud, port.framing) if self._plc.powered else None

    def silence_s(self, serial: SerialSettings) -> float:
        return max(3.5 * serial.character_s, self._settings.plc_frame_gap_s)

    def served_at(self, time: float) -> float:
        return math.ceil(time / self._settings.scan_s) * self._settings.scan_s

    def reply_delay_s(self) -> float:
        return self._plc.port.reply_delay_ms / 1000 + self._settings.plc_reply_latency_s

    def answer(self, request: bytes, host: SerialSettings) -> bytes | None:
        port = self._plc.port
        if port.modbus:
            if not rtu.intact(request) or request[0] != port.station:
                return None
            return rtu.answer(request, self.registers, self._coils, self._settings.plc_max_words)
        if port.framing[0] == "8" or (host.framing or "8")[0] == "7":
            return self._answer_ascii(request, port.station)
        # The host sends eight bits, so the parity bit is its own to work out.
        text = bytes(byte & 0x7F for byte in request)
        reply = self._answer_ascii(text, port.station) if _with_parity(text) == request else None
        return reply and _with_parity(reply)

    def _answer_ascii(self, request: bytes, station: int) -> bytes | None:
        """FATEK's own protocol: the status and echo commands."""
        found = re.fullmatch(rb"(\x02([0-9A-F]{2})([0-9A-F]{2})(.*))([0-9A-F]{2})\x03", request)
        if not found or int(found[2], 16) != station or int(found[5], 16) != sum(found[1]) & 0xFF:
            return None
        data = {b"40": b"0%02X0000" % self._plc.running, b"4E": found[4]}.get(found[3], b"4")
        body = request[:5] + data
        return body + b"%02X\x03" % (sum(body) & 0xFF)


class DriveSlave:
    def __init__(self, drive: SimulatedDrive, settings: Settings) -> None:
        self._drive, self._settings = drive, settings
        self.registers = rtu.Bank(drive.read, drive.write)

    def serial_settings(self) -> SerialSettings | None:
        drive = self._drive
        listening = drive.powered and drive.on_rs485 and "ASCII" not in drive.framing
        return SerialSettings(drive.baud, drive.framing) if listening else None

    def silence_s(self, serial: SerialSettings) -> float:
        return max(3.5 * serial.character_s, self._settings.drive_silence_s)

    def served_at(self, time: float) -> float:
        return time

    def reply_delay_s(self) -> float:
        return max(0.0, self._drive.reply_delay_s - self._settings.drive_silence_s)

    def answer(self, request: bytes, host: SerialSettings) -> bytes | None:
        stations = (self._drive.station, 255) if self._settings.drive_answers_255 else (self._drive.station,)
        return rtu.answer(request, self.registers) if rtu.intact(request) and request[0] in stations else None


def _with_parity(text: bytes) -> bytes:
    return bytes(byte | (byte.bit_count() & 1) << 7 for byte in text)
