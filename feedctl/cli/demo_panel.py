"""`feedctl demo --panel`: the simulator, the daemon and the page, in a folder that is thrown away."""

import asyncio
import os
import secrets
import shutil
import tempfile
from pathlib import Path

from feedctl.cli.stderr import tell
from feedctl.config.machine import load_machine
from feedctl.daemon.logs import queued_logging
from feedctl.daemon.service import serve
from feedctl.daemon.web import LOOPBACK, Http
from feedctl.devices.plc.listing import listing
from feedctl.files import examples_folder
from feedctl.sim.bench import Bench
from feedctl.sim.serve import serve_in_thread

_MACHINE = "machines/waffle-mill.yaml"
_POCKET_PROFILE = """\
format: 1
name: pocket
law: {type: trapezoid, feed_m_min: 40, ramp_mm: 11, ramp_shape: sine}
pocket: {size_mm: 70, depth_mm: 12, layer_mm: 1, cutter_mm: 10, step_over_mm: 5}
"""


def run_panel_demo() -> None:
    """Until Ctrl-C."""
    examples = examples_folder()
    with tempfile.TemporaryDirectory(prefix="feedctl-demo-") as scratch:
        # A real installation must find neither this machine's socket nor its journal.
        os.environ["FEEDCTL_RUNTIME_DIR"] = os.environ["FEEDCTL_STATE_DIR"] = scratch
        profiles, port = Path(scratch, "profiles"), Path(scratch, "port")
        shutil.copytree(examples, profiles)
        for profile in profiles.glob("*.yaml"):
            if _MACHINE not in profile.read_text("utf-8"):
                profile.unlink()
        (profiles / "pocket.yaml").write_text(_POCKET_PROFILE)
        machine = load_machine(examples / _MACHINE).on_port(str(port))
        http = Http(LOOPBACK, 0, secrets.token_urlsafe(24))

        def ready(url: str | None) -> None:
            print(f"Open {url}/?token={http.token}", flush=True)
            tell(
                "The machine is simulated. Load a profile, press Home, then Start.\n"
                f"Profiles that you save in {profiles} appear at once. Ctrl-C ends."
            )

        with serve_in_thread(Bench(machine, listing(machine.plc.model)), port), queued_logging():
            asyncio.run(serve(machine, profiles, http, ready))
