"""Every parameter of the drive: address, range, factory value and attributes."""

from dataclasses import dataclass, replace
from typing import Any

INT32_MIN, INT32_MAX = -(2**31), 2**31 - 1
GROUP_SIZES = (64, 99, 97, 14, 25, 100, 100, 28)
BAUD_RATES = (4800, 9600, 19200, 38400, 57600, 115200)  # by digit X of P3-01
FRAMINGS = ("7N2 ASCII", "7E1 ASCII", "7O1 ASCII", "8N2 ASCII", "8E1 ASCII", "8O1 ASCII", "8N2", "8E1", "8O1")


@dataclass(frozen=True)
class Parameter:
    """One that the simulator gives no meaning keeps any 32-bit value."""

    lowest: int = INT32_MIN
    highest: int = INT32_MAX
    factory: int = 0
    wide: bool = True
    read_only: bool = False
    stored: bool = True
    needs_servo_off: bool = False
    needs_power_cycle: bool = False


def digit(value: int, letter: str) -> int:
    """A hex digit by the manual's name for it."""
    return value >> 4 * "XYZUABCD".index(letter) & 0xF


def names(group: int, *numbers: int) -> list[str]:
    return [f"P{group}-{number:02}" for number in numbers]


def _short(lowest: int, highest: int, factory: int = 0) -> Parameter:
    return Parameter(lowest, highest, factory, wide=False)


_INPUT_FUNCTIONS = (0x101, 0x104, 0x116, 0x117, 0x102, 0x022, 0x023, 0x021)
INPUTS = names(2, *range(10, 18))
EXTENSION_INPUTS = names(2, *range(36, 42))

_RANGES = {
    "P0-01": _short(0, 0xFFFF),
    "P0-02": _short(-300, 127, 1),
    **dict.fromkeys(names(0, 17, 18, 19, 20, 21, 45), _short(0, 127)),
    "P1-00": _short(0, 0x1142, 0x0002),
    "P1-01": _short(0, 0x111F),
    "P1-02": _short(0, 0x11),
    "P1-08": _short(0, 1000),
    **dict.fromkeys(names(1, 12, 13, 14), _short(-300, 300, 100)),
    **dict.fromkeys(names(1, 25, 27), _short(10, 1000, 1000)),
    **dict.fromkeys(names(1, 26, 28), _short(0, 9)),
    "P1-29": _short(0, 1),
    "P1-36": _short(0, 65500),
    "P1-37": _short(0, 2000, 10),
    "P1-44": Parameter(1, 2**29 - 1, 128),
    "P1-45": Parameter(1, INT32_MAX, 10),
    "P1-54": Parameter(0, 1_280_000, 12_800),
    "P1-55": _short(10, 0xFFFF),  # the motor decides its top and its factory value
    "P1-57": _short(0, 300),
    "P1-58": _short(1, 1000, 1),
    "P1-68": _short(0, 100, 4),
    "P1-74": _short(0, 0x4122),
    "P1-76": _short(0, 6000, 5500),
    "P2-00": _short(0, 2047, 35),
    **dict.fromkeys(names(2, 1, 5), _short(10, 500, 100)),
    "P2-02": _short(0, 100, 50),
    "P2-03": _short(2, 100, 5),
    "P2-04": _short(0, 8191, 500),
    "P2-06": _short(0, 1023, 100),
    "P2-07": _short(0, 100),
    "P2-08": _short(0, 501, 36),
    **{name: _short(0, 0x15F, function) for name, function in zip(INPUTS, _INPUT_FUNCTIONS, strict=True)},
    "P2-23": _short(50, 1000, 1000),
    **dict.fromkeys(names(2, 43, 45), _short(50, 2000, 1000)),
    **dict.fromkeys(names(2, 24, 44, 46), _short(0, 32)),
    "P2-25": _short(0, 1000, 2),
    **dict.fromkeys(names(2, 26, 53), _short(0, 1023)),
    "P2-27": _short(0, 0x18),
    "P2-30": _short(-8, 8),
    "P2-31": _short(1, 1000, 40),
    "P2-32": _short(0, 2),
    "P2-34": _short(1, 5000, 5000),
    "P2-35": Parameter(1, 128_000_000, 3_840_000),
    **dict.fromkeys(EXTENSION_INPUTS, _short(0, 0x15F, 0x100)),
    "P2-47": _short(0, 2, 1),
    "P2-49": _short(0, 0x1F, 0x0B),
    **dict.fromkeys(names(2, 60, 61, 62), Parameter(1, 2**29 - 1, 128)),
    "P2-70": _short(0, 7),
    "P3-00": _short(1, 0x7F, 0x7F),
    "P3-01": _short(0, 0x0405, 0x0203),
    "P3-02": _short(0, 8, 6),
    "P3-03": _short(0, 1),
    "P3-04": _short(0, 20),
    "P3-05": _short(0, 1),
    "P3-06": _short(0, 0x3FFF),
    "P3-07": _short(0, 1000),
    "P4-07": _short(0, 0x3FFF),
    "P5-03": Parameter(0, 0xFFFF_FFFF, 0xEEEF_EEFF),
    "P5-04": _short(0, 0x12A),
    "P5-05": _short(1, 20_000, 1000),
    "P5-07": _short(0, 1000),
    "P5-08": Parameter(factory=INT32_MAX),
    "P5-09": Parameter(factory=INT32_MIN),
    "P5-11": _short(0, 32767),
    "P5-19": Parameter(-2_147_000_000, 2_147_000_000, 1_000_000),
    "P5-81": _short(0, 1999, 100),
    "P5-82": _short(5, 720, 5),
    "P5-83": _short(1, 32767, 1),
    "P5-84": Parameter(10, 2**30 - 1, 3600),
    "P5-85": _short(0, 719),
    "P5-87": Parameter(-(2**30), 2**30 - 1),
    "P5-88": Parameter(0, 0x203FF267),
    "P5-89": Parameter(-(2**30), 2**30 - 1),
    **dict.fromkeys(names(5, 98, 99), _short(0, 0xDDDD)),
}


def _catalogue() -> dict[str, Parameter]:
    every = (name for group, size in enumerate(GROUP_SIZES) for name in names(group, *range(size)))
    catalogue = dict.fromkeys(every, Parameter()) | _RANGES

    def mark(*groups: list[str], **attributes: Any) -> None:
        for group in groups:
            catalogue.update({name: replace(catalogue[name], **attributes) for name in group})

    mark(
        names(0, 0, *range(8, 14), 44, 46, 47, 48, 50, 51, 52, 63),
        names(1, 33),
        names(4, 1, 2, 3, 4, 8, 9),
        names(5, 0, 10),
        read_only=True,
    )
    mark(
        names(0, 1, 2, 4, 5, 6, 7, *range(25, 33), 45, 49),
        names(1, 16, 24),
        names(2, 8, 30, 71, 75, 76, 77),
        names(3, 6, 8, 11),
        names(4, 0, 5, 6, 7, 10),
        names(5, 1, 7, 11, 12, 13, 15, 16, 17, 18, 37, 38, 39, 57, 58, 59, 77, 79, 86, 88, 97),
        stored=False,
    )
    mark(
        names(1, 0, 2, 41, 45, 46, 76, 77),
        names(2, 52, 54, 55, 56, 57, 94),
        ["P3-09", "P4-10"],
        needs_servo_off=True,
    )
    mark(["P1-01", "P2-69", "P3-00", "P3-12"], needs_power_cycle=True)
    return catalogue


CATALOGUE = _catalogue()
# Pg-nn owns the two registers from g * 0x100 + 2 * nn, even if it has only 16 bits.
NAME_AT = {int(name[1]) * 0x100 + 2 * int(name[3:]): name for name in CATALOGUE}
