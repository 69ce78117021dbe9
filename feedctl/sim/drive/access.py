"""Reading and writing one parameter, with every lock and side effect."""

from feedctl.sim.drive.catalogue import digit, names
from feedctl.sim.drive.core import PR_MODE, Core
from feedctl.sim.drive.monitors import monitor, output_bits
from feedctl.sim.refusal import Refusal

_SELECTORS = dict(zip(names(0, 9, 10, 11, 12, 13, 44), names(0, 17, 18, 19, 20, 21, 45), strict=True))
_HISTORY = names(4, 0, 1, 2, 3, 4)
_WINDOWS = ("P5-12", "P5-13")
_RAM_ONLY, _SAVE_ALL = 5, 8  # P2-30
_FACTORY_RESET, _UNLOCK_ARRAY, _SAVE_ARRAY = 10, 30, 35  # P2-08
_HOME_IN_PLACE = 8  # P5-04
_CAM_STATE_SHIFT = 28
# The one kind of cam that is simulated: the pulse input as master, engaged at once and for good.
_PULSE_MASTER = 0x2


def peek(core: Core, name: str) -> int:
    """The value, without moving the array's index."""
    memory = core.memory
    if name in _SELECTORS:
        return monitor(core, memory[_SELECTORS[name]])
    if name in _HISTORY:
        return core.alarms.history[_HISTORY.index(name)]
    if name in _WINDOWS:
        return memory.array[_array_index(core)]
    match name:
        case "P0-00":
            return core.settings.firmware
        case "P0-01":
            return core.alarms.shown
        case "P0-46":
            return output_bits(core)
        case "P2-08":
            return memory.catalogue[name].factory
        case "P4-07":
            return core.input_levels
        case "P5-10":
            return len(memory.array)
        case "P5-18" | "P5-86":
            return core.pulse_count
        case "P5-88":
            return memory[name] | bool(core.cam) << _CAM_STATE_SHIFT
    return memory.ram[name]


def read(core: Core, name: str) -> int:
    value = peek(core, name)
    if name in _WINDOWS and core.settings.window_advances_on_read:
        core.memory.ram["P5-11"] += 1
    return value


def write(core: Core, name: str, value: int) -> None:
    memory, settings = core.memory, core.settings
    _check(core, name, value)
    if name in _WINDOWS:
        memory.array[_array_index(core)] = value
        memory.ram["P5-11"] += settings.window_advances_on_write
        return
    if name == "P5-11":
        memory.ram[name] = value
        return
    match name:
        case "P0-01" if value == 0 and settings.writing_zero_resets_alarms:
            core.reset_alarms()
        case "P2-08" if value == _FACTORY_RESET:
            memory.reset_to_factory()
        case "P2-08" if value == _SAVE_ARRAY and memory[name] == _UNLOCK_ARRAY:
            memory.save_array()
        case "P2-30":
            _auxiliary_function(core, value)
        case "P5-07" if value == 0 and memory["P5-04"] & 0xF == _HOME_IN_PLACE:
            core.home_in_place()
        case "P5-88":
            value &= (1 << _CAM_STATE_SHIFT) - 1
    memory.set(name, value, ram_only=settings.ram_only_mode_works and _RAM_ONLY in core.auxiliary_functions)
    core.refresh()


def _array_index(core: Core) -> int:
    if core.memory["P5-11"] >= len(core.memory.array):
        raise Refusal(core.settings.refusals.out_of_range)
    return core.memory["P5-11"]


def _auxiliary_function(core: Core, value: int) -> None:
    if value == _SAVE_ALL:
        core.memory.save_parameters()
    elif value > 0:
        core.auxiliary_functions.add(value)
    elif value < 0:
        core.auxiliary_functions.discard(-value)
    else:
        if core.settings.leaving_ram_only_stores and _RAM_ONLY in core.auxiliary_functions:
            core.memory.save_parameters()
        core.auxiliary_functions.clear()


def _check(core: Core, name: str, value: int) -> None:
    parameter, codes = core.memory.catalogue[name], core.settings.refusals
    if parameter.read_only:
        raise Refusal(codes.read_only)
    if not parameter.lowest <= value <= parameter.highest or (name == "P3-01" and digit(value, "X") > 5):
        raise Refusal(codes.out_of_range)
    needs_servo_off = (
        parameter.needs_servo_off
        or (name, value) in (("P2-08", _FACTORY_RESET), ("P2-30", _SAVE_ALL))
        or (name == "P1-44" and core.mode == PR_MODE)
    )
    if needs_servo_off and core.servo_on:
        raise Refusal(codes.servo_on)
    if not _cam_allows(core, name, value):
        raise Refusal(codes.not_allowed)


def _cam_allows(core: Core, name: str, value: int) -> bool:
    memory = core.memory
    enabled = memory["P5-88"] & 1
    if name == "P5-88" and value & 1:
        fits = memory["P5-81"] + memory["P5-82"] + 1 <= len(memory.array)
        simulated = value >> 4 & 0xFFFFF == _PULSE_MASTER and memory["P5-87"] == 0
        return core.settings.has_cam and fits and simulated
    if name == "P5-81" and enabled:
        return value + memory["P5-82"] + 1 <= len(memory.array)
    return not (enabled and name in ("P5-82", "P5-86"))
