"""What `feedctl bench` prints and asks."""

import asyncio
import contextlib
import sys
import textwrap
import threading
from pathlib import Path

from feedctl.cli.confirm import confirm
from feedctl.commissioning.bench.report import Report, Result
from feedctl.errors import RefusedError

_WIDTH = 100
_INDENT = " " * 16


class BenchConsole:
    def __init__(self, yes: bool, on_stderr: bool) -> None:
        self._yes, self._on_stderr = yes, on_stderr
        self._last_detail = ""

    def begin(self, report: Report) -> None:
        where = "the simulator, which works its own switches" if report.simulated else "real devices"
        self._print(f"Testing {report.machine.name} on {where}. To end the test: Ctrl-C or `feedctl stop`.\n")

    def say(self, text: str) -> None:
        self._print(f">>> {text}")

    async def agrees(self, question: str) -> bool:
        return self._yes or await self.confirms(question)

    async def confirms(self, question: str) -> bool:
        """Waits in a thread, so that the heartbeat goes on. A stop need not wait for that thread."""
        loop, answered, said_yes = asyncio.get_running_loop(), asyncio.Event(), threading.Event()

        def ask() -> None:
            with contextlib.suppress(RefusedError):
                confirm(f"\n{textwrap.fill(question, _WIDTH)}", "")
                said_yes.set()
            with contextlib.suppress(RuntimeError):  # the loop has ended
                loop.call_soon_threadsafe(answered.set)

        threading.Thread(target=ask, daemon=True).start()
        await answered.wait()
        return said_yes.is_set()

    def show(self, result: Result) -> None:
        if result.verdict == "not run" and result.detail == self._last_detail:
            return  # the summary lists it
        self._last_detail = result.detail
        verdict = "FAILED" if result.verdict == "failed" else result.verdict
        self._print(f"{verdict:<12}{result.code} {result.statement}")
        self._print(textwrap.fill(result.detail, _WIDTH, initial_indent=_INDENT, subsequent_indent=_INDENT))

    def conclude(self, report: Report, path: Path) -> None:
        self._print(f"\n{len(report.codes('passed'))} checks passed.")
        for label, codes in (("Failed", report.codes("failed")), ("Not run", report.codes("not run"))):
            if codes:
                self._print(textwrap.fill(f"{label}: {', '.join(codes)}.", _WIDTH))
        if report.ended_early:
            self._print(report.ended_early)
        if report.simulated:
            self._print("This ran on the simulator, so it confirms nothing about real devices.")
        self._print(f"Report: {path}")
        if report.codes("failed"):
            self._print("Next: fix the first failure, then `feedctl doctor` and `feedctl bench` again.")
        elif not report.codes("not run"):
            self._print("Next: `feedctl identify`. Before you work, push your own profile again.")

    def _print(self, text: str) -> None:
        """The terminal may be gone, and that must not disturb the machine."""
        with contextlib.suppress(OSError):
            print(text, file=sys.stderr if self._on_stderr else sys.stdout, flush=True)
