"""feedctl as separate processes, with `feedctl sim` behind a pseudo-terminal."""

import contextlib
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from tests.support import FEEDCTL, PATIENT_LINK, Result, machine_text, run_cli

PATIENCE_S = 60


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return found


@dataclass
class Shop:
    machine: Path
    port: Path

    @contextlib.contextmanager
    def background(self, *arguments):
        command = [*FEEDCTL, *map(str, arguments), "--machine", self.machine]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, text=True, **pipes) as process:
            try:
                yield process
            finally:
                process.kill()

    def run(self, *arguments):
        with self.background(*arguments) as process:
            return finished(process)

    def call(self, *arguments):
        """In this process, which is much quicker. Use it where the process itself does not matter."""
        result = run_cli(*arguments, "--machine", self.machine)
        assert result.code == 0, result
        return result

    def must(self, *arguments):
        result = self.run(*arguments)
        assert result.code == 0, result
        return result

    def status(self):
        return run_cli("status", "--json", "--machine", self.machine).json


def finished(process):
    out, err = process.communicate(timeout=PATIENCE_S)
    return Result(process.returncode, out, err)


@contextlib.contextmanager
def simulated_shop(folder, playback, *sim_options):
    shop = Shop(folder / "machine.yaml", folder / "tty")
    shop.machine.write_text(machine_text(playback=playback, link=PATIENT_LINK | {"port": str(shop.port)}))
    with shop.background("sim", "--link", shop.port, *sim_options):
        wait_until(shop.port.exists)
        yield shop
