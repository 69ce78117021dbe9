"""Runs the checks stage by stage. Nothing moves without a yes, and nothing moves after a failure."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from typing import Protocol, get_args

from feedctl.commissioning.bench.report import Report, Result, Verdict
from feedctl.devices.check_protocol import (
    STAGES_AT_REST,
    BenchCheck,
    CheckFailedError,
    DeviceBench,
    NotNeededError,
    NotRunError,
    Stage,
)
from feedctl.errors import FeedctlError, InputError

STAGES: tuple[Stage, ...] = get_args(Stage)
_QUESTIONS: dict[Stage, str] = {
    "inputs": "Next, you work the guard and the stop button, and you switch the PLC and the drive off and "
    "on. The servo goes off, so an unbalanced slider may fall. Go on?",
    "creep": "Next, the crank turns very slowly. The checks replace the loaded table, and they switch the "
    "outputs to the CNC, so make sure that it cannot move. Remove the tool and the stock, and close the "
    "guard. May the crank turn?",
    "slow": "The guard, the stop button and the watchdog work. May the crank turn at up to its homing speed?",
    "handshake": "Next, you switch CYCLE START and HOLD, and look at the signals that reach the CNC. If they "
    "are not wired, answer no and run again with `--skip handshake`. Go on?",
    "fast": "May the machine run at a quarter, then half, then all of the test profile's speed?",
}
_STOPPED = "The machine was told to stop."
_WATCH_S = 0.02


def stage_named(name: str) -> Stage:
    for stage in STAGES:
        if stage == name.lower():
            return stage
    raise InputError(f"--until {name[:20]}: there is no such stage. There are: {', '.join(STAGES)}.")


class Guide(Protocol):
    """Talks to the person who runs the checks."""

    async def agrees(self, question: str) -> bool: ...

    def show(self, result: Result) -> None: ...


@dataclass(frozen=True)
class Selection:
    until: Stage = "fast"
    skip: Collection[str] = ()  # codes and stages
    long: bool = False  # a check may take hours
    first_failure_ends: bool = False

    def runs(self, stage: Stage) -> bool:
        return STAGES.index(stage) <= STAGES.index(self.until) and stage not in map(str.lower, self.skip)

    def require_known(self, checks: list[BenchCheck]) -> None:
        for name in self.skip:
            named = [check for check in checks if name.upper() in (check.code, check.stage.upper())]
            if not named:
                known = ", ".join([*(check.code for check in checks), *STAGES])
                raise InputError(f"--skip {name[:20]}: there is no such check or stage. There are: {known}.")
            if needed := [check.code for check in named if check.protective]:
                raise InputError(
                    f"--skip {name}: {', '.join(needed)} cannot be skipped, because faster motion depends on "
                    "it. To end the checks early, use --until."
                )

    def leaves_out(self, check: BenchCheck) -> str | None:
        if STAGES.index(check.stage) > STAGES.index(self.until):
            return f"It comes after --until {self.until}."
        skipped = {check.code, check.stage.upper()} & {name.upper() for name in self.skip}
        return "Left out with --skip." if skipped else None


class Procedure:
    def __init__(
        self, devices: DeviceBench, guide: Guide, selection: Selection, stopped: Callable[[], bool]
    ) -> None:
        self._devices, self._guide, self._selection, self._stopped = devices, guide, selection, stopped
        self._agreed: set[Stage] = set()

    async def run(self, checks: list[BenchCheck], report: Report) -> None:
        try:
            for check in sorted(checks, key=lambda check: STAGES.index(check.stage)):
                verdict, detail = await self._judge(check, report)
                report.results.append(
                    result := Result(check.code, check.stage, check.statement, verdict, detail)
                )
                self._guide.show(result)
        finally:
            if self._agreed:
                with contextlib.suppress(FeedctlError):  # the PLC's watchdog ends any motion then
                    await self._devices.finish()

    async def _judge(self, check: BenchCheck, report: Report) -> tuple[Verdict, str]:
        if reason := report.ended_early or self._selection.leaves_out(check) or self._barred(check, report):
            return "not run", reason
        try:
            return "passed", await self._unless_stopped(self._ask_and_run(check))
        except NotNeededError as error:
            return "not needed", str(error)
        except NotRunError as error:
            return "failed" if check.protective else "not run", str(error)
        except _EndedError as error:
            report.ended_early = str(error)
            if self._stopped() and check.stage != "fast":  # there, the axis parks the crank
                await self._make_safe(check)
            return "not run", str(error)
        except (CheckFailedError, FeedctlError) as error:
            await self._make_safe(check)
            return "failed", str(error)

    async def _make_safe(self, check: BenchCheck) -> None:
        if check.stage not in STAGES_AT_REST:
            with contextlib.suppress(FeedctlError):
                await self._devices.make_safe()

    def _barred(self, check: BenchCheck, report: Report) -> str | None:
        failed = report.codes("failed")
        if failed and self._selection.first_failure_ends:
            return f"{failed[0]} failed."
        if failed and check.stage not in STAGES_AT_REST:
            return f"Nothing moves after {failed[0]} has failed."
        return None

    async def _ask_and_run(self, check: BenchCheck) -> str:
        if check.stage in _QUESTIONS and check.stage not in self._agreed:
            if not await self._guide.agrees(_QUESTIONS[check.stage]):
                raise _EndedError(f"The answer before the {check.stage} checks was not yes.")
            self._agreed.add(check.stage)
        return await check.run()

    async def _unless_stopped(self, work: Awaitable[str]) -> str:
        """A stop is final. Whatever the check saw of it is no result."""
        task = asyncio.ensure_future(work)
        try:
            while not (task.done() or self._stopped()):
                await asyncio.wait([task], timeout=_WATCH_S)
            if not self._stopped():
                return task.result()
            raise _EndedError(_STOPPED)
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)


class _EndedError(Exception):
    pass
