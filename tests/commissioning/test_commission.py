"""`commission`: from the factory to a running machine, and back."""

import asyncio
import itertools

import pytest

from feedctl.commissioning import backup
from feedctl.commissioning.commission import carry_out, propose
from feedctl.commissioning.doctor import diagnose
from feedctl.config.machine import load_machine
from feedctl.devices.plc.registers import SYMBOLS
from feedctl.errors import DeviceError, InputError, RefusedError
from feedctl.sim.drive.catalogue import CATALOGUE
from tests.commissioning.benches import LEFTOVERS, keyed, openers, restart
from tests.rig import TURN, example_machine, host_on, virtual
from tests.support import PROFILES, machine_with

MACHINE = example_machine("pulse")
STIFFER = machine_with(playback="pulse", drive={"speed_integral_rad_s": 290})
OTHER_LINE = machine_with(playback="cam", link={"baud": 115_200, "framing": "8E1"}, drive={"station": 5})


@pytest.fixture
def paths(tmp_path):
    return (tmp_path / f"backup-{number}.yaml" for number in itertools.count())


def new_machine(machine=MACHINE, scan_s=0.002):
    """After the steps that only a technician can take."""
    bench = keyed(machine, {"P3-05": 1}, factory=True, scan_s=scan_s)
    bench.set_plc_port()
    bench.load_plc_program()
    return bench


def eeprom(bench):
    return {name: bench.drive.stored(name) for name in CATALOGUE}


async def commission(bench, path, machine=None, restore=None):
    machine = machine or bench.machine
    proposal = await propose(machine, openers(bench), restore=restore and backup.load(restore, machine))
    await carry_out(proposal, path, openers(bench))
    return proposal


@pytest.mark.parametrize("machine", [MACHINE, OTHER_LINE])
@virtual
async def test_from_the_factory_to_a_running_machine_and_back(machine, paths):
    bench, first = new_machine(machine), next(paths)
    delivered, writes = eeprom(bench), bench.drive.eeprom_writes
    proposal = await commission(bench, first)
    assert bench.drive.eeprom_writes - writes == len(proposal.changes)
    assert eeprom(bench) == eeprom(keyed(machine))

    diagnosis = await diagnose(machine, openers(bench))
    assert [each.step[-28:] for each in diagnosis.findings if each.problem] == [
        "Switch the drive off and on."
    ]
    again = await propose(machine, openers(bench))
    assert (proposal.power_cycle_due, again.changes, again.power_cycle_due) == (True, [], True)

    restart(bench.drive)
    assert (await diagnose(machine, openers(bench))).exit_code == 0
    async with host_on(bench) as host:
        await host.ready()
        parked = bench.pulses_sent
        await host.axis.start(2)
        await host.axis.wait()
    assert bench.pulses_sent - parked == 2 * TURN
    assert bench.drive.crank_deg == pytest.approx(3 * 360, abs=0.1)

    await commission(bench, next(paths), restore=first)
    assert eeprom(bench) == delivered


@pytest.mark.parametrize(
    ("machine", "form"),
    [
        (load_machine(PROFILES / "machines/servo-press.yaml"), 0x0102),
        (machine_with(drive={"max_pulse_hz": 500_000}), 0x0102),
        (machine_with(drive={"max_pulse_hz": 500_001, "overflow_bit": 0}), 0x1002),
    ],
)
@virtual
async def test_the_pulse_limits_choose_the_terminals_and_the_crank_then_turns_forwards(machine, form, paths):
    bench = new_machine(machine)
    await commission(bench, next(paths))
    restart(bench.drive)
    assert (bench.drive.stored("P1-00"), bench.drive.stored("P2-70")) == (
        form,
        4 * machine.drive.overflow_bit,
    )
    assert (await diagnose(machine, openers(bench))).exit_code == 0
    async with host_on(bench) as host:
        await host.axis.home()
    assert bench.drive.crank_deg == pytest.approx(360, abs=0.1)


@virtual
async def test_a_used_drive_is_cleaned_and_its_backup_brings_everything_back(paths):
    machine = example_machine("cam")
    bench, first = keyed(machine, LEFTOVERS), next(paths)
    used = eeprom(bench)
    assert bench.drive.servo_ready  # its stray input holds it on
    proposal = await commission(bench, first)
    assert {change.parameter for change in proposal.changes} == LEFTOVERS.keys()
    unused_inputs = dict.fromkeys(("P2-11", "P2-12", "P2-13", "P2-14"), 0x100)
    assert eeprom(bench) == eeprom(keyed(machine, unused_inputs))
    await commission(bench, next(paths), restore=first)
    assert eeprom(bench) == used


@virtual
async def test_a_backup_of_the_first_release_still_restores(paths, tmp_path):
    old = tmp_path / "old.yaml"
    old.write_text('format: 1\nmachine: "waffle-mill"\nparameters:\n  P1-00: 2\n  P2-00: 35\n  P2-17: 33\n')
    bench = keyed(MACHINE)
    await commission(bench, next(paths), restore=old)
    assert eeprom(bench) == eeprom(keyed(MACHINE, {"P1-00": 2, "P2-00": 35, "P2-17": 33}))


@virtual
async def test_a_new_gain_is_stored_even_after_a_push_and_needs_no_power_cycle(paths):
    bench = keyed(MACHINE)
    async with host_on(bench) as host:
        await host.ready()
    proposal = await commission(bench, next(paths), STIFFER)
    assert (bench.drive.stored("P2-06"), bench.drive.eeprom_writes) == (290, 1)
    assert not proposal.power_cycle_due
    assert not bench.drive.servo_ready


@pytest.mark.parametrize("fault", ["lost-request", "lost-reply", "unplug", "power"])
@virtual
async def test_cut_at_any_write_it_can_be_finished_and_never_writes_twice(fault, paths):
    expected = eeprom(keyed(OTHER_LINE))
    for cut in itertools.count():
        bench, writes = new_machine(OTHER_LINE, scan_s=0.02), itertools.count()
        proposal = await propose(OTHER_LINE, openers(bench))
        faults, before = bench.faults, bench.drive.eeprom_writes

        def strike(frame, faults=faults, writes=writes, cut=cut):
            if frame[1] == 16 and next(writes) == cut:
                special = {"unplug": faults.unplug, "power": lambda: faults.power_cycle("drive")}
                special.get(fault, lambda: faults.inject(fault))()

        faults.on_request(strike)
        path = next(paths)
        try:
            await carry_out(proposal, path, openers(bench))
        except DeviceError as error:
            assert fault in ("unplug", "power")
            assert f"--restore {path}" in str(error)
            faults.plug()
            await asyncio.sleep(1.5)
            await commission(bench, next(paths))
        assert eeprom(bench) == expected, cut
        assert bench.drive.eeprom_writes - before == len(proposal.changes)
        if next(writes) <= cut:
            break
    assert cut > len(proposal.changes) >= 8


@virtual
async def test_a_pressed_emergency_stop_is_never_configured_away():
    bench = keyed(MACHINE, {"P2-17": 0x21})
    assert (await propose(MACHINE, openers(bench))).changes == []


@virtual
async def test_a_wired_emergency_stop_is_left_alone_on_a_new_drive():
    bench = new_machine()
    bench.drive.keypad("P3-06", 0x80)
    bench.drive.keypad("P4-07", 0x80)  # DI8 is closed
    changed = {str(change.parameter) for change in (await propose(MACHINE, openers(bench))).changes}
    assert changed & {"P2-15", "P2-16", "P2-17"} == {"P2-15", "P2-16"}


@virtual
async def test_some_other_drive_is_not_touched():
    with pytest.raises(RefusedError, match=r"station 9.*neither this machine's"):
        await propose(MACHINE, openers(keyed(MACHINE, {"P3-00": 9})))


@virtual
async def test_nothing_is_written_in_motion_with_the_servo_held_on_or_without_a_backup(paths, tmp_path):
    bench = keyed(MACHINE)
    proposal = await propose(STIFFER, openers(bench))
    (tmp_path / "taken").write_text("notes")
    for path, words in ((tmp_path / "taken", "never replaces"), (tmp_path / "no" / "folder", "cannot write")):
        with pytest.raises(InputError, match=words):
            await carry_out(proposal, path, openers(bench))
    bench.drive.keypad("P2-30", 1)
    with pytest.raises(RefusedError, match="servo stays on"):
        await carry_out(proposal, next(paths), openers(bench))
    for name in ("homing", "endless"):
        bench.plc.memory.m[SYMBOLS[name].number] = 1
    with pytest.raises(RefusedError, match="moving"):
        await carry_out(proposal, next(paths), openers(bench))
    assert bench.drive.eeprom_writes == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("machine: waffle-mill\nparameters: {P2-00: 5}", "no format version"),
        ("format: 2\nmachine: waffle-mill", "format 2 is unknown"),
        ("format: 1\nmachine: other\nparameters: {P2-00: 5}", ":2: this backup is of 'other'"),
        ("format: 1\nmachine: waffle-mill\nparameters:\n  P2-08: 10", ":4: 'P2-08' is not restored"),
        ("format: 1\nmachine: waffle-mill\nparameters:\n  P3-02: 1", ":4: .* could not be reached"),
        ("format: 1\nmachine: waffle-mill\nparameters:\n  P2-00: 70000", ":4: .*65535"),
        ("format: 1\nmachine: waffle-mill\nparameters:\n  P1-12: 40000", ":4: .*-32768 to 32767"),
    ],
)
def test_a_bad_backup_is_refused(text, words, tmp_path):
    (tmp_path / "backup.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        backup.load(tmp_path / "backup.yaml", MACHINE)


@virtual
async def test_a_backup_reads_the_same_after_a_windows_editor_has_saved_it(tmp_path):
    machine, path = machine_with(name='стан: "№1" #2'), tmp_path / "backup.yaml"
    proposal = await propose(machine, openers(keyed(machine)))
    backup.save(path, machine, proposal.values)
    clean = backup.load(path, machine)
    path.write_bytes(path.read_text().lower().replace("\n", "\r\n").encode("utf-16"))
    assert backup.load(path, machine) == clean
    assert len(clean) == 63
    assert clean.items() <= proposal.values.items()
