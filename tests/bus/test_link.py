"""A bad bus, on real frames under the virtual clock."""

import asyncio
import contextlib
import random
from itertools import pairwise

import pytest

from feedctl.bus.errors import NoReplyError, PortError, RejectedError
from feedctl.bus.link import Link, Priority, Station
from feedctl.sim.virtual import bench_opener
from tests.rig import example_machine, new_bench, virtual

PLC = Station("PLC", 1, 3000)
DRIVE = Station("drive", 2, 0, silence_s=0.010)


@contextlib.asynccontextmanager
async def linked():
    """R0 to R999 of the PLC each hold 1000 plus their number."""
    bench = new_bench(example_machine("pulse"), baud_timing=True, scan_s=0.005)
    bench.plc.memory.r[:1000] = range(1000, 2000)
    async with Link(bench.machine.link, bench_opener(bench)) as link:
        yield bench, link


def requests(bench):
    return [frame for frame in bench.frames if frame.from_host]


def errors(link):
    return {kind: count for kind, count in link.line.errors.items() if count}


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
        assert link.line.echoes == (fault == "echo")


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
        assert (rejection.value.code, len(requests(bench)), errors(link)) == (2, 1, {"exception": 1})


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
        assert errors(link)["port_gone"] == 1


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
