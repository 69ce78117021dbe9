"""What commissioning stores, seen from a running machine."""

import asyncio

import pytest

from feedctl.devices.drive.settings import following_error_limit
from feedctl.errors import DeviceError
from tests.commissioning.benches import keyed
from tests.rig import TURN, example_machine, host_on, planned, rig, virtual
from tests.sim.drive.support import FACTORY_GAINS
from tests.support import machine_with

COUNTS_PER_CRANK_DEG = 1_280_000 * 5 / 360


def test_the_following_error_limit_by_hand():
    machine = machine_with(drive=FACTORY_GAINS)
    # A lag of 1/35 s + 4 ms at 600 rpm is 117.3°, and 14.3 N·m costs 0.486 rad of the motor, or 5.6°.
    stored = following_error_limit(machine).value
    assert stored / COUNTS_PER_CRANK_DEG == pytest.approx(117.3 + 5.6 + 2, abs=0.1)
    assert following_error_limit(machine, TURN // 36).value / COUNTS_PER_CRANK_DEG == pytest.approx(
        22, abs=0.01
    )
    # Homing at 30 rpm lags by 5.9°.
    assert following_error_limit(machine, 1).value / COUNTS_PER_CRANK_DEG == pytest.approx(5.9 + 2, abs=0.1)
    assert following_error_limit(machine, TURN).value == stored


@virtual
async def test_a_jam_trips_the_drive_within_20_degrees_and_nothing_is_stored():
    async with rig("cam") as r:
        await r.axis.push(planned("cam", "trapezoid"))
        await r.axis.home()
        await r.axis.start(0)
        await asyncio.sleep(1)
        r.bench.drive.jam()
        with pytest.raises(DeviceError, match="AL009"):
            await r.axis.wait()
        assert r.bench.drive.parameter("P2-35") / COUNTS_PER_CRANK_DEG < 20
        assert r.bench.drive.eeprom_writes == 0


@virtual
async def test_a_drive_that_the_first_release_commissioned_still_runs():
    bench = keyed(example_machine("pulse"), {"P2-35": 3_840_000, "P2-47": 1, "P2-70": 0})
    async with host_on(bench) as host:
        await host.ready()
        await host.axis.start(2)
        assert (await host.axis.wait()).cycles_done == 2
