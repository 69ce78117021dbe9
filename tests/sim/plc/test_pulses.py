"""FUN140 and FUN141, against the kinematics of a ramp."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feedctl.sim.plc import SimulatedPlc
from feedctl.sim.settings import Settings

PROGRAM = """
ORG M1924
FUN 141.MPARA
  Ps: 0
  SR: R5100
ORG M0
LD M1
LD M2
FUN 140.HSPSO
  Ps: 0
  SR: R5000
  WR: R3100
FO 2
OUTR M0
ORG M3
LD OPEN
LD OPEN
FUN 140.HSPSO
  Ps: 0
  SR: R5050
  WR: R3110
FO 2
OUTR M3
TABLE R5000 SERVO-PROGRAM
  1 SPD R0
    DRV ADR,+,R2,Ps
    MEND
END
TABLE R5050 SERVO-PROGRAM
  1 SPD 1000
    DRV ADR,+,7,Ut
    MEND
END
TABLE R5100 SERVO-PARAMETERS
  4 = 500000
  5 = 0
  8 = 500    ; 1000 Hz a millisecond
END
"""


class Output:
    def __init__(self, speed, stroke=0, live=True, **changes):
        self.plc = SimulatedPlc(Settings(**changes))
        self.plc.load(PROGRAM)
        self.plc.run()
        self.memory = self.plc.memory
        self.memory.set_double(0, speed)
        self.memory.set_double(2, stroke)
        self.memory.r[4056] = 0x5A if live else 0
        self.memory.m[0] = 1

    def run(self, milliseconds):
        pulses = 0
        for _ in range(milliseconds):
            self.plc.scan()
            pulses += self.plc.output.run(0.001)
        return pulses


def test_an_endless_move_ramps_at_the_slope_and_reports_itself():
    output = Output(100_000)
    assert output.run(100) == 5000
    assert output.run(100) == 10_000
    assert (output.memory.double(4080), output.memory.double(4088), output.memory.m[1992]) == (
        100_000,
        15_000,
        0,
    )
    assert output.memory.r[3101] == 0x1401


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 110_000),
        ({"live": False}, 100_000),
        ({"speed_delay_s": 0.004}, 106_000),
        ({"live_change_ramps": False}, 200_000),
    ],
)
def test_a_change_of_speed(changes, expected):
    output = Output(100_000, **changes)
    output.run(200)
    output.memory.set_double(0, 200_000)
    output.run(10)
    assert output.memory.double(4080) == expected


@pytest.mark.parametrize(("ramps", "pulses"), [(1, 5000), (0, 0)])
def test_m1991_chooses_how_it_stops(ramps, pulses):
    output = Output(100_000)
    output.run(200)
    output.memory.m[1991], output.memory.m[0] = ramps, 0
    assert output.run(200) == pulses
    assert (output.memory.m[1992], output.memory.double(4080)) == (1, 0)


@settings(max_examples=30)
@given(st.integers(5000, 500_000), st.integers(1, 3000))
def test_a_counted_move_ends_on_its_count(speed, stroke):
    output = Output(speed, stroke)
    assert output.run(800) == stroke == output.memory.double(4088)
    assert (output.memory.m[0], output.memory.m[1992], output.memory.m[1996]) == (0, 1, 1)


def test_a_counted_move_brakes_along_the_slope():
    output = Output(100_000, 20_000)  # 100 ms up, 100 ms level, 100 ms down
    output.run(250)
    assert output.memory.double(4080) == pytest.approx(50_000, rel=0.03)


def test_a_pause_keeps_the_count_and_an_abort_drops_it():
    for relay, total in ((1, 1000), (2, 1200)):
        output = Output(100_000, 1000)
        before = output.run(20)
        output.memory.m[relay] = 1
        assert (before, output.run(20)) == (200, 0)
        output.memory.m[relay] = 0
        assert before + output.run(200) == total


def test_a_second_instance_waits_for_the_axis_and_counts_in_units():
    output = Output(100_000, 1000)
    output.memory.m[3] = 1
    assert output.run(300) == 1070


def test_a_speed_of_zero_waits():
    output = Output(0, 10)
    assert output.run(50) == 0
    output.memory.set_double(0, 1000)
    assert output.run(50) == 10


@pytest.mark.parametrize(("wraps", "expected"), [(True, -(2**31) + 4000), (False, 2**31 - 1)])
def test_the_position_at_its_limit(wraps, expected):
    output = Output(100_000, initial_position=2**31 - 1000, position_wraps=wraps)
    output.run(100)
    assert output.memory.double(4088) == expected


def test_a_position_that_is_refreshed_seldom_is_stale_but_loses_nothing():
    output = Output(100_000, position_refresh_s=0.005)
    sent, behind = output.run(100), set()
    for _ in range(20):
        sent += output.run(1)
        behind.add(sent - output.memory.double(4088))
    assert behind == {0, 100, 200, 300, 400}


def test_the_position_can_be_written():
    output = Output(100_000)
    output.run(100)
    output.memory.set_double(4088, 0)
    assert output.run(10) == output.memory.double(4088)


def test_rates_can_be_whole_divisions_of_a_clock():
    output = Output(490_000, pulse_clock_hz=18_432_000)
    output.run(600)
    assert output.memory.double(4080) == round(18_432_000 / 38)


@pytest.mark.parametrize(
    ("speed", "stroke", "changes", "code"),
    [(200_001, 0, {"cpu": "MC"}, 31), (-1, 0, {}, 31), (1000, 100_000_000, {}, 33)],
)
def test_error_codes(speed, stroke, changes, code):
    output = Output(speed, stroke, **changes)
    assert (output.run(20), output.memory.r[4060], output.memory.r[3101] >> 13) == (0, code, 1)


@pytest.mark.parametrize(("register", "value", "code"), [(5000, 0, 34), (5111, 30_001, 9)])
def test_an_overwritten_table_is_an_error(register, value, code):
    output = Output(1000)
    output.memory.r[register] = value
    assert (output.run(20), output.memory.r[4060]) == (0, code)


def test_stop_cuts_the_pulses():
    output = Output(100_000)
    output.run(100)
    output.plc.stop()
    assert output.run(10) == 0


def test_a_step_is_stored_as_winproladder_stores_it():
    """The words of a real table, with the registers of PROGRAM put in."""
    memory = Output(0).memory
    assert memory.read(5000, 11) == [0xA55A, 1, 1, 0, 0, 0x000A, 2, 0, 0x00FF, 0, 0]
    assert memory.read(5052, 3) == [0, 1000, 0]


@pytest.mark.parametrize(("follows", "expected"), [(True, 2000), (False, 1000)])
def test_a_counted_move_may_keep_its_first_speed(follows, expected):
    output = Output(1000, 10_000, counted_move_follows_speed=follows)
    output.run(10)
    output.memory.set_double(0, 2000)
    output.run(10)
    assert output.memory.double(4080) == expected
