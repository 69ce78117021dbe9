"""`doctor` against benches that are each wrong in a known way."""

import pytest

from feedctl.bus.errors import PortError
from feedctl.commissioning.doctor import diagnose
from feedctl.devices.plc.listing import listing
from feedctl.sim.bench import Bench
from feedctl.sim.plc.port import Port
from tests.commissioning.benches import LEFTOVERS, keyed, openers
from tests.rig import example_machine, host_on, new_bench, virtual
from tests.support import ROOT, machine_with

MACHINE = example_machine("pulse")


async def examined(bench, machine=MACHINE, **options):
    """The diagnosis, and its problems by name. Whatever else is tested, it may only read."""
    sent = []
    bench.faults.on_request(sent.append)
    diagnosis = await diagnose(machine, openers(bench), **options)
    assert all(frame[1] == 3 or bytes(byte & 0x7F for byte in frame[3:5]) == b"40" for frame in sent)
    return diagnosis, {each.setting.split(" (")[0]: each for each in diagnosis.findings if each.problem}


@pytest.mark.parametrize("playback", ["pulse", "cam"])
@virtual
async def test_a_commissioned_machine_has_only_notes_and_after_a_push_not_even_those(playback):
    machine = example_machine(playback)
    bench = new_bench(machine)
    diagnosis, problems = await examined(bench, machine)
    assert (diagnosis.exit_code, problems) == (0, {})
    gear = next(each for each in diagnosis.findings if each.setting.startswith("P1-44"))
    assert (gear.found, gear.needed) == ("128", "80")  # 1,280,000 * 5 / 80,000
    assert bench.time < 2
    async with host_on(bench) as host:
        await host.ready()
    assert (await examined(bench, machine))[0].findings == []


@pytest.mark.parametrize("echo", [False, True])
@virtual
async def test_both_devices_as_delivered(echo):
    bench = keyed(MACHINE, factory=True, baud_timing=True)
    if echo:
        bench.faults.inject("echo", None)
    diagnosis, _ = await examined(bench)
    plc, drive = diagnosis.findings
    assert diagnosis.exit_code == 4
    assert plc.found == "station 1, 9600 baud, 7E1, FATEK protocol"
    assert "R4047 = 5504H" in plc.step
    assert "R4158 = 5653H" in plc.step  # 8 bits, two stop bits, baud code 3
    assert "P3-05 = 1" in drive.step
    assert bench.time < 20


@virtual
async def test_an_echoing_adapter_with_nothing_behind_it_finds_nothing_in_half_a_minute():
    bench = new_bench(MACHINE, baud_timing=True, scan_s=0.25)
    bench.faults.silence()
    bench.faults.inject("echo", None)
    diagnosis, _ = await examined(bench)
    assert (diagnosis.places, diagnosis.exit_code) == ({}, 4)
    assert bench.time < 30


@pytest.mark.parametrize(
    ("port", "keys", "settings"),
    [
        (Port(1, 9600, "8E1", True), {"P3-00": 127, "P3-01": 0x205, "P3-02": 8}, {}),
        (Port(200, 38400, "8N2", True), {"P3-00": 77, "P3-01": 0x200}, {}),
        (Port(1, 19200, "8N2", True), {"P3-00": 9, "P3-01": 0x202}, {"drive_answers_255": False}),
        (Port(2, 38400, "8N2", True), {"P3-00": 1}, {}),
        (Port(30, 38400, "8N2", True), {"P3-00": 2}, {"plc_reply_latency_s": 0.1}),
        (Port(1, 38400, "8N2", False), {"P3-00": 2}, {}),
    ],
)
@virtual
async def test_devices_are_found_where_they_are(port, keys, settings):
    bench = keyed(MACHINE, keys, baud_timing=True, **settings)
    bench.plc.port = port
    diagnosis, problems = await examined(bench)
    found = {kind: (at.station, at.link.baud, at.link.framing) for kind, at in diagnosis.places.items()}
    assert found["PLC"] == (port.station, port.baud, port.framing)
    assert found["drive"] == (bench.drive.station, bench.drive.baud, bench.drive.framing)
    assert diagnosis.places["PLC"].modbus == port.modbus
    assert "RS-485 port" in problems


@virtual
async def test_only_a_thorough_search_finds_an_odd_station_on_an_odd_line():
    bench = keyed(MACHINE, {"P3-00": 9, "P3-01": 0x201}, drive_answers_255=False, scan_s=0.005)
    assert "drive" not in (await examined(bench))[0].places
    assert (await examined(bench, thorough=True))[0].places["drive"].station == 9


@virtual
async def test_a_drive_on_the_plcs_station_is_told_apart():
    _, problems = await examined(keyed(MACHINE, {"P3-00": 1}))
    assert (problems["P3-00"].found, problems["P3-00"].needed) == ("0x0001", "0x0002")


@pytest.mark.parametrize(
    ("keys", "name", "step"),
    [
        ({"P1-01": 0x102}, "P1-01", "P1-01 = 0x0100, then switch the drive off and on"),
        ({"P1-00": 0x0130}, "P1-00", "P1-00 = 0x1002"),
        ({"P1-00": 0x1012}, "P1-00", "P1-00 = 0x1002"),
        ({"P2-00": 99}, "P2-00", f"P2-00 = {MACHINE.drive.position_gain_rad_s}"),
        ({"P2-10": 0}, "P2-10", "P2-10 = 0x0101"),
        ({"P3-04": 20}, "P3-04", "P3-04 = 0"),
        ({"P2-17": 0x21}, "Alarm", "Release it"),
    ],
)
@virtual
async def test_a_wrong_drive_parameter_and_its_keypad_step(keys, name, step):
    diagnosis, problems = await examined(keyed(MACHINE, keys))
    assert (list(problems), diagnosis.exit_code) == ([name], 3)
    assert step in problems[name].step


@virtual
async def test_each_leftover_of_a_used_drive_is_named():
    _, problems = await examined(keyed(MACHINE, LEFTOVERS))
    assert problems.keys() - {"Servo-on output"} == LEFTOVERS.keys()
    assert [problems[name].found for name in ("P1-13", "P5-09", "P6-00")] == ["-50", "-5", "0x10000000"]


@virtual
async def test_a_reversed_count_and_ram_only_mode_are_warnings():
    bench = keyed(MACHINE, {"P1-00": 0x1102})
    bench.drive.keypad("P2-30", 5)
    diagnosis, _ = await examined(bench)
    warned = [each.setting[:5] for each in diagnosis.findings if each.level == "warning"]
    assert (warned, diagnosis.exit_code) == (["P2-30", "P1-00"], 0)


@pytest.mark.parametrize(
    ("settings", "gap_ms"), [({"plc_frame_gap_s": 0.0025}, 3), ({"drive_silence_s": 0.013}, 14)]
)
@virtual
async def test_it_measures_the_gap_that_a_device_needs(settings, gap_ms):
    bench = new_bench(MACHINE, baud_timing=True, **settings)
    diagnosis, problems = await examined(bench)
    assert (diagnosis.gap_ms, list(problems)) == (gap_ms, ["Silence before a request"])
    assert f"link.gap_ms to {gap_ms}" in problems["Silence before a request"].step
    assert not (await examined(bench, machine_with(playback="pulse", link={"gap_ms": gap_ms})))[1]


@pytest.mark.parametrize(("limit", "words"), [(100, "Set plc.max_words to 100"), (59, "cannot be used")])
@virtual
async def test_it_advises_only_a_frame_size_that_is_allowed(limit, words):
    machine = machine_with(plc={"max_words": 123})
    _, problems = await examined(new_bench(machine, plc_max_words=limit), machine)
    assert words in problems["Longest frame"].step


@pytest.mark.parametrize(("playback", "names"), [("pulse", ["Longest scan"]), ("cam", [])])
@virtual
async def test_pulse_playback_needs_a_shorter_scan_than_cam(playback, names):
    machine = example_machine(playback)
    assert list((await examined(new_bench(machine, scan_s=0.004), machine))[1]) == names


def other_program(old, new):
    def change(bench):
        assert old in listing()
        bench.plc.load(listing().replace(old, new))
        bench.plc.run()

    return change


@pytest.mark.parametrize(
    ("settings", "spoil", "name", "found"),
    [
        ({"cpu": "MC"}, None, "CPU pulse limit", "200000 Hz (FBs-MC)"),
        ({"scan_s": 0.012}, None, "Longest scan", "12 ms"),
        ({"plc_max_words": 50}, None, "Longest frame", "refused"),
        ({}, lambda bench: bench.faults.stop_plc(), "Mode", "STOP"),
        ({}, lambda bench: (bench.plc.load(""), bench.plc.run()), "Program version", "none"),
        ({}, other_program("4 = 921600", "4 = 92160"), "Servo parameter 4", "92160"),
        ({}, other_program("8 = 5 ", "8 = 5\n  12 = 900"), "Servo parameter 12", "900"),
        ({}, other_program("8 = 5 ", "8 = 5\n  10 = 3"), "Servo parameter 10", "3"),
        (
            {},
            other_program("SPD R3100", "SPD 3100"),
            "Servo program",
            "speed source, 1 for a register: 0",
        ),
        ({}, other_program("R3104,Ps", "R3102,Ps"), "Servo program", "stroke: 3102"),
        ({}, lambda bench: bench.plc.memory.write(4157, [0x0432]), "OS version", "4.32"),
        ({}, lambda bench: bench.plc.memory.write(4049, [0xA55A]), "Cause of a stop", "A55AH"),
        ({}, lambda bench: bench.plc.memory.write(5050, [0]), "Servo program", "missing or overwritten"),
        ({}, lambda bench: bench.faults.open_guard(), "Guard", "open"),
        ({}, lambda bench: bench.faults.press_stop(), "Stop button", "pressed"),
        ({}, lambda bench: bench.plc.memory.write(6001, [2]), "Latched fault", "2"),
    ],
)
@virtual
async def test_what_is_wrong_with_the_plc(settings, spoil, name, found):
    bench = new_bench(MACHINE, **settings)
    if spoil:
        spoil(bench)
    _, problems = await examined(bench)
    assert {key: each.found for key, each in problems.items()} == {name: found}


@virtual
async def test_program_1_is_no_problem_but_gets_a_warning_about_its_inputs():
    bench = Bench(MACHINE, (ROOT / "tests/released/plc-program-1.txt").read_text())
    diagnosis, problems = await examined(bench)
    (warning,) = [each for each in diagnosis.findings if each.level == "warning"]
    assert (problems, warning.found, "5 V" in warning.step) == ({}, "1", True)
    bench.faults.open_guard()
    assert (await examined(bench))[1]["Guard"].setting == "Guard (X0)"


@virtual
async def test_a_program_that_was_printed_for_another_model():
    _, problems = await examined(new_bench(MACHINE), machine_with(playback="pulse", plc={"model": "44MN"}))
    assert {name: each.found for name, each in problems.items()} == {"First output to the cell": "Y2"}


@virtual
async def test_a_plc_input_that_does_not_follow_the_servo():
    bench = new_bench(MACHINE)
    other_program("WX0", "WM1928")(bench)
    bench.plc.memory.m[1928:1936] = [0, 0, 1, 0, 0, 0, 1, 1]
    assert list((await examined(bench))[1]) == ["Servo-on output"]


@virtual
async def test_a_device_that_falls_silent_does_not_hide_the_other():
    bench = new_bench(machine_with(playback="cam"))
    bench.faults.on_request(lambda frame: frame[2:4] == (5000).to_bytes(2) and bench.faults.silence(1))
    diagnosis = await diagnose(MACHINE, openers(bench))
    assert [each.setting.split()[0] for each in diagnosis.findings if each.problem] == ["Link", "P1-01"]
    assert diagnosis.exit_code == 4


@virtual
async def test_an_adapter_pulled_out_in_mid_search():
    bench = keyed(MACHINE, factory=True)
    bench.after(3, bench.faults.unplug)
    with pytest.raises(PortError, match="gone"):
        await examined(bench)
