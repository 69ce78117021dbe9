"""A push against its floor, and how long a stop waits for the wire. Real time, real baud timing."""

import asyncio
import contextlib
import random
import sys
import tempfile
import time
from pathlib import Path

from feedctl.control.axis import open_axis
from feedctl.sim.serve import serve_pty
from tests.rig import DRIVE, PLAYBACKS, PLC, STOP_FRAME, example_machine, new_bench, planned

TARGET = 1.15
CHARACTER_S = 11 / 38400
SILENCE_S = {PLC: 0.00175, DRIVE: 0.010}
EXTENSION_WORDS = 40
# The drive's settings that a table depends on, as the words of each block that one frame can read.
SETTING_BLOCKS = {
    "pulse": [10, 4, 2, 2, 4, 2, 2, 10, 2, 2, 2],
    "cam": [10, 4, 2, 4, 4, 2, 2, 10, 2, 2, 2, 2, 2],
}


def read_s(station, words):
    return (8 + 5 + 2 * words) * CHARACTER_S + 2 * SILENCE_S[station]


def write_s(station, words):
    return (9 + 2 * words + 8) * CHARACTER_S + 2 * SILENCE_S[station]


def floors_s(recipe):
    """For the fewest frames: the table alone, and with the checks that make the push a verified one."""
    words = 58 + 4 * len(recipe.forward_hz)
    frames = [min(60, words - at) for at in range(0, words, 60)] + [EXTENSION_WORDS]
    table = sum(write_s(PLC, size) + read_s(PLC, size) for size in frames) + write_s(PLC, 1)
    if recipe.cam:
        pairs = (len(recipe.cam) + 1) // 2
        # Disengage; index and two points to a frame; set the index; two points to a frame.
        table += write_s(DRIVE, 2) + pairs * write_s(DRIVE, 6) + write_s(DRIVE, 1) + pairs * read_s(DRIVE, 4)
    identity = 2 * read_s(PLC, 1) + read_s(DRIVE, 1)
    state_before_and_after = read_s(PLC, 7) + read_s(PLC, 3)
    settings = sum(read_s(DRIVE, size) for size in SETTING_BLOCKS[recipe.playback])
    # Each table has its own following error limit: RAM-only mode on, write, mode off, read back.
    error_limit = 2 * write_s(DRIVE, 1) + write_s(DRIVE, 2) + read_s(DRIVE, 2)
    return table, table + identity + state_before_and_after + settings + error_limit


@contextlib.asynccontextmanager
async def machine_on_pty(playback):
    bench = new_bench(example_machine(playback), baud_timing=True)
    with tempfile.TemporaryDirectory() as folder:
        port = Path(folder) / "tty"
        async with serve_pty(bench, port), open_axis(bench.machine.on_port(str(port))) as axis:
            yield bench, axis


async def timed(work):
    began = time.perf_counter()
    await work
    return time.perf_counter() - began


async def pushes(playback):
    one, other = planned(playback).recipe, planned(playback, "harmonic").recipe
    async with machine_on_pty(playback) as (_, axis):
        first_s = await timed(axis.push(one))
        change_s = min([await timed(axis.push(recipe)) for recipe in (other, one, other, one)])
        same_s = await timed(axis.push(one))
    table_s, floor_s = floors_s(one)
    print(
        f"{playback:5} push {change_s:.2f} s = {change_s / floor_s:.3f} x its floor of {floor_s:.2f} s "
        f"(target {TARGET}; the table alone needs {table_s:.2f} s); "
        f"first after power-up {first_s:.2f} s; already loaded {same_s:.2f} s"
    )
    return change_s / floor_s <= TARGET


async def stops(silent_drive):
    dice, waits, overtaken_by = random.Random(1), [], []
    recipes = planned("cam").recipe, planned("cam", "harmonic").recipe
    async with machine_on_pty("cam") as (bench, axis):

        async def keep_busy():
            while True:
                for recipe in recipes:
                    await (axis.status() if silent_drive else axis.push(recipe))

        if silent_drive:
            bench.faults.silence(DRIVE)
        busy = asyncio.create_task(keep_busy())
        for _ in range(15):
            await asyncio.sleep(dice.uniform(0.05, 0.3))
            asked = bench.time
            await axis.stop()
            sent = [frame for frame in bench.frames if frame.from_host and frame.start >= asked]
            place = next(n for n, frame in enumerate(sent) if frame.data.startswith(STOP_FRAME))
            waits.append(sent[place].start - asked)
            overtaken_by.append(place)
        busy.cancel()
    during = "the drive silent" if silent_drive else "a push under way"
    print(
        f"stop with {during}: on the wire within {1000 * max(waits):.0f} ms, "
        f"behind at most {max(overtaken_by)} frames not yet begun ({len(waits)} stops)"
    )
    # A frame written just before the stop was asked for can reach the simulator just after.
    return max(overtaken_by) <= 1


async def main():
    met = [await pushes(playback) for playback in PLAYBACKS]
    return all([*met, await stops(silent_drive=False), await stops(silent_drive=True)])


if __name__ == "__main__":
    sys.exit(0 if asyncio.run(main()) else 1)
