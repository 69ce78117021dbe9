"""What a released feedctl left in a PLC must run under every later one. Never edit these samples."""

import struct
import zlib

from feedctl.config.machine import Machine
from tests.rig import TURN, rig, virtual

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


@virtual
async def test_a_table_of_format_1_runs():
    table = table_format_1(zlib.crc32(table_format_1(0)))
    async with rig(Machine.parse(MACHINE_FORMAT_1)) as r:
        r.bench.plc.memory.write(1500, list(struct.unpack(f"<{len(table) // 2}H", table)))
        r.bench.plc.memory.write(6000, [2])
        await r.axis.home()
        parked = r.position
        await r.axis.start()
        status = await r.axis.wait()
        assert (status.profile, status.cycle_hz, r.position - parked) == ("старый", 3.429, 3 * TURN)
