"""The slave's side of Modbus RTU."""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from feedctl.sim.refusal import Refusal

_ILLEGAL_FUNCTION, _ILLEGAL_VALUE = 1, 3
_MAX_WORDS, _MAX_COILS = 125, 2000
READS, WRITES = (1, 3), (5, 6, 15, 16)


@dataclass(frozen=True)
class Bank:
    """Registers or coils. Either call may raise Refusal."""

    read: Callable[[int, int], list[int]]
    write: Callable[[int, list[int]], None]


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return value


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def sealed(body: bytes) -> bytes:
    """The body with its CRC."""
    crc = 0xFFFF
    for byte in body:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return body + crc.to_bytes(2, "little")


def intact(frame: bytes) -> bool:
    return 4 <= len(frame) <= 256 and sealed(frame[:-2]) == frame


def answer(request: bytes, registers: Bank, coils: Bank | None = None, max_words: int = _MAX_WORDS) -> bytes:
    """The reply to an intact request."""
    station, function, data = request[0], request[1], request[2:-2]
    try:
        if function in (3, 6, 16):
            reply = _registers(function, data, registers, max_words)
        elif function in (1, 5, 15) and coils:
            reply = _coils(function, data, coils)
        else:
            raise Refusal(_ILLEGAL_FUNCTION)
    except Refusal as refusal:
        return sealed(bytes([station, function | 0x80, refusal.code]))
    return sealed(request[:2] + reply)


def _registers(function: int, data: bytes, bank: Bank, max_words: int) -> bytes:
    address, count, payload = _fields(data, has_payload=function == 16)
    if function == 6:
        bank.write(address, [count])
        return data
    _require(1 <= count <= max_words)
    if function == 3:
        return struct.pack(f">B{count}H", 2 * count, *bank.read(address, count))
    _require(len(payload) == 2 * count)
    bank.write(address, list(struct.unpack(f">{count}H", payload)))
    return data[:4]


def _coils(function: int, data: bytes, bank: Bank) -> bytes:
    address, count, payload = _fields(data, has_payload=function == 15)
    if function == 5:
        _require(count in (0, 0xFF00))
        bank.write(address, [int(count != 0)])
        return data
    _require(1 <= count <= _MAX_COILS)
    size = (count + 7) // 8
    if function == 1:
        bits = sum(on << place for place, on in enumerate(bank.read(address, count)))
        return bytes([size]) + bits.to_bytes(size, "little")
    _require(len(payload) == size)
    bits = int.from_bytes(payload, "little")
    bank.write(address, [bits >> place & 1 for place in range(count)])
    return data[:4]


def _fields(data: bytes, *, has_payload: bool) -> tuple[int, int, bytes]:
    _require(len(data) > 4 and data[4] == len(data) - 5 if has_payload else len(data) == 4)
    address, count = struct.unpack(">HH", data[:4])
    return address, count, data[5:]


def _require(sound: bool) -> None:
    if not sound:
        raise Refusal(_ILLEGAL_VALUE)
