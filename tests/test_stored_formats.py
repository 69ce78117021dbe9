"""What a released feedctl left in a PLC must run under every later one. Never edit these samples."""

import struct
import zlib
from dataclasses import replace

from feedctl.config.machine import Machine
from feedctl.devices.plc.listing import listing
from tests.rig import TURN, rig, virtual, wavy

MACHINE_FORMAT_1 = """
format: 1
name: stored
mechanism:
  {type: slider-crank, crank_mm: 30, rod_mm: 300, slider_kg: 14, rod_kg: 1.3, crank_inertia_kg_m2: 0.002}
transmission: {gear_ratio: 5, pulses_per_rev: 80000}
motor: {max_rpm: 3000, rated_torque_nm: 4.77, peak_torque_nm: 14.3, rotor_inertia_kg_m2: 0.000841}
link: {port: /dev/ttyUSB0}
plc: {max_pulse_hz: 921600}
"""
ITS_FINGERPRINT = 1425407390


def table_format_1(checksum):
    """Laid out from docs/reference/plc-program.md."""
    header = (1, 2, TURN, TURN // 2, 6666, 30, 200, checksum, 0, 0, ITS_FINGERPRINT, 3, 3429)
    return struct.pack("<13I64s4I", *header, "старый".encode(), 240_000, 320_000, 320_000, 240_000)


def released_table():
    table = table_format_1(zlib.crc32(table_format_1(0)))
    return list(struct.unpack(f"<{len(table) // 2}H", table))


async def runs_its_pocket(r):
    await r.axis.home()
    parked = r.position
    await r.axis.start()
    status = await r.axis.wait()
    assert (status.profile, status.cycle_hz, r.position - parked) == ("старый", 3.429, 3 * TURN)
    assert status.checksum == f"{zlib.crc32(table_format_1(0)):08x}"
    return status


@virtual
async def test_a_table_of_format_1_runs_under_program_1_and_after_the_upgrade():
    async with rig(Machine.parse(MACHINE_FORMAT_1), program=1) as r:
        r.bench.plc.memory.write(1500, released_table())
        r.bench.plc.memory.write(6000, [2])
        assert (await runs_its_pocket(r)).plc_program == 1
        await r.refused("needs_program_2", r.axis.arm())

        r.bench.plc.load(listing())
        r.bench.plc.run()
        status = await runs_its_pocket(r)
        assert (status.plc_program, status.cycles_total) == (2, 6)
        await r.refused("no_reversals", r.axis.arm())


@virtual
async def test_a_push_to_program_1_writes_format_1():
    machine = Machine.parse(MACHINE_FORMAT_1)
    rates = {"forward_hz": (240_000, 320_000), "return_hz": (320_000, 240_000)}
    async with rig(machine, program=1) as r:
        await r.axis.push(replace(wavy(machine, "старый", 3.429), pocket_cycles=3, **rates))
        words = r.bench.plc.memory.read(0, len(released_table()))
        stored = struct.pack(f"<{len(words)}H", *words)
    # The braking distance and the approach are the writer's choice, and the checksum covers them.
    assert (stored[:20], stored[32:]) == (table_format_1(0)[:20], table_format_1(0)[32:])
    assert stored[28:32] == struct.pack("<I", zlib.crc32(stored[:28] + bytes(4) + stored[32:]))
