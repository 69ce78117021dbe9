"""The real HTTP server and panel, in front of an axis whose status a test sets."""

import asyncio
import contextlib
import json
import os
import threading
from dataclasses import replace

from feedctl.control.status import Status
from feedctl.daemon import worker
from feedctl.daemon.core import Daemon
from feedctl.daemon.web import Http, serve_http
from tests.daemon.support import POCKET, READ_TOKEN, SHARP, TOKEN, profile_text

HANDSHAKE = ("cycle_start", "hold", "ready", "running", "done", "fault", "stroke", "layer")
MACHINE_LAMPS = {"guard": True, "stop_button": False, "servo": True, "sensor": False}
LAMPS = MACHINE_LAMPS | dict.fromkeys(HANDSHAKE, False)
FILES = {
    "pocket.yaml": profile_text("pocket", feed=40) + POCKET,
    "gentle.yaml": profile_text(),
    "sharp.yaml": SHARP,
    "typo.yaml": profile_text().replace("law", "<b>lwa"),
}


class ScriptedAxis:
    """Notes each command, and raises `error` if there is one."""

    def __init__(self, daemon):
        self.daemon, self.calls, self.error = daemon, [], None

    async def status(self, max_age_s=0):
        return self.daemon.status

    def __getattr__(self, name):
        async def command(*arguments, sender=None, **options):
            self.calls.append((name, *arguments, *options.values()))
            if self.error:
                raise self.error
            return self.daemon.status

        return command


class Stage:
    def __init__(self, daemon, axis, url):
        self.daemon, self.axis, self.url = daemon, axis, url
        self.loop = asyncio.get_running_loop()
        self.recipe = daemon.folder.checked("pocket.yaml").recipe
        self.checksum = daemon.folder.checked("pocket.yaml").checksum

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result()

    def show(self, state="ready", **changes):
        """The status of a homed machine with pocket.yaml, and then the changes."""
        table = {"checksum": self.checksum, "cycle_hz": self.recipe.cycle_hz, "pocket_cycles": 72}
        drive = {"load_percent": 0, "following_error_pulses": 0}
        usual = Status(state, "pocket", homed=True, plc_program=2, lamps=LAMPS, **table, **drive)
        self.daemon.status = replace(usual, **changes)
        self.loop.call_soon_threadsafe(self.publish)

    def publish(self):
        self.daemon.streams.publish("status", self.daemon.report())


@contextlib.contextmanager
def stage(machine, folder):
    for name, text in FILES.items():
        (folder / name).write_text(text)
        os.utime(folder / name, (0, 0))
    stack = contextlib.AsyncExitStack()

    async def plan_here(request):
        return json.dumps(worker.answer(request))

    async def repeat(found):
        while True:
            await asyncio.sleep(0.2)
            found.publish()

    async def begin():
        daemon = Daemon(machine, folder)
        daemon.planner._ask, axis = plan_here, ScriptedAxis(daemon)
        watching = asyncio.create_task(daemon.folder.watch())
        while len(daemon.folder.verdicts) < len(FILES):
            await asyncio.wait([watching], timeout=0.05)
            assert not watching.done(), watching.exception()
        watching.cancel()
        http = Http("127.0.0.1", 0, TOKEN, read_token=READ_TOKEN)
        found = Stage(daemon, axis, await stack.enter_async_context(serve_http(daemon, axis, http)))
        stack.callback(asyncio.create_task(repeat(found)).cancel)
        return found

    with contextlib.closing(asyncio.new_event_loop()) as loop:
        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()
        try:
            yield asyncio.run_coroutine_threadsafe(begin(), loop).result()
        finally:
            asyncio.run_coroutine_threadsafe(stack.aclose(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
