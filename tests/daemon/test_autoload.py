"""The folder and the selected profile."""

import asyncio
import contextlib
import math
import os
import shutil
import time
import zlib
from dataclasses import replace

import openpyxl
import pytest

from feedctl.config.machine import Machine, load_machine
from feedctl.control.events import Event
from feedctl.daemon.autoload import RESTORER, UPDATER
from feedctl.journal.recorder import Journal
from feedctl.sim.virtual import bench_opener
from tests.daemon.support import SHARP, bench_for, profile_text, site_on
from tests.rig import DRIVE, example_machine, host_on, new_bench, virtual, wavy
from tests.support import machine_text, machine_with
from tests.test_stored_formats import MACHINE_FORMAT_1, released_table, table_format_1

PANEL = "http 127.0.0.1"


def codes(status):
    return [each["code"] for each in status["notice_details"]]


@virtual
async def test_a_saved_profile_waits_for_the_standstill(folder):
    async with site_on(bench_for(), folder) as site:
        old = await site.ready()
        await site.post("start")
        new = (await site.save("gentle.yaml", profile_text(feed=25)))["checksum"]
        status = await site.get("status")
        assert (status["state"], status["checksum"]) == ("running", old)
        assert "next standstill" in status["notices"][0]

        await site.post("stop")
        pulses = site.bench.pulses_sent
        await asyncio.sleep(3)
        status = await site.get("status")
        assert (status["state"], status["checksum"], codes(status)) == ("ready", new, ["save_loaded"])
        assert "25 m/min" in status["notices"][0]
        assert site.bench.pulses_sent == pulses
        assert await site.pushers() == [PANEL, UPDATER]


@pytest.mark.parametrize("job", ["interrupted", "armed", "tuning"])
@virtual
async def test_a_job_keeps_its_table(folder, job):
    async with site_on(bench_for(), folder) as site, contextlib.AsyncExitStack() as stack:
        old = await site.ready()
        if job == "interrupted":
            await site.post("start", cycles=8)
            await site.post("stop")
        elif job == "armed":
            await site.post("arm", cycles=2)
        else:
            await stack.enter_async_context(site.axis.lease("tuning"))
        new = (await site.save("gentle.yaml", profile_text(feed=25)))["checksum"]
        await asyncio.sleep(2)
        status = await site.get("status")
        assert (status["checksum"], codes(status)) == (old, ["save_waits"])
        await stack.aclose()
        await (site.post("start", resume=True) if job == "interrupted" else site.post("stop"))
        await asyncio.sleep(7)
        assert (await site.get("status"))["checksum"] == new


@virtual
async def test_notices_reach_the_journal_and_stay_until_acknowledged(folder):
    bench = bench_for()
    async with site_on(bench, folder) as site:
        await site.ready()
        await site.save("gentle.yaml", profile_text(feed="2o"))
        await site.save("gentle.yaml", profile_text(feed=25))
        await asyncio.sleep(10)
        status = await site.get("status")
        assert codes(status) == ["save_loaded", "save_has_error"]
        journal = (await site.get("history?kind=notice"))["entries"]
        assert [entry["details"]["text"] for entry in journal] == status["notices"]
        for _ in range(2):
            assert codes(await site.post("acknowledge", id=status["notice_details"][1]["id"])) == [
                "save_loaded"
            ]
    async with site_on(bench, folder) as site:
        await asyncio.sleep(3)
        assert codes(await site.get("status")) == ["save_loaded"]
        assert [entry["who"] for entry in (await site.get("history?kind=acknowledge"))["entries"]] == [PANEL]


@virtual
async def test_a_push_warning_reaches_the_panel_and_the_journal_once(folder):
    other_gains = machine_with(playback="pulse", drive={"position_gain_rad_s": 60})
    async with site_on(bench_for(), folder, other_gains) as site:
        await site.ready()
        [warning] = (await site.get("history/1"))["details"]["warnings"]
        assert ["P2-00" in each and warning in each for each in (await site.get("status"))["notices"]] == [
            True
        ]
        await site.post("acknowledge")
        site.bench.faults.power_cycle("drive")
        await asyncio.sleep(6)
        assert (await site.get("status"))["notices"] == []


@pytest.mark.parametrize(
    ("text", "verdict", "notice"),
    [
        ("", "error", "has an error"),
        ("format: 1\nlaw: [", "error", "gentle.yaml:2"),
        (profile_text(feed=400), "refused", "limits"),
        (SHARP.replace("name: trapezoid-sharp", "name: gentle"), "shock", "has a warning"),
        (profile_text(feed=20)[:-2], "ok", "cut short"),
        (profile_text("another", feed=25), "ok", "another name"),
    ],
    ids=["empty", "broken", "too fast", "sharp", "cut inside a number", "renamed"],
)
@virtual
async def test_what_must_not_replace_the_selected_table(folder, text, verdict, notice):
    async with site_on(bench_for(), folder) as site:
        checksum = await site.ready()
        assert (await site.save("gentle.yaml", text))["verdict"] == verdict
        status = await site.get("status")
        assert (status["state"], status["checksum"]) == ("ready", checksum)
        assert [notice in each for each in status["notices"]] == [True]
        await site.post("acknowledge")
        await asyncio.sleep(1)
        assert (await site.get("status"))["notices"] == []


@virtual
async def test_a_copy_with_the_same_name_is_not_the_selected_profile(folder):
    async with site_on(bench_for(), folder) as site:
        checksum = await site.ready()
        assert (await site.save("gentle - Copy.YAML", profile_text(feed=30)))["verdict"] == "ok"
        assert (await site.get("status"))["checksum"] == checksum


@virtual
async def test_a_pushed_copy_is_followed_and_its_original_is_not(folder):
    async with site_on(bench_for(), folder) as site:
        await site.ready()
        slow = (await site.save("slow.yaml", profile_text(feed=5)))["checksum"]
        await site.post("push", file="slow.yaml")
        await site.save("gentle.yaml", profile_text(feed=30))
        assert (await site.get("status"))["checksum"] == slow
        edited = (await site.save("slow.yaml", profile_text(feed=6)))["checksum"]
        assert (await site.get("status"))["checksum"] == edited


@virtual
async def test_a_push_from_the_command_line_selects_the_file_with_the_same_text(folder):
    async with site_on(bench_for(), folder) as site:
        (folder / "b.yaml").write_text(profile_text())
        await site.save("a copy of b.yaml", profile_text())
        recipe = replace(site.daemon.folder.checked("a copy of b.yaml").recipe)
        await site.axis.push(recipe)
        assert (await site.get("status"))["selected_file"] == "b.yaml"
        pushed = await site.axis.push(replace(recipe, profile_text=profile_text() + "# from a laptop"))
        await site.save("b.yaml", profile_text(feed=25))
        status = await site.get("status")
        assert (status["selected_file"], status["checksum"]) == (None, pushed.checksum)


@pytest.mark.parametrize("known", [False, True], ids=["a new table", "an earlier table"])
@virtual
async def test_a_table_that_a_laptop_pushed_stays(folder, known):
    """The technician moves the cable to the laptop, and back."""
    bench, cable = bench_for(), asyncio.Event()

    async def opener(protocol):
        if not cable.is_set():
            raise FileNotFoundError(2, "No such file or directory")
        return await bench_opener(bench)(protocol)

    cable.set()
    async with site_on(bench, folder, opener=opener) as site:
        await site.ready()
        earlier = site.daemon.autoloader.selected.recipe
        await site.save("gentle.yaml", profile_text(feed=25))
        await site.post("acknowledge")
        cable.clear()
        bench.faults.unplug()
        bench.faults.plug()
        async with host_on(bench) as laptop:
            pushed = await laptop.axis.push(earlier if known else wavy(bench.machine, "gentle", cycle_hz=1))
        bench.faults.power_cycle("drive")
        await asyncio.sleep(3)
        cable.set()
        await site.save("gentle.yaml", profile_text(feed=30))
        await asyncio.sleep(4)
        status = await site.get("status")
        assert (status["checksum"], codes(status)) == (pushed.checksum, [] if known else ["foreign_table"])


@virtual
async def test_a_touched_file_does_not_replace_a_table_from_elsewhere(folder):
    async with site_on(bench_for(), folder) as site:
        await site.ready()
        pushed = await site.axis.push(wavy(site.bench.machine, "gentle"))
        await site.save("gentle.yaml", profile_text())
        assert (await site.get("status"))["checksum"] == pushed.checksum


@virtual
async def test_new_limits_in_the_machine_file_bar_a_start(folder):
    path = folder.parent / "machine.yaml"
    path.write_text(machine_text(playback="pulse"))
    async with site_on(bench_for(), folder, load_machine(path)) as site:
        await site.ready()
        path.write_text(machine_text(playback="pulse", motor={"max_rpm": 500}))
        await asyncio.sleep(1)
        assert "Restart the daemon" in (await site.post("start", expect=409))["error"]
        path.write_text(machine_text(playback="pulse") + "# only a comment\n")
        await asyncio.sleep(1)
        assert (await site.post("start"))["state"] == "running"


@virtual
async def test_a_file_is_not_read_while_it_grows(folder):
    async with site_on(bench_for(), folder) as site:
        await site.ready()
        text = profile_text(feed=25.5)
        for end in range(-6, 0):
            (folder / "gentle.yaml").write_text(text[:end])
            await asyncio.sleep(0.6)
        await site.save("gentle.yaml", text)
        assert await site.pushers() == [PANEL, UPDATER]


@virtual
async def test_what_is_listed(folder):
    (folder / "machines").mkdir()
    for name in (".gentle.yaml", "~$gentle.yaml", "gentle.yaml~", "notes.txt", "gone.yaml"):
        (folder / name).write_text(profile_text())
    (folder.parent / "outside.yaml").write_text(profile_text())
    (folder / "link.yaml").symlink_to(folder.parent / "outside.yaml")
    os.mkfifo(folder / "pipe.yaml")
    async with site_on(bench_for(), folder) as site:
        await asyncio.sleep(3)
        (folder / "gone.yaml").unlink()
        await site.save("gentle.yml", profile_text())
        verdicts = {each["file"]: each["verdict"] for each in (await site.get("profiles"))["profiles"]}
        assert verdicts == {"gentle.yml": "ok", "link.yaml": "error", "pipe.yaml": "error"}
        shutil.rmtree(folder)
        await asyncio.sleep(1)
        assert "cannot read the profile folder" in (await site.get("status"))["notices"][0]


@pytest.mark.parametrize(("playback", "device"), [("pulse", "drive"), ("cam", "drive"), ("pulse", "plc")])
@virtual
async def test_after_a_power_cycle_it_restores_and_does_not_move(folder, playback, device):
    async with site_on(bench_for(playback), folder) as site:
        await site.ready()
        await site.post("start")
        site.bench.faults.power_cycle(device)
        await asyncio.sleep(3)
        pulses = site.bench.pulses_sent
        await asyncio.sleep(5)
        assert (await site.get("status"))["state"] == "fault"
        assert site.bench.pulses_sent == pulses
        for step in ("reset", "home", "start"):
            status = await site.post(step)
        assert (status["state"], status["profile"]) == ("running", "gentle")
        assert site.bench.drive.eeprom_writes == 0


@pytest.mark.parametrize("delay_s", [1.6, 2.2])
@virtual
async def test_an_operator_need_not_wait_for_the_restoring(folder, delay_s):
    async with site_on(bench_for("cam"), folder) as site:
        await site.ready()
        site.bench.faults.power_cycle("drive")
        await asyncio.sleep(delay_s)
        await site.post("home")
        assert (await site.post("start"))["state"] == "running"
        assert await site.pushers() == [PANEL, RESTORER]


@virtual
async def test_it_starts_with_the_devices_off_and_restores_into_new_ones(folder):
    async with site_on(bench_for("cam"), folder) as site:
        await site.save("sharp.yaml", SHARP)
        checksum = (await site.get("profiles"))["profiles"][0]["checksum"]
        await site.post("push", file="sharp.yaml", checksum=checksum, accept_shock=True)
    (folder / "sharp.yaml").unlink()

    bench = bench_for("cam")
    bench.faults.unplug()
    async with site_on(bench, folder) as site:
        await asyncio.sleep(2)
        assert (await site.get("status"))["state"] == "offline"
        bench.faults.silence(DRIVE)
        bench.faults.plug()
        await asyncio.sleep(2)
        bench.faults.clear()
        await asyncio.sleep(5)
        status = await site.get("status")
        assert (status["state"], status["checksum"], bench.pulses_sent) == ("disabled", checksum, 0)


@virtual
async def test_a_restart_keeps_a_choice_from_history_but_takes_a_file_saved_since(folder):
    bench = bench_for()
    async with site_on(bench, folder) as site:
        first = await site.ready()
        await site.save("gentle.yaml", profile_text(feed=25))
        await site.post("push", entry=1)
    async with site_on(bench, folder) as site:
        await asyncio.sleep(4)
        assert (await site.get("status"))["checksum"] == first
        assert await site.pushers() == [PANEL, UPDATER, PANEL]
    (folder / "gentle.yaml").write_text(profile_text(feed=30))
    os.utime(folder / "gentle.yaml", (time.time(), time.time()))
    async with site_on(bench, folder) as site:
        await asyncio.sleep(4)
        assert (await site.get("status"))["checksum"] == site.daemon.folder.checked("gentle.yaml").checksum


@virtual
async def test_a_table_that_the_journal_missed_is_not_overwritten(folder):
    bench = bench_for()
    async with site_on(bench, folder) as site:
        await site.ready()
    async with host_on(bench) as other:
        await other.axis.push(wavy(bench.machine))
    async with site_on(bench, folder) as site:
        await asyncio.sleep(4)
        status = await site.get("status")
        assert status["profile"] == "wavy"
        assert "not in the journal" in status["notices"][0]


@virtual
async def test_a_table_of_the_released_feedctl_stays_as_it_is(folder):
    machine = Machine.parse(MACHINE_FORMAT_1)
    bench = new_bench(machine, program=1, scan_s=0.004)
    bench.plc.memory.write(1500, released_table())
    bench.plc.memory.write(6000, [2])
    checksum = f"{zlib.crc32(table_format_1(0)):08x}"
    details = {"checksum": checksum, "written": True}
    await Journal(machine).record(Event("push", details, wavy(machine, "старый"), "operator"))
    async with site_on(bench, folder) as site:
        await site.post("home")
        await asyncio.sleep(3)
        status = await site.post("start", checksum=checksum)
        assert (status["state"], status["notices"], await site.pushers()) == ("running", [], ["operator"])
        await site.post("stop")


@virtual
async def test_a_push_on_another_port_is_not_restored(folder):
    async with site_on(bench_for(), folder) as site:
        await site.ready()
    async with site_on(bench_for(), folder, example_machine("pulse").on_port("/dev/other")) as site:
        await asyncio.sleep(4)
        assert (await site.get("status"))["profile"] is None


@pytest.mark.parametrize(
    ("change", "fits"),
    [
        ({"load": {"friction_n": 30}}, True),
        ({"motor": {"peak_torque_nm": 0.2, "rated_torque_nm": 0.1}}, False),
        ({"shock": {"slider_jerk_m_s3": 10}}, False),
    ],
)
@virtual
async def test_a_changed_machine_file_means_a_new_check(folder, change, fits):
    bench = bench_for()
    async with site_on(bench, folder) as site:
        old = await site.ready()
    async with site_on(bench, folder, machine_with(playback="pulse", **change)) as site:
        await asyncio.sleep(4)
        status = await site.get("status")
        assert (status["checksum"] != old) == fits
        assert codes(status) == ["planned_again" if fits else "restore_failed"]
        await site.post("push", 200 if fits else 409, entry=1)
        await site.post("start", 200 if fits else 409)
        if "shock" in change:
            slower = await site.save("gentle.yaml", profile_text(feed=5))
            assert (await site.get("status"))["checksum"] == slower["checksum"]


@virtual
async def test_the_watchdog_starves_when_the_control_loop_hangs(folder, monkeypatch):
    fed = []
    monkeypatch.setattr("feedctl.daemon.core.notify", fed.append)
    async with site_on(bench_for(), folder) as site:
        site.bench.faults.silence()
        await asyncio.sleep(10)
        assert len(fed) >= 5  # dead devices are not the daemon's failure
        site.axis.status = lambda max_age_s: asyncio.Event().wait()
        await asyncio.sleep(3)
        fed.clear()
        await asyncio.sleep(10)
        assert fed == []


@virtual
async def test_a_points_law_follows_its_csv(folder):
    def points(feed):
        return f"slider_mm,feed_m_min\n0,0\n15,{feed}\n45,{feed}\n60,0\n"

    text = "format: 1\nname: measured\nlaw: {type: points, file: %s}\n"
    (folder.parent / "secret.csv").write_text(points(10))
    async with site_on(bench_for(), folder) as site:
        assert "is outside" in (await site.save("measured.yaml", text % "../secret.csv"))["messages"][0]
        assert (await site.save("measured.yaml", text % "feed.csv"))["verdict"] == "error"
        checksums = []
        for feed in (10, 12):
            (folder / "feed.csv").write_text(points(feed))
            await asyncio.sleep(4)
            checksums.append(site.daemon.folder.checked("measured.yaml").checksum)
            await site.post("push", file="measured.yaml", checksum=checksums[-1], accept_shock=True)
        (folder / "feed.csv").unlink()
        await site.post("push", entry=1, checksum=checksums[0], accept_shock=True)
        assert (await site.get("status"))["checksum"] == checksums[0] != checksums[1]


@virtual
async def test_a_curve_follows_its_workbook(folder):
    def save_workbook(stroke_mm):
        workbook = openpyxl.Workbook()
        workbook.active.append(["Master, deg", "Position, mm"])
        for angle in range(0, 361, 10):
            workbook.active.append([angle, 30 - stroke_mm / 2 * math.cos(math.radians(angle))])
        workbook.save(folder / "cam.xlsx")

    save_workbook(20)
    law = "{type: curve, cycle_hz: 2, tolerance_mm: 0.1, file: cam.xlsx}"
    async with site_on(bench_for("cam"), folder) as site:
        await site.save("curve.yaml", f"format: 1\nname: curve\nlaw: {law}\n")
        await asyncio.sleep(2)
        await site.post("push", file="curve.yaml")
        save_workbook(30)
        await asyncio.sleep(8)
        status, selected = await site.get("status"), (await site.get("selected"))["selected"]
        assert (codes(status), selected["checksum"]) == (["save_loaded"], status["checksum"])
        assert selected["curve"]["time_s"][-1] == pytest.approx(0.5)
        assert max(selected["curve"]["feed_m_min"]) == pytest.approx(60 * 0.015 * 2 * math.tau, rel=0.05)


@virtual
async def test_the_machine_file_is_no_profile_and_a_change_to_it_is_noticed(folder):
    (folder / "mill.yaml").write_text(machine_text())
    async with site_on(bench_for(), folder, load_machine(folder / "mill.yaml")) as site:
        await asyncio.sleep(2)
        assert (await site.get("profiles"))["profiles"] == (await site.get("status"))["notices"] == []
        (folder / "mill.yaml").write_text(machine_text(load={"friction_n": 30}))
        await asyncio.sleep(2)
        assert "restarted" in (await site.get("status"))["notices"][0]
