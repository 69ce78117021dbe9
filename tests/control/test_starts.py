"""A start holds only while its sender waits, and never outlives a stop."""

import asyncio
from dataclasses import replace

import pytest

from feedctl import clock
from feedctl.control.controller import Sender
from feedctl.errors import DeviceError
from tests.rig import PLAYBACKS, TURN, commands, on_command, rig, virtual, wavy


@pytest.mark.parametrize("request_name", ["start", "arm"])
@virtual
async def test_a_request_cancelled_at_any_moment_leaves_the_machine_at_rest(request_name):
    async with rig(scan_s=0.002) as r:
        await r.ready()
        outcomes = set()
        for frame in range(100):
            task = asyncio.create_task(getattr(r.axis, request_name)())
            frames, sent = iter(range(1000)), len(commands(r))
            r.faults.on_request(lambda _, n=frames, at=frame, task=task: next(n) == at and task.cancel())
            await asyncio.wait([task])
            r.faults.on_request(None)
            outcomes.add(len(commands(r)) - sent)
            await asyncio.sleep(0.02 if outcomes == {0} else 2)
            status = await r.axis.status()
            assert (status.state, status.activity, r.axis.supervising) == ("ready", None, False), frame
            if outcomes == {0, 1}:  # this cancellation came with the command on the wire
                break
        assert frame > 10
        assert [event.details["confirmed"] for event in r.events if event.kind == request_name] == [False]


@pytest.mark.parametrize("request_name", ["home", "start", "arm"])
@pytest.mark.parametrize(
    ("change", "code"), [("leave", "withdrawn"), ("stop", "overtaken"), ("pause", "expired")]
)
@virtual
async def test_the_sender_is_judged_as_the_frame_goes_out(monkeypatch, request_name, change, code):
    async with rig() as r:
        await (r.axis.push(wavy(r.machine)) if request_name == "home" else r.ready())
        before, sent, now = r.bench.pulses_sent, len(commands(r)), clock.now()
        too_late = False

        def has(happened):
            """The heartbeat begins once the checks are over, while the frame waits for the bus."""
            nonlocal too_late
            too_late |= r.axis.supervising
            return too_late and change == happened

        monkeypatch.setattr(clock, "now", lambda: now + 6 * has("pause"))
        sender = Sender(waiting=lambda: not has("leave"), stopped=lambda: has("stop"))
        await r.refused(code, getattr(r.axis, request_name)(sender=sender))
        await asyncio.sleep(0.2)
        assert (r.bench.pulses_sent, len(commands(r))) == (before, sent)


@virtual
async def test_a_stop_cancels_a_start_that_was_asked_for_earlier_and_arrives_later():
    async with rig() as r:
        await r.ready()
        for stop in (r.axis.stop, r.tap_stop_button):
            asked_at = clock.now()
            await r.axis.status()
            await stop()
            await r.refused("overtaken", r.axis.start(1, sender=Sender(asked_at=asked_at)))
        assert (await r.axis.start(1, sender=Sender(asked_at=clock.now()))).state == "running"


@virtual
async def test_only_a_sender_in_this_process_waits_for_a_long_read_back():
    async with rig("cam", baud_timing=True, scan_s=0.005) as r:
        await r.ready(wavy(r.machine, points=400))
        began = r.bench.time
        await r.refused("expired", r.axis.start(1, sender=Sender(sent_at=clock.now(), limit_s=3)))
        assert 3 <= r.bench.time - began < 3.2
        began = r.bench.time
        assert (await r.axis.start(1)).state == "running"
        assert r.bench.time - began > 5


@pytest.mark.parametrize("fault", ["late-request", "stalled"])
@virtual
async def test_the_plc_refuses_a_run_command_that_comes_late(fault):
    async with rig() as r:
        await r.ready()
        before = r.bench.pulses_sent
        on_command(r, lambda: r.faults.inject(fault, delay_s=8))
        with pytest.raises(DeviceError):
            await r.axis.start(1)
        await asyncio.sleep(10)
        assert commands(r)[-1] in r.bench.wire.answered
        assert r.bench.pulses_sent == before


@pytest.mark.parametrize("program", [1, 2])
@virtual
async def test_a_start_frame_that_comes_twice_acts_once(program):
    """The copy comes after the run has ended, and soon enough not to be stale."""
    async with rig(program=program) as r:
        await r.ready(replace(wavy(r.machine, cycle_hz=8, depth=0), ramp_s=0.05))
        parked = r.position
        await r.axis.start(1)
        command = commands(r)[-1]
        await r.axis.wait()
        await asyncio.sleep(0.02)  # the PLC hears a frame only after a silence
        r.bench.send(command)
        await asyncio.sleep(0.5)
        assert r.bench.wire.answered.count(command) == 2
        assert r.position - parked == TURN


@virtual
async def test_a_checksum_pins_the_table():
    async with rig() as r:
        shown = await r.axis.push(wavy(r.machine, "shown"))
        await r.ready(wavy(r.machine, "other"))
        await r.refused("other_table", r.axis.start(1, checksum=shown.checksum))
        await r.refused("other_table", r.axis.arm(1, checksum=shown.checksum))
        await r.axis.push(wavy(r.machine, "shown"))
        assert (await r.axis.start(1, checksum=shown.checksum.upper())).profile == "shown"


@pytest.mark.parametrize("playback", PLAYBACKS)
@virtual
async def test_the_status_shows_what_is_under_way(playback):
    async def seen_during(request):
        task, seen = asyncio.create_task(request), []
        while not task.done():
            seen.append(await r.axis.status())
        await task
        return seen

    async with rig(playback) as r:
        seen = await seen_during(r.axis.push(wavy(r.machine, points=60)))
        shares = [status.progress for status in seen if status.progress is not None]
        assert {status.activity for status in seen[:-1]} == {"loading"}
        assert shares == sorted(shares) and 0 < shares[0] <= shares[-1] <= 1
        for request in (r.axis.home, r.axis.start):
            seen = await seen_during(request())
            assert {status.activity for status in seen[:-2] if not status.moving} == {"starting"}
        assert (await r.axis.stop()).activity is None


@virtual
async def test_a_start_whose_replies_are_lost_is_in_the_record_with_its_cycles():
    async with rig() as r:
        await r.ready()
        parked = r.position
        on_command(r, lambda: r.faults.inject("pulled"))
        with pytest.raises(DeviceError, match="If the machine has begun to move"):
            await r.axis.start()
        await asyncio.sleep(2.5)
        assert await r.is_still()
        r.faults.plug()
        await r.axis.status()
        (start,), (rest,) = r.recorded("start"), r.recorded("rest")
        assert start["confirmed"] is False
        assert (rest["cycles_done"] * TURN, rest["fault_code"]) == (r.position - parked, "heartbeat_lost")
        assert rest["cycles_done"] > 2
