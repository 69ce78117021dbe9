"""The ladder interpreter, against the instruction set's own definitions."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedctl.sim.plc import ListingError, SimulatedPlc
from feedctl.sim.settings import Settings


def plc_with(program, **settings):
    plc = SimulatedPlc(Settings(**settings))
    plc.load(program.replace("|", "\n"))
    plc.run()
    return plc


def trace(plc, inputs, relay=0):
    """The relay after each scan, with X0 as given."""
    seen = []
    for plc.memory.x[0] in inputs:
        plc.scan()
        seen.append(int(plc.memory.m[relay]))
    return seen


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("ORG X0|OR X1|AND NOT X2|OUT M0", lambda a, b, c: (a or b) and not c),
        ("ORG X0|AND X1|OR X2|OUT NOT M0", lambda a, b, c: not ((a and b) or c)),
        ("ORG X0|LD X1|OR X2|ANDLD|OUT M0", lambda a, b, c: a and (b or c)),
        ("ORG NOT X0|LD X1|AND X2|ORLD|NOT|OUT M0", lambda a, b, c: a and not (b and c)),
        ("ORG X0|OUT TR 0|AND X1|OUT M1|LD TR 0|AND X2|OUT M0", lambda a, b, c: a and c),
        ("ORG X0|OUT M1|AND X1|OUT M0", lambda a, b, c: a and b),
        ("ORG SHORT|OUT M1|ORG M1|OUTR M1|OUT M0", lambda a, b, c: True),
        ("0001 org open ; comment|0002 or x2|0003 out m0", lambda a, b, c: c),
    ],
)
def test_logic(program, expected):
    plc = plc_with(program)
    for inputs in itertools.product((0, 1), repeat=3):
        plc.memory.x[:3] = inputs
        plc.scan()
        assert bool(plc.memory.m[0]) == bool(expected(*inputs)), inputs


def test_edges_last_one_scan_even_behind_an_open_contact():
    inputs = [0, 1, 1, 0, 0, 1]
    assert trace(plc_with("ORG TU X0|OUT M0"), inputs) == [0, 1, 0, 0, 0, 1]
    assert trace(plc_with("ORG X0|TD|OUT M0"), inputs) == [0, 0, 0, 1, 0, 0]
    assert trace(plc_with("ORG M1|AND TU X0|OUT M0|ORG X0|OUT M1"), inputs) == [0] * 6


def test_a_pulsed_function_runs_once_for_each_edge():
    plc = plc_with("ORG X0|FUN 15P.(+1)|D: R0")
    trace(plc, [1, 1, 1, 0, 1])
    assert plc.memory.r[0] == 2


@pytest.mark.parametrize(("scan_s", "timer", "scans"), [(0.001, 0, 30), (0.005, 0, 6), (0.01, 50, 30)])
def test_a_timer_counts_its_time_base_and_restarts_when_switched_off(scan_s, timer, scans):
    plc = plc_with(f"ORG X0|T{timer}|PV: 3|ORG T{timer}|OUT M0", scan_s=scan_s)
    assert trace(plc, [1] * scans + [0] + [1] * (scans + 1)) == [0] * (2 * scans + 1) + [1]


def calculate(function, a, b, second_input="OPEN"):
    plc = plc_with(f"ORG SHORT|LD {second_input}|FUN {function}|Sa: R0|Sb: R2|D: R4")
    plc.memory.set_double(0, a)
    plc.memory.set_double(2, b)
    plc.scan()
    return plc


def as_number(words, signed=True):
    return int.from_bytes(b"".join(word.to_bytes(2, "little") for word in words), "little", signed=signed)


INT32 = st.integers(-(2**31), 2**31 - 1)


@given(INT32, INT32)
def test_32_bit_arithmetic_is_exact_or_noted(a, b):
    for function, exact in (("11D", a + b), ("12D", a - b)):
        plc = calculate(function, a, b)
        assert (as_number(plc.memory.r[4:6]) == exact) == (not plc.slips)
    assert as_number(calculate("13D", a, b).memory.r[4:8]) == a * b
    plc = calculate("14D", a, b)
    if b == 0 or (a, b) == (-(2**31), -1):
        assert plc.slips
    else:
        quotient, remainder = as_number(plc.memory.r[4:6]), as_number(plc.memory.r[6:8])
        assert quotient * b + remainder == a
        assert abs(remainder) < abs(b)
        assert remainder * a >= 0


def test_the_second_input_makes_arithmetic_unsigned():
    assert calculate("11", 30_000, 30_000).slips == {"line 3: overflow": 1}
    assert not calculate("11", 30_000, 30_000, "SHORT").slips
    assert calculate("12", 1, 2, "SHORT").slips
    assert calculate("14", 65_000, 7, "SHORT").memory.r[4:6] == [9285, 5]
    assert calculate("13", -2, 3).memory.r[4:6] == [0xFFFA, 0xFFFF]


@pytest.mark.parametrize("a", [-70_000, -1, 0, 65_535, -65_536, 65_536])
def test_comparisons_are_signed(a):
    program = "".join(f"ORGF {170 + n}D|Sa: R0|Sb: -1|OUT M{n}|" for n in range(6))
    plc = plc_with(program + "ORG SHORT|FUN 17D|Sa: R0|Sb: -1|FO 0|OUT M6|FO 1|OUT M7|FO 2|OUT M8")
    plc.memory.set_double(0, a)
    plc.scan()
    assert plc.memory.m[:9] == [a == -1, a > -1, a < -1, a != -1, a >= -1, a <= -1, a == -1, a > -1, a < -1]


@pytest.mark.parametrize("hold", [False, True])
def test_outputs_of_an_idle_function(hold):
    plc = plc_with("ORG X0|FUN 17|Sa: 1|Sb: 1|FO 0|OUT M0", idle_outputs_hold=hold)
    assert trace(plc, [1, 0]) == [1, hold]


def test_indexing_block_moves_and_relay_words():
    plc = plc_with(
        "ORG SHORT|FUN 8|S: 4|D: V|FUN 8D|S: R10V|D: D0|FUN 103|Ts: R9V|Td: R100|L: 3"
        "|FUN 18|Sa: WX0|Sb: 0FH|D: WM8"
    )
    plc.memory.r[13:16] = [7, 8, 9]
    plc.memory.x[:5] = [1, 0, 1, 0, 1]
    plc.scan()
    assert plc.memory.read(6000, 2) == [8, 9]
    assert plc.memory.r[100:104] == [7, 8, 9, 0]
    assert plc.memory.m[8:13] == [1, 0, 1, 0, 0]


@given(st.lists(INT32, min_size=1, max_size=5))
def test_a_32_bit_sum_wraps(numbers):
    plc = plc_with(f"ORG SHORT|FUN 24D|S: R10|N: {len(numbers)}|D: R0")
    for index, number in enumerate([*numbers, 1]):
        plc.memory.set_double(10 + 2 * index, number)
    plc.scan()
    assert as_number(plc.memory.r[:2], signed=False) == sum(numbers) % 2**32


@pytest.mark.parametrize(("mid_scan", "some_lost"), [(False, False), (True, True)])
def test_a_write_in_mid_scan_is_lost_by_a_program_that_always_clears_the_word(mid_scan, some_lost):
    program = "ORGF 173|Sa: R0|Sb: 0|FUN 15|D: R1|ORG SHORT|FUN 8|S: 0|D: R0"
    plc = plc_with(program, writes_in_mid_scan=mid_scan)
    for _ in range(20):
        plc.memory.write(0, [1])
        trace(plc, [0, 0])
    assert 0 < plc.memory.r[1] <= 20
    assert (plc.memory.r[1] < 20) == some_lost


def test_an_indexed_write_into_the_system_registers_is_refused():
    plc = plc_with("ORG SHORT|FUN 8|S: 56|D: V|FUN 8|S: 5AH|D: R4000V")
    plc.scan()
    assert (plc.memory.r[4056], plc.memory.m[1969], len(plc.slips)) == (0, 1, 1)


@pytest.mark.parametrize("restart", [("stop", "run"), ("power_off", "power_on")])
def test_a_restart_keeps_only_the_retentive_ranges(restart):
    plc = plc_with("ORG M1924|FUN 15|D: D5")
    trace(plc, [0, 0])
    for number in (2999, 3000, 3839, 5000):
        plc.memory.r[number] = 1
    for number in (799, 800, 1399, 1400):
        plc.memory.m[number] = 1
    for step in restart:
        getattr(plc, step)()
    trace(plc, [0, 0])
    assert [plc.memory.r[number] for number in (2999, 3000, 3839, 5000)] == [1, 0, 0, 1]
    assert [plc.memory.m[number] for number in (799, 800, 1399, 1400)] == [0, 1, 1, 0]
    assert plc.memory.read(6005, 1) == [2]


def test_in_stop_nothing_is_executed_even_after_a_power_cycle():
    plc = plc_with("ORG SHORT|FUN 15|D: R0")
    plc.stop()
    plc.power_off()
    plc.power_on()
    plc.scan()
    assert (plc.memory.r[0], plc.memory.r[4139], plc.memory.r[4057]) == (0, 0, 2)


@pytest.mark.parametrize(
    ("program", "line", "words"),
    [
        ("ORG X0|JMP 3", 2, "unknown instruction"),
        ("ORG X0|FUN 99.WHAT", 2, "unknown function"),
        ("ORG M2002|OUT M0", 1, "not a relay"),
        ("ORG X0|OUT X1", 2, "a coil is"),
        ("AND X0|OUT M0", 1, "starts with ORG"),
        ("ORG X0|ORG X1|OUT M0", 2, "has no output"),
        ("ORG X0", 1, "has no output"),
        ("ORG X0|LD X1|OUT M0", 3, "1 input"),
        ("ORG X0|FUN 11|Sa: 1|Sb: 1|D: R0", 2, "2 input"),
        ("ORG X0|FUN 8|S: 40000|D: R0", 2, "does not fit"),
        ("ORG X0|FUN 8|S: R0|D: 5", 2, "not a register"),
        ("ORG X0|FUN 8|S: R0", 2, "operands must be"),
        ("ORG X0|FUN 8D|S: 0|D: R8071", 2, "outside"),
        ("ORG X0|OUT M0|FO 0", 3, "no such output"),
        ("S: R0", 1, "no instruction"),
        ("TABLE R5000 SERVO-PROGRAM|1 SPD 5", 1, "no END"),
        ("TABLE R5000 SERVO-PROGRAM|1 SPD 5|DRVZ MD1|MEND|END", 1, "only one step"),
        ("TABLE R5000 SERVO-PARAMETERS|18 = 1|END", 2, "from 0 to 17"),
    ],
)
def test_what_cannot_be_executed_is_refused_with_its_line(program, line, words):
    with pytest.raises(ListingError, match=f"line {line}: .*{words}"):
        plc_with(program)


STAMP = "FUN 65.LBL|S: X3-I|ORG SHORT|FUN 92.HSCTR|CN: HSTA|FUN 8.MOV|S: R4152|D: R0|FUN 69.RTI"


def test_an_interrupt_routine_runs_only_at_its_edge_and_reads_tenths_of_a_millisecond():
    plc = plc_with(f"ORG M1924|FUN 93D.HSCTW|S: 0|CN: HSTA|D: PV|{STAMP}", scan_s=0.005)
    trace(plc, [0, 0])
    plc.input_fell(2, 0.001)
    assert plc.memory.r[0] == 0
    plc.input_fell(3, 0.00125)
    assert plc.memory.r[0] == 112


@pytest.mark.parametrize(
    ("program", "words"),
    [
        (STAMP.removesuffix("|FUN 69.RTI"), "no RTI"),
        (STAMP.removeprefix("FUN 65.LBL|S: X3-I|"), "no LBL"),
        (STAMP.replace("X3-I", "X16-I"), "such as X3-I"),
        (STAMP.replace("HSTA", "HSC0"), "only HSTA"),
    ],
)
def test_a_broken_interrupt_routine_is_refused(program, words):
    with pytest.raises(ListingError, match=words):
        plc_with(program)
