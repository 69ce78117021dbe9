from feedctl.cli.connection import run_motion
from feedctl.cli.machine_file import named_machine
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.status_text import print_result
from feedctl.cli.stderr import show_frames, tell
from feedctl.control.controller import Controller, Sender
from feedctl.control.status import Status

_ALREADY_HOMED = (
    "The crank was homed already, so nothing moved. To search for the flag again, for example after a "
    "crash: `feedctl servo-off`, then `feedctl home`."
)


def command(
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Switch the servo on, and park where the loaded table begins. The tool may travel its full stroke."""
    show_frames(verbose)
    chosen = named_machine(machine, port)

    async def home(controller: Controller, sender: Sender) -> tuple[Status, Status]:
        tell("Homing: the crank turns, and the tool may travel its full stroke. Ctrl-C stops it.")
        return await controller.status(), await controller.home(sender=sender)

    before, status = run_motion(chosen, home)
    place = "where the swing begins" if status.swings else "at the outer dead centre"
    moved = abs((status.position_pulses or 0) - (before.position_pulses or 0))
    searched = not before.homed or moved > chosen.transmission.pulses_per_rev / 720
    remark = "" if searched else f" {_ALREADY_HOMED}"
    print_result(status, as_json, f"Parked {place}.{remark} {status.reason or 'Next: `feedctl start`.'}")
