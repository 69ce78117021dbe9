import asyncio
from dataclasses import replace

import pytest

from feedctl.errors import DeviceError, RefusedError
from tests.rig import DRIVE, PLAYBACKS, TURN, example_machine, host_on, is_stop, rig, virtual, wavy
from tests.support import machine_with

both = pytest.mark.parametrize("playback", PLAYBACKS)


def writes(r, since=0):
    sent = [frame.data for frame in r.bench.frames if frame.from_host and frame.start >= since]
    return [(data[0], int.from_bytes(data[2:4])) for data in sent if data[1] == 16]


@both
@virtual
async def test_a_push_sets_the_drive_up_in_ram_and_moves_nothing(playback):
    async with rig(playback) as r:
        steps = []
        await r.axis.push(wavy(r.machine), progress=lambda *step: steps.append(step))
        drive = r.bench.drive
        assert [drive.parameter(name) for name in ("P1-44", "P1-45", "P1-55")] == [80, 1, 3000]
        assert (drive.stored("P1-44"), drive.eeprom_writes, r.bench.pulses_sent) == (128, 0, 0)
        assert [done for done, _ in steps] == list(range(1, steps[0][1] + 1))


@both
@virtual
async def test_pushing_what_is_loaded_only_verifies_it(playback):
    async with rig(playback) as r:
        assert (await r.axis.push(wavy(r.machine))).written
        since = r.bench.time
        assert not (await r.axis.push(wavy(r.machine))).written
        assert writes(r, since) == ([(DRIVE, 0x0516)] if playback == "cam" else [])  # the read index


@virtual
async def test_a_table_beyond_the_limits_never_reaches_the_wire():
    async with rig() as r:
        with pytest.raises(RefusedError, match="too fast"):
            await r.axis.push(replace(wavy(r.machine), broken_limits=("too fast",)), accept_shock=True)
        knocking = replace(wavy(r.machine), shock_warnings=("jerk",))
        with pytest.raises(RefusedError, match="--accept-shock"):
            await r.axis.push(knocking)
        with pytest.raises(RefusedError, match="different machine data"):
            await r.axis.push(wavy(machine_with(playback="pulse", motor={"max_rpm": 5000})))
        assert not r.bench.frames
        assert (await r.axis.push(knocking, accept_shock=True)).written


@virtual
async def test_the_cpu_in_the_cabinet_counts_not_the_one_in_the_file():
    async with rig(cpu="MC") as r:
        with pytest.raises(RefusedError, match=r"FBs-MC.*200000"):
            await r.axis.push(wavy(r.machine))


@virtual
async def test_one_report_names_both_silent_devices():
    async with rig() as r:
        r.faults.silence()
        with pytest.raises(DeviceError, match=r"(?s)PLC \(station 1\).*drive \(station 2\)"):
            await r.axis.push(wavy(r.machine))


@virtual
async def test_a_drive_in_the_other_mode_is_refused_and_other_gains_are_a_warning():
    async with rig("pulse") as r:
        r.bench.drive.keypad("P2-00", 17)
        assert "P2-00 is 17" in (await r.axis.push(wavy(r.machine))).warnings[0]
    async with host_on(r.bench, example_machine("cam")) as other:
        with pytest.raises(RefusedError, match="P1-01"):
            await other.axis.push(wavy(example_machine("cam")))


@virtual
async def test_a_start_warns_of_a_gain_that_changed_since_the_push(caplog):
    async with rig() as r:
        await r.ready()
        r.bench.drive.keypad("P2-00", 17)
        await r.axis.start(1)
        assert "P2-00 is 17" in caplog.text


@virtual
async def test_a_table_is_not_started_once_the_machine_file_has_changed():
    async with rig() as r:
        await r.ready()
    async with host_on(r.bench, machine_with(playback="pulse", mechanism={"slider_kg": 40})) as heavier:
        with pytest.raises(RefusedError, match="different machine data"):
            await heavier.axis.start()


@virtual
async def test_a_word_that_goes_bad_in_the_plc_is_noticed_before_a_start():
    async with rig() as r:
        await r.ready()
        r.bench.plc.memory.r[70] ^= 0x100
        with pytest.raises(RefusedError, match="damaged"):
            await r.axis.start()
        assert (await r.axis.push(wavy(r.machine))).written
        assert (await r.axis.start()).state == "running"


@virtual
async def test_a_word_that_does_not_arrive_is_never_committed():
    async with rig() as r:
        await r.axis.push(wavy(r.machine, "old"))
        r.faults.on_request(lambda _: r.bench.plc.memory.r.__setitem__(1500 + 58, 1))
        with pytest.raises(DeviceError, match="read back"):
            await r.axis.push(wavy(r.machine, "new"))
        assert (await r.axis.status()).profile == "old"


@virtual
async def test_a_drive_that_lost_its_cam_is_noticed_before_a_start():
    async with rig("cam") as r:
        await r.ready()
        r.faults.power_cycle("drive")
        await asyncio.sleep(2)
        await r.axis.home()
        with pytest.raises(RefusedError, match="does not hold the cam table"):
            await r.axis.start()
        await r.axis.push(wavy(r.machine))
        assert (await r.axis.start()).state == "running"


@pytest.mark.parametrize("every", [5, 7])
@virtual
async def test_repeated_frames_do_the_cam_no_harm(every):
    async with rig("cam") as r:
        frames = iter(range(10**6))
        r.faults.on_request(lambda _: next(frames) % every == 0 and r.faults.inject("lost-reply"))
        await r.ready()
        parked = r.position
        await r.axis.start(2)
        assert (await r.axis.wait()).link_errors["timeout"] > 10
        assert r.position - parked == 2 * TURN
        assert r.bench.drive.eeprom_writes == 0


@virtual
async def test_the_largest_cam_fits_the_drive():
    async with rig("cam", scan_s=0.005) as r:
        await r.ready(wavy(r.machine, points=720))
        await r.axis.start(1)
        assert (await r.axis.wait()).cycles_done == 1


@both
@virtual
async def test_a_stop_in_mid_push_is_the_next_frame(playback):
    async with rig(playback, baud_timing=True) as r:
        push = asyncio.create_task(r.axis.push(wavy(r.machine, points=60)))
        stops = []
        while not push.done():
            await asyncio.sleep(0.037)
            asked = r.bench.time
            stops.append(asyncio.create_task(r.axis.stop()))
            await asyncio.sleep(0.1)
            sent = [frame for frame in r.bench.frames if frame.from_host and frame.start >= asked]
            assert is_stop(next(frame.data for frame in sent if frame.start > asked or is_stop(frame.data)))
        await asyncio.gather(*stops)
        assert (await push).written
