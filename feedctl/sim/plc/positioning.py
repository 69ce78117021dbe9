"""FUN140 and FUN141 on axis Ps0, with their status relays and registers."""

from collections import deque

from feedctl.sim.plc import tables
from feedctl.sim.plc.memory import Memory, signed
from feedctl.sim.plc.pulses import PulseTrain
from feedctl.sim.settings import Settings

_RAMP_ON_STOP, _READY, _FINISHED = 1991, 1992, 1996  # M
_LIVE_CHANGE, _ERROR, _STEP, _REMAINING, _FREQUENCY, _POSITION = 4056, 4060, 4064, 4072, 4080, 4088  # R
_ONE_STEP, _PAUSED, _ENDLESS, _ACT, _ERR, _DN = 1, 1 << 8, 1 << 10, 1 << 12, 1 << 13, 1 << 14  # WR+1
_BAD_SPEED, _BAD_STROKE, _BAD_PROGRAM = 31, 33, 34
_MAX_STROKE = 99_999_999


class Positioning:
    def __init__(self, memory: Memory, settings: Settings, max_pulse_hz: int) -> None:
        self.moves: dict[int, tables.Move] = {}
        self._memory, self._settings, self._max_pulse_hz = memory, settings, max_pulse_hz
        self._position = self._shown = 0
        self._time = self._refresh_due = 0.0
        self._speeds: deque[tuple[float, int]] = deque()  # on their way to the output
        self._train: PulseTrain | None = None
        self._owner: int | None = None  # the WR of the FUN140 that holds the axis
        self._speed = 0
        self._parameter_words = tables.parameter_words({})
        self._parameters = tables.read_parameters(self._parameter_words)

    @property
    def frequency_hz(self) -> float:
        return self._train.output_hz if self._train else 0.0

    def reset(self, *, power_up: bool = False) -> None:
        """Cut the pulses and forget everything that the program set up."""
        self._release()
        self._memory.r[_LIVE_CHANGE] = self._memory.r[_ERROR] = 0
        self._parameter_words = tables.parameter_words({})
        self._parameters = tables.read_parameters(self._parameter_words)
        if power_up:
            self._position = signed(self._settings.initial_position % 2**32, 32)
        self._show_position()

    def set_parameters(self, table: int) -> bool:
        """FUN141; true on an error."""
        words = self._memory.r[table : table + tables.PARAMETER_WORDS]
        if words != self._parameter_words:
            self._parameter_words, self._parameters = words, tables.read_parameters(words)
        if self._parameters.error:
            self._memory.r[_ERROR] = self._parameters.error
        return bool(self._parameters.error)

    def execute(self, table: int, work: int, enable: bool, pause: bool, abort: bool) -> int:
        """FUN140; returns its status word, WR+1."""
        r = self._memory.r
        if self._owner == work:
            r[work + 1] = self._steer(self.moves[table], work, enable, pause, abort)
        elif self._owner is None and enable and not pause and not abort:
            r[work + 1] = self._start(table, work)
        return r[work + 1]

    def run(self, seconds: float) -> int:
        """Let time pass, and return the pulses sent."""
        self._time += seconds
        train = self._train
        if train is None:
            return 0
        while self._speeds and self._speeds[0][0] <= self._time - seconds + 1e-9:
            train.target_hz = self._speeds.popleft()[1]
            if train.rate_hz and train.target_hz and not self._settings.live_change_ramps:
                train.rate_hz = train.target_hz
        pulses = train.run(seconds)
        self._adopt_written_position()
        self._position += pulses
        if self._position >= 2**31:
            self._position = self._position - 2**32 if self._settings.position_wraps else 2**31 - 1
        if self._time >= self._refresh_due - 1e-9:
            self._show_position()
        self._memory.set_double(_FREQUENCY, round(train.output_hz))
        self._memory.set_double(_REMAINING, train.remaining or 0)
        return pulses

    def _start(self, table: int, work: int) -> int:
        move = self.moves.get(table)
        if move is None or self._memory.r[table : table + 2] != tables.PROGRAM_HEADER:
            return self._fail(_BAD_PROGRAM)
        speed, stroke = self._value(move.speed), abs(self._value(move.stroke))
        if self._parameters.error:
            return self._fail(self._parameters.error)
        if not 0 <= speed <= self._max_pulse_hz:
            return self._fail(_BAD_SPEED)
        if stroke > _MAX_STROKE:
            return self._fail(_BAD_STROKE)
        if speed == 0:
            return _ONE_STEP  # waits for a speed
        pulses = stroke * (1 if move.in_pulses else self._parameters.pulses_per_unit)
        self._train = PulseTrain(self._parameters, pulses or None, self._settings.pulse_clock_hz)
        self._owner = work
        self._memory.r[work] = 1
        self._memory.m[_READY] = self._memory.m[_FINISHED] = 0
        self._aim(speed, delay_s=0)
        return _ONE_STEP | _ACT | (0 if pulses else _ENDLESS)

    def _steer(self, move: tables.Move, work: int, enable: bool, pause: bool, abort: bool) -> int:
        memory, train = self._memory, self._train
        assert train
        if abort:
            memory.r[work] = 0
            return self._release()
        if train.remaining == 0:
            memory.m[_FINISHED] = memory.r[_STEP] = 1
            return self._release() | _DN
        status = _ONE_STEP | (_ENDLESS if train.remaining is None else 0)
        if pause or not enable:
            self._speeds.clear()
            train.target_hz = self._speed = 0
            if train.rate_hz and memory.m[_RAMP_ON_STOP]:
                return status | _ACT
            train.rate_hz = 0
            return status | _PAUSED if enable else self._release()
        follows = train.remaining is None or self._settings.counted_move_follows_speed
        if self._speed == 0 or (follows and memory.r[_LIVE_CHANGE] & 0xFF == 0x5A):
            speed = self._value(move.speed)
            if not 0 <= speed <= self._max_pulse_hz:
                self._release()
                return self._fail(_BAD_SPEED)
            if speed != self._speed:
                self._aim(speed, self._settings.speed_delay_s)
        return status | _ACT

    def _aim(self, speed: int, delay_s: float) -> None:
        self._speed = speed
        self._speeds.append((self._time + delay_s, min(speed, self._parameters.top_hz)))

    def _release(self) -> int:
        self._train = self._owner = None
        self._speeds.clear()
        self._memory.m[_READY] = 1
        self._memory.set_double(_FREQUENCY, 0)
        self._adopt_written_position()
        self._show_position()
        return _ONE_STEP

    def _fail(self, code: int) -> int:
        self._memory.r[_ERROR] = code
        return _ONE_STEP | _ERR

    def _value(self, value: tables.Value) -> int:
        return value if isinstance(value, int) else self._memory.double(value[1], value[0])

    def _adopt_written_position(self) -> None:
        """The ladder or the host may write DR4088."""
        if (written := self._memory.double(_POSITION)) != self._shown:
            self._position = self._shown = written

    def _show_position(self) -> None:
        self._shown = self._position
        self._memory.set_double(_POSITION, self._position)
        self._refresh_due = self._time + self._settings.position_refresh_s
