"""RTU frames, built and decoded by pymodbus, and the test of whether a reply fits a request.

Only functions 3 and 16 are used. The reply to function 6 equals its request, so an adapter's
echo could pass for it.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, WriteMultipleRegistersRequest

_READ = ReadHoldingRegistersRequest.function_code
_WRITE = WriteMultipleRegistersRequest.function_code
_EXCEPTION = 0x80
_SHORTEST_REPLY = 5
_DECODER = DecodePDU(is_server=False)
_FRAMER = FramerRTU(_DECODER)


@dataclass(frozen=True)
class Request:
    station: int
    address: int
    count: int
    values: tuple[int, ...] = ()  # empty for a read

    @cached_property
    def frame(self) -> bytes:
        kind = WriteMultipleRegistersRequest if self.values else ReadHoldingRegistersRequest
        return _FRAMER.buildFrame(
            kind(dev_id=self.station, address=self.address, count=self.count, registers=self.values)
        )

    @cached_property
    def reply_start(self) -> bytes:
        """The only bytes of a good reply that say which request it answers."""
        return self.frame[:6] if self.values else bytes([self.station, _READ, 2 * self.count])

    @property
    def reply_bytes(self) -> int:
        return 8 if self.values else _SHORTEST_REPLY + 2 * self.count

    def fits(self, reply: bytes) -> bool:
        return reply.startswith((self.reply_start, bytes([self.station, self.frame[1] | _EXCEPTION])))


def find_reply(data: bytes, station: int) -> tuple[bytes, int] | None:
    """The first whole frame from `station` with a good CRC, and where it ends. Skips junk."""
    for start in range(len(data) - _SHORTEST_REPLY + 1):
        if data[start] == station and data[start + 1] & ~_EXCEPTION in (_READ, _WRITE):
            end = start + _DECODER.calculateRtuFrameSize(data[start:])
            frame = data[start:end]
            if end <= len(data) and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
                return frame, end
    return None


def exception_code(reply: bytes) -> int | None:
    return reply[2] if reply[1] & _EXCEPTION else None


def registers(reply: bytes) -> list[int]:
    return list(_DECODER.decode(reply[1:-2]).registers)


def to_words(*values: int) -> list[int]:
    """32-bit values as register pairs. Both devices put the low word first."""
    return [word for value in values for word in (value & 0xFFFF, value >> 16 & 0xFFFF)]


def from_words(words: Sequence[int], *, signed: bool = True) -> tuple[int, ...]:
    return struct.unpack(f"<{len(words) // 2}{'i' if signed else 'I'}", word_bytes(words))


def word_bytes(words: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(words)}H", *words)
