"""`tune`, `trace`, `identify` and `bench` keep the machine to themselves, and leave it as it was."""

import asyncio
import contextvars

import pytest

from tests.rig import host_on, rig, virtual, wavy
from tests.safety.witness import Host


def as_stranger(request):
    return asyncio.create_task(request, context=contextvars.Context())


@virtual
async def test_a_lease_shows_between_its_runs_and_keeps_others_out():
    async with rig() as r:
        await r.ready()
        async with r.axis.lease("tuning"):
            await r.axis.start(1, 50)
            assert (await r.axis.wait()).activity == "tuning"
            for request in (r.axis.start(), r.axis.arm(), r.axis.home(), r.axis.push(wavy(r.machine))):
                await r.refused("leased", as_stranger(request))
        status = await r.axis.status()
        assert (status.activity, status.override_percent) == (None, 100)


@virtual
async def test_a_lease_needs_a_machine_at_rest():
    async with rig() as r:
        await r.running()
        await r.refused("moving", r.axis.lease("testing").__aenter__())
        assert (await r.axis.status()).state == "running"


@virtual
async def test_a_holder_that_vanishes_leaves_no_run_and_the_old_override():
    async def tune():
        async with r.axis.lease("tuning"):
            await r.axis.start(1000, 50)
            await asyncio.sleep(100)

    async with rig() as r:
        await r.ready()
        await r.axis.override(80)
        holder = asyncio.create_task(tune())
        await asyncio.sleep(1)
        assert not await r.is_still(0.1)
        for _ in range(2):  # the second strikes its clean-up
            holder.cancel()
            await asyncio.sleep(0.01)
        await asyncio.sleep(1.5)
        status = await r.axis.status()
        assert (status.state, status.override_percent, status.activity) == ("ready", 80, None)
        assert (status.outcome, status.cycles_left) == (None, None)


@virtual
async def test_a_stop_by_anyone_else_ends_the_lease_for_good():
    async with rig() as r:
        await r.ready()
        async with r.axis.lease("testing"):
            await r.axis.start(1, 50)
            await r.axis.stop()
            await r.axis.start(1)  # its own stop did not
            status = await as_stranger(r.axis.stop())
            assert (status.activity, status.override_percent) == (None, 100)
            await r.refused("overtaken", r.axis.start(1))
            await as_stranger(r.axis.start())
        assert (await r.axis.status()).state == "running"


@pytest.mark.parametrize("program", [1, 2])
@virtual
async def test_the_next_process_restores_the_override_of_one_that_was_killed(program):
    async with rig(program=program) as r:
        await r.ready()
    async with Host(r.bench) as host, host.axis.lease("tuning"):
        await host.axis.start(0, 50)
        host.kill()
    async with host_on(r.bench) as later:
        assert (await later.axis.status()).override_percent == 100
