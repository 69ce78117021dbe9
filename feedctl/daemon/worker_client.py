"""Plans in another process, so that no profile can delay a heartbeat or use up the daemon's memory."""

import asyncio
import contextlib
import json
import os
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator
from pathlib import Path

from feedctl.config.machine import Machine
from feedctl.daemon.verdict import ProfileVerdict
from feedctl.recipe import Recipe

TIME_LIMIT_S = 60.0
_WORKER = (sys.executable, "-P", "-m", "feedctl.daemon.worker")
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "RAYON_NUM_THREADS": "1"}
_MAX_ANSWER_BYTES = 8 * 1024 * 1024
_REMEMBERED_TEXTS = 16
_NICER_BY = 5


class Planner:
    """One profile at a time. The worker lives only while someone needs it."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._worker: Process | None = None
        self._users = 0
        self._turn = asyncio.Lock()
        self._by_text: dict[str, ProfileVerdict] = {}

    async def check_file(self, path: Path) -> ProfileVerdict:
        return await self._check({"path": str(path), "origin": path.name})

    async def check_again(self, recipe: Recipe) -> ProfileVerdict:
        """An earlier recipe's profile, planned for today's machine."""
        text = recipe.profile_text
        checked = self._by_text.pop(text, None) or await self._check({"text": text, "origin": recipe.name})
        if checked.recipe:
            self._by_text[text] = checked
            if len(self._by_text) > _REMEMBERED_TEXTS:
                del self._by_text[next(iter(self._by_text))]
        return checked

    @contextlib.asynccontextmanager
    async def batch(self) -> AsyncIterator[None]:
        """Checks inside the block share one worker, whose start takes longer than most plans."""
        self._users += 1
        try:
            yield
        finally:
            self._users -= 1
            if not self._users:
                await self._end_worker()

    async def _check(self, request: dict[str, str]) -> ProfileVerdict:
        async with self.batch(), self._turn:
            try:
                async with asyncio.timeout(TIME_LIMIT_S):
                    answer = json.loads(await self._ask(request | {"machine": self._machine.source.text}))
            except (OSError, ValueError) as error:
                await self._end_worker()
                late = isinstance(error, TimeoutError)
                what = f"took longer than {TIME_LIMIT_S:g} s" if late else "failed"
                return ProfileVerdict(
                    error=f"{request['origin']}: planning {what}. To see why, run `feedctl plan`."
                )
            except asyncio.CancelledError:
                await self._end_worker()  # or the next caller would get this answer
                raise
        recipe = answer.pop("recipe", None)
        return ProfileVerdict(recipe and Recipe.from_json(recipe), **answer)

    async def _ask(self, request: dict[str, str]) -> bytes:
        if self._worker is None:
            self._worker = await asyncio.create_subprocess_exec(
                *_WORKER,
                stdin=PIPE,
                stdout=PIPE,
                limit=_MAX_ANSWER_BYTES,
                env=os.environ | _ONE_THREAD,
                start_new_session=True,  # Ctrl-C is for the daemon
            )
            os.setpriority(os.PRIO_PROCESS, self._worker.pid, min(os.nice(0) + _NICER_BY, 19))
        assert self._worker.stdin and self._worker.stdout
        self._worker.stdin.write(json.dumps(request).encode() + b"\n")
        return await self._worker.stdout.readline()

    async def _end_worker(self) -> None:
        worker, self._worker = self._worker, None
        if worker is not None:
            with contextlib.suppress(ProcessLookupError):
                worker.kill()
            await worker.communicate(b"")
