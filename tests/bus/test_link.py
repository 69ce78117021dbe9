"""A bad bus, on real frames under the virtual clock."""

import asyncio
import contextlib
import random
from itertools import pairwise

import pytest

from feedctl.bus.errors import NoReplyError, PortError, RejectedError
from feedctl.bus.link import Link, Priority, Station
from feedctl.bus.measure import needed_gap_ms
from feedctl.sim.virtual import bench_opener
from tests.rig import example_machine, new_bench, rig, virtual

PLC = Station("PLC", 1, 3000)
DRIVE = Station("drive", 2, 0, silence_s=0.010)
GATEWAY = {"port": "tcp://127.0.0.1:502"}  # only a name: the bench's opener connects to nothing


@contextlib.asynccontextmanager
async def linked(link=None, **settings):
    """R0 to R999 of the PLC each hold 1000 plus their number."""
    bench = new_bench(example_machine("pulse"), baud_timing=True, scan_s=0.005, **settings)
    bench.plc.memory.r[:1000] = range(1000, 2000)
    async with Link(bench.machine.link.model_copy(update=link), bench_opener(bench)) as opened:
        yield bench, opened


def requests(bench):
    return [frame for frame in bench.frames if frame.from_host]


def errors(link):
    return {kind: count for kind, count in link.errors.items() if count}


@pytest.mark.parametrize("fault", ["zeros", "noise", "split", "doubled", "echo"])
@virtual
async def test_a_nuisance_costs_no_retry(fault):
    async with linked() as (bench, link):
        bench.faults.inject(fault, None)
        assert await link.read(PLC, 10, 2) == [1010, 1011]
        assert await link.read(PLC, 20, 2) == [1020, 1021]
        await link.write(PLC, 30, [7])
        assert await link.read(DRIVE, 0x0300, 2) == [2, 0]  # this request is itself a valid reply frame
        assert (len(requests(bench)), errors(link)) == (4, {})
        assert link.channel.echoes == (fault == "echo")


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("half", "corrupt"),
        ("corrupt", "corrupt"),
        ("lost-request", "timeout"),
        ("lost-reply", "timeout"),
        ("wrong-count", "mismatch"),
    ],
)
@virtual
async def test_a_spoilt_read_is_repeated_and_counted(fault, kind):
    async with linked() as (bench, link):
        bench.faults.inject(fault)
        assert await link.read(PLC, 10, 2) == [1010, 1011]
        assert errors(link) == {kind: 1}


@virtual
async def test_a_reply_with_too_few_registers_is_an_error():
    async with linked() as (bench, link):
        bench.faults.inject("wrong-count", None)
        with pytest.raises(NoReplyError, match="does not fit"):
            await link.read(PLC, 10, 2)


@virtual
async def test_a_reply_that_names_another_write_is_an_error():
    async with linked() as (bench, link):
        bench.faults.inject("wrong-echo", None)
        with pytest.raises(NoReplyError, match="does not fit"):
            await link.write(PLC, 10, [1, 2])


@virtual
async def test_an_echo_alone_is_no_reply():
    async with linked() as (bench, link):
        bench.faults.inject("echo", None)
        with pytest.raises(NoReplyError, match="no reply"):
            await link.write(Station("nobody", 9, 0), 10, [1])


@virtual
async def test_retries_are_bounded_and_a_single_attempt_is_sent_once():
    async with linked() as (bench, link):
        bench.faults.inject("lost-reply", None)
        with pytest.raises(NoReplyError):
            await link.write(PLC, 10, [1], attempts=1)
        assert len(requests(bench)) == 1
        with pytest.raises(NoReplyError, match=r"PLC \(station 1\): no reply"):
            await link.write(PLC, 11, [1])
        assert len(requests(bench)) == 1 + 3


@pytest.mark.parametrize("delay_ms", range(150, 200, 3))
@virtual
async def test_a_late_reply_never_answers_the_next_read(delay_ms):
    async with linked() as (bench, link):
        bench.faults.inject("late", delay_s=delay_ms / 1000)
        with contextlib.suppress(NoReplyError):
            await link.read(PLC, 10, 2, attempts=1)
        bench.faults.inject("lost-request")
        assert await link.read(PLC, 20, 2) == [1020, 1021]
        assert await link.read(PLC, 30, 2) == [1030, 1031]


@virtual
async def test_a_cancelled_read_does_not_answer_the_next():
    async with linked() as (bench, link):
        bench.faults.inject("late", delay_s=0.05)
        first = asyncio.create_task(link.read(PLC, 10, 2))
        await asyncio.sleep(0.02)
        first.cancel()
        assert await link.read(PLC, 20, 2) == [1020, 1021]


@virtual
async def test_an_exception_reply_is_raised_at_once():
    async with linked() as (bench, link):
        with pytest.raises(RejectedError) as rejection:
            await link.read(PLC, 4500, 1)
        assert (rejection.value.exception_code, len(requests(bench)), errors(link)) == (
            2,
            1,
            {"exception": 1},
        )


@virtual
async def test_the_drives_silence_is_kept_on_both_sides():
    async with linked() as (bench, link):
        await asyncio.gather(*(link.read(station, 0, 2) for station in [PLC, PLC, DRIVE, DRIVE, PLC, DRIVE]))
        for before, after in pairwise(bench.frames):
            needed = 0.010 if DRIVE.number in (before.data[0], after.data[0]) else 0.00175
            assert not after.from_host or after.start - before.end >= needed
        assert errors(link) == {}


@virtual
async def test_a_stop_waits_for_one_transaction_at_most_while_the_drive_is_silent():
    async with linked() as (bench, link):
        bench.faults.silence(DRIVE.number)
        polls = asyncio.gather(*(link.read(DRIVE, 0, 2) for _ in range(5)), return_exceptions=True)
        for _ in range(10):
            await asyncio.sleep(0.071)
            sent = len(requests(bench))
            await link.write(PLC, 900, [1], priority=Priority.STOP)
            assert requests(bench)[sent].data[0] == PLC.number
        assert all(isinstance(result, NoReplyError) for result in await polls)


@virtual
async def test_a_pulled_adapter_is_named_and_the_write_is_not_replayed():
    async with linked() as (bench, link):
        bench.faults.inject("pulled")
        with pytest.raises(PortError, match="port is gone"):
            await link.write(PLC, 10, [1])
        with pytest.raises(PortError, match="port is gone"):
            await link.read(PLC, 10, 1)
        bench.faults.plug()
        assert await link.read(PLC, 20, 1) == [1020]
        assert [frame.data[1] for frame in requests(bench)].count(16) == 1
        assert errors(link)["port_gone"] == 2  # it vanished, and then it did not open


@pytest.mark.parametrize("seed", range(4))
@virtual
async def test_whatever_the_bus_does_a_read_gives_its_own_data_or_fails(seed):
    dice = random.Random(seed)
    faults = ["late", "lost-reply", "lost-request", "corrupt", "half", "doubled", "echo", "split", "zeros"]
    good = 0
    async with linked() as (bench, link):
        for _ in range(150):
            for fault in dice.sample(faults, dice.randrange(3)):
                bench.faults.inject(fault, delay_s=dice.uniform(0.1, 0.6) if fault == "late" else None)
            address, count = dice.randrange(900), dice.choice([2, 2, 2, 4])
            with contextlib.suppress(NoReplyError):
                assert await link.read(PLC, address, count) == list(range(1000 + address, 2000))[:count]
                good += 1
    assert good > 100


@pytest.mark.parametrize(
    ("plc_ms", "drive_ms"), [(2.5, 10), (0, 13), (12, 25), (49, 49)], ids=lambda ms: f"{ms}ms"
)
@virtual
async def test_devices_that_need_more_silence_take_a_push_and_run(plc_ms, drive_ms):
    async with rig("cam", plc_frame_gap_s=plc_ms / 1000, drive_silence_s=drive_ms / 1000) as r:
        await r.ready()
        await r.axis.start(2)
        status = await r.axis.wait()
        assert status.cycles_done == 2
        assert 0 < status.link_errors["timeout"] <= 10


@virtual
async def test_the_gap_never_exceeds_50_ms():
    async with linked(plc_frame_gap_s=0.08) as (_, link):
        for _ in range(10):
            await link.write(PLC, 10, [1])
        assert link.gap_s(PLC) == 0.05


@virtual
async def test_a_station_that_is_off_lengthens_no_gap():
    async with linked() as (bench, link):
        bench.faults.silence(DRIVE.number)
        for _ in range(3):
            await link.read(PLC, 0, 2)
            with pytest.raises(NoReplyError):
                await link.read(DRIVE, 0, 2)
        bench.faults.clear()
        await link.read(DRIVE, 0, 2)
        assert (link.gap_s(PLC), link.gap_s(DRIVE)) == (0.00175, 0.010)


@virtual
async def test_the_gap_shortens_again_after_noise():
    async with linked() as (bench, link):
        bench.faults.inject("lost-request")
        await link.read(PLC, 0, 2)
        assert link.gap_s(PLC) == 0.0035
        for _ in range(100):
            await link.read(PLC, 0, 2)
        assert link.gap_s(PLC) == 0.00175


@virtual
async def test_a_write_that_cannot_be_repeated_is_not_lost_while_the_gap_is_in_doubt():
    async with linked(plc_frame_gap_s=0.04) as (bench, link):
        await link.read(PLC, 0, 2)
        await link.read(PLC, 0, 2)
        await link.write(PLC, 10, [7], attempts=1)
        assert bench.plc.memory.r[10] == 7


@pytest.mark.parametrize(
    ("station", "settings", "expected_ms"),
    [
        (PLC, {}, 0),
        (DRIVE, {}, 0),
        (PLC, {"plc_frame_gap_s": 0.0025}, 3),
        (PLC, {"plc_frame_gap_s": 0.045}, 50),
        (DRIVE, {"drive_silence_s": 0.013}, 14),
    ],
)
@virtual
async def test_the_measured_gap_avoids_every_time_out(station, settings, expected_ms):
    async with linked({"gap_ms": 20}, **settings) as (_, link):
        assert await needed_gap_ms(link, station) == expected_ms
    async with linked({"gap_ms": expected_ms}, **settings) as (_, link):
        for _ in range(5):
            await link.read(station, 0, 2)
        assert errors(link) == {}


@virtual
async def test_a_stop_gets_through_a_gateway_whose_connection_went_mute():
    async with linked(GATEWAY) as (bench, link):
        await link.read(PLC, 0, 2)
        bench.faults.inject("stalled")
        await link.write(PLC, 10, [7], priority=Priority.STOP)
        assert (bench.plc.memory.r[10], errors(link)) == (7, {"timeout": 2, "mute_gateway": 1})


@virtual
async def test_a_drive_that_is_off_does_not_renew_the_connection_at_every_poll():
    async with linked(GATEWAY) as (bench, link):
        await link.read(DRIVE, 0, 2)
        bench.faults.silence(DRIVE.number)
        for _ in range(4):
            await link.read(PLC, 0, 2)
            with pytest.raises(NoReplyError):
                await link.read(DRIVE, 0, 2)
        assert link.errors["mute_gateway"] == 1
