"""No silent loss of position: while running, at rest, and from one process to the next."""

import asyncio
from dataclasses import replace

import pytest

from feedctl.errors import DeviceError
from tests.rig import DRIVE, FACTORY_GAINS, PLAYBACKS, TURN, host_on, planned, rig, swing, virtual, wavy
from tests.support import machine_with

SIX_DEGREES = TURN // 60


async def fault_within_a_second(r):
    await asyncio.sleep(1)
    assert r.bench.plc.output.frequency_hz == 0
    status = await r.axis.status()
    assert not status.homed
    return status.fault_code


@pytest.mark.parametrize(
    ("playback", "program", "table"),
    [
        ("cam", 2, wavy),
        ("pulse", 2, wavy),
        ("cam", 1, wavy),
        ("pulse", 1, wavy),
        ("cam", 2, lambda machine: swing(machine, centre_deg=180)),
    ],
)
@virtual
async def test_lost_pulses_stop_an_endless_run(playback, program, table):
    async with rig(playback, program=program, baud_timing=True) as r:
        await r.ready(table(r.machine))
        await r.axis.start(0)
        await asyncio.sleep(1.5)
        assert (await r.axis.status()).state == "running"
        r.faults.lose_pulses(SIX_DEGREES)
        assert await fault_within_a_second(r) == "position_lost"


@pytest.mark.parametrize(
    ("playback", "gains", "degrees"),
    [("cam", {}, 6), ("cam", FACTORY_GAINS, -6), ("pulse", FACTORY_GAINS, 6), ("pulse", {}, -40)],
)
@virtual
async def test_a_slipped_coupling_stops_an_endless_run(playback, gains, degrees):
    async with rig(machine_with(playback=playback, drive=gains), physics=True) as r:
        await r.ready()
        await r.axis.start(0)
        await asyncio.sleep(1.5)
        assert (await r.axis.status()).state == "running"
        r.bench.drive.slip(degrees)
        assert await fault_within_a_second(r) == "crank_slipped"


@pytest.mark.parametrize("table", [wavy, swing])
@virtual
async def test_a_coupling_that_slipped_at_rest_is_caught_in_the_next_run(table):
    async with rig("cam") as r:
        await r.ready(table(r.machine))
        r.bench.drive.slip(6)
        await r.axis.start(0)
        await asyncio.sleep(0.6)
        assert await fault_within_a_second(r) == "crank_slipped"


@pytest.mark.parametrize("degrees", [5.1, -5.1])
@virtual
async def test_a_slip_well_within_one_scan_is_caught_in_runs_of_one_cycle(degrees):
    """The drive has its factory gains, though the machine file has others."""
    async with rig(physics=True, scan_s=0.005) as r:
        for name, value in {"P2-00": 35, "P2-02": 50, "P2-03": 5}.items():
            r.bench.drive.keypad(name, value)
        await r.ready(planned("pulse"))
        await r.axis.arm(1)
        for run in range(7):
            assert r.bench.outputs.no_fault or run > 4
            if run == 4:
                r.faults.slip(degrees)
            await r.cycle_start()
            await asyncio.sleep(0.9)
        status = await r.axis.status()
        assert (status.fault_code, status.activity) == ("crank_slipped", None)


@pytest.mark.parametrize(("program", "table"), [(1, wavy), (2, lambda machine: swing(machine, 180))])
@virtual
async def test_pulses_lost_in_the_first_ramp_are_caught_without_the_flag(program, table):
    async with rig("cam", program=program, baud_timing=True, scan_s=0.005) as r:
        await r.ready(table(r.machine))
    async with host_on(r.bench) as later:
        await later.axis.start(0)
        later.faults.lose_pulses(SIX_DEGREES)
        assert await fault_within_a_second(later) == "position_lost"


@virtual
async def test_a_host_that_pauses_between_two_frames_causes_no_false_trip():
    async with rig("cam") as r:
        await r.running()
        playhead = r.axis._hardware.plc.playhead

        async def late_playhead():
            await asyncio.sleep(next(pauses, 0))
            found = await playhead()
            await asyncio.sleep(next(pauses, 0))
            return found

        pauses = iter([0.8, 0, 0, 0, 0, 0.8, 0, 0, 0.1, 0.1])
        r.axis._hardware.plc.playhead = late_playhead
        await asyncio.sleep(3)
        assert next(pauses, None) is None
        assert (await r.axis.stop()).state == "ready"


@virtual
async def test_a_crank_that_trembles_on_the_end_of_the_flag_causes_no_false_trip():
    async with rig("cam") as r:
        await r.ready()
        await r.axis.arm(1)
        for _ in range(2):
            for degrees in (0.2, -0.2):
                r.faults.slip(degrees)
                await asyncio.sleep(0.1)
            await r.cycle_start()
            await asyncio.sleep(1)
        assert (await r.axis.stop()).state == "ready"


@virtual
async def test_a_flag_that_no_longer_passes_is_a_fault(monkeypatch):
    async with rig() as r:
        await r.running()
        monkeypatch.setattr(type(r.bench.drive), "at_home_flag", False)
        await asyncio.sleep(0.4)
        assert await fault_within_a_second(r) == "crank_slipped"


@pytest.mark.parametrize(("playback", "scan_s"), [("cam", 0.001), ("pulse", 0.005)])
@virtual
async def test_a_lagging_servo_and_a_slow_scan_cause_no_false_trip(playback, scan_s):
    machine = machine_with(playback=playback, drive=FACTORY_GAINS)
    async with rig(machine, physics=True, scan_s=scan_s, baud_timing=True) as r:
        await r.ready(planned(playback))
        await r.axis.start(0)
        for percent in (100, 40, 100):
            await r.axis.override(percent)
            await asyncio.sleep(1.2)
        assert (await r.axis.stop()).state == "ready"


@virtual
async def test_a_small_loss_is_caught_when_the_run_ends():
    async with rig() as r:
        await r.ready()
        await r.axis.start(2)
        r.faults.lose_pulses(TURN // 360)
        with pytest.raises(DeviceError):
            await r.axis.wait()
        assert [(rest["outcome"], rest["fault_code"]) for rest in r.recorded("rest")] == [
            ("interrupted", "position_lost")
        ]


@virtual
async def test_a_small_loss_disarms():
    async with rig("cam") as r:
        await r.ready()
        await r.axis.arm(1)
        await r.cycle_start()
        r.faults.lose_pulses(TURN // 360)
        await asyncio.sleep(1.5)
        status = await r.axis.status()
        assert (status.fault_code, status.activity) == ("position_lost", None)


@pytest.mark.parametrize(("silent_s", "fault"), [(0.9, "position_lost"), (4, "drive_silent")])
@virtual
async def test_a_check_that_could_not_be_made_has_not_passed(silent_s, fault):
    async with rig() as r:
        await r.ready()
        await r.axis.start(1)
        r.faults.lose_pulses(TURN // 360)
        await r.plc_at_rest()
        r.faults.silence(DRIVE)
        await asyncio.sleep(silent_s)
        r.faults.clear()
        await asyncio.sleep(1)
        status = await r.axis.status()
        assert (status.fault_code, status.homed) == (fault, False)


@pytest.mark.parametrize("program", [1, 2])
@virtual
async def test_a_loss_while_the_host_was_away_is_found_by_the_reset(program):
    async with rig(program=program) as r:
        await r.running()
        r.faults.unplug()
        r.faults.lose_pulses(TURN // 6)
        await asyncio.sleep(2.5)
    r.faults.plug()
    async with host_on(r.bench) as later:
        assert (await later.axis.status()).fault_code == "heartbeat_lost"
        assert (await later.axis.reset()).state == "disabled"
        await later.axis.home()
        assert r.crank_deg == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("program", [1, 2])
@pytest.mark.parametrize("playback", PLAYBACKS)
@virtual
async def test_another_process_compares_with_the_homed_position_before_it_starts(playback, program):
    async with rig(playback, program=program, drive={"initial_position": 2**31 - 2 * TURN}) as r:
        await r.ready()
        await r.axis.start(2)  # past the wrap of the drive's count
        await r.axis.wait()
    async with host_on(r.bench) as later:
        await later.axis.push(wavy(r.machine, "another"))
        await later.axis.start(1)
        await later.axis.wait()
    r.bench.drive.step(0.001, TURN // 180)  # noise on the pulse cable
    async with host_on(r.bench) as later:
        await later.refused("fault", later.axis.start(1))
        assert (await later.axis.status()).fault_code == "position_lost"
        assert await r.is_still(0.1)


@virtual
async def test_a_machine_that_an_earlier_release_homed_starts_and_is_supervised_from_then_on():
    async with rig(program=1) as r:
        await r.ready(replace(wavy(r.machine), pocket_cycles=1))
    registers = r.bench.plc.memory.areas["D"]
    registers[11:] = [0] * len(registers[11:])  # that release used D0 to D10 only
    async with host_on(r.bench) as later:
        await later.axis.start()
        await later.axis.wait()
        r.bench.drive.step(0.001, TURN // 180)
        await later.refused("fault", later.axis.start())
