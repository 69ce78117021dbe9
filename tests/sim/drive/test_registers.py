import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedctl.sim.drive import RefusalCodes
from feedctl.sim.drive.catalogue import CATALOGUE
from feedctl.sim.refusal import Refusal
from tests.sim.drive.support import get, ideal_drive, put, servo, switch_on, wait


def refusal(action, *arguments):
    with pytest.raises(Refusal) as caught:
        action(*arguments)
    return caught.value.code


def power_cycle(drive):
    drive.power_off()
    drive.power_on()


def test_there_are_as_many_parameters_as_in_a_real_backup():
    assert len(CATALOGUE) == 527


def test_the_low_word_comes_first_as_in_the_manual():
    drive = ideal_drive(factory=True)
    drive.write(0x0112, [0x0BB8, 0x0000])
    assert drive.parameter("P1-09") == 3000
    assert drive.read(0x0246, 2) == [0x9800, 0x003A]  # P2-35 = 3,840,000
    assert drive.read(0x0247, 2) == [0x003A, 0x0100]


@pytest.mark.parametrize(("extends", "upper"), [(True, 0xFFFF), (False, 0)])
def test_a_short_parameter_takes_one_word(extends, upper):
    drive = ideal_drive(sign_extends_short_parameters=extends)
    drive.write(0x0118, [0xFF9C])
    assert drive.parameter("P1-12") == -100
    assert drive.read(0x0118, 2) == [0xFF9C, upper]


def test_a_factory_drive_is_deaf_and_alarmed_until_set_up_by_hand():
    drive = ideal_drive(factory=True)
    assert (drive.station, drive.baud, drive.framing, drive.on_rs485) == (127, 38400, "8N2", False)
    assert [get(drive, name) for name in ("P0-01", "P1-44", "P1-45", "P1-55")] == [0x13, 128, 10, 2000]
    drive.keypad("P3-05", 1)
    drive.keypad("P3-00", 2)
    drive.keypad("P3-01", 0x0205)
    assert (drive.station, drive.baud, drive.on_rs485) == (127, 115200, True)
    power_cycle(drive)
    assert drive.station == 2


@pytest.mark.parametrize(
    ("method", "arguments", "code"),
    [
        ("read", (0x0800, 1), 0x01),
        ("read", (0x031A, 4), 0x02),
        ("write", (0x0201, [1]), 0x02),
        ("write", (0x0204, [101]), 0x03),
        ("write", (0x0302, [0x0206]), 0x03),
        ("write", (0x016E, [3001]), 0x03),
        ("read", (0x0000, 11), 0x04),
        ("write", (0x0600, [0] * 11), 0x04),
        ("read", (0x0000, 0), 0x05),
        ("write", (0x0012, [0, 0]), 0x06),
        ("write", (0x015A, [1, 0]), 0x29),
    ],
)
def test_refusals(method, arguments, code):
    assert refusal(getattr(switch_on(ideal_drive()), method), *arguments) == code


def test_refusal_codes_are_a_setting():
    assert refusal(ideal_drive(refusals=RefusalCodes(too_many_words=3)).read, 0, 11) == 3


@given(st.integers(0, 0x0840), st.lists(st.sampled_from([0, 1, 5, 10, 0x21, 0x400, 0xFFFF]), max_size=11))
def test_any_write_is_taken_or_refused_and_the_drive_runs_on(start, values):
    drive = switch_on(ideal_drive("cam"))
    try:
        drive.write(start, values)
        assert len(drive.read(start, len(values))) == len(values)
    except Refusal as error:
        assert error.code in vars(RefusalCodes()).values()
    drive.step(0.001, 100)
    assert get(drive, "P0-00") == 1054


def test_ordinary_writes_wear_the_eeprom_and_survive():
    drive = ideal_drive()
    put(drive, "P1-44", 80, 1)
    power_cycle(drive)
    assert (drive.eeprom_writes, get(drive, "P1-44")) == (2, 80)


def test_ram_only_mode_spares_the_eeprom_until_power_off():
    drive = switch_on(ideal_drive())
    assert drive.eeprom_writes == 0
    power_cycle(drive)
    assert [get(drive, name) for name in ("P1-44", "P2-30", "P3-06")] == [128, 0, 0]
    assert not drive.servo_ready
    put(drive, "P1-68", 2)
    assert (drive.eeprom_writes, drive.stored("P1-68")) == (1, 2)


@pytest.mark.parametrize(("then", "writes"), [(1, 0), (-1, 0), (-5, 1), (0, 1)])
def test_auxiliary_functions_accumulate(then, writes):
    drive = ideal_drive()
    put(drive, "P2-30", 5)
    put(drive, "P2-30", then)
    put(drive, "P1-68", 2)
    assert (drive.eeprom_writes, drive.servo_ready) == (writes, then == 1)


def test_ram_only_mode_may_not_work():
    assert switch_on(ideal_drive(ram_only_mode_works=False)).eeprom_writes == 6


def test_factory_reset_takes_the_link_settings_too():
    drive = ideal_drive()
    put(drive, "P2-08", 10)
    power_cycle(drive)
    assert (drive.station, drive.on_rs485) == (127, False)


def test_a_software_input_counts_only_once_selected():
    drive = ideal_drive()
    put(drive, "P4-07", 1)
    assert (drive.servo_ready, get(drive, "P4-07")) == (False, 0)
    put(drive, "P3-06", 1)
    assert (drive.servo_ready, get(drive, "P4-07")) == (True, 1)


def test_status_bits_while_turning_are_those_of_a_real_drive_and_in_position():
    drive = switch_on(ideal_drive())
    drive.step(0.001, 100)
    assert get(drive, "P0-46") == 0x0083 | 0x10


def test_an_alarm_drops_the_servo_until_reset():
    drive = switch_on(ideal_drive())
    drive.raise_alarm(0x06)
    drive.step(0.001, 100)
    assert (drive.servo_ready, drive.feedback_pulses) == (False, 0)
    assert [get(drive, name) for name in ("P0-01", "P0-46", "P4-00")] == [0x06, 0x0044, 0x06]
    put(drive, "P0-01", 0)
    assert (drive.servo_ready, get(drive, "P0-01")) == (True, 0)


def test_the_reset_input_acts_on_its_edge():
    drive = ideal_drive(writing_zero_resets_alarms=False)
    put(drive, "P3-06", 0x10)
    drive.raise_alarm(0x09)
    put(drive, "P0-01", 0)
    assert get(drive, "P0-01") == 0x09
    put(drive, "P4-07", 0x10)
    assert get(drive, "P0-01") == 0
    drive.raise_alarm(0x09)
    put(drive, "P4-07", 0x10)
    assert get(drive, "P0-01") == 0x09


def test_an_encoder_fault_needs_a_power_cycle():
    drive = ideal_drive()
    drive.raise_alarm(0x11)
    put(drive, "P0-01", 0)
    assert get(drive, "P0-01") == 0x11
    power_cycle(drive)
    assert get(drive, "P0-01") == 0


def test_input_alarms_clear_only_once_their_cause_is_gone():
    drive = ideal_drive(factory=True)
    put(drive, "P0-01", 0)
    assert get(drive, "P0-01") == 0x13
    put(drive, "P2-15", 0x122, 0x123, 0x121)
    assert get(drive, "P0-01") == 0x14
    put(drive, "P0-01", 0)
    assert get(drive, "P0-01") == 0


def test_a_limit_alarm_blocks_one_direction_without_raising_alrm():
    drive = switch_on(ideal_drive())
    drive.raise_alarm(0x15)
    drive.step(0.001, 100)
    drive.step(0.001, -30)
    assert (drive.servo_ready, drive.feedback_pulses, get(drive, "P0-46") & 0x440) == (True, -30, 0x400)


@pytest.mark.parametrize("stop", [0, 1])
def test_the_link_watchdog(stop):
    drive = ideal_drive()
    put(drive, "P3-03", stop, 1)
    servo(drive, True)
    wait(drive, 0.9)
    assert get(drive, "P0-01") == 0
    wait(drive, 1.1)
    assert (get(drive, "P0-01"), drive.servo_ready) == (0x20, not stop)


def test_reply_delay():
    drive = ideal_drive(reply_delay_unit_s=0.0005)
    put(drive, "P3-07", 10)
    assert drive.reply_delay_s == pytest.approx(0.015)
