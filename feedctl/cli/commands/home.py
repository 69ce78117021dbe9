import time

from feedctl.cli.connection import conclude, named_machine, run_on, show_frames, stop_on_interrupt
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.control.controller import Controller
from feedctl.control.status import Status


def command(
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Switch the servo on and park the crank at the outer dead centre. The crank turns."""
    show_frames(verbose)
    asked = time.time()

    async def home(controller: Controller) -> Status:
        async with stop_on_interrupt(controller):
            return await controller.home()

    status = run_on(named_machine(machine, port), home, to_move_since=asked)
    conclude(status, as_json, f"Parked at the outer dead centre. {status.reason or 'Next: `feedctl start`.'}")
