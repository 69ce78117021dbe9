"""Each unconfirmed fact is a simulator setting. Set the other way, it must fail its check."""

import re

import pytest

from feedctl.sim.settings import Settings, described
from hil_tests.missing_networks import NETWORKS, caught_by, without
from hil_tests.simulated import Only, example, new_bench, report_of
from tests.support import ROOT

IDEAL = "drive.physics=false"
CONTRARY = [
    ("A01", "os_version=432"),
    ("P01", "plc_frame_gap_s=0.012"),
    ("P02", "plc_max_words=59"),
    ("P03", "cpu=MC"),
    ("P04", "scan_s=0.008"),
    ("P06", "tenth_second_s=1"),
    ("D01", "drive_silence_s=0.02"),
    ("D04", "drive.ram_only_mode_works=false"),
    ("D04", "boot_s=0.45"),
    ("D04", "drive.leaving_ram_only_stores=true"),
    ("D05", "drive.writing_zero_resets_alarms=false"),
    ("D06", "drive.array_size=700"),
    ("D07", "drive.window_advances_on_write=false"),
    ("D07", "drive.window_advances_on_read=false"),
    ("I01", "wiring=program-1"),
    ("C01", "drive.has_cam=false"),
    ("C02", "drive.sign_high_forward=false"),
    ("C02", "drive.pulse_terminals=normal"),
    ("C02", "drive.gear_reverses=true"),
    ("L01", "drive.encoder_pulses_per_rev=1300000"),
    ("L04", "speed_delay_s=0.01"),
    ("L09", "counted_move_follows_speed=false"),
    ("L09", "input_interrupts=false"),
    ("F06", "sum_is_32_bit=false"),
    ("M01", "position_refresh_s=0.005"),
    ("M02", "position_wraps=false"),
    ("M03", "drive.gain_scale=0.5"),
    ("M04", "drive.moving_average_unit_s=0.0005"),
    ("M04", "drive.low_pass_unit_s=0.001"),
    ("M04", "drive.following_error_includes_filters=false"),
    ("M05", "drive.cam_interpolation=linear"),
    ("M07", "drive.following_error_unit=2"),
    ("M08", "drive.overflow_bit=0"),
    ("M08", "drive.position_wraps=false"),
    ("M06", "drive.cam_obeys_first_segment=false"),
    ("S01", "drive.flag_delay_s=0.02"),
    ("S01", "pulse_clock_hz=300000"),
    ("S02", "drive.speed_gain_unit=0.16"),  # off by 2π
]
REMEDIES = {
    "drive.sign_high_forward=false": "digit Z of P1-00",
    "drive.pulse_terminals=normal": "terminals that P1-00 selects",
    "drive.gear_reverses=true": "digit Z of P1-01",
    "drive.overflow_bit=0": "drive.overflow_bit to 0",
}


def result_of(code, *settings, playback="cam", **selection):
    physics = [] if code in ("M03", "M04", "S02") else [IDEAL]
    bench = new_bench(example(playback), "scan_s=0.002", *physics, *settings)
    return next(
        each for each in report_of(bench, Only(codes=(code,), **selection)).results if each.code == code
    )


@pytest.mark.parametrize(("code", "setting"), CONTRARY)
def test_a_contrary_fact_fails_its_check(code, setting):
    result = result_of(code, setting)
    assert result.verdict == "failed"
    assert REMEDIES.get(setting, "") in result.detail


@pytest.mark.parametrize(("bit", "verdict"), [(1, "passed"), (0, "failed")])
def test_the_overflow_is_checked_quickly_in_pulse_playback_too(bit, verdict):
    assert result_of("M08", f"drive.overflow_bit={bit}", playback="pulse").verdict == verdict


@pytest.mark.parametrize(("bit", "verdict"), [(1, "passed"), (0, "failed")])
def test_the_long_run_past_the_overflow(bit, verdict):
    near = f"drive.initial_position={2**31 - 400_000}"
    assert result_of("S03", near, f"drive.overflow_bit={bit}", long=True).verdict == verdict


def test_a_missing_ramp_is_caught_before_anything_runs_fast():
    (ramp,) = [
        number
        for number, network in NETWORKS.items()
        if [each.name for each in network.instructions[0].operands] == ["ramping"]
    ]
    assert caught_by(without(ramp))[0] in "CL"


def test_the_manual_lists_every_check_and_every_setting():
    codes = {result.code for result in report_of(new_bench(example("cam")), Only()).results}
    checks, facts, simulator = (
        (ROOT / f"docs/reference/{page}.md").read_text()
        for page in ("bench-checks", "device-facts", "simulator")
    )
    assert set(re.findall(r"^\| ([A-Z]\d\d) ", checks, re.M)) == codes
    for code, setting in CONTRARY:
        assert re.search(rf"`{setting.partition('=')[0]}`.*\b{code}\b", facts), setting
    names = [name for name in described(Settings()) if "refusals" not in name]
    assert [name for name in names if f"`{name}`" not in simulator] == []
