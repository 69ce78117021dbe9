import asyncio
import contextlib
import getpass
import sqlite3
import stat
import subprocess
import sys
import threading
from dataclasses import replace

import pytest

from feedctl.control.events import Event
from feedctl.errors import InputError
from feedctl.journal import recorder as journal_module
from feedctl.journal import store
from feedctl.journal.recorder import Journal, recorder_for
from feedctl.journal.store import JournalFile
from tests.rig import wavy
from tests.support import MACHINE, ROOT, machine_with, run_cli


def fault(code="guard_opened"):
    return Event("fault", {"code": code, "message": "It broke. Next: reset."})


def kinds(journal):
    return [entry.kind for entry in reversed(journal.file.latest(100))]


async def test_a_push_is_kept_whole(machine):
    recipe = replace(wavy(machine), profile_text="# Подача", shock_warnings=("Too sharp.",))
    await recorder_for(machine)(Event("push", {"checksum": "0badf00d", "written": True}, recipe))
    entry = JournalFile(machine.name).entry(1)
    assert entry.recipe == recipe
    assert entry.recipe.machine_text == MACHINE.read_text()
    assert (entry.who, entry.port) == (getpass.getuser(), "/dev/ttyUSB0")
    assert entry.details["accepted_shock"] == ["Too sharp."]
    assert entry.summary == "Pushed 'wavy' (table 0badf00d), shock accepted"


async def test_no_file_until_there_is_an_entry_and_then_one_that_the_group_may_write(machine):
    journal = Journal(machine)
    assert kinds(journal) == []
    assert not journal.file.path.exists()
    await journal.record(Event("stop"))
    assert stat.S_IMODE(journal.file.path.stat().st_mode) == 0o660


async def test_a_fault_that_is_still_latched_is_recorded_once(machine):
    for event in (fault(), Event("stop"), fault(), Event("reset"), fault(), fault("overshoot")):
        await recorder_for(machine)(event)
    await recorder_for(machine.on_port("/dev/other"))(fault("overshoot"))
    assert kinds(Journal(machine)) == ["fault", "stop", "reset", "fault", "fault", "fault"]


async def test_entries_wait_in_order_while_the_journal_is_locked(machine, monkeypatch):
    monkeypatch.setattr(store, "_LOCK_WAIT_S", 0.01)
    journal = Journal(machine)
    await journal.record(Event("home"))
    with contextlib.closing(sqlite3.connect(journal.file.path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        await journal.record(Event("stop"))
        await journal.record(Event("reset"))
        assert "locked" in journal.problem
    await journal.flush()
    assert (kinds(journal), journal.problem) == (["home", "stop", "reset"], None)


async def test_a_disk_that_hangs_is_waited_for_once(machine, monkeypatch):
    monkeypatch.setattr(journal_module, "_PATIENCE_S", 0.05)
    journal, disk_back = Journal(machine), threading.Event()
    append = journal.file.append
    journal.file.append = lambda entry: disk_back.wait() and append(entry)
    await journal.record(Event("home"))
    assert "does not answer" in journal.problem
    with pytest.raises(StopIteration):  # it returns without ever yielding to the loop
        journal.record(Event("stop")).send(None)
    disk_back.set()
    while journal.problem:
        await journal.flush()
    assert kinds(journal) == ["home", "stop"]


async def test_several_writers_lose_nothing(machine):
    journals = [Journal(machine) for _ in range(4)]
    await asyncio.gather(*(each.record(Event("stop")) for each in journals for _ in range(5)))
    for each in journals:
        await each.flush()
    assert kinds(journals[0]) == ["stop"] * 20


def test_kill_loses_no_acknowledged_entry(machine):
    script = f"""if True:
        import asyncio, itertools
        from feedctl.config.machine import load_machine
        from feedctl.control.events import Event
        from feedctl.journal.recorder import recorder_for
        async def main():
            record = recorder_for(load_machine({str(MACHINE)!r}))
            for n in itertools.count():
                await record(Event("override", dict(percent=n)))
                print(n, flush=True)
        asyncio.run(main())"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, cwd=ROOT) as writer:
        acknowledged = [int(writer.stdout.readline()) for _ in range(25)]
        writer.kill()
        acknowledged += map(int, writer.stdout)
    kept = [entry.details["percent"] for entry in reversed(JournalFile(machine.name).latest(10_000))]
    assert kept[: len(acknowledged)] == acknowledged


async def test_a_newer_schema_is_left_alone(machine):
    journal = Journal(machine)
    with contextlib.closing(sqlite3.connect(journal.file.path)) as database:
        database.execute("PRAGMA user_version = 2")
    before = journal.file.path.read_bytes()
    await journal.record(Event("stop"))
    assert "schema version 2" in journal.problem
    assert journal.file.path.read_bytes() == before


def test_a_damaged_journal_is_explained(machine):
    JournalFile(machine.name).path.write_text("not a database, " * 100)
    result = run_cli("history", "--machine", MACHINE)
    assert result.code == 2
    assert "Move it away" in result.err


@pytest.mark.parametrize("name", ["../../mill", "/etc/mill", "фреза 1", "a?b#c", "/" * 64])
async def test_a_machine_name_stays_in_the_folder(name, machine):
    journal = Journal(machine_with(name=name))
    await journal.record(Event("stop"))
    assert journal.file.path.parent == Journal(machine).file.path.parent
    assert kinds(journal) == ["stop"]


def test_the_shared_folder_is_preferred_where_it_exists(monkeypatch, tmp_path):
    monkeypatch.delenv("FEEDCTL_STATE_DIR")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "own"))
    monkeypatch.setattr(store, "SHARED_FOLDER", tmp_path / "shared")
    assert JournalFile("mill").path == tmp_path / "own/feedctl/mill.sqlite"
    (tmp_path / "shared").mkdir()
    assert JournalFile("mill", reading=True).path == tmp_path / "shared/mill.sqlite"


async def test_history_lists_and_shows(machine):
    assert "Nothing is on record" in run_cli("history", "--machine", MACHINE).out
    record = recorder_for(machine)
    recipe = replace(wavy(machine, name="[red]\x1b[2J"), profile_text="format: 1\n")
    await record(Event("push", {"checksum": "0badf00d", "written": True}, recipe, who="ann"))
    await record(fault())

    heading, push, last = run_cli("history", "--machine", MACHINE).out.splitlines()
    assert heading.split() == ["ID", "Time", "Who", "What"]
    assert push.endswith("ann  Pushed '[red][2J' (table 0badf00d)")
    assert last.endswith("Fault: It broke.")
    assert [e["id"] for e in run_cli("history", "--machine", MACHINE, "--json").json["entries"]] == [2, 1]
    assert len(run_cli("history", "--machine", MACHINE, "--pushes", "--json").json["entries"]) == 1
    assert run_cli("history", "--machine", MACHINE, "--show", 1).out == "format: 1\n"
    assert "not a push" in run_cli("history", "--machine", MACHINE, "--push", 2).err
    with pytest.raises(InputError, match="no entry"):
        JournalFile(machine.name).entry(10**30)
