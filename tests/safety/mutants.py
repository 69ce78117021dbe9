"""Shows that the safety tests can fail: removes one guard at a time in a scratch copy."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import ROOT

LADDER = "feedctl/devices/plc/program.ladder"
BUFFERS = "feedctl/devices/plc/buffers.py"
RULES = "tests/safety/test_rules.py"
CUT = f"{RULES}::test_a_push_cut_at_any_frame_leaves_one_whole_table_or_none"
WALK = f"{RULES}::test_no_mix_of_commands_and_faults_breaks_a_rule"


def in_axis(module, text, replacement, tests, words):
    """`words` are part of the name of the test that must notice."""
    return f"feedctl/control/{module}.py", text, replacement, f"tests/control/test_{tests}.py -k {words}"


# The guard: its file, its text, what replaces it, and the test that must notice.
MUTANTS = {
    # Starts
    "a command acts once": (
        LADDER,
        "ORGF 173.<> sequence last_sequence",
        "ORGF 173.<> sequence 0",
        "tests/control/test_starts.py::test_a_start_frame_that_comes_twice_acts_once",
    ),
    "a late command is refused": (
        LADDER,
        " | ANDF 172D.< command_age COMMAND_LIFE",
        "",
        "tests/control/test_starts.py::test_the_plc_refuses_a_run_command_that_comes_late",
    ),
    "a stop overtakes a start": in_axis(
        "permit",
        "stops.asked != self._stops_before",
        "False",
        "faults",
        "a_stop_wins_over_a_start_that_is_still_checking",
    ),
    "a stop overtakes a start on its way": in_axis(
        "permit", "asked_at < stops.last_at", "False", "starts", "arrives_later"
    ),
    "the sender must wait": in_axis("permit", "if not sender.waiting():", "if False:", "starts", "judged"),
    "a request expires": in_axis(
        "permit", '"expired" if self._expired() else None', "None", "starts", "judged"
    ),
    "the permit is judged as the frame goes out": in_axis(
        "mover", "seen, permit.withdrawn)", "seen)", "starts", "judged"
    ),
    "a checksum pins the table": in_axis(
        "starting", "order.checksum.lower() != table.checksum", "False", "starts", "pins"
    ),
    "a lease keeps others out": in_axis(
        "lease", "token != self.current.token", "False", "lease", "keeps_others"
    ),
    "a lease restores the override": in_axis(
        "lease", "0 < owed <= 100 and", "False and", "lease", "vanishes"
    ),
    "a job keeps its table": in_axis(
        "loading", "if start_waits and (", "if False and (", "jobs", "new_table"
    ),
    # Stops
    "heartbeat watchdog": (LADDER, "AND NOT beat | watchdog 100", "AND NOT beat | watchdog 10000", WALK),
    "a stop survives its caller": in_axis(
        "tasks", "asyncio.shield(self.spawn(work))", "self.spawn(work)", "stops", "gives_up"
    ),
    "a cancelled start is stopped": in_axis(
        "mover", "or not permit.granted:", "or True:", "starts", "cancelled"
    ),
    # Tables
    "table checksum before a start": (
        BUFFERS,
        "if not stored.is_whole:",
        "if False:",
        "tests/control/test_push.py -k goes_bad",
    ),
    "cam checksum before a start": (
        "feedctl/control/playback.py",
        "not table.is_cam(cam)",
        "False",
        f"{CUT}[cam-host]",
    ),
    "spare buffer": (BUFFERS, "2 if active_buffer(status) == 1 else 1", "1", f"{CUT}[pulse-host]"),
    "the PLC's seal": in_axis(
        "proof", "not await hardware.plc.is_sealed(plc)", "False", "proof", "was_written"
    ),
    "the cam's seal": in_axis(
        "proof", " and await self._hardware.playback.is_sealed()", "", "proof", "was_written"
    ),
    "a compensated table's gains": in_axis(
        "proof", "if differences and gains_fingerprint:", "if False:", "proof", "compensated"
    ),
    "a swing starts only from its place": in_axis(
        "position", "(start - stands) % turn", "False", "swings", "anywhere_else"
    ),
    # Position
    "position wrap": (
        LADDER,
        "AND moved 3FFFFFFFH moved",
        "AND moved 3FFFFFFEH moved",
        "tests/control/test_running.py::test_parking_is_exact_whichever_way_the_manual_is_read",
    ),
    "lost pulses while running": in_axis(
        "tracking", "self._doubts >= _CONFIRMATIONS", "False", "position", "lost_pulses"
    ),
    "a slip while running": in_axis(
        "flag_check", "self._miss(edge) > self._tolerance", "False", "position", "slipped"
    ),
    "a flag that stays away": in_axis(
        "flag_check", "playhead.cycles_since_flag > self._most_cycles", "False", "position", "no_longer"
    ),
    "the link's timing from homing": in_axis(
        "starting", "self._timing.recall(ready.note)", "pass", "position", "first_ramp"
    ),
    "the position before a start": in_axis(
        "position",
        "PARKING_TOLERANCE_DEG):\n        return None",
        "360):\n        return None",
        "position",
        "another_process",
    ),
    "another flag offset needs a homing": in_axis(
        "notebook", "offset_used == self._flag_offset_pulses", "True", "homing", "another_offset"
    ),
    "an unmade check has not passed": in_axis(
        "supervisor", 'return "drive_silent"', "return None", "position", "could_not_be_made"
    ),
    "homing proves the scale": in_axis(
        "homing", "began_on_flag or not search.flag_fits or ", "", "homing", "encoder"
    ),
    "homing proves the direction": in_axis(
        "homing",
        "count_difference\n",
        "count_difference as signed\ncount_difference = lambda *counts: abs(signed(*counts))\n",
        "homing",
        "backwards",
    ),
    # The drive and the link
    "no blind repeat of a stored write": (
        "feedctl/devices/drive/driver.py",
        "async with asyncio.timeout_at(self._ram_only_until):\n"
        "                        return await self.link.write(self.station, address, words, attempts=1)",
        "return await self.link.write(self.station, address, words, attempts=9)",
        f"{RULES}::test_a_drive_that_restarts_during_its_set_up_keeps_its_eeprom",
    ),
    "late replies are kept apart": (
        "feedctl/bus/link.py",
        "self._pending.setdefault(station.number, PendingReplies())",
        "PendingReplies()",
        "tests/bus/test_link.py::test_a_late_reply_never_answers_the_next_read",
    ),
}


def is_caught(guard):
    file, text, replacement, test = MUTANTS[guard]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for part in ("feedctl", "tests", "profiles"):
            shutil.copytree(ROOT / part, scratch / part, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", scratch)
        source = (scratch / file).read_text()
        assert source.count(text) == 1, f"{file} no longer holds {text!r} exactly once"
        (scratch / file).write_text(source.replace(text, replacement))
        command = [sys.executable, "-m", "pytest", "-q", "-x", *test.split()]
        return subprocess.run(command, cwd=scratch, capture_output=True, timeout=600).returncode == 1
