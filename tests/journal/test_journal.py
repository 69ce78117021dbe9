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
from feedctl.journal.recorder import Journal, open_journal
from feedctl.journal.store import JournalFile
from tests.rig import wavy
from tests.support import MACHINE, ROOT, machine_with, run_cli


def fault(code="guard_opened"):
    return Event("fault", {"code": code, "message": "It broke. Next: reset."})


def kinds(journal):
    return [entry.kind for entry in reversed(journal.file.latest(100))]


async def test_a_push_is_kept_whole(machine):
    recipe = replace(wavy(machine), profile_text="# Подача", shock_warnings=("Too sharp.",))
    await Journal(machine).record(Event("push", {"checksum": "0badf00d", "written": True}, recipe))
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
        await Journal(machine).record(event)
    await Journal(machine.on_port("/dev/other")).record(fault("overshoot"))
    assert kinds(Journal(machine)) == ["fault", "stop", "reset", "fault", "fault", "fault"]


@contextlib.contextmanager
def locked(journal, statement="SELECT * FROM entries"):
    with contextlib.closing(sqlite3.connect(journal.file.path, isolation_level=None)) as other:
        other.execute("BEGIN")
        other.execute(statement).fetchall()
        yield other


def rows_in_the_file(journal):
    with contextlib.closing(sqlite3.connect(journal.file.path)) as database:
        return [kind for (kind,) in database.execute("SELECT kind FROM entries ORDER BY id")]


@pytest.mark.parametrize("statement", ["SELECT * FROM entries", "UPDATE entries SET who = who"])
async def test_entries_wait_in_order_while_the_journal_is_locked(machine, statement):
    journal = Journal(machine)
    await journal.record(Event("home"))
    with locked(journal, statement):
        await journal.record(Event("stop"))
        await journal.record(Event("reset"))
    await journal.flush()
    assert (rows_in_the_file(journal), journal.problem) == (["home", "stop", "reset"], None)
    assert [entry.id for entry in journal.newly_stored()] == [1, 2, 3]


async def test_a_command_waits_for_a_reader_before_it_ends(machine):
    await Journal(machine).record(Event("home"))
    with locked(Journal(machine)) as reader:
        async with open_journal(machine) as journal:
            await journal.record(Event("stop"))
            asyncio.get_running_loop().call_later(0.2, reader.close)
    assert rows_in_the_file(journal) == ["home", "stop"]


async def test_an_entry_outlives_its_command_however_long_the_reader_stays(machine):
    journal = Journal(machine)
    await journal.record(Event("home"))
    with locked(journal):
        await Journal(machine).record(Event("push", {"checksum": "0badf00d", "written": True}, wavy(machine)))
    (waiting,) = journal.file.spool.rows()
    content = waiting.read_bytes()
    assert journal.file.pushed(2) == wavy(machine)
    waiting.write_bytes(content)  # as if that reader had been killed before it deleted the file
    assert kinds(journal) == ["home", "push"]
    assert list(journal.file.path.parent.iterdir()) == [journal.file.path]


@pytest.mark.parametrize(
    ("kind", "details", "summary"),
    [
        (
            "start",
            {"profile": "p", "cycles": 5, "confirmed": False},
            "Started 'p', cycles: 5 (NOT CONFIRMED by the PLC)",
        ),
        ("start", {"profile": "p", "cycles": 34, "resumed": True}, "Resumed 'p', cycles: 34"),
        ("start", {"profile": "p", "cycles": 72, "by": "input"}, "Started 'p' by CYCLE START, cycles: 72"),
        ("arm", {"profile": "p", "cycles": None}, "Armed 'p', cycles: until stopped"),
        ("stop", {"now": True, "confirmed": False}, "Stop in place (NOT CONFIRMED by the PLC)"),
        (
            "rest",
            {"cycles_done": 38, "cycles_asked": 72, "fault_code": "guard_opened"},
            "At rest, cycles done: 38 of 72, ended by a fault (guard_opened)",
        ),
        (
            "fault",
            {"code": "x", "message": "Lost. Next: reset.", "cycles_done": 3},
            "Fault: Lost. Cycles done: 3",
        ),
        (
            "push",
            {
                "profile": "p",
                "checksum": "0badf00d",
                "written": True,
                "accepted_shock": [],
                "planner_version": "0.2.0",
                "warnings": ["The gains differ."],
            },
            "Pushed 'p' (table 0badf00d, planner 0.2.0). Warning: The gains differ",
        ),
        ("servo-off", {}, "Servo off"),
        ("acknowledge", {"notice": 1, "text": "Saved."}, "Acknowledged: Saved."),
    ],
)
async def test_history_shows_what_each_event_says(machine, kind, details, summary):
    await Journal(machine).record(Event(kind, details))
    (entry,) = run_cli("history", "--machine", MACHINE, "--json").json["entries"]
    assert (entry["summary"], entry["details"]) == (summary, details)


async def test_a_journal_of_the_first_release_opens_whole_and_takes_more(machine):
    journal = Journal(machine)
    with contextlib.closing(sqlite3.connect(journal.file.path)) as database:
        database.executescript((ROOT / "tests/released/journal-1.sql").read_text())
    await journal.record(Event("servo-off"))
    assert [entry.summary for entry in reversed(journal.file.latest(100))] == [
        "Pushed 'wavy' (table d74ffe5f)",
        "Home",
        "Started 'wavy', cycles: 2",
        "At rest, cycles done: 2",
        "Feed override 50 %",
        "Started 'wavy', cycles: until stopped",
        "Fault: The guard was opened during motion. Close it.",
        "At rest, cycles done: 0",
        "Reset",
        "Stop",
        "Servo off",
    ]
    assert journal.file.pushed(1).forward_hz == wavy(machine_with(playback="pulse")).forward_hz


async def test_a_disk_that_hangs_is_waited_for_once(machine, monkeypatch):
    monkeypatch.setattr(journal_module, "_DISK_WAIT_S", 0.05)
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
        from feedctl.journal.recorder import Journal
        async def main():
            record = Journal(load_machine({str(MACHINE)!r})).record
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
    record = Journal(machine).record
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
