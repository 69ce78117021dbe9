"""A crank that swings: where it parks, and how it goes on from there."""

import asyncio
from dataclasses import replace

import pytest

from tests.rig import host_on, rig, swing, virtual, wavy

SWINGS = {"outer": (0, 70), "inner": (180, 50), "between": (90, 30)}  # centre, half the angle


@pytest.mark.parametrize(("centre", "half"), SWINGS.values(), ids=SWINGS)
@virtual
async def test_any_count_parks_at_the_start_of_the_stroke_and_the_next_start_goes_on(centre, half):
    async with rig("cam", scan_s=0.002) as r:
        recipe = swing(r.machine, centre, half)
        await r.ready(recipe)
        assert r.crank_deg == pytest.approx(centre - half, abs=0.05)
    done = 0
    for cycles in (1, 2, 3):
        async with host_on(r.bench) as host:
            path = r.bench.drive.record()
            await host.axis.start(cycles)
            status = await host.axis.wait()
        done += cycles
        at_far_end = recipe.cycles_per_table == 2 and done % 2
        assert (status.outcome, status.swings) == ("done", True)
        assert (r.crank_deg - (centre + half if at_far_end else centre - half) + 1) % 360 == pytest.approx(
            1, abs=0.05
        )
        assert path.crank_deg.max() - path.crank_deg.min() == pytest.approx(2 * half, abs=0.1)


@virtual
async def test_a_start_from_anywhere_else_is_refused():
    async with rig("cam", scan_s=0.002) as r:
        await r.ready()
        for recipe in (swing(r.machine), swing(r.machine, half_deg=40), wavy(r.machine)):
            await r.axis.push(recipe)
            assert (await r.axis.status()).homed is False
            await r.refused("not_parked", r.axis.start(1))
            await r.axis.home()
            await r.axis.push(replace(recipe, name="begins at the same place"))
            await r.axis.start(2)
            assert (await r.axis.wait()).outcome == "done"


@virtual
async def test_after_an_odd_count_only_the_same_table_goes_on():
    async with rig("cam", scan_s=0.002) as r:
        await r.ready(swing(r.machine))
        for recipe, homed in ((swing(r.machine), True), (replace(swing(r.machine), name="other"), False)):
            await r.axis.start(1 if homed else 2)
            await r.axis.wait()
            await r.axis.push(recipe)
            assert (await r.axis.status()).homed is homed


@virtual
async def test_override_stop_hold_and_resume_keep_the_count_of_a_swing():
    async with rig("cam") as r:
        await r.ready(swing(r.machine, half_deg=70))
        await r.axis.start(15, 50)
        await asyncio.sleep(0.4)
        await r.axis.override(100)
        assert (await r.axis.stop()).outcome == "interrupted"
        await r.axis.start(resume=True)
        r.faults.hold()
        assert (await r.axis.wait()).held
        r.faults.release_hold()
        await asyncio.sleep(0.1)
        await r.axis.start()
        assert (await r.axis.wait()).cycles_total == 15
        assert r.crank_deg == pytest.approx(70, abs=0.05)


@virtual
async def test_a_thousand_cycles_leave_no_drift():
    async with rig("cam", scan_s=0.005) as r:
        await r.ready(swing(r.machine, half_deg=20, table_hz=10))
        parked = r.position
        await r.axis.start(1000)
        assert ((await r.axis.wait()).cycles_done, r.position) == (1000, parked)


@virtual
async def test_a_swing_needs_program_2():
    async with rig("cam", program=1) as r:
        await r.refused("needs_program_2", r.axis.push(swing(r.machine)))
