"""Lines of text that do something to the bench: `--fault`, and what is typed while the simulator runs."""

import re
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from feedctl.config.numbers import parse_number
from feedctl.errors import InputError
from feedctl.sim.bench import Bench
from feedctl.sim.faults import Fault
from feedctl.sim.refusal import Refusal

HELP = f"""\
FAULT [count=N|all] [station=N] [delay_s=S]
    where FAULT is {", ".join(Fault)}
silence [station=N] | clear | unplug | plug
power-cycle plc|drive | stop-plc | run-plc | alarm AL013
open-guard | close-guard | press-stop | release-stop
cycle-start [seconds=S] | hold | release-hold
lose-pulses pulses=N | slip deg=N | jam | unjam
keypad P3-00 2 | plc-port | plc-program
status | help
Add after_s=S to any line to have it happen later."""

_SWITCHES = (
    "clear",
    "unplug",
    "plug",
    "stop-plc",
    "run-plc",
    "open-guard",
    "close-guard",
    "press-stop",
    "release-stop",
    "hold",
    "release-hold",
    "jam",
    "unjam",
)
_Number = TypeVar("_Number", int, float)
_Action = Callable[[], str | None]


def perform(bench: Bench, line: str, say: Callable[[str], None]) -> None:
    """Carry out one line, and `say` what came of it. A line that makes no sense raises InputError."""
    words = line.lower().split()
    options = dict(word.split("=", 1) for word in words if "=" in word)
    try:
        after_s = _number(options, "after_s", 86_400)
        action = _action(bench, [word for word in words if "=" not in word], options)
        if options:
            raise ValueError(f"it takes no {min(options)[:40]!r}")
    except ValueError as error:
        raise InputError(f"{line.strip()[:80]!r}: {error}. The simulator knows:\n{HELP}") from None

    def act() -> None:
        say(action() or f"done: {' '.join(words)}")

    if after_s:
        bench.after(after_s, act)
    else:
        act()


def _action(bench: Bench, words: list[str], options: dict[str, str]) -> _Action:
    faults = bench.faults
    match words:
        case [name] if name in list(Fault):
            forever = options.get("count") == "all" and options.pop("count")
            count = None if forever else _whole(options, "count", 10**9) or 1
            station, delay_s = _whole(options, "station", 255), _number(options, "delay_s", 60)
            return partial(faults.inject, name, count, station=station, delay_s=delay_s)
        case ["silence"]:
            return partial(faults.silence, _whole(options, "station", 255))
        case [name] if name in _SWITCHES:
            return partial(getattr(faults, name.replace("-", "_")))
        case ["cycle-start"]:
            seconds = _number(options, "seconds", 86_400)
            return partial(faults.cycle_start, seconds) if seconds else faults.cycle_start
        case ["lose-pulses"]:
            return partial(faults.lose_pulses, _needed(_whole(options, "pulses", 10**9), "pulses"))
        case ["slip"]:
            return partial(faults.slip, _needed(_number(options, "deg", 360, lowest=-360), "deg"))
        case ["power-cycle", "plc" | "drive" as device]:
            return partial(faults.power_cycle, "plc" if device == "plc" else "drive")
        case ["alarm", code] if re.fullmatch(r"(al)?(?!0+$)[0-9a-f]{1,3}", code):
            return partial(faults.alarm, int(code.removeprefix("al"), 16))
        case ["keypad", name, value] if re.fullmatch(r"p\d-\d\d", name):
            return partial(_keypad, bench, name.upper(), _keypad_value(value))
        case ["plc-port"]:
            return bench.set_plc_port
        case ["plc-program"]:
            return bench.load_plc_program
        case ["status"]:
            return partial(_status, bench)
        case ["help"]:
            return lambda: HELP
    raise ValueError("no such command")


def _needed(value: _Number | None, name: str) -> _Number:
    if value is None:
        raise ValueError(f"it needs {name}=N")
    return value


def _number(options: dict[str, str], name: str, highest: int, lowest: int = 0) -> float | None:
    if name not in options:
        return None
    try:
        number = parse_number(options.pop(name))
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None
    if not lowest <= number <= highest:
        raise ValueError(f"{name} must be from {lowest} to {highest}")
    return number


def _whole(options: dict[str, str], name: str, highest: int) -> int | None:
    number = _number(options, name, highest)
    if number is not None and (number < 1 or not number.is_integer()):
        raise ValueError(f"{name} must be a whole number from 1 to {highest}")
    return None if number is None else int(number)


def _keypad_value(text: str) -> int:
    if not re.fullmatch(r"-?\d{1,10}|0x[0-9a-f]{1,8}", text):
        raise ValueError("the value must be decimal, or hexadecimal as in 0x0203")
    return int(text, 16 if text.startswith("0x") else 10)


def _keypad(bench: Bench, name: str, value: int) -> str | None:
    if not bench.drive.powered:
        return "refused: the drive is off"
    try:
        bench.drive.keypad(name, value)
    except KeyError:
        return f"refused: the drive has no {name}"
    except Refusal:
        return f"refused: the drive does not take {name} = {value} now"
    return None


def _status(bench: Bench) -> str:
    plc, drive = bench.plc, bench.drive
    outputs = [name for name, on in bench.outputs._asdict().items() if on]
    return (
        f"time {bench.time:.3f} s; PLC {'RUN' if plc.running else 'STOP' if plc.powered else 'off'}, "
        f"{plc.output.frequency_hz:.0f} Hz, {bench.pulses_sent} pulses sent; "
        f"servo {'on' if drive.servo_ready else 'off'}, position {drive.feedback_pulses}, "
        f"outputs on: {' '.join(outputs) or 'none'}; EEPROM writes: {drive.eeprom_writes}"
    )
