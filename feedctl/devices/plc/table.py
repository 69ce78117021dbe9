"""A recipe as the words of one PLC buffer: header, name, then one pulse rate per row."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from feedctl.bus.frames import from_words, to_words, word_bytes
from feedctl.devices.plc import registers as reg
from feedctl.errors import RefusedError
from feedctl.recipe import MAX_SPEED_POINTS, Recipe

_NUMBER_WORDS = 2 * len(reg.HEADER)
_NAME_BYTES = 2 * (reg.HEADER_WORDS - _NUMBER_WORDS)
_BRAKE_MARGIN = 1.1
# The endless move ends this long, at creep speed, before the dead centre: several slow scans.
_APPROACH_S = 0.03


@dataclass(frozen=True)
class Header:
    """The fields of `registers.HEADER`, and the profile's name."""

    table_format: int
    points: int
    pulses_per_rev: int
    forward_pulses: int
    ramp_step: int
    brake: int
    approach: int
    checksum: int
    cam_segments: int
    cam_checksum: int
    machine_fingerprint: int
    pocket_cycles: int
    cycle_millihertz: int
    name: str

    @classmethod
    def from_words(cls, words: Sequence[int]) -> Self:
        numbers = dict(zip(reg.HEADER, from_words(words[:_NUMBER_WORDS], signed=False), strict=True))
        name = word_bytes(words[_NUMBER_WORDS : reg.HEADER_WORDS]).rstrip(b"\0").decode(errors="replace")
        return cls(**numbers, name="".join(filter(str.isprintable, name)))

    def to_words(self) -> list[int]:
        name = self.name.encode()[:_NAME_BYTES].ljust(_NAME_BYTES, b"\0")
        letters = [int.from_bytes(name[at : at + 2], "little") for at in range(0, _NAME_BYTES, 2)]
        return to_words(*(getattr(self, field) for field in reg.HEADER)) + letters

    @property
    def buffer_words(self) -> int:
        return min(reg.HEADER_WORDS + 4 * self.points, reg.BUFFER_WORDS)


def encode(recipe: Recipe) -> list[int]:
    rates = [*recipe.forward_hz, *recipe.return_hz]
    points = len(recipe.forward_hz)
    if not (
        0 < points == len(recipe.return_hz) <= MAX_SPEED_POINTS
        and 0 < recipe.forward_pulses < recipe.pulses_per_rev < 2**31 // points
        and 0 < min(rates) <= max(rates) < 2**31 // reg.FULL_SCALE
    ):
        raise RefusedError(f"'{recipe.name}' does not fit the PLC's table. Plan it again.")
    step = ramp_step(recipe.ramp_s)
    # Taken at the highest rate, so that the ramp can keep up anywhere in the turn.
    brake_pulses = _BRAKE_MARGIN * max(rates) * reg.FULL_LEVEL / step / 1000 / 2
    creep_hz = max(rates) * reg.CREEP_LEVEL / reg.FULL_LEVEL
    header = Header(
        table_format=reg.TABLE_FORMAT,
        points=points,
        pulses_per_rev=recipe.pulses_per_rev,
        forward_pulses=recipe.forward_pulses,
        ramp_step=step,
        brake=math.ceil(brake_pulses / reg.FULL_SCALE),
        approach=math.ceil(creep_hz * _APPROACH_S) + 1,
        checksum=0,
        cam_segments=max(len(recipe.cam) - 1, 0),
        cam_checksum=cam_checksum(recipe.cam),
        machine_fingerprint=recipe.machine_fingerprint,
        pocket_cycles=recipe.pocket_cycles or 0,
        cycle_millihertz=round(1000 * recipe.cycle_hz),
        name=recipe.name,
    )
    rows = to_words(*rates)
    return replace(header, checksum=checksum(header.to_words() + rows)).to_words() + rows


def checksum(words: Sequence[int]) -> int:
    """CRC-32 of a buffer, with its own checksum field taken as zero."""
    at = 2 * list(reg.HEADER).index("checksum")
    return zlib.crc32(word_bytes([*words[:at], 0, 0, *words[at + 2 :]]))


def cam_checksum(cam: Sequence[int]) -> int:
    return zlib.crc32(word_bytes(to_words(*cam)))


def ramp_step(ramp_s: float) -> int:
    """The level's change per millisecond: rounded down, so the ramp is never harder than asked."""
    return max(1, int(reg.FULL_LEVEL / max(1000 * ramp_s, 20)))
