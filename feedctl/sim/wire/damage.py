"""What can go wrong with one exchange of frames."""

from dataclasses import dataclass
from enum import StrEnum

from feedctl.sim.wire import rtu


class Fault(StrEnum):
    LOST_REQUEST = "lost-request"  # the device never hears it
    LOST_REPLY = "lost-reply"  # the device acts, and the host never hears of it
    LATE_REQUEST = "late-request"  # the device hears this one request late, and later ones on time
    REPEATED_REQUEST = "repeated-request"  # the device hears it, and hears it again after the delay
    STALLED = "stalled"  # a gateway holds this request and all later ones of the connection, then sends them
    LATE = "late"  # the reply
    CORRUPT = "corrupt"
    SPLIT = "split"
    DOUBLED = "doubled"  # the reply
    ECHO = "echo"  # the adapter returns the request before the reply
    ZEROS = "zeros"  # a zero byte on either side of the reply
    NOISE = "noise"  # FFH before the reply
    HALF = "half"
    WRONG_COUNT = "wrong-count"  # a read's reply is a register short (or one too long), with a valid CRC
    WRONG_ECHO = "wrong-echo"  # a write's reply names another value or count, with a valid CRC
    PULLED = "pulled"  # the adapter is unplugged between request and reply


USUAL_DELAYS_S = {
    Fault.LATE_REQUEST: 60.0,
    Fault.REPEATED_REQUEST: 0.05,
    Fault.STALLED: 60.0,
    Fault.LATE: 0.2,
    Fault.SPLIT: 0.016,  # between the pieces
}


@dataclass
class Injection:
    fault: Fault
    count: int | None  # None: until cleared
    station: int | None
    delay_s: float

    def strikes(self, request: bytes) -> bool:
        if self.count == 0 or self.station not in (None, request[0]):
            return False
        functions = {Fault.WRONG_COUNT: rtu.READS, Fault.WRONG_ECHO: rtu.WRITES}.get(self.fault)
        return functions is None or (len(request) > 1 and request[1] in functions)


def damaged(reply: bytes, faults: dict[Fault, float]) -> list[tuple[float, bytes]]:
    """The pieces that reach the host, each with its delay."""
    if Fault.LOST_REPLY in faults:
        return []
    if Fault.WRONG_COUNT in faults and reply[1] in rtu.READS:
        data = reply[3:-4] or reply[3:-2] + b"\0\0"
        reply = rtu.sealed(reply[:2] + bytes([len(data)]) + data)
    if Fault.WRONG_ECHO in faults and reply[1] in rtu.WRITES:
        reply = rtu.sealed(reply[:5] + bytes([reply[5] ^ 1]))
    if Fault.CORRUPT in faults:
        reply = reply[:-3] + bytes([reply[-3] ^ 0x10]) + reply[-2:]
    if Fault.HALF in faults:
        reply = reply[: len(reply) // 2]
    if Fault.DOUBLED in faults:
        reply *= 2
    if Fault.ZEROS in faults:
        reply = b"\0" + reply + b"\0"
    if Fault.NOISE in faults:
        reply = b"\xff" + reply
    late = faults.get(Fault.LATE, 0.0)
    if Fault.SPLIT not in faults:
        return [(late, reply)]
    size = -(-len(reply) // 3)
    pieces = [reply[start : start + size] for start in range(0, len(reply), size)]
    return [(late + number * faults[Fault.SPLIT], piece) for number, piece in enumerate(pieces)]
