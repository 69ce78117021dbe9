"""The PLC's terminals on each model, and the console lines that act on the wires."""

import asyncio
import re

import pytest

from feedctl.devices.plc.listing import listing
from feedctl.errors import InputError
from feedctl.sim.bench import Bench, Settings
from feedctl.sim.console import perform
from feedctl.sim.settings import changed
from tests.processes import Shop, wait_until
from tests.rig import example_machine, host_on, new_bench, rig, virtual
from tests.support import MACHINE, ROOT, machine_text, machine_with, run_cli

# From the FBs hardware manual, chapters H6 and H7: the 24 V terminals that a program may use.
INPUTS = {2, 3, 6, 7, 10, 11}
OUTPUTS = {"MC": range(2, 8), "20MN": range(2, 8), "32MN": range(4, 12), "44MN": range(8, 16)}


def terminals(text, letter):
    return {int(number) for number in re.findall(rf"^\d+ .* {letter}(\d+) ", text, re.M)}


@pytest.mark.parametrize("model", OUTPUTS)
def test_the_program_uses_only_24_volt_terminals(model):
    assert terminals(listing(model), "X") == INPUTS
    assert (
        len(terminals(listing(model), "Y") & set(OUTPUTS[model])) == len(terminals(listing(model), "Y")) == 6
    )


@pytest.mark.parametrize(
    ("name", "model"), [("32mn", "32MN"), ("FBs-44MNT2-AC", "44MN"), ("fbs-24MCT2", "MC")]
)
def test_the_model_is_taken_as_it_is_written_on_the_unit(name, model):
    assert machine_with(plc={"model": name}).plc.model == model


@pytest.mark.parametrize("name", ["FBs-32MNR2-AC", "FBs-14MCT2", "MN"])
def test_a_model_with_relays_or_too_few_terminals_is_refused(name):
    with pytest.raises(InputError, match="44MN"):
        machine_with(plc={"model": name})


@pytest.mark.parametrize(("printed_for", "ready"), [("44MN", True), ("20MN", False)])
@virtual
async def test_the_cell_sees_ready_only_with_the_listing_for_its_model(printed_for, ready):
    bench = Bench(
        machine_with(plc={"model": "44MN"}),
        listing(printed_for),
        changed(Settings(), ["drive.physics=false"]),
    )
    async with host_on(bench) as r:
        await r.ready()
        assert (await r.axis.arm(1)).lamps["ready"]
        assert (bench.outputs.ready, bench.wiring.destroyed) == (ready, set())


@pytest.mark.parametrize(("cpu", "destroyed"), [("MN", {0, 1}), ("MC", set())])
@virtual
async def test_24_volts_on_the_inputs_of_program_1_destroy_those_of_an_mn(cpu, destroyed):
    async with rig(program=1, cpu=cpu, wiring="program-1-at-24v") as r:
        await asyncio.sleep(0.01)
        assert (await r.axis.status()).lamps["guard"] == (not destroyed)
        assert r.bench.wiring.destroyed == destroyed


@virtual
async def test_program_2_on_the_wiring_of_program_1_does_not_move():
    async with rig(wiring="program-1") as r:
        await r.refused("guard_open", r.axis.home())


@virtual
async def test_lose_pulses_drops_exactly_that_many_on_their_way_to_the_drive():
    async with rig() as r:
        await r.running()
        missing = -r.position + r.bench.pulses_sent  # in this order: the position brings the bench up to date
        perform(r.bench, "lose-pulses pulses=700", print)
        await asyncio.sleep(0.01)
        assert -r.position + r.bench.pulses_sent == missing + 700


def test_the_lines_for_the_cell_and_the_coupling():
    bench = new_bench(example_machine("pulse"))
    for line in ("cycle-start", "hold", "release-hold after_s=0,02", "slip deg=-7.5"):
        perform(bench, line, print)
    seen = []
    for time in (0.01, 0.03, 0.07):
        bench.advance_to(time)
        seen.append(bench.plc.memory.x[10:12])
    assert seen == [[1, 1], [1, 0], [0, 0]]
    assert bench.drive.crank_deg == pytest.approx(307.5)


@pytest.mark.parametrize(
    "line", ["slip", "slip deg=999", "lose-pulses", "lose-pulses pulses=0.5", "hold deg=1"]
)
def test_a_line_that_lacks_its_number_or_has_a_wrong_one_is_refused(line):
    with pytest.raises(InputError, match=r"(needs|takes no) .?(deg|pulses)|(deg|pulses) must"):
        perform(new_bench(example_machine("pulse")), line, print)


@virtual
async def test_the_flag_can_be_set_off():
    assert changed(Settings(), ["flag_offset_deg=-2.5"]).flag_offset_deg == -2.5
    async with rig(flag_offset_deg=-2.5) as r:
        await r.axis.home()
        assert r.crank_deg == pytest.approx(-2.5, abs=0.02)


def test_the_command_runs_a_saved_printout_of_program_1(tmp_path):
    shop = Shop(tmp_path / "machine.yaml", tmp_path / "tty")
    shop.machine.write_text(machine_text(link={"port": str(shop.port)}))
    printout = tmp_path / "program.txt"  # as PowerShell's `>` saves it
    printout.write_text((ROOT / "tests/released/plc-program-1.txt").read_text(), "utf-16", newline="\r\n")
    with shop.background("sim", "--link", shop.port, "--plc-program", printout):
        wait_until(shop.port.exists)
        status = shop.status()
    assert (status["plc_program"], status["lamps"]["guard"]) == (1, True)


@pytest.mark.parametrize(("text", "words"), [("ORG X0\nJMP 3", "line 2"), ("; empty\n", "no instruction")])
def test_the_command_refuses_a_file_that_is_no_listing(tmp_path, text, words):
    (file := tmp_path / "program.txt").write_text(text)
    result = run_cli(
        "sim", "--machine", MACHINE, "--link", tmp_path / "tty", "--plc-program", file, "--factory"
    )
    assert (result.code, str(file) in result.err, words in result.err) == (2, True, True)
