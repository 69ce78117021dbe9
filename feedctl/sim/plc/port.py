"""A serial port's settings, as the PLC keeps them in its special registers."""

from dataclasses import dataclass
from functools import lru_cache

# By baud code. The last, a custom rate, is not simulated.
_BAUDS = (*(4800 << step for step in range(8)), *(7200 << step for step in range(6)), 921_600, 0)
_FORMATS = {1: 4146, 2: 4158, 3: 4043, 4: 4044}
_PROTOCOLS, _STATION, _REPLY_DELAYS = 4047, 4055, 4040
_FACTORY_FORMAT = 0x5621
_ODD, _EIGHT_BITS, _PARITY, _TWO_STOPS = 0x80, 0x40, 0x20, 0x10


@dataclass(frozen=True)
class Port:
    station: int = 1
    baud: int = 9600
    framing: str = "7E1"
    modbus: bool = False  # otherwise FATEK's own ASCII protocol
    reply_delay_ms: int = 0


def read_port(r: list[int], number: int) -> Port:
    return _port(number, r[_PROTOCOLS], r[_FORMATS[number]], r[_STATION], r[_REPLY_DELAYS + number // 2])


@lru_cache(maxsize=16)  # every frame on the wire asks several times
def _port(number: int, protocols: int, word: int, station: int, delays: int) -> Port:
    modbus = (protocols >> 8 == 0x55 and protocols >> number & 1 == 1) or (
        protocols >> 8 == 0x56 and protocols >> 2 * (number - 1) & 3 == 2
    )
    if word >> 8 != 0x56:
        word = _FACTORY_FORMAT
    bits = 8 if modbus or word & _EIGHT_BITS else 7
    parity = "N" if not word & _PARITY else "O" if word & _ODD else "E"
    return Port(
        station=station & 0xFF,
        baud=_BAUDS[word & 0xF],
        framing=f"{bits}{parity}{2 if word & _TWO_STOPS else 1}",
        modbus=modbus,
        reply_delay_ms=delays >> 8 * (number % 2) & 0xFF,
    )


def write_port(r: list[int], number: int, port: Port) -> None:
    bits, parity, stops = list(port.framing)
    r[_STATION] = port.station
    r[_PROTOCOLS] = 0x5500 | port.modbus << number
    r[_FORMATS[number]] = (
        0x5600
        | (_EIGHT_BITS if bits == "8" else 0)
        | {"N": 0, "E": _PARITY, "O": _PARITY | _ODD}[parity]
        | (_TWO_STOPS if stops == "2" else 0)
        | _BAUDS.index(port.baud)
    )
    delays, shift = _REPLY_DELAYS + number // 2, 8 * (number % 2)
    r[delays] = r[delays] & ~(0xFF << shift) | port.reply_delay_ms << shift
