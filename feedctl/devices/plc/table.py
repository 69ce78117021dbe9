"""A recipe as the words that the PLC stores, and back.

A buffer is table format 1: header, name, then one pulse rate per row. Format 2 adds an extension, which
lies apart and which only the host reads. So both programs take the same words, and a buffer that an
earlier release wrote is still a whole table.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace
from itertools import pairwise
from typing import Self

from feedctl.bus.frames import from_words, to_words, word_bytes
from feedctl.devices.plc import registers as reg
from feedctl.devices.plc_protocol import TableInfo, cam_checksum
from feedctl.errors import RefusedError
from feedctl.recipe import MAX_SPEED_POINTS, Recipe

_NUMBER_WORDS = reg.size(reg.HEADER)
_NAME_BYTES = 2 * (reg.HEADER_WORDS - _NUMBER_WORDS)
_BRAKE_MARGIN = 1.1
# The endless move ends this long, at creep speed, before the parking place: several slow scans.
_APPROACH_S = 0.03


@dataclass(frozen=True)
class Header:
    """The fields of `registers.HEADER`, and the profile's name."""

    table_format: int
    points: int
    cycle_pulses: int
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


@dataclass(frozen=True)
class Extension:
    """32-bit numbers. The reversals are padded with zeros, and a CRC-32 of all the rest follows them."""

    table_format: int
    buffer_checksum: int  # of the buffer that it belongs to
    recipe_checksum: int
    gains_fingerprint: int = 0
    layer_cycles: int = 0
    cycles_per_table: int = 1
    start_pulses: int = 0  # signed
    swings: int = 0
    peak_following_error_pulses: int = 0
    reversal_pulses: tuple[int, ...] = ()

    @classmethod
    def from_words(cls, words: Sequence[int]) -> Self:
        names = [field.name for field in fields(cls)][:-1]
        values = from_words(words[:-2], signed=False)
        numbers = dict(zip(names, values, strict=False))
        numbers["start_pulses"] = from_words(words)[names.index("start_pulses")]
        return cls(**numbers, reversal_pulses=tuple(filter(None, values[len(names) :])))

    def to_words(self) -> list[int]:
        *numbers, reversals = astuple(self)
        words = to_words(*numbers, *reversals, *[0] * (reg.MAX_STROKES - len(reversals)))
        return words + to_words(zlib.crc32(word_bytes(words)))


EXTENSION_WORDS = len(Extension(0, 0, 0).to_words())


@dataclass(frozen=True)
class StoredTable:
    buffer: list[int]  # the header alone, or with the rows
    extension: list[int]

    @property
    def header(self) -> Header:
        return Header.from_words(self.buffer)

    @property
    def is_extended(self) -> bool:
        """False for a table from an earlier release, which left the extension's registers as they were."""
        return self.extension[:4] == to_words(reg.TABLE_FORMAT, self.header.checksum)

    @property
    def is_whole(self) -> bool:
        header = self.header
        if header.table_format not in (1, reg.TABLE_FORMAT) or checksum(self.buffer) != header.checksum:
            return False
        if not self.is_extended:
            return header.table_format == 1
        return Extension.from_words(self.extension).to_words() == self.extension

    def info(self) -> TableInfo:
        header, rates = self.header, from_words(self.buffer[reg.HEADER_WORDS :])
        if self.is_extended:
            more = Extension.from_words(self.extension)
        else:
            more = Extension(1, header.checksum, header.checksum)
        return TableInfo(
            name=header.name,
            checksum=f"{more.recipe_checksum:08x}",
            machine_fingerprint=header.machine_fingerprint,
            gains_fingerprint=more.gains_fingerprint,
            cycle_hz=header.cycle_millihertz / 1000,
            pocket_cycles=header.pocket_cycles,
            layer_cycles=more.layer_cycles,
            pulses_per_rev=header.cycle_pulses * more.cycles_per_table,
            cycles_per_table=more.cycles_per_table,
            reversal_pulses=more.reversal_pulses,
            peak_following_error_pulses=more.peak_following_error_pulses,
            cam_segments=header.cam_segments,
            cam_checksum=header.cam_checksum,
            start_pulses=more.start_pulses,
            swings=bool(more.swings),
            points=header.points,
            forward_pulses=header.forward_pulses,
            forward_hz=rates[: header.points],
            return_hz=rates[header.points :],
        )


def encode(recipe: Recipe) -> StoredTable:
    buffer, reversals = _buffer(recipe), _reversals(recipe)
    extension = Extension(
        table_format=reg.TABLE_FORMAT,
        buffer_checksum=Header.from_words(buffer).checksum,
        recipe_checksum=recipe.checksum,
        gains_fingerprint=recipe.gains_fingerprint,
        layer_cycles=recipe.layer_cycles or 0,
        cycles_per_table=recipe.cycles_per_table,
        start_pulses=recipe.cam[0] if recipe.cam else 0,
        swings=recipe.swings,
        peak_following_error_pulses=recipe.peak_following_error_pulses,
        reversal_pulses=reversals if len(reversals) <= reg.MAX_STROKES else (),
    )
    return StoredTable(buffer, extension.to_words())


def needs_program_2(recipe: Recipe) -> bool:
    """Program 1 parks only at the dead centre, and takes every cycle for one turn."""
    return recipe.swings or any(recipe.cam[:1]) or recipe.cycles_per_table > 1


def checksum(words: Sequence[int]) -> int:
    """CRC-32 of a buffer, with its own checksum field taken as zero."""
    at = 2 * list(reg.HEADER).index("checksum")
    return zlib.crc32(word_bytes([*words[:at], 0, 0, *words[at + 2 :]]))


def ramp_step(ramp_s: float) -> int:
    """The level's change per millisecond: rounded down, so the ramp is never harder than asked."""
    return max(1, int(reg.FULL_LEVEL / max(1000 * ramp_s, 20)))


def braking_pulses(rate_hz: float, step: int) -> float:
    """What a ramp from full speed to rest takes, with a margin."""
    return _BRAKE_MARGIN * rate_hz * reg.FULL_LEVEL / step / 1000 / 2


def _buffer(recipe: Recipe) -> list[int]:
    rates = [*recipe.forward_hz, *recipe.return_hz]
    points, cycle = len(recipe.forward_hz), recipe.cycle_pulses
    # A swing's two rows have the same rate, so it does not matter where they meet.
    forward_pulses = cycle // 2 if recipe.swings else recipe.forward_pulses
    if cycle * recipe.cycles_per_table != recipe.pulses_per_rev:
        raise RefusedError(
            f"'{recipe.name}' has {recipe.cycles_per_table} cycles in one table, so "
            f"transmission.pulses_per_rev ({recipe.pulses_per_rev}) must be a multiple of that."
        )
    if not (
        0 < points == len(recipe.return_hz) <= MAX_SPEED_POINTS
        and 0 < forward_pulses < cycle < 2**31 // points
        and 0 < min(rates) <= max(rates) < 2**31 // reg.FULL_SCALE
    ):
        raise RefusedError(f"'{recipe.name}' does not fit the PLC's table. Plan it again.")
    step = ramp_step(recipe.ramp_s)
    creep_hz = max(rates) * reg.CREEP_LEVEL / reg.FULL_LEVEL
    header = Header(
        table_format=reg.TABLE_FORMAT if needs_program_2(recipe) else 1,
        points=points,
        cycle_pulses=cycle,
        forward_pulses=forward_pulses,
        ramp_step=step,
        # Taken at the highest rate, so that the ramp can keep up anywhere in the cycle.
        brake=math.ceil(braking_pulses(max(rates), step) / reg.FULL_SCALE),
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


def _reversals(recipe: Recipe) -> tuple[int, ...]:
    """Unless the recipe lists them: where the crank passes the inner dead centre, and the end."""
    if recipe.reversal_pulses or recipe.swings:
        return recipe.reversal_pulses
    inner = recipe.forward_pulses
    for segment, (first, last) in enumerate(pairwise(recipe.cam)):
        if first < inner <= last:
            segments = segment + (inner - first) / (last - first)
            return round(segments * recipe.pulses_per_rev / (len(recipe.cam) - 1)), recipe.pulses_per_rev
    return inner, recipe.pulses_per_rev
