"""Homing finds the true dead centre, and proves the drive's direction and scale at low speed."""

import asyncio

import pytest

from feedctl.errors import DeviceError, RefusedError
from tests.rig import PLAYBACKS, commands, host_on, rig, virtual, wavy
from tests.safety.witness import Host
from tests.support import machine_with


@pytest.mark.parametrize(
    ("playback", "crank_deg", "program"),
    [("cam", 0.0, 2), ("pulse", 0.5, 2), ("cam", 180.0, 1), ("pulse", 347.9, 2), ("cam", 355.0, 2)],
)
@virtual
async def test_homing_finds_the_dead_centre_from_anywhere(playback, crank_deg, program):
    async with rig(playback, program=program, drive={"initial_crank_deg": crank_deg}) as r:
        assert (await r.axis.status()).state == "disabled"
        assert (await r.axis.home()).state == "ready"
        assert r.crank_deg == pytest.approx(0, abs=0.05)
        parked = r.position
        await r.axis.home()
        assert r.position == parked


@pytest.mark.parametrize(("playback", "offset_deg"), [("cam", 3), ("pulse", -4)])
@virtual
async def test_homing_makes_up_for_a_flag_that_is_set_off(playback, offset_deg):
    machine = machine_with(playback=playback, homing={"offset_deg": offset_deg})
    async with rig(machine, flag_offset_deg=offset_deg) as r:
        await r.ready()
        assert r.crank_deg == pytest.approx(0, abs=0.05)
        await r.axis.start(6)
        assert (await r.axis.wait()).outcome == "done"


@virtual
async def test_another_offset_in_the_machine_file_needs_a_new_homing():
    async with rig(flag_offset_deg=3, scan_s=0.002) as r:
        await r.ready()
    async with host_on(r.bench, machine_with(playback="pulse", homing={"offset_deg": 3})) as later:
        assert not (await later.axis.status()).homed
        await later.refused("not_parked", later.axis.start(1))
        await later.axis.home()
        assert r.crank_deg == pytest.approx(0, abs=0.05)
    async with host_on(r.bench) as with_the_old_file:
        await with_the_old_file.refused("not_parked", with_the_old_file.axis.start(1))


@virtual
async def test_an_offset_needs_program_2():
    async with rig(machine_with(homing={"offset_deg": 2}), program=1) as r:
        await r.refused("needs_program_2", r.axis.home())
        assert not r.bench.drive.servo_ready


@pytest.mark.parametrize("program", [1, 2])
@pytest.mark.parametrize("playback", PLAYBACKS)
@virtual
async def test_a_drive_that_counts_backwards_is_named_even_if_the_crank_turns_forward(playback, program):
    async with rig(playback, program=program, boot_s=0.6) as r:
        r.bench.drive.keypad("P1-00", 0x1102)
        r.bench.drive.keypad("P1-01", 0x0100 | r.bench.drive.parameter("P1-01"))
        await r.axis.status()
        r.faults.power_cycle("drive")
        await asyncio.sleep(1)
        with pytest.raises(DeviceError, match="P1-00"):
            await r.axis.home()
        assert r.bench.drive.crank_deg > 300
        assert not (await r.axis.status()).homed


@pytest.mark.parametrize(
    ("counts", "crank_deg", "program"),
    [(2**24, 300, 2), (2**24, 359, 2), (2**20, 300, 2), (2**20, 300, 1), (1_440_000, 355, 2)],
)
@virtual
async def test_another_encoder_is_caught_at_homing_speed(counts, crank_deg, program):
    drive = {"encoder_pulses_per_rev": counts, "initial_crank_deg": crank_deg}
    async with rig(program=program, scan_s=0.002, drive=drive) as r:
        await r.axis.push(wavy(r.machine))
        with pytest.raises(DeviceError, match="encoder"):
            await r.axis.home()
        await r.axis.reset()
        await r.refused("not_homed", r.axis.start())


@pytest.mark.parametrize(("flag_deg", "searches"), [(12, 1), (9, 2)])
@virtual
async def test_a_whole_turn_is_measured_only_if_the_flag_has_another_length(flag_deg, searches):
    async with rig(scan_s=0.002) as r:
        pass
    async with host_on(r.bench, machine_with(playback="pulse", homing={"flag_deg": flag_deg})) as host:
        assert (await host.axis.home()).homed
        assert len(commands(r)) == searches


@virtual
async def test_a_homing_that_its_host_did_not_see_to_the_end_does_not_count():
    async with rig() as r:
        await r.axis.push(wavy(r.machine))
    async with Host(r.bench) as host:
        host.spawn(host.axis.home())
        while not r.bench.plc.memory.m[2]:
            await asyncio.sleep(0.002)
    async with host_on(r.bench) as later:
        assert (await later.axis.status()).state == "disabled"


@pytest.mark.parametrize("how", ["stop", "cancel"])
@virtual
async def test_a_homing_that_is_cut_short_leaves_the_crank_unhomed(how):
    async with rig(drive={"initial_crank_deg": 10}) as r:
        home = asyncio.create_task(r.axis.home())
        await asyncio.sleep(1.5)
        if how == "stop":
            await r.axis.stop()
            with pytest.raises(RefusedError, match="stopped before"):
                await home
        else:
            home.cancel()
            await asyncio.sleep(0.5)
        assert (await r.axis.status()).state == "disabled"
        assert 10 < r.bench.drive.crank_deg < 300


@pytest.mark.parametrize(
    ("sensor", "code"),
    [
        (lambda deg: False, "flag_not_found"),
        (lambda deg: True, "flag_stuck"),
        (lambda deg: deg % 360 > 358, "flag_too_short"),
    ],
)
@virtual
async def test_a_bad_sensor_is_named(monkeypatch, sensor, code):
    async with rig(scan_s=0.002) as r:
        monkeypatch.setattr(type(r.bench.drive), "at_home_flag", property(lambda it: sensor(it.crank_deg)))
        with pytest.raises(DeviceError):
            await r.axis.home()
        assert (await r.axis.status()).fault_code == code
        assert await r.is_still()


@virtual
async def test_a_slow_servo_does_not_carry_the_search_past_the_end_of_the_flag():
    soft = {"position_gain_rad_s": 12, "feed_forward_percent": 0}
    async with rig(machine_with(drive=soft), physics=True) as r:
        await r.axis.home()
        assert r.crank_deg == pytest.approx(0, abs=0.3)
