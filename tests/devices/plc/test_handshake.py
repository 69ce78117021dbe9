"""The handshake of program 2, as the cell sees it on the wires."""

import asyncio
from dataclasses import replace
from itertools import pairwise

import pytest

from feedctl.bus.frames import from_words
from feedctl.devices.plc.arguments import job
from feedctl.devices.plc.table import encode
from feedctl.errors import RefusedError
from feedctl.sim.cnc import Cnc
from tests.devices.plc.support import stand
from tests.rig import PLAYBACKS, TURN, rig, swing, virtual, wavy
from tests.support import machine_with


def stroke_edges(scans):
    return [now[0] for before, now in pairwise(scans) if before[2].stroke != now[2].stroke]


def time_at(scans, pulses):
    """When the PLC had sent this many."""
    (t0, p0, _), (t1, p1, _) = next(pair for pair in pairwise(scans) if pair[1][1] - scans[0][1] >= pulses)
    return t0 + (t1 - t0) * (scans[0][1] + pulses - p0) / (p1 - p0)


@pytest.mark.parametrize("scan_s", [0.001, 0.005])
@virtual
async def test_each_rising_edge_runs_the_count_with_the_first_pulse_within_20_ms(scan_s):
    async with stand(scan_s=scan_s) as s:
        await s.arm(1)
        for pocket in (1, 2):
            assert s.bench.outputs.ready
            scans, edge_at = s.watch(), s.bench.time
            s.faults.cycle_start()
            await asyncio.sleep(0.1)
            assert s.bench.outputs[:3] == (False, True, False)  # READY, RUNNING, DONE
            assert (await s.at_rest()).pockets_total == pocket
            assert time_at(scans, 1) - edge_at < 0.02
            assert scans[-1][1] - scans[0][1] == TURN
            assert s.bench.outputs[:3] == (True, False, True)


@virtual
async def test_an_input_that_is_already_on_or_comes_on_too_early_starts_nothing():
    async with stand() as s:
        sent = s.bench.pulses_sent
        s.faults.cycle_start(0.3)
        await asyncio.sleep(0.05)
        await s.arm(1)
        await asyncio.sleep(0.4)
        s.faults.hold()
        s.faults.cycle_start(0.2)
        await asyncio.sleep(0.05)
        assert not s.bench.outputs.ready
        s.faults.release_hold()
        await asyncio.sleep(0.3)
        assert s.bench.pulses_sent == sent
        s.faults.cycle_start()
        await asyncio.sleep(0.2)
        s.faults.cycle_start(2)  # while it runs, and on until after the end
        await asyncio.sleep(1.5)
        assert s.bench.pulses_sent == sent + TURN


async def push_another(s):
    status, recipe = await s.plc.status(), wavy(s.bench.machine, "another")
    await s.plc.stage(status, recipe, lambda: None)
    await s.plc.commit(status, recipe)


async def tap(s, strike, undo):
    strike()
    await asyncio.sleep(0.01)
    undo()


async def fall_silent(s):
    s.beating = False
    await asyncio.sleep(1.05)
    s.beating = True


@pytest.mark.parametrize(
    "cause",
    [
        lambda s: s.plc.stop(),
        lambda s: tap(s, s.faults.press_stop, s.faults.release_stop),
        lambda s: tap(s, s.faults.open_guard, s.faults.close_guard),
        lambda s: tap(s, s.faults.stop_plc, s.faults.run_plc),
        lambda s: s.plc.trip("drive_alarm"),
        push_another,
        fall_silent,
    ],
    ids=["stop", "button", "guard", "restart", "fault", "push", "heartbeat"],
)
@virtual
async def test_the_plc_disarms_by_itself(cause):
    async with stand() as s:
        assert (await s.arm(1)).armed
        await cause(s)
        await asyncio.sleep(0.4)
        sent = s.bench.pulses_sent
        s.faults.cycle_start()
        await asyncio.sleep(0.1)
        assert (s.bench.outputs.ready, s.bench.pulses_sent) == (False, sent)


@virtual
async def test_a_dead_plc_or_a_broken_wire_reads_as_a_fault_and_not_ready():
    async with stand() as s:
        await s.arm(1)
        assert (s.bench.outputs.ready, s.bench.outputs.no_fault) == (True, True)
        s.faults.power_cycle("plc")
        assert not any(s.bench.outputs)
        await asyncio.sleep(1.6)
        assert s.bench.outputs.no_fault
        await s.plc.trip("drive_alarm")
        assert not s.bench.outputs.no_fault
        assert (await s.plc.status()).lamps["fault"]


def uneven_swing(machine):
    """As with an offset: the tool reverses at another phase in each of the two cycles."""
    return replace(swing(machine), reversal_pulses=(18_000, 40_000, 62_000, 80_000))


@pytest.mark.parametrize(
    ("playback", "recipe", "reversals", "lead_ms", "override", "scan_s"),
    [
        ("pulse", wavy, (40_000, 80_000), 0, 100, 0.001),
        ("pulse", lambda m: wavy(m, depth=0.5), (40_000, 80_000), 40, 100, 0.001),
        ("pulse", lambda m: wavy(m, depth=0.5), (40_000, 80_000), 40, 50, 0.002),
        ("pulse", lambda m: wavy(m, depth=0.5), (40_000, 80_000), -30, 100, 0.001),
        ("cam", wavy, (40_000, 80_000), 15, 60, 0.005),
        ("cam", uneven_swing, (18_000, 40_000, 62_000, 80_000), 10, 100, 0.001),
    ],
)
@virtual
async def test_stroke_changes_within_two_scans_of_its_lead_before_each_reversal(
    playback, recipe, reversals, lead_ms, override, scan_s
):
    machine = machine_with(playback=playback, handshake={"stroke_lead_ms": lead_ms})
    async with stand(machine, recipe, scan_s=scan_s) as s:
        await s.plc.set_override(override)
        scans = s.watch()
        await s.run(7)
        await s.at_rest()
        edges = stroke_edges(scans)
        assert (len(edges), s.bench.outputs.stroke) == (14, False)
        wanted = [time_at(scans, table * TURN + at) for table in range(3) for at in reversals]
        for edge, reversal in list(zip(edges, wanted, strict=False))[3:10]:  # between the ramps
            assert edge == pytest.approx(reversal - lead_ms / 1000, abs=2 * scan_s)


@virtual
async def test_stroke_goes_on_with_the_second_cycle_of_a_swing_after_an_odd_count():
    async with stand("cam", uneven_swing) as s:
        await s.run(1)
        assert (await s.at_rest()).table_pulses == 40_000
        scans = s.watch()
        await s.run(2)
        await s.at_rest()
        wanted = [time_at(scans, at) for at in (22_000, 40_000, 58_000, 80_000)]
        assert stroke_edges(scans) == pytest.approx(wanted, abs=0.002)


@pytest.mark.parametrize(
    ("lead_ms", "reversals", "code"),
    [
        (90, (10_000, 80_000), "lead_too_long"),
        (-90, (10_000, 80_000), "lead_too_long"),
        (0, tuple(range(5000, 80_001, 5000)), "no_reversals"),
    ],
)
@virtual
async def test_the_machine_is_not_armed_if_stroke_would_be_wrong(lead_ms, reversals, code):
    machine = machine_with(handshake={"stroke_lead_ms": lead_ms})
    async with stand(machine, lambda m: replace(wavy(m), reversal_pulses=reversals)) as s:
        with pytest.raises(RefusedError) as caught:
            await s.arm(1)
        assert caught.value.code == code


@pytest.mark.parametrize(
    ("strokes_done", "last_reversal", "next_lengths"),
    [(5, -22_000, (22_000, 18_000)), (6, 0, (18_000, 22_000)), (7, 18_000, (22_000, 18_000))],
)
def test_a_resume_goes_on_with_the_first_reversal_that_stroke_has_not_shown(
    strokes_done, last_reversal, next_lengths
):
    recipe = replace(swing(machine_with()), reversal_pulses=(18_000, 40_000, 58_000, 80_000))
    status = {"override": 100, "cycle_offset_copy": 0, "cycles_done": 3, "strokes_done": strokes_done}
    words = job(encode(recipe).info(), 0, 0, status, 6, resume=True)
    assert from_words(words[9:13]) == (strokes_done, last_reversal)
    assert from_words(words[14:])[0:4:2] == next_lengths


def pocket(machine):
    return replace(wavy(machine, cycle_hz=5), pocket_cycles=6, layer_cycles=2)


async def until(condition, limit_s=10):
    async with asyncio.timeout(limit_s):
        while not condition():
            await asyncio.sleep(0.005)


async def open_guard_and_recover(r):
    r.faults.open_guard()
    await until(lambda: not r.bench.outputs.running)
    r.faults.close_guard()
    await asyncio.sleep(0.3)
    await r.axis.reset()
    await r.axis.home()
    await r.axis.arm(resume=True)


@pytest.mark.parametrize("playback", PLAYBACKS)
@virtual
async def test_a_cnc_mills_a_panel_and_counts_every_stroke_across_a_hold_and_an_opened_guard(playback):
    async with rig(machine_with(playback=playback, handshake={"stroke_lead_ms": 8})) as r:
        await r.ready(pocket(r.machine))
        cnc = Cnc(r.bench, columns=3, rows=2)
        await r.axis.arm()

        await until(lambda: cnc.pockets[1].strokes == 3)
        r.faults.hold()
        await asyncio.sleep(1)
        held = await r.axis.status()
        assert (held.state, held.cycles_done, cnc.pockets[1].strokes) == ("ready", 3, 6)
        r.faults.release_hold()

        await until(lambda: cnc.pockets[3].strokes == 4)
        await open_guard_and_recover(r)

        await until(lambda: cnc.finished)
        assert [(each.strokes, each.layers) for each in cnc.pockets] == [(12, [4, 8, 12])] * 6
        status = await r.axis.status()
        assert (cnc.faults_seen, status.pockets_total, status.cycles_total) == (1, 6, 36)


@pytest.mark.parametrize("lead_ms", [60, -60])
@pytest.mark.parametrize("delay_s", [0.01, 0.05, 0.09, 0.13])
@virtual
async def test_a_swing_shows_each_stroke_once_wherever_the_guard_halts_it(delay_s, lead_ms):
    machine = machine_with(handshake={"stroke_lead_ms": lead_ms}, homing={"crank_rpm": 120, "flag_deg": 30})
    async with rig(machine, scan_s=0.002) as r:
        await r.ready(replace(uneven_swing(machine), pocket_cycles=6, layer_cycles=1))
        cnc = Cnc(r.bench, columns=1, rows=1)
        await r.axis.arm()
        await until(lambda: cnc.pockets[0].strokes == 3)
        await asyncio.sleep(delay_s)
        await open_guard_and_recover(r)
        await until(lambda: cnc.finished)
        assert (cnc.pockets[0].strokes, cnc.pockets[0].layers) == (12, [2, 4, 6, 8, 10, 12])


@virtual
async def test_hold_refuses_a_run_but_not_homing():
    async with stand() as s:
        s.faults.hold()
        await asyncio.sleep(0.01)
        assert not (await s.run(1)).accepted
        assert (await s.plc.home(await s.permit())).homing
