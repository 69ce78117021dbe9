"""Whole jobs: their outcome, resuming them, and the cell's wires."""

import asyncio
from dataclasses import replace

import pytest

from feedctl.errors import DeviceError
from tests.rig import PLAYBACKS, TURN, rig, virtual, wavy
from tests.support import machine_with


def pocket(machine, cycles=8, name="pocket"):
    return replace(wavy(machine, name), pocket_cycles=cycles)


@pytest.mark.parametrize(
    ("playback", "program", "cause"),
    [
        ("cam", 2, "stop"),
        ("pulse", 2, "guard"),
        ("cam", 2, "power cut"),
        ("pulse", 1, "stop"),
        ("cam", 1, "power cut"),
    ],
)
@virtual
async def test_a_resume_runs_exactly_the_cycles_that_are_left(playback, program, cause):
    async with rig(playback, program=program, boot_s=0.6) as r:
        await r.ready(pocket(r.machine))
        await r.refused("nothing_to_resume", r.axis.start(resume=True))
        assert (await r.axis.start()).outcome is None
        await asyncio.sleep(0.7)
        if cause == "stop":
            await r.axis.stop()
        else:
            r.faults.open_guard() if cause == "guard" else [
                r.faults.power_cycle(it) for it in ("plc", "drive")
            ]
            with pytest.raises(DeviceError):
                await r.axis.wait()
            await asyncio.sleep(1)
            r.faults.close_guard()
            await r.axis.reset()
            await r.ready(pocket(r.machine))  # the same table again
        status, parked = await r.axis.status(), r.position
        assert (status.outcome, status.cycles_left) == ("interrupted", 8 - status.cycles_done)
        assert 0 < status.cycles_done < 8
        await r.axis.start(resume=True)
        end = await r.axis.wait()
        assert r.position - parked == status.cycles_left * TURN
        assert (end.outcome, end.cycles_left, end.cycles_total) == ("done", None, 8)
        assert end.cycles_done == (8 if program == 2 else status.cycles_left)
        assert [rest["outcome"] for rest in r.recorded("rest")] == ["interrupted", "done"]


@pytest.mark.parametrize("program", [1, 2])
@virtual
async def test_a_new_table_cancels_the_resume_but_none_comes_by_itself(program):
    async with rig(program=program) as r:
        await r.ready(pocket(r.machine))
        await r.axis.start()
        loaded = (await r.axis.stop()).checksum
        other = pocket(r.machine, name="other")
        await r.refused("job_open", r.axis.push(other, background=True))
        assert (await r.axis.push(pocket(r.machine), background=True, replacing=loaded)).checksum == loaded
        assert (await r.axis.status()).outcome == "interrupted"
        await r.refused("other_table", r.axis.push(other, replacing="00000000"))
        assert (await r.axis.push(other)).checksum == r.axis.checksum_of(other) != loaded
        assert (await r.axis.status()).outcome is None
        await r.refused("nothing_to_resume", r.axis.start(resume=True))


@pytest.mark.parametrize("playback", PLAYBACKS)
@virtual
async def test_each_edge_runs_the_armed_count_and_each_run_is_recorded(playback):
    async with rig(playback) as r:
        await r.ready(pocket(r.machine, 2))
        parked, status = r.position, await r.axis.arm()
        assert (status.state, status.activity, status.cycles_armed) == ("ready", "armed", 2)
        assert await r.is_still(1.5)  # longer than the watchdog
        await r.refused("armed", r.axis.start())
        for _ in range(3):  # each begins too soon after the last for the host to see the rest
            await r.cycle_start()
            await r.plc_at_rest()
        status = await r.axis.stop()
        assert (r.position - parked, status.activity, status.pockets_total) == (6 * TURN, None, 3)
        kinds = [event.kind for event in r.events if event.kind != "stop"]
        assert kinds[kinds.index("arm") :] == ["arm", *["start", "rest"] * 3, "disarm"]
        assert {(rest["cycles_done"], rest["outcome"]) for rest in r.recorded("rest")} == {(2, "done")}


@pytest.mark.parametrize("cause", ["stop", "button", "guard", "alarm", "push", "heartbeat"])
@virtual
async def test_what_disarms(cause):
    async with rig() as r:
        await r.ready()
        await r.axis.arm(1)
        match cause:
            case "stop":
                await r.axis.stop()
            case "button":
                await r.tap_stop_button()
            case "push":
                await r.refused("job_open", r.axis.push(wavy(r.machine), background=True))
                await r.axis.push(wavy(r.machine))
            case _:
                {
                    "guard": r.faults.open_guard,
                    "alarm": lambda: r.faults.alarm(0x015),
                    "heartbeat": r.faults.unplug,
                }[cause]()
                await asyncio.sleep(2)
                r.faults.close_guard()
                r.faults.plug()
        await r.cycle_start()
        assert await r.is_still(0.2)
        assert ((await r.axis.status()).activity, r.axis.supervising) == (None, False)


@pytest.mark.parametrize("armed", [False, True])
@virtual
async def test_after_a_hold_the_next_start_goes_on(armed):
    async def start():
        await (r.cycle_start() if armed else r.axis.start())

    async with rig("cam") as r:
        await r.ready(pocket(r.machine))
        parked = r.position
        if armed:
            await r.axis.arm()
        await start()
        await asyncio.sleep(0.5)
        r.faults.hold()
        status = await r.axis.wait()
        assert (status.held, status.outcome, status.homed) == (True, "interrupted", True)
        assert r.position - parked == status.cycles_done * TURN < 8 * TURN
        r.faults.release_hold()
        assert await r.is_still()
        await start()
        status = await r.axis.wait()
        assert (status.outcome, status.cycles_done, r.position - parked) == ("done", 8, 8 * TURN)


@virtual
async def test_a_held_trial_run_does_not_become_the_armed_count():
    async with rig("cam") as r:
        await r.ready(pocket(r.machine))
        await r.axis.start(5)
        r.faults.hold()
        assert (await r.axis.wait()).held
        r.faults.release_hold()
        await r.refused("held_run", r.axis.arm())
        assert (await r.axis.arm(8)).cycles_armed == 8


@pytest.mark.parametrize("link", [{"baud": 4800}, {"gap_ms": 50}])
@virtual
async def test_a_slow_link_is_not_taken_for_a_lost_one(link):
    async with rig(machine_with(playback="pulse", link=link), baud_timing=True) as r:
        await r.ready(wavy(r.machine, cycle_hz=2, points=4))
        await r.axis.start(15)
        assert (await r.axis.wait()).outcome == "done"


@virtual
async def test_program_1_says_what_needs_program_2():
    async with rig(program=1) as r:
        await r.ready()
        await r.refused("needs_program_2", r.axis.arm())
        status = await r.axis.status()
        assert (status.plc_program, status.pockets_total) == (1, None)
        assert status.lamps == {"guard": True, "stop_button": False, "servo": True, "sensor": False}


@virtual
async def test_a_run_is_recorded_once_wherever_the_readings_fall():
    async with rig(scan_s=0.002) as r:
        await r.ready()
        await r.axis.arm(1)
        for n in range(8):
            await r.cycle_start()
            await r.plc_at_rest()
            await asyncio.sleep(0.3 + 0.02 * n)
        assert (len(r.recorded("start")), len(r.recorded("rest"))) == (8, 8)
