"""Shows that the safety tests can fail: removes one guard at a time in a scratch copy."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import ROOT

LADDER = "feedctl/devices/plc/program.ladder"
LOADING = "feedctl/control/loading.py"
RULES = "tests/safety/test_rules.py"
CUT = f"{RULES}::test_a_push_cut_at_any_frame_leaves_one_whole_table_or_none"
WALK = f"{RULES}::test_no_mix_of_commands_and_faults_breaks_a_rule"

# The guard: its file, its text, what replaces it, and the test that must notice.
MUTANTS = {
    "heartbeat watchdog": (LADDER, "heartbeat 0 | watchdog 100", "heartbeat 2 | watchdog 100", WALK),
    "a command acts once": (
        LADDER,
        "ORGF 173.<> sequence acknowledged | OUT",
        "ORGF 173.<> sequence 0 | OUT",
        WALK,
    ),
    "a stop overtakes a start": (
        "feedctl/control/axis.py",
        "self._stops_asked != before",
        "False",
        WALK,
    ),
    "table checksum before a start": (LOADING, "table.checksum(words) != header.checksum", "False", WALK),
    "cam checksum before a start": (
        LOADING,
        "table.cam_checksum(points) != header.cam_checksum",
        "False",
        f"{CUT}[cam-host]",
    ),
    "spare buffer": (LOADING, "2 if status.active_buffer == 1 else 1", "1", f"{CUT}[pulse-host]"),
    "no blind repeat of a stored write": (
        "feedctl/devices/drive/driver.py",
        "async with asyncio.timeout_at(self._ram_only_until):\n"
        "                        return await self.link.write(self.station, address, words, attempts=1)",
        "return await self.link.write(self.station, address, words, attempts=9)",
        f"{RULES}::test_a_drive_that_restarts_during_its_set_up_keeps_its_eeprom",
    ),
    "position wrap": (
        LADDER,
        "moved 40000000H moved",
        "moved 3FFFFFFFH moved",
        "tests/control/test_running.py::test_parking_is_exact_whichever_way_the_manual_is_read",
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
        command = [sys.executable, "-m", "pytest", "-q", "-x", test]
        return subprocess.run(command, cwd=scratch, capture_output=True, timeout=600).returncode == 1
