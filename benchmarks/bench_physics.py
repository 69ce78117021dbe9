"""How fast the simulated drive runs, and the backlash impacts in the rig's published runs."""

import asyncio
import time

import numpy as np

from feedctl.config.profile import Profile
from feedctl.motion.planner import plan
from feedctl.sim.drive import DriveSettings, SimulatedDrive
from feedctl.sim.virtual import run
from tests.rig import rig
from tests.sim.drive.support import (
    FACTORY_GAINS,
    TURN,
    engage,
    ramped,
    send,
    switch_on,
    wavy_cam,
)
from tests.support import machine_with

CYCLES = 10
LARGE_RESISTOR = {"braking": {"capacitor_j": 18, "resistor_w": 200}}  # a steady 7 Hz needs 106 W
LAWS = {
    "sharp trapezoid, 4 Hz": "{type: trapezoid, feed_m_min: 33.6, ramp_mm: 5}",
    "constant crank, 7 Hz": "{type: harmonic, crank_rpm: 420}",
    "optimal, 40 m/min": "{type: optimal, feed_m_min: 40}",
    "sine trapezoid, 40 m/min": "{type: trapezoid, feed_m_min: 40, ramp_mm: 11, ramp_shape: sine}",
}


def times_real_time(physics):
    drive = switch_on(SimulatedDrive(machine_with(), DriveSettings(physics=physics)))
    engage(drive, wavy_cam())
    began = time.process_time()
    send(drive, TURN * ramped(4.5, 10))
    assert drive.servo_ready
    return drive.time_s / (time.process_time() - began)


async def impacts(machine, law):
    planned = plan(Profile.parse(f"{{format: 1, name: replay, law: {law}}}"), machine)
    async with rig(machine, physics=True) as r:
        await r.axis.push(planned, accept_shock=True)
        await r.axis.home()
        await r.axis.start(0)
        await asyncio.sleep(planned.ramp_s + 1)
        recording = r.bench.drive.record()
        await asyncio.sleep(CYCLES / planned.cycle_hz)
        r.bench.drive.recording = None
        await r.axis.stop()
    struck = recording.impact_rad_s != 0
    speed, crank_deg = recording.impact_rad_s[struck], recording.crank_deg[struck] % 360
    reduced = 1 / (1 / planned.law.model.rotor_kg_m2 + 1 / planned.mechanism.inertia(np.radians(crank_deg)).j)
    energy_mj = 1000 * reduced * speed**2 / 2
    crossings = np.count_nonzero(np.diff(np.sign(speed))) / CYCLES
    return (
        f"{recording.cycle_hz:>6.2f}{crossings:>11.1f}{np.abs(speed).max():>9.2f}{energy_mj.max():>9.1f}"
        f"{crank_deg[energy_mj.argmax()]:>7.0f}{energy_mj.sum() / CYCLES:>10.1f}"
        f"{planned.following.peak_feed_m_min:>11.1f}{recording.peak_feed_m_min:>7.1f}"
    )


def main():
    for title, physics in (("with physics", True), ("ideal follower", False)):
        print(f"drive {title}: {max(times_real_time(physics) for _ in range(3)):.0f} times real time")
    print(f"\n{'':<42}    Hz  crossings  fastest  hardest   at °  mJ/cycle  peak feed, m/min")
    print(f"{'':<50}per cycle    rad/s       mJ{'':<19}predicted   true")
    for playback in ("cam", "pulse"):
        for name, gains in (("example", {}), ("factory", FACTORY_GAINS)):
            for title, law in LAWS.items():
                figures = run(impacts(machine_with(playback=playback, drive=gains | LARGE_RESISTOR), law))
                print(f"{playback:<7}{name:<9}{title:<26}{figures}", flush=True)


if __name__ == "__main__":
    main()
